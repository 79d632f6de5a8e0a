//! A PDU in its Modbus/TCP, RTU or ASCII envelope.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::hex;
use super::pdu::word_at;

pub const MBAP_LENGTH: usize = 7;
pub const BROADCAST: u8 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Framing {
    Tcp,
    Rtu,
    Ascii,
}

impl Framing {
    pub const NAMES: [(&str, Self); 3] = [("tcp", Self::Tcp), ("rtu", Self::Rtu), ("ascii", Self::Ascii)];

    pub fn is_serial(self) -> bool {
        self != Self::Tcp
    }
}

impl fmt::Display for Framing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMES[*self as usize].0)
    }
}

/// The fields of a frame. The serial framings carry neither `transaction` nor `protocol`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    pub transaction: u16,
    pub protocol: u16,
    pub unit: u8,
    pub pdu: Vec<u8>,
}

impl Frame {
    pub fn encode(&self, framing: Framing) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.pdu.len() + MBAP_LENGTH);
        if framing == Framing::Tcp {
            let header = [self.transaction, self.protocol, (self.pdu.len() + 1) as u16];
            bytes.extend(header.into_iter().flat_map(u16::to_be_bytes));
        }
        bytes.push(self.unit);
        bytes.extend(&self.pdu);
        match framing {
            Framing::Tcp => {}
            Framing::Rtu => bytes.extend(crc(&bytes)),
            Framing::Ascii => {
                bytes.push(lrc(&bytes));
                return to_ascii(&bytes);
            }
        }
        bytes
    }

    /// Decodes exactly one frame whose length or checksum is right.
    pub fn decode(framing: Framing, bytes: &[u8]) -> Option<Self> {
        let sound = match framing {
            Framing::Tcp => mbap_frame_length(bytes) == Some(bytes.len()),
            Framing::Rtu => has_valid_crc(bytes),
            Framing::Ascii => from_ascii(bytes).is_some_and(|binary| lrc(&binary) == 0),
        };
        Self::decode_unchecked(framing, bytes).filter(|frame| sound && !frame.pdu.is_empty())
    }

    /// Takes the fields from where they stand, whatever the length or the checksum says.
    pub fn decode_unchecked(framing: Framing, bytes: &[u8]) -> Option<Self> {
        let serial = |binary: &[u8], checksum: usize| {
            let (unit, pdu) = binary.get(..binary.len().checked_sub(checksum)?)?.split_first()?;
            Some(Self { unit: *unit, pdu: pdu.to_vec(), ..Self::default() })
        };
        match framing {
            Framing::Tcp => Some(Self {
                transaction: word_at(bytes, 0)?,
                protocol: word_at(bytes, 2)?,
                unit: *bytes.get(6)?,
                pdu: bytes[MBAP_LENGTH..].to_vec(),
            }),
            Framing::Rtu => serial(bytes, 2),
            Framing::Ascii => serial(&from_ascii(bytes)?, 1),
        }
    }
}

/// The length of the whole frame that an MBAP header announces.
pub fn mbap_frame_length(bytes: &[u8]) -> Option<usize> {
    word_at(bytes, 4).map(|length| 6 + usize::from(length))
}

/// The CRC in wire order, low byte first.
pub fn crc(bytes: &[u8]) -> [u8; 2] {
    const MODBUS: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);
    MODBUS.checksum(bytes).to_le_bytes()
}

pub fn has_valid_crc(frame: &[u8]) -> bool {
    frame.split_last_chunk::<2>().is_some_and(|(body, sent)| !body.is_empty() && crc(body) == *sent)
}

pub fn lrc(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum: u8, byte| sum.wrapping_sub(*byte))
}

pub fn to_ascii(binary: &[u8]) -> Vec<u8> {
    let digits = binary.iter().flat_map(|byte| hex::digits(*byte));
    std::iter::once(b':').chain(digits).chain(*b"\r\n").collect()
}

/// The bytes between the colon and the line end of an ASCII frame, LRC included.
pub fn from_ascii(frame: &[u8]) -> Option<Vec<u8>> {
    let (pairs, []) = frame.strip_prefix(b":")?.strip_suffix(b"\r\n")?.as_chunks::<2>() else { return None };
    pairs.iter().map(|pair| hex::byte(*pair)).collect()
}

/// A way to spoil a frame's checksum on purpose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChecksumDamage {
    FirstByte,
    LastByte,
    Swapped,
}

impl ChecksumDamage {
    /// Makes the checksum of a sound serial frame wrong.
    pub fn apply(self, framing: Framing, frame: &mut [u8]) {
        match (framing, frame, self) {
            (Framing::Rtu, [.., low, high], Self::Swapped) if low != high => std::mem::swap(low, high),
            (Framing::Rtu, [.., byte, _], Self::FirstByte) | (Framing::Rtu, [.., byte], _) => *byte ^= 0x10,
            (Framing::Ascii, [.., digit, _, _, _], Self::FirstByte) | (Framing::Ascii, [.., digit, _, _], _) => {
                *digit = if *digit == b'0' { b'1' } else { b'0' };
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn checksums_match_published_examples() {
        // Serial Line 6.2.2 works through 02 07.
        assert_eq!(crc(&[0x02, 0x07]), [0x41, 0x12]);
        let frame = Frame { unit: 0x11, pdu: vec![3, 0, 0x6B, 0, 3], ..Frame::default() };
        assert_eq!(frame.encode(Framing::Ascii), b":1103006B00037E\r\n");
        assert_eq!(frame.encode(Framing::Rtu), [0x11, 3, 0, 0x6B, 0, 3, 0x76, 0x87]);
    }

    proptest! {
        #[test]
        fn decoding_undoes_encoding_unless_spoiled(unit: u8, pdu in prop::collection::vec(any::<u8>(), 1..254)) {
            let frame = Frame { unit, pdu, ..Frame::default() };
            for (_, framing) in Framing::NAMES {
                let bytes = frame.encode(framing);
                prop_assert_eq!(Frame::decode(framing, &bytes), Some(frame.clone()));
                for damage in [ChecksumDamage::FirstByte, ChecksumDamage::LastByte, ChecksumDamage::Swapped] {
                    let mut spoiled = bytes.clone();
                    damage.apply(framing, &mut spoiled);
                    prop_assert_eq!(Frame::decode(framing, &spoiled).is_none(), framing.is_serial());
                }
            }
        }
    }
}
