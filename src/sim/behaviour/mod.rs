//! What a device does beyond storing values. A profile names its behaviour; the rest of the
//! simulator knows only this trait.

mod chromalox;
mod com_jl;
mod conotec;
mod jetcon;
mod world;

use std::time::Duration;

pub use world::{Cells, Change, Finder, Message, OWN_ROLE, Orders, World};

use crate::profile::{Profile, Stimulus};
use crate::source::Diagnostic;

pub trait Behaviour: Send {
    /// Catches up with the time, and with what has been written. It runs before each request and stimulus.
    fn advance(&mut self, world: &mut World<'_>);

    /// A client has written one element.
    fn written(&mut self, world: &mut World<'_>, change: Change);

    fn stimulate(&mut self, world: &mut World<'_>, stimulus: &Stimulus);

    /// It also runs once when the simulator is made, at time 0.
    fn power_on(&mut self, world: &mut World<'_>);

    /// Takes what another device has sent. It may be due later.
    fn receive(&mut self, _message: Message) {}

    /// What an operator would answer to one of the model's questions.
    fn answer(&self, _world: &World<'_>, _question: &str) -> bool {
        false
    }

    fn is_starting(&self, _now: Duration) -> bool {
        false
    }

    /// Whether addresses on the wire are not those of the profile just now.
    fn remaps(&self) -> bool {
        false
    }

    /// The profile's address for one on the wire.
    fn locate(&self, address: u16) -> u16 {
        address
    }
}

pub struct Model {
    name: &'static str,
    build: fn(&mut Finder<'_>) -> Box<dyn Behaviour>,
    /// The named actions that it carries out, and the questions that it answers.
    actions: &'static [&'static str],
    questions: &'static [&'static str],
    /// Names and summaries of the faults that the behaviour acts out.
    pub flaws: &'static [&'static [(&'static str, &'static str)]],
    /// Faults that only the device's own suite can catch, and that a changed profile acts out.
    pub variants: &'static [Variant],
}

pub type Variant = (&'static str, &'static str, fn(&mut Profile));

const MODELS: [Model; 5] = [jetcon::INPUTS_ONLY, jetcon::WITH_OUTPUTS, com_jl::MODEL, chromalox::MODEL, conotec::MODEL];

pub fn model(profile: &Profile) -> Option<&'static Model> {
    MODELS.iter().find(|model| profile.behaviour.as_ref().is_some_and(|name| name.value == model.name))
}

/// The actions and the questions of a profile's simulator.
pub fn offers(profile: &Profile) -> (&'static [&'static str], &'static [&'static str]) {
    model(profile).map(|model| (model.actions, model.questions)).unwrap_or_default()
}

pub fn build(profile: &Profile) -> Option<Box<dyn Behaviour>> {
    model(profile).map(|model| (model.build)(&mut Finder::new(profile)))
}

/// Checks that a profile's behaviour exists, and finds the points that it works on.
pub fn check_behaviour(profile: &Profile) -> Result<(), Diagnostic> {
    let Some(name) = &profile.behaviour else { return Ok(()) };
    let unknown =
        || name.error(format!("unknown behaviour `{}`", name.value)).suggest(name, MODELS.map(|model| model.name));
    let mut finder = Finder::new(profile);
    (model(profile).ok_or_else(unknown)?.build)(&mut finder);
    match finder.missing.first() {
        Some(point) => Err(name
            .error(format!("this behaviour needs a point named `{point}`"))
            .hint("add it, or leave `behaviour` out")),
        None => Ok(()),
    }
}
