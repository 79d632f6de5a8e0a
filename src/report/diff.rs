//! A diff on the console.

use std::collections::HashSet;

use super::text::{counted, first_few, paint};
use crate::record::{Change, ChangeKind, Diff, UpgradeReason, Verdict};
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
    lines.extend(not_compared_lines(diff).iter().map(|line| format!("    {}", printable(line))));
    lines.join("\n")
}

/// What was not compared, with a line for each reason.
pub fn not_compared_lines(diff: &Diff) -> Vec<String> {
    let mut lines = Vec::new();
    let mut add = |opening: &str, names: &[String], noun: &str| {
        if !names.is_empty() {
            lines.push(format!("{opening}: {}: {}", counted(names.len(), noun), first_few(names.iter())));
        }
    };
    let left = diff.upgrade.clone().unwrap_or_default();
    let explained: HashSet<&String> = left.cases.values().flatten().collect();
    let unjudged = Vec::from_iter(diff.not_compared.iter().filter(|id| !explained.contains(id)).cloned());
    add("not compared, because one side could not be judged", &unjudged, "case");
    for (reason, ids) in &left.cases {
        add(&format!("not compared, because this version of modrig {}", what_it_did(*reason)), ids, "case");
    }
    add("not compared, because the two versions read or show them otherwise", &left.values, "value");
    add("not compared, and failing now", &left.failing, "case");
    if !explained.is_empty() {
        lines.push("another version made the baseline; `modrig accept` renews it, and then all is compared".to_owned());
    }
    lines
}

fn what_it_did(reason: UpgradeReason) -> &'static str {
    match reason {
        UpgradeReason::Added => "added them",
        UpgradeReason::Reworked => "reworked them",
        UpgradeReason::Removed => "no longer has them",
        UpgradeReason::Skipped => "skips them",
        UpgradeReason::JudgedOtherwise => "may judge them otherwise",
    }
}
