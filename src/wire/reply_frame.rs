//! Takes a request and the bytes that have come back so far; gives the reply's PDU, whether more
//! is to come, and a name for each thing that is wrong.

use super::frame::{self, MBAP_LENGTH};
use super::function::EXCEPTION_BIT;
use super::pdu::{self, Length};
use super::{Defect, DefectKind, Frame, Framing, check_reply, hex};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// More must come.
    Partial,
    /// It could be all that the device sends, but only a quiet line will show.
    Doubtful,
    Complete,
}

/// What the bytes amount to if no more arrive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reading {
    pub progress: Progress,
    /// The reply, as far as it can be made out in spite of any defects.
    pub pdu: Option<Vec<u8>>,
    pub defects: Vec<Defect>,
    /// Stray zero bytes stood around a serial frame, as an unbiased line makes them.
    pub line_noise: bool,
}

impl Reading {
    fn unreadable(progress: Progress, kind: DefectKind, detail: String) -> Self {
        Self { progress, pdu: None, defects: vec![Defect::new(kind, detail)], line_noise: false }
    }

    fn of(progress: Progress, pdu: &[u8]) -> Self {
        Self { progress, pdu: Some(pdu.to_vec()), defects: Vec::new(), line_noise: false }
    }

    fn with(mut self, kind: DefectKind, detail: String) -> Self {
        self.defects.push(Defect::new(kind, detail));
        self
    }

    fn with_junk(self, junk: &[u8]) -> Self {
        match junk.len() {
            0 => self,
            count => self.with(DefectKind::Junk, format!("{count} extra byte(s): {}", hex::abridged(junk, 12))),
        }
    }

    fn with_serial_tail(mut self, tail: &[u8]) -> Self {
        if is_line_noise(tail) {
            self.line_noise = true;
            return self;
        }
        self.with_junk(tail)
    }

    fn with_unit(self, asked: u8, answered: u8) -> Self {
        if asked == answered {
            return self;
        }
        self.with(DefectKind::UnitId, format!("asked unit {asked}, answered as unit {answered}"))
    }

    pub fn is_clean(&self) -> bool {
        self.pdu.is_some() && self.defects.is_empty()
    }
}

const MOST_NOISE: usize = 2;

fn is_line_noise(bytes: &[u8]) -> bool {
    (1..=MOST_NOISE).contains(&bytes.len()) && bytes.iter().all(|byte| *byte == 0)
}

pub fn read_reply(framing: Framing, request: &Frame, bytes: &[u8]) -> Reading {
    let mut reading = match framing {
        Framing::Tcp => read_tcp(request, bytes),
        Framing::Rtu => read_serial(request, bytes, read_rtu),
        Framing::Ascii => read_serial(request, bytes, read_ascii),
    };
    if let Some(defect) = reading.pdu.as_ref().and_then(|reply| check_reply(&request.pdu, reply)) {
        reading.defects.push(defect);
    }
    reading
}

/// The sound frame at the front of `bytes` and its length, if it could answer `request`.
pub fn front_frame(framing: Framing, request: &[u8], bytes: &[u8]) -> Option<(Frame, usize)> {
    let length = match framing {
        Framing::Tcp => frame::mbap_frame_length(bytes)?,
        Framing::Rtu => match pdu::reply_length(request, bytes.get(1..)?) {
            Length::Exactly(length) => length + 3,
            Length::Undecided | Length::Unknown => bytes.len(),
        },
        Framing::Ascii => bytes.iter().position(|byte| *byte == b'\n')? + 1,
    };
    Some((Frame::decode(framing, bytes.get(..length)?)?, length))
}

