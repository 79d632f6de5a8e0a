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
const SOURCE: Key<String> = Key::new(
    "source",
    ValueType { read: section_of_manual, schema: || json!({ "type": ["string", "number"] }) },
    "The section of the manual that gives it. Without one, a finding says that it is not the manual's.",
)
.optional();
const KEYS: Keys = &[&FLOOR, &PERCENT, &SOURCE];

/// How long the bundled suites wait for what manuals seldom put a time to. Every profile has these.
const BUILT_IN: [(&str, Duration); 3] = [
    ("reaction", Duration::from_secs(2)),
    ("sensing", Duration::from_secs(10)),
    ("background", Duration::from_secs(300)),
];

fn section_of_manual(node: &Located<Node>) -> Result<String, Diagnostic> {
    match &node.value {
        Node::Int(_) | Node::Float(_) => Ok(node.value.to_string()),
        _ => node.text().map(str::to_owned),
    }
}

fn percentage(node: &Located<Node>) -> Result<f64, Diagnostic> {
    let percent = node.number()?;
    if (0.0..=100.0).contains(&percent) { Ok(percent) } else { Err(node.mismatch("0 to 100")) }
}

pub type Tolerances = BTreeMap<String, Tolerance>;

/// Who chose a tolerance.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ToleranceOrigin {
    /// This section of the manual.
    Manual(String),
    BuiltIn,
    Profile,
    Bench,
    Plan,
}

/// The larger of a time and a share of the value.
#[derive(Clone, Debug)]
pub struct Tolerance {
    pub floor: Duration,
    pub percent: f64,
    pub origin: ToleranceOrigin,
}

impl Tolerance {
    pub fn of(&self, seconds: f64) -> f64 {
        self.floor.as_secs_f64().max(seconds.abs() * self.percent / 100.0)
    }

    /// Those that a profile has without listing them.
    pub(super) fn built_in(restart_time: Duration) -> Tolerances {
        let mut tolerances = Tolerances::new();
        for (name, floor) in BUILT_IN.into_iter().chain([("restart", restart_time)]) {
            tolerances.insert(name.to_owned(), Self { floor, percent: 0.0, origin: ToleranceOrigin::BuiltIn });
        }
        tolerances
    }

    /// A profile's own tolerances, and the built-in ones that it does not replace.
    pub(super) fn of_profile(section: &OptionalNode, restart_time: Duration) -> Result<Tolerances, Diagnostic> {
        let mut tolerances = Self::built_in(restart_time);
        tolerances.extend(Self::load(section, &ToleranceOrigin::Profile)?);
        Ok(tolerances)
    }

    /// `file` is the origin of those that cite no manual.
    fn load(section: &OptionalNode, file: &ToleranceOrigin) -> Result<Tolerances, Diagnostic> {
        let mut tolerances = Tolerances::new();
        let Some(section) = section.node() else { return Ok(tolerances) };
        for (name, entry) in section.entries()? {
            key::check_mapping(entry, KEYS)?;
            let origin = SOURCE.read_if_written(entry)?.map_or_else(|| file.clone(), ToleranceOrigin::Manual);
            let tolerance = Self { floor: FLOOR.read(entry)?, percent: PERCENT.read(entry)?, origin };
            tolerances.insert(name.value.clone(), tolerance);
        }
        Ok(tolerances)
    }

    /// Loads tolerances that take the place of the profile's, and so must have their names.
    pub fn load_overrides(
        section: &OptionalNode,
        of_profile: &Tolerances,
        file: &ToleranceOrigin,
    ) -> Result<Tolerances, Diagnostic> {
        let entries = section.node().map(Located::entries).transpose()?.unwrap_or_default();
        for (name, _) in entries {
            if !of_profile.contains_key(name.as_str()) {
                return Err(name
                    .error(format!("the profile has no tolerance `{}`", name.value))
                    .hint("list it under the profile's `tolerances`")
                    .suggest(name, of_profile.keys()));
            }
        }
        Self::load(section, file)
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
