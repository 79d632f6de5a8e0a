//! Tables with a row for each point and function that writes it: the values that the point must take, and the
//! writes that it must not store.

use minijinja::{Value, context};
use serde::Serialize;

use super::points::clause;
use super::request::{Round, WriteRequest, in_units, write_limit};
use super::samples::{SAMPLE_SETS, SampleSet, sample, sample_cells};
use crate::profile::{Point, Profile, Refusal, Scalar};
use crate::wire::Span;
use crate::wire::function::{MASK_WRITE, READ_WRITE, WRITE_REGISTER, WRITE_REGISTERS};

/// The profile's word on a refused write.
#[derive(Serialize)]
struct Rule {
    /// The profile does not say.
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
        let mut replies = vec![context! { exception => codes.clone() }];
        if codes.len() < refusals.len() {
            replies.push(Value::from("normal"));
        }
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
    mixed: Vec<WriteRequest>,
    /// One round for each value that must be taken.
    taken: Vec<Round>,
    refused: Vec<Refused>,
}

#[derive(Serialize)]
struct Refused {
    index: u32,
    write: WriteRequest,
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
            let good = sample(point, 0, SampleSet::First).as_int().unwrap_or(0);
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
fn functions_and_elements(profile: &Profile, point: &Point, limited: bool) -> Vec<(u8, Vec<u32>)> {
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
fn good_then_bad(profile: &Profile, point: &Point, function: u8, bad: &Scalar) -> Vec<WriteRequest> {
    let last = point.element_span(point.elements() - 1);
    let below = last.address.checked_sub(1).and_then(|address| profile.point_at(point.table, address));
    if !below.is_some_and(|below| below.is_plain_setting() && point.is_plain_setting()) {
        return Vec::new();
    }
    let good = profile.value_span(point.table, last.address - 1);
    let pair = Span { count: good.count + last.count, ..good };
    if pair.count > write_limit(profile, function) {
        return Vec::new();
    }
    let write =
        |set| WriteRequest::new(function, pair, [sample_cells(profile, good, set), point.codec.encode(bad)].concat());
    SAMPLE_SETS.map(write).into()
}

/// Of a long array, only the first and the last element get more than two values.
fn values_to_try<'a>(point: &Point, index: u32, values: &'a [Scalar]) -> &'a [Scalar] {
    let thorough = point.elements() <= FEW_ELEMENTS || index == 0 || index + 1 == point.elements();
    if thorough { values } else { &values[..values.len().min(2)] }
}

fn element_write(point: &Point, function: u8, index: u32, raw: &Scalar) -> WriteRequest {
    WriteRequest::new(function, point.element_span(index), point.codec.encode(raw))
}

impl Refused {
    fn new(point: &Point, index: u32, raw: &Scalar, write: WriteRequest) -> Self {
        let nearest = point.range.as_ref().map(|(least, most)| if raw < least { least } else { most });
        Self {
            index,
            write,
            element: point.element_span(index),
            value: in_units(point, raw),
            nearest: nearest.map(|limit| in_units(point, limit)),
        }
    }
}

pub fn all(profile: &Profile) -> Vec<Row<'_>> {
    let mut rows = Vec::new();
    for point in profile.points().iter().filter(|point| point.is_setting()) {
        let good = limit_values(point);
        let bad = bad_values(point);
        for (function, indexes) in functions_and_elements(profile, point, !bad.is_empty()) {
            let mut taken = vec![Round::new(); good.len()];
            let mut refused = Vec::new();
            for index in indexes {
                for (round, raw) in taken.iter_mut().zip(values_to_try(point, index, &good)) {
                    round.push(element_write(point, function, index, raw));
                }
                for raw in values_to_try(point, index, &bad) {
                    refused.push(Refused::new(point, index, raw, element_write(point, function, index, raw)));
                }
            }
            // Firmware that checks only the first value of a block lets a later one through.
            let mixed = bad.first().map(|raw| good_then_bad(profile, point, function, raw)).unwrap_or_default();
            if let (Some(write), Some(raw)) = (mixed.first(), bad.first()) {
                refused.push(Refused::new(point, point.elements() - 1, raw, write.clone()));
            }
            rows.push(Row {
                point: &point.name,
                function,
                clause: clause(profile, point),
                width: point.codec.width(),
                assumed: point.assumption(),
                assumed_refusal: point.assumption().or(point.assumed.refusal.as_ref()),
                rule: Rule::new(&profile.protocol.exceptions.out_of_range),
                mixed,
                taken,
                refused,
            });
        }
    }
    rows
}

