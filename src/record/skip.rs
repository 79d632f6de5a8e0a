//! Why a case did not run. Takes its record; gives the reason, and whether that lay in the course of the run.

use super::{CaseRecord, Verdict};

pub const INTERRUPTED: &str = "the run was interrupted";
pub const AFTER_A_FAILURE: &str = "an earlier case failed (see --fail-fast)";
/// How the reason begins. The request that did it follows.
pub const AFTER_THE_DEVICE_WENT: &str = "the device stopped answering";

impl CaseRecord {
    /// Why it was skipped, if it was in every round.
    pub(crate) fn skip_reason(&self) -> Option<&str> {
        let cause = self.findings.first().map_or("", |finding| finding.cause.as_str());
        (self.verdict == Verdict::Skip).then_some(cause)
    }

    /// In how many rounds it was skipped, if it ran in others.
    pub(crate) fn skipped_rounds(&self) -> u64 {
        if self.verdict == Verdict::Skip {
            return 0;
        }
        self.rounds.get(&Verdict::Skip).copied().unwrap_or(0)
    }

    /// Why its later steps were skipped, if a warning had been found by then and so gives the verdict.
    pub(crate) fn cut_short_for(&self) -> Option<&str> {
        let skip = self.findings.iter().find(|finding| finding.verdict == Verdict::Skip)?;
        (self.verdict == Verdict::Warn).then_some(skip.cause.as_str())
    }

    /// Records hold reasons as text alone, and that of each budget has the word in it.
    pub(crate) fn was_cut_by_a_budget(&self) -> bool {
        let reason = self.skip_reason().or(self.cut_short_for()).or(self.rounds_skipped_for.as_deref());
        reason.is_some_and(|reason| reason.contains("budget"))
    }

    /// It was due to run, but the run had ended or had no writes left.
    pub(crate) fn lost_its_turn(&self) -> bool {
        let Some(reason) = self.skip_reason() else { return false };
        let run_had_ended =
            [INTERRUPTED, AFTER_A_FAILURE, AFTER_THE_DEVICE_WENT].iter().any(|opening| reason.starts_with(opening));
        run_had_ended || reason.contains("--write-budget")
    }
}
