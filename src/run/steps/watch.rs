//! `unchanged` and `read_back`: the addresses around a step are read before it and after it.

use super::assumptions::{self, Explanation};
use super::context::StepContext;
use super::excuses;
use crate::record::Finding;
use crate::run::exchange::Excused;
use crate::run::judge::{BeforeAndAfter, WrongValue};
use crate::run::readings::Readings;
use crate::run::registers::Effort;
use crate::run::stop::{StepResult, Stop};
use crate::suite::{Step, Watch};

/// How things stood before the step.
pub struct Before {
    readings: Readings,
    write_count: usize,
    event_count: usize,
}

pub async fn begin(cx: &mut StepContext<'_, '_>, watch: &Watch) -> Result<Before, Stop> {
    let readings = look(cx, watch, "values before").await?;
    // Some values are enough for a comparison. With none, it would pass whatever happens.
    if readings.is_empty() {
        cx.device.registers.check_complete(&readings)?;
    }
    cx.device.backup.remember(&readings);
    Ok(Before { readings, write_count: cx.log.writes().len(), event_count: cx.log.events() })
}

/// Takes the step's own result, and gives it with what the second look shows.
pub async fn end(
    cx: &mut StepContext<'_, '_>,
    watch: &Watch,
    step: &Step,
    before: Before,
    result: StepResult,
) -> StepResult {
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
    // With nothing done in between, or nothing seen, the two looks prove nothing.
    if cx.log.events() > before.event_count && !before.readings.is_empty() {
        cx.log.count_check();
    }
    let comparison = BeforeAndAfter {
        profile: cx.device.profile(),
        before: &before.readings,
        after: &after,
        writes: &cx.log.writes()[before.write_count..],
        read_back: watch.read_back,
    };
    // No excuse for the reply covers this, since it is wrong whatever the reply should have been.
    if let Some(finding) = comparison.change_by_refused_write() {
        return Err(Stop::found(finding));
    }
    if let Some(mut finding) = unmet {
        finding.details.extend(comparison.describe_first_change());
        return Err(Stop::Unmet(finding));
    }
    let is_incomplete = comparison.is_incomplete(&watch.spans);
    let wrong_values = comparison.wrong_values();
    if let Some((write, change)) = comparison.first_excused_change() {
        cx.log.add_detail(&write, change);
    }
    if is_incomplete && let Err(stop) = cx.device.registers.check_complete(&after) {
        excuses::go_on_if_excused(cx, step, stop)?;
    }
    for wrong in wrong_values {
        Box::pin(judge_value(cx, step, wrong)).await?;
    }
    Ok(())
}

async fn judge_value(cx: &mut StepContext<'_, '_>, step: &Step, wrong: WrongValue) -> StepResult {
    let mut finding = wrong.finding;
    if let Some(write) = &wrong.due_from
        && let Some(shortfall) = wrong.shortfall
    {
        match assumptions::explain_shortfall(cx, write, wrong.span, shortfall).await? {
            Explanation::Assumed(warning) => {
                cx.add_finding(Finding { details: finding.details, ..warning });
                cx.log.excuse_write(write, Excused::ByAssumption);
                return Ok(());
            }
            Explanation::Dead(dead) => finding = dead,
            Explanation::None => {}
        }
    }
    excuses::go_on_if_excused(cx, step, Stop::unmet(finding))?;
    if let Some(write) = &wrong.due_from {
        cx.log.excuse_write(write, Excused::ByName);
    }
    Ok(())
}

async fn look(cx: &mut StepContext<'_, '_>, watch: &Watch, purpose: &'static str) -> Result<Readings, Stop> {
    cx.device.registers.observe(&mut cx.device.client, &watch.spans, Effort::Strict, purpose).await
}
