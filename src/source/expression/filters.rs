//! The filters that expressions need for bytes, and that Jinja lacks.

use minijinja::{Environment, Error, ErrorKind, Value};

use crate::wire::{Table, function, hex, pdu};

pub fn add_to(environment: &mut Environment<'static>) {
    environment.add_filter("byte", |byte: u8| format!("{byte:02X}"));
    environment.add_filter("word", |word: u16| format!("{word:04X}"));
    environment.add_filter("bytes", |bytes: Vec<u8>| hex::spaced(&bytes));
    environment.add_filter("words", |words: Vec<u16>| hex::spaced(&pdu::pack_words(&words)));
    environment.add_filter("bits", |bits: Vec<u16>| hex::spaced(&pdu::pack(Table::Coil, &bits)));
    environment.add_filter("word_at", |bytes: Vec<u8>, offset: usize| {
        let short = || Error::new(ErrorKind::InvalidOperation, format!("there is no word at byte {offset}"));
        pdu::word_at(&bytes, offset).ok_or_else(short)
    });
    environment.add_filter("bytes_at", |bytes: Vec<u8>, offset: usize, count: Option<usize>| {
        bytes.into_iter().skip(offset).take(count.unwrap_or(usize::MAX)).map(Value::from).collect::<Vec<_>>()
    });
    environment.add_filter("masked", |numbers: Vec<u64>, mask: u64| {
        numbers.into_iter().map(|number| Value::from(number & mask)).collect::<Vec<_>>()
    });
    environment.add_filter("bit_and", |a: u64, b: u64| a & b);
    environment.add_filter("bit_or", |a: u64, b: u64| a | b);
    environment.add_filter("bit_xor", |a: u64, b: u64| a ^ b);
    environment.add_filter("fc", |code: u8| format!("fc{code:02}"));
    environment.add_filter("clause", |code: u8| {
        format!("Modbus Application Protocol {}", function::clause(code).unwrap_or("4.1"))
    });
    environment.add_filter("seconds", |seconds: f64| format!("{}ns", (seconds * 1e9).round()));
}
