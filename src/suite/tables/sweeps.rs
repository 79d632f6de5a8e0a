//! `profile.write_sweeps`: rounds of writes that cover every setting with every function.
//!
//! The map is read once after each round and not after each write. That stays exact, because a
//! round leaves untouched addresses around each of its writes.

use std::collections::HashSet;

use serde::Serialize;

use super::request::{Round, WriteRequest, mode_writes, span_id, write_limit};
use super::samples::{SAMPLE_SETS, SampleSet, sample_cells};
use super::stable_blocks::StableBlocks;
use crate::profile::{Point, Profile, Scalar};
use crate::wire::{Span, Table};

/// Single writes go in this many interleaved rounds. It is prime, so that addresses which alias
/// by a power of two or of ten fall into different rounds.
const COLUMNS: usize = 13;
/// Up to this many reads, a round is followed by a look at all stable points.
const MOST_READS_OF_ALL: usize = 8;
const LONGEST_SWEEP: u32 = 2000;

#[derive(Serialize)]
pub struct Sweep {
    id: String,
    function: u8,
    mode_writes: Vec<WriteRequest>,
    rounds: Vec<Round>,
    watch: Vec<Span>,
    assumed: Option<String>,
}

/// Runs of plain settings that one function can write, and then each other setting by itself.
pub fn setting_runs(profile: &Profile, table: Table, function: u8) -> Vec<(Span, Option<&Point>)> {
    let limit = write_limit(profile, function);
    let both_levels = |point: &Point| !table.holds_bits() || [0, 1].iter().all(|bit| point.allows(&Scalar::Int(*bit)));
    let fits = |point: &Point| {
        point.is_setting() && point.takes(function) && point.codec.width() <= limit && both_levels(point)
    };
    let plain = profile.runs(table, |point| fits(point) && point.is_plain_setting()).into_iter().map(|run| (run, None));
    let apart = profile.points_of(table).iter().filter(|point| fits(point) && !point.is_plain_setting());
    let size = if limit == 1 { LONGEST_SWEEP } else { limit };
    let runs = plain.chain(apart.map(|point| (point.span(), Some(point))));
    runs.flat_map(|(run, point)| profile.split(run, size).into_iter().map(move |span| (span, point))).collect()
}

pub fn all(profile: &Profile) -> Vec<Sweep> {
    let stable = StableBlocks::of(profile);
    let mut sweeps = Vec::new();
    for table in Table::ALL {
        for function in profile.protocol.write_functions(table) {
            for (span, point) in setting_runs(profile, table, function) {
                let mut rounds = match (write_limit(profile, function), table.holds_bits()) {
                    (1, false) => single_registers(profile, function, span),
                    (1, true) => single_bits(profile, function, span),
                    (_, false) => register_blocks(profile, function, span),
                    (_, true) => bit_blocks(function, span),
                };
                rounds.retain(|round| !round.is_empty());
                // The points that a write of this setting may change are not watched.
                let moved: Vec<Span> =
                    point.iter().flat_map(|point| profile.influence(point)).map(Point::span).collect();
                let others = stable
                    .around(span, MOST_READS_OF_ALL)
                    .into_iter()
                    .flat_map(|block| block.without(moved.iter().copied()));
                let assumed = point.and_then(Point::assumption).cloned();
                sweeps.push(Sweep {
                    id: span_id(span),
                    function,
                    mode_writes: point.map(|point| mode_writes(profile, point, span)).unwrap_or_default(),
                    rounds,
                    watch: others.chain([span]).collect(),
                    assumed,
                });
            }
        }
    }
    sweeps
}

