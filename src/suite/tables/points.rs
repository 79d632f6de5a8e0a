//! Tables with one row for each point: of all points, and of those that suit one kind of case.

use minijinja::{Value, context};
use serde::Serialize;

use super::request::{WriteRequest, in_units, mode_writes};
use super::samples::{SAMPLE_SETS, sample};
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
    /// What a command reads as.
    reads: Option<Value>,
    /// The allowed values as a list for `one_of`. It is empty if all are.
    allowed: Vec<Value>,
    /// Two lists of allowed values that differ in every element.
    samples: [Vec<Value>; 2],
    /// How a counter rises in a second, where it wraps, and when its low word does.
    counter: Option<Value>,
    clause: String,
    assumed: Value,
    mode_writes: Vec<WriteRequest>,
}

pub fn clause(profile: &Profile, point: &Point) -> String {
    point
        .source
        .as_ref()
        .map_or_else(|| profile.manual_title(), |source| format!("{}, {source}", profile.manual_title()))
}

fn allowed(point: &Point) -> Vec<Value> {
    // Without a range, named values are only the special ones among all that the type holds.
    if point.range.is_none() && point.has_sentinels {
        return Vec::new();
    }
    let range = point.range.iter().map(|(least, most)| {
        let (least, most) = if point.codec.scale < 0.0 { (most, least) } else { (least, most) };
        context! { min => in_units(point, least), max => in_units(point, most) }
    });
    let named = point.codec.labels.iter().map(|(_, label)| Value::from(label.as_str()));
    range.chain(named).chain(point.undecided.iter().map(|raw| in_units(point, raw))).collect()
}

fn terminal(profile: &Profile, point: &Point) -> Option<&'static str> {
    let kinds = [("input", &profile.inputs), ("output", &profile.outputs), ("sensor", &profile.sensors)];
    kinds.iter().find(|(_, names)| names.contains(&point.name)).map(|(kind, _)| *kind)
}

fn counter(point: &Point) -> Option<Value> {
    let rate = point.rate?;
    let scale = point.codec.scale;
    let wraps_at = point.wraps_at()? as f64 * scale;
    Some(context! { rate => rate * scale, step => scale, wraps_at, carry_time => 65_536.0 / rate })
}

fn rows_where(profile: &Profile, wanted: impl Fn(&Point) -> bool) -> Vec<Row<'_>> {
    profile.points().iter().filter(|point| wanted(point)).map(|point| row(profile, point)).collect()
}

pub fn all(profile: &Profile) -> Vec<Row<'_>> {
    rows_where(profile, |_| true)
}

pub fn readable(profile: &Profile) -> Vec<Row<'_>> {
    rows_where(profile, Point::is_readable)
}

pub fn with_defaults(profile: &Profile) -> Vec<Row<'_>> {
    rows_where(profile, |point| point.is_stable() && (0..point.elements()).any(|index| point.default(index).is_some()))
}

/// Registers that can be read and may not hold every value. A command is judged by what it reads as.
pub fn limited_registers(profile: &Profile) -> Vec<Row<'_>> {
    rows_where(profile, |point| {
        point.is_readable() && !point.table.holds_bits() && point.reads.is_none() && !allowed(point).is_empty()
    })
}

pub fn commands(profile: &Profile) -> Vec<Row<'_>> {
    rows_where(profile, |point| point.is_readable() && point.reads.is_some())
}

pub fn counters(profile: &Profile) -> Vec<Row<'_>> {
    rows_where(profile, |point| counter(point).is_some())
}

pub fn inputs(profile: &Profile) -> Vec<Row<'_>> {
    rows_where(profile, |point| terminal(profile, point) == Some("input"))
}

pub fn sensors(profile: &Profile) -> Vec<Row<'_>> {
    rows_where(profile, |point| terminal(profile, point) == Some("sensor"))
}

pub fn writable_outputs(profile: &Profile) -> Vec<Row<'_>> {
    rows_where(profile, |point| terminal(profile, point) == Some("output") && point.is_setting())
}

fn row<'a>(profile: &Profile, point: &'a Point) -> Row<'a> {
    let indexes = 0..point.elements();
    let assumed = &point.assumed;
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
        terminal: terminal(profile, point),
        defaults: indexes.clone().filter_map(|index| point.default(index)).map(|raw| in_units(point, raw)).collect(),
        reads: point.reads.as_ref().map(|raw| in_units(point, raw)),
        allowed: allowed(point),
        samples: SAMPLE_SETS
            .map(|set| indexes.clone().map(|index| in_units(point, &sample(point, index, set))).collect()),
        counter: counter(point),
        clause: clause(profile, point),
        mode_writes: mode_writes(profile, point, point.span()),
        assumed: context! {
            access => assumed.access.clone(),
            range => assumed.range.clone().or(assumed.refusal.clone()),
            default => assumed.default.clone(),
        },
    }
}
