//! `profile.function_targets`: a good place in the map at which to try each function's rules.

use serde::Serialize;

use super::request::{WriteRequest, write_limit};
use super::samples::{SAMPLE_SETS, SampleSet, sample_cells};
use super::stable_blocks::StableBlocks;
use crate::profile::{Point, Profile};
use crate::wire::function::{READ_WRITE, WRITE_REGISTERS};
use crate::wire::{Span, Table, hex, pdu};

pub const DATA_FUNCTIONS: [u8; 10] = [1, 2, 3, 4, 5, 6, 15, 16, 22, 23];

/// The runs that a function may be tried on: what can be read, or else sure settings that it can write.
pub fn usable_runs(profile: &Profile, function: u8, table: Table) -> Vec<Span> {
    let fits = |point: &Point| point.codec.width() <= write_limit(profile, function);
    profile.runs(table, |point| {
        if function <= 4 { point.is_surely_readable() } else { point.is_plain_setting() && fits(point) }
    })
}

pub fn longest(runs: &[Span]) -> Option<Span> {
    runs.iter().rev().max_by_key(|run| run.count).copied()
}

#[derive(Serialize)]
pub struct Target {
    pub function: u8,
    /// One value.
    pub smallest: Span,
    /// As many values as the map and the device's limit allow.
    largest: Span,
    /// Quantities around powers of two, where counters and buffers overflow.
    mid_sizes: Vec<Span>,
    /// For a write function, two different writes of the smallest and of the largest, and one of each middle size.
    smallest_writes: Vec<WriteRequest>,
    largest_writes: Vec<WriteRequest>,
    mid_size_writes: Vec<WriteRequest>,
    /// Two writes of a value that has neighbours on both sides, if one has, and the stable points around it.
    interior_writes: Vec<WriteRequest>,
    watch: Vec<Span>,
    /// A single register that takes any value.
    free_register: Option<u16>,
    /// A write of one register more than a PDU holds, where that many settings lie in a row.
    oversize_pdu: Option<String>,
}

/// There is none if the profile does not list the function, or has no point that suits it.
pub fn target(profile: &Profile, function: u8) -> Option<Target> {
    if !profile.protocol.supports(function) {
        return None;
    }
    let table = Table::of_function(function)?;
    let run = longest(&usable_runs(profile, function, table))?;
    let smallest = profile.value_span(table, run.address);
    let largest = *profile.split(run, write_limit(profile, function)).first()?;
    let near_the_start = profile.values_in(Span { count: run.count.min(24), ..run });
    let interior = near_the_start[near_the_start.len() / 2];
    let mut target = Target {
        function,
        smallest,
        largest,
        mid_sizes: mid_sizes(profile, largest),
        smallest_writes: Vec::new(),
        largest_writes: Vec::new(),
        mid_size_writes: Vec::new(),
        interior_writes: Vec::new(),
        watch: StableBlocks::of(profile).around(interior, 3),
        free_register: profile.points_of(table).iter().find(|point| takes_any_word(point)).map(|point| point.address),
        oversize_pdu: oversize_pdu(profile, function, run),
    };
    if function > 4 {
        target.smallest_writes = WriteRequest::pair(profile, function, smallest).into();
        target.largest_writes = WriteRequest::pair(profile, function, largest).into();
        target.interior_writes = WriteRequest::pair(profile, function, interior).into();
        // The sets take turns, so that each write changes what the one before it stored.
        for (span, set) in target.mid_sizes.iter().zip(SAMPLE_SETS.iter().cycle()) {
            target.mid_size_writes.push(WriteRequest::sample(profile, function, *span, *set));
        }
    }
    Some(target)
}

fn mid_sizes(profile: &Profile, largest: Span) -> Vec<Span> {
    let sizes = (3..11).flat_map(|power| [(1 << power) - 1, 1 << power, (1 << power) + 1]).chain([100]);
    let mut spans: Vec<Span> =
        sizes.filter(|size| *size < largest.count).map(|size| profile.split(largest, size)[0]).collect();
    spans.dedup();
    spans
}

fn takes_any_word(point: &Point) -> bool {
    point.is_plain_setting()
        && point.is_unlimited()
        && point.codec.capacity().is_some_and(|(least, most)| most - least == 0xFFFF)
}

fn oversize_pdu(profile: &Profile, function: u8, run: Span) -> Option<String> {
    let count = match function {
        WRITE_REGISTERS => 124,
        READ_WRITE => 122,
        _ => return None,
    };
    if count > run.count {
        return None;
    }
    let cells = sample_cells(profile, Span { count, ..run }, SampleSet::First);
    Some(hex::spaced(&pdu::write(function, run.address, &cells)))
}

/// The targets of those of `functions` that have one, in that order.
pub fn targets_of(profile: &Profile, functions: &[u8]) -> Vec<Target> {
    functions.iter().filter_map(|function| target(profile, *function)).collect()
}

pub fn all(profile: &Profile) -> Vec<Target> {
    targets_of(profile, &DATA_FUNCTIONS)
}

pub fn reads(profile: &Profile) -> Vec<Target> {
    targets_of(profile, &[1, 2, 3, 4])
}

pub fn writes(profile: &Profile) -> Vec<Target> {
    targets_of(profile, &[5, 6, 15, 16, 22, 23])
}