/// The columns upwards with one value and downwards with the other: whichever neighbour a write
/// spills into, it holds a different value in one of the two passes.
fn columns(span: Span, write: impl Fn(Span, SampleSet) -> WriteRequest) -> Vec<Round> {
    let round = |column: usize, set: SampleSet| {
        span.chunks(1).skip(column).step_by(COLUMNS).map(|one| write(one, set)).collect()
    };
    (0..COLUMNS)
        .map(|column| round(column, SampleSet::First))
        .chain((0..COLUMNS).rev().map(|column| round(column, SampleSet::Second)))
        .collect()
}

fn single_registers(profile: &Profile, function: u8, span: Span) -> Vec<Round> {
    columns(span, |one, set| WriteRequest::sample(profile, function, one, set))
}

fn single_bits(profile: &Profile, function: u8, span: Span) -> Vec<Round> {
    let widest = profile.write_function(span).unwrap_or(function);
    let clear = span
        .chunks(write_limit(profile, widest))
        .map(|part| WriteRequest::new(widest, part, vec![0; part.count as usize]));
    let rounds = columns(span, |one, set| WriteRequest::new(function, one, vec![u16::from(set == SampleSet::First)]));
    [vec![clear.collect()], rounds].concat()
}

fn register_blocks(profile: &Profile, function: u8, span: Span) -> Vec<Round> {
    let write = |part: Span, set| WriteRequest::sample(profile, function, part, set);
    let values = profile.values_in(span);
    // Short writes of several sizes, side by side. Every other one goes in a round.
    let mut tiles = Vec::new();
    let mut rest = &values[..];
    for size in [1, 2, 3, 1, 5].into_iter().cycle() {
        let Some(tile) = rest.get(..size.min(rest.len())).filter(|tile| !tile.is_empty()) else { break };
        tiles.extend(Span::merged(tile.iter().copied()));
        rest = &rest[tile.len()..];
    }
    let alternate =
        |parity: usize| tiles.iter().skip(parity).step_by(2).map(|tile| write(*tile, SampleSet::First)).collect();
    // Values with few choices repeat, so over further rounds each spells its own number, as coils do.
    let distinct: HashSet<Vec<u16>> =
        values.iter().map(|value| sample_cells(profile, *value, SampleSet::First)).collect();
    let digits = (0..usize::BITS - values.len().leading_zeros()).filter(|_| distinct.len() < values.len());
    let spell = |digit: u32| {
        let own =
            |(number, value): (usize, &Span)| sample_cells(profile, *value, SAMPLE_SETS[(number + 1) >> digit & 1]);
        vec![WriteRequest::new(function, span, values.iter().enumerate().flat_map(own).collect())]
    };
    SAMPLE_SETS
        .map(|set| vec![write(span, set)])
        .into_iter()
        .chain([alternate(0), alternate(1)])
        .chain(digits.map(spell))
        .collect()
}

fn bit_blocks(function: u8, span: Span) -> Vec<Round> {
    let write = |part: Span, bit: &dyn Fn(u32) -> bool| {
        WriteRequest::new(function, part, (0..part.count).map(|n| u16::from(bit(n))).collect())
    };
    // An irregular pattern goes first, in which a shift and a reversal look different.
    let mut rounds = vec![vec![write(span, &|n| (n * n + n / 3) % 7 < 3)]];
    // Over these rounds each coil spells its own number, so no two can be confused.
    let digits = 0..u32::BITS - span.count.leading_zeros();
    rounds.extend(digits.map(|digit| vec![write(span, &|n| (n + 1) >> digit & 1 == 1)]));
    // Short writes that end before, at and after the end of a byte, first among ones and then among zeros.
    let mut windows = Vec::new();
    let mut offset = 0;
    for size in [1, 7, 8, 9, 3, 16, 17] {
        windows.extend(Span::new(span.table, span.address.wrapping_add(offset), size as u32).within(span));
        offset += size + 9;
    }
    for ground in [true, false] {
        rounds.push(vec![write(span, &|_| ground)]);
        rounds.push(windows.iter().map(|window| write(*window, &|n| (n % 5 == 1) == ground)).collect());
    }
    rounds
}
