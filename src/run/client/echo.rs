//! Learns whether a serial line returns what is sent, as some RS-485 adapters do.

use super::replies::{self, MOST_NOISE};
use crate::run::exchange::Exchange;
use crate::wire::{Framing, Progress, pdu};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LineEcho {
    #[default]
    Unknown,
    Present,
    Absent,
}

/// What the first bytes after a request are.
#[derive(Debug, PartialEq, Eq)]
pub enum Front {
    /// The request itself, in so many bytes.
    Echo(usize),
    NoEcho,
    /// More bytes must come before it can be told.
    Undecided,
}

impl LineEcho {
    pub fn examine(&mut self, framing: Framing, exchange: &Exchange, received: &[u8]) -> Front {
        let sent = &exchange.sent;
        let is_unknown = *self == Self::Unknown;
        // A broadcast begins with 00 itself.
        let is_broadcast = sent.first() == Some(&0);
        let noise = received.iter().take(MOST_NOISE).take_while(|byte| **byte == 0 && !is_broadcast).count();
        let front = &received[noise..];

        if front.starts_with(sent) {
            // The reply to some writes is the request itself, so those cannot show an echo.
            if is_unknown
                && replies::read(framing, exchange, sent).is_clean()
                && pdu::read_span(&exchange.request.pdu).is_none()
            {
                return Front::NoEcho;
            }
            *self = Self::Present;
            return Front::Echo(noise + sent.len());
        }
        if sent.starts_with(front) {
            return Front::Undecided;
        }
        if is_unknown {
            match replies::read(framing, exchange, received).progress {
                Progress::Complete => *self = Self::Absent,
                Progress::Partial => return Front::Undecided,
                Progress::Doubtful => {}
            }
        }
        Front::NoEcho
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::LineEcho::{Absent, Present, Unknown};
    use super::*;
    use crate::run::examples::bytes;
    use crate::wire::Frame;

    const READ: &str = "03 0000 0001";
    const WRITE: &str = "06 0000 0001";

    fn frame(pdu: &str) -> Frame {
        Frame { unit: 1, pdu: bytes(pdu), ..Frame::default() }
    }

    fn rtu(pdu: &str) -> Vec<u8> {
        frame(pdu).encode(Framing::Rtu)
    }

    #[rstest]
    #[case(Unknown, READ, rtu(READ), Front::Echo(8), Present)]
    #[case(Unknown, READ, [vec![0], rtu(READ)].concat(), Front::Echo(9), Present)]
    #[case(Unknown, READ, rtu(READ)[..3].to_vec(), Front::Undecided, Unknown)]
    #[case(Unknown, READ, rtu("03 02 0007"), Front::NoEcho, Absent)]
    #[case(Unknown, WRITE, rtu(WRITE), Front::NoEcho, Unknown)]
    #[case(Present, WRITE, rtu(WRITE), Front::Echo(8), Present)]
    fn an_echo_is_told_from_a_reply(
        #[case] mut line: LineEcho,
        #[case] request: &str,
        #[case] received: Vec<u8>,
        #[case] front: Front,
        #[case] learnt: LineEcho,
    ) {
        let exchange = Exchange { request: frame(request), sent: rtu(request), sound: true, ..Exchange::default() };
        assert_eq!(line.examine(Framing::Rtu, &exchange, &received), front);
        assert_eq!(line, learnt);
    }
}
