//! What the records of many units say together. Takes a folder of records; gives the yield with its limits, the
//! commonest failures and the spread of each measurement.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};

use super::attempt::{self, Attempt, Standing, UnitKey};
use super::scope::Scope;
use crate::record::{Identity, Judgement, Measurement, Record, record_folders};
use crate::report::{counted, first_few};
use crate::source::{Diagnostic, printable};

/// A list has so many lines, and then says how many more there are.
const LONGEST_LIST: usize = 10;

#[derive(Default)]
pub struct Batch {
    /// In the order of their times.
    pub attempts: Vec<Attempt>,
    /// Each measured quantity by name, with one of its measurements for the unit and the limits.
    pub quantities: IndexMap<String, Measurement>,
    pub unreadable: Vec<Diagnostic>,
    /// Most records of a line have the same one, and it lists every case.
    scopes: HashSet<Rc<Scope>>,
}

impl Batch {
    pub fn read(top: &Path) -> Result<Self, Diagnostic> {
        let mut batch = Self::default();
        for folder in record_folders(top)? {
            match Record::read(&folder) {
                Ok(record) => batch.add(&folder, record),
                Err(problem) => batch.unreadable.push(problem),
            }
        }
        if batch.attempts.is_empty() && batch.unreadable.is_empty() {
            return Err(Diagnostic::new(format!("{} holds no record", top.display()))
                .hint("name the --out of `modrig station`"));
        }
        batch.attempts.sort_by(|a, b| a.heading.started.cmp(&b.heading.started));
        attempt::number(&mut batch.attempts);
        Ok(batch)
    }

    /// Notes the quantities that are new, and gives the record's value for each that it has.
    fn add_measurements(&mut self, record: &Record) -> HashMap<usize, f64> {
        let mut values = HashMap::new();
        for case in &record.cases {
            let mut repeats: HashMap<&str, usize> = HashMap::new();
            for measurement in &case.measurements {
                let count = repeats.entry(&measurement.quantity).or_default();
                *count += 1;
                let mut name = format!("{}: {}", case.id, measurement.quantity);
                if *count > 1 {
                    name += &format!(" #{count}");
                }
                // With an open end there is a bound, and no value.
                if measurement.uncertainty.is_finite() {
                    let entry = self.quantities.entry(name);
                    values.insert(entry.index(), measurement.value);
                    entry.or_insert_with(|| measurement.clone());
                }
            }
        }
        values
    }

    fn add(&mut self, folder: &Path, record: Record) {
        let values = self.add_measurements(&record);
        let own = Scope::of(&record);
        let scope = self.scopes.get(&own).cloned().unwrap_or_else(|| Rc::new(own));
        self.scopes.insert(scope.clone());
        self.attempts.push(Attempt::new(folder.to_owned(), record, scope, values));
    }

    /// For each unit, real or else simulated, the attempts that gave a pass or a fail.
    fn judged(&self, simulated: bool) -> Vec<Vec<&Attempt>> {
        let mut units: IndexMap<UnitKey, Vec<&Attempt>> = IndexMap::new();
        for attempt in &self.attempts {
            if attempt.is_attempt() && attempt.is_judged() && attempt.heading.simulated == simulated {
                units.entry(attempt.unit()).or_default().push(attempt);
            }
        }
        units.into_values().collect()
    }

    pub fn text(&self) -> String {
        let attempted: HashSet<UnitKey> =
            self.attempts.iter().filter(|attempt| attempt.is_attempt()).map(Attempt::unit).collect();
        let units = self.judged(false);
        let mut firsts: Vec<&Attempt> = units.iter().map(|attempts| attempts[0]).collect();
        let lasts: Vec<&Attempt> = units.iter().filter_map(|attempts| attempts.last().copied()).collect();
        let mut lines = vec![
            format!("{} of {}", counted(self.attempts.len(), "record"), counted(attempted.len(), "unit")),
            format!("first-pass yield  {}", share_that_passed(&firsts)),
            format!("after retests     {}", share_that_passed(&lasts)),
        ];
        lines.extend(limits(&units));
        lines.extend(self.left_out());
        lines.extend(self.mistaken_units());
        // Practice has no yield, but still shows what the other figures look like.
        let mut when = "at the first attempt";
        if firsts.is_empty() {
            firsts = self.judged(true).iter().map(|attempts| attempts[0]).collect();
            when = "at the first attempt on the simulator";
        }
        lines.extend(failures(&firsts, when));
        lines.extend(self.spreads(&firsts, when));
        lines.iter().map(|line| printable(line.trim_end())).collect::<Vec<_>>().join("\n")
    }

    fn left_out(&self) -> Vec<String> {
        let mut by_reason: IndexMap<&str, Vec<&Attempt>> = IndexMap::new();
        for attempt in &self.attempts {
            if let Some(reason) = attempt.why_left_out() {
                by_reason.entry(reason).or_default().push(attempt);
            }
        }
        let mut lines = Vec::new();
        for (reason, attempts) in by_reason {
            // A real unit that failed must not be lost from sight, whatever kind of test it failed.
            let is_real_failure = |attempt: &&&Attempt| attempt.result == Judgement::Fail && !attempt.heading.simulated;
            let failed: IndexSet<String> =
                attempts.iter().filter(is_real_failure).map(|attempt| label(attempt)).collect();
            let remark =
                if failed.is_empty() { String::new() } else { format!("; {} failed", first_few(failed.iter())) };
            lines.push(format!("{:>6}  {reason}{remark}", attempts.len()));
        }
        titled(&["Left out of the yield, by records"], lines)
    }

