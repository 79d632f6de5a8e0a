//! `modrig diff`

use std::collections::HashSet;
use std::path::PathBuf;

use crate::job::Error;
use crate::record::{Diff, Snapshot, Verdict};
use crate::report::{diff_text, say};

/// Say how a device differs between two runs
#[derive(clap::Args)]
#[command(after_help = "Example: modrig diff baseline.snap modrig-out")]
pub struct Arguments {
    /// The baseline: a run's folder, or a snapshot
    #[arg(value_name = "OLD")]
    old: PathBuf,
    #[arg(value_name = "NEW")]
    new: PathBuf,
    /// Print the changes as JSON
    #[arg(long)]
    json: bool,
}

pub fn main(arguments: &Arguments) -> Result<u8, Error> {
    let new = Snapshot::read(&arguments.new)?;
    let diff = Diff::between(&Snapshot::read(&arguments.old)?, &new);
    say(&if arguments.json { format!("{:#}", serde_json::json!(diff)) } else { diff_text(&diff) });
    let left_out: HashSet<&String> = diff.not_compared.iter().collect();
    let compared_none = new.cases.iter().all(|(id, case)| left_out.contains(id) || case.verdict == Verdict::Skip);
    let unjudged = compared_none || new.cases.values().any(|case| case.is_unjudged());
    Ok(if !diff.changes.is_empty() {
        1
    } else if unjudged {
        3
    } else {
        0
    })
}
