//! Holds the device's state against the one that the profile describes, where facts depend on it.

use std::sync::Arc;

use super::device::Device;
use super::readings::Readings;
use super::stop::{RunError, StepResult, Stop};
use crate::profile::{Point, Profile};
use crate::suite::{Context, Needs};
use crate::wire::Span;

const PURPOSE: &str = "checking the state";

/// Ends the run if the device is set up otherwise than the profile says. A value that cannot
/// be right at all is left for the cases to find.
pub async fn check_setup(device: &mut Device<'_>) -> StepResult {
    let profile = device.profile();
    for (name, due) in &profile.valid_while {
        let Some(point) = profile.point(name) else { continue };
        let Some(found) = device.look_at_points([point], PURPOSE).await?.value(point, 0) else { continue };
        if found != *due && point.allows(&found) {
            return Err(Stop::from(RunError::OtherSetup {
                point: point.name.clone(),
                found: point.codec.show(&found),
                due: point.codec.show(due),
                has_settings: !profile.settings.is_empty(),
            }));
        }
    }
    Ok(())
}

/// A point whose facts depend on other points, and the part of it that a case uses.
struct Use<'p> {
    point: &'p Point,
    span: Span,
    written: bool,
}

/// Unlocks what a case writes, and skips it if the facts that it was built on do not hold now.
pub async fn enter_test_state(device: &mut Device<'_>, needs: &Needs) -> StepResult {
    let profile = device.profile();
    let mut uses = Vec::new();
    for span in &needs.footprint {
        let dependent = profile.points_in(*span).iter().filter(|point| point.rules.names().next().is_some());
        uses.extend(dependent.map(|point| Use { point, span: *span, written: true }));
    }
    for (lock, key) in uses.iter().flat_map(|used| profile.unlocking_writes(used.point, used.span)) {
        device.save(lock).await?;
        if device.look(&[lock], PURPOSE).await?.cells(lock).as_ref() != Some(&key) {
            device.write(lock, &key, "entering the test state").await?;
        }
    }
    let read = needs.governed.iter().filter_map(|name| profile.point(name));
    uses.extend(read.map(|point| Use { point, span: point.span(), written: false }));
    let readings = device.look_at_points(uses.iter().flat_map(|used| profile.deciders(used.point)), PURPOSE).await?;
    uses.iter().try_for_each(|used| check_facts(profile, used, &readings))
}

fn check_facts(profile: &Profile, used: &Use<'_>, readings: &Readings) -> StepResult {
    let point = used.point;
    let lookup = |point: &Point, index| readings.value(point, index);
    for index in point.indexes_in(used.span) {
        let Some((decider, element, due)) = profile.unlike_the_test_state(point, index, &lookup) else { continue };
        // A decider that cannot be read is another case's finding.
        let Some(found) = lookup(decider, element) else { continue };
        let mut facts = profile.facts_of(point, index, &lookup);
        // A lock is nothing to a case that only reads.
        if !used.written
            && let Some(facts) = &mut facts
        {
            facts.access = point.access;
        }
        if facts != Some(point.facts()) {
            let name = decider.element_name(element);
            let found = decider.codec.show(&found);
            let due = decider.codec.show(due);
            return Err(Stop::skip(format!("{name} is {found}, and the case is for {due}")));
        }
    }
    Ok(())
}

/// The context with the scales that hold now, if they are not those of the test state.
pub async fn rescaled_context(device: &mut Device<'_>) -> Result<Option<Context>, Stop> {
    let profile = device.profile();
    let scaling_points = profile.points().iter().flat_map(|point| profile.scaling(point));
    let readings = device.look_at_points(scaling_points, PURPOSE).await?;
    device.registers.check_complete(&readings)?;

    let present_codec = |point: &Point| profile.codec_of(point, &|point, index| readings.value(point, index));
    let mut is_as_in_test_state = true;
    for point in profile.points().iter().filter(|point| !profile.scaling(point).is_empty()) {
        let Some(codec) = present_codec(point) else {
            let name = &point.name;
            return Err(Stop::skip(format!("the profile gives `{name}` no scale in the device's present state")));
        };
        is_as_in_test_state &= codec == point.codec;
    }
    if is_as_in_test_state {
        return Ok(None);
    }
    let rescale =
        |point: &Point| Point { codec: present_codec(point).unwrap_or_else(|| point.codec.clone()), ..point.clone() };
    let mut rescaled = profile.clone();
    rescaled.set_points(profile.points().iter().map(rescale).collect());
    Ok(Some(Context { profile: Arc::new(rescaled), ..device.context().clone() }))
}
