//! Cuts the bytes that a client sends into frames.

use std::time::Duration;

use super::fault::ServerFault;
use crate::link::Line;
use crate::wire::frame::{self, MBAP_LENGTH};
use crate::wire::pdu::{self, Length};
use crate::wire::{Framing, function};

const SHORTEST_RTU_FRAME: usize = 4;
const LONGEST_RTU_FRAME: usize = 256;
const LONGEST_ASCII_FRAME: usize = 513;
/// An MBAP length above this means that the stream has lost its step.
const LONGEST_TCP_FRAME: usize = 300;
const ASCII_GAP: Duration = Duration::from_secs(1);
/// Where the host sees bytes in batches, only a silence longer than a batch ends a frame.
const BATCHED_GAP: Duration = Duration::from_millis(40);

#[derive(Debug, PartialEq, Eq)]
pub enum Deframed {
    /// Not yet checked against its checksum.
    Frame(Vec<u8>),
    /// Longer than any legal frame.
    Overrun,
    /// An RTU frame with a pause of more than 1.5 characters in it.
    BrokenByGap,
    /// A TCP packet that is longer, or shorter, than its header says.
    TooLong(Vec<u8>),
    TooShort(Vec<u8>),
    /// A TCP stream in which no further frame can be found.
    OutOfSync,
}

pub struct Deframer {
    framing: Framing,
    /// Set where the times of bytes are exact.
    exact: Option<Line>,
    server_fault: Option<ServerFault>,
    /// Set where a pause ends a TCP request, which must then be all that has come.
    pub packet_timeout: Option<Duration>,
    buffer: Vec<u8>,
    /// What the frame in progress will end as, once it can no longer be a sound one.
    damage: Option<Deframed>,
    last_byte: Duration,
}

impl Deframer {
    pub fn new(framing: Framing, exact: Option<Line>, server_fault: Option<ServerFault>) -> Self {
        Self {
            framing,
            exact,
            server_fault,
            packet_timeout: None,
            buffer: Vec::new(),
            damage: None,
            last_byte: Duration::ZERO,
        }
    }

    /// When silence will end the frame in progress.
    pub fn deadline(&self) -> Option<Duration> {
        let silence = match (self.framing, self.server_fault) {
            (Framing::Tcp, _) => self.packet_timeout?,
            (Framing::Ascii, Some(ServerFault::ShortAsciiGap)) => ASCII_GAP / 10,
            (Framing::Ascii, _) => ASCII_GAP,
            (Framing::Rtu, Some(ServerFault::JoinsFrames)) if !frame::has_valid_crc(&self.buffer) => BATCHED_GAP * 5,
            (Framing::Rtu, _) if self.awaits_counted_bytes() => return None,
            (Framing::Rtu, _) => self.exact.map_or(BATCHED_GAP, Line::frame_gap),
        };
        (!self.buffer.is_empty() || self.damage.is_some()).then_some(self.last_byte + silence)
    }

    /// Whether a faulty device waits, through any silence, for the bytes that the frame's own fields announce.
    fn awaits_counted_bytes(&self) -> bool {
        self.server_fault == Some(ServerFault::FramesByByteCount)
            && self.buffer.len() > 1
            && pdu::ends_early(&self.buffer[1..])
    }

    /// The frame that silence has ended by `now`, and when its last byte came.
    pub fn expire(&mut self, now: Duration) -> Option<(Deframed, Duration)> {
        if self.deadline()? > now {
            return None;
        }
        let bytes = std::mem::take(&mut self.buffer);
        let deframed = if self.framing == Framing::Tcp { Deframed::TooShort(bytes) } else { Deframed::Frame(bytes) };
        Some((self.damage.take().unwrap_or(deframed), self.last_byte))
    }

    /// Takes bytes that came from `start` to `end`. Call [`Self::expire`] first.
    pub fn push(&mut self, start: Duration, end: Duration, bytes: &[u8]) -> Vec<Deframed> {
        let gap = start.saturating_sub(self.last_byte);
        self.last_byte = end;
        match self.framing {
            Framing::Tcp if self.packet_timeout.is_some() => self.push_packet(bytes).into_iter().collect(),
            Framing::Tcp => self.push_tcp(bytes),
            Framing::Rtu => self.push_rtu(gap, bytes),
            Framing::Ascii => bytes.iter().filter_map(|byte| self.push_ascii(*byte)).collect(),
        }
    }

    fn push_packet(&mut self, bytes: &[u8]) -> Option<Deframed> {
        self.buffer.extend(bytes);
        if self.buffer.len() > LONGEST_TCP_FRAME {
            self.buffer.clear();
            return Some(Deframed::Overrun);
        }
        let length = frame::mbap_frame_length(&self.buffer)?;
        if self.buffer.len() < length {
            return None;
        }
        let packet = std::mem::take(&mut self.buffer);
        Some(if packet.len() == length { Deframed::Frame(packet) } else { Deframed::TooLong(packet) })
    }

