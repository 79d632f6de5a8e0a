//! A diff on the console.

use super::text::{counted, paint, some};
use crate::record::{Change, Diff, Kind, Verdict};
use crate::source::printable;

const SHOWN_DETAILS: usize = 6;

/// The verdict whose colour a change takes.
pub fn tone(kind: Kind) -> Verdict {
    match kind {
        Kind::NewFailure | Kind::Device => Verdict::Fail,
        Kind::Fix => Verdict::Pass,
        Kind::Added | Kind::Removed => Verdict::Skip,
        Kind::Value | Kind::Reply | Kind::Verdict => Verdict::Warn,
    }
}

/// What stands under a change.
pub fn particulars(change: &Change) -> Vec<String> {
    let mut lines: Vec<String> = change.details.iter().take(SHOWN_DETAILS).cloned().collect();
    if change.details.len() > SHOWN_DETAILS {
        lines.push(format!("and {} more", change.details.len() - SHOWN_DETAILS));
    }
    for (names, noun) in [(&change.cases, "case"), (&change.values, "value")] {
        if !names.is_empty() && change.kind != Kind::Value {
            lines.push(format!("{}: {}", counted(names.len(), noun), some(names.iter())));
        }
    }
    lines
}

pub fn diff_text(diff: &Diff) -> String {
    let mut lines = vec![match diff.changes.len() {
        0 => format!("{} as the baseline", paint(Verdict::Pass, "SAME")),
        count => format!("{} from the baseline in {}", paint(Verdict::Fail, "DIFFERS"), counted(count, "way")),
    }];
    for (index, change) in diff.changes.iter().enumerate() {
        lines.push(format!(
            "{:>3} {} {}",
            index + 1,
            paint(tone(change.kind), &format!("{:<11}", change.kind.label())),
            printable(&change.text)
        ));
        lines.extend(particulars(change).iter().map(|line| format!("{:16}{}", "", printable(line))));
    }
    lines.extend(diff.firmware.iter().map(|line| format!("    firmware    {}", printable(line))));
    if !diff.not_compared.is_empty() {
        let count = counted(diff.not_compared.len(), "case");
        let ids = printable(&some(diff.not_compared.iter()));
        lines.push(format!("    not compared, because one side could not be judged: {count}: {ids}"));
    }
    lines.join("\n")
}
