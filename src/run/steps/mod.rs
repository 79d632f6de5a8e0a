//! Takes a case's steps and carries them out in order. Each kind of step is a function over a
//! [`StepContext`]; what all steps have in common is here.

mod assumptions;
mod bench;
mod compare_reads;
mod context;
mod excuses;
mod expressions;
mod read;
mod second_client;
mod send;
mod signs_of_life;
mod size_search;
mod tolerance;
mod watch;
mod write;

use std::time::Duration;

use super::exchange::Excused;
use super::stop::{StepResult, Stop};
use crate::record::{Finding, Interval, Verdict};
use crate::suite::{Action, CHECKED_NOTHING, Deferred, Step, Watch};
pub use context::StepContext;

/// A set-up earns no pass: the case's own steps must check something.
pub async fn run_setup_and_steps(cx: &mut StepContext<'_, '_>) -> StepResult {
    let (setup, steps) = cx.case.steps.split_at(cx.case.setup_steps);
    run_steps(cx, setup).await?;
    let checks_of_setup = cx.log.checks();
    run_steps(cx, steps).await?;
    if cx.log.checks() == checks_of_setup {
        return Err(Stop::skip(CHECKED_NOTHING));
    }
    Ok(())
}

async fn run_steps(cx: &mut StepContext<'_, '_>, steps: &[Step]) -> StepResult {
    for step in steps {
        run_step(cx, step).await?;
    }
    Ok(())
}

pub async fn run_step(cx: &mut StepContext<'_, '_>, step: &Step) -> StepResult {
    cx.device.check_interrupt()?;
    cx.collect_findings();
    let earlier_findings = cx.log.finding_count();
    let began = cx.device.now();
    let mut result = match &step.watch {
        Some(watch) => Box::pin(act_watched(cx, watch, step)).await,
        None => act_or_be_excused(cx, step).await,
    };
    if let Some(mark) = &step.mark {
        cx.log.set_mark(mark, Interval::between(began, cx.device.now()));
    }
    if result.is_ok() {
        result = cx.stimuli.poll_wires(cx.device).await;
    }

    cx.collect_findings();
    let stopping_finding = result.as_mut().err().and_then(Stop::finding_mut);
    for finding in cx.log.findings_after(earlier_findings).chain(stopping_finding) {
        attribute(finding, step);
    }
    let Err(Stop::Unmet(finding)) = result else { return result };
    let Some(why) = &step.warn_only else { return Err(Stop::Unmet(finding)) };
    cx.add_finding(Finding { verdict: Verdict::Warn, note: Some(why.clone()), ..*finding });
    // The case goes on, and whatever went wrong must not spill into its next request.
    cx.device.client.resync_after(Duration::ZERO);
    Ok(())
}

/// Steps are nested, and the innermost comes first: it gives the place, and the outermost call is where it was called from.
fn attribute(finding: &mut Finding, step: &Step) {
    if finding.at.is_none() {
        finding.at = Some(step.place.to_string());
    } else if matches!(step.action, Action::Call(_)) {
        finding.called_from = Some(step.place.to_string());
    }
    if finding.requirement.is_none() {
        finding.requirement = step.because.clone();
    }
}

async fn act_or_be_excused(cx: &mut StepContext<'_, '_>, step: &Step) -> StepResult {
    cx.log.count_step(&step.action);
    let earlier_writes = cx.log.writes().len();
    let was_enclosed = cx.is_enclosed;
    cx.is_enclosed |= step.finding.is_some() || step.warn_only.is_some();
    let earlier_findings = cx.log.finding_count();
    let mut result = act(cx, &step.action).await;
    cx.is_enclosed = was_enclosed;
    if let Some(allowance) = &step.allows_for {
        cx.collect_findings();
        tolerance::cite(allowance, cx.log.findings_after(earlier_findings), &mut result);
    }
    // A restart explains whatever else the step has met, unless that ends the run.
    let can_go_on = cx.device.client.gone().is_none() && !matches!(result, Err(Stop::Broken(_) | Stop::Interrupted));
    if can_go_on && let Some(restart) = cx.device.client.take_restart() {
        result = Err(Stop::found(restart));
    }

    let Err(stop) = result else { return Ok(()) };
    excuses::check_footing(cx, &step.action, &stop)?;
    excuses::go_on_if_excused(cx, step, stop)?;
    cx.log.excuse_writes_after(earlier_writes, Excused::ByName);
    Ok(())
}

/// Rare and nested steps are boxed, which keeps this function's future small for the common ones.
async fn act(cx: &mut StepContext<'_, '_>, action: &Action) -> StepResult {
    match action {
        Action::Read(step) => read::read(cx, step).await,
        Action::Write(step) => write::write(cx, step).await,
        Action::Send(step) => send::send(cx, step).await,
        Action::Pipeline { requests, together } => Box::pin(send::pipeline(cx, requests, *together)).await,
        Action::SecondClient { request, both_served } => {
            Box::pin(second_client::second_client(cx, request, *both_served)).await
        }
        Action::Disconnect { abruptly } => send::disconnect(cx, *abruptly).await,
        Action::Poll { read, within, every } => Box::pin(read::poll(cx, read, *within, *every)).await,
        Action::CompareReads { block, sizes } => Box::pin(compare_reads::compare_reads(cx, *block, sizes)).await,
        Action::Bench(step) => Box::pin(bench::bench_step(cx, step)).await,
        Action::Wait(time) => cx.stimuli.wait_for(cx.device, *time).await,
        Action::Check { holds, expression, values_used } => expressions::check(cx, *holds, expression, values_used),
        Action::Skip(reason) => Err(Stop::skip(reason)),
        Action::Keep(values) => {
            for (name, value) in values {
                cx.keep(name, value.clone());
            }
            Ok(())
        }
        Action::Group(steps) | Action::Call(steps) => Box::pin(run_steps(cx, steps)).await,
        Action::Repeat(times, steps) => {
            for _ in 0..*times {
                Box::pin(run_steps(cx, steps)).await?;
            }
            Ok(())
        }
        Action::Deferred(deferred) => Box::pin(run_deferred(cx, deferred)).await,
    }
}

async fn act_watched(cx: &mut StepContext<'_, '_>, watch: &Watch, step: &Step) -> StepResult {
    let before = watch::begin(cx, watch).await?;
    let result = act_or_be_excused(cx, step).await;
    watch::end(cx, watch, step, before, result).await
}

async fn run_deferred(cx: &mut StepContext<'_, '_>, deferred: &Deferred) -> StepResult {
    let steps = expressions::resolve(cx, deferred).await?;
    let was_live = cx.set_from_live_values(true);
    let result = run_steps(cx, &steps).await;
    cx.set_from_live_values(was_live);
    result
}
