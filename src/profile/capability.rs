//! What a case can ask of the bench, in words that no driver owns.

use super::{Resource, Scalar, Terminal};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Capability {
    Power,
    NetworkLink,
    DriveInput,
    ProbeOutput,
    Operator,
    SetSensor,
    InjectError,
    /// Gaps of a few characters on a serial line can be made and measured.
    LineTiming,
    /// Nothing else listens on the line, so broadcasts and other addresses reach no stranger.
    OwnLine,
    /// The device holds its factory settings.
    FactoryState,
    NamedAction,
    /// Points that are marked as hazards may be written.
    Hazards,
}

impl Capability {
    pub const NAMES: [(&str, Self); 12] = [
        ("power", Self::Power),
        ("network-link", Self::NetworkLink),
        ("probe-output", Self::ProbeOutput),
        ("operator", Self::Operator),
        ("drive-input", Self::DriveInput),
        ("set-sensor", Self::SetSensor),
        ("inject-error", Self::InjectError),
        ("line-timing", Self::LineTiming),
        ("own-line", Self::OwnLine),
        ("factory-state", Self::FactoryState),
        ("named-action", Self::NamedAction),
        ("hazards", Self::Hazards),
    ];

    /// Why a case that needs it is skipped.
    pub fn lack(self) -> &'static str {
        match self {
            Self::Power => "the bench cannot switch the device's power",
            Self::DriveInput => "the bench cannot drive the device's inputs",
            Self::NetworkLink => "the bench cannot cut the device's network link",
            Self::ProbeOutput => "the bench cannot probe the device's outputs",
            Self::Operator => "the bench has no operator at a terminal",
            Self::SetSensor => "the bench cannot set the device's sensors",
            Self::InjectError => "the bench cannot inject errors into the device",
            Self::LineTiming => "the bench has no precise line timing",
            Self::NamedAction => "the bench has no named actions",
            Self::Hazards => "it writes a point that is marked as a hazard (see --allow-hazards)",
            Self::OwnLine => "other units share the line",
            Self::FactoryState => "the device may not hold its factory settings (see --factory-state)",
        }
    }
}

/// A state that the device cannot be talked into over Modbus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Injection {
    DeviceFailure,
    Busy,
    QueueOverflow,
}

impl Injection {
    pub const NAMES: [(&str, Option<Self>); 4] = [
        ("device-failure", Some(Self::DeviceFailure)),
        ("busy", Some(Self::Busy)),
        ("queue-overflow", Some(Self::QueueOverflow)),
        ("nothing", None),
    ];
}

#[derive(Clone, Debug, PartialEq)]
pub enum Sensor {
    /// In the engineering units that its point has in the test state.
    Reads(Scalar),
    Open,
    Shorted,
}

/// Something done to a device from outside.
#[derive(Clone, Debug, PartialEq)]
pub enum Stimulus {
    Power(bool),
    Link(bool),
    Input {
        terminal: Terminal,
        level: bool,
    },
    /// A burst that starts now, at `rate` pulses a second.
    Pulses {
        terminal: Terminal,
        count: u64,
        rate: f64,
    },
    Sensor {
        terminal: Terminal,
        state: Sensor,
    },
    /// The name begins with `ROLE/` if it is for another device of the bench.
    Action {
        name: String,
        arguments: Vec<(String, String)>,
    },
    Inject(Option<Injection>),
    /// The case is over: sensors, and whatever an action did to the bench, go back to rest.
    Release,
}

impl Stimulus {
    pub fn resource(&self) -> Option<Resource> {
        Some(match self {
            Self::Power(_) => Resource::Power,
            Self::Link(_) => Resource::Link,
            Self::Input { terminal, .. } => Resource::Level(terminal.clone()),
            Self::Pulses { terminal, .. } => Resource::Pulses(terminal.clone()),
            Self::Sensor { terminal, state: Sensor::Reads(_) } => Resource::Sensor(terminal.clone()),
            Self::Sensor { terminal, .. } => Resource::SensorWiring(terminal.clone()),
            Self::Action { name, .. } => Resource::Action(name.clone()),
            Self::Inject(_) => Resource::Injection,
            Self::Release => return None,
        })
    }

    /// The device of the bench that it is for, if not the one under test.
    pub fn role(&self) -> Option<&str> {
        match self {
            Self::Input { terminal, .. } | Self::Pulses { terminal, .. } | Self::Sensor { terminal, .. } => {
                terminal.role.as_deref()
            }
            Self::Action { name, .. } => name.split_once('/').map(|(role, _)| role),
            _ => None,
        }
    }

    /// An action's name without its role, and its arguments.
    pub fn action(&self) -> Option<(&str, &[(String, String)])> {
        let Self::Action { name, arguments } = self else { return None };
        Some((name.rsplit('/').next()?, arguments))
    }

    pub fn argument(&self, key: &str) -> Option<&str> {
        self.action()?.1.iter().find(|(known, _)| known == key).map(|(_, value)| value.as_str())
    }
}
