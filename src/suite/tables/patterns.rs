//! `profile.test_patterns`: known values for runs of settings, and the reads that must then return them.

use serde::Serialize;

use super::request::{Round, WriteRequest, span_id, write_limit};
use super::samples::{SAMPLE_SETS, sample_cells};
use super::sweeps::setting_runs;
use crate::profile::Profile;
use crate::wire::function::READ_WRITE;
use crate::wire::{Span, Table};

/// Reads of coils start this far into the run, and so at different bits of a byte.
const COIL_OFFSETS: [usize; 4] = [1, 3, 8, 13];

/// Settings that one read covers.
#[derive(Serialize)]
pub struct Row {
    id: String,
    span: Span,
    patterns: Vec<Pattern>,
    /// Only `profile.fills` shows these: the writes and the cells of both sample sets, and the offset and the
    /// length of each value.
    sets: [(Round, Vec<u16>); 2],
    values: Vec<(usize, usize)>,
}

#[derive(Serialize)]
struct Pattern {
    writes: Round,
    /// The whole run, then each value, and for coils the run from some offsets on.
    reads: Vec<Read>,
    /// What to read with function 23. Its write half stores `first_value` where that already is.
    reads_by_23: Vec<Read>,
    first_value: Vec<u16>,
}

#[derive(Serialize)]
struct Read {
    address: u16,
    values: Vec<u16>,
}

pub fn all(profile: &Profile) -> Vec<Row> {
    let mut rows = Vec::new();
    for table in Table::ALL {
        let functions = profile.protocol.write_functions(table);
        let Some(&widest) = functions.iter().rev().max_by_key(|code| write_limit(profile, **code)) else { continue };
        let plain = setting_runs(profile, table, widest).into_iter().filter(|(_, point)| point.is_none());
        for span in profile.reads_over(plain.map(|(span, _)| span)) {
            rows.push(row(profile, widest, span));
        }
    }
    rows
}

fn row(profile: &Profile, function: u8, span: Span) -> Row {
    let parts = profile.split(span, write_limit(profile, function));
    let sets = SAMPLE_SETS.map(|set| {
        let writes: Round = parts.iter().map(|part| WriteRequest::sample(profile, function, *part, set)).collect();
        (writes, sample_cells(profile, span, set))
    });
    let place = |value: &Span| (usize::from(value.address - span.address), value.count as usize);
    let values: Vec<(usize, usize)> = profile.values_in(span).iter().map(place).collect();
    // A bit that is wrong in one set of values may be right by chance in the other. A register hardly can be.
    let needed = if span.table.holds_bits() { 2 } else { 1 };
    let patterns =
        sets[..needed].iter().map(|(writes, cells)| pattern(profile, span, &values, writes, cells)).collect();
    Row { id: span_id(span), span, patterns, sets, values }
}

fn pattern(profile: &Profile, span: Span, values: &[(usize, usize)], writes: &Round, cells: &[u16]) -> Pattern {
    let read = |offset: usize, most: usize| Read {
        address: span.address + offset as u16,
        values: cells.iter().skip(offset).take(most).copied().collect(),
    };
    let mut reads = vec![read(0, cells.len())];
    reads.extend(values.iter().map(|(offset, length)| read(*offset, *length)));
    let mut reads_by_23 = Vec::new();
    if span.table.holds_bits() {
        let offsets = COIL_OFFSETS.into_iter().filter(|offset| *offset < cells.len());
        reads.extend(offsets.map(|offset| read(offset, cells.len())));
    } else if profile.protocol.supports(READ_WRITE) {
        // From the first, the second and the last value, as far as the function reads.
        let starts = values.iter().take(2).chain(values.iter().skip(2).last());
        let most = profile.protocol.read_half_limit().works.into();
        reads_by_23.extend(starts.map(|(offset, _)| read(*offset, most)));
    }
    let first_value = values.first().map(|(offset, length)| read(*offset, *length).values).unwrap_or_default();
    Pattern { writes: writes.clone(), reads, reads_by_23, first_value }
}