fn read_tcp(request: &Frame, bytes: &[u8]) -> Reading {
    let has_id = bytes.starts_with(&request.transaction.to_be_bytes());
    let same_function = bytes.first().zip(request.pdu.first()).is_some_and(|(a, b)| (a ^ b) & !EXCEPTION_BIT == 0);
    if !has_id && same_function && pdu::reply_length(&request.pdu, bytes) == Length::Exactly(bytes.len()) {
        let detail = format!("the PDU {} came alone", hex::abridged(bytes, 12));
        return Reading::of(Progress::Doubtful, bytes).with(DefectKind::MissingHeader, detail);
    }
    let Some((reply, announced)) = Frame::decode_unchecked(Framing::Tcp, bytes).zip(frame::mbap_frame_length(bytes))
    else {
        let detail = format!("only {} byte(s) of the 7-byte header came", bytes.len());
        return Reading::unreadable(Progress::Partial, DefectKind::Incomplete, detail);
    };
    let mut reading = read_tcp_body(request, &reply.pdu, announced).with_unit(request.unit, reply.unit);
    let mut header = |kind, detail| reading.defects.insert(0, Defect::new(kind, detail));
    // A device that answers a foreign protocol id at all is at fault for that, not for its echo.
    if reply.protocol != 0 && reply.protocol != request.protocol {
        header(DefectKind::ProtocolId, format!("{:04X} in place of 0000", reply.protocol));
    }
    if !has_id {
        let swapped = reply.transaction == request.transaction.swap_bytes();
        let remark = if swapped { ", its bytes swapped" } else { "" };
        header(
            DefectKind::TransactionId,
            format!("{:04X} came back as {:04X}{remark}", request.transaction, reply.transaction),
        );
    }
    reading
}

/// Weighs the header's length against the PDU's own, to tell which of the two is wrong.
fn read_tcp_body(request: &Frame, body: &[u8], frame_length: usize) -> Reading {
    let announced = frame_length
        .checked_sub(MBAP_LENGTH)
        .filter(|length| (1..=pdu::MAX_LENGTH).contains(length) || (*length == body.len() && *length > 0));
    let own = match pdu::reply_length(&request.pdu, body) {
        Length::Exactly(length) if length <= body.len() => Some(length),
        _ => None,
    };
    let wrong_length = |progress, own: usize| {
        let detail = format!("the header says {}, but the unit id and the PDU take {}", frame_length - 6, own + 1);
        Reading::of(progress, &body[..own]).with(DefectKind::MbapLength, detail).with_junk(&body[own..])
    };
    match (announced, own) {
        (Some(length), Some(own)) if length == own => {
            Reading::of(Progress::Complete, &body[..own]).with_junk(&body[own..])
        }
        (Some(length), _) if length == body.len() => {
            let unknown = pdu::reply_length(&request.pdu, body) == Length::Unknown;
            Reading::of(if unknown { Progress::Complete } else { Progress::Doubtful }, body)
        }
        (_, Some(own)) => wrong_length(Progress::Doubtful, own),
        (Some(length), None) if length < body.len() => {
            Reading::of(Progress::Doubtful, &body[..length]).with_junk(&body[length..])
        }
        (Some(length), None) => {
            let detail = format!("the header announces a PDU of {length} bytes, and {} came", body.len());
            Reading::unreadable(Progress::Partial, DefectKind::Incomplete, detail)
        }
        (None, None) => {
            let detail = format!("the header says {}, outside 2 to 254", frame_length - 6);
            Reading::unreadable(Progress::Doubtful, DefectKind::MbapLength, detail)
        }
    }
}

fn read_serial(request: &Frame, bytes: &[u8], read: fn(&Frame, &[u8]) -> Reading) -> Reading {
    let plain = read(request, bytes);
    let zeros = bytes.iter().take(MOST_NOISE).take_while(|byte| **byte == 0).count();
    // Zeros are noise unless they are part of a sound frame, as in a reply to a broadcast.
    let sound = |reading: &Reading| reading.progress == Progress::Complete;
    if zeros == 0 || sound(&plain) {
        return plain;
    }
    let mut readings = (1..=zeros).map(|skipped| read(request, &bytes[skipped..]));
    let reading = readings.clone().find(sound).or_else(|| readings.next_back());
    Reading { line_noise: true, ..reading.unwrap_or(plain) }
}

