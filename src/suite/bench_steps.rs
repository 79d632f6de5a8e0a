//! The steps that use the bench: stimuli, captures, measurements and questions.

use std::time::Duration;

use super::Context;
use super::keys;
use super::step::Action;
use crate::profile::{Injection, Point, Resource, Sensor, Side, Stimulus, Terminal};
use crate::source::expression::to_value;
use crate::source::{Diagnostic, Located, Node};

#[derive(Debug)]
pub enum BenchStep {
    Stimulate(Stimulus),
    /// With `background`, the next steps run while it lasts.
    Burst {
        terminal: Terminal,
        count: u64,
        background: bool,
    },
    /// Starts to record outputs, on which no level as long as `shortest` may be missed.
    Capture {
        outputs: Vec<Terminal>,
        shortest: Duration,
    },
    Measure {
        quantity: Quantity,
        output: Terminal,
        since: Since,
        limits: Limits,
    },
    /// The time between two marked steps, without which the case shows nothing.
    Provided {
        since: String,
        until: String,
        limits: Limits,
    },
    Probe {
        output: Terminal,
        level: bool,
        within: Duration,
    },
    Ask {
        name: String,
        says: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    HighWidth,
    LowWidth,
    Period,
    MeanPeriod,
    Jitter,
    Drift,
    Pulses,
    Edges,
    FirstEdge,
    LastEdge,
    Spacing,
}

impl Quantity {
    pub const NAMES: [(&str, Self); 11] = [
        ("high-width", Self::HighWidth),
        ("low-width", Self::LowWidth),
        ("period", Self::Period),
        ("mean-period", Self::MeanPeriod),
        ("jitter", Self::Jitter),
        ("drift", Self::Drift),
        ("pulses", Self::Pulses),
        ("edges", Self::Edges),
        ("first-edge", Self::FirstEdge),
        ("last-edge", Self::LastEdge),
        ("spacing", Self::Spacing),
    ];

    pub fn noun(self) -> String {
        let name = Self::NAMES[self as usize].0.replace('-', " ");
        if self.is_count() { format!("number of {name}") } else { name }
    }

    pub fn is_count(self) -> bool {
        matches!(self, Self::Pulses | Self::Edges)
    }
}

#[derive(Debug)]
pub enum Since {
    Nothing,
    Mark(String),
    Output(Terminal),
}

#[derive(Debug)]
pub struct Limits {
    /// The least and the greatest, either of which may be infinite.
    pub range: [f64; 2],
    /// The tolerance that is in them, and whose it is.
    pub tolerance: Option<String>,
}

impl BenchStep {
    pub fn resources(&self) -> Vec<Resource> {
        match self {
            Self::Stimulate(stimulus) => stimulus.resource().into_iter().collect(),
            Self::Burst { terminal, .. } => vec![Resource::Pulses(terminal.clone())],
            Self::Capture { outputs, .. } => outputs.iter().cloned().map(Resource::Probe).collect(),
            Self::Probe { output, .. } => vec![Resource::Probe(output.clone())],
            Self::Ask { name, .. } => vec![Resource::Question(name.clone())],
            Self::Measure { .. } | Self::Provided { .. } => Vec::new(),
        }
    }
}

type Parsed = Result<Action, Diagnostic>;

fn stimulate(stimulus: Stimulus) -> Action {
    Action::Bench(BenchStep::Stimulate(stimulus))
}

fn word(node: &Located<Node>) -> Result<Located<String>, Diagnostic> {
    Ok(node.place.holding(node.text()?.to_owned()))
}

fn terminal<'a>(
    context: &'a Context,
    name: &Located<Node>,
    index: Option<&Located<Node>>,
    side: Side,
) -> Result<(&'a Point, Terminal), Diagnostic> {
    let (_, point, mut all) = context.profile.find_terminals(&word(name)?, &[side])?;
    match index {
        Some(index) => Ok((point, all.swap_remove(index.integer(0..=all.len() - 1)?))),
        None if all.len() == 1 => Ok((point, all.swap_remove(0))),
        None => Err(name.error("this needs one terminal").hint("give an `index`, or write NAME[0]")),
    }
}

