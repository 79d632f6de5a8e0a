//! What one bench can do at which terminal, and how well. Suites are fitted to it before anything is opened.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use super::{Capability, Profile, Terminal};
use crate::source::{Diagnostic, Located, Node, OptionalNode};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Resource {
    Power,
    Link,
    Level(Terminal),
    Pulses(Terminal),
    Probe(Terminal),
    Sensor(Terminal),
    /// Opening and shorting a sensor.
    SensorWiring(Terminal),
    Action(String),
    Injection,
    /// A person, who can answer any question.
    Operator,
    /// The answer to one question, by its name.
    Question(String),
}

impl Resource {
    pub fn capability(&self) -> Capability {
        match self {
            Self::Power => Capability::Power,
            Self::Link => Capability::NetworkLink,
            Self::Level(_) | Self::Pulses(_) => Capability::DriveInput,
            Self::Probe(_) => Capability::ProbeOutput,
            Self::Sensor(_) | Self::SensorWiring(_) => Capability::SetSensor,
            Self::Action(_) => Capability::NamedAction,
            Self::Injection => Capability::InjectError,
            Self::Operator | Self::Question(_) => Capability::Operator,
        }
    }
}

/// Follows "the bench cannot".
impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Power => f.write_str("switch the device's power"),
            Self::Link => f.write_str("cut the device's network link"),
            Self::Level(terminal) => write!(f, "drive {terminal}"),
            Self::Pulses(terminal) => write!(f, "pulse {terminal}"),
            Self::Probe(terminal) => write!(f, "probe {terminal}"),
            Self::Sensor(terminal) => write!(f, "set {terminal}"),
            Self::SensorWiring(terminal) => write!(f, "open or short {terminal}"),
            Self::Action(name) => write!(f, "do `{name}`"),
            Self::Injection => f.write_str("inject errors into the device"),
            Self::Operator | Self::Question(_) => f.write_str("ask an operator"),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct InstrumentLimits {
    /// Pulses a second.
    pub rate: f64,
    /// The most pulses that the instrument makes in one go. With none, the runner switches the level itself.
    pub longest_burst: Option<u64>,
    /// How often a probe is expected to look. What it achieves is measured.
    pub period: Duration,
    /// The longest that the instrument takes to act, or to notice.
    pub delay: Duration,
    /// The device's own terminal at the other end of a wire.
    pub through: Option<Terminal>,
    /// It prompts on the terminal.
    pub by_hand: bool,
}

#[derive(Clone, Debug, Default)]
pub struct BenchResources {
    pub resources: BTreeMap<Resource, InstrumentLimits>,
    /// The longest that a case may take.
    pub budget: Option<Duration>,
    /// They take the place of the profile's.
    pub tolerances: Tolerances,
}

impl BenchResources {
    pub fn get(&self, resource: &Resource) -> Option<&InstrumentLimits> {
        let anyone = || self.resources.get(&Resource::Operator).filter(|_| matches!(resource, Resource::Question(_)));
        self.resources.get(resource).or_else(anyone)
    }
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

    pub fn load(given: &OptionalNode) -> Result<Tolerances, Diagnostic> {
        let one = |(name, node): &(Located<String>, Located<Node>)| {
            let [floor, percent] = node.fields(["floor", "percent"])?;
            let share = |node: &Located<Node>| {
                Some(node.number()?)
                    .filter(|share| (0.0..=100.0).contains(share))
                    .ok_or_else(|| node.mismatch("0 to 100"))
            };
            let (floor, percent) = (floor.map(Located::duration).transpose()?, percent.map(share).transpose()?);
            Ok((name.value.clone(), Self { floor: floor.unwrap_or_default(), percent: percent.unwrap_or(0.0) }))
        };
        given.node().map(Located::entries).transpose()?.unwrap_or_default().iter().map(one).collect()
    }
}

impl Profile {
    /// Loads tolerances that take the place of this profile's.
    pub fn other_tolerances(&self, given: &OptionalNode) -> Result<Tolerances, Diagnostic> {
        let named = given.node().map(Located::entries).transpose()?.unwrap_or_default();
        match named.iter().find(|(name, _)| !self.tolerances.contains_key(name.as_str())) {
            Some((name, _)) => Err(name
                .error(format!("the profile has no tolerance `{}`", name.value))
                .hint("list it under the profile's `tolerances`")
                .suggest(name, self.tolerances.keys())),
            None => Tolerance::load(given),
        }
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
