//! Tests one unit or many, and shows how it goes.

use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, PoisonError};

use indexmap::IndexSet;

use super::complain;
use super::signals::Interrupt;
use crate::factory::{Fleet, Member};
use crate::job::Error;
use crate::record::{Conclusion, Judgement, Record};
use crate::report::{Console, brief, case_line, counted, paint, progress_bar, say, summary, untested_text};
use crate::source::printable;

/// Units on like benches skip alike, so a few accounts of what was not tested serve for many.
const MOST_UNTESTED_BLOCKS: usize = 3;

pub fn test(fleet: &Fleet, interrupt: &Interrupt) -> Result<Vec<Conclusion>, Error> {
    interrupt.while_busy(|flag| match &fleet.members[..] {
        [member] => {
            let mut console = Console::new(member.job.run.options.verbose);
            let record = member.job.execute(Some(&member.out), flag, &mut console)?;
            console.close();
            conclude(&record, &member.out);
            Ok(vec![record.conclusion()])
        }
        _ => Ok(test_many(fleet, flag)),
    })
}

fn test_many(fleet: &Fleet, interrupt: &AtomicBool) -> Vec<Conclusion> {
    let units = counted(fleet.members.len(), "unit");
    say(&format!("{units} at once"));
    let bar = progress_bar(fleet.members.iter().map(|member| member.job.cases.len()).sum());
    let untested = Mutex::new(IndexSet::new());
    let ended = |member: &Member, outcome: &Result<Record, Error>| {
        if let Ok(record) = outcome {
            untested.lock().unwrap_or_else(PoisonError::into_inner).extend(untested_text(record));
        }
        bar.suspend(|| say(&unit_text(member, outcome)));
    };
    let conclusions = fleet.execute(interrupt, &|| bar.inc(1), &ended);
    bar.finish_and_clear();
    for block in untested.into_inner().unwrap_or_default().iter().take(MOST_UNTESTED_BLOCKS) {
        say(&format!("\n{block}"));
    }
    let mut counts = Vec::new();
    for kind in [Judgement::Pass, Judgement::Fail, Judgement::NotJudged, Judgement::Interrupted] {
        let count = conclusions.iter().filter(|conclusion| conclusion.result == kind).count();
        if count > 0 {
            counts.push(paint(kind.colour(), &format!("{count} {}", kind.word())));
        }
    }
    say(&format!("\n{units}: {}", counts.join(", ")));
    conclusions
}

/// How one unit among many ended.
fn unit_text(member: &Member, outcome: &Result<Record, Error>) -> String {
    let (result, mut text) = match outcome {
        Ok(record) => (record.result, brief(record)),
        Err(error) => (Judgement::NotJudged, error.to_string()),
    };
    if let Ok(record) = outcome
        && member.job.run.options.verbose
    {
        text.extend(record.cases.iter().map(|case| format!("\n  {}", case_line(case))));
    }
    let word = paint(result.colour(), &format!("{:<4}", result.word()));
    let unit = printable(&format!("{} (in {})", member.name, member.out.display()));
    format!("{word} {unit}  {text}")
}

pub fn conclude(record: &Record, out: &std::path::Path) {
    if !record.cases.is_empty() {
        say(&summary(record));
        say(&printable(&format!("The record and the capture are in {}", out.display())));
    }
    if record.cases.is_empty() {
        record.named_in_vain().for_each(|named| complain(&printable(&named.complaint())));
    }
    match &record.error {
        Some(error) => complain(&printable(error)),
        None if record.cases.is_empty() => {
            complain(&"no case ran: none fits the device and the filter; see `modrig list cases`")
        }
        None => {}
    }
}
