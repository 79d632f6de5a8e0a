//! Puts bytes on the link at the right time, and accounts for all that comes back. It keeps the
//! pauses, and sees to it that nothing is left over which could be taken for the next reply.

use std::io;
use std::rc::Rc;
use std::time::Duration;

use super::echo::{Front, LineEcho};
use super::history::History;
use super::remarks::Remarks;
use super::replies::{self, is_noise, late_reply_length};
use super::tap::Tap;
use crate::link::Arrival;
use crate::profile::Pacing;
use crate::record::Verdict;
use crate::run::exchange::{Exchange, Reply};
use crate::suite::Outgoing;
use crate::wire::{DefectKind, Framing, hex};

/// A silence that no USB adapter or TCP stack puts inside one frame.
pub const QUIET: Duration = Duration::from_millis(100);
/// No more is read of one reply, or of a line that never falls quiet.
pub const MOST_BYTES: usize = 4096;
/// A connection takes longer than a reply where a name must be looked up or a SYN is lost.
const LEAST_CONNECT_TIME: Duration = Duration::from_secs(3);

const ECHO: &str = "the line echoes each request (RS-485 local echo); the echoes are left out of the verdicts";
const NOISE: &str = "stray 00 bytes stand around frames, as on an RS-485 line without bias resistors; they are ignored";

/// Bytes from the link, and when they came.
#[derive(Default)]
pub struct Received {
    pub bytes: Vec<u8>,
    /// When the first of them began, if that is known.
    pub first: Option<Duration>,
    pub last: Duration,
}

pub struct Channel<'a> {
    tap: Tap<'a>,
    history: History,
    remarks: Remarks,
    timeout: Duration,
    pacing: Pacing,
    echo: LineEcho,
    /// The earliest time for the next request.
    ready_at: Duration,
    /// Before the next request the line must be quiet this long, or the connection be new.
    resync: Option<Duration>,
    /// The line has been quiet for `QUIET`, and nothing has come since.
    settled: bool,
    /// The connection has carried a request.
    used: bool,
    /// How long the device has been found to need between two connections.
    reconnect_pause: Duration,
}

impl<'a> Channel<'a> {
    pub fn new(tap: Tap<'a>, pacing: Pacing, timeout: Duration) -> Self {
        Self {
            tap,
            history: History::default(),
            remarks: Remarks::default(),
            timeout,
            pacing,
            echo: LineEcho::Unknown,
            ready_at: Duration::ZERO,
            resync: None,
            settled: false,
            used: false,
            reconnect_pause: Duration::ZERO,
        }
    }

