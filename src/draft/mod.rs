//! First drafts of a user's files. Takes a device that only answers, or a register list; gives a
//! profile to edit. It also writes a new project, and the schemas for its editor.

pub mod import;
mod init;
mod scan;
mod scanned;
mod search;
mod yaml;

use std::path::Path;

pub use init::{SCHEMAS, init};
pub use scan::scan;
pub use search::{Search, search};

use crate::job::write_whole;
use crate::source::{Diagnostic, sha256};

const MARK: &str = "# modrig may write this file again while it is unedited: ";

fn seal(body: &str) -> String {
    format!("{body}{MARK}{:.12}\n", sha256(body.as_bytes()).unwrap_or_default())
}

/// Refuses a file that holds somebody's work.
pub fn check_replaceable(path: &Path) -> Result<(), Diagnostic> {
    let old =
        std::fs::read(path).map(|bytes| String::from_utf8_lossy(&bytes).replace("\r\n", "\n")).unwrap_or_default();
    if old.is_empty() || old.rsplit_once(MARK).is_some_and(|(body, _)| seal(body) == old) {
        return Ok(());
    }
    Err(Diagnostic::new(format!("{} has been edited, or was not written by modrig", path.display()))
        .hint("name another file, or remove it"))
}

pub fn save(path: &Path, profile: &str) -> Result<(), Diagnostic> {
    check_replaceable(path)?;
    let written = path
        .parent()
        .map_or(Ok(()), std::fs::create_dir_all)
        .and_then(|()| write_whole(path, seal(profile).as_bytes()));
    written.map_err(|cause| Diagnostic::new(format!("cannot write {}: {cause}", path.display())))
}