pub fn power(_: &Context, node: &Located<Node>) -> Parsed {
    Ok(stimulate(Stimulus::Power(node.flag()?)))
}

pub fn link(_: &Context, node: &Located<Node>) -> Parsed {
    Ok(stimulate(Stimulus::Link(node.flag()?)))
}

pub fn inject(_: &Context, node: &Located<Node>) -> Parsed {
    Ok(stimulate(Stimulus::Inject(node.choice(&Injection::NAMES)?)))
}

pub fn drive(context: &Context, node: &Located<Node>) -> Parsed {
    let [point, index, level, pulses, background] = node.fields(keys::DRIVE)?;
    let (_, terminal) = terminal(context, node.needs(point, "point")?, index, Side::Input)?;
    match (level, pulses, background.map(Located::flag).transpose()?) {
        (Some(level), None, None) => Ok(stimulate(Stimulus::Input { terminal, level: level.flag()? })),
        (None, Some(count), background) => Ok(Action::Bench(BenchStep::Burst {
            terminal,
            count: count.integer(0..=1 << 40)?,
            background: background.unwrap_or(false),
        })),
        _ => Err(node.error("`drive` takes either `level` or `pulses`").hint("write `level: on`")),
    }
}

pub fn set(context: &Context, node: &Located<Node>) -> Parsed {
    let [point, index, value, wiring] = node.fields(keys::SET)?;
    let (point, terminal) = terminal(context, node.needs(point, "point")?, index, Side::Sensor)?;
    let state = match (value, wiring) {
        (Some(value), None) => Sensor::Reads(point.codec.engineering(&point.codec.parse(value)?)),
        (None, Some(wiring)) => wiring.choice(&[("open", &Sensor::Open), ("shorted", &Sensor::Shorted)])?.clone(),
        _ => {
            return Err(node
                .error("`set` takes either `value` or `wiring`")
                .hint("write `value: 20` or `wiring: open`"));
        }
    };
    Ok(stimulate(Stimulus::Sensor { terminal, state }))
}

pub fn action(context: &Context, node: &Located<Node>) -> Parsed {
    let [name, with] =
        if matches!(node.value, Node::Map(_)) { node.fields(["name", "with"])? } else { [Some(node), None] };
    let name = word(node.needs(name, "name")?)?;
    let (device, _, own) = context.profile.device_of(&name)?;
    if !device.actions.iter().any(|known| known == own) {
        let unknown = name.error(format!("unknown action `{own}`")).hint("list it under the profile's `terminals`");
        return Err(unknown.suggest(own, &device.actions));
    }
    let argument = |(key, value): &(Located<String>, Located<Node>)| match value.value {
        Node::List(_) | Node::Map(_) | Node::Null => Err(value.mismatch("a number or text")),
        _ => Ok((key.value.clone(), to_value(value).to_string())),
    };
    let arguments =
        with.map(Located::entries).transpose()?.unwrap_or_default().iter().map(argument).collect::<Result<_, _>>()?;
    Ok(stimulate(Stimulus::Action { name: name.value, arguments }))
}

pub fn capture(context: &Context, node: &Located<Node>) -> Parsed {
    let [names, shortest] = node.fields(keys::CAPTURE)?;
    let mut outputs = Vec::new();
    for name in node.needs(names, "outputs")?.one_or_many() {
        outputs.extend(context.profile.find_terminals(&word(name)?, &[Side::Output])?.2);
    }
    let shortest = node.needs(shortest, "shortest")?.duration()?.max(Duration::from_nanos(1));
    Ok(Action::Bench(BenchStep::Capture { outputs, shortest }))
}