    pub fn tap(&self) -> &Tap<'a> {
        &self.tap
    }

    pub fn tap_mut(&mut self) -> &mut Tap<'a> {
        &mut self.tap
    }

    pub fn history(&self) -> &History {
        &self.history
    }

    pub fn history_mut(&mut self) -> &mut History {
        &mut self.history
    }

    pub fn remarks(&mut self) -> &mut Remarks {
        &mut self.remarks
    }

    pub fn now(&self) -> Duration {
        self.tap.now()
    }

    pub fn framing(&self) -> Framing {
        self.tap.framing()
    }

    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    pub fn echo(&self) -> LineEcho {
        self.echo
    }

    pub fn is_used(&self) -> bool {
        self.used
    }

    pub fn reconnect_pause(&self) -> Duration {
        self.reconnect_pause
    }

    pub fn set_reconnect_pause(&mut self, pause: Duration) {
        self.reconnect_pause = pause;
    }

    pub async fn connect(&mut self) -> io::Result<()> {
        self.tap.sleep_until(self.tap.closed_at() + self.reconnect_pause).await;
        self.tap.connect(self.timeout.max(LEAST_CONNECT_TIME)).await?;
        self.used = false;
        self.ready_at = self.ready_at.max(self.now() + self.pacing.after_connect);
        Ok(())
    }

    /// Sends a request's pieces, and notes in `exchange` how that went.
    pub async fn send(&mut self, outgoing: &Outgoing, exchange: &mut Exchange) -> io::Result<()> {
        self.tap.count_request();
        self.used = true;
        for piece in &outgoing.pieces {
            self.tap.sleep_until(self.ready_at).await;
            let sent = self.tap.send(piece).await?;
            exchange.sent_at = sent.left_at;
            if sent.packet.is_none() {
                exchange.closed = true;
                break;
            }
            exchange.sent_packet = sent.packet;
            self.ready_at = exchange.sent_at + outgoing.gap;
        }
        self.pause_after(exchange.sent_at);
        Ok(())
    }

    /// Keeps the line silent between frames, and the device's own pause.
    fn pause_after(&mut self, time: Duration) {
        self.ready_at = time + self.tap.frame_gap().max(self.pacing.between_requests);
    }

    /// Takes the place of the usual pause, once.
    pub fn send_next_after(&mut self, pause: Duration) {
        self.ready_at = self.now() + pause;
    }

    /// Takes the request's echo off the front. Returns true while that may still be arriving.
    pub fn strip_echo(&mut self, exchange: &mut Exchange, received: &mut Received) -> bool {
        match self.echo.examine(self.framing(), exchange, &received.bytes) {
            Front::Undecided => true,
            Front::NoEcho => false,
            Front::Echo(length) => {
                exchange.echoed = true;
                received.first = None;
                self.remarks.add_notice(ECHO);
                let echo: Vec<u8> = received.bytes.drain(..length).collect();
                self.tap.record_other(received.last, &echo, "local echo");
                false
            }
        }
    }

    /// Makes these bytes the reply in `exchange`.
    pub fn accept(&mut self, exchange: &mut Exchange, received: Received) {
        let Received { bytes, first, last } = received;
        self.settled = false;
        let reading = replies::read(self.framing(), exchange, &bytes);
        if reading.line_noise {
            self.remarks.add_notice(NOISE);
        }
        // On a serial line, bytes that make no frame may be another baud rate's, or nobody's.
        if reading.pdu.is_some() || self.framing() == Framing::Tcp {
            self.history.note_heard();
        }
        let packet = self.tap.record_reply(last, &bytes);
        let delay = first.unwrap_or(last).saturating_sub(exchange.sent_at);
        exchange.reply = Some(Reply { bytes, packet, reading, delay });
        self.pause_after(last);
    }

    /// Notes what an exchange means for the next one.
    pub fn conclude(&mut self, exchange: Exchange, own_unit: u8) -> Rc<Exchange> {
        let exchange = Rc::new(exchange);
        let reply_may_yet_come = exchange.reply.is_none() && self.framing() == Framing::Tcp;
        // Padding bits leave no doubt about where the reply ends.
        let may_be_out_of_step = exchange.defects().iter().any(|defect| defect.kind != DefectKind::Padding);
        if !exchange.is_regular() || may_be_out_of_step || reply_may_yet_come {
            self.resync_after(Duration::ZERO);
        }
        self.history.add(&exchange, own_unit);
        exchange
    }

    /// Accounts for bytes that answer no open request: noise, a reply that came too late, or junk.
    pub fn set_aside(&mut self, bytes: &[u8], time: Duration) {
        let framing = self.framing();
        let packet = self.tap.record_other(time, bytes, "unasked");
        self.settled = false;
        self.ready_at = self.ready_at.max(time + self.tap.frame_gap());
        let is_answered = |earlier: &&Rc<Exchange>| late_reply_length(framing, &earlier.request, None, bytes).is_some();
        if is_noise(framing, bytes) {
            self.remarks.add_notice(NOISE);
        } else if let Some(earlier) = self.history.abandoned().iter().find(is_answered) {
            let request = earlier.citation();
            let text = format!("the reply to {request} came too late to count, in packet {packet}; raise --timeout");
            self.remarks.add_notice(&text);
        } else if let Some(last) = self.history.last()
            && last.reply.is_some()
            && last.sound
            // While a fresh start is due, leftovers are to be expected, and their cause has been reported.
            && self.resync.is_none()
        {
            let junk = format!("{} more byte(s) came in packet {packet}: {}", bytes.len(), hex::abridged(bytes, 12));
            let mut finding = last.blame_for(Verdict::Fail, DefectKind::Junk.name()).detail(junk);
            finding.requirement = Some("A request gets one reply, and nothing else is sent.".to_owned());
            if let Some(reply) = &mut finding.got {
                reply.bytes.extend(bytes);
            }
            self.remarks.add_finding(last.case, finding);
            self.resync_after(Duration::ZERO);
        }
    }

    /// Reads what comes until the line has been quiet for `quiet`, and the pause before the next
    /// request is over.
    pub async fn drain(&mut self, quiet: Duration) -> io::Result<()> {
        let mut bytes = Vec::new();
        let mut last = self.now();
        let give_up = self.ready_at.max(last) + 2 * quiet + self.timeout;
        while self.tap.is_open() && bytes.len() < MOST_BYTES && last < give_up {
            let within_a_frame = !bytes.is_empty() && !is_noise(self.framing(), &bytes);
            let wait = if within_a_frame { quiet.max(QUIET) } else { quiet };
            match self.tap.receive(self.ready_at.max(last + wait)).await? {
                Arrival::Bytes(more, time) => {
                    bytes.extend(more);
                    last = time;
                }
                Arrival::Closed => self.tap.record_closed_by_device(),
                Arrival::Quiet => break,
            }
        }
        if !bytes.is_empty() {
            self.set_aside(&bytes, last);
        }
        Ok(())
    }

    /// Awaits the tail of an earlier reply, unless that has been done since the last bytes came.
    pub async fn settle(&mut self) -> io::Result<()> {
        if !self.settled {
            self.drain(QUIET).await?;
            self.settled = true;
        }
        Ok(())
    }

    /// Asks for a fresh start before the next request: a new connection, or a line that has been
    /// quiet for at least `quiet`.
    pub fn resync_after(&mut self, quiet: Duration) {
        self.resync = self.resync.max(Some(quiet));
    }

    /// Leaves nothing on the link that could be taken for the next reply.
    pub async fn clear(&mut self) -> io::Result<()> {
        let serial = self.framing().is_serial();
        let quiet = match self.resync {
            Some(quiet) if serial => quiet.max(QUIET),
            _ => Duration::ZERO,
        };
        self.drain(quiet).await?;
        if self.resync.take().is_some() && !serial {
            self.tap.disconnect(false);
        }
        Ok(())
    }
}
