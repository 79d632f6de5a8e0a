//! What a case needs of the run and of the bench, and why a bench does not meet it.

use std::collections::BTreeSet;
use std::time::Duration;

use super::{BenchStep, Context, Planned};
use crate::profile::{Capability, Resource};
use crate::source::Place;
use crate::wire::Span;

/// A probe must look this many times within the shortest level that it is to see.
const LOOKS: u32 = 4;

#[derive(Debug, Default)]
pub struct Needs {
    pub writes: bool,
    pub capabilities: BTreeSet<Capability>,
    /// The addresses that its requests are known to name in writes.
    pub footprint: Vec<Span>,
    pub planned: Vec<Planned>,
    /// The points that it reads by name and whose facts depend on others.
    pub governed: BTreeSet<String>,
    /// It relies on the facts of the profile's test state.
    pub test_state: bool,
    resources: BTreeSet<Resource>,
    /// How long its waits and bursts take, and the rate of its last burst.
    pub seconds: f64,
    rate: Option<f64>,
    /// Why an instrument that is there is not good enough.
    shortcoming: Option<String>,
}

impl Needs {
    pub(super) fn note(&mut self, step: &BenchStep, context: &Context, place: &Place) {
        for resource in step.resources() {
            let provision = context.bench.get(&resource).cloned().unwrap_or_default();
            let shortcoming = match step {
                BenchStep::Burst { count, background, .. } if provision.rate > 0.0 => {
                    (self.seconds, self.rate) = (self.seconds + *count as f64 / provision.rate, Some(provision.rate));
                    let alone = provision.longest_burst.is_some_and(|most| *count <= most);
                    (*background && !alone).then(|| format!("the bench cannot {resource} while other steps run"))
                }
                BenchStep::Capture { shortest, .. } => (provision.period * LOOKS > *shortest)
                    .then(|| format!("the probe looks every {:?}, which is too seldom", provision.period)),
                _ => None,
            };
            self.shortcoming = self.shortcoming.take().or(shortcoming);
            // A wire drives an input by writing the device's own output.
            let driven = provision.through.filter(|_| !matches!(resource, Resource::Probe(_)));
            let output = driven.and_then(|end| Some(context.profile.point(&end.point)?.element_span(end.index)));
            self.footprint.extend(output);
            self.planned.extend(output.map(|span| Planned::unsettled(Some(span), place)));
            self.writes |= output.is_some();
            self.resources.insert(resource);
        }
    }

    pub(super) fn unmet(&self, context: &Context) -> Option<String> {
        let bench = &context.bench;
        if let Some(lacking) = self.capabilities.iter().find(|needed| !context.capabilities.contains(needed)) {
            return Some(lacking.lack().to_owned());
        }
        if let Some(resource) = self.resources.iter().find(|resource| bench.get(resource).is_none()) {
            return Some(format!("the bench cannot {resource}"));
        }
        let wired = self
            .resources
            .iter()
            .any(|resource| bench.get(resource).is_some_and(|provision| provision.through.is_some()));
        if wired && [Resource::Power, Resource::Link].iter().any(|cut| self.resources.contains(cut)) {
            return Some("a wire works through the device, so not while its power or link is cut".to_owned());
        }
        let overrun = bench.budget.filter(|budget| self.seconds > budget.as_secs_f64()).map(|budget: Duration| {
            let rate = self.rate.map(|rate| format!(" at {rate} pulses a second")).unwrap_or_default();
            format!(
                "it would take {}{rate}, and the bench's time_budget is {}",
                roughly(self.seconds),
                humantime::format_duration(budget)
            )
        });
        overrun.or(self.shortcoming.clone())
    }
}

fn roughly(seconds: f64) -> String {
    let units = [("years", 365.25 * 86_400.0), ("days", 86_400.0), ("hours", 3600.0), ("minutes", 60.0)];
    let (name, size) = units.into_iter().find(|(_, size)| seconds >= 2.0 * size).unwrap_or(("s", 1.0));
    format!("{:.1} {name}", seconds / size)
}
