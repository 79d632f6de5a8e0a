//! A bench file's `wiring`: which instrument does what at which terminal.

use std::collections::BTreeMap;

use super::file::{Instrument, Kind, texts};
use super::operator;
use super::template::fill;
use crate::profile::{InstrumentLimits, Profile, Resource, Side, Terminal};
use crate::source::{Diagnostic, Located, Node, OptionalNode};

#[derive(Clone, Debug)]
pub struct Binding {
    /// Its place in the bench's list.
    pub instrument: usize,
    pub channel: String,
    pub inverted: bool,
    /// An analogue output holds (value - offset) / scale.
    pub scale: f64,
    pub offset: f64,
    /// A program and its arguments, an instrument's commands, or the words for the operator.
    pub run: Option<Vec<String>>,
    /// What `{state}` is for off and for on.
    pub words: Option<[String; 2]>,
}

type Wired = (BTreeMap<Resource, Binding>, BTreeMap<Resource, InstrumentLimits>);

pub fn load(given: &OptionalNode, instruments: &[Instrument], profile: &Profile) -> Result<Wired, Diagnostic> {
    let (mut bindings, mut provisions, attended) = (BTreeMap::new(), BTreeMap::new(), operator::is_present());
    for (name, node) in given.node().map(Located::entries).transpose()?.unwrap_or_default() {
        let binding = binding(node, instruments)?;
        let instrument = &instruments[binding.instrument];
        let mut places = places(name, profile)?;
        places.truncate(node.get("count").map_or(Ok(places.len()), |count| count.integer(1..=places.len()))?);
        for (offset, place) in places.iter().enumerate() {
            let binding = Binding { channel: nth_channel(&binding.channel, offset), ..binding.clone() };
            let resources = resources(place, &instrument.kind, &binding)
                .map_err(|problem| node.error(problem).hint("docs/benches.md lists what each driver takes"))?;
            let through = matches!(instrument.kind, Kind::Wire)
                .then(|| other_end(place, &node.place.holding(binding.channel.clone()), profile))
                .transpose()?;
            for resource in resources.into_iter().filter(|_| attended || !instrument.provision.by_hand) {
                provisions.insert(
                    resource.clone(),
                    InstrumentLimits { through: through.clone(), ..instrument.provision.clone() },
                );
                if bindings.insert(resource, binding.clone()).is_some() {
                    return Err(name
                        .error(format!("`{}` is wired twice", name.value))
                        .hint("give each terminal one instrument"));
                }
            }
        }
    }
    let person = instruments.iter().find(|instrument| instrument.provision.by_hand && attended);
    provisions.extend(person.map(|instrument| (Resource::Operator, instrument.provision.clone())));
    Ok((bindings, provisions))
}

fn binding(node: &Located<Node>, instruments: &[Instrument]) -> Result<Binding, Diagnostic> {
    let [instrument, channel, _, inverted, scale, offset, run, says, words] =
        node.fields(["instrument", "channel", "count", "inverted", "scale", "offset", "run", "says", "words"])?;
    let (named, names) = (node.needs(instrument, "instrument")?, instruments.iter().map(|instrument| &instrument.name));
    let name = named.text()?;
    let unknown = || {
        named
            .error(format!("unknown instrument `{name}`"))
            .hint("list it under `instruments`")
            .suggest(name, names.clone())
    };
    let channel = channel.map(|node| {
        if let Node::Int(number) = node.value { Ok(number.to_string()) } else { node.text().map(str::to_owned) }
    });
    let pair = |node: &Located<Node>| {
        <[String; 2]>::try_from(texts(node)?).map_err(|_| node.mismatch("the words for off and on, as [down, up]"))
    };
    let factor = |node: &Located<Node>| {
        Some(node.number()?).filter(|scale| scale.is_normal()).ok_or_else(|| node.mismatch("a number other than 0"))
    };
    let says = says.map(|says| says.text().map(|text| vec![text.to_owned()]));
    Ok(Binding {
        instrument: names.clone().position(|known| known == name).ok_or_else(unknown)?,
        channel: channel.transpose()?.unwrap_or_default(),
        inverted: inverted.map_or(Ok(false), Located::flag)?,
        scale: scale.map_or(Ok(1.0), factor)?,
        offset: offset.map_or(Ok(0.0), Located::number)?,
        run: run.map(texts).or(says).transpose()?.filter(|run| !run.is_empty()),
        words: words.map(pair).transpose()?,
    })
}

