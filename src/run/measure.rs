//! The steps that look at the device's outputs: `capture`, `measure`, `provided` and `probe`.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use super::exchange::Stop;
use super::execute::{Executor, StepResult};
use super::session::RequestOptions;
use super::stimulate::broken;
use super::{quantities, waveform};
use crate::bench::{Sampler, Trace};
use crate::profile::{Resource, Terminal};
use crate::record::{Finding, Interval, Measurement, Verdict};
use crate::suite::{Limits, Quantity, Since};
use crate::wire::Span;

const PROBE_EVERY: Duration = Duration::from_millis(20);

/// What a case has recorded, and is recording.
#[derive(Default)]
pub struct Recording {
    /// The outputs that the bench's instruments are watching.
    watched: Vec<Terminal>,
    /// The outputs that are wired to the device's own inputs, which the runner polls.
    wired: Vec<(Terminal, Span, Sampler)>,
    traces: BTreeMap<Terminal, Trace>,
    pub marks: HashMap<String, Interval>,
    pub measurements: Vec<Measurement>,
}

impl Recording {
    pub fn polls(&self) -> bool {
        !self.wired.is_empty()
    }
}

fn out_of_turn(what: String) -> Stop {
    Stop::found(Finding::new(Verdict::Error, "the step cannot be carried out").detail(what))
}

