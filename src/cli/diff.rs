//! `modrig diff`

use std::path::PathBuf;

use crate::job::Error;
use crate::record::{Diff, Snapshot};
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
    let unjudged = new.cases.values().any(|case| case.is_unjudged());
    Ok(if !diff.changes.is_empty() {
        1
    } else if unjudged {
        3
    } else {
        0
    })
}
