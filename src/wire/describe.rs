//! PDUs in words.

use super::function::{self, *};
use super::pdu::{self, word_at};
use super::{Span, Table, hex, written_by};

pub fn describe_exception(code: u8) -> String {
    let name = match code {
        1 => "illegal function",
        2 => "illegal data address",
        3 => "illegal data value",
        4 => "server device failure",
        5 => "acknowledge",
        6 => "server device busy",
        8 => "memory parity error",
        10 => "gateway path unavailable",
        11 => "gateway target device failed to respond",
        _ => "not a defined code",
    };
    format!("exception {code:02X} ({name})")
}

pub fn describe_reply(reply: &[u8]) -> String {
    pdu::exception_code(reply).map_or_else(|| "a normal reply".to_owned(), describe_exception)
}

pub fn describe_request(request: &[u8]) -> String {
    let Some(&code) = request.first() else { return "an empty PDU".to_owned() };
    let Some(name) = function::name(code) else { return format!("function {code}") };
    if !pdu::is_whole_request(request) {
        return format!("{name} in a PDU of {} byte(s)", request.len());
    }
    let word = |index: usize| word_at(request, 1 + 2 * index).unwrap_or(0);
    let range = |index: usize| match word(index + 1) {
        1 => word(index).to_string(),
        0 => format!("from {}, quantity 0", word(index)),
        count => format!("{} to {}", word(index), Span::new(Table::Holding, word(index), count).end() - 1),
    };
    match code {
        READ_COILS..=READ_INPUT_REGISTERS => format!("{name} {}", range(0)),
        WRITE_COIL if matches!(word(1), 0 | 0xFF00) => {
            format!("{name} {} = {}", word(0), if word(1) == 0 { "off" } else { "on" })
        }
        WRITE_COIL | WRITE_REGISTER => format!("{name} {} = 0x{:04X}", word(0), word(1)),
        WRITE_COILS | WRITE_REGISTERS => format!("{name} {}{}", range(0), odd_byte_count(request, word(1), 5)),
        READ_WRITE => format!("read {} and write {}{}", range(0), range(2), odd_byte_count(request, word(3), 9)),
        MASK_WRITE => format!("{name} {}, and 0x{:04X}, or 0x{:04X}", word(0), word(1), word(2)),
        DIAGNOSTICS => format!("{name}, sub-function {}", word(0)),
        READ_FIFO => format!("{name} {}", word(0)),
        ENCAPSULATED if request[1] == IDENTIFICATION => format!("{name}, code {}, object {}", request[2], request[3]),
        ENCAPSULATED => format!("function 43, MEI type {}", hex::spaced(&request[1..2])),
        _ => name.to_owned(),
    }
}

fn odd_byte_count(request: &[u8], quantity: u16, offset: usize) -> String {
    let needed = written_by(request).map(|written| pdu::packed_length(written.span.table, quantity.into()));
    match request[offset] {
        count if needed == Some(count.into()) => String::new(),
        count => format!(", byte count {count}"),
    }
}