impl Executor<'_> {
    pub async fn start_capture(&mut self, outputs: &[Terminal], shortest: Duration) -> StepResult {
        self.stop_capture().await?;
        self.case.recording.traces.clear();
        let mut watched = Vec::new();
        for output in outputs {
            let input = self.provision(&Resource::Probe(output.clone()))?.through;
            match input.and_then(|input| Some(self.context.profile.point(&input.point)?.element_span(input.index))) {
                Some(span) => self.case.recording.wired.push((output.clone(), span, Sampler::new(shortest))),
                None => watched.push(output.clone()),
            }
        }
        if let Some(first) = watched.first() {
            let started = self.rig.start_capture(self.session.now(), &watched, shortest).await;
            started.map_err(|cause| broken(&Resource::Probe(first.clone()), cause))?;
        }
        self.case.recording.watched = watched;
        // On virtual time the next step's edge would fall on the capture's first instant, and pass for its first level.
        self.session.tap.link.sleep_until(self.session.now() + Duration::from_micros(1)).await;
        self.poll_wires().await
    }

    /// One look at each wired output.
    pub async fn poll_wires(&mut self) -> StepResult {
        for span in Span::merged(self.case.recording.wired.iter().map(|(_, span, _)| *span)) {
            let (before, purpose) =
                (self.session.now(), std::mem::replace(&mut self.session.tap.purpose, "probing through a wire"));
            let exchange = self.ask(span, RequestOptions::default()).await;
            self.session.tap.purpose = purpose;
            let (cells, when) = (exchange?.cells(span), Interval::between(before, self.session.now()));
            for (output, own, sampler) in self.case.recording.wired.iter_mut().filter(|(_, own, _)| own.overlaps(span))
            {
                let unread = || broken(&Resource::Probe(output.clone()), format!("the device does not give {own}"));
                sampler.push(when, cells.as_ref().ok_or_else(unread)?[usize::from(own.address - span.address)] != 0);
            }
        }
        Ok(())
    }

    pub async fn stop_capture(&mut self) -> StepResult {
        let polled = self.poll_wires().await;
        let recording = &mut self.case.recording;
        let mut traces: Vec<_> = recording
            .wired
            .drain(..)
            .map(|(output, _, sampler)| (output, sampler.finish("the device's own input")))
            .collect();
        if let Some(first) = std::mem::take(&mut recording.watched).into_iter().next() {
            traces.extend(
                self.rig
                    .stop_capture(self.session.now())
                    .await
                    .map_err(|cause| broken(&Resource::Probe(first), cause))?,
            );
        }
        for (output, trace) in traces {
            let delay = self.provision(&Resource::Probe(output.clone()))?.delay;
            self.case.recording.traces.insert(output, trace.delayed(delay));
        }
        polled
    }

    fn trace(&self, output: &Terminal) -> Result<&Trace, Stop> {
        self.case.recording.traces.get(output).ok_or_else(|| out_of_turn(format!("{output} has not been captured")))
    }

    fn mark(&self, name: &str) -> Result<Interval, Stop> {
        self.case
            .recording
            .marks
            .get(name)
            .copied()
            .ok_or_else(|| out_of_turn(format!("no step with `mark: {name}` has run")))
    }

    pub async fn measure(
        &mut self,
        quantity: Quantity,
        output: &Terminal,
        since: &Since,
        limits: &Limits,
    ) -> StepResult {
        self.stop_capture().await?;
        let (trace, word) = (self.trace(output)?, quantity.noun());
        let (found, name) = match since {
            Since::Nothing => (quantities::of_one(quantity, trace), format!("{word} of {output}")),
            Since::Output(other) => {
                (quantities::spacing(trace, self.trace(other)?), format!("{word} of {output} and {other}"))
            }
            Since::Mark(mark) => {
                let edge = if quantity == Quantity::FirstEdge {
                    quantities::first_edge(trace)
                } else {
                    quantities::last_edge(trace)
                };
                (vec![edge + trace.origin - self.mark(mark)?], format!("{word} of {output} since `{mark}`"))
            }
        };
        // The instance that is worst by its verdict, and then by its margin, speaks for all.
        let worse = |a: &&Interval, b: &&Interval| {
            a.verdict(limits.range.into())
                .cmp(&b.verdict(limits.range.into()))
                .then(b.margin(limits.range.into()).total_cmp(&a.margin(limits.range.into())))
        };
        let Some(worst) = found.iter().max_by(worse) else {
            let seen =
                format!("{} edge(s) came in {:.3} s, by {}", trace.edges.len(), trace.span.width(), trace.method);
            return Err(Stop::unmet(Finding::new(Verdict::Fail, format!("too few edges for the {name}")).detail(seen)));
        };
        let method = format!(
            "{}{}",
            trace.method,
            if found.len() > 1 { format!("; the worst of {}", found.len()) } else { String::new() }
        );
        let measurement = Measurement::new(
            name,
            *worst,
            limits.range.into(),
            if quantity.is_count() { "count" } else { "s" },
            method,
        );
        let nth = found.iter().position(|instance| instance == worst).unwrap_or(0);
        let waveform = match (quantity, since) {
            (_, Since::Mark(name)) => {
                waveform::since_mark(trace, name, self.mark(name)?, quantity == Quantity::LastEdge, limits.range.into())
            }
            (Quantity::HighWidth | Quantity::LowWidth, _) => {
                waveform::of_width(trace, quantity == Quantity::HighWidth, nth, limits.range.into())
            }
            _ => None,
        };
        let finding =
            self.keep_measurement(Measurement { tolerance: limits.tolerance.clone(), waveform, ..measurement });
        match finding.verdict {
            Verdict::Fail => return Err(Stop::unmet(finding)),
            Verdict::Inconclusive => self.session.add_finding(finding),
            _ => {}
        }
        Ok(())
    }

    fn keep_measurement(&mut self, measurement: Measurement) -> Finding {
        let cause =
            if measurement.verdict == Verdict::Fail { "is outside its limits" } else { "is too uncertain to judge" };
        let mut finding = Finding::new(measurement.verdict, "")
            .named(&format!("the {} {cause}", measurement.quantity))
            .expecting(measurement.describe(measurement.limits))
            .detail(format!("it is {}, by {}", measurement.describe(measurement.interval), measurement.method));
        finding.details.extend(measurement.tolerance.as_ref().map(|tolerance| format!("the tolerance is {tolerance}")));
        self.case.recording.measurements.push(measurement);
        finding
    }

    /// A stimulus that may not have been what the case meant shows nothing about the device.
    pub fn provided(&mut self, since: &str, until: &str, limits: &Limits) -> StepResult {
        let (name, found) = (format!("time from `{since}` to `{until}`"), self.mark(until)? - self.mark(since)?);
        let mut measurement = Measurement::new(
            name,
            found,
            limits.range.into(),
            "s",
            "the times at which the steps began and ended".to_owned(),
        );
        if measurement.verdict == Verdict::Fail {
            measurement.verdict = Verdict::Inconclusive;
        }
        let finding = self.keep_measurement(measurement);
        if finding.verdict == Verdict::Pass {
            Ok(())
        } else {
            Err(Stop::found(finding.named("the bench may not have kept its timing")))
        }
    }

    pub async fn probe(&mut self, output: &Terminal, level: bool, within: Duration) -> StepResult {
        let deadline = self.session.now() + within + self.provision(&Resource::Probe(output.clone()))?.delay;
        loop {
            let asked = self.session.now();
            self.start_capture(std::slice::from_ref(output), PROBE_EVERY).await?;
            self.stop_capture().await?;
            if self.trace(output)?.last_level() == level {
                return Ok(());
            }
            if asked >= deadline {
                let [wanted, found] = if level { ["on", "off"] } else { ["off", "on"] };
                let finding = Finding::new(Verdict::Fail, format!("{output} is {found} at its terminal"));
                return Err(Stop::unmet(finding.expecting(format!("{wanted} within {within:?}"))));
            }
            self.wait_until((asked + PROBE_EVERY.max(within / 20)).min(deadline)).await?;
        }
    }
}
