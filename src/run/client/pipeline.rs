//! Several Modbus/TCP requests open at once, their replies matched by transaction id.

use std::io;
use std::time::Duration;

use super::channel::{Channel, Received};
use super::guard::WriteAhead;
use super::recovery;
use super::sender::Sender;
use crate::link::Arrival;
use crate::record::{Finding, Verdict};
use crate::run::exchange::Exchange;
use crate::run::stop::Stop;
use crate::suite::Outgoing;
use crate::wire::frame::{MBAP_LENGTH, mbap_frame_length};
use crate::wire::pdu::word_at;

/// Room for 64 replies of the greatest length.
const MOST_BYTES: usize = 64 * 300;
/// Long enough for each request to leave as a segment of its own.
const SPACING: Duration = Duration::from_micros(200);
/// Time for a device that takes one client to notice that the last one left.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

pub struct Pipeline<'p, 'a> {
    pub channel: &'p mut Channel<'a>,
    pub sender: &'p mut Sender,
    pub journal: &'p mut dyn WriteAhead,
    pub requests: &'p [Outgoing],
    pub in_one_segment: bool,
}

impl Pipeline<'_, '_> {
    /// Gives one exchange for each request.
    pub async fn carry_out(mut self) -> Result<Vec<Exchange>, Stop> {
        // A fresh connection, so that a close cannot be taken for one of an idle connection.
        self.channel.resync_after(Duration::ZERO);
        let mut exchanges = self.send_and_gather().await?;
        if exchanges.iter().all(Exchange::closed_without_reply) && !self.may_write() {
            let retry_at = self.channel.now() + RETRY_PAUSE;
            self.channel.tap_mut().sleep_until(retry_at).await;
            exchanges = self.send_and_gather().await?;
        }
        let any_answered = exchanges.iter().any(|exchange| exchange.reply.is_some());
        if let Some(silent) = exchanges.iter_mut().find(|exchange| exchange.reply.is_none()) {
            self.channel.tap_mut().disconnect(false);
            recovery::look_for_life(self.channel, self.sender, silent).await?;
            if any_answered && silent.closed {
                let finding = silent.blame_for(Verdict::Warn, "closes the connection while requests are open");
                let note = Some("A device may close a connection at any time.".to_owned());
                return Err(Stop::found(Finding { note, ..finding }));
            }
        }
        Ok(exchanges)
    }

    fn may_write(&self) -> bool {
        self.requests.iter().any(|request| request.may_write)
    }

    async fn send_and_gather(&mut self) -> Result<Vec<Exchange>, Stop> {
        recovery::get_ready(self.channel, self.sender).await?;
        let mut exchanges = if self.in_one_segment { self.send_together().await? } else { self.send_apart().await? };
        gather(self.channel, &mut exchanges).await?;
        Ok(exchanges)
    }

    async fn send_together(&mut self) -> Result<Vec<Exchange>, Stop> {
        let segment = Outgoing {
            pieces: vec![self.requests.iter().flat_map(|request| request.pieces.concat()).collect()],
            may_write: self.may_write(),
            writes: self.requests.iter().flat_map(|request| request.writes.clone()).collect(),
            lands_anywhere: self.requests.iter().any(|request| request.lands_anywhere),
            ..Outgoing::default()
        };
        let whole = self.sender.transmit(self.channel, &segment, self.journal).await?;
        let own_exchange = |request: &Outgoing| Exchange {
            request: request.frame.clone(),
            sound: request.sound,
            oddity: ", in one segment with others".to_owned(),
            sent: request.pieces.concat(),
            ..whole.clone()
        };
        Ok(self.requests.iter().map(own_exchange).collect())
    }

    async fn send_apart(&mut self) -> Result<Vec<Exchange>, Stop> {
        let mut exchanges = Vec::new();
        for request in self.requests {
            exchanges.push(self.sender.transmit(self.channel, request, self.journal).await?);
            self.channel.send_next_after(SPACING);
        }
        Ok(exchanges)
    }
}

async fn gather(channel: &mut Channel<'_>, exchanges: &mut [Exchange]) -> io::Result<()> {
    let patience = 3 * channel.timeout();
    let mut deadline = channel.now() + patience;
    let mut bytes = Vec::new();
    let mut total = 0;
    let mut closed = false;
    while total < MOST_BYTES && exchanges.iter().any(|exchange| exchange.reply.is_none()) {
        let (more, time) = match channel.tap_mut().receive(deadline).await? {
            Arrival::Bytes(more, time) => (more, time),
            Arrival::Quiet => break,
            Arrival::Closed => {
                closed = true;
                break;
            }
        };
        total += more.len();
        bytes.extend(more);
        while let Some(length) = mbap_frame_length(&bytes)
            && length <= bytes.len()
            && let Some(owner) = exchanges.iter_mut().find(|exchange| is_awaiting(exchange, &bytes))
        {
            channel.accept(owner, Received { bytes: bytes.drain(..length).collect(), first: None, last: time });
            deadline = time + patience;
        }
    }
    if !bytes.is_empty() {
        let owner = owner_of_leftovers(exchanges, &bytes);
        if let Some(owner) = exchanges.get_mut(owner) {
            let own = owner.reply.take().map(|reply| reply.bytes).unwrap_or_default();
            channel.accept(owner, Received { bytes: [own, bytes].concat(), first: None, last: channel.now() });
        }
    }
    if closed {
        channel.tap_mut().record_closed_by_device();
        for exchange in exchanges {
            exchange.closed = true;
        }
    }
    Ok(())
}

fn is_awaiting(exchange: &Exchange, frame: &[u8]) -> bool {
    exchange.reply.is_none() && word_at(frame, 0) == Some(exchange.request.transaction)
}

/// What matches no request is the reply to the first that has none, or junk behind the last.
fn owner_of_leftovers(exchanges: &[Exchange], bytes: &[u8]) -> usize {
    let could_be_a_reply = bytes.len() < MBAP_LENGTH || word_at(bytes, 2) == Some(0);
    let first_open = exchanges.iter().position(|exchange| exchange.reply.is_none());
    match first_open {
        Some(index) if could_be_a_reply => index,
        _ => exchanges.iter().rposition(|exchange| exchange.reply.is_some()).unwrap_or(0),
    }
}
