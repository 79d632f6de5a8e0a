//! `profile.walks` and `fills`: rounds of writes that cover every setting with every function.
//!
//! The map is read once after each round and not after each write. That stays exact, because a
//! round leaves untouched addresses around each of its writes.

use std::collections::HashSet;

use serde::Serialize;

use super::samples::{SETS, Set, cells};
use super::{Image, Stroke, span_id, write_limit};
use crate::profile::{Point, Profile, Scalar};
use crate::wire::{Span, Table};

/// Single writes go in this many interleaved rounds. It is prime, so that addresses which alias
/// by a power of two or of ten fall into different rounds.
const COLUMNS: usize = 13;
/// Up to this many reads, a round is followed by a look at all stable points.
const WHOLE_IMAGE: usize = 8;
const LONGEST_WALK: u32 = 2000;

pub type Round = Vec<Stroke>;

#[derive(Serialize)]
pub struct Walk {
    id: String,
    function: u8,
    rounds: Vec<Round>,
    watch: Vec<Span>,
    assumed: Option<String>,
}

/// Runs of plain settings that one function can write, and then each other setting by itself.
fn pieces(profile: &Profile, table: Table, function: u8) -> Vec<(Span, Option<&Point>)> {
    let limit = write_limit(profile, function);
    let both_levels = |point: &Point| !table.holds_bits() || [0, 1].iter().all(|bit| point.allows(&Scalar::Int(*bit)));
    let fits = |point: &Point| {
        point.is_setting() && point.takes(function) && point.codec.width() <= limit && both_levels(point)
    };
    let plain = profile.runs(table, |point| fits(point) && point.is_plain_setting()).into_iter().map(|run| (run, None));
    let apart = profile.points_of(table).iter().filter(|point| fits(point) && !point.is_plain_setting());
    let size = if limit == 1 { LONGEST_WALK } else { limit };
    let runs = plain.chain(apart.map(|point| (point.span(), Some(point))));
    runs.flat_map(|(run, point)| profile.split(run, size).into_iter().map(move |span| (span, point))).collect()
}

pub fn rows(profile: &Profile) -> Vec<Walk> {
    let (image, mut walks) = (Image::of(profile), Vec::new());
    for table in Table::ALL {
        for function in profile.protocol.write_functions(table) {
            for (span, point) in pieces(profile, table, function) {
                let mut rounds = match (write_limit(profile, function), table.holds_bits()) {
                    (1, false) => single_registers(profile, function, span),
                    (1, true) => single_bits(profile, function, span),
                    (_, false) => register_blocks(profile, function, span),
                    (_, true) => bit_blocks(function, span),
                };
                rounds.retain(|round| !round.is_empty());
                let moved: Vec<Span> =
                    point.iter().flat_map(|point| profile.influence(point)).map(Point::span).collect();
                let others =
                    image.around(span, WHOLE_IMAGE).into_iter().flat_map(|block| block.without(moved.iter().copied()));
                let assumed = point.and_then(Point::assumption).cloned();
                walks.push(Walk {
                    id: span_id(span),
                    function,
                    rounds,
                    watch: others.chain([span]).collect(),
                    assumed,
                });
            }
        }
    }
    walks
}

/// The columns upwards with one value and downwards with the other: whichever neighbour a write
/// spills into, it holds a different value in one of the two passes.
fn columns(span: Span, stroke: impl Fn(Span, Set) -> Stroke) -> Vec<Round> {
    let round =
        |column: usize, set: Set| span.chunks(1).skip(column).step_by(COLUMNS).map(|one| stroke(one, set)).collect();
    (0..COLUMNS)
        .map(|column| round(column, Set::First))
        .chain((0..COLUMNS).rev().map(|column| round(column, Set::Second)))
        .collect()
}

fn single_registers(profile: &Profile, function: u8, span: Span) -> Vec<Round> {
    columns(span, |one, set| Stroke::new(function, one, cells(profile, one, set)))
}

fn single_bits(profile: &Profile, function: u8, span: Span) -> Vec<Round> {
    let widest = profile.write_function(span).unwrap_or(function);
    let clear =
        span.chunks(write_limit(profile, widest)).map(|part| Stroke::new(widest, part, vec![0; part.count as usize]));
    let rounds = columns(span, |one, set| Stroke::new(function, one, vec![u16::from(set == Set::First)]));
    [vec![clear.collect()], rounds].concat()
}

