//! `profile.bad_requests`: for each function of the four tables, requests with one, two or three
//! errors, and the exception that the specification or the profile puts first.

use std::collections::BTreeMap;

use serde::Serialize;

use super::request::{short_span, write_limit};
use super::samples::{SAMPLE_SETS, SampleSet, sample_cells};
use super::stable_blocks::StableBlocks;
use super::targets::{DATA_FUNCTIONS, longest, usable_runs};
use crate::profile::{Departure, Point, Profile, Refusal};
use crate::wire::function::{MASK_WRITE, READ_WRITE, WRITE_COIL, WRITE_REGISTER};
use crate::wire::{Span, Table, hex, pdu};

/// Errors that call for exception 03.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ValueError {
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
enum AddressError {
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
    pub function: u8,
    pub errors: Vec<&'static str>,
    /// The request, and for a write the same with other data.
    pub pdus: Vec<String>,
    codes: Codes,
    /// What must not change.
    pub watch: Vec<Span>,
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

/// The codes for each mix of a bad value (3), a bad address (2) and a failure (4).
pub fn exception_order(profile: &Profile) -> BTreeMap<&'static str, Codes> {
    let mixes: [(&str, &[u8]); 4] = [("3,2", &[3, 2]), ("3,4", &[3, 4]), ("2,4", &[2, 4]), ("3,2,4", &[3, 2, 4])];
    mixes
        .into_iter()
        .map(|(name, applying)| (name, winning_codes(profile.protocol.exceptions.order.as_deref(), applying)))
        .collect()
}

#[derive(Serialize)]
pub struct State {
    id: &'static str,
    code: u8,
}

/// Each state that the profile ranks against a value out of range, and the code that wins.
pub fn out_of_range_order(profile: &Profile) -> Vec<State> {
    let rules = &profile.protocol.exceptions;
    let order = rules.out_of_range_order.as_deref().unwrap_or_default();
    let winner = |state: u8| {
        order.iter().copied().find(|code| *code == state || rules.out_of_range.contains(&Refusal::Exception(*code)))
    };
    let states = [("device-failure", 4), ("busy", 6)].into_iter().filter(|(_, state)| order.contains(state));
    states.filter_map(|(id, state)| Some(State { id, code: winner(state)? })).collect()
}

/// Which of several exceptions that all apply must be given.
fn winning_codes(declared: Option<&[u8]>, applying: &[u8]) -> Codes {
    let order = [1].iter().chain(declared.unwrap_or_default()).chain(&[3, 2, 4, 6]);
    let first = order.copied().find(|code| applying.contains(code));
    let disputed = declared.is_none() && first == Some(3) && applying.contains(&2);
    Codes {
        right: first.into_iter().collect(),
        disputed: if disputed { vec![2] } else { Vec::new() },
        or_normal: false,
    }
}

/// Makes the bad requests of one function.
struct RequestMaker<'a> {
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

