//! Tables of addresses: where the map is, where it is not, and where the two meet.

use std::collections::BTreeSet;

use serde::Serialize;

use super::request::{WriteRequest, span_id, write_limit};
use super::samples::SampleSet;
use super::stable_blocks::StableBlocks;
use crate::profile::{Point, Profile};
use crate::wire::{Span, Table};

/// A hole up to this long is tried at every address.
const SMALL_HOLE: u32 = 32;

#[derive(Serialize)]
pub struct Block {
    id: String,
    span: Span,
    /// The function that reads it.
    function: u8,
    /// The first register of one of its longer values, if it has any.
    part_of_a_value: Option<u16>,
}

/// The longest reads that the device must answer, which together cover all that can be read.
pub fn blocks(profile: &Profile) -> Vec<Block> {
    let runs = Table::ALL.into_iter().flat_map(|table| profile.runs(table, Point::is_surely_readable));
    let block = |span: Span| {
        let long = profile.values_in(span).into_iter().find(|value| value.count > 1);
        Block {
            id: span_id(span),
            span,
            function: span.table.read_function(),
            part_of_a_value: long.map(|value| value.address),
        }
    };
    runs.flat_map(|run| profile.reads_of(run)).map(block).collect()
}

pub fn blocks_with_long_values(profile: &Profile) -> Vec<Block> {
    blocks(profile).into_iter().filter(|block| block.part_of_a_value.is_some()).collect()
}

/// Writes, under the present name of their field and under its older one.
#[derive(Serialize)]
struct Requests {
    requests: Vec<WriteRequest>,
    strokes: Vec<WriteRequest>,
}

impl Requests {
    fn new(requests: Vec<WriteRequest>) -> Self {
        Self { strokes: requests.clone(), requests }
    }
}

#[derive(Serialize)]
pub struct Unused {
    id: String,
    /// Its two ends, each as far as one read goes.
    reads: Vec<Span>,
    #[serde(flatten)]
    writes: Requests,
    watch: Vec<Span>,
}

pub fn unused(profile: &Profile) -> Vec<Unused> {
    let stable = StableBlocks::of(profile);
    let mut rows = Vec::new();
    for span in &profile.unused {
        let blocks = profile.reads_of(*span);
        let ends = first_and_last(*span);
        let value = if span.table.holds_bits() { 1 } else { 0x5AC3 };
        let mut requests = Vec::new();
        for function in profile.protocol.write_functions(span.table) {
            requests.extend(ends.map(|end| WriteRequest::new(function, end, vec![value])));
        }
        rows.push(Unused {
            id: span_id(*span),
            reads: blocks.first().into_iter().chain(blocks[1..].last()).copied().collect(),
            writes: Requests::new(requests),
            watch: ends.iter().flat_map(|end| stable.around(*end, 3)).chain(ends).collect(),
        });
    }
    rows
}

pub fn writable_unused(profile: &Profile) -> Vec<Unused> {
    unused(profile).into_iter().filter(|row| !row.writes.requests.is_empty()).collect()
}

fn first_and_last(span: Span) -> [Span; 2] {
    [span.address, (span.end() - 1) as u16].map(|address| Span::new(span.table, address, 1u32))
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
    #[serde(flatten)]
    requests: Requests,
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
    let stable = StableBlocks::of(profile);
    let mut rows = Vec::new();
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
                let write = |address: &u16| {
                    WriteRequest::sample(profile, function, Span::new(table, *address, 1u32), SampleSet::First)
                };
                Writes { function, requests: Requests::new(addresses.iter().map(write).collect()) }
            };
            rows.push(Hole {
                id: span_id(span),
                table,
                readable: profile.protocol.supports(table.read_function()),
                writes: profile.protocol.write_functions(table).into_iter().map(writes).collect(),
                addresses: addresses.into_iter().collect(),
                watch: stable.around(Span { count: 1, ..span }, 3),
            });
        }
    }
    rows
}

pub fn readable_holes(profile: &Profile) -> Vec<Hole> {
    holes(profile).into_iter().filter(|hole| hole.readable).collect()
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
    let stable = StableBlocks::of(profile);
    let mut rows = Vec::new();
    for table in Table::ALL {
        let readable = profile.runs(table, Point::is_surely_readable);
        let settings = profile.runs(table, Point::is_plain_setting);
        for hole in profile.holes(table) {
            let mut writes = Vec::new();
            for function in profile.protocol.write_functions(table) {
                let spans = crossings(profile, &settings, hole, write_limit(profile, function));
                if !spans.is_empty() {
                    let requests = spans.iter().flat_map(|span| WriteRequest::pair(profile, function, *span));
                    writes.push(Writes { function, requests: Requests::new(requests.collect()) });
                }
            }
            rows.push(Edge {
                id: span_id(hole),
                reads: crossings(profile, &readable, hole, profile.protocol.read_limit(table)),
                writes,
                watch: first_and_last(hole).into_iter().flat_map(|end| stable.around(end, 3)).collect(),
            });
        }
    }
    rows.retain(|edge| !edge.reads.is_empty());
    rows
}
