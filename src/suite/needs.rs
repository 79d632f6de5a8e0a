//! Takes the effects of a case's steps; gives what the case needs of the run and of the bench, and why a bench
//! does not meet it.

use std::collections::BTreeSet;

use super::context::Context;
use super::effect::{Effect, PlannedWrite};
use crate::profile::{Capability, InstrumentLimits, Resource, Terminal};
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
    pub planned: Vec<PlannedWrite>,
    /// The points that it reads by name and whose facts depend on others.
    pub governed: BTreeSet<String>,
    /// It relies on the facts of the profile's test state.
    pub test_state: bool,
    resources: BTreeSet<Resource>,
    /// How long its waits and bursts take, and the rate of its last burst.
    pub seconds: f64,
    rate: Option<f64>,
    /// Why an instrument that is there is not good enough, or why one of its writes may not be sent.
    shortcoming: Option<String>,
}

impl Needs {
    pub(super) fn add(&mut self, effect: Effect, context: &Context, place: &Place) {
        match effect {
            Effect::Writes(write) => self.add_write(write),
            Effect::WritesAnywhere => {
                let hazards_allowed = context.capabilities.contains(&Capability::Hazards);
                if let Some(objection) = context.profile.objection_to_stray_writes(hazards_allowed) {
                    self.shortcoming.get_or_insert(objection);
                }
            }
            Effect::NamesPoint(name) => {
                if context.profile.point(&name).is_some_and(|point| !point.rules.governors.is_empty()) {
                    self.governed.insert(name);
                }
            }
            Effect::Waits(time) => self.seconds += time.as_secs_f64(),
            Effect::Uses(resource) => {
                self.add_resource(resource, context, place);
            }
            Effect::Pulses { terminal, count, background } => {
                let resource = Resource::Pulses(terminal);
                let limits = self.add_resource(resource.clone(), context, place);
                if limits.rate > 0.0 {
                    self.seconds += count as f64 / limits.rate;
                    self.rate = Some(limits.rate);
                    let runs_by_itself = limits.longest_burst.is_some_and(|most| count <= most);
                    if background && !runs_by_itself {
                        self.shortcoming.get_or_insert(format!("the bench cannot {resource} while other steps run"));
                    }
                }
            }
            Effect::Captures { outputs, shortest } => {
                for output in outputs {
                    let period = self.add_resource(Resource::Probe(output), context, place).period;
                    if period * LOOKS > shortest {
                        self.shortcoming
                            .get_or_insert(format!("the probe looks every {period:?}, which is too seldom"));
                    }
                }
            }
            // These are met by other steps of the case, and ask nothing of the run.
            Effect::NeedsMark(_) | Effect::NeedsCapture(_) => {}
        }
    }

    fn add_write(&mut self, write: PlannedWrite) {
        self.writes = true;
        self.footprint.extend(&write.spans);
        self.planned.push(write);
    }

    /// Gives the limits of the instrument that is behind the resource.
    fn add_resource(&mut self, resource: Resource, context: &Context, place: &Place) -> InstrumentLimits {
        let limits = context.bench.get(&resource).cloned().unwrap_or_default();
        // A wire drives an input by writing the device's own output.
        if !matches!(resource, Resource::Probe(_))
            && let Some(output) = &limits.through
            && let Some(point) = context.profile.point(&output.point)
        {
            self.add_write(PlannedWrite::unsettled(Some(point.element_span(output.index)), place));
        }
        self.resources.insert(resource);
        limits
    }

    /// The device's own terminals that it uses, with those at the other end of a wire.
    pub fn terminals<'a>(&'a self, context: &'a Context) -> Vec<&'a Terminal> {
        let mut terminals = Vec::new();
        for resource in &self.resources {
            terminals.extend(resource.terminal().filter(|terminal| terminal.role.is_none()));
            terminals.extend(context.bench.get(resource).and_then(|limits| limits.through.as_ref()));
        }
        terminals
    }

    /// Why this bench cannot run the case.
    pub(super) fn unmet(&self, context: &Context) -> Option<String> {
        let bench = &context.bench;
        if let Some(lacking) = self.capabilities.iter().find(|needed| !context.capabilities.contains(needed)) {
            return Some(lacking.lack().to_owned());
        }
        if let Some(resource) = self.resources.iter().find(|resource| bench.get(resource).is_none()) {
            return Some(format!("the bench cannot {resource}"));
        }
        let wired =
            self.resources.iter().any(|resource| bench.get(resource).is_some_and(|limits| limits.through.is_some()));
        if wired && [Resource::Power, Resource::Link].iter().any(|cut| self.resources.contains(cut)) {
            return Some("a wire works through the device, so not while its power or link is cut".to_owned());
        }
        if let Some(budget) = bench.budget
            && self.seconds > budget.as_secs_f64()
        {
            let rate = self.rate.map(|rate| format!(" at {rate} pulses a second")).unwrap_or_default();
            let budget = humantime::format_duration(budget);
            return Some(format!(
                "it would take {}{rate}, and the bench's time_budget is {budget}",
                roughly(self.seconds)
            ));
        }
        self.shortcoming.clone()
    }
}

fn roughly(seconds: f64) -> String {
    let units = [("years", 365.25 * 86_400.0), ("days", 86_400.0), ("hours", 3600.0), ("minutes", 60.0)];
    let (name, size) = units.into_iter().find(|(_, size)| seconds >= 2.0 * size).unwrap_or(("s", 1.0));
    format!("{:.1} {name}", seconds / size)
}
