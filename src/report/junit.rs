//! A record as JUnit XML. Whatever makes the exit status other than 0 shows as a failed test.

use std::time::Duration;

use indexmap::IndexMap;
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::diff::diff_text;
use super::finding::case_text;
use crate::record::{CaseRecord, Record, Verdict};
use crate::source::printable;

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
    let mut report = Report::new(printable(&record.heading.device));
    report.set_time(time(record.seconds)).add_test_suites(suites.into_values());
    report.to_string()
}

/// What fails the run and is no case's verdict. A build server sees it only if it is a test of its own.
fn run_problems(record: &Record) -> Vec<(&'static str, NonSuccessKind, String)> {
    let mut problems = Vec::new();
    if let Some(error) = &record.error {
        problems.push(("bench", NonSuccessKind::Error, error.clone()));
    } else if record.count(Verdict::Skip) == record.cases.len() {
        problems.push(("any-case-ran", NonSuccessKind::Error, "no case ran".to_owned()));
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
