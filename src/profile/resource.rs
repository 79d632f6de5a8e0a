//! What one bench can do at which terminal, and how well. Suites are fitted to it before anything is opened.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use super::{Capability, Terminal, Tolerances};

/// One thing that a bench may be able to do.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Resource {
    Power,
    Link,
    /// Holding an input on or off.
    Level(Terminal),
    /// Sending an input a counted burst.
    Pulses(Terminal),
    /// Watching an output.
    Probe(Terminal),
    /// Making a sensor read a value.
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
    pub fn terminal(&self) -> Option<&Terminal> {
        match self {
            Self::Level(terminal)
            | Self::Pulses(terminal)
            | Self::Probe(terminal)
            | Self::Sensor(terminal)
            | Self::SensorWiring(terminal) => Some(terminal),
            Self::Power | Self::Link | Self::Action(_) | Self::Injection | Self::Operator | Self::Question(_) => None,
        }
    }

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

/// How well the instrument behind a resource does its work.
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
        match self.resources.get(resource) {
            // A person can answer any question.
            None if matches!(resource, Resource::Question(_)) => self.resources.get(&Resource::Operator),
            found => found,
        }
    }
}
