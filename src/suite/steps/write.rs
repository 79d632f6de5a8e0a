//! `write`: the step that writes values, by a point's name or to raw addresses.

use std::borrow::Cow;

use super::kind::{Description, Parsed, Parser, StepKind, Writes, keeps_its_result};
use crate::profile::Profile;
use crate::source::{Located, Node, Place};
use crate::suite::context::Context;
use crate::suite::effect::{Effect, PlannedWrite};
use crate::suite::evaluate::kept_name;
use crate::suite::expect::{EXPECTATION, Expect};
use crate::suite::keys::{Key, Shape};
use crate::suite::selection::{Arguments, SELECTING};
use crate::suite::step::{Action, Write};
use crate::wire::function::{MASK_WRITE, READ_WRITE};
use crate::wire::{Span, Table, hex, pdu};

pub const WRITE: StepKind = StepKind {
    key: Key::new(
        "write",
        Shape::Map(&[&SELECTING, &KEYS]),
        "Writes a point or raw addresses. The old values are put back after the case.",
    ),
    parser: Parser::Resolved(write),
    writes: Writes::Always { addresses },
    capability: None,
    keeps: keeps_its_result,
    uses_units: true,
};

const KEYS: [Key; 6] = [
    VALUE,
    VALUES,
    FUNCTION,
    Key::new("expect", EXPECTATION, "The reply that must come. Without it, any normal reply passes."),
    Key::new("keep", Shape::Text, "A name under which later expressions find the reply."),
    Key::new(
        "request",
        Shape::Map(&[&SELECTING, &REQUEST_KEYS]),
        "What to write, as one mapping. It lets a write from a table stand beside `expect`.",
    ),
];

const REQUEST_KEYS: [Key; 3] = [VALUE, VALUES, FUNCTION];

const VALUE: Key = Key::new("value", Shape::OneOrMany(&Shape::Scalar), "One value for every selected element.");
const VALUES: Key = Key::new("values", Shape::OneOrMany(&Shape::Scalar), "A value for each element.");
const FUNCTION: Key =
    Key::new("function", Shape::Integer, "The function code. The default is one that the profile lists.");

/// The arguments with the keys of their `request` in its place.
fn with_request_unpacked(node: &Located<Node>) -> Parsed<Cow<'_, Located<Node>>> {
    let Some(request) = node.get("request") else { return Ok(Cow::Borrowed(node)) };
    let mut entries = request.entries()?.to_vec();
    Arguments::new(request, &REQUEST_KEYS)?;
    for (key, value) in node.entries()?.iter().filter(|(key, _)| key.value != "request") {
        if request.get(key).is_some() {
            return Err(key.error(format!("`request` already has `{}`", key.value)).hint("leave one of them out"));
        }
        entries.push((key.clone(), value.clone()));
    }
    Ok(Cow::Owned(node.place.holding(Node::Map(entries))))
}

fn addresses(profile: &Profile, node: &Located<Node>) -> Option<Span> {
    let node = with_request_unpacked(node).ok()?;
    Some(Arguments { node: &node }.selection(profile).ok()?.span)
}

fn write(context: &Context, node: &Located<Node>) -> Parsed {
    let profile = &context.profile;
    let node = &*with_request_unpacked(node)?;
    let arguments = Arguments::new(node, &KEYS)?;
    let mut selection = arguments.selection(profile)?;
    let table = selection.span.table;
    let Some((single, multiple)) = table.write_functions() else {
        return Err(node
            .error(format!("no function writes a {}", table.noun()))
            .hint("a bench can: see `drive` and `set`"));
    };
    let given = match (arguments.get("value"), arguments.get("values")) {
        (Some(given), None) | (None, Some(given)) => given,
        _ => {
            let problem = node.error("`write` takes either `value` or `values`");
            return Err(problem.hint("write `value: 7` or `values: [7, 8]`"));
        }
    };
    selection.fit(profile, given)?;
    let values: Vec<_> = given.one_or_many().iter().map(|value| selection.codec.parse(value)).collect::<Parsed<_>>()?;
    let values = values.iter().cycle().take(selection.elements()).cloned().collect();
    let span = selection.span;
    let function = match arguments.get("function") {
        None => profile.write_function(span).unwrap_or(if span.count > 1 { multiple } else { single }),
        Some(node) => {
            let code = node.integer(1..=127)?;
            if code <= 4 || Table::of_function(code) != Some(table) {
                let problem = node.error(format!("function {code} does not write a {}", table.noun()));
                return Err(problem.hint(format!("use {single} or {multiple}")));
            }
            code
        }
    };
    if span.end() > 0x1_0000 && function != multiple {
        return Err(node.error("this write runs past address 65535").hint("use `send`"));
    }
    // A point is written in as many requests as the device needs; raw addresses in one, if the function allows.
    let requests = if function == single || function == MASK_WRITE {
        span.chunks(1).collect()
    } else if selection.point.is_some() {
        let read_limit = if function == READ_WRITE { profile.protocol.read_limit(table) } else { u32::MAX };
        profile.split(span, read_limit.min(profile.protocol.limit(function).works.into()))
    } else {
        vec![arguments.in_one_request(function, span)?]
    };
    let expect = Expect::parse(arguments.get("expect"), None)?;
    let keep = arguments.get("keep").map(kept_name).transpose()?;
    let also_reads = if function == READ_WRITE { first_readable(profile, table) } else { None };
    Ok(Action::Write(Write { selection, values, function, also_reads, requests, expect, keep }))
}

fn first_readable(profile: &Profile, table: Table) -> Option<Span> {
    let point = profile.points_of(table).iter().find(|point| point.is_surely_readable())?;
    Some(point.element_span(0))
}

/// Each request's addresses and data. A bit field has no data yet, because it is read before it is written.
fn parts(write: &Write) -> Vec<(Span, Option<Vec<u16>>)> {
    let codec = &write.selection.codec;
    let cells: Vec<u16> = write.values.iter().flat_map(|raw| codec.encode(raw)).collect();
    let mut parts = Vec::new();
    for part in &write.requests {
        let start = usize::from(part.address - write.selection.span.address);
        let data = if codec.bits.is_some() { None } else { cells.get(start..start + part.count as usize) };
        parts.push((*part, data.map(<[u16]>::to_vec)));
    }
    parts
}

pub fn effects(write: &Write, place: &Place) -> Vec<Effect> {
    let mut effects: Vec<Effect> = write.selection.point.iter().cloned().map(Effect::NamesPoint).collect();
    for (span, data) in parts(write) {
        let pdu = data.map(|data| pdu::write(write.function, span.address, &data));
        effects.push(Effect::Writes(PlannedWrite::new(vec![span], pdu, write.expect.landing(), place)));
    }
    effects
}

pub fn describe(write: &Write, profile: &Profile) -> Description {
    let values: Vec<String> = write.values.iter().map(|raw| write.selection.codec.show(raw)).collect();
    let mut description =
        Description::new(format!("write {} = {}", write.selection.describe(profile), values.join(", ")));
    for (span, data) in parts(write) {
        let request = match (data, write.also_reads) {
            (Some(data), Some(read)) => hex::spaced(&pdu::read_write(read, span.address, &data)),
            (Some(data), None) => hex::spaced(&pdu::write(write.function, span.address, &data)),
            (None, _) => format!("function {} on {span}, with its other bits as they are read", write.function),
        };
        description = description.detail("request", request);
    }
    description.detail("expect", write.expect.describe_in_full(None)).kept_as(write.keep.as_ref())
}
