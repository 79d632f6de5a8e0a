//! A person at the terminal as an instrument. Takes a stimulus or a question; puts it into words, and
//! waits for yes or no.

use std::time::Duration;

use async_trait::async_trait;

use crate::bench::binding::{Binding, Bindings};
use crate::bench::driver::{About, Driver, Fit, Misfit, Setup};
use crate::bench::error::BenchError;
use crate::bench::instrument::Instrument;
use crate::bench::{prompt, template};
use crate::profile::{InstrumentLimits, Resource, Stimulus};
use crate::source::{Diagnostic, Located, Node};

#[derive(Debug)]
pub struct Operator;

impl Driver for Operator {
    fn about() -> About {
        About {
            name: "operator",
            description: "A person at the terminal, who does anything but probes and bursts, and answers a suite's \
                          questions. With no terminal, those cases are skipped.",
            keys: &[],
        }
    }

    fn load(_: &Located<Node>) -> Result<Self, Diagnostic> {
        Ok(Self)
    }

    fn limits(&self) -> InstrumentLimits {
        InstrumentLimits { by_hand: true, ..InstrumentLimits::default() }
    }

    fn fit(&self, place: &Resource, _: &Binding) -> Result<Fit, Misfit> {
        match place {
            Resource::Power | Resource::Link | Resource::Level(_) | Resource::Action(_) => Ok(Fit::default()),
            Resource::Sensor(sensor) => Ok(Fit::also(Resource::SensorWiring(sensor.clone()))),
            _ => Err(Misfit::WrongKind),
        }
    }

    fn open(&self, setup: Setup) -> Box<dyn Instrument> {
        Box::new(Person { bindings: setup.bindings })
    }
}

struct Person {
    bindings: Bindings,
}

impl Person {
    /// The wiring's own words, or else a plain request with the stimulus's values.
    fn instruction(&self, stimulus: &Stimulus) -> Result<String, BenchError> {
        let resource = stimulus.resource().ok_or(BenchError::NotWired)?;
        let binding = self.bindings.get(&resource)?;
        let values = binding.values(stimulus, ["off", "on"]);
        if let Some(words) = &binding.run {
            return Ok(template::fill_all(words, &values)?.join(" "));
        }
        let mut details = Vec::new();
        for (name, value) in &values {
            // A person has no channel, and is told an action's arguments one by one.
            if name != "channel" && name != "arguments" {
                details.push(format!("{name}: {value}"));
            }
        }
        Ok(format!("Please {resource}. {}", details.join(", ")))
    }
}

#[async_trait(?Send)]
impl Instrument for Person {
    async fn check(&mut self) -> Result<String, BenchError> {
        if prompt::is_attended() {
            Ok("nothing to ask".to_owned())
        } else {
            Ok("nobody is at a terminal, so its cases are skipped".to_owned())
        }
    }

    async fn apply(&mut self, _: Duration, stimulus: &Stimulus) -> Result<(), BenchError> {
        let done = prompt::yes_or_no(&format!("{} Done?", self.instruction(stimulus)?.trim())).await?;
        if done { Ok(()) } else { Err(BenchError::Failed("the operator could not do it".to_owned())) }
    }

    async fn ask(&mut self, _: Duration, _: &str, text: &str) -> Result<bool, BenchError> {
        prompt::yes_or_no(text).await
    }
}
