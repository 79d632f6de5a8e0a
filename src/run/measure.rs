//! The steps that look at the device's outputs: `capture`, `measure`, `provided` and `probe`.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use super::execute::Executor;
use super::judge::{self, Reference};
use super::session::RequestOptions;
use super::stimulate::broken;
use super::stop::{StepResult, Stop};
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
        self.case
            .recording
            .traces
            .get(output)
            .ok_or_else(|| Stop::faulty_step(format!("{output} has not been captured")))
    }

    fn mark(&self, name: &str) -> Result<Interval, Stop> {
        self.case
            .recording
            .marks
            .get(name)
            .copied()
            .ok_or_else(|| Stop::faulty_step(format!("no step with `mark: {name}` has run")))
    }

    pub async fn measure(
        &mut self,
        quantity: Quantity,
        output: &Terminal,
        since: &Since,
        limits: &Limits,
    ) -> StepResult {
        self.stop_capture().await?;
        let trace = self.trace(output)?;
        let reference = match since {
            Since::Nothing => Reference::Nothing,
            Since::Output(other) => Reference::Output(other, self.trace(other)?),
            Since::Mark(name) => Reference::Mark(name, self.mark(name)?),
        };
        let measurement = judge::measure(quantity, output, trace, reference, limits)?;
        let finding = judge::finding_of(&measurement);
        self.case.recording.measurements.push(measurement);
        match finding {
            Some(finding) if finding.verdict == Verdict::Fail => return Err(Stop::unmet(finding)),
            Some(finding) => self.session.add_finding(finding),
            None => {}
        }
        Ok(())
    }

    pub fn provided(&mut self, since: &str, until: &str, limits: &Limits) -> StepResult {
        let time = self.mark(until)? - self.mark(since)?;
        let measurement = judge::measure_stimulus(format!("time from `{since}` to `{until}`"), time, limits);
        let finding = judge::finding_of(&measurement);
        self.case.recording.measurements.push(measurement);
        finding.map_or(Ok(()), |finding| Err(Stop::found(finding.named("the bench may not have kept its timing"))))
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
