//! Building and taking apart PDUs. Bits travel in memory as cells of 0 or 1, like registers.

use super::function::*;
use super::{Span, Table};

pub const MAX_LENGTH: usize = 253;

pub fn word_at(bytes: &[u8], offset: usize) -> Option<u16> {
    Some(u16::from_be_bytes([*bytes.get(offset)?, *bytes.get(offset + 1)?]))
}

pub fn pack_words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

pub fn unpack_words(bytes: &[u8]) -> Vec<u16> {
    bytes.as_chunks::<2>().0.iter().map(|pair| u16::from_be_bytes(*pair)).collect()
}

pub fn pack(table: Table, cells: &[u16]) -> Vec<u8> {
    if !table.holds_bits() {
        return pack_words(cells);
    }
    cells.chunks(8).map(|bits| bits.iter().rev().fold(0, |byte, bit| byte << 1 | u8::from(*bit != 0))).collect()
}

/// The first `count` cells of `bytes`, or as many as there are.
pub fn unpack(table: Table, bytes: &[u8], count: usize) -> Vec<u16> {
    if !table.holds_bits() {
        return unpack_words(&bytes[..bytes.len().min(count * 2)]);
    }
    bytes.iter().flat_map(|byte| (0..8).map(move |bit| u16::from(byte >> bit & 1))).take(count).collect()
}

/// How many bytes `count` cells take.
pub fn packed_length(table: Table, count: usize) -> usize {
    if table.holds_bits() { count.div_ceil(8) } else { count * 2 }
}

/// A function code followed by 16-bit fields.
pub fn with_words(function: u8, words: &[u16]) -> Vec<u8> {
    std::iter::once(function).chain(words.iter().flat_map(|word| word.to_be_bytes())).collect()
}

/// `head`, a byte count, and `data`.
pub fn with_counted(mut head: Vec<u8>, data: &[u8]) -> Vec<u8> {
    head.push(data.len() as u8);
    head.extend(data);
    head
}

pub fn read(span: Span) -> Vec<u8> {
    with_words(span.table.read_function(), &[span.address, span.quantity()])
}

/// A request that stores `cells` from `address` on. Functions 5, 6 and 22 take the first cell
/// only, and function 23 reads back what it writes.
pub fn write(function: u8, address: u16, cells: &[u16]) -> Vec<u8> {
    let first = cells.first().copied().unwrap_or(0);
    let count = cells.len() as u16;
    match function {
        WRITE_COIL => with_words(function, &[address, if first == 0 { 0 } else { 0xFF00 }]),
        WRITE_REGISTER => with_words(function, &[address, first]),
        MASK_WRITE => with_words(function, &[address, 0, first]),
        WRITE_COILS => with_counted(with_words(function, &[address, count]), &pack(Table::Coil, cells)),
        READ_WRITE => read_write(Span::new(Table::Holding, address, count), address, cells),
        _ => with_counted(with_words(function, &[address, count]), &pack_words(cells)),
    }
}

pub fn read_write(read: Span, address: u16, cells: &[u16]) -> Vec<u8> {
    let fields = [read.address, read.quantity(), address, cells.len() as u16];
    with_counted(with_words(READ_WRITE, &fields), &pack_words(cells))
}

pub fn exception(function: u8, code: u8) -> Vec<u8> {
    vec![function | EXCEPTION_BIT, code]
}

pub fn exception_code(reply: &[u8]) -> Option<u8> {
    match reply {
        [function, code, ..] if function & EXCEPTION_BIT != 0 => Some(*code),
        _ => None,
    }
}

pub fn is_normal(reply: &[u8]) -> bool {
    reply.first().is_some_and(|function| function & EXCEPTION_BIT == 0)
}

/// The addresses that a request of function 1 to 4 or 23 reads.
pub fn read_span(request: &[u8]) -> Option<Span> {
    let function = *request.first().filter(|code| matches!(**code, READ_COILS..=READ_INPUT_REGISTERS | READ_WRITE))?;
    Some(Span::new(Table::of_function(function)?, word_at(request, 1)?, word_at(request, 3)?))
}

