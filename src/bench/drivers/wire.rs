//! A plain wire between an output and an input of the device itself.
//!
//! There is no instrument to talk to. The runner drives the input by writing the output, and probes
//! the output by polling the input.

use std::time::Duration;

use async_trait::async_trait;

use crate::bench::binding::Binding;
use crate::bench::driver::{About, DELAY, Driver, Fit, Misfit, PERIOD, RATE, Setup, needs_channel};
use crate::bench::error::BenchError;
use crate::bench::instrument::Instrument;
use crate::profile::{InstrumentLimits, Resource, Stimulus};
use crate::source::{Diagnostic, Located, Node};

#[derive(Clone, Debug)]
pub struct Wire {
    rate: f64,
    period: Duration,
    delay: Duration,
}

impl Driver for Wire {
    fn about() -> About {
        About {
            name: "wire",
            description: "Wires between the device's own outputs and inputs. `channel` is the terminal at the other end.",
            keys: &[&RATE, &PERIOD, &DELAY],
        }
    }

    fn load(entry: &Located<Node>) -> Result<Self, Diagnostic> {
        Ok(Self { rate: RATE.read(entry)?, period: PERIOD.read(entry)?, delay: DELAY.read(entry)? })
    }

    fn limits(&self) -> InstrumentLimits {
        InstrumentLimits { rate: self.rate, period: self.period, delay: self.delay, ..InstrumentLimits::default() }
    }

    fn fit(&self, place: &Resource, binding: &Binding) -> Result<Fit, Misfit> {
        let also = match place {
            Resource::Level(input) => vec![Resource::Pulses(input.clone())],
            Resource::Probe(_) => Vec::new(),
            _ => return Err(Misfit::WrongKind),
        };
        needs_channel(binding)?;
        Ok(Fit { also, through_device: true })
    }

    fn open(&self, _: Setup) -> Box<dyn Instrument> {
        Box::new(self.clone())
    }
}

#[async_trait(?Send)]
impl Instrument for Wire {
    async fn check(&mut self) -> Result<String, BenchError> {
        Ok("nothing to ask".to_owned())
    }

    async fn apply(&mut self, _: Duration, _: &Stimulus) -> Result<(), BenchError> {
        Err(BenchError::Unsupported)
    }
}
