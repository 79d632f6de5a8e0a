//! The end of a run on the console: one finding for each root cause, what was not tested, and
//! the totals with their limits.

use super::causes::causes;
use super::diff::diff_text;
use super::finding::finding_text;
use super::text::{abridged, counted, first_few, paint};
use super::untested::untested_text;
use crate::record::{CaseRecord, Finding, Limitation, Named, Record, Verdict, Waiver};
use crate::source::printable;

pub fn summary(record: &Record) -> String {
    let mut blocks = findings(record);
    blocks.extend(untested_text(record));
    let notice = |notice: &String| format!("{} {}", paint(Verdict::Warn, "NOTE"), printable(notice));
    blocks.push(record.notices.iter().map(notice).collect::<Vec<_>>().join("\n"));
    blocks.extend(record.baseline.as_ref().map(diff_text));
    blocks.push(waivers(record).chain(flaky(record)).collect::<Vec<_>>().join("\n"));
    if !record.irreversible.is_empty() && !record.heading.simulated {
        blocks.push(format!(
            "{} this cannot be put back{}",
            paint(Verdict::Warn, "NOTE"),
            abridged(&record.irreversible)
        ));
    }
    blocks.extend(unrestored(record));
    blocks.extend(record.strict_refusal().map(|why| format!("{} {why}", paint(Verdict::Fail, "REFUSED"))));
    blocks.extend(named_in_vain(record));
    blocks.push(totals(record));
    blocks.retain(|block| !block.is_empty());
    format!("\n{}", blocks.join("\n\n"))
}

/// A few lines for one unit among many.
pub fn brief(record: &Record) -> String {
    // Of equals, `max_by_key` gives the last, so the list is reversed to get the first.
    let worst = record.cases.iter().rev().filter(|case| case.verdict > Verdict::Warn).max_by_key(|case| case.verdict);
    let mut lines = Vec::new();
    if let Some(error) = &record.error {
        lines.push(printable(error));
    } else if let Some(case) = worst {
        lines.push(printable(&format!("{}: {}", case.id, case.message)));
    }
    lines.extend(record.strict_refusal());
    lines.extend(record.named_in_vain().next().map(|named| printable(&named.complaint())));
    if record.differs() {
        lines.push("the snapshot is not the baseline's".to_owned());
    }
    lines.extend(unrestored(record));
    lines.extend(waivers(record));
    lines.extend(flaky(record));
    lines.extend(limits(record));
    counts(record) + &lines.iter().map(|line| format!("\n  {line}")).collect::<String>()
}

fn named_in_vain(record: &Record) -> Option<String> {
    let complaints: Vec<String> = record.named_in_vain().map(Named::complaint).collect();
    (!complaints.is_empty()).then(|| paint(Verdict::Inconclusive, "NOT JUDGED") + &abridged(&complaints))
}

fn limits(record: &Record) -> Option<String> {
    let limitations = record.limitations();
    (!limitations.is_empty()).then(|| format!("Limits of this result: {}", Limitation::labels(&limitations)))
}

fn unrestored(record: &Record) -> Option<String> {
    if record.not_restored.is_empty() && record.journal.is_none() {
        return None;
    }
    let state = if record.not_restored.is_empty() { "may have been" } else { "was" };
    let mut lines = abridged(&record.not_restored);
    if let Some(path) = &record.journal {
        let advice = format!("`modrig restore --target '{}'` tries again from {path}", record.heading.target);
        lines += &format!("\n  {}", printable(&advice));
    }
    Some(format!("{} the device {state} left changed{lines}", paint(Verdict::Fail, "NOT RESTORED")))
}

fn waivers(record: &Record) -> impl Iterator<Item = String> {
    record.waivers.iter().filter_map(|waiver| {
        let remark = match waiver {
            Waiver { expired: true, expires, .. } => format!("expired after {expires}"),
            Waiver { too_wide: true, .. } => {
                "names many cases, so it is not applied to them without a `finding`".to_owned()
            }
            Waiver { passing, .. } if !passing.is_empty() => {
                format!("is not needed for what now passes: {}", first_few(passing.iter()))
            }
            _ if !record.cases.iter().any(|case| waiver.names(&case.id)) => "names no case of this run".to_owned(),
            _ => return None,
        };
        Some(format!("{} {}", paint(Verdict::Warn, "WAIVER"), printable(&format!("for {} {remark}", waiver.case))))
    })
}

fn flaky(record: &Record) -> impl Iterator<Item = String> {
    record.cases.iter().filter(|case| case.flaky).map(|case| {
        let counts: Vec<String> = case.rounds.iter().map(|(verdict, count)| format!("{count} {verdict}")).collect();
        format!("{} {}: {}", paint(case.verdict, "FLAKY"), printable(&case.id), counts.join(", "))
    })
}

fn findings(record: &Record) -> Vec<String> {
    let text = |found: &Vec<(&CaseRecord, &Finding)>| {
        let ((case, finding), others) = found.split_first()?;
        let mut text = finding_text(case, finding);
        if !others.is_empty() {
            let ids = first_few(others.iter().map(|(case, _)| &case.id));
            text += &format!("\n  also in {}: {ids}", counted(others.len(), "case"));
        }
        Some(text)
    };
    causes(record).iter().filter_map(text).collect()
}

fn counts(record: &Record) -> String {
    let seen = Verdict::ALL.into_iter().filter(|verdict| record.count(*verdict) > 0);
    let counts: Vec<String> =
        seen.map(|verdict| paint(verdict, &format!("{} {verdict}", record.count(verdict)))).collect();
    format!("{}: {}", counted(record.cases.len(), "case"), counts.join(", ")).trim_end_matches(": ").to_owned()
}

fn totals(record: &Record) -> String {
    let clock = if record.heading.simulated { " of simulated time" } else { "" };
    let time = match record.seconds {
        ..7200.0 => format!("{:.2} s", record.seconds),
        ..172_800.0 => format!("{:.1} hours", record.seconds / 3600.0),
        _ => format!("{:.1} days", record.seconds / 86_400.0),
    };
    let mut line = format!("{} ({} in {time}{clock})", counts(record), counted(record.requests as usize, "request"));
    if record.rounds > 1 {
        let times = &record.response_times;
        let millis = |seconds: f64| format!("{:.3} ms", seconds * 1e3);
        let p50 = millis(times.p50);
        let p90 = millis(times.p90);
        let p99 = millis(times.p99);
        let max = millis(times.max);
        line +=
            &format!("\n{} rounds. Response times: median {p50}, 90% {p90}, 99% {p99}, longest {max}", record.rounds);
    }
    if record.heading.writes_allowed && !record.heading.simulated {
        let budget = record.heading.write_budget.map(|budget| format!(", of a budget of {budget}")).unwrap_or_default();
        line += &format!("\n{} to non-volatile memory{budget}", counted(record.non_volatile_writes as usize, "write"));
    }
    if let Some(limits) = limits(record) {
        line += &format!("\n{limits}");
    }
    if record.interrupted {
        line += "\nThe run was interrupted.";
    } else if record.count(Verdict::Skip) == record.cases.len() {
        line += "\nNo case ran, so the device was not judged.";
    }
    line
}