fn register_blocks(profile: &Profile, function: u8, span: Span) -> Vec<Round> {
    let stroke = |part: Span, set| Stroke::new(function, part, cells(profile, part, set));
    let (values, mut tiles) = (profile.values_in(span), Vec::new());
    let mut rest = &values[..];
    for size in [1, 2, 3, 1, 5].into_iter().cycle() {
        let Some(tile) = rest.get(..size.min(rest.len())).filter(|tile| !tile.is_empty()) else { break };
        tiles.extend(Span::merged(tile.iter().copied()));
        rest = &rest[tile.len()..];
    }
    let alternate =
        |parity: usize| tiles.iter().skip(parity).step_by(2).map(|tile| stroke(*tile, Set::First)).collect();
    // Values with few choices repeat, so over further rounds each spells its own number, as coils do.
    let distinct: HashSet<Vec<u16>> = values.iter().map(|value| cells(profile, *value, Set::First)).collect();
    let digits = (0..usize::BITS - values.len().leading_zeros()).filter(|_| distinct.len() < values.len());
    let spell = |digit: u32| {
        let own = |(number, value): (usize, &Span)| cells(profile, *value, SETS[(number + 1) >> digit & 1]);
        vec![Stroke::new(function, span, values.iter().enumerate().flat_map(own).collect())]
    };
    SETS.map(|set| vec![stroke(span, set)])
        .into_iter()
        .chain([alternate(0), alternate(1)])
        .chain(digits.map(spell))
        .collect()
}

fn bit_blocks(function: u8, span: Span) -> Vec<Round> {
    let stroke = |part: Span, bit: &dyn Fn(u32) -> bool| {
        Stroke::new(function, part, (0..part.count).map(|n| u16::from(bit(n))).collect())
    };
    // An irregular pattern goes first, in which a shift and a reversal look different.
    let mut rounds = vec![vec![stroke(span, &|n| (n * n + n / 3) % 7 < 3)]];
    // Over these rounds each coil spells its own number, so no two can be confused.
    let digits = 0..u32::BITS - span.count.leading_zeros();
    rounds.extend(digits.map(|digit| vec![stroke(span, &|n| (n + 1) >> digit & 1 == 1)]));
    let (mut windows, mut offset) = (Vec::new(), 0);
    for size in [1, 7, 8, 9, 3, 16, 17] {
        windows.extend(Span::new(span.table, span.address.wrapping_add(offset), size as u32).within(span));
        offset += size + 9;
    }
    for ground in [true, false] {
        rounds.push(vec![stroke(span, &|_| ground)]);
        rounds.push(windows.iter().map(|window| stroke(*window, &|n| (n % 5 == 1) == ground)).collect());
    }
    rounds
}

#[derive(Serialize)]
pub struct Fill {
    id: String,
    span: Span,
    /// Two ways to give every address of the span a known value: its writes, and the values.
    sets: [(Round, Vec<u16>); 2],
    /// Where each value starts, as an offset into the span, and how long it is.
    values: Vec<(u32, u32)>,
}

/// Settings in pieces that one read covers, for checking the read functions against known values.
pub fn fills(profile: &Profile) -> Vec<Fill> {
    let mut fills = Vec::new();
    for table in Table::ALL {
        let functions = profile.protocol.write_functions(table);
        let Some(&function) = functions.iter().rev().max_by_key(|code| write_limit(profile, **code)) else { continue };
        let sure = pieces(profile, table, function).into_iter().filter(|(_, point)| point.is_none());
        for span in profile.reads_over(sure.map(|(span, _)| span)) {
            let parts = profile.split(span, write_limit(profile, function));
            let round =
                |set| parts.iter().map(|part| Stroke::new(function, *part, cells(profile, *part, set))).collect();
            let values = profile
                .values_in(span)
                .iter()
                .map(|value| (u32::from(value.address - span.address), value.count))
                .collect();
            fills.push(Fill {
                id: span_id(span),
                span,
                sets: SETS.map(|set| (round(set), cells(profile, span, set))),
                values,
            });
        }
    }
    fills
}
