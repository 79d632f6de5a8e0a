//! All that one case collects as it runs: findings, variables, measurements and observations.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use minijinja::Value;

use super::exchange::{Exchange, Excused, SentWrite};
use crate::record::{CaseRecord, Finding, Interval, Measurement};
use crate::suite::{Action, Variables};
use crate::wire::Span;

const MOST_OBSERVATIONS: usize = 64;

/// A finding and the index of its case. Junk behind a reply shows only when the next request is
/// about to leave, so that may be an earlier case than the one in hand.
pub struct CaseFinding {
    pub case: usize,
    pub finding: Finding,
}

/// The name and the value of stable points as they were found, in the order of tables and addresses.
pub type ValuesFound = BTreeMap<(u8, u16), (String, String)>;

/// Whether an element takes any value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Life {
    /// It has taken one, or could not be tried.
    NotDisproved,
    RefusesItsOwn,
    /// It refuses its own value, but that may be blank memory.
    MayBeUnset,
    /// It acknowledges writes, and none has moved it.
    StaysPut,
}

#[derive(Default)]
pub struct CaseLog {
    case: usize,
    started: Duration,
    findings: Vec<CaseFinding>,
    variables: Variables,
    /// When each marked step ran.
    marks: HashMap<String, Interval>,
    measurements: Vec<Measurement>,
    observations: Vec<String>,
    writes: Vec<SentWrite>,
    values_found: ValuesFound,
    cut_short: bool,
    /// The steps so far that held the device to something, and those that did anything to it.
    checks: usize,
    events: usize,
    /// A step has failed, and the case has gone on because that was excused.
    went_on: bool,
    /// What came of trying an element with a write function.
    lives: HashMap<(Span, u8), Life>,
}

impl CaseLog {
    pub fn new(case: usize, started: Duration) -> Self {
        Self { case, started, ..Self::default() }
    }

    pub fn case(&self) -> usize {
        self.case
    }

    pub fn started(&self) -> Duration {
        self.started
    }

    pub fn add_finding(&mut self, finding: Finding) {
        self.findings.push(CaseFinding { case: self.case, finding });
    }

    pub fn add_findings(&mut self, findings: Vec<CaseFinding>) {
        self.findings.extend(findings);
    }

    /// Adds to the latest finding that blames this request.
    pub fn add_detail(&mut self, request: &Exchange, detail: String) {
        let mut findings = self.findings.iter_mut().rev().map(|entry| &mut entry.finding);
        let blames_it =
            |finding: &Finding| finding.sent.as_ref().is_some_and(|sent| sent.packet == request.sent_packet);
        if let Some(finding) = findings.find(|finding| blames_it(finding)) {
            finding.details.push(detail);
        }
    }

    pub fn finding_count(&self) -> usize {
        self.findings.len()
    }

    /// This case's own findings, of those that came after the first `count`.
    pub fn findings_after(&mut self, count: usize) -> impl Iterator<Item = &mut Finding> {
        let case = self.case;
        self.findings[count..].iter_mut().filter(move |entry| entry.case == case).map(|entry| &mut entry.finding)
    }

    pub fn variables(&self) -> &Variables {
        &self.variables
    }

    pub fn set_variable(&mut self, name: &str, value: Value) {
        self.variables.insert(name.to_owned(), Some(value));
    }

    pub fn mark(&self, name: &str) -> Option<Interval> {
        self.marks.get(name).copied()
    }

    pub fn set_mark(&mut self, name: &str, time: Interval) {
        self.marks.insert(name.to_owned(), time);
    }

    pub fn add_measurement(&mut self, measurement: Measurement) {
        self.measurements.push(measurement);
    }

    /// Keeps what the device did with a request, for the snapshot.
    pub fn add_observation(&mut self, exchange: &Exchange) {
        if self.observations.len() < MOST_OBSERVATIONS {
            let observation = format!("{}: {}", exchange.request_text(), exchange.outcome_text());
            if self.observations.last() != Some(&observation) {
                self.observations.push(observation);
            }
        }
    }

    pub fn writes(&self) -> &[SentWrite] {
        &self.writes
    }

    pub fn add_write(&mut self, write: SentWrite) {
        self.writes.push(write);
    }

    /// Marks the writes that came after the first `count`, as those of a step whose finding was excused.
    pub fn excuse_writes_after(&mut self, count: usize, excuse: Excused) {
        for write in &mut self.writes[count..] {
            write.excused.get_or_insert(excuse);
        }
    }

    pub fn excuse_write(&mut self, exchange: &Exchange, excuse: Excused) {
        for write in self.writes.iter_mut().filter(|write| std::ptr::eq(&*write.exchange, exchange)) {
            write.excused.get_or_insert(excuse);
        }
    }

    /// Whether an excused finding is about this write.
    pub fn is_excused(&self, exchange: &Exchange) -> bool {
        self.writes.iter().rev().any(|write| write.excused.is_some() && std::ptr::eq(&*write.exchange, exchange))
    }

    pub fn note_went_on(&mut self) {
        self.went_on = true;
    }

    pub fn went_on(&self) -> bool {
        self.went_on
    }

    pub fn life_of(&self, element: Span, function: u8) -> Option<Life> {
        self.lives.get(&(element, function)).copied()
    }

    pub fn note_life(&mut self, element: Span, function: u8, life: Life) {
        self.lives.insert((element, function), life);
    }

    pub fn count_step(&mut self, action: &Action) {
        self.checks += usize::from(action.is_check());
        self.events += usize::from(action.is_event());
    }

    pub fn count_check(&mut self) {
        self.checks += 1;
    }

    pub fn checks(&self) -> usize {
        self.checks
    }

    pub fn events(&self) -> usize {
        self.events
    }

    /// The first value that is found at an address stays.
    pub fn add_value_found(&mut self, span: Span, name_and_value: impl FnOnce() -> (String, String)) {
        self.values_found.entry((span.table as u8, span.address)).or_insert_with(name_and_value);
    }

    /// Whether the teardown follows steps of which not all ran.
    pub fn was_cut_short(&self) -> bool {
        self.cut_short
    }

    pub fn note_cut_short(&mut self) {
        self.cut_short = true;
    }

    /// Empties the log into the record. The findings are given back, since waivers must see them first.
    pub fn finish(self, record: &mut CaseRecord, values_found: &mut ValuesFound) -> Vec<CaseFinding> {
        record.measurements = self.measurements;
        record.observations = self.observations;
        for (address, line) in self.values_found {
            values_found.entry(address).or_insert(line);
        }
        self.findings
    }
}
