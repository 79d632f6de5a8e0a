//! `modrig accept`

use std::path::PathBuf;

use crate::job::{Error, write_whole};
use crate::record::{Change, DEVICE_GONE, Diff, Record, Snapshot};
use crate::report::{counted, say};
use crate::source::{Diagnostic, printable};

/// Make a run the baseline, or take some of its changes into one
#[derive(clap::Args)]
#[command(after_help = "Example: modrig accept modrig-out --baseline baseline.snap --only 2")]
pub struct Arguments {
    /// The run's folder, or its snapshot
    #[arg(value_name = "NEW")]
    new: PathBuf,
    /// The snapshot to write
    #[arg(long, value_name = "FILE")]
    baseline: PathBuf,
    /// Only the change that `modrig diff` gives this number, or those that have this text; may be repeated
    #[arg(long, value_name = "NUMBER|TEXT")]
    only: Vec<String>,
}

pub fn main(arguments: &Arguments) -> Result<u8, Error> {
    let new = Snapshot::read(&arguments.new)?;
    let path = Snapshot::path(&arguments.baseline);
    let record = Snapshot::run_folder(&arguments.new).map(|folder| Record::read(&folder)).transpose()?;
    if let Some(lack) = why_not_whole(&new, record.as_ref()) {
        return Err(Diagnostic::new(format!("{} is not of a whole run: {lack}", arguments.new.display()))
            .hint("a baseline needs every case")
            .into());
    }
    if Snapshot::run_folder(&path).is_some() {
        return Err(Diagnostic::new(format!("{} is part of a run's record, which must stay as it is", path.display()))
            .hint("copy it to a file of its own, as baseline.snap")
            .into());
    }
    let (accepted, told) = if path.exists() || !arguments.only.is_empty() {
        let old = Snapshot::read(&path)?;
        let Diff { changes, upgrade, .. } = Diff::between(&old, &new);
        let accepted = old.accepting(&new, chosen(&changes, &arguments.only)?);
        let left = Diff::between(&accepted, &new).changes.len();
        let mut told = format!("{} accepted, and {left} left", counted(changes.len().saturating_sub(left), "change"));
        if let Some(upgrade) = upgrade {
            let renewed = counted(upgrade.cases.values().flatten().count(), "case");
            told += &format!("; {renewed} renewed for this version, {} of them failing", upgrade.failing.len());
        }
        (accepted, told)
    } else {
        (new, "a new baseline".to_owned())
    };
    let written = path
        .parent()
        .map_or(Ok(()), std::fs::create_dir_all)
        .and_then(|()| write_whole(&path, accepted.file_text().as_bytes()));
    written.map_err(|cause| Diagnostic::new(format!("cannot write {}: {cause}", path.display())))?;
    say(&printable(&format!("{}: {told}", path.display())));
    Ok(0)
}

/// A snapshot that was copied from its folder has no record, so its cases are asked too.
fn why_not_whole(snapshot: &Snapshot, record: Option<&Record>) -> Option<String> {
    if let Some(record) = record {
        let reasons = [
            (record.interrupted, "it was interrupted"),
            (record.error.is_some(), "it broke off"),
            (record.journal.is_some(), "it left a journal to be restored"),
            (record.heading.shard.is_some(), "it is a shard"),
            (record.heading.rerun_of.is_some(), "it is a rerun"),
        ];
        if let Some((_, reason)) = reasons.into_iter().find(|(applies, _)| *applies) {
            return Some(reason.to_owned());
        }
    }
    let (id, case) = snapshot.cases.iter().find(|(_, case)| case.was_not_reached() || case.why == DEVICE_GONE)?;
    Some(format!("it did not finish, as {id} shows: {}", case.why))
}

fn chosen<'a>(changes: &'a [Change], only: &[String]) -> Result<Vec<&'a Change>, Diagnostic> {
    let means = |text: &String, index: usize| match text.parse::<usize>() {
        Ok(number) => number == index + 1,
        Err(_) => [&changes[index].text].into_iter().chain(&changes[index].cases).any(|own| own.contains(text)),
    };
    if let Some(text) = only.iter().find(|text| !(0..changes.len()).any(|index| means(text, index))) {
        return Err(Diagnostic::new(format!("no change is `{text}`")).hint("see `modrig diff`"));
    }
    Ok((0..changes.len())
        .filter(|index| only.is_empty() || only.iter().any(|text| means(text, *index)))
        .map(|index| &changes[index])
        .collect())
}
