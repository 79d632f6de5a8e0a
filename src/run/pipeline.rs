//! Several Modbus/TCP requests open at once, their replies matched by transaction id.

use std::rc::Rc;
use std::time::Duration;

use super::exchange::Exchange;
use super::session::Session;
use super::stop::Stop;
use crate::link::Arrival;
use crate::record::{Direction, Finding, PacketKind, Verdict};
use crate::suite::Outgoing;
use crate::wire::frame::{MBAP_LENGTH, mbap_frame_length};
use crate::wire::pdu::word_at;

const MOST_BYTES: usize = 64 * 300;
/// Long enough for each request to leave as a segment of its own.
const SPACING: Duration = Duration::from_micros(200);

impl Session<'_> {
    pub async fn pipeline(&mut self, requests: &[Outgoing], together: bool) -> Result<Vec<Rc<Exchange>>, Stop> {
        // A fresh connection, so that a close cannot be taken for one of an idle connection.
        self.unsettle(Duration::ZERO);
        self.prepare(false).await?;
        let mut exchanges = self.send_all(requests, together).await?;
        if exchanges.iter().all(|exchange| exchange.closed && exchange.reply.is_none())
            && !requests.iter().any(|request| request.may_write)
        {
            // A device that takes one client may not have noticed that the last one left.
            self.tap.link.sleep_until(self.now() + Duration::from_secs(1)).await;
            self.prepare(false).await?;
            exchanges = self.send_all(requests, together).await?;
        }
        let answered = exchanges.iter().any(|exchange| exchange.reply.is_some());
        if let Some(silent) = exchanges.iter_mut().find(|exchange| exchange.reply.is_none()) {
            self.tap.disconnect(false);
            self.look_for_life(silent).await?;
            if answered && silent.closed {
                let note = Some("A device may close a connection at any time.".to_owned());
                return Err(Stop::found(Finding {
                    note,
                    ..silent.blame_for(Verdict::Warn, "closes the connection while requests are open")
                }));
            }
        }
        Ok(exchanges.into_iter().map(|exchange| self.conclude(exchange)).collect())
    }

    async fn send_all(&mut self, requests: &[Outgoing], together: bool) -> Result<Vec<Exchange>, Stop> {
        let mut exchanges = Vec::new();
        if together {
            let pieces = vec![requests.iter().flat_map(|request| request.pieces.concat()).collect()];
            let may_write = requests.iter().any(|request| request.may_write);
            let writes = requests.iter().flat_map(|request| request.writes.clone()).collect();
            let all = self.transmit(&Outgoing { pieces, may_write, writes, ..Outgoing::default() }).await?;
            let own = |one: &Outgoing| Exchange {
                request: one.frame.clone(),
                sound: one.sound,
                oddity: ", in one segment with others".to_owned(),
                sent: one.pieces.concat(),
                ..all.clone()
            };
            exchanges.extend(requests.iter().map(own));
        } else {
            for request in requests {
                exchanges.push(self.transmit(request).await?);
                self.ready_at = self.now() + SPACING;
            }
        }
        self.gather(&mut exchanges).await?;
        Ok(exchanges)
    }

    async fn gather(&mut self, exchanges: &mut [Exchange]) -> Result<(), Stop> {
        let (mut bytes, mut total, mut closed) = (Vec::new(), 0, false);
        let patience = 3 * self.timeout;
        let mut deadline = self.now() + patience;
        while total < MOST_BYTES && exchanges.iter().any(|exchange| exchange.reply.is_none()) {
            let (more, time) = match self.tap.link.receive(deadline).await? {
                Arrival::Bytes(more, time) => (more, time),
                other => {
                    closed = matches!(other, Arrival::Closed);
                    break;
                }
            };
            total += more.len();
            bytes.extend(more);
            while let Some(length) = mbap_frame_length(&bytes).filter(|length| *length <= bytes.len())
                && let Some(owner) = exchanges
                    .iter_mut()
                    .find(|one| one.reply.is_none() && word_at(&bytes, 0) == Some(one.request.transaction))
            {
                self.accept_bytes(owner, bytes.drain(..length).collect(), time, time);
                deadline = time + patience;
            }
        }
        // What matches no request is the reply to the first that has none, or junk behind the last.
        let is_reply = bytes.len() < MBAP_LENGTH || word_at(&bytes, 2) == Some(0);
        let open = exchanges.iter().position(|exchange| exchange.reply.is_none()).filter(|_| is_reply);
        let owner = open.or(exchanges.iter().rposition(|exchange| exchange.reply.is_some())).unwrap_or(0);
        if let Some(owner) = exchanges.get_mut(owner).filter(|_| !bytes.is_empty()) {
            let own = owner.reply.take().map(|reply| reply.bytes).unwrap_or_default();
            self.accept_bytes(owner, [own, bytes].concat(), self.now(), self.now());
        }
        if closed {
            self.tap.record_connection(Direction::FromDevice, PacketKind::Close);
            exchanges.iter_mut().for_each(|exchange| exchange.closed = true);
        }
        Ok(())
    }
}
