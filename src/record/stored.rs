//! Finds and reads the records of earlier runs.

use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::run::{FORMAT, Record};
use crate::source::{Diagnostic, sha256};

const BLANK: &str = "0000000000000000000000000000000000000000000000000000000000000000";
const DEEPEST_FOLDER: usize = 8;

/// No text inside a JSON string can look like this field, because it has a bare line end and quotes.
fn with_own_hash(text: &str, old: &str, new: &str) -> String {
    let field = |hash: &str| format!("\n  \"sha256\": \"{hash}\"");
    text.replacen(&field(old), &field(new), 1)
}

impl Record {
    pub(crate) const FILE_NAME: &str = "run.json";

    /// The text of its file, with the hash of that text in it.
    pub(crate) fn file_text(&self) -> std::io::Result<String> {
        let text = serde_json::to_string_pretty(self)? + "\n";
        let blank = with_own_hash(&text, &self.sha256, BLANK);
        Ok(with_own_hash(&blank, BLANK, &sha256(blank.as_bytes())?))
    }

    /// Whether the text that it was read from is as [`Self::file_text`] gave it.
    pub(crate) fn fits_its_hash(&self, text: &str) -> bool {
        sha256(with_own_hash(text, &self.sha256, BLANK).as_bytes()).is_ok_and(|hash| hash == self.sha256)
    }

    /// The folder of a run that is named by it or by its record.
    pub(crate) fn folder(path: &Path) -> &Path {
        if path.is_file() { path.parent().unwrap_or(path) } else { path }
    }

    /// Reads the record in a run's folder.
    pub(crate) fn read(folder: &Path) -> Result<Self, Diagnostic> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let path = if folder.is_file() { folder.to_owned() } else { folder.join(Self::FILE_NAME) };
        let unreadable = |cause: &dyn std::fmt::Display| {
            Diagnostic::new(format!("cannot read {}: {cause}", path.display()))
                .hint("name the folder of a run that has ended")
        };
        let bytes = fs::read(&path).map_err(|cause| unreadable(&cause))?;
        // The format is read first, so that a later one is reported as that and not as a field that does not fit.
        match serde_json::from_slice(&bytes).map_err(|cause| unreadable(&cause))? {
            Versioned { format: FORMAT } => serde_json::from_slice(&bytes).map_err(|cause| unreadable(&cause)),
            Versioned { format } => Err(unreadable(&format!("it has format {format}")).hint("a later modrig wrote it")),
        }
    }
}

/// The folders at or under `top` that hold a record, in the order of their names.
pub fn record_folders(top: &Path) -> Result<Vec<PathBuf>, Diagnostic> {
    let mut found = Vec::new();
    let mut waiting = vec![(top.to_owned(), 0)];
    while let Some((folder, depth)) = waiting.pop() {
        let unreadable = |cause| Diagnostic::new(format!("cannot read {}: {cause}", folder.display()));
        for entry in fs::read_dir(&folder).map_err(unreadable)? {
            let entry = entry.map_err(unreadable)?;
            if entry.file_name() == Record::FILE_NAME {
                found.push(folder.clone());
            } else if depth < DEEPEST_FOLDER && entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                waiting.push((entry.path(), depth + 1));
            }
        }
    }
    found.sort();
    Ok(found)
}
