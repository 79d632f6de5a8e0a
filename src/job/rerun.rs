//! `--rerun-failed`. Takes the folder of an earlier run; gives the cases that it failed or never got to.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::names::{NamedCases, judged_ids};
use crate::record::{CaseRecord, Record, Verdict};
use crate::source::Diagnostic;
use crate::suite::Case;

pub(super) struct EarlierRun<'a> {
    folder: &'a Path,
    record: Record,
}

impl<'a> EarlierRun<'a> {
    pub(super) fn read(folder: &'a Path) -> Result<Self, Diagnostic> {
        let hint = "name the folder of one unit's run, as that run wrote it";
        let record = Record::read(folder).map_err(|problem| problem.hint(hint))?;
        Ok(Self { folder, record })
    }

    /// The cases that kept the unit from passing.
    pub(super) fn failed_ids(&self) -> impl Iterator<Item = &String> {
        self.record.cases.iter().filter(|case| self.has_failed(case)).map(|case| &case.id)
    }

    fn has_failed(&self, case: &CaseRecord) -> bool {
        case.verdict > Verdict::Warn || (case.verdict == Verdict::Warn && self.record.heading.strict)
    }

    /// A name whose cases were judged then needs none of them now. In its place, each case that failed must be judged.
    pub(super) fn revise(&self, named: &mut Vec<NamedCases>) {
        let judged = judged_ids(&self.record);
        named.retain(|name| name.count_in(&judged) == 0);
        named.extend(self.failed_ids().map(|id| NamedCases::of_case(id)));
    }

    /// Keeps the cases that failed, and those that never ran and may run now.
    pub(super) fn keep_unfinished(&self, cases: &mut Vec<Case>, writes_allowed: bool) -> Result<(), Diagnostic> {
        self.check_none_is_missing(cases)?;
        let earlier: HashMap<&String, &CaseRecord> = self.record.cases.iter().map(|case| (&case.id, case)).collect();
        let not_reached: HashSet<&String> = self.record.not_reached.iter().collect();
        cases.retain(|case| match earlier.get(&case.id) {
            Some(then) => match then.skip_reason() {
                // What cannot run for the same reason as then would only be skipped again.
                Some(reason) => case.skip_reason(writes_allowed) != Some(reason),
                None => self.has_failed(then),
            },
            None => not_reached.contains(&case.id) || self.may_have_broken_off_before(case),
        });
        if cases.is_empty() {
            return Err(Diagnostic::new(format!("no case failed in {}", self.folder.display()))
                .hint("there is nothing to run again"));
        }
        Ok(())
    }

    /// A record of an earlier version does not list the cases that it did not reach.
    fn may_have_broken_off_before(&self, case: &Case) -> bool {
        let filters = &self.record.heading.filters;
        let was_wanted = filters.is_empty() || filters.iter().any(|text| case.matches(text));
        self.record.error.is_some() && self.record.not_reached.is_empty() && was_wanted
    }

    /// Without one of the cases that are owed, the rerun could pass a unit that has not passed it.
    fn check_none_is_missing(&self, cases: &[Case]) -> Result<(), Diagnostic> {
        let present: HashSet<&String> = cases.iter().map(|case| &case.id).collect();
        let failed = self.failed_ids().map(|id| (id, "failed"));
        let lost_their_turn = self.record.cases.iter().filter(|case| case.lost_its_turn()).map(|case| &case.id);
        let never_ran = lost_their_turn.chain(&self.record.not_reached).map(|id| (id, "never ran"));
        let Some((id, fate)) = failed.chain(never_ran).find(|(id, _)| !present.contains(id)) else { return Ok(()) };
        Err(Diagnostic::new(format!("{id} {fate} in {}, and is not a case of this run", self.folder.display()))
            .hint("give the same device, bench, suites and filters as then"))
    }
}
