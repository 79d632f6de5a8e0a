//! `modrig init` and `modrig schema`

use std::path::PathBuf;

use crate::draft::{self, SCHEMAS};
use crate::job::Error;
use crate::report::{counted, say};
use crate::source::printable;

/// Write a small working project to edit: a profile, a suite, a bench and a plan
#[derive(clap::Args)]
#[command(after_help = "Example: modrig init my-device")]
pub struct Init {
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// Copy this bundled device and its suites out
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
}

/// Print the JSON Schema of a kind of file, for an editor
#[derive(clap::Args)]
#[command(after_help = "Example: modrig schema profile")]
pub struct Schema {
    #[arg(value_parser = SCHEMAS.map(|(kind, _)| kind))]
    kind: String,
}

pub fn init(arguments: &Init) -> Result<u8, Error> {
    let files = draft::init(&arguments.folder, arguments.device.as_deref())?;
    let folder = &arguments.folder;
    say(&printable(&format!(
        "{} in {}. Start with device.yaml, and try it on the simulator:",
        counted(files.len(), "file"),
        folder.display()
    )));
    say(&printable(&format!("  modrig run --plan {}", folder.join("plan.yaml").display())));
    Ok(0)
}

pub fn schema(arguments: &Schema) -> Result<u8, Error> {
    if let Some((_, schema)) = SCHEMAS.iter().find(|(kind, _)| *kind == arguments.kind) {
        say(&format!("{:#}", schema().to_value()));
    }
    Ok(0)
}
