//! All that the report of one record shows, in the words and the order in which it shows it.

use serde_json::{Value, json};

use super::{clauses, plots};
use crate::record::{
    CaseRecord, Diff, Evidence, Finding, Limitation, ListedPoint, Measurement, Record, Verdict, Waiver,
};
use crate::report::causes::causes;
use crate::report::diff::{colour, detail_lines, not_compared_lines};
use crate::report::untested::{Untested, untested};
use crate::wire::{Span, hex};

/// What identifies a record, at the head of a report or of a column.
pub fn heading(record: &Record) -> Value {
    let labels = |labels: &indexmap::IndexMap<String, String>| {
        labels.iter().map(|(name, value)| format!("{name} {value}")).collect::<Vec<_>>().join("; ")
    };
    let counts = Verdict::ALL.map(|verdict| json!({ "verdict": verdict, "count": record.count(verdict) }));
    json!({
        "about": record.heading,
        "word": record.judgement().word(),
        "tone": record.judgement().colour(),
        "limits": Limitation::labels(&record.limitations()),
        "identity": labels(&record.identity),
        "firmware": labels(&record.firmware),
        "counts": counts,
        "cases": record.cases.len(),
    })
}

pub fn of(record: &Record) -> Value {
    let case = |case: &CaseRecord| json!([case.verdict, case.id, case.title, case.message]);
    let measured = record.cases.iter().flat_map(|case| case.measurements.iter().map(|one| measurement(case, one)));
    let mut outputs = record.outputs.clone();
    // A report cannot hold its own hash.
    outputs.remove("report.html");
    json!({
        "run": heading(record),
        "simulated": record.heading.simulated,
        "troubles": run_problems(record),
        "limits": record.limitations().iter().map(Limitation::sentence).collect::<Vec<_>>(),
        "untested": untested(record).iter().map(Untested::line).collect::<Vec<_>>(),
        "findings": causes(record).iter().filter_map(|found| cause(found)).collect::<Vec<_>>(),
        "baseline": record.baseline.as_ref().map(baseline),
        "books": clauses::books(record),
        "never_tested": clauses::NEVER_TESTED,
        "departures": record.subject.departures,
        "assumptions": record.subject.assumptions,
        "waivers": record.waivers.iter().map(waiver).collect::<Vec<_>>(),
        "coverage": coverage(record),
        "measurements": measured.collect::<Vec<_>>(),
        "pulses": plots::waveforms(record, false),
        "time_lines": plots::waveforms(record, true),
        "response_times": plots::response_times(&record.response_times),
        "cases": record.cases.iter().map(case).collect::<Vec<_>>(),
        "equipment": record.equipment,
        "notices": record.notices,
        "irreversible": record.irreversible,
        "totals": {
            "requests": record.requests,
            "rounds": record.rounds,
            "writes": record.non_volatile_writes,
            "seconds": format!("{:.1}", record.seconds),
        },
        "outputs": outputs,
    })
}

/// What bears on the result and is no case's finding.
fn run_problems(record: &Record) -> Vec<String> {
    let mut remarks = Vec::new();
    if let Some(error) = &record.error {
        remarks.push(format!("The run broke off: {error}"));
    }
    if record.interrupted {
        remarks.push("The run was interrupted.".to_owned());
    }
    if record.count(Verdict::Skip) == record.cases.len() {
        remarks.push("No case ran, so the item was not judged.".to_owned());
    }
    for named in record.named_in_vain() {
        remarks.push(format!("Not judged: {}.", named.complaint()));
    }
    if let Some(why) = record.strict_refusal() {
        remarks.push(format!("Refused: {why}."));
    }
    if record.differs() {
        remarks.push("The item differs from its baseline.".to_owned());
    }
    if record.journal.is_some() {
        remarks.push("The item may have been left changed.".to_owned());
    }
    for line in &record.not_restored {
        remarks.push(format!("Not restored: {line}"));
    }
    for case in record.cases.iter().filter(|case| case.flaky) {
        remarks.push(format!("{} did not end alike in all rounds.", case.id));
    }
    remarks
}

fn cause(found: &[(&CaseRecord, &Finding)]) -> Option<Value> {
    let ((case, finding), others) = found.split_first()?;
    let frame =
        |frame: &Evidence| json!({ "text": frame.text, "hex": hex::spaced(&frame.bytes), "packet": frame.packet });
    let other = |(case, finding): &(&CaseRecord, &Finding)| {
        let packet = finding.sent.as_ref().and_then(|sent| sent.packet);
        json!({ "id": case.id, "packet": packet })
    };
    Some(json!({
        "verdict": finding.verdict,
        "cause": finding.cause,
        "id": case.id,
        "clause": case.clause,
        "requirement": finding.requirement.as_ref().unwrap_or(&case.title),
        "sent": finding.sent.as_ref().map(frame),
        "expected": finding.expected,
        "got": finding.got.as_ref().map(frame),
        "details": finding.details,
        "note": finding.note,
        "at": finding.at.as_ref().unwrap_or(&case.at),
        "others": others.iter().map(other).collect::<Vec<_>>(),
    }))
}

fn baseline(diff: &Diff) -> Value {
    let changes = diff.changes.iter().map(|change| {
        json!({
            "kind": change.kind.label(),
            "tone": colour(change.kind),
            "text": change.text,
            "lines": detail_lines(change),
        })
    });
    json!({ "changes": changes.collect::<Vec<_>>(), "firmware": diff.firmware, "not_compared": diff.not_compared, "why_not_compared": not_compared_lines(diff) })
}

fn waiver(waiver: &Waiver) -> Value {
    let state = match waiver {
        Waiver { expired: true, .. } => "expired, and not applied".to_owned(),
        Waiver { waived, .. } if !waived.is_empty() => format!("applied to {}", waived.join(", ")),
        Waiver { too_wide: true, .. } => "not applied: it names many cases and no finding".to_owned(),
        Waiver { passing, .. } if !passing.is_empty() => "not needed: its cases pass".to_owned(),
        _ => "not applied".to_owned(),
    };
    json!({ "case": waiver.case, "reason": waiver.reason, "expires": waiver.expires, "state": state })
}

fn measurement(case: &CaseRecord, one: &Measurement) -> Value {
    json!({
        "id": case.id,
        "quantity": one.quantity,
        "verdict": one.verdict,
        "value": one.value_text(),
        "limits": one.describe(one.limits),
        "tolerance": one.tolerance,
        "method": one.method,
    })
}

fn coverage(record: &Record) -> Value {
    let reached = |spans: &[Span], point: &ListedPoint| {
        let start =
            spans.partition_point(|run| (run.table, run.end()) <= (point.span.table, point.span.address.into()));
        spans[start..].iter().map_while(|run| run.within(point.span)).map(|part| u64::from(part.count)).sum::<u64>()
    };
    let mut rows = Vec::new();
    // For reads and for writes: the addresses that were reached, and those that could have been.
    let mut totals = [[0; 2]; 2];
    for point in &record.subject.points {
        let sides = [(point.readable, &record.coverage.read), (point.writable, &record.coverage.written)];
        let counts = sides.map(|(possible, spans)| possible.then(|| reached(spans, point)));
        for ([reached, possible], count) in totals.iter_mut().zip(counts) {
            if let Some(count) = count {
                *reached += count;
                *possible += u64::from(point.span.count);
            }
        }
        rows.push(
            json!({ "name": point.name, "place": point.span.to_string(), "size": point.span.count, "counts": counts }),
        );
    }
    json!({ "points": rows, "read": totals[0], "written": totals[1] })
}
