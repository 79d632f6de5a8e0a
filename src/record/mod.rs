//! What a run produces: one stream of events, the record that they add up to, and the capture and
//! the snapshot that are made from them.

mod capture;
mod case;
mod combine;
mod diff;
mod event;
mod finding;
mod measurement;
mod response_times;
mod snapshot;
mod stored;
mod subject;
mod tcp_stream;
mod verdict;
mod waiver;

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub use capture::{COPIES, Capture, DESTINATION_PORT, DISSECTOR_NAME};
pub use case::CaseRecord;
pub use diff::{Change, Diff, Kind};
pub use event::{Direction, Event, Observer, Packet, PacketKind};
pub use finding::{Evidence, Finding, LATE_REPLY};
pub use measurement::{Interval, Measurement, Waveform};
pub use response_times::ResponseTimes;
pub use snapshot::Snapshot;
pub use stored::record_folders;
pub use subject::{Coverage, Listed, Subject};
pub use verdict::Verdict;
pub use waiver::{DEVICE_GONE, Waiver};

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
    pub(crate) subject: Subject,
    pub(crate) coverage: Coverage,
    /// The device stopped answering, so no further round could judge it.
    #[serde(skip)]
    pub(crate) lost: bool,
}

/// What is known of a run before its first case.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Heading {
    pub id: String,
    pub tool: String,
    pub started: String,
    pub ended: String,
    pub device: String,
    pub profile: String,
    pub target: String,
    pub framing: String,
    pub unit: u8,
    /// The target is the in-process simulator, and times are virtual.
    pub simulated: bool,
    pub fault: Option<String>,
    pub writes_allowed: bool,
    pub write_budget: Option<u64>,
    pub strict: bool,
    pub serial: Option<String>,
    pub operator: Option<String>,
    pub station: Option<String>,
    pub laboratory: Option<String>,
    pub customer: Option<String>,
    pub plan: Option<String>,
    pub filters: Vec<String>,
    /// Which of how many.
    pub shard: Option<[usize; 2]>,
    /// For a shard, the SHA-256 of the ids of the whole run's cases.
    pub dealt_from: Option<String>,
    /// The folder of the record whose failed cases it ran again.
    pub rerun_of: Option<String>,
    /// The SHA-256 of each profile, suite, bench and plan.
    pub files: BTreeMap<String, String>,
}

impl Heading {
    /// Gives it an id that no other record has, and the time of its end.
    pub fn seal(&mut self) {
        use std::hash::{BuildHasher, RandomState};
        let now = jiff::Timestamp::now();
        (self.id, self.ended) =
            (format!("{}-{:016x}", now.strftime("%Y%m%d"), RandomState::new().hash_one(now)), format!("{now:.0}"));
    }
}

/// What a run says of the unit. The order is that in which one outweighs another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Judgement {
    Pass,
    #[default]
    NotJudged,
    Fail,
    Interrupted,
}

impl Judgement {
    pub fn exit_status(self) -> u8 {
        [0, 3, 1, 130][self as usize]
    }

    pub fn word(self) -> &'static str {
        ["PASS", "NOT JUDGED", "FAIL", "INTERRUPTED"][self as usize]
    }

    /// The verdict whose colour it takes.
    pub fn tone(self) -> Verdict {
        [Verdict::Pass, Verdict::Inconclusive, Verdict::Fail, Verdict::Inconclusive][self as usize]
    }
}

impl Record {
    pub(crate) fn new(heading: Heading) -> Self {
        Self { format: stored::FORMAT, heading, rounds: 1, ..Self::default() }
    }

    /// How many cases ended with `verdict`.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.cases.iter().filter(|case| case.verdict == verdict).count()
    }

    /// The exit status of `modrig run` for this record.
    pub fn exit_status(&self) -> u8 {
        self.judgement().exit_status()
    }

    pub(crate) fn judgement(&self) -> Judgement {
        let refused = |verdict| self.heading.strict && self.count(verdict) > 0;
        let unjudged = self.count(Verdict::Error) + self.count(Verdict::Inconclusive) + self.not_restored.len();
        let broken = self.error.is_some() || self.journal.is_some();
        if self.interrupted {
            Judgement::Interrupted
        } else if self.count(Verdict::Fail) > 0 || self.differs() || refused(Verdict::Warn) {
            Judgement::Fail
        } else if unjudged > 0 || broken || refused(Verdict::Skip) || self.count(Verdict::Skip) == self.cases.len() {
            Judgement::NotJudged
        } else {
            Judgement::Pass
        }
    }

    pub(crate) fn differs(&self) -> bool {
        self.baseline.as_ref().is_some_and(|diff| !diff.changes.is_empty())
    }

    /// Why a strict run does not accept the unit, if it is only for being strict.
    pub(crate) fn strict_refusal(&self) -> Option<String> {
        let [warned, skipped] = [Verdict::Warn, Verdict::Skip].map(|verdict| self.count(verdict));
        (self.heading.strict && warned + skipped > 0).then(|| {
            format!("a strict run accepts no unit with warned or skipped cases: {warned} warned, {skipped} skipped")
        })
    }

    /// Brings the fields that follow from the others up to date.
    pub(crate) fn add_up(&mut self) {
        self.summary = Verdict::ALL.iter().map(|verdict| (*verdict, self.count(*verdict))).collect();
        self.waivers.iter_mut().for_each(|waiver| waiver.review(&self.cases));
        self.response_times.add_up();
        self.result = self.judgement();
    }
}
