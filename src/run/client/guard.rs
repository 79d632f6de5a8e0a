//! The one gate before the link. No write leaves unless it is allowed, counted and in the journal.

use crate::profile::{Capability, Profile};
use crate::run::stop::{StepResult, Stop};
use crate::suite::{Outgoing, WRITES_NOT_ALLOWED, over_budget};
use crate::wire::function::WRITE_FILE;

/// What the user lets a run do to the device.
#[derive(Clone, Copy, Default)]
pub struct Permissions {
    pub writes: bool,
    pub hazards: bool,
    /// The most writes to non-volatile memory.
    pub write_budget: Option<u64>,
    /// The part of the budget that earlier rounds have used.
    pub spent_before: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Phase {
    #[default]
    Steps,
    Teardown,
    /// The runner is writing back what the journal already holds.
    Restoring,
}

/// What must be on the disk before a write leaves. A request cannot be sent without one, and only
/// the backup has one that lets a case write, so no step can get round saving.
pub trait WriteAhead {
    fn secure(&mut self) -> StepResult;
}

/// For requests that only read.
pub struct NoWrites;

impl WriteAhead for NoWrites {
    fn secure(&mut self) -> StepResult {
        Err(Stop::faulty_step("a request that may write was about to leave with nothing saved"))
    }
}

pub struct Guard {
    permissions: Permissions,
    phase: Phase,
    /// The writes to non-volatile memory so far.
    spent: u64,
    /// The part of the budget that is held back for restoring the case in hand.
    reserve: u64,
}

impl Guard {
    pub fn new(permissions: Permissions) -> Self {
        Self { permissions, phase: Phase::Steps, spent: 0, reserve: 0 }
    }

    pub fn phase(&self) -> Phase {
        self.phase
    }

    /// Gives the phase that it replaces.
    pub fn enter(&mut self, phase: Phase) -> Phase {
        std::mem::replace(&mut self.phase, phase)
    }

    pub fn spent(&self) -> u64 {
        self.spent
    }

    pub fn allows_writes(&self) -> bool {
        self.permissions.writes
    }

    pub fn has_budget(&self) -> bool {
        self.permissions.write_budget.is_some()
    }

    /// Skips a case unless the budget has room for all its writes, of which `restoring` put values back.
    pub fn reserve(&mut self, total: u64, restoring: u64) -> StepResult {
        self.reserve = restoring;
        self.check_budget(total)
    }

    fn check_budget(&self, writes: u64) -> StepResult {
        match self.permissions.write_budget {
            Some(budget) if writes > 0 && self.permissions.spent_before + self.spent + writes > budget => {
                Err(Stop::skip(over_budget(budget)))
            }
            _ => Ok(()),
        }
    }

    pub fn check(&self, profile: &Profile, outgoing: &Outgoing) -> StepResult {
        if !outgoing.may_write {
            return Ok(());
        }
        if !self.permissions.writes {
            return Err(Stop::skip(WRITES_NOT_ALLOWED));
        }
        if let Some(reason) = profile.prohibition(&outgoing.writes) {
            return Err(Stop::skip(reason));
        }
        if outgoing.lands_anywhere
            && let Some(reason) = profile.objection_to_stray_writes(self.permissions.hazards)
        {
            return Err(Stop::skip(reason));
        }
        // A hazard that a faulty device has changed by itself must still be put back.
        if !self.permissions.hazards && self.phase != Phase::Restoring && profile.is_hazard(&outgoing.writes) {
            return Err(Stop::skip(Capability::Hazards.lack()));
        }
        // No budget is worth leaving the device changed, so only steps are held to it.
        if self.phase == Phase::Steps && wears_memory(profile, outgoing) {
            return self.check_budget(1 + self.reserve);
        }
        Ok(())
    }

