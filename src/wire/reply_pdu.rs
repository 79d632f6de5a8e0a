//! Whether a reply's PDU fits its request: function code, length, byte count, echo and fixed fields.

use super::function::*;
use super::pdu::{self, Length, word_at};
use super::{Defect, DefectKind, hex};

type Checked = Result<(), Defect>;

fn require(holds: bool, kind: DefectKind, detail: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(Defect::new(kind, detail())) }
}

pub fn check_reply(request: &[u8], reply: &[u8]) -> Option<Defect> {
    check(request, reply).err()
}

fn check(request: &[u8], reply: &[u8]) -> Checked {
    let Some(&answered) = reply.first() else { return Err(Defect::new(DefectKind::Length, "the PDU is empty")) };
    let asked = request.first().copied().unwrap_or(answered);
    // Adding 80 to a code above 127 clears the bit that marks an exception.
    let wrapped = asked & EXCEPTION_BIT != 0 && answered == asked & !EXCEPTION_BIT && reply.len() == 2;
    require(!wrapped, DefectKind::ExceptionWithoutBit, || {
        format!("the PDU is {} in reply to function {asked:02X}", hex::spaced(reply))
    })?;
    let fits = answered == asked | EXCEPTION_BIT || answered == asked;
    require(fits, DefectKind::Function, || format!("{answered:02X} in reply to {asked:02X}"))?;
    require(reply.len() <= pdu::MAX_LENGTH, DefectKind::Length, || {
        format!("a PDU of {} bytes, above 253", reply.len())
    })?;
    if answered & EXCEPTION_BIT != 0 {
        require(reply.len() > 1, DefectKind::ExceptionWithoutCode, || format!("the PDU is {answered:02X} alone"))?;
        return require(reply.len() == 2, DefectKind::Length, || {
            format!("an exception of {} bytes, not 2", reply.len())
        });
    }
    let bare_code = matches!(*reply, [function, 1..=11] if function != EXCEPTION_STATUS && name(function).is_some());
    require(!bare_code, DefectKind::ExceptionWithoutBit, || format!("the PDU is {}", hex::spaced(reply)))?;
    check_own_length(request, reply)?;
    if !pdu::is_whole_request(request) {
        return Ok(());
    }
    match asked {
        READ_COILS..=READ_INPUT_REGISTERS | READ_WRITE => check_read(request, reply),
        WRITE_COIL | WRITE_REGISTER | WRITE_FILE | MASK_WRITE => check_echo(request, reply),
        WRITE_COILS | WRITE_REGISTERS => check_echo(&request[..5], reply),
        DIAGNOSTICS => match word_at(request, 1) {
            Some(0 | 1 | 3 | 10 | 20) => check_echo(request, reply),
            _ => check_echo(&request[..3], &reply[..3]),
        },
        EVENT_COUNTER => check_status_word(word_at(reply, 1)),
        EVENT_LOG => {
            let count = reply[1];
            require((6..=70).contains(&count), DefectKind::ByteCount, || format!("{count}, outside 6 to 70"))?;
            check_status_word(word_at(reply, 2))
        }
        READ_FILE => check_file_records(request, reply),
        READ_FIFO => check_fifo(reply),
        ENCAPSULATED if request[1] == IDENTIFICATION => check_identification(request, reply),
        _ => Ok(()),
    }
}

fn check_own_length(request: &[u8], reply: &[u8]) -> Checked {
    let counted = matches!(reply[0], 1..=4 | EVENT_LOG | SERVER_ID | READ_FILE | WRITE_FILE | READ_WRITE | READ_FIFO);
    match pdu::reply_length(request, reply) {
        Length::Exactly(length) if length != reply.len() && counted => {
            let head = if reply[0] == READ_FIFO { 3 } else { 2 };
            let detail = format!("it says {}, and {} byte(s) follow", length - head, reply.len() - head);
            Err(Defect::new(DefectKind::ByteCount, detail))
        }
        Length::Exactly(length) => require(length == reply.len(), DefectKind::Length, || {
            format!("a PDU of {} bytes, not {length}", reply.len())
        }),
        Length::Undecided if counts_the_whole_stream(request, reply) => Ok(()),
        Length::Undecided => {
            Err(Defect::new(DefectKind::Length, format!("the PDU ends after {} byte(s)", reply.len())))
        }
        Length::Unknown => Ok(()),
    }
}