/// What a key of `wiring` names: one thing, or each element of an array.
fn places(name: &Located<String>, profile: &Profile) -> Result<Vec<Resource>, Diagnostic> {
    let (device, role, own) = profile.device_of(name)?;
    match (role, own) {
        (None, "power") => return Ok(vec![Resource::Power]),
        (None, "link") => return Ok(vec![Resource::Link]),
        _ if device.actions.iter().any(|action| action == own) => {
            return Ok(vec![Resource::Action(name.value.clone())]);
        }
        _ => {}
    }
    let known = Side::ALL.into_iter().flat_map(|side| device.points_on(side)).map(|point| point.name.as_str());
    let known: Vec<&str> = known.chain(device.actions.iter().map(String::as_str)).chain(["power", "link"]).collect();
    let base = own.split('[').next().unwrap_or(own);
    if !known.contains(&base) {
        return Err(name.error(format!("the profile has no terminal or action `{base}`")).suggest(base, known));
    }
    let (side, _, terminals) = profile.find_terminals(name, &Side::ALL)?;
    Ok(terminals.into_iter().map([Resource::Level, Resource::Probe, Resource::Sensor][side as usize]).collect())
}

/// `16`, `D0` and `output[0]` go on as `17`, `D1` and `output[1]`.
fn nth_channel(first: &str, offset: usize) -> String {
    let stem = first.trim_end_matches(']');
    let (prefix, digits) = stem.split_at(stem.trim_end_matches(|character: char| character.is_ascii_digit()).len());
    match digits.parse::<u32>() {
        Ok(number) if offset > 0 => format!("{prefix}{}{}", number as usize + offset, &first[stem.len()..]),
        _ => first.to_owned(),
    }
}

/// All that this kind of instrument can do at a place, or why it can do nothing there.
fn resources(place: &Resource, kind: &Kind, binding: &Binding) -> Result<Vec<Resource>, String> {
    use Resource::{Action, Level, Link, Power, Probe, Pulses, Sensor, SensorWiring};
    let (has_channel, has_run) = (!binding.channel.is_empty(), binding.run.is_some());
    let (needed, is_there) = match (kind, place) {
        (Kind::ModbusIo { .. }, Power | Link | Level(_) | Probe(_) | Sensor(_)) => {
            ("`channel`, an address from 0 to 65535", binding.channel.parse::<u16>().is_ok())
        }
        (Kind::Sigrok { .. } | Kind::Vcd { .. }, Probe(_)) | (Kind::Wire, Level(_) | Probe(_)) => {
            ("`channel`", has_channel)
        }
        (Kind::Scpi { .. }, Level(_)) => ("`channel`", has_channel),
        (Kind::Scpi { .. }, Power) | (Kind::Operator, Power | Link | Level(_) | Sensor(_) | Action(_)) => ("", true),
        (Kind::Scpi { .. } | Kind::Command, Power | Link | Level(_) | Sensor(_) | Action(_)) => ("`run`", has_run),
        _ => return Err(format!("this kind of instrument cannot {place}")),
    };
    if !is_there {
        return Err(format!("this needs {needed}"));
    }
    let value = if matches!(place, Sensor(_)) { "value" } else { "state" };
    for template in binding.run.iter().flatten().filter(|_| !matches!(place, Action(_))) {
        fill(template, &["channel", value].map(|name| (name.to_owned(), String::new())))?;
    }
    let more = match (kind, place) {
        (Kind::ModbusIo { .. } | Kind::Wire, Level(terminal)) => Some(Pulses(terminal.clone())),
        (Kind::Scpi { .. }, Level(terminal)) if !has_run => Some(Pulses(terminal.clone())),
        (Kind::Command | Kind::Operator, Sensor(terminal)) => Some(SensorWiring(terminal.clone())),
        _ => None,
    };
    Ok([place.clone()].into_iter().chain(more).collect())
}

fn other_end(place: &Resource, channel: &Located<String>, profile: &Profile) -> Result<Terminal, Diagnostic> {
    let side = if matches!(place, Resource::Probe(_)) { Side::Input } else { Side::Output };
    match <[Terminal; 1]>::try_from(profile.find_terminals(channel, &[side])?.2) {
        Ok([end]) if end.role.is_none() => Ok(end),
        _ => Err(channel
            .error("a wire ends at one terminal of the device under test")
            .hint("write `channel: \"output[0]\"`")),
    }
}