    /// The last thing before a frame is sent.
    pub fn pass(&mut self, profile: &Profile, outgoing: &Outgoing, journal: &mut dyn WriteAhead) -> StepResult {
        self.check(profile, outgoing)?;
        if outgoing.may_write {
            let secured = journal.secure();
            // A full disk must not keep the old values from going back.
            if self.phase != Phase::Restoring {
                secured?;
            }
            self.spent += u64::from(wears_memory(profile, outgoing));
        }
        Ok(())
    }
}

fn wears_memory(profile: &Profile, outgoing: &Outgoing) -> bool {
    profile.is_stored(&outgoing.writes) || outgoing.lands_anywhere || outgoing.frame.pdu.first() == Some(&WRITE_FILE)
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::{bytes, profile};
    use crate::suite::RequestSpec;
    use crate::wire::Framing;

    const READ: &str = "03 0000 0001";
    const WRITE: &str = "06 0000 0001";
    const HAZARD: &str = "06 0014 0001";
    const WRITES: Permissions = Permissions { writes: true, hazards: false, write_budget: None, spent_before: 0 };
    const SPENT: Permissions = Permissions { write_budget: Some(5), spent_before: 5, ..WRITES };

    struct OnDisk;

    impl WriteAhead for OnDisk {
        fn secure(&mut self) -> StepResult {
            Ok(())
        }
    }

    fn pass(guard: &mut Guard, request: &str, journal: &mut dyn WriteAhead) -> StepResult {
        guard.pass(&profile(), &RequestSpec::plain(bytes(request)).build(&profile(), Framing::Tcp, 1), journal)
    }

    #[rstest]
    #[case(Permissions::default(), Phase::Steps, READ, true)]
    #[case(Permissions::default(), Phase::Steps, WRITE, false)]
    #[case(Permissions::default(), Phase::Restoring, WRITE, false)]
    #[case(WRITES, Phase::Steps, WRITE, true)]
    #[case(WRITES, Phase::Steps, HAZARD, false)]
    #[case(WRITES, Phase::Teardown, HAZARD, false)]
    #[case(WRITES, Phase::Restoring, HAZARD, true)]
    #[case(Permissions { hazards: true, ..WRITES }, Phase::Steps, HAZARD, true)]
    #[case::cut_in_its_data(WRITES, Phase::Steps, "06 0000", true)]
    #[case::cut_in_its_address(WRITES, Phase::Steps, "06 00", false)]
    #[case(Permissions { hazards: true, ..WRITES }, Phase::Steps, "06 00", true)]
    #[case::its_quantity_could_reach_the_hazard(WRITES, Phase::Steps, "10 0000", false)]
    #[case(SPENT, Phase::Steps, WRITE, false)]
    #[case(SPENT, Phase::Teardown, WRITE, true)]
    #[case(SPENT, Phase::Restoring, WRITE, true)]
    fn a_write_needs_its_permission(
        #[case] permissions: Permissions,
        #[case] phase: Phase,
        #[case] request: &str,
        #[case] passes: bool,
    ) {
        let mut guard = Guard::new(permissions);
        guard.enter(phase);
        assert_eq!(pass(&mut guard, request, &mut OnDisk).is_ok(), passes);
    }

    #[test]
    fn what_restoring_needs_is_held_back() {
        let mut guard = Guard::new(Permissions { write_budget: Some(3), ..WRITES });
        assert!(guard.reserve(4, 2).is_err());
        guard.reserve(3, 2).unwrap();
        pass(&mut guard, WRITE, &mut OnDisk).unwrap();
        assert!(pass(&mut guard, WRITE, &mut OnDisk).is_err());
        assert_eq!(guard.spent(), 1);
    }

    #[test]
    fn a_write_cannot_leave_by_the_way_of_reads() {
        let mut guard = Guard::new(WRITES);
        pass(&mut guard, READ, &mut NoWrites).unwrap();
        assert!(pass(&mut guard, WRITE, &mut NoWrites).unwrap_err().to_string().contains("nothing saved"));
    }
}
