//! What a run did not test. Takes its record; gives the skips by their reasons, each with what would test it.

use std::cmp::Reverse;

use indexmap::{IndexMap, IndexSet};

use super::text::{counted, first_few, paint};
use crate::record::{AFTER_THE_DEVICE_WENT, CaseRecord, INTERRUPTED, Record, Verdict};
use crate::source::printable;

/// The console gives so many reasons a line of their own.
const MOST_REASONS: usize = 5;

/// What would test a case, by some words of its reason. The first that fits counts. A reason that ends
/// with its own `(see ...)` needs no entry, and one that has neither is shown as it is.
const REMEDIES: [(&str, &str); 8] = [
    ("cannot inject errors", "only the simulator can"),
    ("the bench", "see --bench"),
    ("the probe", "see --bench"),
    ("a wire works", "see --bench"),
    (" framing", "see --target"),
    ("share the line", "test the unit alone"),
    (INTERRUPTED, "see --rerun-failed"),
    (AFTER_THE_DEVICE_WENT, "see --rerun-failed"),
];

/// How much of a case was skipped.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Extent {
    Whole,
    LaterSteps,
    SomeRounds,
}

/// The cases that were skipped for one reason.
pub(super) struct Untested<'a> {
    reason: &'a str,
    remedy: Option<&'a str>,
    cases: Vec<&'a CaseRecord>,
    extent: Extent,
}

impl Untested<'_> {
    pub(super) fn line(&self) -> String {
        let suites: IndexSet<&str> = self.cases.iter().map(|case| case.suite()).collect();
        let what = match &self.cases[..] {
            [case] => case.id.clone(),
            cases => format!("{} of {}", counted(cases.len(), "case"), first_few(suites.into_iter())),
        };
        let extent = match self.extent {
            Extent::Whole => String::new(),
            Extent::LaterSteps => ", in part".to_owned(),
            Extent::SomeRounds => format!(", in {}", self.rounds()),
        };
        let remedy = self.remedy.map(|remedy| format!(" ({remedy})")).unwrap_or_default();
        format!("{what}{extent}: {}{remedy}", self.reason)
    }

    /// `98 of 100 rounds`
    fn rounds(&self) -> String {
        let skipped: IndexSet<u64> = self.cases.iter().map(|case| case.skipped_rounds()).collect();
        let most = skipped.iter().max().unwrap_or(&0);
        let all = self.cases[0].rounds.values().copied().fold(0, u64::saturating_add);
        format!("{}{most} of {all} rounds", if skipped.len() > 1 { "up to " } else { "" })
    }
}

/// The reason that kept most cases from running comes first.
pub(super) fn untested(record: &Record) -> Vec<Untested<'_>> {
    let mut by_reason: IndexMap<(&str, Extent), Vec<&CaseRecord>> = IndexMap::new();
    for case in &record.cases {
        if let Some(reason) = case.skip_reason() {
            by_reason.entry((reason, Extent::Whole)).or_default().push(case);
        } else if let Some(reason) = case.cut_short_for() {
            by_reason.entry((reason, Extent::LaterSteps)).or_default().push(case);
        } else if case.skipped_rounds() > 0 {
            let reason = case.rounds_skipped_for.as_deref().unwrap_or("the record gives no reason");
            by_reason.entry((reason, Extent::SomeRounds)).or_default().push(case);
        }
    }
    let mut groups = Vec::new();
    for ((reason, extent), cases) in by_reason {
        let (reason, remedy) = split_off_remedy(reason);
        groups.push(Untested { reason, remedy, cases, extent });
    }
    groups.sort_by_key(|group| Reverse(group.cases.len()));
    groups
}

fn split_off_remedy(reason: &str) -> (&str, Option<&str>) {
    if let Some((rest, remedy)) = reason.strip_suffix(')').and_then(|text| text.rsplit_once(" ("))
        && remedy.starts_with("see ")
    {
        return (rest, Some(remedy));
    }
    let known = REMEDIES.iter().find(|(words, _)| reason.contains(words));
    (reason, known.map(|(_, remedy)| *remedy))
}

/// A few lines for the console, however many skips and reasons there are.
pub fn untested_text(record: &Record) -> Option<String> {
    let groups = untested(record);
    if groups.is_empty() {
        return None;
    }
    // One more reason takes no more room than the line that would stand for it.
    let shown = if groups.len() > MOST_REASONS + 1 { MOST_REASONS } else { groups.len() };
    let (listed, others) = groups.split_at(shown);
    let mut lines: Vec<String> = listed.iter().map(Untested::line).collect();
    if !others.is_empty() {
        let cases = others.iter().map(|group| group.cases.len()).sum();
        let mut remedies: IndexSet<&str> = others.iter().filter_map(|group| group.remedy).collect();
        remedies.shift_insert(0, "--verbose lists them");
        let remedies = first_few(remedies.into_iter());
        lines.push(format!("{} for {} other reasons ({remedies})", counted(cases, "case"), others.len()));
    }
    let body: String = lines.iter().map(|line| format!("\n  {}", printable(line))).collect();
    Some(format!("{}{body}", paint(Verdict::Skip, "NOT TESTED")))
}
