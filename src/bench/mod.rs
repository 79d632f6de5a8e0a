//! How the device is reached and what is wired to it. Cases ask for capabilities; a driver
//! provides them. The simulator is one bench among others, so a suite never knows which it has.

mod command;
mod file;
mod modbus_io;
mod operator;
mod rig;
mod scpi;
mod sigrok;
mod simulated;
mod template;
mod trace;
mod vcd_file;
mod wiring;

use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;
use std::time::Duration;

pub use file::{BenchFile, Instruments, schema};
pub use scpi::{Scpi, scpi_address};
pub use simulated::simulated_bench;
pub use trace::{Sampler, Trace};

use crate::link::{Clock, Line, Link, SerialLink, Target, TcpLink};
use crate::profile::{BenchResources, Capability, Profile, Resource, Stimulus, Terminal};
use crate::wire::Framing;
use rig::RealRig;
use simulated::{Rack, simulated_resources};

/// Does to a device what Modbus cannot. An error means that an instrument is at fault, never the device.
pub enum Rig {
    Simulated(Rack),
    Real(RealRig),
}

impl Rig {
    /// Each instrument's name, and what it says of itself.
    pub async fn check(&mut self) -> Vec<(String, Result<String, String>)> {
        if let Self::Real(rig) = self { rig.check().await } else { Vec::new() }
    }

    pub async fn apply(&mut self, now: Duration, stimulus: &Stimulus) -> Result<(), String> {
        match self {
            Self::Simulated(rack) => rack.apply(now, stimulus),
            Self::Real(rig) => rig.apply(stimulus).await,
        }
    }

    /// When it returns, the probes are looking.
    pub async fn start_capture(
        &mut self,
        now: Duration,
        outputs: &[Terminal],
        shortest: Duration,
    ) -> Result<(), String> {
        match self {
            Self::Simulated(rack) => rack.start_capture(now, outputs, shortest),
            Self::Real(rig) => rig.start_capture(outputs, shortest).await?,
        }
        Ok(())
    }

    pub async fn stop_capture(&mut self, now: Duration) -> Result<Vec<(Terminal, Trace)>, String> {
        match self {
            Self::Simulated(rack) => rack.stop_capture(now),
            Self::Real(rig) => rig.stop_capture().await,
        }
    }

    pub async fn ask(&mut self, now: Duration, name: &str, says: &str) -> Result<bool, String> {
        match self {
            Self::Simulated(rack) => rack.ask(now, name),
            Self::Real(_) => operator::ask(says).await,
        }
    }
}

pub struct Bench {
    pub link: Link,
    pub rig: Rig,
}

/// What is known of a bench before anything is opened.
#[derive(Clone, Debug)]
pub struct Wiring {
    pub target: Target,
    pub framing: Framing,
    pub capabilities: BTreeSet<Capability>,
    pub provisions: Arc<BenchResources>,
    instruments: Arc<Instruments>,
}

impl Wiring {
    /// A bench that is a target and nothing more.
    pub fn new(target: Target, profile: &Profile) -> Self {
        Self::with(target, profile, BenchResources::default(), Instruments::default())
    }

    pub fn of_file(file: BenchFile, profile: &Profile) -> Self {
        let mut wiring = Self::with(file.target, profile, file.provisions, file.instruments);
        wiring.capabilities.retain(|capability| *capability != Capability::OwnLine || !file.shared_line);
        wiring
    }

    fn with(target: Target, profile: &Profile, mut provisions: BenchResources, instruments: Instruments) -> Self {
        let mut capabilities = BTreeSet::from([Capability::OwnLine]);
        if matches!(target, Target::Sim(_)) {
            (provisions.resources, provisions.budget) = (simulated_resources(profile), None);
            capabilities.extend([Capability::LineTiming, Capability::FactoryState, Capability::Hazards]);
        }
        capabilities.extend(provisions.resources.keys().map(Resource::capability));
        let framing = target.framing().or(profile.protocol.framing).unwrap_or(Framing::Tcp);
        Self { framing, target, capabilities, provisions: provisions.into(), instruments: instruments.into() }
    }

    pub fn is_simulated(&self) -> bool {
        matches!(self.target, Target::Sim(_))
    }

    pub fn line(&self) -> Line {
        match self.target {
            Target::Serial { line, .. } | Target::Pty { line, .. } | Target::Sim(Some((_, line))) => line,
            Target::Sim(None) | Target::Network { .. } => Line::usual(self.framing),
        }
    }

    /// The instruments of a real bench, not yet connected.
    pub fn rig(&self, clock: Clock) -> Rig {
        Rig::Real(RealRig::new(self.instruments.clone(), clock))
    }

    /// The bench of a real target.
    pub fn open(&self) -> io::Result<Bench> {
        let link = match &self.target {
            Target::Network { host, port, .. } => Link::Tcp(TcpLink::new(host, *port)),
            Target::Serial { path, line, .. } => Link::Serial(SerialLink::open(path, *line)?),
            Target::Sim(_) | Target::Pty { .. } => return Err(io::Error::other("it is not a real target")),
        };
        Ok(Bench { rig: self.rig(link.clock().unwrap_or_else(Clock::start)), link })
    }
}
