//! The bench on which the simulator is the device, its peers and all of the instruments.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::{Bench, Rig, Trace, Wiring};
use crate::profile::{InstrumentLimits, Profile, Resource, Side, Stimulus, Terminal};
use crate::record::Interval;
use crate::sim::fault::Fault;
use crate::sim::{LocalSimulator, OWN_ROLE, Simulator, offers};
use crate::wire::Framing;

const PULSE_RATE: f64 = 10_000.0;

pub fn simulated_bench(profile: &Profile, wiring: &Wiring, fault: Option<&Fault>) -> Bench {
    let simulator = LocalSimulator::new(Simulator::new(profile, wiring.framing, fault));
    let (link, devices) = (simulator.link(wiring.line()), BTreeMap::from([(OWN_ROLE.to_owned(), simulator)]));
    Bench { link, rig: Rig::Simulated(Rack { devices, peers: profile.peers.clone(), capture: None }) }
}

pub fn simulated_resources(profile: &Profile) -> BTreeMap<Resource, InstrumentLimits> {
    let mut resources = vec![Resource::Power, Resource::Link, Resource::Injection];
    resources.extend(offers(profile).1.iter().map(|name| Resource::Question((*name).to_owned())));
    for (role, device) in
        [(None, profile)].into_iter().chain(profile.peers.iter().map(|(role, peer)| (Some(role.as_str()), &**peer)))
    {
        let on = |side| device.terminals(role, side).into_iter();
        resources.extend(
            on(Side::Input)
                .map(Resource::Level)
                .chain(on(Side::Output).map(Resource::Probe))
                .chain(on(Side::Sensor).map(Resource::Sensor)),
        );
        // What pulses and broken sensors do is known only to a behaviour.
        if device.behaviour.is_some() {
            resources.extend(on(Side::Input).map(Resource::Pulses).chain(on(Side::Sensor).map(Resource::SensorWiring)));
        }
        let prefix = role.map(|role| format!("{role}/")).unwrap_or_default();
        resources.extend(offers(device).0.iter().map(|name| Resource::Action(format!("{prefix}{name}"))));
    }
    let provision = InstrumentLimits { rate: PULSE_RATE, longest_burst: Some(u64::MAX), ..InstrumentLimits::default() };
    resources.into_iter().map(|resource| (resource, provision.clone())).collect()
}

/// The simulated devices by role. A peer is made when a step first names it.
pub struct Rack {
    devices: BTreeMap<String, LocalSimulator>,
    peers: BTreeMap<String, Arc<Profile>>,
    capture: Option<(Duration, Vec<Terminal>, Duration)>,
}

impl Rack {
    fn device(&mut self, role: Option<&str>) -> Result<LocalSimulator, String> {
        let role = role.unwrap_or(OWN_ROLE);
        if let Some(profile) = self.peers.get(role).filter(|_| !self.devices.contains_key(role)) {
            self.devices.insert(role.to_owned(), LocalSimulator::new(Simulator::new(profile, Framing::Tcp, None)));
        }
        self.devices.get(role).cloned().ok_or_else(|| format!("there is no device `{role}`"))
    }

    /// Brings every device up to date, and passes on what they have sent one another.
    fn exchange(&self, now: Duration) {
        for (sender, device) in &self.devices {
            let messages = device.with(|simulator| simulator.take_messages(now));
            for message in messages {
                if let Some(receiver) = self.devices.get(&message.role) {
                    receiver.with(|simulator| simulator.deliver(message.sent_by(sender)));
                }
            }
        }
    }

    pub fn apply(&mut self, now: Duration, stimulus: &Stimulus) -> Result<(), String> {
        self.exchange(now);
        let devices = match stimulus {
            Stimulus::Release => self.devices.values().cloned().collect(),
            _ => vec![self.device(stimulus.role())?],
        };
        devices.iter().for_each(|device| device.with(|simulator| simulator.stimulate(now, stimulus)));
        self.exchange(now);
        Ok(())
    }

    pub fn start_capture(&mut self, now: Duration, outputs: &[Terminal], shortest: Duration) {
        self.capture = Some((now, outputs.to_vec(), shortest));
    }

    pub fn stop_capture(&mut self, now: Duration) -> Result<Vec<(Terminal, Trace)>, String> {
        self.exchange(now);
        let (start, outputs, shortest) = self.capture.take().unwrap_or_default();
        let trace = |output: Terminal| {
            let (first_level, times) =
                self.device(output.role.as_deref())?.with(|simulator| simulator.probe(&output, start, now))?;
            let trace = Trace::new(
                Interval::between(start, now),
                first_level,
                shortest,
                "the simulator's exact times".to_owned(),
            );
            Ok((output, Trace { edges: times.iter().map(|time| Interval::between(*time, *time)).collect(), ..trace }))
        };
        outputs.into_iter().map(trace).collect()
    }

    pub fn ask(&mut self, now: Duration, name: &str) -> Result<bool, String> {
        Ok(self.device(None)?.with(|simulator| simulator.answer(now, name)))
    }
}
