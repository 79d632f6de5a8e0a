//! A bench file's `wiring`. Takes its entries and the instruments; binds each instrument to its
//! terminals, and gives all that the bench can do.

use std::collections::BTreeMap;

use schemars::{Schema, SchemaGenerator, json_schema};
use serde_json::json;

use crate::bench::binding::Binding;
use crate::bench::driver::{Configured, Driver, Fit, Misfit};
use crate::bench::{prompt, template};
use crate::profile::{InstrumentLimits, Profile, Resource, Terminal, TerminalKind};
use crate::source::key::{self, Key, Keys, ValueType};
use crate::source::{Diagnostic, Located, Node, OptionalNode};

const INSTRUMENT: Key<Located<Node>> =
    Key::new("instrument", key::unread(key::TEXT.schema), "The name of one of the `instruments`.");
const CHANNEL: Key<String> = Key::new(
    "channel",
    key::WORD,
    "The instrument's address, channel or name for it. An array takes consecutive channels from this one.",
)
.optional();
const COUNT: Key<Located<Node>> = Key::new(
    "count",
    key::unread(|| json!({ "type": "integer", "minimum": 1 })),
    "How many elements of an array are wired, from the first. With none, all are.",
)
.optional();
const INVERTED: Key<bool> =
    Key::new("inverted", key::FLAG, "Whether on at the instrument is off at the device.").default("false");
const SCALE: Key<f64> = Key::new(
    "scale",
    ValueType { read: read_scale, schema: || json!({ "type": "number", "not": { "const": 0 } }) },
    "For a sensor, the instrument's output is (value - `offset`) / `scale`.",
)
.default("1");
const OFFSET: Key<f64> =
    Key::new("offset", key::NUMBER, "What a sensor reads while the instrument's output is 0.").default("0");
const RUN: Key<Vec<String>> = Key::new(
    "run",
    key::WORDS,
    "A program and its arguments, or an instrument's commands. They may use {channel}, {state}, a sensor's {value}, \
     and an action's arguments by name or all as {arguments}.",
)
.optional();
const SAYS: Key<String> =
    Key::new("says", key::TEXT, "The words for the operator, with the same placeholders as `run`.").optional();
const WORDS: Key<[String; 2]> = Key::new(
    "words",
    ValueType {
        read: read_words,
        schema: || json!({ "type": "array", "items": (key::WORD.schema)(), "minItems": 2, "maxItems": 2 }),
    },
    "What {state} is for off and for on, as [down, up]. With none, it is the driver's words for off and on.",
)
.optional();
const KEYS: Keys = &[&INSTRUMENT, &CHANNEL, &COUNT, &INVERTED, &SCALE, &OFFSET, &RUN, &SAYS, &WORDS];

/// What can be wired whatever the profile says: the name, the resource, and its description.
const ON_EVERY_DEVICE: [(&str, Resource, &str); 2] = [
    ("power", Resource::Power, "What switches the device's power."),
    ("link", Resource::Link, "What cuts the device's network link."),
];

fn read_scale(node: &Located<Node>) -> Result<f64, Diagnostic> {
    let scale = node.number()?;
    if scale.is_normal() { Ok(scale) } else { Err(node.mismatch("a number other than 0")) }
}

fn read_words(node: &Located<Node>) -> Result<[String; 2], Diagnostic> {
    (key::WORDS.read)(node)?.try_into().map_err(|_| node.mismatch("the words for off and on, as [down, up]"))
}

pub fn schema(_: &mut SchemaGenerator) -> Schema {
    let entry = |description: &str| {
        let mut entry = key::mapping_schema(KEYS);
        entry["description"] = description.into();
        entry
    };
    let mut properties = json!({});
    for (name, _, description) in ON_EVERY_DEVICE {
        properties[name] = entry(description);
    }
    let others = entry("What works this terminal, array or action of the profile. Another device's begins with ROLE/.");
    json_schema!({ "type": "object", "properties": properties, "additionalProperties": others })
}

pub fn load(
    section: &OptionalNode,
    instruments: &mut [Configured],
    profile: &Profile,
) -> Result<BTreeMap<Resource, InstrumentLimits>, Diagnostic> {
    let attended = prompt::is_attended();
    let mut resources = BTreeMap::new();
    for (name, entry) in section.node().map(Located::entries).transpose()?.unwrap_or_default() {
        key::check_mapping(entry, KEYS)?;
        let instrument = find_instrument(entry, instruments)?;
        let first = read_binding(entry)?;
        let mut places = places(name, profile)?;
        if let Some(count) = COUNT.read_if_written(entry)? {
            places.truncate(count.integer(1..=places.len())?);
        }
        for (offset, place) in places.into_iter().enumerate() {
            let binding = Binding { channel: nth_channel(&first.channel, offset), ..first.clone() };
            let fit = fit(entry, &*instrument.driver, &place, &binding)?;
            let mut limits = instrument.driver.limits();
            if fit.through_device {
                limits.through = Some(other_end(&place, &entry.place.holding(binding.channel.clone()), profile)?);
            }
            // The entry is checked even with nobody there to do it, but then its cases are skipped.
            if limits.by_hand && !attended {
                continue;
            }
            for resource in [place].into_iter().chain(fit.also) {
                if resources.insert(resource.clone(), limits.clone()).is_some() {
                    return Err(name
                        .error(format!("`{}` is wired twice", name.value))
                        .hint("give each terminal one instrument"));
                }
                instrument.bindings.insert(resource, binding.clone());
            }
        }
    }
    let person = instruments.iter().map(|instrument| instrument.driver.limits()).find(|limits| limits.by_hand);
    if attended && let Some(limits) = person {
        resources.insert(Resource::Operator, limits);
    }
    Ok(resources)
}

