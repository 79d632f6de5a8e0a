//! What a step asks the bench to do to a device. A stimulus says which resource of the bench it needs.

use super::{Resource, Scalar, Terminal};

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
