//! A request that a step spells out byte for byte, sound or not. Takes its PDU and the damage to do to it; gives
//! the bytes to send, and what a device could take them to write.

use std::time::Duration;

use crate::profile::Profile;
use crate::wire::frame::{ChecksumDamage, MBAP_LENGTH};
use crate::wire::{Frame, Framing, Reach, Span, frame_may_write, pdu, reach_of, requests_within};

/// How a request is put on the link.
#[derive(Clone, Debug, Default)]
pub struct RequestSpec {
    pub pdu: Vec<u8>,
    /// Takes the place of the PDU and its envelope.
    pub(super) frame: Option<Vec<u8>>,
    pub(super) unit: Option<u8>,
    pub(super) transaction: Option<u16>,
    pub(super) protocol: u16,
    pub(super) length: Option<u16>,
    pub(super) checksum: Option<ChecksumDamage>,
    pub(super) before: Vec<u8>,
    pub(super) truncate: Option<usize>,
    pub(super) split: Vec<usize>,
    pub(super) gap: Duration,
}

/// The bytes of a request, and what a device should make of them.
#[derive(Default)]
pub struct Outgoing {
    pub pieces: Vec<Vec<u8>>,
    /// The pause between pieces.
    pub gap: Duration,
    pub frame: Frame,
    /// It is exactly one frame whose length and checksum are right.
    pub sound: bool,
    pub may_write: bool,
    /// The addresses that a device could take it to write.
    pub writes: Vec<Span>,
    /// A device could take it for a write that ends inside its address or its quantity, and store that where
    /// nothing can be put back.
    pub lands_anywhere: bool,
}

impl RequestSpec {
    pub fn plain(pdu: Vec<u8>) -> Self {
        Self { pdu, ..Self::default() }
    }

    pub fn for_unit(self, unit: u8) -> Self {
        Self { unit: Some(unit), ..self }
    }

    pub fn build(&self, profile: &Profile, framing: Framing, transaction: u16) -> Outgoing {
        let mut frame = Frame {
            transaction: self.transaction.unwrap_or(transaction),
            protocol: self.protocol,
            unit: self.unit.unwrap_or(profile.protocol.unit),
            pdu: self.pdu.clone(),
        };
        let mut bytes = self.frame.clone().unwrap_or_else(|| frame.encode(framing));
        if self.frame.is_some() {
            frame = Frame::decode_unchecked(framing, &bytes).unwrap_or(frame);
        }
        // A device may see through the damage, so the guard looks before it is done as well.
        let mut may_write = frame_may_write(framing, &bytes);
        if let (Some(length), Some(field)) = (self.length, bytes.get_mut(4..6)) {
            field.copy_from_slice(&length.to_be_bytes());
        }
        if let Some(damage) = self.checksum {
            damage.apply(framing, &mut bytes);
        }
        let sound = Frame::decode(framing, &bytes).is_some() && self.before.is_empty() && self.truncate.is_none();
        bytes.truncate(self.truncate.unwrap_or(usize::MAX));
        bytes.splice(0..0, self.before.iter().copied());
        if self.length.is_some() || !self.before.is_empty() {
            may_write |= frame_may_write(framing, &bytes);
        }
        let cuts: Vec<usize> =
            [0].iter().chain(&self.split).copied().filter(|cut| *cut < bytes.len()).chain([bytes.len()]).collect();
        // Every PDU that a device could find in these bytes.
        let mut requests = vec![frame.pdu.clone()];
        if let Some(sent) = self.truncate {
            requests.push(sent_part(framing, &frame.pdu, sent).to_vec());
        }
        // A pause can make a frame of any piece and those that follow it.
        for (index, start) in cuts.iter().enumerate().filter(|_| cuts.len() > 2) {
            for end in &cuts[index + 1..] {
                if let Some(found) = Frame::decode(framing, &bytes[*start..*end]) {
                    may_write |= frame_may_write(framing, &bytes[*start..*end]);
                    requests.push(found.pdu);
                }
            }
        }
        if !sound || !pdu::is_whole_request(&frame.pdu) {
            requests.extend(requests_within(framing, &bytes));
        }
        let mut writes = Vec::new();
        let mut lands_anywhere = false;
        for reach in requests.iter().filter_map(|request| reach_of(request)) {
            match reach {
                Reach::Named(span) => writes.push(span),
                Reach::Onwards(span) if profile.is_safe_to_overwrite(span) => writes.push(span),
                Reach::Onwards(_) | Reach::Anywhere => lands_anywhere = true,
            }
        }
        if writes.len() > 1 {
            writes = Span::merged(writes);
        }
        Outgoing {
            may_write: may_write || lands_anywhere || !writes.is_empty(),
            writes,
            lands_anywhere,
            pieces: cuts.windows(2).map(|ends| bytes[ends[0]..ends[1]].to_vec()).collect(),
            gap: self.gap,
            frame,
            sound,
        }
    }
}

/// What the first `sent` bytes of a frame hold of its PDU.
fn sent_part(framing: Framing, pdu: &[u8], sent: usize) -> &[u8] {
    let length = match framing {
        Framing::Tcp => sent.saturating_sub(MBAP_LENGTH),
        Framing::Rtu => sent.saturating_sub(1),
        // A colon and the unit's two digits come first.
        Framing::Ascii => sent.saturating_sub(3) / 2,
    };
    &pdu[..length.min(pdu.len())]
}
