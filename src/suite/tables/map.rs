//! `profile.blocks`, `holes` and `edges`: where the map is, where it is not, and where the two meet.

use std::collections::BTreeSet;

use serde::Serialize;

use super::samples::{SETS, Set, cells};
use super::{Image, Stroke, span_id, write_limit};
use crate::profile::{Point, Profile};
use crate::wire::{Span, Table};

/// A hole up to this long is tried at every address.
const SMALL_HOLE: u32 = 32;

#[derive(Serialize)]
pub struct Block {
    id: String,
    span: Span,
    /// The first register of one of its longer values, if it has any.
    part_of_a_value: Option<u16>,
}

/// The longest reads that the device must answer, which together cover all that can be read.
pub fn blocks(profile: &Profile) -> Vec<Block> {
    let runs = Table::ALL.into_iter().flat_map(|table| profile.runs(table, Point::is_surely_readable));
    let block = |span: Span| {
        let long = profile.values_in(span).into_iter().find(|value| value.count > 1);
        Block { id: span_id(span), span, part_of_a_value: long.map(|value| value.address) }
    };
    runs.flat_map(|run| profile.reads_of(run)).map(block).collect()
}

#[derive(Serialize)]
pub struct Unused {
    id: String,
    /// Its two ends, each as far as one read goes.
    reads: Vec<Span>,
    strokes: Vec<Stroke>,
    watch: Vec<Span>,
}

pub fn unused(profile: &Profile) -> Vec<Unused> {
    let image = Image::of(profile);
    let row = |span: &Span| {
        let (blocks, ones) = (
            profile.reads_of(*span),
            [span.address, (span.end() - 1) as u16].map(|at| Span::new(span.table, at, 1u32)),
        );
        let stroke = |function| {
            ones.map(|one| Stroke::new(function, one, vec![if span.table.holds_bits() { 1 } else { 0x5AC3 }]))
        };
        Unused {
            id: span_id(*span),
            reads: blocks.first().into_iter().chain(blocks[1..].last()).copied().collect(),
            strokes: profile.protocol.write_functions(span.table).into_iter().flat_map(stroke).collect(),
            watch: ones.iter().flat_map(|one| image.around(*one, 3)).chain(ones).collect(),
        }
    };
    profile.unused.iter().map(row).collect()
}

#[derive(Serialize)]
pub struct Hole {
    id: String,
    table: Table,
    readable: bool,
    addresses: Vec<u16>,
    /// For each function that writes this table, writes to those addresses.
    writes: Vec<Writes>,
    watch: Vec<Span>,
}

#[derive(Serialize)]
struct Writes {
    function: u8,
    strokes: Vec<Stroke>,
}

/// Addresses at which a slip in decoding would find a point: a lost high bit, swapped bytes, a
/// manual's reference number, or another table's map.
fn aliases(profile: &Profile, table: Table) -> BTreeSet<u16> {
    let ends = |table| {
        profile
            .runs(table, Point::is_surely_readable)
            .into_iter()
            .take(2)
            .flat_map(|run| [run.address, (run.end() - 1) as u16])
    };
    let mut found: BTreeSet<u16> = Table::ALL.into_iter().flat_map(ends).collect();
    for address in ends(table).step_by(2).take(1) {
        found.extend(
            [0x100, 0x400, 0x1000, 0x4000, 0x8000, 10_001, 30_001, 40_001].map(|step| address.wrapping_add(step)),
        );
        found.insert(address.wrapping_add(1).swap_bytes());
    }
    found
}

pub fn holes(profile: &Profile) -> Vec<Hole> {
    let (image, mut rows) = (Image::of(profile), Vec::new());
    for table in Table::ALL {
        let aliases = aliases(profile, table);
        for span in profile.holes(table) {
            let last = (span.end() - 1) as u16;
            let addresses: BTreeSet<u16> = match span.count {
                ..=SMALL_HOLE => span.addresses().collect(),
                _ => {
                    aliases.range(span.address..=last).copied().chain([span.address, span.address + 1, last]).collect()
                }
            };
            let writes = |function: u8| {
                let stroke = |address: &u16| {
                    let one = Span::new(table, *address, 1u32);
                    Stroke::new(function, one, cells(profile, one, Set::First))
                };
                Writes { function, strokes: addresses.iter().map(stroke).collect() }
            };
            rows.push(Hole {
                id: span_id(span),
                table,
                readable: profile.protocol.supports(table.read_function()),
                writes: profile.protocol.write_functions(table).into_iter().map(writes).collect(),
                addresses: addresses.into_iter().collect(),
                watch: image.around(Span { count: 1, ..span }, 3),
            });
        }
    }
    rows
}

#[derive(Serialize)]
pub struct Edge {
    id: String,
    /// Reads that have both points and holes.
    reads: Vec<Span>,
    /// For each function that writes several addresses, writes that have both settings and holes.
    writes: Vec<Writes>,
    watch: Vec<Span>,
}

/// Spans of at most `limit` addresses that reach from the runs beside `hole` into it or over it.
fn crossings(profile: &Profile, runs: &[Span], hole: Span, limit: u32) -> Vec<Span> {
    let table = hole.table;
    let below = runs.binary_search_by_key(&u32::from(hole.address), |run| run.end()).ok().map(|index| runs[index]);
    let above = runs.binary_search_by_key(&hole.end(), |run| run.address.into()).ok().map(|index| runs[index]);
    let from = |start: u16, end: u32| Span::new(table, start, end - u32::from(start));
    let last_below = below.map(|_| profile.value_span(table, hole.address - 1).address);
    let first_above = above.map(|run| profile.value_span(table, run.address).end());
    let longest_below = below.and_then(|run| {
        let earliest = (run.end() + 1).saturating_sub(limit).max(run.address.into());
        profile
            .values_in(from(earliest as u16, run.end()))
            .into_iter()
            .find(|value| u32::from(value.address) >= earliest)
    });
    let mut spans: Vec<Span> = [
        last_below.map(|start| from(start, u32::from(hole.address) + 1)),
        longest_below.map(|value| from(value.address, u32::from(hole.address) + 1)),
        first_above.map(|end| from((hole.end() - 1) as u16, end)),
        last_below.zip(first_above).map(|(start, end)| from(start, end)),
    ]
    .into_iter()
    .flatten()
    .filter(|span| span.count <= limit)
    .collect();
    spans.dedup();
    spans
}

pub fn edges(profile: &Profile) -> Vec<Edge> {
    let (image, mut rows) = (Image::of(profile), Vec::new());
    for table in Table::ALL {
        let (readable, settings) =
            (profile.runs(table, Point::is_surely_readable), profile.runs(table, Point::is_plain_setting));
        for hole in profile.holes(table) {
            let writes = |function: u8| {
                let spans = crossings(profile, &settings, hole, write_limit(profile, function));
                let strokes = spans
                    .iter()
                    .flat_map(|span| SETS.map(|set| Stroke::new(function, *span, cells(profile, *span, set))));
                Some(Writes { function, strokes: strokes.collect() }).filter(|writes| !writes.strokes.is_empty())
            };
            let ends = [hole.address, (hole.end() - 1) as u16].map(|address| Span::new(table, address, 1u32));
            rows.push(Edge {
                id: span_id(hole),
                reads: crossings(profile, &readable, hole, profile.protocol.read_limit(table)),
                writes: profile.protocol.write_functions(table).into_iter().filter_map(writes).collect(),
                watch: ends.into_iter().flat_map(|end| image.around(end, 3)).collect(),
            });
        }
    }
    rows.retain(|edge| !edge.reads.is_empty());
    rows
}
