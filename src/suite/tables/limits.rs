//! `profile.limits` and `read_only`: the values that a point must take, and the writes that it
//! must not store.

use minijinja::{Value, context};
use serde::Serialize;

use super::points::clause;
use super::samples::{SETS, Set, cells, sample};
use super::walks::Round;
use super::{Stroke, shown, write_limit};
use crate::profile::{Point, Profile, Refusal, Scalar};
use crate::wire::Span;
use crate::wire::function::{MASK_WRITE, READ_WRITE};

/// The profile's word on a refused write.
#[derive(Serialize)]
struct Rule {
    unspecified: bool,
    codes: Vec<u8>,
    ignored: bool,
    clamped: bool,
    /// The replies that it allows, as `expect` takes them.
    outcome: Value,
}

impl Rule {
    fn new(refusals: &[Refusal]) -> Self {
        let code = |refusal: &Refusal| if let Refusal::Exception(code) = refusal { Some(*code) } else { None };
        let codes: Vec<u8> = refusals.iter().filter_map(code).collect();
        let normal = (codes.len() < refusals.len()).then(|| Value::from("normal"));
        let replies: Vec<Value> = [context! { exception => codes.clone() }].into_iter().chain(normal).collect();
        Self {
            unspecified: refusals.is_empty(),
            codes,
            ignored: refusals.contains(&Refusal::Ignored),
            clamped: refusals.contains(&Refusal::Clamped),
            outcome: context! { one_of => replies },
        }
    }
}

/// Beyond this many elements, only the values next to the limits are tried on each.
const FEW_ELEMENTS: u32 = 16;

#[derive(Serialize)]
pub struct Row<'a> {
    point: &'a str,
    function: u8,
    clause: String,
    /// The addresses that one element takes.
    width: u32,
    /// Why it may not take its limits, and why it may not refuse what is beyond them.
    assumed: Option<&'a String>,
    assumed_refusal: Option<&'a String>,
    rule: Rule,
    /// Two writes, each of a good value for the address below and a bad one for this point.
    mixed: Vec<Stroke>,
    /// One round for each value that must be taken.
    taken: Vec<Round>,
    refused: Vec<Refused>,
}

#[derive(Serialize)]
struct Refused {
    index: u32,
    write: Stroke,
    /// The cells of the element itself, where the write has more.
    element: Span,
    value: Value,
    /// The limit nearest to the value.
    nearest: Option<Value>,
}

/// Values at which firmware slips: the limits, each choice, and the change of sign.
fn limit_values(point: &Point) -> Vec<Scalar> {
    let mut values: Vec<Scalar> = point.codec.labels.iter().take(32).map(|(number, _)| Scalar::Int(*number)).collect();
    values.extend(point.range.iter().flat_map(|(least, most)| [least.clone(), most.clone()]));
    if let Some((least, most)) = point.codec.capacity().filter(|_| point.fields.is_empty() && !point.table.holds_bits())
    {
        let middle = (least + most + 1) / 2;
        values.extend([least, middle - 1, middle, most].map(Scalar::Int));
    }
    distinct(values, |value| point.allows(value))
}

fn bad_values(point: &Point) -> Vec<Scalar> {
    let values = match (&point.range, point.codec.capacity()) {
        (Some((least, most)), None) => {
            let step = ((most.as_f64() - least.as_f64()) / 100.0).max(most.as_f64().abs() / 1e4).max(1e-3);
            let stored = |number: f64| point.codec.decode(&point.codec.encode(&Scalar::Float(number)));
            vec![stored(least.as_f64() - step), stored(most.as_f64() + step)]
        }
        (range, Some((least, most))) => {
            let limits =
                range.iter().flat_map(|(low, high)| [low.as_int().map(|n| n - 1), high.as_int().map(|n| n + 1)]);
            let labels = &point.codec.labels;
            let after_labels =
                labels.iter().take(8).map(|(number, _)| number + 1).chain(labels.first().map(|(n, _)| n + 0x100));
            let good = sample(point, 0, Set::First).as_int().unwrap_or(0);
            let in_fields = point.fields.iter().filter_map(|(_, field)| Some(good | field.bits?.mask()));
            let extremes = [least, most].into_iter().filter(|_| point.fields.is_empty());
            let all = limits.flatten().chain(after_labels).chain(in_fields).chain(extremes);
            all.filter(|number| (least..=most).contains(number)).map(Scalar::Int).collect()
        }
        (None, None) => Vec::new(),
    };
    distinct(values, |value| point.forbids(value) && value.as_f64().is_finite())
}

fn distinct(values: Vec<Scalar>, wanted: impl Fn(&Scalar) -> bool) -> Vec<Scalar> {
    let mut kept: Vec<Scalar> = Vec::new();
    for value in values {
        if wanted(&value) && !kept.contains(&value) {
            kept.push(value);
        }
    }
    kept
}

/// The functions that can write one whole value of a point, each with the elements to try. The
/// rarer functions, and points with no limits of their own, get the first and last only.
fn reach(profile: &Profile, point: &Point, limited: bool) -> Vec<(u8, Vec<u32>)> {
    let elements = |function: u8| {
        let plainest = profile.write_functions(point.span()).first() == Some(&function);
        let every =
            limited && !matches!(function, MASK_WRITE | READ_WRITE) && (plainest || point.elements() <= FEW_ELEMENTS);
        (0..point.elements()).filter(|index| every || *index == 0 || index + 1 == point.elements()).collect()
    };
    let functions = profile.write_functions(point.span()).into_iter();
    functions
        .filter(|code| point.codec.width() <= write_limit(profile, *code))
        .map(|code| (code, elements(code)))
        .collect()
}

