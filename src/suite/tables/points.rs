//! `profile.points`: one row for each point.

use minijinja::{Value, context};
use serde::Serialize;

use super::samples::{SETS, sample};
use super::shown;
use crate::profile::{Access, Point, Profile};
use crate::wire::Table;

#[derive(Serialize)]
pub struct Row<'a> {
    name: &'a str,
    table: Table,
    address: u16,
    elements: u32,
    /// The addresses that one element takes.
    width: u32,
    access: &'static str,
    readable: bool,
    stable: bool,
    setting: bool,
    hazard: bool,
    /// The bench can drive it as an `input`, probe it as an `output` or set it as a `sensor`.
    terminal: Option<&'static str>,
    defaults: Vec<Value>,
    reads: Option<Value>,
    /// The allowed values as a list for `one_of`. It is empty if all are.
    allowed: Vec<Value>,
    /// Two lists of allowed values that differ in every element.
    samples: [Vec<Value>; 2],
    /// How a counter rises in a second, where it wraps, and when its low word does.
    counter: Option<Value>,
    clause: String,
    assumed: Value,
}

pub fn clause(profile: &Profile, point: &Point) -> String {
    point.source.as_ref().map_or_else(|| profile.book(), |source| format!("{}, {source}", profile.book()))
}

pub fn allowed(point: &Point) -> Vec<Value> {
    let range = point.range.iter().map(|(least, most)| {
        let (least, most) = if point.codec.scale < 0.0 { (most, least) } else { (least, most) };
        context! { min => shown(point, least), max => shown(point, most) }
    });
    let named = point.codec.labels.iter().map(|(_, label)| Value::from(label.as_str()));
    let limited = point.range.is_some() || !point.has_sentinels;
    range.chain(named).chain(point.undecided.iter().map(|raw| shown(point, raw))).filter(|_| limited).collect()
}

pub fn rows(profile: &Profile) -> Vec<Row<'_>> {
    profile.points().iter().map(|point| row(profile, point)).collect()
}

fn row<'a>(profile: &Profile, point: &'a Point) -> Row<'a> {
    let (indexes, assumed) = (0..point.elements(), &point.assumed);
    let kinds = [("input", &profile.inputs), ("output", &profile.outputs), ("sensor", &profile.sensors)];
    let counter = point.rate.zip(point.codec.capacity()).map(|(rate, (_, most))| {
        let scale = point.codec.scale;
        context! { rate => rate * scale, wraps_at => (most + 1) as f64 * scale, carry_time => 65_536.0 / rate }
    });
    Row {
        name: &point.name,
        table: point.table,
        address: point.address,
        elements: point.elements(),
        width: point.codec.width(),
        access: Access::NAMES[point.access as usize].0,
        readable: point.is_readable(),
        stable: point.is_stable(),
        setting: point.is_setting(),
        hazard: point.hazard.is_some(),
        terminal: kinds.iter().find(|(_, names)| names.contains(&point.name)).map(|(kind, _)| *kind),
        defaults: indexes.clone().filter_map(|index| point.default(index)).map(|raw| shown(point, raw)).collect(),
        reads: point.reads.as_ref().map(|raw| shown(point, raw)),
        allowed: allowed(point),
        samples: SETS.map(|set| indexes.clone().map(|index| shown(point, &sample(point, index, set))).collect()),
        counter,
        clause: clause(profile, point),
        assumed: context! { access => assumed.access.clone(), range => assumed.range.clone().or(assumed.refusal.clone()), default => assumed.default.clone() },
    }
}