fn read_rtu(request: &Frame, bytes: &[u8]) -> Reading {
    let framed =
        |progress, length: usize| Reading::of(progress, &bytes[1..length - 2]).with_unit(request.unit, bytes[0]);
    let predicted = match pdu::reply_length(&request.pdu, bytes.get(1..).unwrap_or_default()) {
        Length::Exactly(length) => Some(length + 3),
        Length::Undecided => Some(bytes.len() + 1),
        Length::Unknown => None,
    };
    let whole = predicted.filter(|length| *length <= bytes.len());
    // The predicted length goes first: a frame followed by a zero has a valid CRC as well.
    if let Some(length) = whole.filter(|length| frame::has_valid_crc(&bytes[..*length])) {
        return framed(Progress::Complete, length).with_serial_tail(&bytes[length..]);
    }
    if bytes.len() >= 4 && frame::has_valid_crc(bytes) {
        // A sound frame whose CRC ends in 00 looks like this one byte before its end.
        let may_go_on = predicted == Some(bytes.len() + 1);
        return framed(if may_go_on { Progress::Partial } else { Progress::Doubtful }, bytes.len());
    }
    let length = whole.unwrap_or(bytes.len());
    if length < 4 || (whole.is_none() && predicted.is_some()) {
        let detail = format!("the frame ends after {} byte(s), with no valid CRC", bytes.len());
        return Reading::unreadable(Progress::Partial, DefectKind::Incomplete, detail);
    }
    let sent = &bytes[length - 2..length];
    let right = frame::crc(&bytes[..length - 2]);
    let detail = format!("the CRC is {} and should be {}", hex::spaced(sent), hex::spaced(&right));
    if sent == [right[1], right[0]] {
        return framed(Progress::Doubtful, length)
            .with(DefectKind::CrcSwapped, detail)
            .with_serial_tail(&bytes[length..]);
    }
    let progress = if predicted.is_some() { Progress::Doubtful } else { Progress::Partial };
    Reading::unreadable(progress, DefectKind::Checksum, detail)
}

fn read_ascii(request: &Frame, bytes: &[u8]) -> Reading {
    let Some(end) = bytes.iter().position(|byte| *byte == b'\n') else {
        let detail = format!("no CR LF after {} character(s)", bytes.len());
        return Reading::unreadable(Progress::Partial, DefectKind::Incomplete, detail);
    };
    let (line, tail) = bytes.split_at(end + 1);
    let binary = frame::from_ascii(line).unwrap_or_default();
    let [unit, _, .., sent] = binary[..] else {
        let detail = "it is not a colon, pairs of hexadecimal digits and CR LF".to_owned();
        return Reading::unreadable(Progress::Doubtful, DefectKind::AsciiSyntax, detail);
    };
    let body = &binary[..binary.len() - 1];
    if sent != frame::lrc(body) {
        let detail = format!("the LRC is {sent:02X} and should be {:02X}", frame::lrc(body));
        return Reading::unreadable(Progress::Complete, DefectKind::Checksum, detail);
    }
    let reading = Reading::of(Progress::Complete, &body[1..]).with_unit(request.unit, unit).with_serial_tail(tail);
    if line.iter().any(u8::is_ascii_lowercase) {
        return reading.with(DefectKind::AsciiSyntax, "it has lower-case digits".to_owned());
    }
    reading
}

#[cfg(test)]
mod tests {
    use super::*;
    use DefectKind::*;
    use proptest::prelude::*;
    use rstest::rstest;

    fn request(unit: u8, pdu: &str) -> Frame {
        Frame { transaction: 0x5AC3, protocol: 0, unit, pdu: hex::parse(pdu).unwrap() }
    }

    fn kinds(reading: &Reading) -> Vec<DefectKind> {
        reading.defects.iter().map(|defect| defect.kind).collect()
    }

