//! Holds the device's state against the one that the profile describes, where facts depend on it.

use std::sync::Arc;

use super::execute::Executor;
use super::observe::Effort;
use super::readings::Readings;
use super::stop::{RunError, StepResult, Stop};
use crate::profile::{Facts, Point};
use crate::suite::{Context, Needs};
use crate::wire::Span;

const PURPOSE: &str = "checking the state";

impl Executor<'_> {
    async fn look_up(&mut self, points: impl IntoIterator<Item = &Point>) -> Result<Readings, Stop> {
        let blocks = self.context.profile.reads_over(points.into_iter().map(Point::span));
        self.observe(&blocks, Effort::Lenient, PURPOSE).await
    }

    /// Ends the run if the device is set up otherwise than the profile says. A value that cannot
    /// be right at all is left for the cases to find.
    pub async fn check_validity(&mut self) -> StepResult {
        let profile = self.context.profile.clone();
        for (point, due) in profile.valid_while.iter().filter_map(|(name, due)| Some((profile.point(name)?, due))) {
            let found = self.look_up([point]).await?.value(point, 0);
            if let Some(found) = found.filter(|found| found != due && point.allows(found)) {
                return Err(RunError::OtherSetup {
                    point: point.name.clone(),
                    found: point.codec.show(&found),
                    due: point.codec.show(due),
                    has_settings: !profile.settings.is_empty(),
                }
                .into());
            }
        }
        Ok(())
    }

    /// Unlocks what a case writes, and skips it if the facts that it was built on do not hold now.
    pub async fn enter_test_state(&mut self, needs: &Needs) -> StepResult {
        let profile = self.context.profile.clone();
        let parts = needs.footprint.iter().flat_map(|span| profile.points_in(*span).iter().map(|point| (point, *span)));
        let written: Vec<(&Point, Span)> = parts.filter(|(point, _)| point.rules.names().next().is_some()).collect();
        for (lock, cells) in written.iter().flat_map(|(point, span)| profile.keys_to(point, *span)).collect::<Vec<_>>()
        {
            self.save(lock).await?;
            if self.observe(&[lock], Effort::Lenient, PURPOSE).await?.cells(lock).as_ref() != Some(&cells) {
                self.put(lock, &cells, 0, "entering the test state").await?;
            }
        }
        let read =
            needs.governed.iter().filter_map(|name| profile.point(name)).map(|point| (point, point.span(), false));
        let used: Vec<_> = written.into_iter().map(|(point, span)| (point, span, true)).chain(read).collect();
        let view = self.look_up(used.iter().flat_map(|(point, ..)| profile.deciders(point))).await?;
        let lookup = |point: &Point, index| view.value(point, index);
        for (point, index, writes) in used
            .iter()
            .flat_map(|(point, span, writes)| point.indexes_in(*span).map(move |index| (point, index, writes)))
        {
            // A decider that cannot be read is another case's finding.
            let Some((decider, element, due)) = profile.unlike_the_test_state(point, index, &lookup) else { continue };
            let (Some(found), facts) = (lookup(decider, element), profile.facts_of(point, index, &lookup)) else {
                continue;
            };
            let relevant = facts.map(|facts| if *writes { facts } else { Facts { access: point.access, ..facts } });
            if relevant != Some(point.facts()) {
                let (name, found, due) =
                    (decider.element_name(element), decider.codec.show(&found), decider.codec.show(due));
                return Err(Stop::skip(format!("{name} is {found}, and the case is for {due}")));
            }
        }
        Ok(())
    }

    /// The context with the scales that hold now, if they are not those of the test state.
    pub async fn rescaled(&mut self) -> Result<Option<Context>, Stop> {
        let profile = self.context.profile.clone();
        let view = self.look_up(profile.points().iter().flat_map(|point| profile.scaling(point))).await?;
        self.blind(&view)?;
        let codec = |point: &Point| profile.codec_of(point, &|point, index| view.value(point, index));
        let scaled = || profile.points().iter().filter(|point| !profile.scaling(point).is_empty());
        if let Some(point) = scaled().find(|point| codec(point).is_none()) {
            return Err(Stop::skip(format!(
                "the profile gives `{}` no scale in the device's present state",
                point.name
            )));
        }
        if scaled().all(|point| codec(point).as_ref() == Some(&point.codec)) {
            return Ok(None);
        }
        let mut changed = (*profile).clone();
        let rescale =
            |point: &Point| Point { codec: codec(point).unwrap_or_else(|| point.codec.clone()), ..point.clone() };
        changed.set_points(profile.points().iter().map(rescale).collect());
        Ok(Some(Context { profile: Arc::new(changed), ..self.context.clone() }))
    }
}
