//! Takes a write that the device did not store, and tells whether a point's `assumed` explains that.
//! An assumed range explains it only if the point takes some other value.

use super::context::StepContext;
use crate::profile::{Point, Refusal, Scalar};
use crate::record::{Finding, Verdict};
use crate::run::backup::StepRequest;
use crate::run::client::RequestOptions;
use crate::run::exchange::Exchange;
use crate::run::judge::Shortfall;
use crate::run::stop::Stop;
use crate::suite::RequestSpec;
use crate::wire::function::{MASK_WRITE, READ_WRITE};
use crate::wire::{Span, pdu};

const PURPOSE: &str = "finding the cause";
/// A device may keep only multiples of some step, so more than the next value is tried.
const DISTANCES: [i8; 10] = [1, -1, 2, -2, 5, -5, 10, -10, 100, -100];

pub enum Explanation {
    /// A warning, with the assumption as its note.
    Assumed(Finding),
    /// The point takes no value at all, which no range explains.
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
            if is_dead(cx, point, index, write.function()).await? {
                let finding = write.blame_for(Verdict::Fail, &format!("{} takes no value", point.name));
                let name = point.element_name(index);
                let detail = format!("its range is only assumed, but {name} takes none of the values near its own");
                return Ok(Explanation::Dead(finding.detail(detail)));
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

/// Tries values near the one that the element holds, and puts that back. Where it cannot try, it does not accuse.
async fn is_dead(cx: &mut StepContext<'_, '_>, point: &Point, index: u32, function: u8) -> Result<bool, Stop> {
    let element = point.element_span(index);
    if let Some(is_dead) = cx.log.trial_of(element, function) {
        return Ok(is_dead);
    }
    let function_to_try = match function {
        MASK_WRITE | READ_WRITE => cx.device.profile().write_function(element),
        _ => Some(function),
    };
    let function_to_try = function_to_try.filter(|code| !matches!(*code, MASK_WRITE | READ_WRITE));
    let Some(function_to_try) = function_to_try.filter(|_| point.is_setting()) else { return Ok(false) };
    let Some(held) = cx.device.look(&[element], PURPOSE).await?.cells(element) else { return Ok(false) };

    let candidates = values_near(point, &point.codec.decode(&held));
    let mut is_dead = !candidates.is_empty();
    for candidate in candidates {
        let cells = point.codec.encode_over(&candidate, &held);
        let spec = RequestSpec::plain(pdu::write(function_to_try, element.address, &cells));
        let device = &mut *cx.device;
        let request = StepRequest { spec: &spec, must_succeed: true };
        let options = RequestOptions::for_purpose(PURPOSE);
        device.backup.send(&mut device.client, &mut device.registers, request, options).await?;
        if device.look(&[element], PURPOSE).await?.cells(element).as_ref() != Some(&held) {
            device.write(element, &held, PURPOSE).await?;
            is_dead = false;
            break;
        }
    }
    cx.log.note_trial(element, function, is_dead);
    Ok(is_dead)
}

/// Whatever the true range is, it has the value that the device holds, and so some value near that.
fn values_near(point: &Point, held: &Scalar) -> Vec<Scalar> {
    let mut values = Vec::new();
    for distance in DISTANCES {
        match held {
            Scalar::Int(number) => values.push(Scalar::Int(number + i128::from(distance))),
            Scalar::Float(number) => {
                let step = point.range.as_ref().map_or(1.0, |(least, most)| (most.as_f64() - least.as_f64()) / 1000.0);
                values.push(Scalar::Float(number + step * f64::from(distance)));
            }
            Scalar::Text(_) => return Vec::new(),
        }
    }
    // A special value such as "off" may lie far from all others.
    values.extend(point.codec.labels.iter().take(DISTANCES.len()).map(|(number, _)| Scalar::Int(*number)));
    values.extend(point.defaults.first().cloned());
    values.extend(point.range.iter().map(|(least, _)| least.clone()));

    let fits = |value: &Scalar| point.codec.decode(&point.codec.encode(value)).as_int() == value.as_int();
    let range_is_plainly_wrong = !point.allows(held);
    let mut distinct = Vec::new();
    for value in values {
        if fits(&value)
            && (range_is_plainly_wrong || point.allows(&value))
            && value != *held
            && !distinct.contains(&value)
        {
            distinct.push(value);
        }
    }
    distinct
}