    #[rstest]
    #[case("5AC3 0000 0005 01 03 02 1234", &[])]
    #[case("C35A 0000 0005 01 03 02 1234", &[TransactionId])]
    #[case("5AC3 0001 0005 01 03 02 1234", &[ProtocolId])]
    #[case("5AC3 0000 0005 02 03 02 1234", &[UnitId])]
    #[case("5AC3 0000 0004 01 83 02", &[MbapLength])]
    #[case("5AC3 0000 0004 01 03 02 1234", &[MbapLength])]
    #[case("5AC3 0000 FFFF 01 03 02 1234", &[MbapLength])]
    #[case("5AC3 0000 0000 01 03 02 1234", &[MbapLength])]
    #[case("5AC3 0000 0005 01 03 02 1234 00", &[Junk])]
    #[case("83 04", &[MissingHeader])]
    #[case("5AC3 0000 0002 01 83", &[ExceptionWithoutCode])]
    #[case("5AC3 0000 0007 01 03 04 1234 5678", &[ByteCount])]
    #[case("5AC3 0000 0005 01 03 03 1234", &[ByteCount])]
    #[case("5AC3 0000 0005 01 04 02 1234", &[Function])]
    #[case("5AC3 0000 0005 01 03 02 12", &[Incomplete])]
    #[case("5AC3 00", &[Incomplete])]
    fn tcp_faults_are_named(#[case] reply: &str, #[case] expected: &[DefectKind]) {
        let reading = read_reply(Framing::Tcp, &request(1, "03 0000 0001"), &hex::parse(reply).unwrap());
        assert_eq!(kinds(&reading), expected);
    }

    #[rstest]
    #[case("0A 81 02 B0 53", &[], false)]
    #[case("00 0A 81 02 B0 53", &[], true)]
    #[case("0A 81 02 B0 53 00", &[], true)]
    #[case("0A 81 02 B0 53 55", &[Junk], false)]
    #[case("0A 81 02 53 B0", &[CrcSwapped], false)]
    #[case("0A 81 02 B0 54", &[Checksum], false)]
    #[case("0A 81 C7 70", &[ExceptionWithoutCode], false)]
    #[case("0A 01 01", &[Incomplete], false)]
    fn rtu_faults_are_named(#[case] reply: &str, #[case] expected: &[DefectKind], #[case] noise: bool) {
        let reading = read_reply(Framing::Rtu, &request(10, "01 04A1 0001"), &hex::parse(reply).unwrap());
        assert_eq!((kinds(&reading).as_slice(), reading.line_noise), (expected, noise));
    }

    proptest! {
        #[test]
        fn a_sound_reply_is_complete_at_its_last_byte_only(unit in 1..=247u8, words in prop::collection::vec(any::<u16>(), 1..20)) {
            let asked = request(unit, &format!("03 0000 {:04X}", words.len()));
            let reply = Frame { pdu: pdu::with_counted(vec![3], &pdu::pack_words(&words)), ..asked.clone() };
            for (_, framing) in Framing::NAMES {
                let bytes = reply.encode(framing);
                for length in 0..bytes.len() {
                    prop_assert_ne!(read_reply(framing, &asked, &bytes[..length]).progress, Progress::Complete);
                }
                prop_assert_eq!(read_reply(framing, &asked, &bytes), Reading::of(Progress::Complete, &reply.pdu));
            }
        }

        #[test]
        fn any_bytes_give_a_reply_or_a_defect(
            function in 0..48u8,
            asked in prop::collection::vec(0..16u8, 0..12),
            answered in prop::collection::vec(0..16u8, 0..16),
            raw in prop::collection::vec(any::<u8>(), 0..40),
        ) {
            let asked = Frame { pdu: [vec![function], asked].concat(), ..request(1, "") };
            let answered = Frame { pdu: [vec![function], answered].concat(), ..asked.clone() };
            for (_, framing) in Framing::NAMES {
                for bytes in [&raw, &answered.encode(framing)] {
                    let reading = read_reply(framing, &asked, bytes);
                    prop_assert!(reading.pdu.is_some() || !reading.defects.is_empty());
                }
            }
        }
    }
}
