//! A write as the tables give it, and the little that all tables share.

use minijinja::Value;
use serde::Serialize;

use super::samples::{SAMPLE_SETS, SampleSet, sample_cells};
use crate::profile::{Point, Profile, Scalar};
use crate::wire::{Span, Table};

/// A write of raw cells, with the keys that a `write` step takes.
#[derive(Clone, Serialize)]
pub struct WriteRequest {
    table: Table,
    address: u16,
    values: Vec<u16>,
    function: u8,
}

/// Writes after which the map is read once.
pub type Round = Vec<WriteRequest>;

impl WriteRequest {
    pub fn new(function: u8, span: Span, values: Vec<u16>) -> Self {
        Self { table: span.table, address: span.address, values, function }
    }

    /// A write of values that the profile allows.
    pub fn sample(profile: &Profile, function: u8, span: Span, set: SampleSet) -> Self {
        Self::new(function, span, sample_cells(profile, span, set))
    }

    /// Two such writes that differ at every address, so that one of them must change what the device holds.
    pub fn pair(profile: &Profile, function: u8, span: Span) -> [Self; 2] {
        SAMPLE_SETS.map(|set| Self::sample(profile, function, span, set))
    }

    /// The addresses and the values that come before its last `count` cells.
    pub fn without_last(&self, count: u32) -> (Span, Vec<u16>) {
        let values = self.values[..self.values.len().saturating_sub(count as usize)].to_vec();
        (Span::new(self.table, self.address, values.len() as u32), values)
    }
}

/// The most addresses that one write may have. Function 23 reads as many as it writes.
pub fn write_limit(profile: &Profile, function: u8) -> u32 {
    let reads = Table::of_function(function).map_or(1, |table| profile.protocol.read_limit(table));
    reads.min(profile.protocol.limit(function).works.into())
}

/// The writes that bring the elements of `point` in `span` into the mode for which the manual describes them.
pub fn mode_writes(profile: &Profile, point: &Point, span: Span) -> Vec<WriteRequest> {
    let mut writes = Vec::new();
    for (name, raw) in &point.assumed.outside_mode {
        let Some(mode) = profile.point(name) else { continue };
        let elements = point.indexes_in(span).map(|index| mode.element_span(point.governing_index(index, mode)));
        for run in Span::merged(elements) {
            let Some(function) = profile.write_function(run) else { continue };
            for part in profile.split(run, write_limit(profile, function)) {
                let cells = mode.codec.encode(raw).repeat(profile.values_in(part).len());
                writes.push(WriteRequest::new(function, part, cells));
            }
        }
    }
    writes
}

/// A few addresses at the start of `run` that a function takes at once, and that cut no value in two.
pub fn short_span(profile: &Profile, function: u8, run: Span) -> Option<Span> {
    let wanted = if run.table.holds_bits() { 10 } else { 2 };
    let first = *profile.split(run, write_limit(profile, function).min(wanted)).first()?;
    Some(Span { count: first.count.max(profile.value_span(run.table, first.address).count), ..first })
}

/// A raw value of a point, in the engineering units that steps take.
pub fn in_units(point: &Point, raw: &Scalar) -> Value {
    point.codec.engineering(raw).to_value()
}

pub fn span_id(span: Span) -> String {
    format!("{}-{}", span.table.key(), span.address)
}
