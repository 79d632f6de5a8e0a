//! What a device is and does, as text that the same firmware always reproduces. The file is in
//! insta's format.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use super::edition::Edition;
use super::skip::{AFTER_A_FAILURE, AFTER_THE_DEVICE_WENT, INTERRUPTED};
use super::{CAPTURE_FILE, CaseRecord, Finding, LATE_REPLY, Measurement, Record, Verdict};
use crate::source::{Diagnostic, Place, Source, printable};

const OPENING: [&str; 3] = [FENCE, "source: modrig", "expression: device"];
const FENCE: &str = "---";
const FORMAT_LINE: &str = "format: 1";
const MOST_ELEMENTS: u32 = 0x1_0000;

pub type Pairs = Vec<(String, String)>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Snapshot {
    pub edition: Edition,
    pub device: String,
    /// It is expected to change from build to build, so it is shown and not compared.
    pub firmware: IndexMap<String, String>,
    pub values: IndexMap<String, String>,
    pub cases: IndexMap<String, CaseSnapshot>,
}

/// What the device did in one case.
#[derive(Clone, Debug, PartialEq)]
pub struct CaseSnapshot {
    pub verdict: Verdict,
    /// The cause of any verdict but a pass.
    pub why: String,
    pub replies: Pairs,
    /// Where each quantity lies against its limits.
    pub bands: Pairs,
}

impl CaseSnapshot {
    fn of(case: &CaseRecord) -> Self {
        // A late reply is as likely the network's doing as the firmware's.
        let finding = case.findings.iter().rev().filter(|it| it.cause != LATE_REPLY).max_by_key(|it| it.verdict);
        let finding = finding.filter(|finding| finding.verdict > Verdict::Pass);
        let reply = |line: &String| line.rsplit_once(": ").map(|(request, reply)| (line_of(request), line_of(reply)));
        Self {
            verdict: finding.map_or(Verdict::Pass, |finding| finding.verdict),
            why: finding.map(why).unwrap_or_default(),
            replies: case.observations.iter().filter_map(reply).collect(),
            bands: case.measurements.iter().filter_map(band).collect(),
        }
    }

    /// The bench let it say nothing about the device.
    pub fn is_unjudged(&self) -> bool {
        matches!(self.verdict, Verdict::Inconclusive | Verdict::Error)
    }

    /// The run ended before it had carried this case out.
    pub fn was_not_reached(&self) -> bool {
        let reasons = [INTERRUPTED, AFTER_A_FAILURE, AFTER_THE_DEVICE_WENT];
        self.verdict == Verdict::Skip && reasons.iter().any(|reason| self.why.starts_with(reason))
    }
}

fn line_of(text: &str) -> String {
    printable(text).trim().to_owned()
}

/// A finding's cause without its packet number, which would differ from run to run.
fn why(finding: &Finding) -> String {
    let cause = finding.cause.split(" (packet ").next().unwrap_or_default();
    let value = finding.expected.as_ref().and_then(|expected| expected.split_once(" = ")).map(|(name, _)| name);
    match value {
        Some(name) if !cause.contains(name) => line_of(&format!("{cause} in {name}")),
        _ => line_of(cause),
    }
}

/// Only the side of the limits is kept, because the value itself differs from run to run.
fn band(measurement: &Measurement) -> Option<(String, String)> {
    let side = match measurement.verdict {
        Verdict::Pass => "within",
        Verdict::Fail if measurement.interval[0] > measurement.limits[1] => "above",
        Verdict::Fail => "below",
        _ => return None,
    };
    Some((line_of(&measurement.quantity), format!("{side} the limits ({})", measurement.describe(measurement.limits))))
}

/// A point's name, and the index of one of its elements.
pub fn element(name: &str) -> (&str, Option<u32>) {
    let parts = name.strip_suffix(']').and_then(|rest| rest.split_once('['));
    parts.and_then(|(point, index)| Some((point, Some(index.parse().ok()?)))).unwrap_or((name, None))
}