impl RequestMaker<'_> {
    fn errors(&self) -> (&'static [ValueError], &'static [AddressError]) {
        use {AddressError::*, ValueError::*};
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

    /// There is none if the errors do not go together, or the map has no place for them.
    fn request(&self, run: Option<Span>, value: Option<ValueError>, address: Option<AddressError>) -> Option<Request> {
        let profile = self.profile;
        let table = self.table;
        let limit = write_limit(profile, self.function);
        // The cells that make the byte count one step shorter or longer.
        let step = if table.holds_bits() { 8 } else { 1 };
        let last = self.before_a_hole(run.as_slice());
        let quantity = match (value, address) {
            (Some(ValueError::Zero | ValueError::AboveLimit | ValueError::Huge), Some(AddressError::PastTheEnd))
            | (Some(_), Some(AddressError::Wraps | AddressError::ReadPastTheEnd)) => return None,
            (Some(ValueError::Zero), _) => 0,
            (Some(ValueError::AboveLimit), _) => profile.protocol.limit(self.function).refused.into(),
            (Some(ValueError::Huge), _) => 0x8001,
            (_, Some(AddressError::PastTheEnd)) => Some(last?.count + 1).filter(|count| *count <= limit)?,
            (_, Some(AddressError::Wraps)) => Some(2).filter(|count| *count <= limit)?,
            (_, Some(AddressError::Hole)) => 1,
            _ => short_span(profile, self.function, run?)?.count,
        };
        let data_cells = match value {
            _ if self.function <= 4 => 0,
            Some(ValueError::CountShort) => (quantity.div_ceil(step) - 1) * step,
            Some(ValueError::CountLong) => (quantity.div_ceil(step) + 1) * step,
            _ => quantity,
        };
        let start = match address {
            Some(AddressError::Hole) => {
                self.in_hole(if self.function <= 4 { 1 } else { quantity.max(data_cells).max(1) })?
            }
            Some(AddressError::PastTheEnd) => last?.address,
            Some(AddressError::Wraps) => u16::MAX,
            Some(AddressError::ReadHole | AddressError::ReadPastTheEnd) | None => run?.address,
        };
        let read = match self.function {
            READ_WRITE => Some(self.read_half(value, address)?),
            _ => None,
        };
        Some(Request { span: Span::new(table, start, quantity), data_cells, read })
    }

    fn read_half(&self, value: Option<ValueError>, address: Option<AddressError>) -> Option<Span> {
        let readable = self.profile.runs(self.table, Point::is_surely_readable);
        if address == Some(AddressError::ReadPastTheEnd) {
            return self.before_a_hole(&readable).map(|last| Span { count: last.count + 1, ..last });
        }
        let sound = longest(&readable);
        let start = if address == Some(AddressError::ReadHole) { self.in_hole(1)? } else { sound?.address };
        let count = match value {
            Some(ValueError::ReadZero) => 0,
            Some(ValueError::ReadAboveLimit) => self.profile.protocol.read_half_limit().refused.into(),
            _ => self.profile.value_span(self.table, start).count,
        };
        Some(Span::new(self.table, start, count))
    }

    /// Whether a device that carried out the whole write would touch only what can be put back.
    fn is_safe(&self, request: &Request) -> bool {
        let reach = request.span.count.max(request.data_cells).max(1);
        self.function <= 4 || self.profile.is_safe_to_overwrite(Span { count: reach, ..request.span })
    }

    fn pdu(&self, request: &Request, value: Option<ValueError>, set: SampleSet) -> Vec<u8> {
        let function = self.function;
        let span = request.span;
        let data = sample_cells(self.profile, Span { count: request.data_cells, ..span }, set);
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
        let mut sure = false;
        let mut possible = false;
        for (span, writes) in
            [(request.span, self.function > 4)].into_iter().chain(request.read.map(|read| (read, false)))
        {
            let only_the_start = !writes && !meant && self.profile.departs(Departure::ReadsOverHoles);
            let is_empty = span.count == 0;
            let span = Span { count: if only_the_start { 1 } else { span.count.max(1) }, ..span };
            sure |= span.end() > 0x1_0000 || self.holes.iter().any(|hole| hole.overlaps(span));
            let refuses = |point: &Point| if writes { !point.is_writable() } else { !point.is_readable() };
            let cuts_a_value =
                !is_empty && self.profile.values_in(span).last().is_some_and(|value| value.end() > span.end());
            possible |=
                cuts_a_value || self.profile.is_undescribed(span) || self.profile.points_in(span).iter().any(refuses);
        }
        (sure, possible)
    }

    /// `state` is the exception that an injected condition calls for.
    fn row(
        &self,
        stable: &StableBlocks,
        value: Option<ValueError>,
        address: Option<AddressError>,
        state: Option<u8>,
    ) -> Option<Row> {
        let places = self.runs.iter().copied().map(Some).chain([None]);
        let request =
            places.filter_map(|run| self.request(run, value, address)).find(|request| self.is_safe(request))?;
        let rules = &self.profile.protocol.exceptions;
        let unlisted = !self.profile.protocol.supports(self.function);
        let order = |address: Option<AddressError>| {
            let in_read_half = matches!(value, None | Some(ValueError::ReadZero | ValueError::ReadAboveLimit))
                && matches!(address, None | Some(AddressError::ReadHole | AddressError::ReadPastTheEnd));
            match &rules.read_half_order {
                Some(order) if in_read_half && self.function == READ_WRITE => Some(&order[..]),
                _ => rules.order.as_deref(),
            }
        };
        let (bad_address, doubtful) = self.address_trouble(&request, address.is_some());
        let applying = |bad_address: bool, address| {
            let codes = [unlisted.then_some(1), value.map(|_| 3), bad_address.then_some(2), state];
            winning_codes(order(address), &codes.into_iter().flatten().collect::<Vec<_>>())
        };
        let mut codes = applying(bad_address, address);
        if doubtful && !bad_address {
            let other = applying(true, address);
            codes.right.extend(other.right.into_iter().chain(other.disputed).filter(|code| *code == 2));
        }
        if rules.ignores_bad_address
            && self.function > 4
            && matches!(address, Some(AddressError::Hole | AddressError::PastTheEnd | AddressError::Wraps))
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
        let mut pdus = SAMPLE_SETS.map(|set| hex::spaced(&self.pdu(&request, value, set))).to_vec();
        pdus.dedup();
        // After exception 04 the specification does not say what a write has left behind.
        let watched =
            self.function > 4 && codes.right != [4] && !(codes.or_normal && address != Some(AddressError::Hole));
        let watch = if watched {
            stable.around(Span { count: request.span.count.max(1), ..request.span }, 3)
        } else {
            Vec::new()
        };
        let errors: Vec<&str> = errors.into_iter().flatten().collect();
        if errors.is_empty() {
            return None;
        }
        Some(Row { function: self.function, errors, pdus, codes, watch })
    }
}