/// Writes of a good value just below the point's last element, and of `bad` in that element.
fn mixed(profile: &Profile, point: &Point, function: u8, bad: &Scalar) -> Vec<Stroke> {
    let last = point.element_span(point.elements() - 1);
    let below = last.address.checked_sub(1).and_then(|address| profile.point_at(point.table, address));
    if !below.is_some_and(|below| below.is_plain_setting() && point.is_plain_setting()) {
        return Vec::new();
    }
    let good = profile.value_span(point.table, last.address - 1);
    let pair = Span { count: good.count + last.count, ..good };
    let stroke = |set| Stroke::new(function, pair, [cells(profile, good, set), point.codec.encode(bad)].concat());
    SETS.into_iter().filter(|_| pair.count <= write_limit(profile, function)).map(stroke).collect()
}

pub fn rows(profile: &Profile) -> Vec<Row<'_>> {
    let mut rows = Vec::new();
    for point in profile.points().iter().filter(|point| point.is_setting()) {
        let (good, bad) = (limit_values(point), bad_values(point));
        for (function, indexes) in reach(profile, point, !bad.is_empty()) {
            let stroke =
                |index: u32, raw: &Scalar| Stroke::new(function, point.element_span(index), point.codec.encode(raw));
            let refusal = |index: u32, raw: &Scalar, write: Stroke| Refused {
                index,
                write,
                element: point.element_span(index),
                value: shown(point, raw),
                nearest: point.range.as_ref().map(|(least, most)| shown(point, if raw < least { least } else { most })),
            };
            let thorough = |index: u32| point.elements() <= FEW_ELEMENTS || index == 0 || index + 1 == point.elements();
            let some =
                |values: &'_ [Scalar], index: u32| values.len().min(if thorough(index) { usize::MAX } else { 2 });
            let tries = indexes.iter().flat_map(|index| bad[..some(&bad, *index)].iter().map(move |raw| (*index, raw)));
            let mut refused: Vec<Refused> = tries.map(|(index, raw)| refusal(index, raw, stroke(index, raw))).collect();
            // Firmware that checks only the first value of a block lets a later one through.
            let mixed = bad.first().map(|raw| mixed(profile, point, function, raw)).unwrap_or_default();
            refused.extend(
                mixed.first().zip(bad.first()).map(|(write, raw)| refusal(point.elements() - 1, raw, write.clone())),
            );
            let round = |(turn, raw)| {
                indexes.iter().filter(|index| turn < some(&good, **index)).map(|index| stroke(*index, raw)).collect()
            };
            rows.push(Row {
                point: &point.name,
                function,
                clause: clause(profile, point),
                width: point.codec.width(),
                assumed: point.assumption(),
                assumed_refusal: point.assumption().or(point.assumed.refusal.as_ref()),
                rule: Rule::new(&profile.protocol.exceptions.out_of_range),
                mixed,
                taken: good.iter().enumerate().map(round).collect(),
                refused,
            });
        }
    }
    rows
}

#[derive(Serialize)]
pub struct WrongFunction<'a> {
    point: &'a str,
    function: u8,
    clause: String,
    strokes: [Stroke; 2],
}

/// Writes of a setting by the functions that it does not take.
pub fn wrong_functions(profile: &Profile) -> Vec<WrongFunction<'_>> {
    let mut rows = Vec::new();
    for point in profile.points().iter().filter(|point| point.is_setting()) {
        let span = point.element_span(0);
        let is_wrong = |code: &u8| !point.takes(*code) && span.count <= write_limit(profile, *code);
        for function in profile.protocol.write_functions(point.table).into_iter().filter(is_wrong) {
            let strokes = SETS.map(|set| Stroke::new(function, span, cells(profile, span, set)));
            rows.push(WrongFunction { point: &point.name, function, clause: clause(profile, point), strokes });
        }
    }
    rows
}

#[derive(Serialize)]
pub struct ReadOnly<'a> {
    point: &'a str,
    function: u8,
    clause: String,
    assumed: Option<&'a str>,
    rule: Rule,
    strokes: Vec<Stroke>,
    /// The point itself, unless it may change by itself.
    watch: Vec<Span>,
}

pub fn read_only(profile: &Profile) -> Vec<ReadOnly<'_>> {
    let mut rows = Vec::new();
    for point in profile
        .points()
        .iter()
        .filter(|point| !point.is_writable() && point.hazard.is_none() && point.rules.access.is_none())
    {
        for (function, indexes) in reach(profile, point, point.elements() <= FEW_ELEMENTS || point.is_stable()) {
            let spans = indexes.iter().map(|index| point.element_span(*index));
            rows.push(ReadOnly {
                point: &point.name,
                function,
                clause: clause(profile, point),
                assumed: point.assumed.access.as_deref(),
                rule: Rule::new(&profile.protocol.exceptions.read_only),
                strokes: spans
                    .flat_map(|span| SETS.map(|set| Stroke::new(function, span, cells(profile, span, set))))
                    .collect(),
                watch: Some(point.span()).filter(|_| point.is_stable()).into_iter().collect(),
            });
        }
    }
    rows
}
