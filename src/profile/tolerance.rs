//! How far a measured time may be from the promised one. Takes the `tolerances` of a profile, a bench
//! or a plan; gives each by its name.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use serde_json::{Value, json};

use crate::source::key::{self, Key, Keys, ValueType};
use crate::source::{Diagnostic, Located, Node, OptionalNode};

const FLOOR: Key<Duration> = Key::new("floor", key::DURATION, "The error that is always allowed.").default("0s");
const PERCENT: Key<f64> = Key::new(
    "percent",
    ValueType { read: percentage, schema: || json!({ "type": "number", "minimum": 0, "maximum": 100 }) },
    "The error that is allowed as a share of the value, where that is more than `floor`.",
)
.default("0");
const KEYS: Keys = &[&FLOOR, &PERCENT];

fn percentage(node: &Located<Node>) -> Result<f64, Diagnostic> {
    let percent = node.number()?;
    if (0.0..=100.0).contains(&percent) { Ok(percent) } else { Err(node.mismatch("0 to 100")) }
}

pub type Tolerances = BTreeMap<String, Tolerance>;

/// The larger of a time and a share of the value.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    pub floor: Duration,
    pub percent: f64,
}

impl Tolerance {
    pub fn of(self, seconds: f64) -> f64 {
        self.floor.as_secs_f64().max(seconds.abs() * self.percent / 100.0)
    }

    pub fn load(section: &OptionalNode) -> Result<Tolerances, Diagnostic> {
        let mut tolerances = Tolerances::new();
        let Some(section) = section.node() else { return Ok(tolerances) };
        for (name, entry) in section.entries()? {
            key::check_mapping(entry, KEYS)?;
            tolerances.insert(name.value.clone(), Self { floor: FLOOR.read(entry)?, percent: PERCENT.read(entry)? });
        }
        Ok(tolerances)
    }

    /// Loads tolerances that take the place of the profile's, and so must have their names.
    pub fn load_overrides(section: &OptionalNode, of_profile: &Tolerances) -> Result<Tolerances, Diagnostic> {
        let entries = section.node().map(Located::entries).transpose()?.unwrap_or_default();
        for (name, _) in entries {
            if !of_profile.contains_key(name.as_str()) {
                return Err(name
                    .error(format!("the profile has no tolerance `{}`", name.value))
                    .hint("list it under the profile's `tolerances`")
                    .suggest(name, of_profile.keys()));
            }
        }
        Self::load(section)
    }

    /// The JSON Schema of one tolerance.
    pub fn schema() -> Value {
        let mut schema = key::mapping_schema(KEYS);
        schema["description"] = "A tolerance: the larger of `floor` and `percent` of the value.".into();
        schema
    }
}

impl fmt::Display for Tolerance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.percent == 0.0 {
            write!(f, "{:?}", self.floor)
        } else {
            write!(f, "the larger of {:?} and {}%", self.floor, self.percent)
        }
    }
}
