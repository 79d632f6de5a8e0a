//! `power`, `link`, `drive`, `set`, `inject` and `action`: the steps in which the bench acts on the device.

use super::kind::{Description, Parsed, Parser, StepKind, Writes, keeps_nothing, on_or_off};
use super::terminal::{located_text, one_terminal};
use crate::profile::{Capability, Injection, Sensor, Stimulus, Terminal, TerminalKind};
use crate::source::expression::to_value;
use crate::source::{Located, Node};
use crate::suite::context::Context;
use crate::suite::keys::{Key, Shape, fields, names};
use crate::suite::step::{Action, BenchStep};

pub const POWER: StepKind = StepKind {
    key: Key::new("power", Shape::Flag, "Switches the device's power on or off."),
    parser: Parser::Resolved(|_, node| Ok(stimulate(Stimulus::Power(node.flag()?)))),
    writes: Writes::Never,
    capability: Some(Capability::Power),
    keeps: keeps_nothing,
    uses_units: false,
};

pub const LINK: StepKind = StepKind {
    key: Key::new("link", Shape::Flag, "Switches the device's network link on or off."),
    parser: Parser::Resolved(|_, node| Ok(stimulate(Stimulus::Link(node.flag()?)))),
    writes: Writes::Never,
    capability: Some(Capability::NetworkLink),
    keeps: keeps_nothing,
    uses_units: false,
};

pub const INJECT: StepKind = StepKind {
    key: Key::new(
        "inject",
        Shape::Word(|| names(&Injection::NAMES)),
        "Puts the device into a state that no request can cause. `nothing` ends it.",
    ),
    parser: Parser::Resolved(|_, node| Ok(stimulate(Stimulus::Inject(node.choice(&Injection::NAMES)?)))),
    writes: Writes::Never,
    capability: Some(Capability::InjectError),
    keeps: keeps_nothing,
    uses_units: false,
};

pub const DRIVE: StepKind = StepKind {
    key: Key::new("drive", Shape::Map(&[&DRIVE_KEYS]), "Drives an input to a level, or sends it pulses."),
    parser: Parser::Resolved(drive),
    // A wire drives an input by a write, but that follows from the bench and not from the step.
    writes: Writes::Never,
    capability: Some(Capability::DriveInput),
    keeps: keeps_nothing,
    uses_units: false,
};

const DRIVE_KEYS: [Key; 5] = [
    Key::new("point", Shape::Text, "The input, as `input[0]`, or `peer/input[0]` on another device."),
    INDEX,
    Key::new("level", Shape::Flag, "The level to hold."),
    Key::new("pulses", Shape::Integer, "How many pulses to send, in place of a level."),
    Key::new("background", Shape::Flag, "With true, the next steps run during the pulses."),
];

const INDEX: Key = Key::new("index", Shape::Integer, "Which of the point's terminals, counted from 0.");

pub const SET: StepKind = StepKind {
    key: Key::new("set", Shape::Map(&[&SET_KEYS]), "Gives a sensor a value, or breaks its wiring."),
    parser: Parser::Resolved(set),
    writes: Writes::Never,
    capability: Some(Capability::SetSensor),
    keeps: keeps_nothing,
    // Its value is in the units of the test state, whatever scale holds when it runs.
    uses_units: false,
};

const SET_KEYS: [Key; 4] = [
    Key::new("point", Shape::Text, "The sensor, as `temperature[2]`."),
    INDEX,
    Key::new("value", Shape::Scalar, "What the sensor is to read, in engineering units."),
    Key::new("wiring", Shape::Word(|| names(&BROKEN_WIRING)), "Opens or shorts the sensor, in place of a value."),
];

const BROKEN_WIRING: [(&str, &Sensor); 2] = [("open", &Sensor::Open), ("shorted", &Sensor::Shorted)];

pub const ACTION: StepKind = StepKind {
    key: Key::new(
        "action",
        Shape::Either(&[Shape::Text, Shape::Map(&[&ACTION_KEYS])]),
        "Has the bench do one of the actions that the profile lists.",
    ),
    parser: Parser::Resolved(action),
    writes: Writes::Never,
    capability: Some(Capability::NamedAction),
    keeps: keeps_nothing,
    uses_units: false,
};

