//! What a request could change in a device, a faulty one included.

use super::frame::{self, MBAP_LENGTH};
use super::function::{self, *};
use super::pdu::{self, Length, word_at};
use super::{Frame, Framing, Span, Table};

/// A device that finds a request's end from its function code takes any excess for the next
/// request. This many bytes are too few to be a write.
const HARMLESS_EXCESS: usize = 4;

/// False only for requests known to change nothing.
pub fn pdu_may_write(request: &[u8]) -> bool {
    let Some(&first) = request.first() else { return false };
    if first & EXCEPTION_BIT != 0 {
        // Careless firmware masks the top bit away.
        return pdu_may_write(&[&[first & !EXCEPTION_BIT], &request[1..]].concat());
    }
    let reads_only = match first {
        READ_COILS..=READ_INPUT_REGISTERS | EXCEPTION_STATUS | EVENT_COUNTER | EVENT_LOG | SERVER_ID => true,
        READ_FILE | READ_FIFO => true,
        DIAGNOSTICS => matches!(word_at(request, 1), Some(0 | 2 | 11..=18)),
        ENCAPSULATED => request.get(1) == Some(&IDENTIFICATION),
        code => function::name(code).is_none() && !function::is_vendor_specific(code),
    };
    let length = match pdu::request_length(request) {
        Length::Exactly(length) => length,
        Length::Unknown if first == DIAGNOSTICS => request.len(),
        Length::Unknown | Length::Undecided => 1,
    };
    !reads_only || request.len() > length + HARMLESS_EXCESS
}

/// Like [`pdu_may_write`], for any bytes put on a link.
pub fn frame_may_write(framing: Framing, bytes: &[u8]) -> bool {
    let one_frame = |bytes: &[u8]| {
        Frame::decode_unchecked(framing, bytes).is_none_or(|frame| frame.pdu.is_empty() || pdu_may_write(&frame.pdu))
    };
    match framing {
        Framing::Rtu => one_frame(bytes),
        Framing::Ascii => bytes.split_inclusive(|byte| *byte == b'\n').any(|line| {
            // A colon restarts the frame, so whatever precedes the last one is never carried out.
            one_frame(&line[line.iter().rposition(|byte| *byte == b':').unwrap_or(0)..])
        }),
        Framing::Tcp => {
            let mut rest = bytes;
            while let Some(length) = frame::mbap_frame_length(rest)
                && length > MBAP_LENGTH
                && rest.len() > length + HARMLESS_EXCESS
            {
                if one_frame(&rest[..length]) {
                    return true;
                }
                rest = &rest[length..];
            }
            one_frame(rest)
        }
    }
}

/// The addresses that a write request names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Written {
    /// Reaches as far as either the quantity or the data does.
    pub span: Span,
    /// The values, where the request alone settles them.
    pub cells: Vec<u16>,
}

pub fn written_by(request: &[u8]) -> Option<Written> {
    let function = request.first()? & !EXCEPTION_BIT;
    let table = Table::of_function(function)?;
    let (address, count, cells) = match function {
        WRITE_COIL => {
            let bit = word_at(request, 3).filter(|value| matches!(value, 0 | 0xFF00)).map(|value| value >> 15);
            (word_at(request, 1)?, 1, bit.into_iter().collect())
        }
        WRITE_REGISTER => (word_at(request, 1)?, 1, word_at(request, 3).into_iter().collect()),
        MASK_WRITE => {
            // Only with an AND mask of 0 does the result not depend on the old value.
            let whole = if word_at(request, 3) == Some(0) { word_at(request, 5) } else { None };
            (word_at(request, 1)?, 1, whole.into_iter().collect())
        }
        WRITE_COILS | WRITE_REGISTERS | READ_WRITE => {
            let fields = request.get(if function == READ_WRITE { 5 } else { 1 }..)?;
            let quantity = usize::from(word_at(fields, 2).unwrap_or(0));
            let data = fields.get(5..).unwrap_or_default();
            let consistent = data.len() == pdu::packed_length(table, quantity);
            let carried = pdu::unpack(table, data, if consistent { quantity } else { data.len() * 8 });
            (word_at(fields, 0)?, quantity.max(carried.len()).max(1), carried)
        }
        _ => return None,
    };
    Some(Written { span: Span::new(table, address, count as u32), cells })
}

/// The PDU of each sound frame anywhere in these bytes. A device that has lost its place may find any of them.
pub fn requests_within(framing: Framing, bytes: &[u8]) -> Vec<Vec<u8>> {
    let at = |start: usize| {
        let rest = &bytes[start..];
        let length = match (framing, pdu::request_length(&rest[1..])) {
            (Framing::Tcp, _) if word_at(rest, 2) == Some(0) => frame::mbap_frame_length(rest)?,
            (Framing::Tcp, _) => return None,
            (Framing::Rtu, Length::Exactly(length)) => length + 3,
            (Framing::Rtu, _) => return None,
            (Framing::Ascii, _) => rest.iter().position(|byte| *byte == b'\n')? + 1,
        };
        Some(Frame::decode(framing, rest.get(..length)?)?.pdu)
    };
    (0..bytes.len()).filter_map(at).collect()
}

#[cfg(test)]
mod tests {
    use super::super::hex;
    use super::*;
    use rstest::rstest;

    #[rstest]
    #[case("03 0000 0000", false)]
    #[case("03 00", false)]
    #[case("37", false)]
    #[case("08 0000 1234 5678 9ABC DEF0", false)]
    #[case("2B 0E 01 00", false)]
    #[case("05", true)]
    #[case("10 0000 0000 00", true)]
    #[case("86 0000 0001", true)]
    #[case("08 0004 0000", true)]
    #[case("08 000A 0000", true)]
    #[case("2B 0D 00", true)]
    #[case("41", true)]
    #[case::write_behind_a_read("03 0000 0001 0001 0000 0006 01 06 0000 0001", true)]
    fn only_known_reads_count_as_harmless(#[case] request: &str, #[case] writes: bool) {
        let frame = Frame { unit: 1, pdu: hex::parse(request).unwrap(), ..Frame::default() };
        for (_, framing) in Framing::NAMES {
            assert_eq!(frame_may_write(framing, &frame.encode(framing)), writes, "{framing}");
        }
    }

    #[test]
    fn a_write_is_found_behind_a_read_frame() {
        for (_, framing) in Framing::NAMES {
            let encode = |pdu| Frame { unit: 1, pdu: hex::parse(pdu).unwrap(), ..Frame::default() }.encode(framing);
            let bytes = [encode("03 0000 0001"), encode("06 0009 0001")].concat();
            assert!(frame_may_write(framing, &bytes), "{framing}");
            assert!(requests_within(framing, &bytes).contains(&vec![6, 0, 9, 0, 1]), "{framing}");
        }
    }

    #[test]
    fn a_malformed_write_reaches_as_far_as_its_data() {
        let written = written_by(&hex::parse("10 0005 0001 06 0001 0002 0003").unwrap()).unwrap();
        assert_eq!(written.span, Span::new(Table::Holding, 5, 3u32));
    }
}