/// Joins neighbouring elements that have the same thing to say: the name of each run, its elements, and that thing.
pub fn runs<'a, T: PartialEq>(items: impl IntoIterator<Item = (&'a String, T)>) -> Vec<(String, Vec<&'a String>, T)> {
    let mut runs: Vec<(String, Vec<&String>, T)> = Vec::new();
    for (name, item) in items {
        let (point, index) = element(name);
        let goes_on = |(_, names, known): &&mut (String, Vec<&String>, T)| {
            let before = index.and_then(|index| index.checked_sub(1));
            *known == item && before.is_some() && names.last().is_some_and(|last| element(last) == (point, before))
        };
        match runs.last_mut().filter(goes_on) {
            Some((text, names, _)) => {
                *text = format!("{point}[{} to {}]", element(names[0]).1.unwrap_or(0), index.unwrap_or(0));
                names.push(name);
            }
            None => runs.push((name.clone(), vec![name], item)),
        }
    }
    runs
}

impl Snapshot {
    pub const FILE_NAME: &str = "snapshot.snap";

    pub fn of(record: &Record) -> Self {
        // Another unit of the same model must give the same snapshot.
        let identifies =
            |name: &str| [&record.identity, &record.firmware].iter().any(|known| known.contains_key(element(name).0));
        let pair = |(name, value): (&String, &String)| (line_of(name), line_of(value));
        Self {
            edition: Edition::of(record),
            device: line_of(&record.heading.device),
            firmware: record.firmware.iter().map(pair).collect(),
            values: record.values.iter().filter(|(name, _)| !identifies(name)).map(pair).collect(),
            cases: record.cases.iter().map(|case| (line_of(&case.id), CaseSnapshot::of(case))).collect(),
        }
    }

    /// The snapshot file that a file's or a folder's path stands for.
    pub fn path(path: &Path) -> PathBuf {
        if path.is_dir() { path.join(Self::FILE_NAME) } else { path.to_owned() }
    }

    /// The folder of the run whose snapshot this is, unless it is a file of its own.
    pub fn run_folder(path: &Path) -> Option<PathBuf> {
        let file = Self::path(path);
        let folder = file.parent().filter(|_| file.ends_with(Self::FILE_NAME))?;
        let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        // A run's folder from which the record was taken is still known by its capture.
        let is_of_a_run = [Record::FILE_NAME, CAPTURE_FILE].iter().any(|name| folder.join(name).exists());
        is_of_a_run.then(|| folder.to_owned())
    }

