//! What expressions see as `profile`: its facts, and tables computed from them for cases to repeat
//! over. They come from the profile alone, never from the simulator.

mod bad_requests;
mod limits;
mod map;
mod points;
mod samples;
mod sites;
mod walks;

use std::sync::{Arc, OnceLock};

use minijinja::Value;
use minijinja::value::{Enumerator, Object, Serde};
use serde::Serialize;

use crate::profile::{Point, Profile, Scalar};
use crate::wire::{Span, Table};

type Compute = fn(&Profile) -> Value;

const TABLES: [(&str, Compute); 33] = [
    ("name", |profile| profile.name.as_str().into()),
    ("model", |profile| profile.model.as_str().into()),
    ("manual", |profile| profile.book().into()),
    ("behaviour", |profile| value(profile.behaviour.as_ref().map(|name| &name.value))),
    ("settings", |profile| Value::from_pairs(profile.settings.clone())),
    ("read_half_limit", |profile| profile.protocol.read_half_limit().works.into()),
    ("ignores_bad_address", |profile| profile.protocol.exceptions.ignores_bad_address.into()),
    ("partial_writes", |profile| value(profile.protocol.exceptions.partial_writes)),
    ("unused", |profile| value(map::unused(profile))),
    ("reserved", |profile| value(&profile.reserved)),
    ("unit", |profile| profile.protocol.unit.into()),
    ("functions", |profile| value(&profile.protocol.functions)),
    ("restart_time", |profile| profile.protocol.restart_time.as_secs_f64().into()),
    ("paced", |profile| (!profile.protocol.pacing.between_requests.is_zero()).into()),
    ("diagnostics", |profile| value(&profile.protocol.diagnostics)),
    ("server_id", |profile| value(&profile.protocol.server_id)),
    ("identification", |profile| value(&profile.protocol.identification)),
    ("files", |profile| value(&profile.protocol.files)),
    ("fifos", |profile| value(&profile.protocol.fifos)),
    ("points", |profile| value(points::rows(profile))),
    ("blocks", |profile| value(map::blocks(profile))),
    ("holes", |profile| value(map::holes(profile))),
    ("edges", |profile| value(map::edges(profile))),
    ("walks", |profile| value(walks::rows(profile))),
    ("fills", |profile| value(walks::fills(profile))),
    ("limits", |profile| value(limits::rows(profile))),
    ("read_only", |profile| value(limits::read_only(profile))),
    ("wrong_functions", |profile| value(limits::wrong_functions(profile))),
    ("sites", |profile| value(sites::rows(profile))),
    ("handy", |profile| value(sites::handy(profile))),
    ("bad_requests", |profile| value(bad_requests::rows(profile))),
    ("out_of_range_order", |profile| value(bad_requests::against_a_value(profile))),
    ("order", |profile| value(bad_requests::order(profile))),
];

#[derive(Debug)]
pub struct Tables {
    profile: Arc<Profile>,
    computed: [OnceLock<Value>; TABLES.len()],
}

impl Tables {
    pub fn new(profile: Arc<Profile>) -> Self {
        Self { profile, computed: std::array::from_fn(|_| OnceLock::new()) }
    }
}

impl Object for Tables {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        let index = TABLES.iter().position(|(name, _)| key.as_str() == Some(name))?;
        Some(self.computed[index].get_or_init(|| TABLES[index].1(&self.profile)).clone())
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        Enumerator::Values(TABLES.iter().map(|(name, _)| Value::from(*name)).collect())
    }
}

fn value(rows: impl Serialize) -> Value {
    Value::from(Serde(rows))
}

/// A raw value of a point, in the engineering units that steps take.
fn shown(point: &Point, raw: &Scalar) -> Value {
    point.codec.engineering(raw).to_value()
}

fn span_id(span: Span) -> String {
    format!("{}-{}", span.table.key(), span.address)
}

/// A write of raw cells, with the keys that a `write` step takes.
#[derive(Clone, Serialize)]
struct Stroke {
    table: Table,
    address: u16,
    values: Vec<u16>,
    function: u8,
}

impl Stroke {
    fn new(function: u8, span: Span, values: Vec<u16>) -> Self {
        Self { table: span.table, address: span.address, values, function }
    }
}

/// The most addresses that one write may have. Function 23 reads as many as it writes.
fn write_limit(profile: &Profile, function: u8) -> u32 {
    let reads = Table::of_function(function).map_or(1, |table| profile.protocol.read_limit(table));
    reads.min(profile.protocol.limit(function).works.into())
}

/// The reads that cover all stable points, from which writes pick what to keep an eye on.
struct Image(Vec<Span>);

impl Image {
    fn of(profile: &Profile) -> Self {
        let runs = Table::ALL
            .into_iter()
            .flat_map(|table| profile.runs(table, |point| point.is_stable() && point.is_surely_readable()));
        Self(runs.flat_map(|run| profile.reads_of(run)).collect())
    }

    /// All of the image if it takes at most `most` reads, or else the blocks around `span`.
    fn around(&self, span: Span, most: usize) -> Vec<Span> {
        if self.0.len() <= most {
            return self.0.clone();
        }
        let first = self.0.partition_point(|block| (block.table, block.end()) <= (span.table, span.address.into()));
        let last = self.0.partition_point(|block| (block.table, u32::from(block.address)) < (span.table, span.end()));
        let near = &self.0[first.saturating_sub(1)..self.0.len().min(last.max(first) + 1)];
        let mut blocks: Vec<Span> = near.iter().copied().filter(|block| block.table == span.table).collect();
        // An address that wraps or loses its high bits lands at the start of the table.
        blocks.extend(self.0.iter().find(|block| block.table == span.table).filter(|first| !near.contains(first)));
        blocks
    }
}
