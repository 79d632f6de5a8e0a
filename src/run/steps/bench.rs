//! The steps that use the bench: stimuli, captures and their measurements, and questions to the operator.

use std::time::Duration;

use super::context::StepContext;
use crate::profile::{Resource, Terminal};
use crate::record::{Finding, Interval, Verdict};
use crate::run::judge::{self, Reference};
use crate::run::stimuli::limits_of;
use crate::run::stop::{StepResult, Stop};
use crate::suite::{BenchStep, Limits, Quantity, Since};

const PROBE_EVERY: Duration = Duration::from_millis(20);
/// A long wait for a level is cut into no more looks than this.
const MOST_PROBES: u32 = 20;

pub async fn bench_step(cx: &mut StepContext<'_, '_>, step: &BenchStep) -> StepResult {
    cx.device.registers.malformed().note_other_step();
    match step {
        BenchStep::Stimulate(stimulus) => cx.stimuli.apply(cx.device, stimulus).await,
        BenchStep::Burst { terminal, count, background } => {
            cx.stimuli.burst(cx.device, terminal, *count, *background).await
        }
        BenchStep::Capture { outputs, shortest } => cx.stimuli.start_capture(cx.device, outputs, *shortest).await,
        BenchStep::Measure { quantity, output, since, limits } => measure(cx, *quantity, output, since, limits).await,
        BenchStep::Provided { since, until, limits } => provided(cx, since, until, limits),
        BenchStep::Probe { output, level, within } => probe(cx, output, *level, *within).await,
        BenchStep::Ask { name, says } => ask(cx, name, says).await,
    }
}

async fn measure(
    cx: &mut StepContext<'_, '_>,
    quantity: Quantity,
    output: &Terminal,
    since: &Since,
    limits: &Limits,
) -> StepResult {
    cx.stimuli.stop_capture(cx.device).await?;
    let trace = cx.stimuli.trace(output)?;
    let reference = match since {
        Since::Nothing => Reference::Nothing,
        Since::Output(other) => Reference::Output(other, cx.stimuli.trace(other)?),
        Since::Mark(name) => Reference::Mark(name, time_of_mark(cx, name)?),
    };
    let measurement = judge::measure(quantity, output, trace, reference, limits)?;
    let finding = judge::finding_of(&measurement, limits);
    cx.log.add_measurement(measurement);
    match finding {
        Some(finding) if finding.verdict == Verdict::Fail => return Err(Stop::unmet(finding)),
        // A later step may still show something for certain.
        Some(inconclusive) => cx.add_finding(inconclusive),
        None => {}
    }
    Ok(())
}

/// Ends the case unless the bench has surely kept the time between two marked steps.
fn provided(cx: &mut StepContext<'_, '_>, since: &str, until: &str, limits: &Limits) -> StepResult {
    let time = time_of_mark(cx, until)? - time_of_mark(cx, since)?;
    let measurement = judge::measure_stimulus(format!("time from `{since}` to `{until}`"), time, limits);
    let finding = judge::finding_of(&measurement, limits);
    cx.log.add_measurement(measurement);
    match finding {
        Some(finding) => Err(Stop::found(finding.named("the bench may not have kept its timing"))),
        None => Ok(()),
    }
}

fn time_of_mark(cx: &StepContext<'_, '_>, name: &str) -> Result<Interval, Stop> {
    cx.log.mark(name).ok_or_else(|| Stop::faulty_step(format!("no step with `mark: {name}` has run")))
}

async fn probe(cx: &mut StepContext<'_, '_>, output: &Terminal, level: bool, within: Duration) -> StepResult {
    let delay = limits_of(cx.device.context(), &Resource::Probe(output.clone()))?.delay;
    let deadline = cx.device.now() + within + delay;
    let pause = PROBE_EVERY.max(within / MOST_PROBES);
    loop {
        let asked = cx.device.now();
        cx.stimuli.start_capture(cx.device, std::slice::from_ref(output), PROBE_EVERY).await?;
        cx.stimuli.stop_capture(cx.device).await?;
        if cx.stimuli.trace(output)?.last_level() == level {
            return Ok(());
        }
        // Only a look that began after the deadline proves that the level came too late.
        if asked >= deadline {
            let word = |level: bool| if level { "on" } else { "off" };
            let finding = Finding::new(Verdict::Fail, format!("{output} is {} at its terminal", word(!level)));
            return Err(Stop::unmet(finding.expecting(format!("{} within {within:?}", word(level)))));
        }
        cx.stimuli.wait_until(cx.device, deadline.min(asked + pause)).await?;
    }
}

async fn ask(cx: &mut StepContext<'_, '_>, name: &str, says: &str) -> StepResult {
    if !cx.stimuli.ask(cx.device, name, says).await? {
        return Err(Stop::unmet(Finding::new(Verdict::Fail, "the operator says no").detail(says)));
    }
    Ok(())
}
