//! The keys of a step: one for each kind in `steps`, and those that any step can have. Takes YAML; gives a
//! `StepEntry`, and its schema.

use std::borrow::Cow;
use std::fmt;
use std::sync::LazyLock;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::entry::StepEntry;
use super::keys::{Key, Shape, mapping};
use super::selection::SELECTION;
use super::steps::KINDS;

/// A key that is left empty is an empty list.
pub const STEPS: Shape = Shape::Derived(
    |generator| json_schema!({ "type": ["array", "null"], "items": generator.subschema_for::<StepEntry>() }),
);
pub const FOR_EACH: Shape = Shape::NamesOf(&Shape::List(&Shape::Anything));
pub const WITH: Shape = Shape::NamesOf(&Shape::Anything);
pub const REASON: Shape = Shape::Either(&[Shape::Text, Shape::Boolean, Shape::Nothing]);

static COMMON_KEYS: [Key; 13] = [
    Key::new("do", Shape::Text, "Calls the procedure of this name, with its arguments in `with`."),
    Key::new("steps", STEPS, "A group of steps, which share this step's other keys."),
    Key::new("for_each", FOR_EACH, "Does the step for each item of a list, as `{ name: list }`."),
    Key::new("repeat", Shape::Integer, "Does the step so many times."),
    Key::new("with", WITH, "Names for this step's expressions. Each may use those before it."),
    Key::new("if", Shape::Boolean, "A condition without which the step is left out."),
    Key::new("unchanged", Shape::OneOrMany(&SELECTION), "Values that must read the same after the step as before."),
    Key::new(
        "read_back",
        Shape::OneOrMany(&SELECTION),
        "Values that must show what the step wrote, and must otherwise be unchanged.",
    ),
    Key::new("warn_only", REASON, "Why a failure here is only a warning. The case then goes on."),
    Key::new("because", Shape::Text, "The requirement, where it is not the case's title."),
    Key::new("finding", Shape::Text, "What a failure here is called."),
    Key::new(
        "allows_for",
        Shape::Either(&[Shape::Text, Shape::Nothing]),
        "The tolerance from which the step's times come. A failure then says whose it is, and how to change it.",
    ),
    Key::new("mark", Shape::Text, "A name for the time of this step, from which a measurement can count."),
];

static NAMES: LazyLock<Vec<&'static str>> = LazyLock::new(|| all_keys().map(|key| key.name).collect());

fn all_keys() -> impl Iterator<Item = &'static Key> {
    KINDS.iter().map(|kind| &kind.key).chain(&COMMON_KEYS)
}

impl JsonSchema for StepEntry {
    fn schema_name() -> Cow<'static, str> {
        "StepEntry".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        mapping(all_keys(), generator)
    }
}

impl<'de> Deserialize<'de> for StepEntry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_struct("StepEntry", &NAMES, EntryVisitor)
    }
}

struct EntryVisitor;

impl<'de> Visitor<'de> for EntryVisitor {
    type Value = StepEntry;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a step")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<StepEntry, A::Error> {
        let mut entry = StepEntry::default();
        while let Some(KnownKey(key)) = map.next_key()? {
            match key {
                "do" => entry.call = map.next_value()?,
                "steps" => entry.steps = map.next_value()?,
                "for_each" => entry.for_each = map.next_value()?,
                "repeat" => entry.repeat = map.next_value()?,
                "with" => entry.with = map.next_value()?,
                "if" => entry.condition = map.next_value()?,
                "unchanged" => entry.unchanged = map.next_value()?,
                "read_back" => entry.read_back = map.next_value()?,
                "warn_only" => entry.warn_only = map.next_value()?,
                "because" => entry.because = map.next_value()?,
                "finding" => entry.finding = map.next_value()?,
                "allows_for" => entry.allows_for = map.next_value()?,
                "mark" => entry.mark = map.next_value()?,
                kind => entry.actions.push((kind, map.next_value()?)),
            }
        }
        Ok(entry)
    }
}

/// An unknown key is refused while it is being read, so that the message points at it.
struct KnownKey(&'static str);

impl<'de> Deserialize<'de> for KnownKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_identifier(KeyVisitor)
    }
}

struct KeyVisitor;

impl Visitor<'_> for KeyVisitor {
    type Value = KnownKey;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: Error>(self, key: &str) -> Result<KnownKey, E> {
        match NAMES.iter().find(|name| **name == key) {
            Some(name) => Ok(KnownKey(name)),
            None => Err(E::unknown_field(key, &NAMES)),
        }
    }
}
