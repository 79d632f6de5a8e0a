//! `capture`, `measure`, `provided` and `probe`: the steps in which the bench observes outputs and times.

use std::time::Duration;

use super::kind::{Description, Parsed, Parser, StepKind, Writes, keeps_nothing, on_or_off};
use super::terminal::{located_text, one_terminal};
use crate::profile::{Capability, Terminal, TerminalKind};
use crate::source::{Located, Node};
use crate::suite::allowance::Allowance;
use crate::suite::context::Context;
use crate::suite::effect::Effect;
use crate::suite::keys::{Key, Shape, fields, names};
use crate::suite::measurement::{Limits, Quantity, Since};
use crate::suite::step::{Action, BenchStep};

pub const CAPTURE: StepKind = StepKind {
    key: Key::new("capture", Shape::Map(&[&CAPTURE_KEYS]), "Starts to record outputs, until the next `measure`."),
    parser: Parser::Resolved(capture),
    writes: Writes::Never,
    capability: Some(Capability::ProbeOutput),
    keeps: keeps_nothing,
    uses_units: false,
};

const CAPTURE_KEYS: [Key; 2] = [
    Key::new("outputs", Shape::OneOrMany(&Shape::Text), "The outputs to record, as `output` or `output[0]`."),
    Key::new("shortest", Shape::Duration, "The shortest level that must not be missed."),
];

pub const MEASURE: StepKind = StepKind {
    key: Key::new("measure", Shape::Map(&[&MEASURE_KEYS]), "Measures a time or a count in the capture."),
    parser: Parser::Resolved(measure),
    writes: Writes::Never,
    // The capture before it needs the probe.
    capability: None,
    keeps: keeps_nothing,
    uses_units: false,
};

const TIME_OR_COUNT: Shape = Shape::Either(&[Shape::Duration, Shape::Integer]);

const MEASURE_KEYS: [Key; 8] = [
    Key::new("of", Shape::Word(|| names(&Quantity::NAMES)), "What to measure."),
    Key::new("output", Shape::Text, "The output to measure, as `output[0]`."),
    Key::new("since", Shape::Text, "For `first-edge` and `last-edge`, the `mark` from which the time counts."),
    Key::new("from", Shape::Text, "For `spacing`, the output from whose first edge the time counts."),
    Key::new("expect", TIME_OR_COUNT, "The result that is due, in place of `min` and `max`."),
    Key::new("min", TIME_OR_COUNT, "The least result that passes."),
    Key::new("max", TIME_OR_COUNT, "The greatest result that passes."),
    Key::new("tolerance", Shape::Text, "The name of a tolerance of the profile, which widens the limits."),
];

pub const PROVIDED: StepKind = StepKind {
    key: Key::new(
        "provided",
        Shape::Map(&[&PROVIDED_KEYS]),
        "Limits the time between two marked steps. Unless it surely held, the case ends as inconclusive.",
    ),
    parser: Parser::Resolved(provided),
    writes: Writes::Never,
    capability: None,
    keeps: keeps_nothing,
    uses_units: false,
};

const PROVIDED_KEYS: [Key; 4] = [
    Key::new("since", Shape::Text, "The `mark` of the earlier step."),
    Key::new("until", Shape::Text, "The `mark` of the later step."),
    Key::new("min", Shape::Duration, "The least time that must lie between them."),
    Key::new("max", Shape::Duration, "The greatest time that may lie between them."),
];

pub const PROBE: StepKind = StepKind {
    key: Key::new("probe", Shape::Map(&[&PROBE_KEYS]), "Checks the level of an output. It ends a capture."),
    parser: Parser::Resolved(probe),
    writes: Writes::Never,
    capability: Some(Capability::ProbeOutput),
    keeps: keeps_nothing,
    uses_units: false,
};

const PROBE_KEYS: [Key; 3] = [
    Key::new("output", Shape::Text, "The output to look at, as `output[0]`."),
    Key::new("expect", Shape::Flag, "The level that it must have."),
    Key::new("within", Shape::Duration, "How long it may take to get there."),
];

fn output_named(context: &Context, name: &Located<Node>) -> Parsed<Terminal> {
    one_terminal(context, name, None, TerminalKind::Output).map(|(_, terminal)| terminal)
}

fn capture(context: &Context, node: &Located<Node>) -> Parsed {
    let [names, shortest] = fields(node, &CAPTURE_KEYS)?;
    let mut outputs = Vec::new();
    for name in node.needs(names, "outputs")?.one_or_many() {
        let (_, _, terminals) = context.profile.find_terminals(&located_text(name)?, &[TerminalKind::Output])?;
        outputs.extend(terminals);
    }
    let shortest = node.needs(shortest, "shortest")?.duration()?.max(Duration::from_nanos(1));
    Ok(Action::Bench(BenchStep::Capture { outputs, shortest }))
}

