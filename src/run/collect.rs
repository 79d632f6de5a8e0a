//! Gathers a reply from the link, and sets apart what belongs to no reply: an echo, line noise,
//! a late answer to an earlier request, or junk.

use std::time::Duration;

use super::exchange::{Exchange, Reply};
use super::session::Session;
use super::stop::Stop;
use crate::link::Arrival;
use crate::record::{Direction, Evidence, PacketKind, Verdict};
use crate::wire::frame::MBAP_LENGTH;
use crate::wire::function::READ_WRITE;
use crate::wire::{DefectKind, Frame, Framing, Progress, Reading, check_reply, front_frame, hex, pdu, read_reply};

/// A silence that no USB adapter or TCP stack puts inside one frame.
pub(super) const QUIET: Duration = Duration::from_millis(100);
/// The least time for which the rest of a reply is awaited: TCP may have to send it again.
const REST: Duration = Duration::from_secs(1);
/// No more is read of one reply, or of a line that never falls quiet.
const MOST_BYTES: usize = 4096;

const ECHO: &str = "the line echoes each request (RS-485 local echo); the echoes are left out of the verdicts";
const NOISE: &str = "stray 00 bytes stand around frames, as on an RS-485 line without bias resistors; they are ignored";

/// The bytes that have come for one request.
#[derive(Default)]
struct Gathered {
    bytes: Vec<u8>,
    first: Option<Duration>,
    last: Duration,
}

fn is_noise(framing: Framing, bytes: &[u8]) -> bool {
    framing.is_serial() && (1..=2).contains(&bytes.len()) && bytes.iter().all(|byte| *byte == 0)
}

/// The length of a sound frame at the front of `bytes` that answers `earlier` and not `current`.
fn late_frame(framing: Framing, earlier: &Frame, current: Option<&Frame>, bytes: &[u8]) -> Option<usize> {
    let zeros = bytes.iter().take(2).take_while(|byte| framing.is_serial() && **byte == 0).count();
    (0..=zeros).find_map(|skipped| {
        let (frame, length) = front_frame(framing, &earlier.pdu, &bytes[skipped..])?;
        let fits = |request: &Frame| frame.unit == request.unit && check_reply(&request.pdu, &frame.pdu).is_none();
        let late = match framing {
            Framing::Tcp => {
                frame.transaction == earlier.transaction
                    && current.is_none_or(|now| now.transaction != frame.transaction)
            }
            _ => fits(earlier) && !current.is_some_and(|now| fits(now) && pdu::is_normal(&frame.pdu)),
        };
        late.then_some(skipped + length)
    })
}

/// Where the reply to `request` starts, if other bytes came before it.
fn own_start(framing: Framing, request: &Frame, bytes: &[u8]) -> Option<usize> {
    let head = request.encode(framing);
    let head = &head[..if framing == Framing::Tcp { 4 } else { 1 }];
    (1..bytes.len()).filter(|start| bytes[*start..].starts_with(head)).find(|start| {
        let reading = read_reply(framing, request, &bytes[*start..]);
        reading.progress == Progress::Complete && reading.defects.iter().all(|defect| defect.kind == DefectKind::Junk)
    })
}

/// A TCP reply to function 23 with the byte count of the read, if it came with that of the write.
fn recounted(request: &[u8], reply: &[u8]) -> Option<Vec<u8>> {
    let (read, written) = (pdu::read_span(request)?, request.get(9)?);
    let mut mended = (reply.get(MBAP_LENGTH..MBAP_LENGTH + 2)? == [READ_WRITE, *written]).then(|| reply.to_vec())?;
    mended[MBAP_LENGTH + 1] = u8::try_from(2 * read.count).ok()?;
    Some(mended)
}

pub(super) fn read(framing: Framing, exchange: &Exchange, bytes: &[u8]) -> Reading {
    if exchange.miscounted
        && framing == Framing::Tcp
        && let Some(mended) = recounted(&exchange.request.pdu, bytes)
    {
        return read_reply(framing, &exchange.request, &mended);
    }
    if exchange.sound && pdu::is_whole_request(&exchange.request.pdu) {
        return read_reply(framing, &exchange.request, bytes);
    }
    if exchange.sound {
        // A device may take what is left over of such a request for another one, and answer that too.
        let mut reading = read_reply(framing, &exchange.request, bytes);
        reading.defects.retain(|defect| defect.kind != DefectKind::Junk);
        return reading;
    }
    // Nobody can say what a device takes a bad frame for, so only the reply's own form counts.
    let mut reading = read_reply(framing, &Frame { pdu: vec![exchange.function()], ..exchange.request.clone() }, bytes);
    let by_request = [DefectKind::TransactionId, DefectKind::UnitId, DefectKind::Function, DefectKind::Junk];
    reading.defects.retain(|defect| !by_request.contains(&defect.kind));
    reading
}

