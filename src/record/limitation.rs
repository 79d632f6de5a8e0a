//! What limits the result of a run. Takes a record; gives the one list that everything shows beside its result.

use super::{CaseRecord, Judgement, Record, Verdict};

/// One way in which a result says less than that a real unit was wholly tested.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Limitation {
    Simulated,
    ReadOnly,
    Filtered(Vec<String>),
    /// Other suites were given in place of the plan's.
    PartOfPlan,
    /// Which of how many.
    Shard([usize; 2]),
    Rerun,
    /// A point that tells one unit from another could not be read.
    IdentityUnread,
    /// A budget of writes or of time kept cases, or some of their rounds, from running.
    Budget,
    /// Like those below, it holds a number of cases.
    Skipped(usize),
    SkippedInSomeRounds(usize),
    CutShort(usize),
    NotReached(usize),
    Waived(usize),
}

impl Limitation {
    /// A few words, to stand beside the result.
    pub fn label(&self) -> String {
        match self {
            Self::Simulated => "simulated".to_owned(),
            Self::ReadOnly => "read-only".to_owned(),
            Self::Filtered(_) => "filtered".to_owned(),
            Self::PartOfPlan => "part of the plan".to_owned(),
            Self::Shard([own, count]) => format!("shard {own}/{count}"),
            Self::Rerun => "rerun".to_owned(),
            Self::IdentityUnread => "identity unread".to_owned(),
            Self::Budget => "cut by a budget".to_owned(),
            Self::Skipped(cases) => format!("{cases} skipped"),
            Self::SkippedInSomeRounds(cases) => format!("{cases} skipped in some rounds"),
            Self::CutShort(cases) => format!("{cases} cut short"),
            Self::NotReached(cases) => format!("{cases} not reached"),
            Self::Waived(cases) => format!("{cases} waived"),
        }
    }

    /// What it means, for a reader who did not make the run.
    pub fn sentence(&self) -> String {
        match self {
            Self::Simulated => "The simulator was tested, and no physical device.".to_owned(),
            Self::ReadOnly => "The run was read-only, so nothing that needs a write was tested.".to_owned(),
            Self::Filtered(filters) => format!("Only the cases that match a filter were run: {}.", filters.join(", ")),
            Self::PartOfPlan => "Not all of the plan's suites were run.".to_owned(),
            Self::Shard([own, count]) => format!("This is only shard {own} of {count}."),
            Self::Rerun => "These are only the cases that failed, or never ran, in an earlier run.".to_owned(),
            Self::IdentityUnread => "The identity could not be read, so this may be any unit.".to_owned(),
            Self::Budget => "A budget of writes or of time kept cases from running.".to_owned(),
            Self::Skipped(cases) => format!("{cases} case(s) were skipped."),
            Self::SkippedInSomeRounds(cases) => format!("{cases} case(s) were skipped in some of the rounds."),
            Self::CutShort(cases) => format!("{cases} case(s) warned, and their later steps were skipped."),
            Self::NotReached(cases) => format!("The run broke off before {cases} case(s)."),
            Self::Waived(cases) => format!("{cases} case(s) had a failure that a waiver accepts."),
        }
    }

    /// `read-only, 12 skipped`
    pub fn labels(limitations: &[Self]) -> String {
        let labels: Vec<String> = limitations.iter().map(Self::label).collect();
        labels.join(", ")
    }
}

/// A run's result with its limits, which is all that a banner shows.
#[derive(Clone, Debug, Default)]
pub struct Conclusion {
    pub result: Judgement,
    pub limitations: Vec<Limitation>,
}

impl Record {
    pub(crate) fn conclusion(&self) -> Conclusion {
        Conclusion { result: self.result, limitations: self.limitations() }
    }

    pub(crate) fn limitations(&self) -> Vec<Limitation> {
        let heading = &self.heading;
        let skipped = self.count(Verdict::Skip);
        let partly_skipped = self.cases.iter().filter(|case| case.skipped_rounds() > 0).count();
        let cut_short = self.cases.iter().filter(|case| case.cut_short_for().is_some()).count();
        let waived = self.waived_cases();
        let candidates = [
            (heading.simulated, Limitation::Simulated),
            (!heading.writes_allowed, Limitation::ReadOnly),
            (!heading.filters.is_empty(), Limitation::Filtered(heading.filters.clone())),
            (heading.part_of_plan, Limitation::PartOfPlan),
            (heading.is_one_of_several_shards(), Limitation::Shard(heading.shard.unwrap_or_default())),
            (heading.rerun_of.is_some(), Limitation::Rerun),
            (self.is_identity_unread(), Limitation::IdentityUnread),
            (self.cases.iter().any(CaseRecord::was_cut_by_a_budget), Limitation::Budget),
            (skipped > 0, Limitation::Skipped(skipped)),
            (partly_skipped > 0, Limitation::SkippedInSomeRounds(partly_skipped)),
            (cut_short > 0, Limitation::CutShort(cut_short)),
            (!self.not_reached.is_empty(), Limitation::NotReached(self.not_reached.len())),
            (waived > 0, Limitation::Waived(waived)),
        ];
        candidates.into_iter().filter(|(applies, _)| *applies).map(|(_, limitation)| limitation).collect()
    }

    pub(crate) fn waived_cases(&self) -> usize {
        self.cases.iter().filter(|case| case.findings.iter().any(|finding| finding.waived)).count()
    }
}