    /// Reads a snapshot's file. One in a run's folder must be the one that the run wrote.
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        if let Some(folder) = Self::run_folder(path) {
            Record::read(&folder)?.verified_output(&folder, Self::FILE_NAME)?;
        }
        let advice =
            "a baseline is the snapshot.snap of an earlier run, or that run's folder; `modrig accept` makes one";
        let source = Source::read(&Self::path(path)).map_err(|problem| problem.hint(advice))?;
        let mut lines = source.text.lines().map(str::trim_end).zip(1..).filter(|(line, _)| !line.is_empty());
        let opened = lines.next().is_some_and(|(line, _)| line == FENCE);
        let header: Vec<&str> = lines.by_ref().map(|(line, _)| line).take_while(|line| *line != FENCE).collect();
        let format_line = if opened { lines.next() } else { None };
        match format_line.map(|(line, _)| line) {
            Some(FORMAT_LINE) => {}
            Some(other) if other.starts_with("format: ") => {
                return Err(Diagnostic::new(format!(
                    "{} has snapshot {other}, which this version cannot read",
                    source.name
                )));
            }
            _ => return Err(Diagnostic::new(format!("{} is not a modrig snapshot", source.name)).hint(advice)),
        }
        let mut snapshot = Self::default();
        let mut section = "";
        for (text, line) in lines {
            let place = || Place { source: source.clone(), line, column: 1, length: 1 };
            match text {
                "[firmware]" | "[values]" | "[cases]" => section = text,
                _ => snapshot.take_line(section, text).ok_or_else(|| {
                    place()
                        .error("this line does not fit a snapshot")
                        .hint("make the baseline again with `modrig accept`")
                })?,
            }
        }
        if snapshot.cases.values().all(|case| case.is_unjudged() || case.verdict == Verdict::Skip) {
            return Err(Diagnostic::new(format!("{} is of a run that judged no case", source.name))
                .hint("it shows nothing of the device"));
        }
        snapshot.edition = Edition::from_header(&header, snapshot.cases.keys());
        Ok(snapshot)
    }

    /// Gives nothing if the line does not fit its section, or repeats a name.
    fn take_line(&mut self, section: &str, line: &str) -> Option<()> {
        let assignment = || line.split_once(" =").map(|(name, value)| (name.to_owned(), value.trim().to_owned()));
        match (section, line.strip_prefix("  ")) {
            ("", _) => self.device = line.strip_prefix("device:")?.trim().to_owned(),
            ("[firmware]", _) => {
                let (name, value) = assignment()?;
                self.firmware.insert(name, value);
            }
            ("[values]", _) => {
                let (name, value) = assignment()?;
                let Some((first, last)) = name.split_once(" to ").filter(|_| name.ends_with(']')) else {
                    return self.values.insert(name, value).is_none().then_some(());
                };
                let (point, first) = first.split_once('[')?;
                let last = last.trim_end_matches(']').parse().ok()?;
                // A short line in a damaged file must not fill the memory.
                if last >= MOST_ELEMENTS || self.values.len() >= 4 * MOST_ELEMENTS as usize {
                    return None;
                }
                let indexes = first.parse::<u32>().ok()?..=last;
                self.values.extend(indexes.map(|index| (format!("{point}[{index}]"), value.clone())));
            }
            (_, None) => {
                let (id, rest) = line.split_once(": ")?;
                let (word, why) = rest.split_once(", ").unwrap_or((rest, ""));
                let verdict =
                    Verdict::ALL.into_iter().find(|verdict| verdict.to_string() == word.trim_end_matches(','))?;
                let case = CaseSnapshot { verdict, why: why.to_owned(), replies: Vec::new(), bands: Vec::new() };
                return self.cases.insert(id.to_owned(), case).is_none().then_some(());
            }
            (_, Some(line)) => {
                let case = self.cases.last_mut()?.1;
                let (subject, outcome) = line.rsplit_once(": ")?;
                match subject.strip_prefix("measured ") {
                    Some(quantity) => case.bands.push((quantity.to_owned(), outcome.to_owned())),
                    None => case.replies.push((subject.to_owned(), outcome.to_owned())),
                }
            }
        }
        Some(())
    }

    pub fn file_text(&self) -> String {
        let mut lines = Vec::from(OPENING.map(str::to_owned));
        lines.extend(self.edition.header_lines(self.cases.keys()));
        lines.extend([FENCE, FORMAT_LINE].map(str::to_owned));
        lines.push(format!("device: {}", self.device));
        lines.push("\n[firmware]".to_owned());
        lines.extend(self.firmware.iter().map(|(name, value)| format!("{name} = {value}")));
        lines.push("\n[values]".to_owned());
        lines.extend(runs(&self.values).into_iter().map(|(name, _, value)| format!("{name} = {value}")));
        lines.push("\n[cases]".to_owned());
        for (id, case) in &self.cases {
            lines.push(format!("{id}: {}{}{}", case.verdict, if case.why.is_empty() { "" } else { ", " }, case.why));
            lines.extend(case.replies.iter().map(|(request, reply)| format!("  {request}: {reply}")));
            lines.extend(case.bands.iter().map(|(quantity, band)| format!("  measured {quantity}: {band}")));
        }
        lines.iter().fold(String::new(), |text, line| text + line.trim_end() + "\n")
    }
}
