//! One test of one unit. Takes the records of a batch in their order; gives each its number, and its part in the yield.

use std::collections::HashMap;
use std::path::PathBuf;
use std::rc::Rc;

use indexmap::IndexMap;

use super::scope::Scope;
use crate::record::{FirstTest, Heading, Identity, Judgement, KnownUnits, Limitation, Record, Verdict};

/// What is kept of one record.
pub struct Attempt {
    pub folder: PathBuf,
    pub heading: Heading,
    pub result: Judgement,
    pub limitations: Vec<Limitation>,
    pub identity: Option<Identity>,
    pub firmware: String,
    pub seconds: f64,
    pub skipped: usize,
    pub waived: usize,
    /// Each failed case, with its cause.
    pub failures: Vec<(String, String)>,
    /// Indexes into the batch's quantities, and values.
    pub values: HashMap<usize, f64>,
    pub standing: Standing,
    scope: Rc<Scope>,
}

/// Whether a record is an attempt at its unit.
#[derive(Clone, PartialEq, Eq)]
pub enum Standing {
    /// Which one, from 1. Those on the simulator are numbered apart.
    Attempt(usize),
    /// A shard, a rerun, or a run that flags made shorter than the others.
    Part,
    /// It has fewer cases or permissions than another test of its unit.
    Lesser,
    /// Its unit was first tested under this other serial number.
    SameUnitAs(String),
}

/// What tells one unit from another.
#[derive(PartialEq, Eq, Hash)]
pub enum UnitKey {
    Serial {
        device: String,
        serial: String,
    },
    /// A record with no serial number stands for a unit of its own.
    Folder(PathBuf),
}

impl Attempt {
    pub fn new(folder: PathBuf, record: Record, scope: Rc<Scope>, values: HashMap<usize, f64>) -> Self {
        let mut failures = Vec::new();
        for case in &record.cases {
            if case.verdict == Verdict::Fail || (case.verdict == Verdict::Warn && record.heading.strict) {
                let cause = case.findings.first().map(|first| first.cause.clone()).unwrap_or_default();
                failures.push((case.id.clone(), cause));
            }
        }
        let firmware: Vec<String> = record.firmware.iter().map(|(name, value)| format!("{name} {value}")).collect();
        Self {
            folder,
            result: record.result,
            limitations: record.limitations(),
            identity: record.unit_identity(),
            firmware: firmware.join("; "),
            seconds: record.seconds,
            skipped: record.count(Verdict::Skip),
            waived: record.waived_cases(),
            failures,
            values,
            standing: record.same_unit_as.map_or(Standing::Attempt(0), Standing::SameUnitAs),
            scope,
            // The files' hashes are most of a heading, and a batch may have thousands.
            heading: Heading { files: Default::default(), ..record.heading },
        }
    }

    pub fn is_attempt(&self) -> bool {
        matches!(self.standing, Standing::Attempt(_))
    }

    /// Trouble with the bench is not the unit's. Ctrl-C after a failure does not take the failure back.
    pub fn is_judged(&self) -> bool {
        matches!(self.result, Judgement::Pass | Judgement::Fail) || !self.failures.is_empty()
    }

    /// Why it has no part in the yield, if it has none. The words follow "records".
    pub fn why_left_out(&self) -> Option<&'static str> {
        match self.standing {
            _ if self.heading.simulated => Some("of the simulator"),
            Standing::Part => Some("of only a part of the cases"),
            Standing::Lesser => Some("with fewer cases or permissions than another test of the unit"),
            Standing::SameUnitAs(_) => Some("of a unit that has another serial number"),
            Standing::Attempt(_) if !self.is_judged() => Some("not judged"),
            Standing::Attempt(_) => None,
        }
    }

    pub fn unit(&self) -> UnitKey {
        match &self.heading.serial {
            Some(serial) => UnitKey::Serial { device: self.heading.device.clone(), serial: serial.clone() },
            None => UnitKey::Folder(self.folder.clone()),
        }
    }
}

/// Settles the standing of each. They must be in the order of their times.
pub fn number(attempts: &mut [Attempt]) {
    mark_same_units(attempts);
    mark_parts(attempts);
    let mut by_unit: IndexMap<(UnitKey, bool), Vec<&mut Attempt>> = IndexMap::new();
    for attempt in attempts.iter_mut().filter(|attempt| attempt.is_attempt()) {
        by_unit.entry((attempt.unit(), attempt.heading.simulated)).or_default().push(attempt);
    }
    for mut own in by_unit.into_values() {
        mark_lesser(&mut own);
        for (index, attempt) in own.into_iter().filter(|attempt| attempt.is_attempt()).enumerate() {
            attempt.standing = Standing::Attempt(index + 1);
        }
    }
}

/// A station stops these, but separate runs know nothing of each other.
fn mark_same_units(attempts: &mut [Attempt]) {
    let known = KnownUnits::default();
    for attempt in attempts.iter_mut().filter(|attempt| attempt.is_attempt()) {
        if let Some(identity) = &attempt.identity
            && let Some(name) = attempt.heading.serial.clone()
            && let Some(first) = known.enter(identity, FirstTest { name, folder: None })
        {
            attempt.standing = Standing::SameUnitAs(first.name);
        }
    }
}

fn mark_parts(attempts: &mut [Attempt]) {
    let kind = |attempt: &Attempt| (attempt.heading.device.clone(), attempt.heading.simulated);
    let mut most_cases: HashMap<(String, bool), usize> = HashMap::new();
    for attempt in attempts.iter() {
        let most = most_cases.entry(kind(attempt)).or_default();
        *most = attempt.scope.cases().max(*most);
    }
    for attempt in attempts.iter_mut().filter(|attempt| attempt.is_attempt()) {
        let heading = &attempt.heading;
        // A line may give every unit the same flags, so they count only if another record has more cases.
        let has_flags = !heading.filters.is_empty() || heading.part_of_plan;
        let narrowed = has_flags && attempt.scope.cases() < most_cases[&kind(attempt)];
        if narrowed || heading.shard.is_some() || heading.rerun_of.is_some() {
            attempt.standing = Standing::Part;
        }
    }
}

/// Takes the attempts at one unit.
fn mark_lesser(attempts: &mut [&mut Attempt]) {
    for index in 0..attempts.len() {
        let own = &attempts[index];
        let counts = |other: &&&mut Attempt| other.is_attempt() && other.is_judged();
        let mut earlier = attempts[..index].iter().filter(counts);
        let mut later = attempts[index + 1..].iter().filter(counts);
        let is_lesser_retest = earlier.any(|other| !own.scope.covers(&other.scope));
        // A quick look before the real test is no first pass. A failure stands, however little it took to find it.
        let is_quick_look = own.result == Judgement::Pass
            && later.any(|other| other.scope.covers(&own.scope) && !own.scope.covers(&other.scope));
        if own.is_judged() && (is_lesser_retest || is_quick_look) {
            attempts[index].standing = Standing::Lesser;
        }
    }
}
