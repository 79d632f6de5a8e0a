//! The record of a run, and the result that follows from its cases.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::{CaseRecord, Coverage, Diff, Heading, Judgement, Named, ProfileSummary, ResponseTimes, Verdict, Waiver};

pub(super) const FORMAT: u32 = 1;

/// The record of one run, as `run.json` holds it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    pub(crate) format: u32,
    pub(crate) result: Judgement,
    #[serde(flatten)]
    pub(crate) heading: Heading,
    /// What the device says of itself: which unit it is, and which firmware it has.
    pub(crate) identity: IndexMap<String, String>,
    pub(crate) firmware: IndexMap<String, String>,
    /// The other serial number or name under which this unit is known, if the run was stopped for that.
    #[serde(default)]
    pub(crate) same_unit_as: Option<String>,
    pub(crate) seconds: f64,
    pub(crate) rounds: u64,
    pub(crate) requests: u64,
    pub(crate) packets: u64,
    pub(crate) non_volatile_writes: u64,
    pub(crate) response_times: ResponseTimes,
    pub(crate) summary: BTreeMap<Verdict, usize>,
    pub(crate) interrupted: bool,
    /// Why the run could not go on, if the bench or the harness broke.
    pub(crate) error: Option<String>,
    /// Conditions of the line or the network.
    pub(crate) notices: Vec<String>,
    /// Values that the run changed and could not put back.
    pub(crate) not_restored: Vec<String>,
    /// What the run did that cannot be put back by its nature.
    pub(crate) irreversible: Vec<String>,
    /// The journal that now waits for `modrig restore`.
    pub(crate) journal: Option<String>,
    /// The suites and filters that the user or the plan named. Each must judge something.
    #[serde(default)]
    pub(crate) named: Vec<Named>,
    /// The ids of the cases that the run broke off before.
    #[serde(default)]
    pub(crate) not_reached: Vec<String>,
    pub(crate) waivers: Vec<Waiver>,
    /// How the snapshot differs from the baseline, if they were compared.
    pub(crate) baseline: Option<Diff>,
    /// The SHA-256 of each other file in the run's folder.
    pub(crate) outputs: BTreeMap<String, String>,
    /// That of this record's own file, with zeros in this place.
    pub(crate) sha256: String,
    /// What each instrument said of itself.
    pub(crate) equipment: IndexMap<String, String>,
    /// The cases, in the order in which they ran.
    pub cases: Vec<CaseRecord>,
    /// The values of stable points, by name, as first read by a case that writes nothing.
    pub(crate) values: IndexMap<String, String>,
    pub(crate) subject: ProfileSummary,
    pub(crate) coverage: Coverage,
    /// The device stopped answering, so no further round could judge it.
    #[serde(skip)]
    pub(crate) lost: bool,
}

impl Record {
    pub(crate) fn new(heading: Heading) -> Self {
        Self { format: FORMAT, heading, rounds: 1, ..Self::default() }
    }

    /// How many cases ended with `verdict`.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.cases.iter().filter(|case| case.verdict == verdict).count()
    }

    /// The exit status of `modrig run` for this record.
    pub fn exit_status(&self) -> u8 {
        self.judgement().exit_status()
    }

    /// A stored record must give its stored result, so each rule rests on fields that only records made under it have.
    pub(crate) fn judgement(&self) -> Judgement {
        let warnings_refused = self.heading.strict && self.count(Verdict::Warn) > 0;
        let unjudged = self.count(Verdict::Error) + self.count(Verdict::Inconclusive) + self.not_restored.len();
        let broken = self.error.is_some() || self.journal.is_some();
        let skips_refused = self.heading.strict && self.skipped_in_any_round() > 0;
        let nothing_ran = self.count(Verdict::Skip) == self.cases.len();
        if self.interrupted {
            Judgement::Interrupted
        } else if self.count(Verdict::Fail) > 0 || self.differs() || warnings_refused {
            Judgement::Fail
        } else if unjudged > 0 || broken || skips_refused || nothing_ran || self.named_in_vain().next().is_some() {
            Judgement::NotJudged
        } else {
            Judgement::Pass
        }
    }

    fn skipped_in_any_round(&self) -> usize {
        self.cases.iter().filter(|case| case.verdict == Verdict::Skip || case.rounds_skipped_for.is_some()).count()
    }

    /// Whether it was compared with a baseline, and differs from it.
    pub(crate) fn differs(&self) -> bool {
        self.baseline.as_ref().is_some_and(|diff| !diff.changes.is_empty())
    }

    /// Why a strict run does not accept the unit, if it is only for being strict.
    pub(crate) fn strict_refusal(&self) -> Option<String> {
        let warned = self.count(Verdict::Warn);
        let skipped = self.skipped_in_any_round();
        (self.heading.strict && warned + skipped > 0).then(|| {
            format!("a strict run accepts no unit with warned or skipped cases: {warned} warned, {skipped} skipped")
        })
    }

    /// Brings the fields that follow from the others up to date.
    pub(crate) fn add_up(&mut self) {
        self.summary = Verdict::ALL.iter().map(|verdict| (*verdict, self.count(*verdict))).collect();
        for waiver in &mut self.waivers {
            waiver.review(&self.cases);
        }
        self.response_times.add_up();
        self.result = self.judgement();
    }
}
