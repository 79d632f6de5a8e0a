//! Any program as an instrument. Takes a stimulus; runs the wiring's `run` with its values filled in.

use std::time::Duration;

use async_trait::async_trait;

use crate::bench::binding::Binding;
use crate::bench::driver::{self, About, DELAY, Driver, Fit, Misfit, Setup, needs_run};
use crate::bench::error::BenchError;
use crate::bench::instrument::Instrument;
use crate::bench::{program, template};
use crate::profile::{InstrumentLimits, Resource, Stimulus};
use crate::source::key::Key;
use crate::source::{Diagnostic, Located, Node};

/// Longer than for other instruments, because a program may have to flash a device.
const TIMEOUT: Key<Duration> = driver::TIMEOUT.default("30s");

#[derive(Debug)]
pub struct Command {
    delay: Duration,
    timeout: Duration,
}

impl Driver for Command {
    fn about() -> About {
        About {
            name: "command",
            description: "Does anything but probes and bursts, by the program in the wiring's `run`. No shell comes between.",
            keys: &[&DELAY, &TIMEOUT],
        }
    }

    fn load(entry: &Located<Node>) -> Result<Self, Diagnostic> {
        Ok(Self { delay: DELAY.read(entry)?, timeout: TIMEOUT.read(entry)? })
    }

    fn limits(&self) -> InstrumentLimits {
        InstrumentLimits { delay: self.delay, ..InstrumentLimits::default() }
    }

    fn fit(&self, place: &Resource, binding: &Binding) -> Result<Fit, Misfit> {
        let fit = match place {
            Resource::Power | Resource::Link | Resource::Level(_) | Resource::Action(_) => Fit::default(),
            Resource::Sensor(sensor) => Fit::also(Resource::SensorWiring(sensor.clone())),
            _ => return Err(Misfit::WrongKind),
        };
        needs_run(binding)?;
        Ok(fit)
    }

    fn open(&self, setup: Setup) -> Box<dyn Instrument> {
        Box::new(Programs { timeout: self.timeout, setup })
    }
}

struct Programs {
    timeout: Duration,
    setup: Setup,
}

#[async_trait(?Send)]
impl Instrument for Programs {
    /// Finds the programs, and runs none.
    async fn check(&mut self) -> Result<String, BenchError> {
        let mut found: Vec<&str> = Vec::new();
        for (_, binding) in self.setup.bindings.iter() {
            let Some([name, ..]) = binding.run.as_deref() else { continue };
            if !program::exists(name, &self.setup.folder) {
                return Err(BenchError::Failed(format!("there is no program {name}")));
            }
            if !found.contains(&name.as_str()) {
                found.push(name);
            }
        }
        Ok(format!("found {}", found.join(", ")))
    }

    async fn apply(&mut self, _: Duration, stimulus: &Stimulus) -> Result<(), BenchError> {
        let binding = self.setup.bindings.of_stimulus(stimulus)?;
        let values = binding.values(stimulus, ["off", "on"]);
        let words = template::fill_all(binding.run.as_deref().unwrap_or_default(), &values)?;
        let Some((name, arguments)) = words.split_first() else {
            return Err(BenchError::Unsendable("there is no program to run".to_owned()));
        };
        program::run(name, arguments, &self.setup.folder, self.timeout).await.map(drop)
    }
}
