//! `modrig summary`

use std::path::PathBuf;

use super::complain;
use crate::factory::{Batch, spreadsheet};
use crate::job::{Error, write_whole};
use crate::report::say;
use crate::source::Diagnostic;

/// Give the first-pass yield, the commonest failures and the spread of measurements of many records
#[derive(clap::Args)]
#[command(after_help = "Example: modrig summary modrig-records --csv units.csv")]
pub struct Arguments {
    /// A folder with records at any depth
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Also write a row for each record, for a spreadsheet
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

pub fn main(arguments: &Arguments) -> Result<u8, Error> {
    let batch = Batch::read(&arguments.folder)?;
    say(&batch.text());
    if let Some(path) = &arguments.csv {
        let written = spreadsheet(&batch).and_then(|bytes| write_whole(path, &bytes));
        written.map_err(|cause| Diagnostic::new(format!("cannot write {}: {cause}", path.display())))?;
    }
    for problem in &batch.unreadable {
        complain(&format!("the figures leave out a record: {problem}"));
    }
    Ok(if batch.unreadable.is_empty() { 0 } else { 3 })
}