const ACTION_KEYS: [Key; 2] = [
    Key::new("name", Shape::Text, "The action, or `peer/NAME` on another device."),
    Key::new("with", Shape::NamesOf(&Shape::Scalar), "Its arguments, as `{ key: value }`."),
];

fn stimulate(stimulus: Stimulus) -> Action {
    Action::Bench(BenchStep::Stimulate(stimulus))
}

fn drive(context: &Context, node: &Located<Node>) -> Parsed {
    let [point, index, level, pulses, background] = fields(node, &DRIVE_KEYS)?;
    let (_, terminal) = one_terminal(context, node.needs(point, "point")?, index, TerminalKind::Input)?;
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

fn set(context: &Context, node: &Located<Node>) -> Parsed {
    let [point, index, value, wiring] = fields(node, &SET_KEYS)?;
    let (point, terminal) = one_terminal(context, node.needs(point, "point")?, index, TerminalKind::Sensor)?;
    let state = match (value, wiring) {
        (Some(value), None) => Sensor::Reads(point.codec.engineering(&point.codec.parse(value)?)),
        (None, Some(wiring)) => wiring.choice(&BROKEN_WIRING)?.clone(),
        _ => {
            let problem = node.error("`set` takes either `value` or `wiring`");
            return Err(problem.hint("write `value: 20` or `wiring: open`"));
        }
    };
    Ok(stimulate(Stimulus::Sensor { terminal, state }))
}

fn action(context: &Context, node: &Located<Node>) -> Parsed {
    let [name, with] =
        if matches!(node.value, Node::Map(_)) { fields(node, &ACTION_KEYS)? } else { [Some(node), None] };
    let name = located_text(node.needs(name, "name")?)?;
    let (device, _, own) = context.profile.device_of(&name)?;
    if !device.actions.iter().any(|known| known == own) {
        let unknown = name.error(format!("unknown action `{own}`")).hint("list it under the profile's `terminals`");
        return Err(unknown.suggest(own, &device.actions));
    }
    let mut arguments = Vec::new();
    for (key, value) in with.map(Located::entries).transpose()?.unwrap_or_default() {
        if matches!(value.value, Node::List(_) | Node::Map(_) | Node::Null) {
            return Err(value.mismatch("a number or text"));
        }
        arguments.push((key.value.clone(), to_value(value).to_string()));
    }
    Ok(stimulate(Stimulus::Action { name: name.value, arguments }))
}

pub fn describe(stimulus: &Stimulus) -> Description {
    Description::new(match stimulus {
        Stimulus::Power(on) => format!("switch the power {}", on_or_off(*on)),
        Stimulus::Link(on) => format!("switch the network link {}", on_or_off(*on)),
        Stimulus::Input { terminal, level } => format!("drive {terminal} {}", on_or_off(*level)),
        Stimulus::Pulses { terminal, count, .. } => return describe_burst(terminal, *count, false),
        Stimulus::Sensor { terminal, state: Sensor::Reads(value) } => format!("set the sensor {terminal} to {value}"),
        Stimulus::Sensor { terminal, state: Sensor::Open } => format!("open the sensor {terminal}"),
        Stimulus::Sensor { terminal, state: Sensor::Shorted } => format!("short the sensor {terminal}"),
        Stimulus::Action { name, arguments } => {
            let arguments: Vec<String> = arguments.iter().map(|(key, value)| format!(", {key} = {value}")).collect();
            format!("do the action {name}{}", arguments.concat())
        }
        Stimulus::Inject(injection) => {
            let named = Injection::NAMES.iter().find(|(_, known)| known == injection);
            format!("inject {}", named.map_or("a fault", |(name, _)| name))
        }
        Stimulus::Release => "put the bench back to rest".to_owned(),
    })
}

pub fn describe_burst(terminal: &Terminal, count: u64, background: bool) -> Description {
    let meanwhile = if background { ", while the next steps run" } else { "" };
    Description::new(format!("drive {terminal} with {count} pulse(s){meanwhile}"))
}
