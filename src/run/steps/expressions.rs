//! `check`, and the steps that can be resolved only when their turn comes.

use minijinja::Value;

use super::context::StepContext;
use super::excuses::UNFOUNDED;
use crate::record::{Finding, Verdict};
use crate::run::state;
use crate::run::stop::{StepResult, Stop};
use crate::suite::{Deferred, Step};

/// `values_used` are the values of the names in the expression.
pub fn check(cx: &StepContext<'_, '_>, holds: bool, expression: &str, values_used: &str) -> StepResult {
    if holds {
        return Ok(());
    }
    let cause = "a check does not hold";
    // A check is most often about the last reply, so that is shown with it.
    let mut finding = match cx.device.client.last_exchange() {
        Some(last) if last.case == cx.log.case() => last.blame(Verdict::Fail, cause),
        _ => Finding::new(Verdict::Fail, cause),
    };
    if !values_used.is_empty() {
        finding.details.push(values_used.to_owned());
    }
    Err(Stop::unmet(finding.expecting(expression)))
}

/// Resolves a step with the case's variables, and with the scales that the device has now.
pub async fn resolve(cx: &mut StepContext<'_, '_>, deferred: &Deferred) -> Result<Vec<Step>, Stop> {
    let rescaled = if deferred.has_values() { state::rescaled_context(cx.device).await? } else { None };
    let now = cx.device.now() - cx.log.started();
    cx.keep("now", Value::from(now.as_secs_f64()));
    match deferred.resolve(rescaled.as_ref().unwrap_or(cx.device.context()), cx.log.variables()) {
        Ok(steps) => Ok(steps),
        // The case ended before it kept the value that this teardown step would put back.
        Err(problem) if cx.log.was_cut_short() && problem.message.starts_with("unknown name") => Ok(Vec::new()),
        // The step that was excused has not kept the value that this one needs.
        Err(_) if cx.log.went_on() => Err(Stop::skip(UNFOUNDED)),
        Err(problem) => Err(Stop::faulty_step(problem.message)),
    }
}
