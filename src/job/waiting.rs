//! The journals that runs have left behind. Takes a real target; gives those that wait for it.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::error::Error;
use super::real_target::RealTarget;
use crate::journal::{Journal, JournalError, Opening};
use crate::link::Target;
use crate::source::Diagnostic;

pub(super) const JOURNAL_EXTENSION: &str = "journal";

/// Where journals are kept.
pub(super) fn state_folder() -> Result<PathBuf, Diagnostic> {
    if let Some(folder) = std::env::var_os("MODRIG_STATE_DIR")
        && !folder.is_empty()
    {
        return Ok(folder.into());
    }
    // Only Linux has a folder for state.
    match dirs::state_dir().or_else(dirs::data_local_dir) {
        Some(folder) => Ok(folder.join("modrig")),
        None => Err(Diagnostic::new("there is no folder for journals").hint("set MODRIG_STATE_DIR")),
    }
}

/// A journal that a run has left behind, or is still keeping.
pub struct WaitingJournal {
    pub(super) path: PathBuf,
    /// Its first entry, or why that cannot be read.
    pub(super) opening: Result<Opening, JournalError>,
}

impl WaitingJournal {
    pub fn at(path: PathBuf) -> Self {
        Self { opening: Journal::opening(&path), path }
    }

    pub fn all() -> Result<Vec<Self>, Diagnostic> {
        let folder = state_folder()?;
        let mut paths = match files_in(&folder) {
            Ok(paths) => paths,
            Err(cause) if matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => Vec::new(),
            Err(cause) => {
                return Err(Diagnostic::new(format!("cannot look for journals in {}: {cause}", folder.display())));
            }
        };
        paths.retain(|path| path.extension().is_some_and(|extension| extension == JOURNAL_EXTENSION));
        paths.sort();
        Ok(paths.into_iter().map(Self::at).collect())
    }

    /// Those of one unit at a target, or of all units there.
    pub fn of(real: &RealTarget, unit: Option<u8>) -> Result<Vec<Self>, Diagnostic> {
        let mut journals = Self::all()?;
        journals.retain(|journal| journal.is_for(real, unit));
        Ok(journals)
    }

    fn is_for(&self, real: &RealTarget, unit: Option<u8>) -> bool {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        let has_its_name = name.starts_with(&real.journal_prefix());
        // One that cannot be read might be any unit's.
        let Ok(opening) = &self.opening else { return has_its_name };
        let is_there = has_its_name || present_place(opening) == real.place();
        is_there && unit.is_none_or(|unit| unit == opening.unit)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn describe(&self) -> String {
        match &self.opening {
            Ok(Opening { device, target, unit, started, serial, .. }) => {
                let serial =
                    serial.as_ref().map(|serial| format!(" with the serial number {serial}")).unwrap_or_default();
                format!("the {device}{serial} at {target}, unit {unit}, from a run that began at {started}")
            }
            Err(cause) => format!("{}, which cannot be read: {cause}", self.path.display()),
        }
    }

    /// Gives it another name, so that it no longer counts and nothing is lost.
    pub fn set_aside(&self) -> Result<PathBuf, Error> {
        let new_path = self.path.with_extension(format!("{}.discarded", jiff::Timestamp::now().as_millisecond()));
        match fs::rename(&self.path, &new_path) {
            Ok(()) => Ok(new_path),
            Err(cause) => Err(Error::environment(format!("cannot rename {}: {cause}", self.path.display()))),
        }
    }
}

fn files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect()
}

/// Serial ports are numbered anew when they are plugged in, so a port's name is followed again.
fn present_place(opening: &Opening) -> String {
    if let Ok(target) = opening.target.parse::<Target>()
        && target.is_serial_port()
        && let Some(real) = RealTarget::of(&target)
    {
        return real.place().to_owned();
    }
    opening.place.clone()
}
