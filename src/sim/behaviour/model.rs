//! What each modelled device supplies: its behaviour, and the list of its actions and faults.

use std::time::Duration;

use super::view::{Change, DeviceView, Message, PointResolver};
use crate::profile::{Profile, Stimulus};

pub trait Behaviour: Send {
    /// Catches up with the time, and with what has been written. It runs before each request and stimulus.
    fn advance(&mut self, device: &mut DeviceView<'_>);

    /// A client has written one element.
    fn written(&mut self, device: &mut DeviceView<'_>, change: Change);

    fn stimulate(&mut self, device: &mut DeviceView<'_>, stimulus: &Stimulus);

    /// It also runs once when the simulator is made, at time 0.
    fn power_on(&mut self, device: &mut DeviceView<'_>);

    /// Takes what another device has sent. It may be due later.
    fn receive(&mut self, _message: Message) {}

    /// What an operator would answer to one of the model's questions.
    fn answer(&self, _device: &DeviceView<'_>, _question: &str) -> bool {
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
    pub(super) name: &'static str,
    pub(super) build: fn(&mut PointResolver<'_>) -> Box<dyn Behaviour>,
    /// The named actions that it carries out, and the questions that it answers.
    pub(super) actions: &'static [&'static str],
    pub(super) questions: &'static [&'static str],
    /// Names and summaries of the faults that the behaviour acts out.
    pub faults: &'static [&'static [(&'static str, &'static str)]],
    /// The faults, its own or a point's, that contradict only what the device's suite assumes, and so get a warning.
    pub only_assumed: &'static [&'static str],
    /// Faults that only the device's own suite can catch, and that a changed profile acts out.
    pub variants: &'static [Variant],
    /// States and habits that the manual allows, and that the suites must tolerate.
    pub conditions: &'static [&'static [Condition]],
    /// Those of them that a changed profile acts out.
    pub allowed_variants: &'static [Variant],
}

/// The behaviour finds its name with `has_fault`.
pub struct Condition {
    pub name: &'static str,
    pub summary: &'static str,
    /// What somebody has written before the run, in order: a point, and raw values that repeat over its elements.
    pub settings: &'static [(&'static str, &'static [i64])],
}

pub type Variant = (&'static str, &'static str, fn(&mut Profile));