    fn push_tcp(&mut self, bytes: &[u8]) -> Vec<Deframed> {
        if self.server_fault == Some(ServerFault::NoReassembly) {
            self.buffer.clear();
        }
        self.buffer.extend(bytes);
        let mut found = Vec::new();
        while let Some(length) = frame::mbap_frame_length(&self.buffer) {
            if !(MBAP_LENGTH + 1..=LONGEST_TCP_FRAME).contains(&length) {
                self.buffer.clear();
                found.push(Deframed::OutOfSync);
            } else if length <= self.buffer.len() {
                found.push(Deframed::Frame(self.buffer.drain(..length).collect()));
            } else if self.server_fault == Some(ServerFault::ServesHalfAFrame) && self.buffer.len() > MBAP_LENGTH {
                self.buffer.resize(length, 0);
            } else {
                break;
            }
        }
        if self.server_fault == Some(ServerFault::FlushesAfterUnknownFunction)
            && let Some(index) = found.iter().position(has_unknown_function)
        {
            found.truncate(index + 1);
        }
        if self.server_fault == Some(ServerFault::OneRequestPerSegment) {
            found.truncate(1);
        }
        found
    }

    fn push_rtu(&mut self, gap: Duration, bytes: &[u8]) -> Vec<Deframed> {
        if let Some(line) = self.exact
            && !self.buffer.is_empty()
        {
            let allowed = match self.server_fault {
                Some(ServerFault::IgnoresCharacterGap | ServerFault::JoinsFrames) => Duration::MAX,
                Some(ServerFault::ShortCharacterGap) => line.character_gap() / 4,
                _ => line.character_gap(),
            };
            if gap > allowed {
                self.damage = Some(Deframed::BrokenByGap);
            }
        }
        let mut found = Vec::new();
        // This host may have missed a silence. A sound frame that comes by itself shows that there was one.
        let starts_anew = self.exact.is_none() && bytes.len() >= SHORTEST_RTU_FRAME && frame::has_valid_crc(bytes);
        let joins = self.server_fault == Some(ServerFault::JoinsFrames) || self.awaits_counted_bytes();
        if starts_anew && !joins && !self.buffer.is_empty() {
            found.push(Deframed::Frame(std::mem::take(&mut self.buffer)));
        }
        self.buffer.extend(bytes);
        // Without exact times, a frame that is whole and sound need not wait for its silence.
        while self.exact.is_none()
            && self.damage.is_none()
            && let Length::Exactly(length) = pdu::request_length(self.buffer.get(1..).unwrap_or_default())
            && length <= pdu::MAX_LENGTH
            && self.buffer.get(..length + 3).is_some_and(frame::has_valid_crc)
        {
            found.push(Deframed::Frame(self.buffer.drain(..length + 3).collect()));
        }
        if self.buffer.len() > LONGEST_RTU_FRAME {
            self.buffer.clear();
            self.damage = Some(Deframed::Overrun);
        }
        found
    }

    fn push_ascii(&mut self, byte: u8) -> Option<Deframed> {
        if byte == b':' && self.server_fault != Some(ServerFault::NoColonRestart) {
            self.buffer.clear();
        }
        if byte == b':' || !self.buffer.is_empty() {
            self.buffer.push(byte);
        }
        if self.buffer.len() > LONGEST_ASCII_FRAME {
            self.buffer.clear();
            return Some(Deframed::Overrun);
        }
        self.buffer.ends_with(b"\n").then(|| Deframed::Frame(std::mem::take(&mut self.buffer)))
    }
}

fn has_unknown_function(deframed: &Deframed) -> bool {
    matches!(deframed, Deframed::Frame(bytes) if function::name(bytes[MBAP_LENGTH]).is_none())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::Frame;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn frames_are_the_same_whole_byte_by_byte_and_back_to_back(cells in prop::collection::vec(any::<u16>(), 1..100), size in 1..600usize) {
            for (_, framing) in Framing::NAMES {
                let frames = [pdu::write(16, 7, &cells), pdu::with_words(3, &[1, 2])]
                    .map(|pdu| Frame { unit: 1, pdu, ..Frame::default() }.encode(framing));
                let mut deframer = Deframer::new(framing, None, None);
                let stream = frames.concat();
                let found: Vec<Deframed> = stream.chunks(size).flat_map(|piece| deframer.push(Duration::ZERO, Duration::ZERO, piece)).collect();
                prop_assert_eq!(found, frames.map(Deframed::Frame));
            }
        }
    }
}
