//! What a run was asked for by name. Takes its suites and filters, and its plan's; gives the cases behind each name,
//! so that a name which judges nothing cannot go unseen.

use std::collections::HashSet;
use std::sync::Arc;

use super::options::{Chooser, Run};
use crate::record::{NameKind, Named, Record, Verdict};
use crate::suite::{Case, Document};

/// A name, and the ids of its cases in all shards together.
pub struct NamedCases {
    kind: NameKind,
    name: String,
    ids: HashSet<String>,
}

impl NamedCases {
    pub(super) fn of_case(id: &str) -> Self {
        Self { kind: NameKind::Case, name: id.to_owned(), ids: HashSet::from([id.to_owned()]) }
    }

    pub fn has(&self, id: &str) -> bool {
        self.ids.contains(id)
    }

    /// What the record says of it, if so many of its cases were judged.
    pub fn entry(&self, judged: usize) -> Named {
        Named { kind: self.kind, name: self.name.clone(), cases: self.ids.len(), judged }
    }

    /// How many of its cases are among `judged`.
    pub(super) fn count_in(&self, judged: &HashSet<&str>) -> usize {
        self.ids.iter().filter(|id| judged.contains(id.as_str())).count()
    }
}

/// The ids of the cases that were not skipped.
pub(super) fn judged_ids(record: &Record) -> HashSet<&str> {
    record.cases.iter().filter(|case| case.verdict != Verdict::Skip).map(|case| case.id.as_str()).collect()
}

/// A name with every case that it matches, before the plan has left any out.
struct Asked<'a> {
    kind: NameKind,
    name: &'a str,
    chooser: Chooser,
    cases: Vec<&'a Case>,
}

/// `cases` are those that the run's own filters leave.
pub(super) fn named_cases(run: &Run, documents: &[Document], cases: &[Case]) -> Vec<NamedCases> {
    let mut named: Vec<NamedCases> = Vec::new();
    for asked in asked_for(run, documents, cases) {
        let is_kept = |case: &&&Case| run.plan.as_ref().is_none_or(|plan| plan.keeps(case));
        let ids: HashSet<String> = asked.cases.iter().filter(is_kept).map(|case| case.id.clone()).collect();
        let is_known = named.iter().any(|known| known.kind == asked.kind && known.name == asked.name);
        if is_known || (ids.is_empty() && is_left_out_on_purpose(run, &asked)) {
            continue;
        }
        named.push(NamedCases { kind: asked.kind, name: asked.name.to_owned(), ids });
    }
    named
}

fn asked_for<'a>(run: &'a Run, documents: &[Document], cases: &'a [Case]) -> Vec<Asked<'a>> {
    let mut asked = Vec::new();
    if run.suites_chooser != Chooser::Modrig {
        for name in &run.suites {
            // A folder counts as one, since some of its suites may be for other devices.
            let own: Vec<&Document> = documents.iter().filter(|document| document.asked_as.contains(name)).collect();
            let is_own = |case: &&Case| own.iter().any(|document| Arc::ptr_eq(&document.sources, &case.sources));
            let cases = cases.iter().filter(is_own).collect();
            asked.push(Asked { kind: NameKind::Suite, name, chooser: run.suites_chooser, cases });
        }
    }
    let own_filters = run.filters.iter().map(|text| (text.as_str(), Chooser::User));
    let plans_filters = run.plan.iter().flat_map(|plan| plan.only()).map(|text| (text, Chooser::Plan));
    for (name, chooser) in own_filters.chain(plans_filters) {
        let cases = cases.iter().filter(|case| case.matches(name)).collect();
        asked.push(Asked { kind: NameKind::Filter, name, chooser, cases });
    }
    asked
}

/// Flags take the place of what a plan says, and a plan can take back with `except` what it has named.
fn is_left_out_on_purpose(run: &Run, asked: &Asked<'_>) -> bool {
    let Some(plan) = &run.plan else { return false };
    if asked.chooser != Chooser::Plan {
        return false;
    }
    !run.filters.is_empty() || plan.excepts_name(asked.name) || asked.cases.iter().any(|case| plan.excepts(case))
}