fn find_instrument<'a>(
    entry: &Located<Node>,
    instruments: &'a mut [Configured],
) -> Result<&'a mut Configured, Diagnostic> {
    let written = INSTRUMENT.read(entry)?;
    let name = written.text()?;
    match instruments.iter().position(|instrument| instrument.name == name) {
        Some(index) => Ok(&mut instruments[index]),
        None => Err(written
            .error(format!("unknown instrument `{name}`"))
            .hint("list it under `instruments`")
            .suggest(name, instruments.iter().map(|instrument| &instrument.name))),
    }
}

fn read_binding(entry: &Located<Node>) -> Result<Binding, Diagnostic> {
    Ok(Binding {
        channel: CHANNEL.read_if_written(entry)?.unwrap_or_default(),
        inverted: INVERTED.read(entry)?,
        scale: SCALE.read(entry)?,
        offset: OFFSET.read(entry)?,
        run: match RUN.read_if_written(entry)? {
            Some(run) if run.is_empty() => None,
            Some(run) => Some(run),
            None => SAYS.read_if_written(entry)?.map(|words| vec![words]),
        },
        words: WORDS.read_if_written(entry)?,
    })
}

/// What a key of `wiring` names: one thing, or each element of an array.
fn places(name: &Located<String>, profile: &Profile) -> Result<Vec<Resource>, Diagnostic> {
    let (device, role, own_name) = profile.device_of(name)?;
    for (common_name, resource, _) in ON_EVERY_DEVICE {
        if role.is_none() && own_name == common_name {
            return Ok(vec![resource]);
        }
    }
    if device.actions.iter().any(|action| action == own_name) {
        return Ok(vec![Resource::Action(name.value.clone())]);
    }
    let terminals = TerminalKind::ALL.into_iter().flat_map(|side| device.points_on(side));
    let mut known: Vec<&str> = terminals.map(|point| point.name.as_str()).collect();
    known.extend(device.actions.iter().map(String::as_str));
    known.extend(ON_EVERY_DEVICE.map(|(common_name, ..)| common_name));
    let base = own_name.split('[').next().unwrap_or(own_name);
    if !known.contains(&base) {
        return Err(name.error(format!("the profile has no terminal or action `{base}`")).suggest(base, known));
    }
    let (side, _, terminals) = profile.find_terminals(name, &TerminalKind::ALL)?;
    let resource = match side {
        TerminalKind::Input => Resource::Level,
        TerminalKind::Output => Resource::Probe,
        TerminalKind::Sensor => Resource::Sensor,
    };
    Ok(terminals.into_iter().map(resource).collect())
}

/// `16`, `D0` and `output[0]` go on as `17`, `D1` and `output[1]`.
fn nth_channel(first: &str, offset: usize) -> String {
    let stem = first.trim_end_matches(']');
    let prefix = stem.trim_end_matches(|character: char| character.is_ascii_digit());
    let digits = &stem[prefix.len()..];
    let suffix = &first[stem.len()..];
    match digits.parse::<u32>() {
        Ok(number) if offset > 0 => format!("{prefix}{}{suffix}", number as usize + offset),
        _ => first.to_owned(),
    }
}

/// Asks the driver whether it can be wired so, and checks the placeholders.
fn fit(entry: &Located<Node>, driver: &dyn Driver, place: &Resource, binding: &Binding) -> Result<Fit, Diagnostic> {
    let refuse = |problem: String| entry.error(problem).hint("docs/reference/drivers.md lists what each driver takes");
    let fit = driver.fit(place, binding).map_err(|misfit| match misfit {
        Misfit::WrongKind => refuse(format!("this kind of instrument cannot {place}")),
        Misfit::Needs(what) => refuse(format!("this needs {what}")),
    })?;
    let placeholders = match place {
        // An action's arguments are known only to the step that asks for it.
        Resource::Action(_) => return Ok(fit),
        Resource::Sensor(_) => ["channel", "value"],
        _ => ["channel", "state"],
    };
    let run = binding.run.as_deref().unwrap_or_default();
    template::check(run, &placeholders).map_err(|unknown| refuse(unknown.to_string()))?;
    Ok(fit)
}

/// The device's own terminal that a wire from `place` ends at.
fn other_end(place: &Resource, channel: &Located<String>, profile: &Profile) -> Result<Terminal, Diagnostic> {
    let side = if matches!(place, Resource::Probe(_)) { TerminalKind::Input } else { TerminalKind::Output };
    let (_, _, terminals) = profile.find_terminals(channel, &[side])?;
    match &terminals[..] {
        [end] if end.role.is_none() => Ok(end.clone()),
        _ => Err(channel
            .error("a wire ends at one terminal of the device under test")
            .hint("write `channel: \"output[0]\"`")),
    }
}

#[cfg(test)]
mod tests {
    use super::nth_channel;
    use rstest::rstest;

    #[rstest]
    #[case("16", 2, "18")]
    #[case("D9", 1, "D10")]
    #[case("output[0]", 3, "output[3]")]
    #[case("A07", 0, "A07")]
    #[case("relay", 1, "relay")]
    fn an_array_takes_consecutive_channels(#[case] first: &str, #[case] offset: usize, #[case] channel: &str) {
        assert_eq!(nth_channel(first, offset), channel);
    }
}
