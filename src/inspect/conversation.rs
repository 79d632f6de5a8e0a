//! Cuts the two streams of one connection or line into frames, and pairs each reply with its request.

use std::collections::VecDeque;

use super::packets::PacketStamp;
use crate::wire::frame::{MBAP_LENGTH, mbap_frame_length};
use crate::wire::function::EXCEPTION_BIT;
use crate::wire::pdu::{self, word_at};
use crate::wire::{DefectKind, Frame, Framing, Progress, Reading, read_reply};

/// More requests than this are not open at once, so the oldest has gone unanswered.
const MOST_OPEN: usize = 256;
/// No frame is this long, in any framing.
const MOST_BUFFERED: usize = 4096;

pub struct Request {
    pub frame: Frame,
    pub bytes: Vec<u8>,
    pub stamp: PacketStamp,
    /// Its envelope and its length are right.
    pub sound: bool,
}

pub struct Reply {
    pub bytes: Vec<u8>,
    pub stamp: PacketStamp,
}

pub enum Observation {
    Exchange(Request, Reply, Reading),
    Unanswered(Request),
    /// A reply with no request, and whether the capture may simply lack that.
    Unpaired(Reply, Frame, bool),
    /// Bytes from the device that are no frame, when no request is open.
    Junk(Reply),
    /// Bytes that cannot be placed, at the start of the capture or after a gap.
    Skipped(usize),
}

#[derive(Default)]
struct Buffer {
    bytes: Vec<u8>,
    stamp: PacketStamp,
    /// The stream is known to be at the start of a frame.
    in_step: bool,
}

pub struct Conversation {
    framing: Framing,
    requests: Buffer,
    replies: Buffer,
    open: VecDeque<Request>,
    /// Requests may be missing, until a reply finds its own.
    unsure: bool,
    /// A malformed request, or a misframed reply among others, has put the stream out of step.
    out_of_sync: bool,
    last_request: Vec<u8>,
    echoes: bool,
    pub seen: Vec<Observation>,
}

fn is_header(bytes: &[u8]) -> bool {
    word_at(bytes, 2) == Some(0) && matches!(word_at(bytes, 4), Some(2..=254))
}

impl Conversation {
    /// With `from_its_start`, the capture holds its opening.
    pub fn new(framing: Framing, from_its_start: bool) -> Self {
        let buffer = || Buffer { in_step: from_its_start, ..Buffer::default() };
        Self {
            framing,
            requests: buffer(),
            replies: buffer(),
            open: VecDeque::new(),
            unsure: !from_its_start,
            out_of_sync: false,
            echoes: false,
            last_request: Vec::new(),
            seen: Vec::new(),
        }
    }

    pub fn gap(&mut self, to_device: bool) {
        let buffer = std::mem::take(if to_device { &mut self.requests } else { &mut self.replies });
        self.seen.push(Observation::Skipped(buffer.bytes.len()));
        self.unsure = true;
    }

    pub fn take(&mut self, to_device: bool, bytes: &[u8], stamp: PacketStamp) {
        let buffer = if to_device { &mut self.requests } else { &mut self.replies };
        buffer.in_step |= self.framing.is_serial()
            || is_header(bytes)
            || self.open.iter().any(|open| !to_device && bytes.starts_with(&open.bytes[..4]));
        match (buffer.in_step, to_device, self.framing) {
            (false, ..) => self.seen.push(Observation::Skipped(bytes.len())),
            (_, true, Framing::Tcp) => self.take_requests(bytes, stamp),
            (_, false, Framing::Tcp) => self.take_replies(bytes, stamp),
            (_, true, _) => self.take_serial_request(bytes, stamp),
            (_, false, _) => self.take_serial_reply(bytes, stamp),
        }
    }

    pub fn close(&mut self, cut_off: bool) {
        if cut_off {
            // The capture, and not the device, ended these early.
            self.seen.push(Observation::Skipped(std::mem::take(&mut self.requests.bytes).len()));
            let partial = |open: &Request| {
                read_reply(self.framing, &open.frame, &self.replies.bytes).progress == Progress::Partial
            };
            if self.open.iter().any(partial) {
                self.gap(false);
            }
        }
        self.end_request(usize::MAX);
        self.end_reply(usize::MAX);
        self.seen.extend(self.open.drain(..).map(Observation::Unanswered));
    }

    fn take_requests(&mut self, bytes: &[u8], stamp: PacketStamp) {
        self.requests.add(bytes, stamp);
        while let Some(length) = mbap_frame_length(&self.requests.bytes) {
            match self.requests.bytes.len() {
                held if held >= length && length > MBAP_LENGTH => self.end_request(length),
                held if held >= length || held > MOST_BUFFERED => self.end_request(usize::MAX),
                _ => break,
            }
        }
    }

    /// Whether these bytes could begin the reply to an open request other than `own`.
    fn begins_a_reply(&self, bytes: &[u8], own: Option<usize>) -> bool {
        let begins = |(index, open): (usize, &Request)| {
            Some(index) != own && open.bytes[..4].iter().zip(bytes).all(|(a, b)| a == b)
        };
        self.open.iter().enumerate().any(begins)
    }

