//! The simulator's terminals in real time, which the virtual instruments share.

use std::sync::{Arc, Mutex};

use crate::link::Clock;
use crate::profile::{Profile, Stimulus, Terminal, TerminalKind};
use crate::sim::server::{Simulator, lock};

/// What every instrument works on.
pub(super) struct Terminals {
    pub simulator: Arc<Mutex<Simulator>>,
    pub clock: Clock,
    pub profile: Profile,
    sides: [Vec<Terminal>; 3],
}

impl Terminals {
    pub(super) fn new(simulator: Arc<Mutex<Simulator>>, clock: Clock) -> Self {
        let profile = lock(&simulator).device.profile.clone();
        let sides = TerminalKind::ALL.map(|side| profile.terminals(None, side));
        Self { simulator, clock, profile, sides }
    }

    pub(super) fn on(&self, side: TerminalKind) -> &[Terminal] {
        &self.sides[side as usize]
    }

    pub(super) fn stimulate(&self, stimulus: &Stimulus) {
        lock(&self.simulator).stimulate(self.clock.now(), stimulus);
    }
}
