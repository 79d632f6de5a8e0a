//! `profile.bad_requests`: for each function of the four tables, requests with one, two or three
//! errors, and the exception that the specification or the profile puts first.

use std::collections::BTreeMap;

use serde::Serialize;

use super::samples::{SETS, Set, cells};
use super::sites::{DATA_FUNCTIONS, longest, usable};
use super::{Image, write_limit};
use crate::profile::{Departure, Point, Profile, Refusal};
use crate::wire::function::{MASK_WRITE, READ_WRITE, WRITE_COIL, WRITE_REGISTER};
use crate::wire::{Span, Table, hex, pdu};

/// Errors that call for exception 03.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Value {
    Zero,
    AboveLimit,
    /// A quantity whose low byte alone is fine.
    Huge,
    CountShort,
    CountLong,
    BadCoil,
    ReadZero,
    ReadAboveLimit,
}

/// Errors that call for exception 02.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Address {
    Hole,
    PastTheEnd,
    Wraps,
    ReadHole,
    ReadPastTheEnd,
}

const VALUE_NAMES: [&str; 8] = [
    "zero-quantity",
    "quantity-above-limit",
    "huge-quantity",
    "byte-count-short",
    "byte-count-long",
    "bad-value",
    "zero-read-quantity",
    "read-quantity-above-limit",
];
const ADDRESS_NAMES: [&str; 5] =
    ["bad-address", "past-the-end", "address-wraps", "bad-read-address", "read-past-the-end"];

#[derive(Serialize)]
pub struct Row {
    function: u8,
    errors: Vec<&'static str>,
    /// The request, and for a write the same with other data.
    pdus: Vec<String>,
    codes: Codes,
    /// What must not change.
    watch: Vec<Span>,
}

#[derive(Serialize)]
pub struct Codes {
    /// The exceptions that pass.
    right: Vec<u8>,
    /// The exception that only the specification's general figure puts first.
    disputed: Vec<u8>,
    /// The profile lets the device give a normal reply and ignore what is wrong.
    or_normal: bool,
}

/// `profile.order`: the codes for each mix of a bad value (3), a bad address (2) and a failure (4).
pub fn order(profile: &Profile) -> BTreeMap<&'static str, Codes> {
    let mixes: [(&str, &[u8]); 4] = [("3,2", &[3, 2]), ("3,4", &[3, 4]), ("2,4", &[2, 4]), ("3,2,4", &[3, 2, 4])];
    mixes
        .into_iter()
        .map(|(name, applying)| (name, rank(profile.protocol.exceptions.order.as_deref(), applying)))
        .collect()
}

#[derive(Serialize)]
pub struct State {
    id: &'static str,
    code: u8,
}

/// `profile.out_of_range_order`: each state that the profile ranks against a value out of range, and the code that wins.
pub fn against_a_value(profile: &Profile) -> Vec<State> {
    let rules = &profile.protocol.exceptions;
    let order = rules.out_of_range_order.as_deref().unwrap_or_default();
    let winner = |state: u8| {
        order.iter().copied().find(|code| *code == state || rules.out_of_range.contains(&Refusal::Exception(*code)))
    };
    let states = [("device-failure", 4), ("busy", 6)].into_iter().filter(|(_, state)| order.contains(state));
    states.filter_map(|(id, state)| Some(State { id, code: winner(state)? })).collect()
}

/// Which of several exceptions that all apply must be given.
fn rank(declared: Option<&[u8]>, applying: &[u8]) -> Codes {
    let order = [1].iter().chain(declared.unwrap_or_default()).chain(&[3, 2, 4, 6]);
    let first = order.copied().find(|code| applying.contains(code));
    let disputed = declared.is_none() && first == Some(3) && applying.contains(&2);
    Codes {
        right: first.into_iter().collect(),
        disputed: disputed.then_some(2).into_iter().collect(),
        or_normal: false,
    }
}

struct Builder<'a> {
    profile: &'a Profile,
    function: u8,
    table: Table,
    runs: Vec<Span>,
    holes: Vec<Span>,
}

/// A request in its parts. Function 23 has a second span, which it reads.
struct Request {
    span: Span,
    data_cells: u32,
    read: Option<Span>,
}

