//! The records of earlier runs. Takes a run's folder, or its record's file; gives the record, once it has been
//! verified, and holds the folder's other files against it. Nothing else reads a record from a file.

use std::fmt::Display;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::run::{FORMAT, Record};
use super::verdict::Verdict;
use crate::source::{Diagnostic, file_name, sha256};

pub const CAPTURE_FILE: &str = "capture.pcapng";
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

    /// The folder of a run that is named by it or by its record.
    pub(crate) fn folder(path: &Path) -> &Path {
        if path.is_file() { path.parent().unwrap_or(path) } else { path }
    }

    /// Reads the record of a run that is named by its folder or by that file. One that was altered is an error.
    pub(crate) fn read(path: &Path) -> Result<Self, Diagnostic> {
        let (record, flaws) = Self::read_with_flaws(path)?;
        match flaws.first() {
            Some(flaw) => Err(altered(path, flaw)),
            None => Ok(record),
        }
    }

    /// Reads a record, and says in which ways it is not as a run wrote it. It is for a caller that reports them all.
    pub(crate) fn read_with_flaws(path: &Path) -> Result<(Self, Vec<String>), Diagnostic> {
        let file = if path.is_file() { path.to_owned() } else { path.join(Self::FILE_NAME) };
        let text = fs::read_to_string(&file).map_err(|cause| unreadable(&file, &cause))?;
        let record = parse(&text, &file)?;
        let mut flaws = Vec::new();
        let own_hash = sha256(with_own_hash(&text, &record.sha256, BLANK).as_bytes());
        if !own_hash.is_ok_and(|hash| hash == record.sha256) {
            flaws.push(format!("{} has changed since it was written", file.file_name().unwrap_or_default().display()));
        }
        flaws.extend(record.contradictions());
        Ok((record, flaws))
    }

    /// Anyone can compute a hash again, so the record is also held against itself.
    fn contradictions(&self) -> Vec<String> {
        let mut found = Vec::new();
        let is_counted = |verdict: &Verdict| self.summary.get(verdict) == Some(&self.count(*verdict));
        if self.result != self.judgement() || !Verdict::ALL.iter().all(is_counted) {
            found.push("the record's result or summary does not follow from its cases".to_owned());
        }
        for case in &self.cases {
            let worst = case.findings.iter().map(|finding| finding.verdict).max();
            if worst.unwrap_or(Verdict::Pass) != case.verdict {
                found.push(format!("{}: its verdict does not follow from its findings", case.id));
            }
        }
        found
    }

    /// Says how the file `name` in the run's `folder` is not the one that the run wrote, if it is not.
    pub(crate) fn output_flaw(&self, folder: &Path, name: &str) -> Option<String> {
        let Some(recorded) = self.outputs.get(name) else { return Some(format!("the record has no hash of {name}")) };
        match File::open(folder.join(file_name(name))).and_then(sha256) {
            Ok(found) if found == *recorded => None,
            Ok(found) => Some(format!("{name} has changed: its SHA-256 is {found}, and the record has {recorded}")),
            Err(cause) => Some(format!("{name} cannot be read: {cause}")),
        }
    }

    /// The path of the file `name` in the run's `folder`. It is an error if that is not the file that the run wrote.
    pub(crate) fn verified_output(&self, folder: &Path, name: &str) -> Result<PathBuf, Diagnostic> {
        match self.output_flaw(folder, name) {
            Some(flaw) => Err(altered(folder, &flaw)),
            None => Ok(folder.join(name)),
        }
    }
}

fn parse(text: &str, file: &Path) -> Result<Record, Diagnostic> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }
    // The format is read first, so that a later one is reported as that and not as a field that does not fit.
    let Versioned { format } = serde_json::from_str(text).map_err(|cause| unreadable(file, &cause))?;
    if format != FORMAT {
        return Err(unreadable(file, &format!("it has format {format}")).hint("a later modrig wrote it"));
    }
    serde_json::from_str(text).map_err(|cause| unreadable(file, &cause))
}

fn unreadable(file: &Path, cause: &dyn Display) -> Diagnostic {
    Diagnostic::new(format!("cannot read {}: {cause}", file.display())).hint("name the folder of a run that has ended")
}

fn altered(path: &Path, flaw: &str) -> Diagnostic {
    Diagnostic::new(format!("{} does not verify: {flaw}", path.display()))
        .hint("`modrig verify` lists all that was altered; use an untouched copy, or run again")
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