fn limits(
    context: &Context,
    node: &Located<Node>,
    [expect, min, max, tolerance]: [Option<&Located<Node>>; 4],
    counts: bool,
) -> Result<Limits, Diagnostic> {
    let number = |node: &Located<Node>| {
        if counts { Ok(node.integer(0..=1u64 << 48)? as f64) } else { Ok(node.duration()?.as_secs_f64()) }
    };
    let [expect, min, max] = [expect, min, max].map(|node| node.map(number).transpose());
    let range = match (expect?, min?, max?) {
        (Some(value), None, None) => [value, value],
        (None, min, max) if min.or(max).is_some() && min.zip(max).is_none_or(|(min, max)| min <= max) => {
            [min.unwrap_or(f64::NEG_INFINITY), max.unwrap_or(f64::INFINITY)]
        }
        _ => {
            return Err(node
                .error("these keys do not make limits")
                .hint("give `expect`, or `min` and `max` in that order"));
        }
    };
    let Some(node) = tolerance else { return Ok(Limits { range, tolerance: None }) };
    let (name, known) = (node.text()?, &context.profile.tolerances);
    let unknown = || {
        node.error(format!("unknown tolerance `{name}`"))
            .hint("list it under the profile's `tolerances`")
            .suggest(name, known.keys())
    };
    let (tolerance, owner) = match (context.bench.tolerances.get(name), known.get(name).ok_or_else(unknown)?) {
        _ if counts => return Err(node.error("a count has no tolerance").hint("give `min` and `max`")),
        (Some(own), _) => (own, "the bench's"),
        (None, usual) => (usual, "the profile's default"),
    };
    let range = [range[0] - tolerance.of(range[0]), range[1] + tolerance.of(range[1])];
    Ok(Limits { range, tolerance: Some(format!("{tolerance} ({owner} `{name}`)")) })
}

pub fn measure(context: &Context, node: &Located<Node>) -> Parsed {
    let [of, output, since, from, bounds @ ..] = node.fields(keys::MEASURE)?;
    let quantity = node.needs(of, "of")?.choice(&Quantity::NAMES)?;
    let (_, output) = terminal(context, node.needs(output, "output")?, None, Side::Output)?;
    let since = match (quantity, since.or(from)) {
        (Quantity::FirstEdge | Quantity::LastEdge, _) => Since::Mark(node.needs(since, "since")?.text()?.to_owned()),
        (Quantity::Spacing, _) => Since::Output(terminal(context, node.needs(from, "from")?, None, Side::Output)?.1),
        (_, Some(extra)) => return Err(extra.error("this quantity has no starting point").hint("leave this key out")),
        (_, None) => Since::Nothing,
    };
    Ok(Action::Bench(BenchStep::Measure {
        quantity,
        output,
        since,
        limits: limits(context, node, bounds, quantity.is_count())?,
    }))
}

pub fn provided(context: &Context, node: &Located<Node>) -> Parsed {
    let [since, until, min, max] = node.fields(["since", "until", "min", "max"])?;
    let (since, until) = (word(node.needs(since, "since")?)?.value, word(node.needs(until, "until")?)?.value);
    Ok(Action::Bench(BenchStep::Provided {
        since,
        until,
        limits: limits(context, node, [None, min, max, None], false)?,
    }))
}

pub fn probe(context: &Context, node: &Located<Node>) -> Parsed {
    let [output, expect, within] = node.fields(keys::PROBE)?;
    let (_, output) = terminal(context, node.needs(output, "output")?, None, Side::Output)?;
    let (level, within) =
        (node.needs(expect, "expect")?.flag()?, within.map(Located::duration).transpose()?.unwrap_or_default());
    Ok(Action::Bench(BenchStep::Probe { output, level, within }))
}

pub fn ask(_: &Context, node: &Located<Node>) -> Parsed {
    let [name, says] =
        if matches!(node.value, Node::Map(_)) { node.fields(["name", "says"])? } else { [None, Some(node)] };
    let name = name.map(Located::text).transpose()?.unwrap_or_default().to_owned();
    Ok(Action::Bench(BenchStep::Ask { name, says: node.needs(says, "says")?.text()?.to_owned() }))
}
