//! Tests one unit or many, and shows how it goes.

use super::complain;
use super::signals::Interrupt;
use crate::factory::{Fleet, Member};
use crate::job::Error;
use crate::record::{Judgement, Record};
use crate::report::{Console, brief, counted, paint, progress_bar, say, summary};
use crate::source::printable;

pub fn test(fleet: &Fleet, interrupt: &Interrupt) -> Result<Vec<Judgement>, Error> {
    interrupt.while_busy(|flag| match &fleet.members[..] {
        [member] => {
            let mut console = Console::default();
            let record = member.job.execute(Some(&member.out), flag, &mut console)?;
            console.close();
            conclude(&record, &member.out);
            Ok(vec![record.result])
        }
        members => {
            say(&format!("{} at once", counted(members.len(), "unit")));
            let bar = progress_bar(members.iter().map(|member| member.job.cases.len()).sum());
            let ended = |member: &Member, outcome: &Result<Record, Error>| {
                let (result, text) = match outcome {
                    Ok(record) => (record.result, brief(record)),
                    Err(error) => (Judgement::NotJudged, error.to_string()),
                };
                let word = paint(result.colour(), &format!("{:<4}", result.word()));
                let place = member.out.display();
                bar.suspend(|| say(&format!("{word} {}  {text}", printable(&format!("{} (in {place})", member.name)))));
            };
            let results = fleet.execute(flag, &|| bar.inc(1), &ended);
            bar.finish_and_clear();
            let kinds = [Judgement::Pass, Judgement::Fail, Judgement::NotJudged, Judgement::Interrupted];
            let counts = kinds.map(|kind| (results.iter().filter(|result| **result == kind).count(), kind));
            let counts: Vec<String> = counts
                .iter()
                .filter(|(count, _)| *count > 0)
                .map(|(count, kind)| paint(kind.colour(), &format!("{count} {}", kind.word())))
                .collect();
            say(&format!("\n{}: {}", counted(members.len(), "unit"), counts.join(", ")));
            Ok(results)
        }
    })
}

pub fn conclude(record: &Record, out: &std::path::Path) {
    if !record.cases.is_empty() {
        say(&summary(record));
        say(&printable(&format!("The record and the capture are in {}", out.display())));
    }
    match &record.error {
        Some(error) => complain(&printable(error)),
        None if record.cases.is_empty() => {
            complain(&"no case ran: none fits the device and the filter; see `modrig list cases`")
        }
        None => {}
    }
}
