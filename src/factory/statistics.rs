//! What the records of many units say together.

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
        let mut tries: HashMap<_, usize> = HashMap::new();
        let mut most: HashMap<String, usize> = HashMap::new();
        for attempt in &batch.attempts {
            let most = most.entry(attempt.heading.device.clone()).or_default();
            *most = attempt.cases.max(*most);
        }
        let is_whole = |Attempt { heading, cases, .. }: &Attempt| {
            let narrowed = !heading.filters.is_empty() && most.get(&heading.device) > Some(cases);
            heading.shard.is_none() && heading.rerun_of.is_none() && !narrowed
        };
        for attempt in batch.attempts.iter_mut().filter(|attempt| is_whole(attempt)) {
            let count = tries.entry(attempt.unit()).or_default();
            *count += 1;
            attempt.number = *count;
        }
        Ok(batch)
    }

    fn add(&mut self, folder: PathBuf, record: Record) {
        let mut values = HashMap::new();
        for case in &record.cases {
            let mut repeats: HashMap<&str, usize> = HashMap::new();
            for measurement in &case.measurements {
                let count = repeats.entry(&measurement.quantity).and_modify(|count| *count += 1).or_insert(1);
                let name = format!(
                    "{}: {}{}",
                    case.id,
                    measurement.quantity,
                    if *count > 1 { format!(" #{count}") } else { String::new() }
                );
                // With an open end there is a bound, and no value.
                if measurement.uncertainty.is_finite() {
                    let entry = self.quantities.entry(name);
                    values.insert(entry.index(), measurement.value);
                    entry.or_insert_with(|| measurement.clone());
                }
            }
        }
        let refused = |verdict| verdict == Verdict::Fail || (verdict == Verdict::Warn && record.heading.strict);
        let failed = record.cases.iter().filter(|case| refused(case.verdict));
        let failures = failed
            .map(|case| (case.id.clone(), case.findings.first().map(|first| first.cause.clone()).unwrap_or_default()));
        let firmware: Vec<String> = record.firmware.iter().map(|(name, value)| format!("{name} {value}")).collect();
        let (failures, result, seconds) = (failures.collect(), record.judgement(), record.seconds);
        let heading = Heading { files: Default::default(), ..record.heading };
        self.attempts.push(Attempt {
            folder,
            heading,
            result,
            firmware: firmware.join("; "),
            seconds,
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
            units.entry(attempt.unit()).or_default().extend(Some(attempt).filter(|one| one.is_judged()));
        }
        units.into_values().collect()
    }

    pub fn text(&self) -> String {
        let units = self.judged();
        let firsts: Vec<&Attempt> = units.iter().filter_map(|attempts| attempts.first().copied()).collect();
        let share = |attempts: &mut dyn Iterator<Item = &&Attempt>| {
            let passed = attempts.filter(|attempt| attempt.result == Judgement::Pass).count();
            format!("{passed} of {} ({:.1}%)", firsts.len(), 100.0 * passed as f64 / firsts.len().max(1) as f64)
        };
        let mut lines = vec![
            format!("{} of {}", counted(self.attempts.len(), "record"), counted(units.len(), "unit")),
            format!("first-pass yield  {}", share(&mut firsts.iter())),
            format!("after retests     {}", share(&mut units.iter().filter_map(|attempts| attempts.last()))),
        ];
        let count = |wanted: fn(&Attempt) -> bool| self.attempts.iter().filter(|attempt| wanted(attempt)).count();
        let remarks = [
            (units.len() - firsts.len(), "unit", "never judged, and left out"),
            (count(|attempt| attempt.number == 0), "record", "of only a part of the cases, and left out"),
            (count(|attempt| attempt.heading.simulated), "record", "of the simulator, and not of a real unit"),
        ];
        lines.extend(
            remarks
                .iter()
                .filter(|remark| remark.0 > 0)
                .map(|(count, noun, what)| format!("{}: {what}", counted(*count, noun))),
        );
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
            let (least, most) = (values.iter().copied().reduce(f64::min)?, values.iter().copied().reduce(f64::max)?);
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            let variance =
                values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (values.len().max(2) - 1) as f64;
            let [least, mean, most, deviation] = [least, mean, most, variance.sqrt()].map(|value| kind.show(value));
            Some(row([&values.len().to_string(), &least, &mean, &most, &deviation, &kind.describe(kind.limits), name]))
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

    /// A record with no serial number stands for a unit of its own.
    fn unit(&self) -> (String, Result<String, PathBuf>) {
        (self.heading.device.clone(), self.heading.serial.clone().ok_or_else(|| self.folder.clone()))
    }
}

/// One line for each cause, by the number of units that it failed.
fn failures(firsts: &[&Attempt]) -> Vec<String> {
    let mut causes: IndexMap<&str, (usize, &str)> = IndexMap::new();
    for attempt in firsts {
        let own: IndexMap<&str, &str> =
            attempt.failures.iter().rev().map(|(id, cause)| (cause.as_str(), id.as_str())).collect();
        own.into_iter().rev().for_each(|(cause, id)| causes.entry(cause).or_insert((0, id)).0 += 1);
    }
    causes.sort_by_key(|_, (count, _)| Reverse(*count));
    let mut lines: Vec<String> = causes
        .iter()
        .take(NAMED_FAILURES)
        .map(|(cause, (count, id))| format!("{count:>6}  {cause}, first in {id}"))
        .collect();
    lines.extend(
        causes.get_index(NAMED_FAILURES).map(|_| format!("        and {} more", causes.len() - NAMED_FAILURES)),
    );
    titled(&["Commonest failures at the first attempt, by units"], lines)
}

fn titled(titles: &[&str], lines: Vec<String>) -> Vec<String> {
    let titles = [""].iter().chain(titles).filter(|_| !lines.is_empty()).map(|title| (*title).to_owned());
    titles.collect::<Vec<_>>().into_iter().chain(lines).collect()
}
