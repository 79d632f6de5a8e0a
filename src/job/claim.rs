//! Takes a real target and its bench for one process. Gives a claim, which holds them until it is dropped.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::error::Error;
use super::lock::Lock;
use super::real_target::RealTarget;
use super::waiting::{JOURNAL_EXTENSION, state_folder};
use crate::source::{Diagnostic, file_name};

const RETRY_PAUSE: Duration = Duration::from_millis(10);

pub struct Claim {
    pub(super) real: RealTarget,
    journal_folder: PathBuf,
    _locks: Vec<Lock>,
}

impl Claim {
    /// While another process has either, it tries again for as long as `keep_waiting` says so.
    pub fn take(real: RealTarget, bench: Option<&Path>, keep_waiting: &dyn Fn() -> bool) -> Result<Self, Error> {
        let mut locks = Vec::new();
        // All take the bench before the target, so no two wait for each other.
        if let Some(path) = bench {
            let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()).display().to_string();
            locks.push(lock(&path, "bench", &path, keep_waiting)?);
        }
        let noun = if real.target.is_serial_port() { "port" } else { "target" };
        locks.push(lock(real.place(), noun, &real.target.to_string(), keep_waiting)?);
        Ok(Self { real, journal_folder: state_folder()?, _locks: locks })
    }

    pub(super) fn create_journal_folder(&self) -> Result<(), Diagnostic> {
        fs::create_dir_all(&self.journal_folder).map_err(|cause| {
            Diagnostic::new(format!("cannot keep a journal in {}: {cause}", self.journal_folder.display()))
                .hint("set MODRIG_STATE_DIR")
        })
    }

    pub(super) fn journal_path(&self, unit: u8) -> PathBuf {
        self.journal_folder.join(format!("{}{unit}.{JOURNAL_EXTENSION}", self.real.journal_prefix()))
    }
}

/// `key` names the lock's file. `noun` and `name` say what is busy, if it is.
fn lock(key: &str, noun: &str, name: &str, keep_waiting: &dyn Fn() -> bool) -> Result<Lock, Error> {
    let path = std::env::temp_dir().join(format!("modrig-{}.lock", file_name(key)));
    loop {
        match Lock::try_take(&path) {
            Ok(Some(lock)) => return Ok(lock),
            Ok(None) if keep_waiting() => std::thread::sleep(RETRY_PAUSE),
            Ok(None) => {
                let holder = Lock::holder(&path).map(|id| format!(" (process {id})")).unwrap_or_default();
                return Err(Error::environment(format!(
                    "the {noun} is busy: another modrig{holder} has {name}; --wait waits for it"
                )));
            }
            Err(cause) => return Err(Error::environment(format!("cannot lock {}: {cause}", path.display()))),
        }
    }
}
