//! Gives one name to all that follows from one limit on the size of requests, and one to all that follows from a
//! missing check of quantities. Takes an exchange that is not as expected, and the limits found so far.

use std::collections::BTreeMap;

use crate::profile::{LIMITS, Profile};
use crate::record::{CaseRecord, Finding};
use crate::run::exchange::Exchange;
use crate::wire::function::{READ_FILE, READ_WRITE, WRITE_COILS, WRITE_FILE, WRITE_REGISTERS};
use crate::wire::{Table, pdu};

const READ_CAPPED: &str = "read size capped";
const WRITE_CAPPED: &str = "write size capped";
/// It is a part of both other names, so a waiver that gives it covers them.
const BOTH_CAPPED: &str = "size capped";
const QUANTITY_UNCHECKED: &str = "bad quantity does not get exception 03";
/// One buffer holds this many more bytes of data in a reply than in a request, at most.
const MOST_OVERHEAD: usize = 10;

/// The device takes a request for `works` addresses, and for its size turns down one for `fails`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cap {
    pub works: u32,
    pub fails: u32,
}

/// The limits that the device has and its profile does not declare, by function.
#[derive(Default)]
pub struct Caps(BTreeMap<u8, Cap>);

impl Caps {
    pub fn insert(&mut self, function: u8, cap: Cap) {
        self.0.insert(function, cap);
    }

    pub fn of(&self, function: u8) -> Option<Cap> {
        self.0.get(&function).copied()
    }

    /// The limit that a request is over, with its function. Functions 20, 21 and 23 are taken to share those of
    /// 3 and 16.
    pub fn exceeded_by(&self, request: &[u8]) -> Option<(u8, Cap)> {
        let function = *request.first()?;
        let mut quantities = Vec::new();
        if let Some(span) = pdu::read_span(request) {
            quantities.push((span.table.read_function(), span.count));
        }
        if let Some(quantity) = written_quantity(request) {
            quantities.push((function, quantity));
            if function == READ_WRITE {
                quantities.push((WRITE_REGISTERS, quantity));
            }
        }
        quantities.extend(file_request_as_registers(request));
        quantities.into_iter().find_map(|(function, quantity)| {
            let cap = self.of(function)?;
            (quantity >= cap.fails).then_some((function, cap))
        })
    }

    /// Gives a limit on reads and one on writes the same name, if one buffer explains both.
    pub fn name_shared_limit(&self, cases: &mut [CaseRecord]) {
        let data_bytes = |(function, cap): (&u8, &Cap)| {
            Table::of_function(*function).map_or(0, |table| pdu::packed_length(table, cap.works as usize))
        };
        let reads = || self.0.iter().filter(|(function, _)| is_read(**function));
        let mut writes = self.0.iter().filter(|(function, _)| !is_read(**function));
        if !writes.any(|write| reads().any(|read| data_bytes(read).abs_diff(data_bytes(write)) <= MOST_OVERHEAD)) {
            return;
        }
        for case in cases {
            case.rename_causes(&[READ_CAPPED, WRITE_CAPPED], BOTH_CAPPED);
        }
    }
}

fn is_read(function: u8) -> bool {
    function <= 4
}

/// The quantity field of a request that writes a block.
pub fn written_quantity(request: &[u8]) -> Option<u32> {
    let offset = match *request.first()? {
        WRITE_COILS | WRITE_REGISTERS => 3,
        READ_WRITE => 7,
        _ => return None,
    };
    pdu::word_at(request, offset).map(u32::from)
}

/// The function of the holding registers, and its quantity, that takes as long a PDU as this access to a file.
fn file_request_as_registers(request: &[u8]) -> Option<(u8, u32)> {
    match request {
        [READ_FILE, _, groups @ ..] => {
            let lengths = groups.chunks(7).filter_map(|group| pdu::word_at(group, 5));
            Some((Table::Holding.read_function(), lengths.map(|length| 1 + u32::from(length)).sum()))
        }
        [WRITE_FILE, ..] => Some((WRITE_REGISTERS, request.len().saturating_sub(6) as u32 / 2)),
        _ => None,
    }
}

fn limit_key(function: u8) -> &'static str {
    LIMITS.iter().find(|(_, code, _)| *code == function).map_or("", |(key, ..)| key)
}

pub fn size_capped(finding: Finding, function: u8, Cap { works, fails }: Cap) -> Finding {
    let key = limit_key(function);
    let note = format!("If the manual gives this limit, declare it as `protocol.limits.{key}: {works}`.");
    let finding = finding.renamed(if is_read(function) { READ_CAPPED } else { WRITE_CAPPED });
    Finding { note: Some(note), ..finding }.detail(format!("{works} addresses work, {fails} do not"))
}

/// Whether the request has a quantity of 0, or one that the profile says is refused.
pub fn has_bad_quantity(profile: &Profile, exchange: &Exchange) -> bool {
    let request = &exchange.request.pdu;
    let function = exchange.function();
    let protocol = &profile.protocol;
    if !exchange.is_regular() || !protocol.supports(function) {
        return false;
    }
    let read_limit = if function == READ_WRITE { protocol.read_half_limit() } else { protocol.limit(function) };
    let is_bad = |quantity: u32, refused: u16| quantity == 0 || quantity >= u32::from(refused);
    pdu::read_span(request).is_some_and(|span| is_bad(span.count, read_limit.refused))
        || written_quantity(request).is_some_and(|quantity| is_bad(quantity, protocol.limit(function).refused))
}

/// With no check, a bad quantity is served, overruns the reply or runs off the map, as chance has it.
pub fn quantity_unchecked(mut finding: Finding, profile: &Profile, exchange: &Exchange) -> Finding {
    let function = exchange.function();
    if finding.note.is_none() && exchange.is_accepted() && profile.protocol.limits.contains_key(&function) {
        let key = limit_key(function);
        finding.note = Some(format!("The profile gives this function's limit as `protocol.limits.{key}`."));
    }
    finding.renamed(QUANTITY_UNCHECKED)
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::bytes;

    #[rstest]
    #[case("03 0000 0008", None)]
    #[case("03 0000 0009", Some(3))]
    #[case("04 0000 0009", None)]
    #[case("10 0000 0003", Some(16))]
    #[case("17 0000 0009 0000 0001", Some(3))]
    #[case("17 0000 0001 0000 0003", Some(16))]
    #[case("17 0000 0008 0000 0002", None)]
    fn a_request_is_held_against_the_limits_of_its_function(#[case] request: &str, #[case] function: Option<u8>) {
        let mut caps = Caps::default();
        caps.insert(3, Cap { works: 8, fails: 9 });
        caps.insert(16, Cap { works: 2, fails: 3 });
        assert_eq!(caps.exceeded_by(&bytes(request)).map(|(function, _)| function), function);
    }
}
