//! A small device and exchanges with it, for the unit tests. None needs a link.

use std::rc::Rc;
use std::time::Duration;

use super::exchange::{Exchange, Reply, SentWrite};
use super::readings::Readings;
use crate::profile::Profile;
use crate::source::Source;
use crate::wire::{Frame, Framing, Span, Table, hex, pdu, read_reply};

const PROFILE: &str = "
format: 1
device: { model: Example }
protocol: { unit: 1, functions: [3, 6, 16] }
points:
  - { name: level, table: holding, address: 0, count: 8, access: rw }
  - { name: total, table: holding, address: 8, type: u32, access: rw }
  - { name: timer, table: holding, address: 10, access: rw, volatile: true }
  - { name: valve, table: holding, address: 20, access: rw, hazard: opens the valve }
";

pub fn profile() -> Profile {
    Profile::parse(&Source::new("example", PROFILE)).unwrap()
}

pub fn holding(address: u16, count: u32) -> Span {
    Span::new(Table::Holding, address, count)
}

pub fn bytes(text: &str) -> Vec<u8> {
    hex::parse(text).unwrap()
}

/// A Modbus/TCP exchange, from its two PDUs in hex. An empty reply is silence.
pub fn exchange(request: &str, reply: &str) -> Exchange {
    exchange_of(bytes(request), if reply.is_empty() { Vec::new() } else { bytes(reply) })
}

fn exchange_of(request: Vec<u8>, reply: Vec<u8>) -> Exchange {
    let request = Frame { transaction: 1, protocol: 0, unit: 1, pdu: request };
    let mut exchange = Exchange { sent: request.encode(Framing::Tcp), sound: true, request, ..Exchange::default() };
    if !reply.is_empty() {
        let bytes = Frame { pdu: reply, ..exchange.request.clone() }.encode(Framing::Tcp);
        let reading = read_reply(Framing::Tcp, &exchange.request, &bytes);
        exchange.reply = Some(Reply { bytes, packet: 2, reading, delay: Duration::ZERO });
    }
    exchange
}

/// A read of holding registers that brought these cells.
pub fn read_of(address: u16, cells: &[u16]) -> Rc<Exchange> {
    let request = pdu::read(holding(address, cells.len() as u32));
    exchange_of(request, pdu::with_counted(vec![3], &pdu::pack_words(cells))).into()
}

pub fn readings(address: u16, cells: &[u16]) -> Readings {
    let mut readings = Readings::default();
    readings.add(holding(address, cells.len() as u32), cells.to_vec(), read_of(address, cells));
    readings
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Answer {
    Accepted,
    Refused,
    Silence,
}

/// A write with function 16, which the step meant to succeed unless the device refused it.
pub fn write_of(address: u16, cells: &[u16], answer: Answer) -> SentWrite {
    let request = pdu::write(16, address, cells);
    let reply = match answer {
        Answer::Accepted => request[..5].to_vec(),
        Answer::Refused => pdu::exception(16, 3),
        Answer::Silence => Vec::new(),
    };
    SentWrite::of(&exchange_of(request, reply).into(), answer != Answer::Refused).unwrap()
}
