//! What a device does beyond storing values. A profile names its behaviour; the rest of the
//! simulator knows only the trait [`Behaviour`].

mod chromalox;
mod com_jl;
mod conotec;
mod jetcon;
mod model;
mod view;

pub use model::{Behaviour, Model};
pub use view::{Change, DeviceView, Message, OWN_ROLE, PendingActions, PointRef};

use crate::profile::Profile;
use crate::source::Diagnostic;
use view::PointResolver;

const MODELS: [Model; 5] = [jetcon::INPUTS_ONLY, jetcon::WITH_OUTPUTS, com_jl::MODEL, chromalox::MODEL, conotec::MODEL];

pub fn model(profile: &Profile) -> Option<&'static Model> {
    MODELS.iter().find(|model| profile.behaviour.as_ref().is_some_and(|name| name.value == model.name))
}

/// The actions and the questions of a profile's simulator.
pub fn actions_and_questions(profile: &Profile) -> (&'static [&'static str], &'static [&'static str]) {
    model(profile).map(|model| (model.actions, model.questions)).unwrap_or_default()
}

/// What was written before the run, under the condition of this name.
pub fn settings_left(profile: &Profile, condition: &str) -> &'static [(&'static str, &'static [i64])] {
    let conditions = model(profile).map(|model| model.conditions).unwrap_or_default();
    conditions.iter().copied().flatten().find(|known| known.name == condition).map_or(&[], |known| known.settings)
}

pub fn build(profile: &Profile) -> Option<Box<dyn Behaviour>> {
    model(profile).map(|model| (model.build)(&mut PointResolver::new(profile)))
}

/// Checks that a profile's behaviour exists, and finds the points that it works on.
pub fn check_behaviour(profile: &Profile) -> Result<(), Diagnostic> {
    let Some(name) = &profile.behaviour else { return Ok(()) };
    let Some(model) = model(profile) else {
        let unknown = name.error(format!("unknown behaviour `{}`", name.value));
        return Err(unknown.suggest(name, MODELS.map(|model| model.name)));
    };
    // Building it is what looks its points up.
    let mut resolver = PointResolver::new(profile);
    (model.build)(&mut resolver);
    match resolver.missing.first() {
        Some(point) => Err(name
            .error(format!("this behaviour needs a point named `{point}`"))
            .hint("add it, or leave `behaviour` out")),
        None => Ok(()),
    }
}
