//! A bench before and after it is opened. Takes a target or a bench file; gives what the bench can do,
//! to which suites are fitted, and later the link and the rig.

use std::collections::BTreeSet;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::driver::Configured;
use super::drivers::simulator::{self, SimulatedDevices};
use super::file::BenchFile;
use super::rig::Rig;
use crate::link::{Clock, Line, Link, Target};
use crate::profile::{BenchResources, Capability, Profile, Resource};
use crate::sim::fault::Fault;
use crate::wire::Framing;

/// A bench that is open.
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
    pub available: Arc<BenchResources>,
    instruments: Arc<[Configured]>,
    /// The bench file's folder, from which its paths start.
    folder: PathBuf,
}

impl Wiring {
    /// A bench that is a target and nothing more.
    pub fn new(target: Target, profile: &Profile) -> Self {
        Self::of_file(BenchFile::bare(target), profile)
    }

    pub fn of_file(file: BenchFile, profile: &Profile) -> Self {
        let BenchFile { target, shared_line, mut available, instruments, folder, forbidden: _ } = file;
        let mut capabilities = BTreeSet::new();
        if !shared_line {
            capabilities.insert(Capability::OwnLine);
        }
        if target.is_simulated() {
            available.resources = simulator::resources(profile);
            // Virtual time costs nothing, so no case is too long.
            available.budget = None;
            capabilities.extend([Capability::LineTiming, Capability::FactoryState, Capability::Hazards]);
        }
        capabilities.extend(available.resources.keys().map(Resource::capability));
        let framing = target.framing().or(profile.protocol.framing).unwrap_or(Framing::Tcp);
        Self { target, framing, capabilities, available: available.into(), instruments: instruments.into(), folder }
    }

    pub fn is_simulated(&self) -> bool {
        self.target.is_simulated()
    }

    pub fn line(&self) -> Line {
        self.target.line().unwrap_or(Line::usual(self.framing))
    }

    /// The instruments of a real bench, not yet connected.
    pub fn rig(&self, clock: Clock) -> Rig {
        Rig::real(&self.instruments, clock, &self.folder)
    }

    /// The profile and the fault are for the simulator, if that is the target.
    pub fn open(&self, profile: &Profile, fault: Option<&Fault>) -> io::Result<Bench> {
        if self.is_simulated() {
            let devices = SimulatedDevices::new(profile, self.framing, fault);
            return Ok(Bench { link: devices.link(self.line()), rig: Rig::simulated(Box::new(devices)) });
        }
        let link = self.target.open()?;
        // Probes and requests must tell the time by one clock.
        let clock = link.clock().unwrap_or_else(Clock::start);
        Ok(Bench { link, rig: self.rig(clock) })
    }
}