/// In the example of clause 6.21, each reply of a stream gives the number of objects in all of them.
fn counts_the_whole_stream(request: &[u8], reply: &[u8]) -> bool {
    let length: usize = identification_objects(reply).iter().map(|(_, value)| 2 + value.len()).sum();
    let is_part = reply.get(4) == Some(&0xFF) || request.get(3).is_some_and(|object| *object != 0);
    length > 0 && 7 + length == reply.len() && is_part
}

fn check_read(request: &[u8], reply: &[u8]) -> Checked {
    let Some(span) = pdu::read_span(request) else { return Ok(()) };
    let count = span.count as usize;
    let data = &reply[2..];
    let needed = pdu::packed_length(span.table, count);
    require(data.len() == needed, DefectKind::ByteCount, || {
        format!("{} for a quantity of {count}, which takes {needed}", data.len())
    })?;
    let last = data.last().copied().unwrap_or(0);
    let padded = span.table.holds_bits() && !count.is_multiple_of(8);
    require(!padded || last >> (count % 8) == 0, DefectKind::Padding, || {
        format!("the last byte is {last:02X}, of which only the low {} bit(s) were asked for", count % 8)
    })
}

fn check_echo(expected: &[u8], reply: &[u8]) -> Checked {
    require(expected == reply, DefectKind::Echo, || {
        format!("{} in place of {}", hex::abridged(reply, 16), hex::abridged(expected, 16))
    })
}

fn check_status_word(status: Option<u16>) -> Checked {
    let status = status.unwrap_or(0);
    require(matches!(status, 0 | 0xFFFF), DefectKind::Field, || format!("status {status:04X} is neither 0000 nor FFFF"))
}

fn check_file_records(request: &[u8], reply: &[u8]) -> Checked {
    let mut rest = &reply[2..];
    for (index, group) in request[2..].as_chunks::<7>().0.iter().enumerate() {
        let needed = 1 + 2 * usize::from(u16::from_be_bytes([group[5], group[6]]));
        let fits = rest.len() > needed && usize::from(rest[0]) == needed;
        require(fits, DefectKind::ByteCount, || format!("group {} should take {needed} bytes", index + 1))?;
        let kind = rest[1];
        require(kind == 6 || kind == group[0], DefectKind::Field, || format!("reference type {kind}, not 6"))?;
        rest = &rest[1 + needed..];
    }
    require(rest.is_empty(), DefectKind::ByteCount, || format!("{} byte(s) follow the last group", rest.len()))
}

fn check_fifo(reply: &[u8]) -> Checked {
    let count = usize::from(word_at(reply, 3).unwrap_or(0));
    require(reply.len() == 5 + 2 * count, DefectKind::ByteCount, || {
        format!("{} for a queue of {count}, which takes {}", reply.len() - 3, 2 + 2 * count)
    })?;
    require(count <= 31, DefectKind::Field, || format!("a queue count of {count}, above 31"))
}

fn check_identification(request: &[u8], reply: &[u8]) -> Checked {
    let [_, IDENTIFICATION, code, level, more, next, ..] = *reply else {
        return check_echo(&request[..2], &reply[..2]);
    };
    // Asked for more than it has, a device may name the level at which it answers.
    let lowered = request[2] <= 3 && code < request[2] && code == level & 0x7F;
    require(code == request[2] || lowered, DefectKind::Echo, || {
        format!("read code {code} in place of {}", request[2])
    })?;
    require(matches!(level & 0x7F, 1..=3), DefectKind::Field, || format!("conformity level {level:02X}"))?;
    require(matches!(more, 0 | 0xFF), DefectKind::Field, || format!("More Follows is {more:02X}, neither 00 nor FF"))?;
    require(more != 0 || next == 0, DefectKind::Field, || {
        format!("Next Object Id is {next:02X} though nothing follows")
    })
}

