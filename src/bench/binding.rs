//! How an instrument is wired to one thing at the device. Takes a stimulus; gives the level, the
//! output and the placeholders' values that it comes to on this wire.

use std::collections::BTreeMap;

use super::error::BenchError;
use super::template::Values;
use crate::profile::{Resource, Scalar, Sensor, Stimulus, Terminal, tidy};

/// One entry of a bench file's `wiring`, for one terminal.
#[derive(Clone, Debug)]
pub struct Binding {
    /// Empty if none is written.
    pub channel: String,
    pub inverted: bool,
    pub scale: f64,
    pub offset: f64,
    /// A program and its arguments, an instrument's commands, or the words for the operator.
    pub run: Option<Vec<String>>,
    /// What `{state}` is for off and for on.
    pub words: Option<[String; 2]>,
}

impl Binding {
    /// The level to set at the instrument, if the stimulus is one that switches something.
    pub fn level(&self, stimulus: &Stimulus) -> Option<bool> {
        match stimulus {
            Stimulus::Power(on) | Stimulus::Link(on) | Stimulus::Input { level: on, .. } => Some(*on != self.inverted),
            _ => None,
        }
    }

    /// What an analogue output must hold, for the device's sensor to read `value`.
    pub fn analogue_output(&self, value: &Scalar) -> f64 {
        (value.as_f64() - self.offset) / self.scale
    }

    /// The values of the placeholders in `run`. `usual_words` are the driver's own for off and on.
    pub fn values(&self, stimulus: &Stimulus, usual_words: [&str; 2]) -> Values {
        // An action's arguments come first, so that one called `channel` takes the place of the wire's.
        let arguments = stimulus.action().map(|(_, arguments)| arguments);
        let mut values = arguments.unwrap_or_default().to_vec();
        let mut add = |name: &str, value: &str| values.push((name.to_owned(), value.to_owned()));
        add("channel", &self.channel);
        if let Some(on) = self.level(stimulus) {
            match &self.words {
                Some(words) => add("state", &words[usize::from(on)]),
                None => add("state", usual_words[usize::from(on)]),
            }
        }
        if let Stimulus::Pulses { count, rate, .. } = stimulus {
            add("count", &count.to_string());
            add("rate", &rate.to_string());
        }
        if let Stimulus::Sensor { state, .. } = stimulus {
            match state {
                Sensor::Reads(value) => add("value", &tidy(self.analogue_output(value)).to_string()),
                Sensor::Open => add("value", "open"),
                Sensor::Shorted => add("value", "shorted"),
            }
        }
        if let Some(arguments) = arguments {
            let pairs: Vec<String> = arguments.iter().map(|(name, value)| format!("{name}={value}")).collect();
            add("arguments", &pairs.join(","));
        }
        values
    }
}

/// All that one instrument is wired to.
#[derive(Clone, Debug, Default)]
pub struct Bindings(BTreeMap<Resource, Binding>);

impl Bindings {
    pub fn insert(&mut self, resource: Resource, binding: Binding) {
        self.0.insert(resource, binding);
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Resource, &Binding)> {
        self.0.iter()
    }

    pub fn get(&self, resource: &Resource) -> Result<&Binding, BenchError> {
        self.0.get(resource).ok_or(BenchError::NotWired)
    }

    pub fn of_stimulus(&self, stimulus: &Stimulus) -> Result<&Binding, BenchError> {
        self.get(&stimulus.resource().ok_or(BenchError::NotWired)?)
    }

    /// The channel of each output's probe.
    pub fn probe_channels(&self, outputs: &[Terminal]) -> Result<Vec<String>, BenchError> {
        outputs.iter().map(|output| Ok(self.get(&Resource::Probe(output.clone()))?.channel.clone())).collect()
    }
}