fn measure(context: &Context, node: &Located<Node>) -> Parsed {
    let [of, output, since, from, expect, min, max, tolerance] = fields(node, &MEASURE_KEYS)?;
    let quantity = node.needs(of, "of")?.choice(&Quantity::NAMES)?;
    let output = output_named(context, node.needs(output, "output")?)?;
    let since = match (quantity, since.or(from)) {
        (Quantity::FirstEdge | Quantity::LastEdge, _) => Since::Mark(node.needs(since, "since")?.text()?.to_owned()),
        (Quantity::Spacing, _) => Since::Output(output_named(context, node.needs(from, "from")?)?),
        (_, Some(extra)) => return Err(extra.error("this quantity has no starting point").hint("leave this key out")),
        (_, None) => Since::Nothing,
    };
    let range = range(node, [expect, min, max], quantity.is_count())?;
    let limits = match tolerance {
        Some(tolerance) => widened(range, tolerance, quantity, context)?,
        None => Limits { range, tolerance: None },
    };
    Ok(Action::Bench(BenchStep::Measure { quantity, output, since, limits }))
}

/// The least and the greatest result that pass, as counts or in seconds.
fn range(node: &Located<Node>, bounds: [Option<&Located<Node>>; 3], is_count: bool) -> Parsed<[f64; 2]> {
    let number = |node: &Located<Node>| {
        if is_count { Ok(node.integer(0..=1u64 << 48)? as f64) } else { Ok(node.duration()?.as_secs_f64()) }
    };
    let [expect, min, max] = bounds.map(|node| node.map(number).transpose());
    match (expect?, min?, max?) {
        (Some(value), None, None) => Ok([value, value]),
        (None, Some(min), None) => Ok([min, f64::INFINITY]),
        (None, None, Some(max)) => Ok([f64::NEG_INFINITY, max]),
        (None, Some(min), Some(max)) if min <= max => Ok([min, max]),
        _ => Err(node.error("these keys do not make limits").hint("give `expect`, or `min` and `max` in that order")),
    }
}

/// Widens a range by the tolerance that `node` names.
fn widened(range: [f64; 2], node: &Located<Node>, quantity: Quantity, context: &Context) -> Parsed<Limits> {
    let allowance = Allowance::named(node, context)?;
    if quantity.is_count() {
        return Err(node.error("a count has no tolerance").hint("give `min` and `max`"));
    }
    Ok(Limits { range: allowance.widen(range), tolerance: Some(allowance) })
}

fn provided(_: &Context, node: &Located<Node>) -> Parsed {
    let [since, until, min, max] = fields(node, &PROVIDED_KEYS)?;
    let since = node.needs(since, "since")?.text()?.to_owned();
    let until = node.needs(until, "until")?.text()?.to_owned();
    let limits = Limits { range: range(node, [None, min, max], false)?, tolerance: None };
    Ok(Action::Bench(BenchStep::Provided { since, until, limits }))
}

fn probe(context: &Context, node: &Located<Node>) -> Parsed {
    let [output, expect, within] = fields(node, &PROBE_KEYS)?;
    let output = output_named(context, node.needs(output, "output")?)?;
    let level = node.needs(expect, "expect")?.flag()?;
    let within = within.map(Located::duration).transpose()?.unwrap_or_default();
    Ok(Action::Bench(BenchStep::Probe { output, level, within }))
}

/// Those of a `measure` step.
pub fn effects(output: &Terminal, since: &Since) -> Vec<Effect> {
    let captured = Effect::NeedsCapture(output.clone());
    match since {
        Since::Nothing => vec![captured],
        Since::Mark(mark) => vec![Effect::NeedsMark(mark.clone()), captured],
        Since::Output(other) => vec![captured, Effect::NeedsCapture(other.clone())],
    }
}

pub fn describe_capture(outputs: &[Terminal], shortest: Duration) -> Description {
    let outputs: Vec<String> = outputs.iter().map(Terminal::to_string).collect();
    Description::new(format!("capture {}, missing no level of {shortest:?} or longer", outputs.join(", ")))
}

pub fn describe(quantity: Quantity, output: &Terminal, since: &Since, limits: &Limits) -> Description {
    let since = match since {
        Since::Nothing => String::new(),
        Since::Mark(mark) => format!(" since the mark {mark}"),
        Since::Output(other) => format!(" from {other}"),
    };
    Description::new(format!("measure the {} of {output}{since}", quantity.noun()))
        .detail("expect", describe_limits(limits, quantity.is_count()))
}

pub fn describe_provided(since: &str, until: &str, limits: &Limits) -> Description {
    let time = describe_limits(limits, false);
    Description::new(format!("go on only if the time from the mark {since} to the mark {until} was {time}"))
}

pub fn describe_probe(output: &Terminal, level: bool, within: Duration) -> Description {
    let within = if within.is_zero() { String::new() } else { format!(" within {within:?}") };
    Description::new(format!("probe {output}")).detail("expect", format!("{}{within}", on_or_off(level)))
}

fn describe_limits(limits: &Limits, is_count: bool) -> String {
    // Rounding to nanoseconds hides what binary fractions add to a time.
    let show = |bound: f64| if is_count { bound.to_string() } else { format!("{} ms", (bound * 1e9).round() / 1e6) };
    let range = match limits.range {
        [least, most] if least == most => show(least),
        [least, most] if !most.is_finite() => format!("at least {}", show(least)),
        [least, most] if !least.is_finite() => format!("at most {}", show(most)),
        [least, most] => format!("{} to {}", show(least), show(most)),
    };
    match &limits.tolerance {
        Some(tolerance) => format!("{range}, which allows for {}", tolerance.summary()),
        None => range,
    }
}
