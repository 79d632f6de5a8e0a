//! A record as JUnit XML. Whatever makes the exit status other than 0 shows as a failed test.

use std::time::Duration;

use indexmap::IndexMap;
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::diff::diff_text;
use super::finding::case_text;
use super::untested::{Untested, untested};
use crate::record::{CaseRecord, Limitation, Named, Record, Verdict};
use crate::source::printable;

/// Each skipped test has its own reason too.
const MOST_REASONS: usize = 10;

pub fn junit(record: &Record) -> Result<String, quick_junit::SerializeError> {
    let mut suites: IndexMap<&str, TestSuite> = IndexMap::new();
    for case in &record.cases {
        suites.entry(case.suite()).or_insert_with(|| TestSuite::new(case.suite())).add_test_case(test_case(case));
    }
    for (name, kind, text) in run_problems(record) {
        let lines: Vec<String> = text.lines().map(printable).collect();
        let mut status = TestCaseStatus::non_success(kind);
        status.set_message(lines.first().map_or("", String::as_str)).set_description(lines.join("\n"));
        let mut test = TestCase::new(format!("modrig/{name}"), status);
        test.set_classname("modrig");
        suites.entry("modrig").or_insert_with(|| TestSuite::new("modrig")).add_test_case(test);
    }
    add_limits(record, suites.values_mut());
    let mut report = Report::new(printable(&record.heading.device));
    report.set_time(time(record.seconds)).add_test_suites(suites.into_values());
    report.to_string()
}

/// JUnit has no place for what holds of a whole run, so each suite gets it: as a property for programs, and as output.
fn add_limits<'a>(record: &Record, suites: impl Iterator<Item = &'a mut TestSuite>) {
    let limitations = record.limitations();
    if limitations.is_empty() {
        return;
    }
    let labels = Limitation::labels(&limitations);
    let sentences = limitations.iter().map(Limitation::sentence);
    let groups = untested(record);
    let not_tested = groups.iter().take(MOST_REASONS).map(Untested::line).map(|line| format!("Not tested: {line}"));
    let lines: Vec<String> = sentences.chain(not_tested).map(|line| printable(&line)).collect();
    for suite in suites {
        suite.add_property(("limits", labels.as_str())).set_system_out(lines.join("\n"));
    }
}

/// What fails the run and is no case's verdict. A build server sees it only if it is a test of its own.
fn run_problems(record: &Record) -> Vec<(&'static str, NonSuccessKind, String)> {
    let mut problems = Vec::new();
    if let Some(error) = &record.error {
        problems.push(("bench", NonSuccessKind::Error, error.clone()));
    } else if record.count(Verdict::Skip) == record.cases.len() {
        problems.push(("any-case-ran", NonSuccessKind::Error, "no case ran".to_owned()));
    }
    let complaints: Vec<String> = record.named_in_vain().map(Named::complaint).collect();
    if !complaints.is_empty() {
        problems.push(("named", NonSuccessKind::Error, complaints.join("\n")));
    }
    if record.interrupted {
        problems.push(("completed", NonSuccessKind::Error, "the run was interrupted".to_owned()));
    }
    let not_restored = record.not_restored.join("\n");
    if !not_restored.is_empty() {
        problems.push(("restore", NonSuccessKind::Error, not_restored));
    }
    if let Some(path) = &record.journal {
        problems.push(("journal", NonSuccessKind::Error, format!("{path} waits for `modrig restore`")));
    }
    if let Some(refusal) = record.strict_refusal() {
        problems.push(("strict", NonSuccessKind::Failure, refusal));
    }
    if let Some(diff) = &record.baseline
        && record.differs()
    {
        let text = anstream::adapter::strip_str(&diff_text(diff)).to_string();
        problems.push(("baseline", NonSuccessKind::Failure, text));
    }
    problems
}

/// A record that was read from a file may hold any number.
fn time(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds.min(1e9)).unwrap_or_default()
}

fn test_case(case: &CaseRecord) -> TestCase {
    let mut status = match case.verdict {
        Verdict::Pass | Verdict::Warn => TestCaseStatus::success(),
        Verdict::Skip => TestCaseStatus::skipped(),
        Verdict::Fail => TestCaseStatus::non_success(NonSuccessKind::Failure),
        Verdict::Error | Verdict::Inconclusive => TestCaseStatus::non_success(NonSuccessKind::Error),
    };
    status.set_message(printable(&case.message)).set_type(case.verdict.to_string());
    if case.verdict != Verdict::Skip {
        status.set_description(case_text(case));
    }
    let mut test = TestCase::new(printable(&case.id), status);
    test.set_classname(case.suite()).set_time(time(case.seconds));
    if case.verdict == Verdict::Warn {
        test.set_system_out(case_text(case));
    }
    test
}