/// The objects in a reply to Read Device Identification.
pub fn identification_objects(reply: &[u8]) -> Vec<(u8, &[u8])> {
    let mut objects = Vec::new();
    if !reply.starts_with(&[ENCAPSULATED, IDENTIFICATION]) {
        return objects;
    }
    let mut rest = reply.get(7..).unwrap_or_default();
    while let [id, length, tail @ ..] = rest
        && let Some((value, tail)) = tail.split_at_checked(usize::from(*length))
    {
        objects.push((*id, value));
        rest = tail;
    }
    objects
}

#[cfg(test)]
mod tests {
    use super::*;
    use DefectKind::*;
    use rstest::rstest;

    fn kind(request: &str, reply: &str) -> Option<DefectKind> {
        check_reply(&hex::parse(request).unwrap(), &hex::parse(reply).unwrap()).map(|defect| defect.kind)
    }

    #[rstest]
    #[case("01 0013 0013", "01 03 CD 6B 05")]
    #[case("03 006B 0003", "03 06 022B 0000 0064")]
    #[case("05 00AC FF00", "05 00AC FF00")]
    #[case("07", "07 6D")]
    #[case::objects_of_the_whole_stream("2B 0E 01 00", "2B 0E 01 01 FF 02 03 00 01 41 01 01 42")]
    #[case::code_above_127("83 0000 0001", "83 01")]
    #[case("08 0000 A537", "08 0000 A537")]
    #[case("0B", "0B FFFF 0108")]
    #[case("0C", "0C 08 0000 0108 0121 20 00")]
    #[case("0F 0013 000A 02 CD 01", "0F 0013 000A")]
    #[case("14 0E 06 0004 0001 0002 06 0003 0009 0002", "14 0C 05 06 0DFE 0020 05 06 33CD 0040")]
    #[case("17 0003 0006 000E 0003 06 00FF 00FF 00FF", "17 0C 00FE 0ACD 0001 0003 000D 00FF")]
    #[case("18 04DE", "18 0006 0002 01B8 1284")]
    #[case("2B 0E 01 00", "2B 0E 01 01 00 00 01 00 02 41 42")]
    fn the_specifications_examples_are_sound(#[case] request: &str, #[case] reply: &str) {
        assert_eq!(kind(request, reply), None);
    }

    #[rstest]
    #[case("01 0013 0013", "01 03 CD 6B 0D", Padding)]
    #[case("06 0001 1234", "06 0001 0001", Echo)]
    #[case("10 0001 0001 02 1234", "10 0001 0002", Echo)]
    #[case("10 0001 0001 02 1234", "10 0001 0001 02", Length)]
    #[case("03 0000 0001", "83 02 00", Length)]
    #[case("03 0000 0001", "03", Length)]
    #[case("03 0000 0001", "03 02", ExceptionWithoutBit)]
    #[case("83 0000 0001", "03 01", ExceptionWithoutBit)]
    #[case("83 0000 0001", "03 02 0007", Function)]
    #[case("83 0000 0001", "83 02 0007", Length)]
    #[case("08 000B 0000", "08 000C 0001", Echo)]
    #[case("0B", "0B 0001 0108", Field)]
    #[case("14 07 06 0004 0001 0002", "14 04 03 06 0DFE", ByteCount)]
    #[case("18 04DE", "18 0006 0003 01B8 1284", ByteCount)]
    #[case("2B 0E 01 00", "2B 0E 01 00 00 00 01 00 02 41 42", Field)]
    fn a_reply_that_does_not_fit_is_named(#[case] request: &str, #[case] reply: &str, #[case] expected: DefectKind) {
        assert_eq!(kind(request, reply), Some(expected));
    }
}