impl Builder<'_> {
    fn errors(&self) -> (&'static [Value], &'static [Address]) {
        use {Address::*, Value::*};
        match self.function {
            1..=4 => (&[Zero, AboveLimit, Huge], &[Hole, PastTheEnd, Wraps]),
            WRITE_COIL => (&[BadCoil], &[Hole]),
            WRITE_REGISTER | MASK_WRITE => (&[], &[Hole]),
            READ_WRITE => (
                &[Zero, AboveLimit, CountShort, CountLong, ReadZero, ReadAboveLimit],
                &[Hole, PastTheEnd, Wraps, ReadHole, ReadPastTheEnd],
            ),
            _ => (&[Zero, AboveLimit, CountShort, CountLong], &[Hole, PastTheEnd, Wraps]),
        }
    }

    /// An address inside a hole with `room` addresses from it on, past the hole's edge if possible.
    fn in_hole(&self, room: u32) -> Option<u16> {
        let deep = self.holes.iter().find(|hole| hole.count > room + 1).map(|hole| hole.address + 1);
        deep.or(self.holes.iter().find(|hole| hole.count >= room).map(|hole| hole.address))
    }

    /// The last value of the first of `runs` that ends at a hole.
    fn before_a_hole(&self, runs: &[Span]) -> Option<Span> {
        let mut ends = runs.iter().filter_map(|run| u16::try_from(run.end()).ok());
        ends.find(|end| self.profile.is_hole(self.table, *end)).map(|end| self.profile.value_span(self.table, end - 1))
    }

    fn request(&self, run: Option<Span>, value: Option<Value>, address: Option<Address>) -> Option<Request> {
        let (profile, table) = (self.profile, self.table);
        let (limit, byte) = (write_limit(profile, self.function), if table.holds_bits() { 8 } else { 1 });
        let small =
            run.and_then(|run| profile.split(run, limit.min(if table.holds_bits() { 10 } else { 2 })).first().copied());
        let small = small.map(|span| span.count.max(profile.value_span(table, span.address).count));
        let last = self.before_a_hole(run.as_slice());
        let quantity = match (value, address) {
            (Some(Value::Zero | Value::AboveLimit | Value::Huge), Some(Address::PastTheEnd))
            | (Some(_), Some(Address::Wraps | Address::ReadPastTheEnd)) => return None,
            (Some(Value::Zero), _) => 0,
            (Some(Value::AboveLimit), _) => profile.protocol.limit(self.function).refused.into(),
            (Some(Value::Huge), _) => 0x8001,
            (_, Some(Address::PastTheEnd)) => Some(last?.count + 1).filter(|count| *count <= limit)?,
            (_, Some(Address::Wraps)) => Some(2).filter(|count| *count <= limit)?,
            (_, Some(Address::Hole)) => 1,
            _ => small?,
        };
        let data_cells = match value {
            _ if self.function <= 4 => 0,
            Some(Value::CountShort) => (quantity.div_ceil(byte) - 1) * byte,
            Some(Value::CountLong) => (quantity.div_ceil(byte) + 1) * byte,
            _ => quantity,
        };
        let start = match address {
            Some(Address::Hole) => {
                self.in_hole(if self.function <= 4 { 1 } else { quantity.max(data_cells).max(1) })?
            }
            Some(Address::PastTheEnd) => last?.address,
            Some(Address::Wraps) => u16::MAX,
            Some(Address::ReadHole | Address::ReadPastTheEnd) | None => run?.address,
        };
        let read = match self.function {
            READ_WRITE => Some(self.read_half(value, address)?),
            _ => None,
        };
        Some(Request { span: Span::new(table, start, quantity), data_cells, read })
    }

    fn read_half(&self, value: Option<Value>, address: Option<Address>) -> Option<Span> {
        let readable = self.profile.runs(self.table, Point::is_surely_readable);
        if address == Some(Address::ReadPastTheEnd) {
            return self.before_a_hole(&readable).map(|last| Span { count: last.count + 1, ..last });
        }
        let sound = longest(&readable);
        let start = if address == Some(Address::ReadHole) { self.in_hole(1)? } else { sound?.address };
        let count = match value {
            Some(Value::ReadZero) => 0,
            Some(Value::ReadAboveLimit) => self.profile.protocol.read_half_limit().refused.into(),
            _ => self.profile.value_span(self.table, start).count,
        };
        Some(Span::new(self.table, start, count))
    }

    /// Whether a device that carried out the whole write would touch only what can be put back.
    fn is_safe(&self, request: &Request) -> bool {
        let reach = request.span.count.max(request.data_cells).max(1);
        let harmless =
            |point: &Point| point.hazard.is_none() && (!point.is_writable() || (point.is_setting() && !point.governs));
        let safe = |at| {
            self.profile
                .point_at(self.table, at)
                .map_or_else(|| !self.profile.is_undescribed(Span::new(self.table, at, 1u32)), harmless)
        };
        self.function <= 4 || (0..reach).all(|step| safe(request.span.address.wrapping_add(step as u16)))
    }

    fn pdu(&self, request: &Request, value: Option<Value>, set: Set) -> Vec<u8> {
        let (function, span) = (self.function, request.span);
        let data = cells(self.profile, Span { count: request.data_cells, ..span }, set);
        let head = match (function, request.read) {
            (1..=4, _) => return pdu::read(span),
            (WRITE_COIL, _) if value.is_some() => return pdu::with_words(function, &[span.address, 0x1234]),
            (WRITE_COIL | WRITE_REGISTER | MASK_WRITE, _) => return pdu::write(function, span.address, &data),
            (_, Some(read)) => {
                pdu::with_words(function, &[read.address, read.quantity(), span.address, span.quantity()])
            }
            (_, None) => pdu::with_words(function, &[span.address, span.quantity()]),
        };
        // One more than the protocol allows does not fit a PDU, so that request has less data.
        let mut bytes = pdu::pack(self.table, &data);
        if head.len() + 1 + bytes.len() > pdu::MAX_LENGTH {
            bytes.truncate(2);
        }
        pdu::with_counted(head, &bytes)
    }

    /// Whether the request has an address that is surely bad, or one that may be.
    fn address_trouble(&self, request: &Request, meant: bool) -> (bool, bool) {
        let (mut sure, mut possible) = (false, false);
        for (span, writes) in
            [(request.span, self.function > 4)].into_iter().chain(request.read.map(|read| (read, false)))
        {
            let only_the_start = !writes && !meant && self.profile.departs(Departure::ReadsOverHoles);
            let span = Span { count: if only_the_start { 1 } else { span.count.max(1) }, ..span };
            sure |= span.end() > 0x1_0000 || self.holes.iter().any(|hole| hole.overlaps(span));
            let refuses = |point: &Point| if writes { !point.is_writable() } else { !point.is_readable() };
            let cuts_a_value = self.profile.values_in(span).last().is_some_and(|value| value.end() > span.end());
            possible |=
                cuts_a_value || self.profile.is_undescribed(span) || self.profile.points_in(span).iter().any(refuses);
        }
        (sure, possible)
    }

    /// `state` is the exception that an injected condition calls for.
    fn row(&self, image: &Image, value: Option<Value>, address: Option<Address>, state: Option<u8>) -> Option<Row> {
        let places = self.runs.iter().copied().map(Some).chain([None]);
        let request =
            places.filter_map(|run| self.request(run, value, address)).find(|request| self.is_safe(request))?;
        let (rules, unlisted) = (&self.profile.protocol.exceptions, !self.profile.protocol.supports(self.function));
        let order = |address: Option<Address>| {
            let in_read_half = matches!(value, None | Some(Value::ReadZero | Value::ReadAboveLimit))
                && matches!(address, None | Some(Address::ReadHole | Address::ReadPastTheEnd));
            rules
                .read_half_order
                .as_deref()
                .filter(|_| in_read_half && self.function == READ_WRITE)
                .or(rules.order.as_deref())
        };
        let (bad_address, doubtful) = self.address_trouble(&request, address.is_some());
        let applying = |bad_address: bool, address| {
            let codes = [unlisted.then_some(1), value.map(|_| 3), bad_address.then_some(2), state];
            rank(order(address), &codes.into_iter().flatten().collect::<Vec<_>>())
        };
        let mut codes = applying(bad_address, address);
        if doubtful && !bad_address {
            let other = applying(true, address);
            codes.right.extend(other.right.into_iter().chain(other.disputed).filter(|code| *code == 2));
        }
        if rules.ignores_bad_address
            && self.function > 4
            && matches!(address, Some(Address::Hole | Address::PastTheEnd | Address::Wraps))
        {
            let without = applying(false, None).right;
            codes.or_normal = without.is_empty();
            codes.right.extend(without);
            codes.right.dedup();
        }
        let errors = [
            unlisted.then_some("unlisted-function"),
            value.map(|value| VALUE_NAMES[value as usize]),
            address.map(|address| ADDRESS_NAMES[address as usize]),
            state.map(|code| if code == 4 { "device-failure" } else { "busy" }),
        ];
        let mut pdus = SETS.map(|set| hex::spaced(&self.pdu(&request, value, set))).to_vec();
        pdus.dedup();
        // After exception 04 the specification does not say what a write has left behind.
        let watched = self.function > 4 && codes.right != [4] && !(codes.or_normal && address != Some(Address::Hole));
        let watch = if watched {
            image.around(Span { count: request.span.count.max(1), ..request.span }, 3)
        } else {
            Vec::new()
        };
        let errors: Vec<&str> = errors.into_iter().flatten().collect();
        (!errors.is_empty()).then_some(Row { function: self.function, errors, pdus, codes, watch })
    }
}

