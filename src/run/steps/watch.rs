//! `unchanged` and `read_back`: the addresses around a step are read before it and after it.

use super::context::StepContext;
use crate::run::judge::BeforeAndAfter;
use crate::run::readings::Readings;
use crate::run::registers::Effort;
use crate::run::stop::{StepResult, Stop};
use crate::suite::Watch;

/// How things stood before the step.
pub struct Before {
    readings: Readings,
    write_count: usize,
}

pub async fn begin(cx: &mut StepContext<'_, '_>, watch: &Watch) -> Result<Before, Stop> {
    let readings = look(cx, watch, "values before").await?;
    // Some values are enough for a comparison. With none, it would pass whatever happens.
    if readings.is_empty() {
        cx.device.registers.check_complete(&readings)?;
    }
    cx.device.backup.remember(&readings);
    Ok(Before { readings, write_count: cx.log.writes().len() })
}

/// Takes the step's own result, and gives it with what the second look shows.
pub async fn end(cx: &mut StepContext<'_, '_>, watch: &Watch, before: Before, result: StepResult) -> StepResult {
    let unmet = match result {
        Ok(()) => None,
        // While an error is injected, the second look would be refused too.
        Err(Stop::Unmet(finding)) if !cx.stimuli.disturbance().error_injected => Some(finding),
        Err(other) => return Err(other),
    };
    // Even a read may have changed something.
    cx.device.registers.forget();
    let after = match look(cx, watch, "values after").await {
        Ok(after) => after,
        Err(stop) => {
            if let Some(finding) = unmet {
                cx.add_finding(*finding);
            }
            return Err(stop);
        }
    };
    let comparison = BeforeAndAfter {
        profile: cx.device.profile(),
        before: &before.readings,
        after: &after,
        writes: &cx.log.writes()[before.write_count..],
        read_back: watch.read_back,
    };
    if let Some(mut finding) = unmet {
        finding.details.extend(comparison.describe_first_change());
        return Err(Stop::Unmet(finding));
    }
    if comparison.is_incomplete(&watch.spans) {
        cx.device.registers.check_complete(&after)?;
    }
    match comparison.finding() {
        Some(finding) => Err(Stop::unmet(finding)),
        None => Ok(()),
    }
}

async fn look(cx: &mut StepContext<'_, '_>, watch: &Watch, purpose: &'static str) -> Result<Readings, Stop> {
    cx.device.registers.observe(&mut cx.device.client, &watch.spans, Effort::Strict, purpose).await
}