impl Session<'_> {
    /// Waits until `patience` after the request for its reply to start, and then for it to end.
    /// A reply to `earlier` that comes first is given to that exchange.
    pub(super) async fn collect(
        &mut self,
        exchange: &mut Exchange,
        patience: Duration,
        mut earlier: Option<&mut Exchange>,
    ) -> Result<(), Stop> {
        let (framing, mut got) = (self.framing(), Gathered::default());
        let mut start_by = exchange.sent_at + patience;
        let mut deadline = start_by;
        let mut echo_due = framing.is_serial() && self.echoes != Some(false) && !exchange.echoed;
        while got.bytes.len() < MOST_BYTES {
            match self.tap.link.receive(deadline).await? {
                Arrival::Quiet => break,
                Arrival::Closed => {
                    exchange.closed = true;
                    break;
                }
                Arrival::Bytes(bytes, time) => {
                    let on_the_wire = self.tap.link.line().map_or(Duration::ZERO, |line| line.time_of(bytes.len()));
                    got.first.get_or_insert(time.saturating_sub(on_the_wire));
                    got.bytes.extend(bytes);
                    got.last = time;
                }
            }
            if echo_due {
                echo_due = self.strip_echo(exchange, &mut got);
            }
            if let Some(earlier) = earlier.as_deref_mut().filter(|earlier| earlier.reply.is_none())
                && let Some(length) = late_frame(framing, &earlier.request, Some(&exchange.request), &got.bytes)
            {
                let late =
                    Gathered { bytes: got.bytes.drain(..length).collect(), first: got.first.take(), last: got.last };
                self.accept(earlier, late);
                // A device that slow needs as long again for this request.
                start_by = got.last + patience + got.last.saturating_sub(earlier.sent_at);
            }
            deadline = match self.wait_for_more(exchange, &got, echo_due, start_by) {
                Some(deadline) => deadline,
                None => break,
            };
        }
        if is_noise(framing, &got.bytes) {
            self.stray(got);
        } else if !got.bytes.is_empty() {
            let whole = read(framing, exchange, &got.bytes);
            let spoiled = whole.defects.iter().any(|defect| defect.kind != DefectKind::Junk);
            if let Some(start) = own_start(framing, &exchange.request, if spoiled { &got.bytes } else { &[] }) {
                self.stray(Gathered { bytes: got.bytes.drain(..start).collect(), ..got });
            }
            let tail =
                self.late_tail(exchange, &got.bytes).map(|end| Gathered { bytes: got.bytes.split_off(end), ..got });
            self.accept(exchange, got);
            tail.into_iter().for_each(|tail| self.stray(tail));
        }
        if exchange.closed {
            self.tap.record_connection(Direction::FromDevice, PacketKind::Close);
        }
        Ok(())
    }

    /// Where a reply ends, if the late reply to an earlier request follows it.
    fn late_tail(&self, exchange: &Exchange, bytes: &[u8]) -> Option<usize> {
        self.abandoned.first()?;
        let (_, end) = front_frame(self.framing(), &exchange.request.pdu, bytes)?;
        let is_late = |earlier: &std::rc::Rc<Exchange>| {
            late_frame(self.framing(), &earlier.request, Some(&exchange.request), &bytes[end..]).is_some()
        };
        self.abandoned.iter().any(is_late).then_some(end)
    }

    /// Until when more bytes are awaited, or nothing if the reply is whole.
    fn wait_for_more(
        &self,
        exchange: &Exchange,
        got: &Gathered,
        echo_due: bool,
        start_by: Duration,
    ) -> Option<Duration> {
        let framing = self.framing();
        if got.bytes.is_empty() || is_noise(framing, &got.bytes) {
            return Some(start_by);
        }
        let reading = read(framing, exchange, &got.bytes);
        let only_junk = reading.defects.iter().all(|defect| defect.kind == DefectKind::Junk);
        let stale = |earlier: &std::rc::Rc<Exchange>| {
            late_frame(framing, &earlier.request, Some(&exchange.request), &got.bytes).is_some()
        };
        let wait = match reading.progress {
            Progress::Complete if only_junk && !echo_due => return None,
            _ if own_start(framing, &exchange.request, &got.bytes).is_some() && !only_junk => return None,
            Progress::Partial => self.timeout.max(REST),
            _ if self.last.iter().chain(&self.abandoned).any(stale) => self.timeout,
            Progress::Complete | Progress::Doubtful => QUIET.min(self.timeout),
        };
        // A trickle of single bytes must end too.
        let longest_frame = self.tap.link.line().map_or(Duration::ZERO, |line| line.time_of(600));
        Some((got.last + wait).min(got.first.unwrap_or(got.last) + longest_frame + 3 * self.timeout.max(REST)))
    }

    /// Takes the request's echo off the front. Returns true while that may still be arriving.
    fn strip_echo(&mut self, exchange: &mut Exchange, got: &mut Gathered) -> bool {
        let zeros =
            got.bytes.iter().take(2).take_while(|byte| **byte == 0 && exchange.sent.first() != Some(&0)).count();
        let bytes = &got.bytes[zeros..];
        if !bytes.starts_with(&exchange.sent) {
            let undecided = exchange.sent.starts_with(bytes);
            if !undecided
                && self.echoes.is_none()
                && read(self.framing(), exchange, &got.bytes).progress == Progress::Complete
            {
                self.echoes = Some(false);
            }
            return undecided
                || (self.echoes.is_none() && read(self.framing(), exchange, &got.bytes).progress == Progress::Partial);
        }
        // The reply to some writes is the request itself, so those cannot show an echo.
        if self.echoes.is_none()
            && read(self.framing(), exchange, &exchange.sent).is_clean()
            && pdu::read_span(&exchange.request.pdu).is_none()
        {
            return false;
        }
        (self.echoes, exchange.echoed, got.first) = (Some(true), true, None);
        self.tap.notice(ECHO);
        let echo: Vec<u8> = got.bytes.drain(..zeros + exchange.sent.len()).collect();
        let purpose = std::mem::replace(&mut self.tap.purpose, "local echo");
        self.tap.record(got.last, Direction::FromDevice, &echo);
        self.tap.purpose = purpose;
        false
    }

    fn accept(&mut self, exchange: &mut Exchange, got: Gathered) {
        self.accept_bytes(exchange, got.bytes, got.first.unwrap_or(got.last), got.last);
    }

    pub(super) fn accept_bytes(&mut self, exchange: &mut Exchange, bytes: Vec<u8>, first: Duration, last: Duration) {
        let reading = read(self.framing(), exchange, &bytes);
        if reading.line_noise {
            self.tap.notice(NOISE);
        }
        // Bytes that make no frame may be another baud rate's, or nobody's.
        self.heard |= reading.pdu.is_some() || self.framing() == Framing::Tcp;
        let packet = self.tap.record(last, Direction::FromDevice, &bytes);
        exchange.reply = Some(Reply { bytes, packet, reading, delay: first.saturating_sub(exchange.sent_at) });
        self.pause_after(last);
    }

    /// Accounts for bytes that answer no open request.
    fn stray(&mut self, got: Gathered) {
        let (framing, purpose) = (self.framing(), std::mem::replace(&mut self.tap.purpose, "unasked"));
        let packet = self.tap.record(got.last, Direction::FromDevice, &got.bytes);
        self.tap.purpose = purpose;
        self.ready_at =
            self.ready_at.max(got.last + self.tap.link.line().map_or(Duration::ZERO, |line| line.frame_gap()));
        let late = |earlier: &&std::rc::Rc<Exchange>| late_frame(framing, &earlier.request, None, &got.bytes).is_some();
        if is_noise(framing, &got.bytes) {
            self.tap.notice(NOISE);
        } else if let Some(earlier) = self.abandoned.iter().find(late) {
            let text = format!(
                "the reply to {} came too late to count, in packet {packet}; raise --timeout",
                earlier.citation()
            );
            self.tap.notice(&text);
        } else if let Some(last) =
            self.last.as_ref().filter(|last| last.reply.is_some() && last.sound && self.unsettled.is_none())
        {
            let mut finding = last.blame_for(Verdict::Fail, DefectKind::Junk.name());
            finding.requirement = Some("A request gets one reply, and nothing else is sent.".to_owned());
            finding.details.push(format!(
                "{} more byte(s) came in packet {packet}: {}",
                got.bytes.len(),
                hex::abridged(&got.bytes, 12)
            ));
            finding.got.iter_mut().for_each(|reply: &mut Evidence| reply.bytes.extend(&got.bytes));
            self.asides.push((last.case, finding));
            self.unsettle(Duration::ZERO);
        }
    }

    /// Reads what comes until the line has been quiet for `quiet`, or the pause before the next
    /// request is over.
    pub async fn drain(&mut self, quiet: Duration) -> Result<(), Stop> {
        let mut got = Gathered { last: self.now(), ..Gathered::default() };
        let give_up = self.ready_at.max(got.last) + 2 * quiet + self.timeout;
        while self.tap.link.is_open() && got.bytes.len() < MOST_BYTES && got.last < give_up {
            let more =
                if got.bytes.is_empty() || is_noise(self.framing(), &got.bytes) { quiet } else { quiet.max(QUIET) };
            match self.tap.link.receive(self.ready_at.max(got.last + more)).await? {
                Arrival::Bytes(bytes, time) => {
                    got.bytes.extend(bytes);
                    got.last = time;
                }
                Arrival::Closed => self.tap.record_connection(Direction::FromDevice, PacketKind::Close),
                Arrival::Quiet => break,
            }
        }
        if !got.bytes.is_empty() {
            self.stray(got);
        }
        Ok(())
    }

    /// Leaves nothing on the link that could be taken for the next reply.
    pub(super) async fn settle(&mut self) -> Result<(), Stop> {
        let serial = self.framing().is_serial();
        self.drain(self.unsettled.filter(|_| serial).map_or(Duration::ZERO, |quiet| quiet.max(QUIET))).await?;
        if self.unsettled.take().is_some() && !serial {
            self.tap.disconnect(false);
        }
        Ok(())
    }
}