pub fn rows(profile: &Profile) -> Vec<Row> {
    let (image, mut rows) = (Image::of(profile), Vec::new());
    for (function, table) in DATA_FUNCTIONS.into_iter().filter_map(|code| Some((code, Table::of_function(code)?))) {
        let mut runs = usable(profile, function, table);
        runs.sort_by_key(|run| std::cmp::Reverse(run.count));
        let builder = Builder { profile, function, table, runs, holes: profile.holes(table) };
        let (values, addresses) = builder.errors();
        let listed = profile.protocol.supports(function);
        for (v, value) in [None].into_iter().chain(values.iter().copied().map(Some)).enumerate() {
            for (a, address) in [None].into_iter().chain(addresses.iter().copied().map(Some)).enumerate() {
                // Exceptions 01, 04 and 06 are set against one error of each kind.
                let typical = (v <= 1 || value == Some(Value::ReadZero)) && a <= 1;
                rows.extend(builder.row(&image, value, address, None).filter(|_| listed || typical));
                let placed =
                    |code: &u8| *code == 4 || profile.protocol.exceptions.order.iter().flatten().any(|it| it == code);
                let states = [4, 6].into_iter().filter(placed).filter(|_| listed && typical);
                rows.extend(states.filter_map(|state| builder.row(&image, value, address, Some(state))));
            }
        }
    }
    rows
}
