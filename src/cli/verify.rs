//! `modrig verify`

use std::path::PathBuf;

use crate::inspect::verify;
use crate::job::Error;
use crate::record::Verdict;
use crate::report::{abridged, counted, paint, say};

/// Check a run's files against their hashes, and each finding against the packets that it cites
#[derive(clap::Args)]
#[command(after_help = "Example: modrig verify modrig-out")]
pub struct Arguments {
    /// The run's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn main(arguments: &Arguments) -> Result<u8, Error> {
    let found = verify(&arguments.folder)?;
    if found.problems.is_empty() {
        let files = counted(found.files, "file");
        let frames = counted(found.frames, "quoted frame");
        say(&format!("{} {files} and {frames} agree with the record", paint(Verdict::Pass, "INTACT")));
    } else {
        say(&format!(
            "{} the folder does not agree with its record{}",
            paint(Verdict::Fail, "ALTERED"),
            abridged(&found.problems)
        ));
    }
    Ok(u8::from(!found.problems.is_empty()))
}
