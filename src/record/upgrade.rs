//! What an upgrade of modrig explains. Takes two snapshots of different editions and a case; gives the reason why that
//! case cannot be compared, if there is one.

use std::collections::HashSet;

use super::change::UpgradeReason;
use super::snapshot::CaseSnapshot;
use super::{Snapshot, Verdict};
use crate::suite::WRITES_NOT_ALLOWED;

pub struct Upgrade<'a> {
    old: &'a Snapshot,
    new: &'a Snapshot,
    /// The groups in which the new run has bundled cases.
    groups_run: HashSet<&'a str>,
}

impl<'a> Upgrade<'a> {
    /// Gives nothing if one edition made both.
    pub fn between(old: &'a Snapshot, new: &'a Snapshot) -> Option<Self> {
        if !old.edition.differs_from(&new.edition) {
            return None;
        }
        let groups_run = new.edition.bundled_ids().map(|id| group(id, new)).collect();
        Some(Self { old, new, groups_run })
    }

    pub fn explains(&self, id: &str) -> Option<UpgradeReason> {
        match (self.old.cases.get(id), self.new.cases.get(id)) {
            (Some(was), Some(now)) => self.explains_outcome(id, was, now),
            (None, _) => self.new.edition.is_bundled(id).then_some(UpgradeReason::Added),
            (_, None) => self.groups_run.contains(group(id, self.new)).then_some(UpgradeReason::Removed),
        }
    }

    fn explains_outcome(&self, id: &str, was: &CaseSnapshot, now: &CaseSnapshot) -> Option<UpgradeReason> {
        let is_reworked = self.old.edition.has_reworked(id, &self.new.edition);
        if now.verdict == Verdict::Skip {
            let lacks_means = now.why == WRITES_NOT_ALLOWED || now.why.starts_with("the bench");
            let is_the_runs_doing = now.was_not_reached() || (lacks_means && !is_reworked);
            return (was.verdict != Verdict::Skip && !is_the_runs_doing).then_some(UpgradeReason::Skipped);
        }
        if !self.new.edition.is_bundled(id) && !self.old.edition.is_bundled(id) {
            // The replies show that the device did the same, so only the name of the finding is new.
            let is_renamed = was.verdict == now.verdict && was.why != now.why && was.replies == now.replies;
            return (is_renamed && !was.replies.is_empty()).then_some(UpgradeReason::JudgedOtherwise);
        }
        // The same finding under a harder verdict is modrig's doing.
        let is_worse = was.verdict != Verdict::Skip && now.verdict > was.verdict && now.why != was.why;
        let answers_otherwise = answers_otherwise(was, now);
        if is_reworked {
            let is_a_regression = is_worse && answers_otherwise;
            return (!is_a_regression).then_some(UpgradeReason::Reworked);
        }
        if is_worse || answers_otherwise || was == now {
            return None;
        }
        Some(UpgradeReason::JudgedOtherwise)
    }
}

/// The first part of an id, by which a case that `run` lacks is known to have been asked for. That is its suite, or
/// for a run that chose among its suites' cases, all but the last part.
fn group<'a>(id: &'a str, run: &Snapshot) -> &'a str {
    let parts = if run.edition.is_narrowed() { id.rsplit_once('/') } else { id.split_once('/') };
    parts.map_or(id, |(group, _)| group)
}

/// Whether a request got another reply, for as long as both sent the same requests.
fn answers_otherwise(was: &CaseSnapshot, now: &CaseSnapshot) -> bool {
    let mut in_step = was.replies.iter().zip(&now.replies).take_while(|(old, new)| old.0 == new.0);
    in_step.any(|(old, new)| old.1 != new.1)
}
