//! The simulator as the device, its peers and all of the instruments. Takes a profile; gives a link to
//! the simulated device, and an instrument that is wired to each of its terminals.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use crate::bench::error::BenchError;
use crate::bench::instrument::Instrument;
use crate::bench::trace::Trace;
use crate::link::{Line, Link};
use crate::profile::{InstrumentLimits, Profile, Resource, Stimulus, Terminal, TerminalKind};
use crate::record::Interval;
use crate::sim::fault::Fault;
use crate::sim::{LocalSimulator, OWN_ROLE, Simulator, actions_and_questions};
use crate::wire::Framing;

const PULSE_RATE: f64 = 10_000.0;

/// All that the simulated bench can do for this profile.
pub fn resources(profile: &Profile) -> BTreeMap<Resource, InstrumentLimits> {
    let mut resources = vec![Resource::Power, Resource::Link, Resource::Injection];
    let (_, questions) = actions_and_questions(profile);
    resources.extend(questions.iter().map(|name| Resource::Question((*name).to_owned())));
    resources.extend(resources_at(profile, None));
    for (role, peer) in &profile.peers {
        resources.extend(resources_at(peer, Some(role)));
    }
    let limits = InstrumentLimits { rate: PULSE_RATE, longest_burst: Some(u64::MAX), ..InstrumentLimits::default() };
    resources.into_iter().map(|resource| (resource, limits.clone())).collect()
}

/// What it can do at the terminals and by the actions of one device. A peer has a role.
fn resources_at(device: &Profile, role: Option<&str>) -> Vec<Resource> {
    let terminals = |side| device.terminals(role, side).into_iter();
    let mut resources = Vec::new();
    resources.extend(terminals(TerminalKind::Input).map(Resource::Level));
    resources.extend(terminals(TerminalKind::Output).map(Resource::Probe));
    resources.extend(terminals(TerminalKind::Sensor).map(Resource::Sensor));
    // What pulses and broken sensors do is known only to a behaviour.
    if device.behaviour.is_some() {
        resources.extend(terminals(TerminalKind::Input).map(Resource::Pulses));
        resources.extend(terminals(TerminalKind::Sensor).map(Resource::SensorWiring));
    }
    let prefix = role.map(|role| format!("{role}/")).unwrap_or_default();
    let (actions, _) = actions_and_questions(device);
    resources.extend(actions.iter().map(|name| Resource::Action(format!("{prefix}{name}"))));
    resources
}

pub struct SimulatedDevices {
    under_test: LocalSimulator,
    /// All devices by role, with the one under test. A peer is made when a step first names it.
    devices: BTreeMap<String, LocalSimulator>,
    peers: BTreeMap<String, Arc<Profile>>,
    capture: Option<Capture>,
}

/// The simulator keeps each output's history, so a capture need only remember what was asked for.
struct Capture {
    start: Duration,
    outputs: Vec<Terminal>,
    shortest: Duration,
}

impl SimulatedDevices {
    pub fn new(profile: &Profile, framing: Framing, fault: Option<&Fault>) -> Self {
        let under_test = LocalSimulator::new(Simulator::new(profile, framing, fault));
        let devices = BTreeMap::from([(OWN_ROLE.to_owned(), under_test.clone())]);
        Self { under_test, devices, peers: profile.peers.clone(), capture: None }
    }

    /// A link to the device under test.
    pub fn link(&self, line: Line) -> Link {
        self.under_test.link(line)
    }

    fn device(&mut self, role: Option<&str>) -> Result<LocalSimulator, BenchError> {
        let role = role.unwrap_or(OWN_ROLE);
        if let Some(device) = self.devices.get(role) {
            return Ok(device.clone());
        }
        let profile = self.peers.get(role).ok_or_else(|| BenchError::Failed(format!("there is no device `{role}`")))?;
        let peer = LocalSimulator::new(Simulator::new(profile, Framing::Tcp, None));
        self.devices.insert(role.to_owned(), peer.clone());
        Ok(peer)
    }

    /// Brings every device up to date, and passes on what they have sent one another.
    fn pass_messages(&self, now: Duration) {
        for (sender, device) in &self.devices {
            let messages = device.with(|simulator| simulator.take_messages(now));
            for message in messages {
                if let Some(receiver) = self.devices.get(&message.role) {
                    receiver.with(|simulator| simulator.deliver(message.sent_by(sender)));
                }
            }
        }
    }
}

#[async_trait(?Send)]
impl Instrument for SimulatedDevices {
    async fn check(&mut self) -> Result<String, BenchError> {
        Ok("the simulator".to_owned())
    }

    async fn apply(&mut self, now: Duration, stimulus: &Stimulus) -> Result<(), BenchError> {
        self.pass_messages(now);
        let devices = match stimulus {
            Stimulus::Release => self.devices.values().cloned().collect(),
            _ => vec![self.device(stimulus.role())?],
        };
        for device in devices {
            device.with(|simulator| simulator.stimulate(now, stimulus));
        }
        self.pass_messages(now);
        Ok(())
    }

    async fn start_capture(
        &mut self,
        now: Duration,
        outputs: &[Terminal],
        shortest: Duration,
    ) -> Result<(), BenchError> {
        self.capture = Some(Capture { start: now, outputs: outputs.to_vec(), shortest });
        Ok(())
    }

    async fn stop_capture(&mut self, now: Duration) -> Result<Vec<Trace>, BenchError> {
        self.pass_messages(now);
        let Capture { start, outputs, shortest } = self.capture.take().ok_or(BenchError::NotCapturing)?;
        let mut traces = Vec::new();
        for output in &outputs {
            let device = self.device(output.role.as_deref())?;
            let history = device.with(|simulator| simulator.probe(output, start, now));
            let (first_level, times) = history.map_err(|cause| BenchError::Failed(cause.to_string()))?;
            let method = "the simulator's exact times".to_owned();
            let mut trace = Trace::new(Interval::between(start, now), first_level, shortest, method);
            trace.edges = times.iter().map(|time| Interval::between(*time, *time)).collect();
            traces.push(trace);
        }
        Ok(traces)
    }

    fn cancel_capture(&mut self) {
        self.capture = None;
    }

    async fn ask(&mut self, now: Duration, name: &str, _: &str) -> Result<bool, BenchError> {
        Ok(self.under_test.with(|simulator| simulator.answer(now, name)))
    }
}
