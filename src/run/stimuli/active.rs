//! What the bench is doing to the device, and so what must be undone.

use std::collections::BTreeSet;

use crate::journal::StimuliToUndo;
use crate::profile::{BenchResources, Resource, Stimulus, Terminal};
use crate::run::registers::Disturbance;

#[derive(Default)]
pub struct ActiveStimuli {
    power_cut: bool,
    link_cut: bool,
    error_injected: bool,
    high_inputs: BTreeSet<Terminal>,
}

impl ActiveStimuli {
    /// What a journal says may still be in force, as far as an instrument can undo it. An input
    /// that is driven through a wire needs none: the output at its other end is among the saved values.
    pub fn from_journal(journalled: &StimuliToUndo, bench: &BenchResources) -> Self {
        let has_own_instrument = |terminal: &&Terminal| {
            bench.get(&Resource::Level((*terminal).clone())).is_some_and(|limits| limits.through.is_none())
        };
        Self {
            power_cut: journalled.power_cut && bench.get(&Resource::Power).is_some(),
            link_cut: journalled.link_cut && bench.get(&Resource::Link).is_some(),
            error_injected: false,
            high_inputs: journalled.driven.iter().filter(has_own_instrument).cloned().collect(),
        }
    }

    /// An instrument that reports an error may have acted all the same, so a stimulus counts from before it is applied.
    pub fn note_begun(&mut self, stimulus: &Stimulus) {
        match stimulus {
            Stimulus::Power(false) => self.power_cut = true,
            Stimulus::Link(false) => self.link_cut = true,
            Stimulus::Inject(Some(_)) => self.error_injected = true,
            Stimulus::Input { terminal, level: true } => {
                self.high_inputs.insert(terminal.clone());
            }
            _ => {}
        }
    }

    /// Its undoing counts only once that has succeeded.
    pub fn note_done(&mut self, stimulus: &Stimulus) {
        match stimulus {
            Stimulus::Power(true) => self.power_cut = false,
            Stimulus::Link(true) => self.link_cut = false,
            Stimulus::Inject(None) => self.error_injected = false,
            Stimulus::Input { terminal, level: false } => {
                self.high_inputs.remove(terminal);
            }
            _ => {}
        }
    }

    pub fn disturbance(&self) -> Disturbance {
        Disturbance { cut_off: self.power_cut || self.link_cut, error_injected: self.error_injected }
    }

    /// The stimuli that undo it all. Inputs come last, since a wire needs a device that answers.
    pub fn undoing(&self) -> Vec<Stimulus> {
        let mut stimuli = Vec::new();
        if self.error_injected {
            stimuli.push(Stimulus::Inject(None));
        }
        if self.power_cut {
            stimuli.push(Stimulus::Power(true));
        }
        if self.link_cut {
            stimuli.push(Stimulus::Link(true));
        }
        for terminal in &self.high_inputs {
            stimuli.push(Stimulus::Input { terminal: terminal.clone(), level: false });
        }
        stimuli
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    fn input(level: bool) -> Stimulus {
        Stimulus::Input { terminal: Terminal { role: None, point: "input".to_owned(), index: 0 }, level }
    }

    #[rstest]
    #[case(Stimulus::Power(false), Stimulus::Power(true))]
    #[case(Stimulus::Link(false), Stimulus::Link(true))]
    #[case(input(true), input(false))]
    fn a_stimulus_is_in_force_from_its_attempt_until_its_undoing_has_succeeded(
        #[case] stimulus: Stimulus,
        #[case] undoing: Stimulus,
    ) {
        let mut active = ActiveStimuli::default();
        active.note_begun(&stimulus);
        active.note_begun(&undoing);
        assert_eq!(active.undoing(), std::slice::from_ref(&undoing));
        active.note_done(&undoing);
        assert_eq!(active.undoing(), []);
    }
}
