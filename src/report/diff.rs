//! A diff on the console.

use super::text::{counted, first_few, paint};
use crate::record::{Change, ChangeKind, Diff, Verdict};
use crate::source::printable;

const SHOWN_DETAILS: usize = 6;

/// The verdict whose colour a change takes.
pub fn colour(kind: ChangeKind) -> Verdict {
    match kind {
        ChangeKind::NewFailure | ChangeKind::Device => Verdict::Fail,
        ChangeKind::Fix => Verdict::Pass,
        ChangeKind::Added | ChangeKind::Removed => Verdict::Skip,
        ChangeKind::Value | ChangeKind::Reply | ChangeKind::Verdict => Verdict::Warn,
    }
}

/// What stands under a change.
pub fn detail_lines(change: &Change) -> Vec<String> {
    let mut lines: Vec<String> = change.details.iter().take(SHOWN_DETAILS).cloned().collect();
    if change.details.len() > SHOWN_DETAILS {
        lines.push(format!("and {} more", change.details.len() - SHOWN_DETAILS));
    }
    for (names, noun) in [(&change.cases, "case"), (&change.values, "value")] {
        if !names.is_empty() && change.kind != ChangeKind::Value {
            lines.push(format!("{}: {}", counted(names.len(), noun), first_few(names.iter())));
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
            paint(colour(change.kind), &format!("{:<11}", change.kind.label())),
            printable(&change.text)
        ));
        lines.extend(detail_lines(change).iter().map(|line| format!("{:16}{}", "", printable(line))));
    }
    lines.extend(diff.firmware.iter().map(|line| format!("    firmware    {}", printable(line))));
    if !diff.not_compared.is_empty() {
        let count = counted(diff.not_compared.len(), "case");
        let ids = printable(&first_few(diff.not_compared.iter()));
        lines.push(format!("    not compared, because one side could not be judged: {count}: {ids}"));
    }
    lines.join("\n")
}
