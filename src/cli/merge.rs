//! `modrig merge`

use std::path::PathBuf;

use crate::factory::merge;
use crate::job::Error;

/// Make one record of a run's shards, or of a test harness's cases, and exit as that run would
#[derive(clap::Args)]
#[command(after_help = "Example: modrig merge parts --out whole")]
pub struct Arguments {
    /// Folders with the parts' records at any depth
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// The folder for the whole
    #[arg(long, value_name = "DIR", default_value = "modrig-out")]
    out: PathBuf,
}

pub fn main(arguments: &Arguments) -> Result<u8, Error> {
    let record = merge(&arguments.folders, &arguments.out)?;
    super::testing::conclude(&record, &arguments.out);
    Ok(record.exit_status())
}