/// The cells in a normal reply to a read, if it holds exactly those that were asked for.
pub fn read_cells(span: Span, reply: &[u8]) -> Option<Vec<u16>> {
    let count = span.count as usize;
    let data = reply.get(2..).filter(|data| is_normal(reply) && data.len() == packed_length(span.table, count))?;
    Some(unpack(span.table, data, count))
}

/// How long a PDU is, by its own function code and byte count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    Exactly(usize),
    /// The bytes that would tell have not arrived.
    Undecided,
    /// Nothing in the PDU tells.
    Unknown,
}

fn counted(pdu: &[u8], offset: usize) -> Length {
    pdu.get(offset).map_or(Length::Undecided, |count| Length::Exactly(offset + 1 + usize::from(*count)))
}

pub fn request_length(request: &[u8]) -> Length {
    match *request {
        [] | [ENCAPSULATED] => Length::Undecided,
        [READ_COILS..=WRITE_REGISTER, ..] => Length::Exactly(5),
        [EXCEPTION_STATUS | EVENT_COUNTER | EVENT_LOG | SERVER_ID, ..] => Length::Exactly(1),
        [DIAGNOSTICS, 0, 0, ..] => Length::Unknown,
        [DIAGNOSTICS, ..] => Length::Exactly(5),
        [WRITE_COILS | WRITE_REGISTERS, ..] => counted(request, 5),
        [READ_FILE | WRITE_FILE, ..] => counted(request, 1),
        [MASK_WRITE, ..] => Length::Exactly(7),
        [READ_WRITE, ..] => counted(request, 9),
        [READ_FIFO, ..] => Length::Exactly(3),
        [ENCAPSULATED, IDENTIFICATION, ..] => Length::Exactly(4),
        _ => Length::Unknown,
    }
}

/// Whether a request is as long as its own fields say.
pub fn is_whole_request(request: &[u8]) -> bool {
    match request_length(request) {
        Length::Exactly(length) => length == request.len() && length <= MAX_LENGTH,
        Length::Undecided => false,
        Length::Unknown => request.len() <= MAX_LENGTH,
    }
}

/// Whether a request is shorter than its own fields say.
pub fn ends_early(request: &[u8]) -> bool {
    match request_length(request) {
        Length::Exactly(length) => request.len() < length,
        Length::Undecided => true,
        Length::Unknown => false,
    }
}

pub fn reply_length(request: &[u8], reply: &[u8]) -> Length {
    match *reply {
        [] | [ENCAPSULATED] => Length::Undecided,
        [EXCEPTION_BIT..=0xFF, ..] | [EXCEPTION_STATUS, ..] => Length::Exactly(2),
        [READ_COILS..=READ_INPUT_REGISTERS | EVENT_LOG | SERVER_ID | READ_FILE | WRITE_FILE | READ_WRITE, ..] => {
            counted(reply, 1)
        }
        [WRITE_COIL | WRITE_REGISTER | EVENT_COUNTER | WRITE_COILS | WRITE_REGISTERS, ..] => Length::Exactly(5),
        [DIAGNOSTICS, ..] if request.starts_with(&[DIAGNOSTICS, 0, 0]) => Length::Exactly(request.len()),
        [DIAGNOSTICS, ..] => Length::Exactly(5),
        [MASK_WRITE, ..] => Length::Exactly(7),
        [READ_FIFO, ..] => word_at(reply, 1).map_or(Length::Undecided, |count| Length::Exactly(3 + usize::from(count))),
        [ENCAPSULATED, IDENTIFICATION, ..] => identification_length(reply).map_or(Length::Undecided, Length::Exactly),
        _ => Length::Unknown,
    }
}

fn identification_length(reply: &[u8]) -> Option<usize> {
    (0..*reply.get(6)?).try_fold(7, |offset, _| Some(offset + 2 + usize::from(*reply.get(offset + 1)?)))
}