pub fn all(profile: &Profile) -> Vec<Row> {
    let stable = StableBlocks::of(profile);
    let mut rows = Vec::new();
    for (function, table) in DATA_FUNCTIONS.into_iter().filter_map(|code| Some((code, Table::of_function(code)?))) {
        let mut runs = usable_runs(profile, function, table);
        runs.sort_by_key(|run| std::cmp::Reverse(run.count));
        let maker = RequestMaker { profile, function, table, runs, holes: profile.holes(table) };
        let (values, addresses) = maker.errors();
        let listed = profile.protocol.supports(function);
        // Exception 04 can always be ranked, and 06 only where the profile gives it a place.
        let ranks_busy = profile.protocol.exceptions.order.iter().flatten().any(|code| *code == 6);
        let states: &[u8] = if ranks_busy { &[4, 6] } else { &[4] };
        for value in [None].into_iter().chain(values.iter().copied().map(Some)) {
            for address in [None].into_iter().chain(addresses.iter().copied().map(Some)) {
                // Exceptions 01, 04 and 06 are set against one error of each kind.
                let typical = value.is_none_or(|value| value == values[0] || value == ValueError::ReadZero)
                    && address.is_none_or(|address| address == addresses[0]);
                if listed || typical {
                    rows.extend(maker.row(&stable, value, address, None));
                }
                if listed && typical {
                    rows.extend(states.iter().filter_map(|state| maker.row(&stable, value, address, Some(*state))));
                }
            }
        }
    }
    rows
}

/// A row with a word for whether it has anything to watch, from which a title can choose its ending.
#[derive(Serialize)]
pub struct TitledRow {
    #[serde(flatten)]
    row: Row,
    /// `unchanged` or `unchecked`.
    values_after: &'static str,
}

fn titled_rows(profile: &Profile, wanted: fn(&Row) -> bool) -> Vec<TitledRow> {
    let titled =
        |row: Row| TitledRow { values_after: if row.watch.is_empty() { "unchecked" } else { "unchanged" }, row };
    all(profile).into_iter().filter(wanted).map(titled).collect()
}

pub fn single_errors(profile: &Profile) -> Vec<TitledRow> {
    titled_rows(profile, |row| row.errors.len() == 1)
}

pub fn multiple_errors(profile: &Profile) -> Vec<TitledRow> {
    titled_rows(profile, |row| row.errors.len() > 1)
}
