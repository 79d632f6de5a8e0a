//! What the live page shows of a simulator, and what its switches do.

use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};

use super::fault;
use super::server::Simulator;
use super::traffic::Traffic;
use crate::profile::{Codec, Point, Profile, Scalar, Sensor, Stimulus, TerminalKind};
use crate::wire::Framing;

const SHOWN_POINTS: usize = 2000;
const SHOWN_ELEMENTS: u32 = 256;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Switch {
    Power(bool),
    Link(bool),
    Input {
        point: String,
        index: u32,
        level: bool,
    },
    /// A number, `open` or `shorted`.
    Sensor {
        point: String,
        index: u32,
        value: String,
    },
    Fault(Option<String>),
}

pub struct Panel {
    /// As it is without a fault.
    profile: Profile,
    fault: Option<String>,
    target: String,
}

impl Panel {
    pub fn new(simulator: &mut Simulator, profile: Profile, fault: Option<String>, target: String) -> Self {
        simulator.traffic = Some(Traffic::default());
        Self { profile, fault, target }
    }

    fn shown(&self) -> impl Iterator<Item = &Point> {
        self.profile.points().iter().filter(|point| point.is_readable()).take(SHOWN_POINTS)
    }

    /// What never changes.
    pub fn layout(&self, framing: Framing) -> Value {
        let profile = &self.profile;
        let point = |point: &Point| {
            let side =
                TerminalKind::ALL.into_iter().find(|side| profile.points_on(*side).any(|own| own.name == point.name));
            json!({ "name": point.name, "place": point.span().to_string(), "count": point.count, "unit": point.codec.unit, "side": side.map(TerminalKind::key) })
        };
        let faults = fault::catalogue(profile, framing).into_iter().filter(|fault| fault.applies);
        json!({
            "device": profile.title(),
            "target": self.target,
            "framing": framing,
            "points": self.shown().map(point).collect::<Vec<_>>(),
            "more_points": profile.points().iter().filter(|point| point.is_readable()).count().saturating_sub(SHOWN_POINTS),
            "faults": faults.map(|fault| json!([fault.name, fault.summary])).collect::<Vec<_>>(),
        })
    }

    pub fn state(&self, simulator: &mut Simulator, now: Duration) -> Value {
        let outputs: Vec<bool> = self
            .profile
            .terminals(None, TerminalKind::Output)
            .iter()
            .map(|output| simulator.probe(output, now, now).is_ok_and(|(level, _)| level))
            .collect();
        simulator.advance(now);
        let device = &mut simulator.device;
        let mut values = |point: &Point| {
            device.memory.count(point, device.counted_time);
            // The page has no room for the raw value that messages add.
            let text = |index| {
                point.codec.show(&device.memory.get(point, index)).split(" (0x").next().unwrap_or_default().to_owned()
            };
            (0..point.elements().min(SHOWN_ELEMENTS)).map(text).collect::<Vec<_>>()
        };
        let values: Vec<_> = self.shown().map(&mut values).collect();
        json!({
            "power": simulator.powered.is_some(),
            "link": simulator.linked,
            "running": simulator.is_up(now),
            "unit": simulator.profile().protocol.unit,
            "fault": self.fault,
            "values": values,
            "outputs": outputs,
            "traffic": simulator.traffic.as_ref().map(|traffic| traffic.view(simulator.framing)),
        })
    }

    pub fn operate(&mut self, simulator: &mut Simulator, now: Duration, switch: Switch) -> Result<(), String> {
        let terminal = |side: TerminalKind, point: &str, index: u32| {
            let found =
                self.profile.terminals(None, side).into_iter().find(|own| own.point == point && own.index == index);
            found.ok_or_else(|| format!("{point}[{index}] is not among the profile's {}", side.key()))
        };
        let stimulus = match switch {
            Switch::Power(on) => Stimulus::Power(on),
            Switch::Link(on) => Stimulus::Link(on),
            Switch::Input { point, index, level } => {
                Stimulus::Input { terminal: terminal(TerminalKind::Input, &point, index)?, level }
            }
            Switch::Sensor { point, index, value } => Stimulus::Sensor {
                terminal: terminal(TerminalKind::Sensor, &point, index)?,
                state: self.sensor(&point, &value)?,
            },
            Switch::Fault(name) => {
                let fault = match &name {
                    Some(name) => {
                        Some(fault::find(&self.profile, simulator.framing, name).map_err(|problem| problem.message)?)
                    }
                    None => None,
                };
                simulator.replace_with(Simulator::new(&self.profile, simulator.framing, fault.as_ref()), now);
                self.fault = name;
                return Ok(());
            }
        };
        simulator.stimulate(now, &stimulus);
        Ok(())
    }

    fn sensor(&self, point: &str, value: &str) -> Result<Sensor, String> {
        let fits = |number: &f64| {
            let holds = |codec: &Codec| {
                let raw = codec.raw(&Scalar::Float(*number)).as_f64();
                codec
                    .capacity()
                    .is_none_or(|(least, most)| (least as f64..=most as f64).contains(&raw) && raw.fract() == 0.0)
            };
            number.abs() < 1e15 && self.profile.point(point).is_some_and(|point| holds(&point.codec))
        };
        match value.trim() {
            "open" if self.profile.behaviour.is_some() => Ok(Sensor::Open),
            "shorted" if self.profile.behaviour.is_some() => Ok(Sensor::Shorted),
            text => match text.parse().ok().filter(fits) {
                Some(number) if f64::fract(number) == 0.0 => Ok(Sensor::Reads(Scalar::Int(number as i128))),
                Some(number) => Ok(Sensor::Reads(Scalar::Float(number))),
                None => Err(format!("`{text}` is not a value that {point} can show")),
            },
        }
    }
}
