//! The facts at the head of a record: what was tested, where, by whom and with which files.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// What is known of a run before its first case.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Heading {
    pub id: String,
    pub tool: String,
    /// The version with a hash of how it behaves. The first release wrote none.
    #[serde(default)]
    pub edition: Option<String>,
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
    /// Other suites were given in place of the plan's, and leave out some of those.
    #[serde(default)]
    pub part_of_plan: bool,
    pub filters: Vec<String>,
    /// Which of how many.
    pub shard: Option<[usize; 2]>,
    /// For a shard, the SHA-256 of the whole run's cases: their ids, their files and why any cannot run.
    pub dealt_from: Option<String>,
    /// The folder of the record whose failed cases it ran again.
    pub rerun_of: Option<String>,
    /// The SHA-256 of each profile, suite, bench and plan.
    pub files: BTreeMap<String, String>,
    /// All else that can change a verdict: the profile's settings, flags, and what the bench can do.
    #[serde(default)]
    pub settings: BTreeMap<String, String>,
}

impl Heading {
    pub fn is_one_of_several_shards(&self) -> bool {
        self.shard.is_some_and(|[_, count]| count > 1)
    }

    /// Gives it an id that no other record has, and the time of its end.
    pub fn seal(&mut self) {
        use std::hash::{BuildHasher, RandomState};
        let now = jiff::Timestamp::now();
        self.id = format!("{}-{:016x}", now.strftime("%Y%m%d"), RandomState::new().hash_one(now));
        self.ended = format!("{now:.0}");
    }
}