pub fn to_take(profile: &Profile) -> Vec<Row<'_>> {
    all(profile).into_iter().filter(|row| !row.taken.is_empty()).collect()
}

pub fn to_exceed(profile: &Profile) -> Vec<Row<'_>> {
    all(profile).into_iter().filter(|row| !row.refused.is_empty()).collect()
}

/// For each function that writes whole registers, the first point that is known to refuse a value.
pub fn out_of_range_examples(profile: &Profile) -> Vec<Row<'_>> {
    let mut sure = to_exceed(profile);
    sure.retain(|row| row.assumed_refusal.is_none_or(String::is_empty));
    let mut examples = Vec::new();
    for function in [WRITE_REGISTER, WRITE_REGISTERS, READ_WRITE] {
        if let Some(index) = sure.iter().position(|row| row.function == function) {
            examples.push(sure.remove(index));
        }
    }
    examples
}

#[derive(Serialize)]
pub struct MixedWrites<'a> {
    point: &'a str,
    function: u8,
    clause: String,
    assumed_refusal: Option<&'a String>,
    rule: Rule,
    /// What the profile says becomes of the good value: `stored` or `discarded`.
    good_value: &'static str,
    writes: Vec<MixedWrite>,
}

#[derive(Serialize)]
struct MixedWrite {
    request: WriteRequest,
    /// The addresses and the cells of the good value.
    good: Span,
    good_cells: Vec<u16>,
    /// Those addresses, unless the good value is to be stored.
    watch: Vec<Span>,
}

/// Writes of a good value and a bad one together, if the profile says what the device does with them.
pub fn mixed_writes(profile: &Profile) -> Vec<MixedWrites<'_>> {
    let Some(stores_a_part) = profile.protocol.exceptions.partial_writes else { return Vec::new() };
    let mut rows = Vec::new();
    for row in all(profile).into_iter().filter(|row| !row.mixed.is_empty()) {
        let write = |request: WriteRequest| {
            let (good, good_cells) = request.without_last(row.width);
            let watch = if stores_a_part { Vec::new() } else { vec![good] };
            MixedWrite { request, good, good_cells, watch }
        };
        rows.push(MixedWrites {
            point: row.point,
            function: row.function,
            clause: row.clause,
            assumed_refusal: row.assumed_refusal,
            rule: row.rule,
            good_value: if stores_a_part { "stored" } else { "discarded" },
            writes: row.mixed.into_iter().map(write).collect(),
        });
    }
    rows
}

#[derive(Serialize)]
pub struct WrongFunction<'a> {
    point: &'a str,
    function: u8,
    clause: String,
    requests: [WriteRequest; 2],
}

/// Writes of a setting by the functions that it does not take.
pub fn wrong_function_writes(profile: &Profile) -> Vec<WrongFunction<'_>> {
    let mut rows = Vec::new();
    for point in profile.points().iter().filter(|point| point.is_setting()) {
        let span = point.element_span(0);
        let is_wrong = |code: &u8| !point.takes(*code) && span.count <= write_limit(profile, *code);
        for function in profile.protocol.write_functions(point.table).into_iter().filter(is_wrong) {
            let requests = WriteRequest::pair(profile, function, span);
            rows.push(WrongFunction { point: &point.name, function, clause: clause(profile, point), requests });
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
    /// What the profile says becomes of a write: `ignored` if it may be, or else `refused`.
    treatment: &'static str,
    requests: Vec<WriteRequest>,
    /// The point itself, unless it may change by itself.
    watch: Vec<Span>,
}

pub fn read_only_writes(profile: &Profile) -> Vec<ReadOnly<'_>> {
    let is_always_read_only = |point: &&Point| !point.is_writable() && point.rules.access.is_none();
    let mut rows = Vec::new();
    for point in profile.points().iter().filter(is_always_read_only).filter(|point| point.hazard.is_none()) {
        let every_element = point.elements() <= FEW_ELEMENTS || point.is_stable();
        for (function, indexes) in functions_and_elements(profile, point, every_element) {
            let spans = indexes.iter().map(|index| point.element_span(*index));
            let rule = Rule::new(&profile.protocol.exceptions.read_only);
            rows.push(ReadOnly {
                point: &point.name,
                function,
                clause: clause(profile, point),
                assumed: point.assumed.access.as_deref(),
                treatment: if rule.ignored { "ignored" } else { "refused" },
                rule,
                requests: spans.flat_map(|span| WriteRequest::pair(profile, function, span)).collect(),
                watch: if point.is_stable() { vec![point.span()] } else { Vec::new() },
            });
        }
    }
    rows
}
