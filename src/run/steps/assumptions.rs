//! Takes a write that the device did not store, and tells whether a point's `assumed` explains that.
//! An assumed range explains it only if the point takes some value.

use super::context::StepContext;
use super::signs_of_life::try_element;
use crate::profile::{Point, Refusal};
use crate::record::{Finding, Verdict};
use crate::run::case_log::Life;
use crate::run::exchange::Exchange;
use crate::run::judge::Shortfall;
use crate::run::stop::Stop;
use crate::wire::Span;

const PURPOSE: &str = "finding the cause";

pub enum Explanation {
    /// A warning, with the assumption as its note.
    Assumed(Finding),
    /// The point takes no value at all, which no range explains; or that cannot be told without risk.
    Dead(Finding),
    None,
}

/// For a write that was meant to succeed, and was refused.
pub async fn explain_refusal(cx: &mut StepContext<'_, '_>, write: &Exchange, span: Span) -> Result<Explanation, Stop> {
    explain(cx, write, span, "refuses").await
}

/// For a value that an accepted write left as it was, or that has stopped short of the one sent.
pub async fn explain_shortfall(
    cx: &mut StepContext<'_, '_>,
    write: &Exchange,
    value: Span,
    shortfall: Shortfall,
) -> Result<Explanation, Stop> {
    let has_moved = shortfall == Shortfall::OtherValue;
    let profile = cx.device.profile();
    let Some(point) = profile.point_at(value.table, value.address) else { return Ok(Explanation::None) };
    let habits = &profile.protocol.exceptions.out_of_range;
    let may_ignore = !has_moved && habits.contains(&Refusal::Ignored);
    let is_a_way_to_refuse = habits.is_empty() || may_ignore || habits.contains(&Refusal::Clamped);
    let may_be_the_range = point.assumed.range.is_some() && is_a_way_to_refuse;
    let may_be_the_access = !has_moved && (point.assumed.access.is_some() || !point.assumed.outside_mode.is_empty());
    if !may_be_the_range && !may_be_the_access {
        return Ok(Explanation::None);
    }
    explain(cx, write, value, "does not store").await
}

async fn explain(cx: &mut StepContext<'_, '_>, write: &Exchange, span: Span, verb: &str) -> Result<Explanation, Stop> {
    let profile = cx.device.profile();
    let warning = |point: &Point, why: String| {
        let cause = format!("{} {verb} a value that is assumed to suit it", point.name);
        Explanation::Assumed(Finding { note: Some(why), ..write.blame_for(Verdict::Warn, &cause) })
    };
    let points = profile.points_in(span);
    for point in points {
        if let Some(why) = doubt_of_access(cx, point, span).await? {
            return Ok(warning(point, why));
        }
    }
    let mut explanation = Explanation::None;
    for point in points {
        let Some(why) = &point.assumed.range else { continue };
        for index in point.indexes_in(span) {
            let life = try_element(cx, point, index, write).await?;
            if let Some(finding) = finding_for(life, point, index, write) {
                return Ok(Explanation::Dead(finding));
            }
        }
        if matches!(explanation, Explanation::None) {
            explanation = warning(point, why.clone());
        }
    }
    Ok(explanation)
}

/// Why a sound device may not take any write of this point just now.
async fn doubt_of_access(cx: &mut StepContext<'_, '_>, point: &Point, span: Span) -> Result<Option<String>, Stop> {
    if point.assumed.access.is_some() {
        return Ok(point.assumed.access.clone());
    }
    for (name, documented) in &point.assumed.outside_mode {
        let Some(mode) = cx.device.profile().point(name) else { continue };
        let readings = cx.device.look_at_points([mode], PURPOSE).await?;
        for index in point.indexes_in(span) {
            let found = readings.value(mode, point.governing_index(index, mode));
            if found.as_ref() != Some(documented) {
                let documented = mode.codec.show(documented);
                return Ok(Some(format!("Assumed: it can be written while {name} is not {documented}")));
            }
        }
    }
    Ok(None)
}

fn finding_for(life: Life, point: &Point, index: u32, write: &Exchange) -> Option<Finding> {
    let name = point.element_name(index);
    let dead = || write.blame_for(Verdict::Fail, &format!("{} takes no value", point.name));
    Some(match life {
        Life::NotDisproved => return None,
        Life::RefusesItsOwn => dead()
            .detail(format!("its range is only assumed, but {name} refuses even its own value"))
            .detail("if it holds a value that no client could have written, set it first"),
        Life::StaysPut => dead().detail(format!("its range is only assumed, but no value near its own moves {name}")),
        Life::MayBeUnset => write
            .blame_for(Verdict::Inconclusive, &format!("{} refuses even its own value", point.name))
            .detail(format!("either {name} takes no value, or it has never been set; set it, or correct its range")),
    })
}
