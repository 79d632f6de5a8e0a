//! Puts one direction of a TCP connection back in order.

use super::packets::PacketStamp;

/// With this many segments waiting behind a hole, the capture is taken to have lost what filled it.
const MOST_WAITING: usize = 64;

#[derive(Debug)]
pub enum StreamPiece {
    Bytes(Vec<u8>, PacketStamp),
    /// The capture lacks some bytes here.
    Gap,
}

#[derive(Default)]
pub struct Reassembly {
    next: Option<u32>,
    /// The furthest that the other end has acknowledged.
    acknowledged: Option<u32>,
    waiting: Vec<(u32, Vec<u8>, PacketStamp)>,
    pub retransmissions: u64,
}

/// How far `to` is ahead of `from`, where sequence numbers wrap.
fn ahead(from: u32, to: u32) -> i32 {
    to.wrapping_sub(from) as i32
}

impl Reassembly {
    pub fn open(&mut self, sequence: u32) {
        self.next.get_or_insert(sequence.wrapping_add(1));
    }

    pub fn push(&mut self, sequence: u32, payload: &[u8], stamp: PacketStamp) -> Vec<StreamPiece> {
        if !payload.is_empty() {
            self.next.get_or_insert(sequence);
            self.waiting.push((sequence, payload.to_vec(), stamp));
        }
        self.release(false)
    }

    pub fn acknowledge(&mut self, acknowledged: u32) -> Vec<StreamPiece> {
        if self.acknowledged.is_none_or(|known| ahead(known, acknowledged) >= 0) {
            self.acknowledged = Some(acknowledged);
        }
        self.release(false)
    }

    /// What is now in order. At the `end`, nothing is left waiting.
    pub fn release(&mut self, end: bool) -> Vec<StreamPiece> {
        let mut pieces = Vec::new();
        while let Some(next) = self.next
            && let Some(first) = (0..self.waiting.len()).min_by_key(|index| ahead(next, self.waiting[*index].0))
        {
            let start = self.waiting[first].0;
            if ahead(next, start) > 0 {
                // Bytes that the other end has had will not be sent again.
                if !(end
                    || self.waiting.len() > MOST_WAITING
                    || self.acknowledged.is_some_and(|had| ahead(start, had) >= 0))
                {
                    break;
                }
                pieces.push(StreamPiece::Gap);
            }
            let (_, mut bytes, stamp) = self.waiting.remove(first);
            let known = ahead(start, next).max(0) as usize;
            if known >= bytes.len() {
                self.retransmissions += 1;
                continue;
            }
            self.next = Some(start.wrapping_add(bytes.len() as u32));
            pieces.push(StreamPiece::Bytes(bytes.split_off(known), stamp));
        }
        pieces
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn any_order_overlap_and_repetition_gives_the_stream_back(
            start in prop_oneof![Just(u32::MAX - 20), any::<u32>()],
            order in Just((0..20usize).chain(0..8).collect::<Vec<_>>()).prop_shuffle(),
            overlap in 0..4usize,
        ) {
            let stream: Vec<u8> = (0..60).collect();
            let mut reassembly = Reassembly::default();
            let mut seen = Vec::new();
            reassembly.open(start.wrapping_sub(1));
            for offset in order.into_iter().map(|index| 3 * index) {
                let bytes = &stream[offset..(offset + 3 + overlap).min(60)];
                for piece in reassembly.push(start.wrapping_add(offset as u32), bytes, PacketStamp::default()) {
                    let StreamPiece::Bytes(bytes, _) = piece else { panic!("a gap") };
                    seen.extend(bytes);
                }
            }
            prop_assert_eq!(seen, stream);
        }
    }
}
