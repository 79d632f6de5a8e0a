//! Takes what has stopped a step, and lets the case go on if a waiver or the profile excuses that one finding.

use std::time::Duration;

use super::context::StepContext;
use crate::profile::Point;
use crate::record::{Finding, Verdict, Waiver};
use crate::run::exchange::Excused;
use crate::run::stop::{StepResult, Stop};
use crate::suite::{Action, BenchStep, Step};

pub const UNFOUNDED: &str = "its later steps were not judged, because they rest on one that was excused";

/// Gives the stop back, under the step's own name for it, unless it is excused.
pub fn go_on_if_excused(cx: &mut StepContext<'_, '_>, step: &Step, mut stop: Stop) -> StepResult {
    let mut is_softened_later = false;
    if let Stop::Unmet(finding) = &mut stop {
        if let Some(cause) = &step.finding {
            **finding = finding.clone().named(cause);
        }
        is_softened_later = step.warn_only.is_some() || cx.case.warn_only.is_some();
    }
    if cx.is_enclosed || is_softened_later {
        return Err(stop);
    }
    let Some(finding) = excused(cx, &stop) else { return Err(stop) };
    cx.add_finding(finding);
    cx.log.note_went_on();
    // Whatever went wrong must not spill into the next request.
    cx.device.registers.forget();
    cx.device.client.resync_after(Duration::ZERO);
    Ok(())
}

fn excused(cx: &StepContext<'_, '_>, stop: &Stop) -> Option<Finding> {
    let (Stop::Unmet(finding) | Stop::Found(finding)) = stop else { return None };
    let names = || finding.symptom.iter().chain([&finding.cause]);
    if matches!(stop, Stop::Unmet(_))
        && let Some(excuse) = cx.case.excuses.iter().find(|excuse| names().any(|name| excuse.covers(name)))
    {
        return Some(Finding { verdict: Verdict::Warn, note: Some(excuse.why.clone()), ..*finding.clone() });
    }
    // The runner applies the waiver when it files the finding, since it must know that the device has failed.
    let is_waived = Waiver::apply(cx.waivers, &cx.case.id, *finding.clone()).waived;
    is_waived.then(|| *finding.clone())
}

/// A sound device may turn down a write that is only assumed to suit it. It is then not in the state that the
/// case wanted, and must not fail for how it behaves.
pub fn check_footing(cx: &StepContext<'_, '_>, action: &Action, stop: &Stop) -> StepResult {
    if !matches!(stop, Stop::Unmet(_)) || !action.is_check() {
        return Ok(());
    }
    let profile = cx.device.profile();
    let looks_at_behaviour = match action {
        Action::Read(read) | Action::Poll { read, .. } => {
            !profile.points_in(read.selection.span).iter().all(Point::is_stable)
        }
        Action::Check { .. } | Action::Bench(BenchStep::Measure { .. } | BenchStep::Probe { .. }) => true,
        Action::Bench(BenchStep::Ask { .. }) => true,
        _ => false,
    };
    for lost in cx.log.writes().iter().filter(|write| write.excused == Some(Excused::ByAssumption)) {
        let governs = profile.points_in(lost.written.span).iter().any(|point| point.governs);
        if looks_at_behaviour || governs {
            return Err(Stop::skip(UNFOUNDED));
        }
    }
    Ok(())
}