    fn take_replies(&mut self, bytes: &[u8], stamp: PacketStamp) {
        if self.open.is_empty() {
            self.end_request(usize::MAX);
        }
        let own = |this: &Self| this.open.iter().position(|open| this.replies.bytes.starts_with(&open.bytes[..2]));
        // The reply before this one was shorter than it said.
        if !self.replies.bytes.is_empty() && is_header(bytes) && self.begins_a_reply(bytes, own(self)) {
            self.end_reply(usize::MAX);
        }
        self.replies.add(bytes, stamp);
        while let Some(length) = mbap_frame_length(&self.replies.bytes) {
            let held = &self.replies.bytes;
            let whole = |open: &Request| read_reply(Framing::Tcp, &open.frame, held).progress != Progress::Partial;
            match held.get(length..) {
                Some(rest)
                    if length > MBAP_LENGTH
                        && (rest.is_empty() || is_header(rest) || self.begins_a_reply(rest, own(self))) =>
                {
                    self.end_reply(length)
                }
                Some(_) => self.end_reply(usize::MAX),
                None if held.len() > MOST_BUFFERED || (!is_header(held) && self.open.back().is_none_or(whole)) => {
                    self.end_reply(usize::MAX)
                }
                None => break,
            }
        }
    }

    fn take_serial_request(&mut self, bytes: &[u8], stamp: PacketStamp) {
        self.end_reply(usize::MAX);
        if Frame::decode(self.framing, bytes).is_some() || self.requests.bytes.len() > MOST_BUFFERED {
            self.end_request(usize::MAX);
        }
        self.requests.add(bytes, stamp);
        if Frame::decode(self.framing, &self.requests.bytes).is_some() {
            self.end_request(usize::MAX);
        }
    }

    fn take_serial_reply(&mut self, bytes: &[u8], stamp: PacketStamp) {
        self.end_request(usize::MAX);
        self.replies.add(bytes, stamp);
        let held = &mut self.replies.bytes;
        let reading = self.open.back().map(|open| read_reply(self.framing, &open.frame, held));
        // An RS-485 adapter may return the request ahead of the reply.
        if !self.last_request.is_empty()
            && held.starts_with(&self.last_request)
            && (self.echoes || !reading.as_ref().is_some_and(Reading::is_clean))
        {
            let rest = held.split_off(std::mem::take(&mut self.last_request).len());
            held.clear();
            self.echoes = true;
            return self.take_serial_reply(&rest, stamp);
        }
        if reading.is_none_or(|reading| reading.progress == Progress::Complete) || held.len() > MOST_BUFFERED {
            self.end_reply(usize::MAX);
        }
    }

    fn end_request(&mut self, length: usize) {
        let bytes = self.requests.cut(length);
        if bytes.is_empty() {
            return;
        }
        let decoded = Frame::decode(self.framing, &bytes);
        let sound = decoded.as_ref().is_some_and(|frame| pdu::is_whole_request(&frame.pdu));
        self.out_of_sync = !sound || (self.out_of_sync && self.framing == Framing::Tcp);
        let frame = match decoded.or_else(|| Frame::decode_unchecked(self.framing, &bytes)) {
            // Replies are matched by the first four bytes of their requests.
            Some(frame) if bytes.len() >= 4 => frame,
            _ => return self.seen.push(Observation::Skipped(bytes.len())),
        };
        let room = if self.framing.is_serial() { 0 } else { MOST_OPEN };
        self.seen.extend(self.open.drain(..self.open.len().saturating_sub(room)).map(Observation::Unanswered));
        self.last_request.clone_from(&bytes);
        self.open.push_back(Request { frame, bytes, stamp: self.requests.stamp, sound });
    }

    fn end_reply(&mut self, length: usize) {
        let reply = Reply { bytes: self.replies.cut(length), stamp: self.replies.stamp };
        if reply.bytes.is_empty() {
            return;
        }
        match self.matching_request(&reply.bytes).and_then(|index| self.open.remove(index)) {
            Some(request) => {
                let reading = read_reply(self.framing, &request.frame, &reply.bytes);
                self.out_of_sync |= !self.open.is_empty()
                    && reading.defects.iter().any(|it| matches!(it.kind, DefectKind::MbapLength | DefectKind::Junk));
                self.seen.push(Observation::Exchange(request, reply, reading));
                self.unsure = false;
            }
            None => match Frame::decode(self.framing, &reply.bytes) {
                Some(frame) => self.seen.push(Observation::Unpaired(reply, frame, self.unsure || self.out_of_sync)),
                None if self.framing == Framing::Tcp && !self.unsure && !self.out_of_sync => {
                    self.seen.push(Observation::Junk(reply))
                }
                None => self.seen.push(Observation::Skipped(reply.bytes.len())),
            },
        }
    }

    /// The open request that a reply is for.
    fn matching_request(&self, reply: &[u8]) -> Option<usize> {
        let newest_first = || self.open.iter().enumerate().rev();
        let same_id =
            || newest_first().filter(|(_, open)| self.framing.is_serial() || reply.starts_with(&open.bytes[..2]));
        // Some clients use one id for all.
        let by_id =
            same_id().find(|(_, open)| read_reply(self.framing, &open.frame, reply).is_clean()).or(same_id().next());
        let fits = |open: &Request| {
            reply.get(MBAP_LENGTH).zip(open.frame.pdu.first()).is_none_or(|(a, b)| (a ^ b) & !EXCEPTION_BIT == 0)
        };
        let last = newest_first().next().filter(|(_, open)| fits(open) || !is_header(reply));
        // A reply just before the first request's id is to one that the capture lacks. Any other may have lost its id.
        let earlier = |open: &Request| {
            word_at(reply, 0)
                .is_some_and(|id| (1..=MOST_OPEN as u16).contains(&open.frame.transaction.wrapping_sub(id)))
        };
        let excused = self.out_of_sync || (self.unsure && self.open.iter().any(earlier));
        let (index, _) = if excused { by_id } else { by_id.or(last) }?;
        Some(index)
    }
}

impl Buffer {
    fn add(&mut self, bytes: &[u8], stamp: PacketStamp) {
        self.bytes.extend(bytes);
        self.stamp = stamp;
    }

    fn cut(&mut self, length: usize) -> Vec<u8> {
        self.bytes.drain(..length.min(self.bytes.len())).collect()
    }
}
