//! `read`, `poll` and `compare_reads`: the steps that read values.

use std::time::Duration;

use super::kind::{Description, Parsed, Parser, StepKind, Writes, keeps_its_result, keeps_nothing};
use crate::profile::Profile;
use crate::source::{Located, Node};
use crate::suite::context::Context;
use crate::suite::effect::Effect;
use crate::suite::evaluate::kept_name;
use crate::suite::expect::{EXPECTATION, Expect};
use crate::suite::keys::{Key, Shape};
use crate::suite::selection::{Arguments, SELECTING, describe_span};
use crate::suite::step::{Action, Read};
use crate::wire::{Span, hex, pdu};

pub const READ: StepKind = StepKind {
    key: Key::new(
        "read",
        Shape::Either(&[Shape::Text, Shape::Map(&[&SELECTING, &READ_KEYS])]),
        "Reads a point or raw addresses. A point's name alone asks only for a normal reply.",
    ),
    parser: Parser::Resolved(read),
    writes: Writes::Never,
    capability: None,
    keeps: keeps_its_result,
    uses_units: true,
};

const READ_KEYS: [Key; 2] = [
    Key::new("expect", EXPECTATION, "The values or the reply that must come. Without it, any normal reply passes."),
    KEEP,
];

const KEEP: Key = Key::new("keep", Shape::Text, "A name under which later expressions find the values.");

pub const POLL: StepKind = StepKind {
    key: Key::new(
        "poll",
        Shape::Map(&[&SELECTING, &POLL_KEYS]),
        "Reads again and again until an expectation is met. Until the time is up, silence and exceptions mean not yet.",
    ),
    parser: Parser::Resolved(poll),
    writes: Writes::Never,
    capability: None,
    keeps: keeps_its_result,
    uses_units: true,
};

const POLL_KEYS: [Key; 4] = [
    Key::new("until", EXPECTATION, "The values or the reply to wait for."),
    Key::new("within", Shape::Duration, "How long to go on trying."),
    Key::new("every", Shape::Duration, "The time between two reads. The default is 20ms."),
    KEEP,
];

pub const COMPARE_READS: StepKind = StepKind {
    key: Key::new(
        "compare_reads",
        Shape::Either(&[Shape::Text, Shape::Map(&[&SELECTING, &COMPARE_KEYS])]),
        "Reads a block whole and in parts, which must give the same values. Values that move are left out.",
    ),
    parser: Parser::Resolved(compare_reads),
    writes: Writes::Never,
    capability: None,
    keeps: keeps_nothing,
    uses_units: false,
};

const COMPARE_KEYS: [Key; 1] =
    [Key::new("sizes", Shape::OneOrMany(&Shape::Integer), "The sizes of the parts, in addresses. The default is 1.")];

fn read(context: &Context, node: &Located<Node>) -> Parsed {
    let arguments = Arguments::new(node, &READ_KEYS)?;
    reading(&context.profile, &arguments, arguments.get("expect")).map(Action::Read)
}

fn poll(context: &Context, node: &Located<Node>) -> Parsed {
    let arguments = Arguments::new(node, &POLL_KEYS)?;
    let within = arguments.needs("within")?.duration()?;
    let every = arguments.get("every").map(Located::duration).transpose()?.unwrap_or(Duration::from_millis(20));
    let read = reading(&context.profile, &arguments, Some(arguments.needs("until")?))?;
    Ok(Action::Poll { read, within, every: every.max(Duration::from_micros(100)) })
}

/// A point is read in as many requests as the device needs; raw addresses in exactly one.
fn reading(profile: &Profile, arguments: &Arguments<'_>, expect: Option<&Located<Node>>) -> Parsed<Read> {
    let mut selection = arguments.selection(profile)?;
    if let Some(list) = expect {
        selection.fit(profile, list)?;
    }
    let span = selection.span;
    let requests = if selection.point.is_some() {
        profile.reads_of(span)
    } else {
        vec![arguments.in_one_request(span.table.read_function(), span)?]
    };
    let expect = Expect::parse(expect, Some(&selection))?;
    let keep = arguments.get("keep").map(kept_name).transpose()?;
    Ok(Read { selection, requests, expect, keep })
}

fn compare_reads(context: &Context, node: &Located<Node>) -> Parsed {
    let arguments = Arguments::new(node, &COMPARE_KEYS)?;
    let span = arguments.selection(&context.profile)?.span;
    let block = arguments.in_one_request(span.table.read_function(), span)?;
    let sizes = match arguments.get("sizes") {
        Some(sizes) => sizes.one_or_many().iter().map(|size| size.integer(1..=2000)).collect::<Parsed<_>>()?,
        None => vec![1],
    };
    Ok(Action::CompareReads { block, sizes })
}

pub fn effects(read: &Read) -> Vec<Effect> {
    read.selection.point.iter().cloned().map(Effect::NamesPoint).collect()
}

pub fn describe(read: &Read, profile: &Profile) -> Description {
    with_requests(format!("read {}", read.selection.describe(profile)), read, "expect")
}

pub fn describe_poll(read: &Read, within: Duration, every: Duration, profile: &Profile) -> Description {
    let text = format!("poll {} every {every:?}, for at most {within:?}", read.selection.describe(profile));
    with_requests(text, read, "until")
}

fn with_requests(text: String, read: &Read, label: &str) -> Description {
    let mut description = Description::new(text);
    for span in &read.requests {
        description = description.detail("request", hex::spaced(&pdu::read(*span)));
    }
    description.detail(label, read.expect.describe_in_full(Some(&read.selection.codec))).kept_as(read.keep.as_ref())
}

pub fn describe_comparison(block: Span, sizes: &[u32], profile: &Profile) -> Description {
    let sizes: Vec<String> = sizes.iter().map(u32::to_string).collect();
    Description::new(format!("read {} whole, and in parts of {}", describe_span(profile, block), sizes.join(", ")))
        .detail("expect", "the same values each way")
}
