//! What a kind of instrument tells the bench before anything is opened. A driver takes an entry of a
//! bench file's `instruments`; it gives its limits, what it can be wired to, and an [`Instrument`].

use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;

use super::binding::{Binding, Bindings};
use super::instrument::Instrument;
use crate::link::{Clock, Target};
use crate::profile::{InstrumentLimits, Resource};
use crate::source::key::{self, Key, Keys, ValueType};
use crate::source::{Diagnostic, Located, Node};

/// The type that implements it holds the settings of one instrument.
pub trait Driver: Debug + Send + Sync {
    fn about() -> About
    where
        Self: Sized;

    /// Reads the settings. The entry has already been checked to have no keys but the driver's own.
    fn load(entry: &Located<Node>) -> Result<Self, Diagnostic>
    where
        Self: Sized;

    /// How well it works, from which it follows which cases are skipped.
    fn limits(&self) -> InstrumentLimits;

    /// Whether it can be wired to `place` in this way, and what else it can then do there.
    fn fit(&self, place: &Resource, binding: &Binding) -> Result<Fit, Misfit>;

    /// It must do no I/O. An instrument connects when it is first used, where it can report a failure.
    fn open(&self, setup: Setup) -> Box<dyn Instrument>;
}

/// What the loader and the schema know of a driver.
pub struct About {
    /// As it is written after `driver:`.
    pub name: &'static str,
    pub description: &'static str,
    pub keys: Keys,
}

/// A driver's entry in the list of all drivers.
pub struct Registration {
    pub about: fn() -> About,
    pub load: Load,
}

type Load = fn(&Located<Node>) -> Result<Arc<dyn Driver>, Diagnostic>;

impl Registration {
    pub const fn of<D: Driver + 'static>() -> Self {
        Self { about: D::about, load: |entry| Ok(Arc::new(D::load(entry)?)) }
    }
}

/// What an instrument can do at a place, beyond the obvious.
#[derive(Default)]
pub struct Fit {
    /// Such as pulsing the input that it drives.
    pub also: Vec<Resource>,
    /// Its `channel` is a terminal of the device itself, so the runner does the work over Modbus.
    pub through_device: bool,
}

impl Fit {
    pub fn also(resource: Resource) -> Self {
        Self { also: vec![resource], ..Self::default() }
    }
}

/// Why an instrument cannot be wired to a place.
pub enum Misfit {
    WrongKind,
    /// The wiring lacks this. It follows "this needs".
    Needs(&'static str),
}

pub fn needs_channel(binding: &Binding) -> Result<(), Misfit> {
    if binding.channel.is_empty() { Err(Misfit::Needs("`channel`")) } else { Ok(()) }
}

pub fn needs_run(binding: &Binding) -> Result<(), Misfit> {
    if binding.run.is_none() { Err(Misfit::Needs("`run`")) } else { Ok(()) }
}

/// What an instrument is given when it is opened.
pub struct Setup {
    /// The name that the bench file gives it.
    pub name: String,
    pub bindings: Bindings,
    /// The run's clock, on which a trace says when it began.
    pub clock: Clock,
    /// The bench file's folder, from which its paths start.
    pub folder: PathBuf,
}

/// An instrument as a bench file describes it.
#[derive(Clone, Debug)]
pub struct Configured {
    pub name: String,
    pub driver: Arc<dyn Driver>,
    pub bindings: Bindings,
}

impl Configured {
    pub fn open(&self, clock: Clock, folder: &Path) -> Box<dyn Instrument> {
        let name = self.name.clone();
        self.driver.open(Setup { name, bindings: self.bindings.clone(), clock, folder: folder.to_owned() })
    }
}

// The keys and types that mean the same for each driver that takes them.

pub const DELAY: Key<Duration> = Key::new(
    "delay",
    key::DURATION,
    "The longest that the instrument takes to act or to notice. It widens every measured interval.",
)
.default("0s");

pub const TIMEOUT: Key<Duration> =
    Key::new("timeout", key::DURATION, "How long to wait for the instrument before it counts as broken.").default("5s");

pub const RATE: Key<f64> = Key::new(
    "rate",
    ValueType { read: pulse_rate, schema: || json!({ "type": "number", "minimum": 0.01, "maximum": 1e9 }) },
    "Pulses a second in a burst. The device must be able to count that fast.",
)
.default("5");

/// The default is what polling over a network usually achieves.
pub const PERIOD: Key<Duration> =
    Key::new("period", key::DURATION, "How often you expect a poll. It only decides which cases are skipped.")
        .default("2ms");

const FASTEST_SAMPLERATE: u64 = 10_000_000_000;

pub const SAMPLERATE: Key<u64> = Key::new(
    "samplerate",
    ValueType {
        read: |node| node.integer(1..=FASTEST_SAMPLERATE),
        schema: || json!({ "type": "integer", "minimum": 1, "maximum": FASTEST_SAMPLERATE }),
    },
    "Samples a second. An edge is known to within one sample.",
);

pub fn sample_period(samplerate: u64) -> Duration {
    Duration::from_secs_f64(1.0 / samplerate as f64)
}

fn pulse_rate(node: &Located<Node>) -> Result<f64, Diagnostic> {
    let rate = node.number()?;
    if (0.01..=1e9).contains(&rate) { Ok(rate) } else { Err(node.mismatch("0.01 to 1e9 pulses a second")) }
}

/// The target of the device, or of an instrument.
pub fn read_target(node: &Located<Node>) -> Result<Target, Diagnostic> {
    node.text()?.parse().map_err(|problem: Diagnostic| node.error(problem.message).hint("write it as for --target"))
}
