//! The one gate before the link. No frame leaves unless it is allowed, counted and in the journal.

use super::stop::{StepResult, Stop};
use crate::journal::Journal;
use crate::profile::{Capability, Profile};
use crate::record::{Finding, Verdict};
use crate::suite::{Outgoing, WRITES_NOT_ALLOWED, over_budget};
use crate::wire::function::WRITE_FILE;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Phase {
    #[default]
    Steps,
    Teardown,
    /// The runner is writing back what the journal already holds.
    Restoring,
}

#[derive(Default)]
pub struct Guard {
    pub writes_allowed: bool,
    pub hazards_allowed: bool,
    /// The most writes to non-volatile memory, and those that earlier rounds have made.
    pub budget: Option<u64>,
    pub spent_before: u64,
    /// A real target has one.
    pub journal: Option<Journal>,
    pub phase: Phase,
    pub spent: u64,
    /// The part of the budget that is held back for restoring the case in hand.
    pub reserve: u64,
    /// Why the journal could not be written, which ends the run.
    pub failure: Option<String>,
}

impl Guard {
    pub fn check(&self, profile: &Profile, outgoing: &Outgoing) -> StepResult {
        if !outgoing.may_write {
            return Ok(());
        }
        if !self.writes_allowed {
            return Err(Stop::skip(WRITES_NOT_ALLOWED));
        }
        if let Some(reason) = profile.prohibition(&outgoing.writes) {
            return Err(Stop::skip(reason));
        }
        if !self.hazards_allowed && self.phase != Phase::Restoring && profile.is_hazard(&outgoing.writes) {
            return Err(Stop::skip(Capability::Hazards.lack()));
        }
        // No budget is worth leaving the device changed.
        if self.phase == Phase::Steps && wears(profile, outgoing) { self.afford(1 + self.reserve) } else { Ok(()) }
    }

    pub fn afford(&self, writes: u64) -> StepResult {
        match self.budget {
            Some(budget) if writes > 0 && self.spent_before + self.spent + writes > budget => {
                Err(Stop::skip(over_budget(budget)))
            }
            _ => Ok(()),
        }
    }

    /// The last thing before a frame is sent.
    pub fn pass(&mut self, profile: &Profile, outgoing: &Outgoing) -> StepResult {
        self.check(profile, outgoing)?;
        if outgoing.may_write {
            self.secure().or_else(|stop| if self.phase == Phase::Restoring { Ok(()) } else { Err(stop) })?;
            self.spent += u64::from(wears(profile, outgoing));
        }
        Ok(())
    }

    /// Gets the journal onto the disk.
    pub fn secure(&mut self) -> StepResult {
        self.journal
            .as_mut()
            .map_or(Ok(()), Journal::sync)
            .map_err(|cause| Stop::found(Finding::new(Verdict::Error, self.failure.get_or_insert(cause).as_str())))
    }
}

fn wears(profile: &Profile, outgoing: &Outgoing) -> bool {
    profile.is_stored(&outgoing.writes) || outgoing.frame.pdu.first() == Some(&WRITE_FILE)
}
