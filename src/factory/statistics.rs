//! What the records of many units say together. Takes a folder of records; gives the yield, the commonest
//! failures and the spread of each measurement.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use crate::record::{Heading, Judgement, Measurement, Record, Verdict, record_folders};
use crate::report::counted;
use crate::source::{Diagnostic, printable};

const NAMED_FAILURES: usize = 10;

/// What is kept of one record.
pub struct Attempt {
    pub folder: PathBuf,
    pub heading: Heading,
    pub result: Judgement,
    pub firmware: String,
    pub seconds: f64,
    cases: usize,
    /// Which attempt at its unit it is, from 1. It is 0 if it has only a part of the cases.
    pub number: usize,
    /// Each failed case, with its cause.
    pub failures: Vec<(String, String)>,
    /// Indexes into the batch's quantities, and values.
    pub values: HashMap<usize, f64>,
}

/// What tells one unit from another.
#[derive(PartialEq, Eq, Hash)]
enum UnitKey {
    Serial {
        device: String,
        serial: String,
    },
    /// A record with no serial number stands for a unit of its own.
    Folder(PathBuf),
}

#[derive(Default)]
pub struct Batch {
    /// In the order of their times.
    pub attempts: Vec<Attempt>,
    /// Each measured quantity by name, with one of its measurements for the unit and the limits.
    pub quantities: IndexMap<String, Measurement>,
    pub unreadable: Vec<Diagnostic>,
}

impl Batch {
    pub fn read(top: &Path) -> Result<Self, Diagnostic> {
        let mut batch = Self::default();
        for folder in record_folders(top)? {
            match Record::read(&folder) {
                Ok(record) => batch.add(folder, record),
                Err(problem) => batch.unreadable.push(problem),
            }
        }
        if batch.attempts.is_empty() && batch.unreadable.is_empty() {
            return Err(Diagnostic::new(format!("{} holds no record", top.display()))
                .hint("name the --out of `modrig station`"));
        }
        batch.attempts.sort_by(|a, b| a.heading.started.cmp(&b.heading.started));
        batch.number_attempts();
        Ok(batch)
    }

    /// Counts the attempts at each unit. A record of only a part of the cases is no attempt.
    fn number_attempts(&mut self) {
        let mut most_cases: HashMap<String, usize> = HashMap::new();
        for attempt in &self.attempts {
            let most = most_cases.entry(attempt.heading.device.clone()).or_default();
            *most = attempt.cases.max(*most);
        }
        let mut counts: HashMap<UnitKey, usize> = HashMap::new();
        for attempt in &mut self.attempts {
            let heading = &attempt.heading;
            // A line may give every unit the same filters, so they count only if another record has more cases.
            let narrowed = !heading.filters.is_empty() && attempt.cases < most_cases[&heading.device];
            if narrowed || heading.shard.is_some() || heading.rerun_of.is_some() {
                continue;
            }
            let count = counts.entry(attempt.unit()).or_default();
            *count += 1;
            attempt.number = *count;
        }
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

    fn add(&mut self, folder: PathBuf, record: Record) {
        let values = self.add_measurements(&record);
        let mut failures = Vec::new();
        for case in &record.cases {
            if case.verdict == Verdict::Fail || (case.verdict == Verdict::Warn && record.heading.strict) {
                let cause = case.findings.first().map(|first| first.cause.clone()).unwrap_or_default();
                failures.push((case.id.clone(), cause));
            }
        }
        let firmware: Vec<String> = record.firmware.iter().map(|(name, value)| format!("{name} {value}")).collect();
        self.attempts.push(Attempt {
            folder,
            result: record.judgement(),
            // The files' hashes are most of a heading, and a batch may have thousands.
            heading: Heading { files: Default::default(), ..record.heading },
            firmware: firmware.join("; "),
            seconds: record.seconds,
            cases: record.cases.len(),
            number: 0,
            failures,
            values,
        });
    }

    /// For each unit, the attempts that gave a pass or a fail. Trouble with the bench is not the unit's.
    fn judged(&self) -> Vec<Vec<&Attempt>> {
        let mut units: IndexMap<_, Vec<&Attempt>> = IndexMap::new();
        for attempt in self.attempts.iter().filter(|attempt| attempt.number > 0) {
            let judged = units.entry(attempt.unit()).or_default();
            if attempt.is_judged() {
                judged.push(attempt);
            }
        }
        units.into_values().collect()
    }

    pub fn text(&self) -> String {
        let units = self.judged();
        let firsts: Vec<&Attempt> = units.iter().filter_map(|attempts| attempts.first().copied()).collect();
        let lasts: Vec<&Attempt> = units.iter().filter_map(|attempts| attempts.last().copied()).collect();
        let share = |attempts: &[&Attempt]| {
            let passed = attempts.iter().filter(|attempt| attempt.result == Judgement::Pass).count();
            format!("{passed} of {} ({:.1}%)", firsts.len(), 100.0 * passed as f64 / firsts.len().max(1) as f64)
        };
        let mut lines = vec![
            format!("{} of {}", counted(self.attempts.len(), "record"), counted(units.len(), "unit")),
            format!("first-pass yield  {}", share(&firsts)),
            format!("after retests     {}", share(&lasts)),
        ];
        let count = |wanted: fn(&Attempt) -> bool| self.attempts.iter().filter(|attempt| wanted(attempt)).count();
        let remarks = [
            (units.len() - firsts.len(), "unit", "never judged, and left out"),
            (count(|attempt| attempt.number == 0), "record", "of only a part of the cases, and left out"),
            (count(|attempt| attempt.heading.simulated), "record", "of the simulator, and not of a real unit"),
        ];
        for (count, noun, remark) in remarks {
            if count > 0 {
                lines.push(format!("{}: {remark}", counted(count, noun)));
            }
        }
        lines.extend(failures(&firsts));
        lines.extend(self.spreads(&firsts));
        lines.iter().map(|line| printable(line.trim_end())).collect::<Vec<_>>().join("\n")
    }

    fn spreads(&self, firsts: &[&Attempt]) -> Vec<String> {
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
            &["Measurements at the first attempt", &heading],
            self.quantities.iter().enumerate().filter_map(spread).collect(),
        )
    }
}

impl Attempt {
    /// Ctrl-C after a failure does not take the failure back.
    fn is_judged(&self) -> bool {
        matches!(self.result, Judgement::Pass | Judgement::Fail) || !self.failures.is_empty()
    }

    fn unit(&self) -> UnitKey {
        match &self.heading.serial {
            Some(serial) => UnitKey::Serial { device: self.heading.device.clone(), serial: serial.clone() },
            None => UnitKey::Folder(self.folder.clone()),
        }
    }
}

/// One line for each cause, by the number of units that it failed.
fn failures(firsts: &[&Attempt]) -> Vec<String> {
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
    let mut lines = Vec::new();
    for (cause, (units, id)) in causes.iter().take(NAMED_FAILURES) {
        lines.push(format!("{units:>6}  {cause}, first in {id}"));
    }
    if causes.len() > NAMED_FAILURES {
        lines.push(format!("        and {} more", causes.len() - NAMED_FAILURES));
    }
    titled(&["Commonest failures at the first attempt, by units"], lines)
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