    /// One identity under several serial numbers, and one serial number on several identities.
    fn mistaken_units(&self) -> Vec<String> {
        let mut other_serials: IndexMap<&String, IndexSet<String>> = IndexMap::new();
        let mut identities: IndexMap<UnitKey, (&Attempt, IndexSet<&Identity>)> = IndexMap::new();
        for attempt in &self.attempts {
            if let Standing::SameUnitAs(first) = &attempt.standing {
                other_serials.entry(first).or_default().insert(label(attempt));
            } else if let Some(identity) = &attempt.identity {
                let (_, seen) = identities.entry(attempt.unit()).or_insert((attempt, IndexSet::new()));
                seen.insert(identity);
            }
        }
        let mut lines = Vec::new();
        for (first, others) in other_serials {
            lines.push(format!("        the same unit as {first}, by its identity: {}", first_few(others.iter())));
        }
        for (attempt, seen) in identities.values().filter(|(_, seen)| seen.len() > 1) {
            lines.push(format!("        {} was on {} units: {}", label(attempt), seen.len(), first_few(seen.iter())));
        }
        titled(&["Serial numbers that do not fit the units' identities"], shortened(lines))
    }

    fn spreads(&self, firsts: &[&Attempt], when: &str) -> Vec<String> {
        let row = |cells: [&str; 7]| {
            format!(
                "{:>6} {:>12} {:>12} {:>12} {:>12}  {:<26} {}",
                cells[0], cells[1], cells[2], cells[3], cells[4], cells[5], cells[6]
            )
        };
        let spread = |(index, (name, kind)): (usize, (&String, &Measurement))| {
            let values: Vec<f64> = firsts.iter().filter_map(|attempt| attempt.values.get(&index).copied()).collect();
            let least = values.iter().copied().reduce(f64::min)?;
            let most = values.iter().copied().reduce(f64::max)?;
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            let variance =
                values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (values.len().max(2) - 1) as f64;
            Some(row([
                &values.len().to_string(),
                &kind.show(least),
                &kind.show(mean),
                &kind.show(most),
                &kind.show(variance.sqrt()),
                &kind.describe(kind.limits),
                name,
            ]))
        };
        let heading = row(["units", "least", "mean", "greatest", "deviation", "limits", "measurement"]);
        titled(
            &[&format!("Measurements {when}"), &heading],
            self.quantities.iter().enumerate().filter_map(spread).collect(),
        )
    }
}

/// Its serial number, or else its folder.
fn label(attempt: &Attempt) -> String {
    attempt.heading.serial.clone().unwrap_or_else(|| attempt.folder.display().to_string())
}

fn share_that_passed(attempts: &[&Attempt]) -> String {
    if attempts.is_empty() {
        return "none: no real unit was judged".to_owned();
    }
    let passed = attempts.iter().filter(|attempt| attempt.result == Judgement::Pass).count();
    format!("{passed} of {} ({:.1}%)", attempts.len(), 100.0 * passed as f64 / attempts.len() as f64)
}

/// One line for each limit of a pass that is in the yield, by the number of units that have it.
fn limits(units: &[Vec<&Attempt>]) -> Vec<String> {
    let mut counts: IndexMap<String, usize> = IndexMap::new();
    for attempts in units {
        let passes = attempts.iter().filter(|attempt| attempt.result == Judgement::Pass);
        let labels: IndexSet<String> = passes.flat_map(|pass| &pass.limitations).map(|limit| limit.label()).collect();
        for label in labels {
            *counts.entry(label).or_default() += 1;
        }
    }
    counts.sort_by_key(|_, units| Reverse(*units));
    let lines = counts.iter().map(|(label, units)| format!("{units:>6}  {label}")).collect();
    titled(&["Limits of the passes, by units"], shortened(lines))
}

/// One line for each cause, by the number of units that it failed.
fn failures(firsts: &[&Attempt], when: &str) -> Vec<String> {
    // For each cause, the number of units and the first case that showed it.
    let mut causes: IndexMap<&str, (usize, &str)> = IndexMap::new();
    for attempt in firsts {
        // A cause counts once for each unit. Going backwards leaves each with its first case.
        let own: IndexMap<&str, &str> =
            attempt.failures.iter().rev().map(|(id, cause)| (cause.as_str(), id.as_str())).collect();
        for (cause, id) in own.into_iter().rev() {
            let (units, _) = causes.entry(cause).or_insert((0, id));
            *units += 1;
        }
    }
    causes.sort_by_key(|_, (units, _)| Reverse(*units));
    let lines = causes.iter().map(|(cause, (units, id))| format!("{units:>6}  {cause}, first in {id}")).collect();
    titled(&[&format!("Commonest failures {when}, by units")], shortened(lines))
}

fn shortened(mut lines: Vec<String>) -> Vec<String> {
    if lines.len() > LONGEST_LIST {
        let more = lines.len() - LONGEST_LIST;
        lines.truncate(LONGEST_LIST);
        lines.push(format!("        and {more} more"));
    }
    lines
}

/// The lines after an empty one and the titles, or nothing if there are no lines.
fn titled(titles: &[&str], lines: Vec<String>) -> Vec<String> {
    if lines.is_empty() {
        return lines;
    }
    let mut section = vec![String::new()];
    section.extend(titles.iter().map(|title| (*title).to_owned()));
    section.extend(lines);
    section
}
