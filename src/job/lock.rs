//! A lock between the processes of one machine. Takes a path; gives a lock on a file there, which
//! holds the id of the process that has it.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// The system releases it when its holder ends, however that happens.
pub(super) struct Lock {
    file: File,
    path: PathBuf,
}

impl Lock {
    /// Gives nothing if another has it.
    pub(super) fn try_take(path: &Path) -> io::Result<Option<Self>> {
        let mut may_replace_file = cfg!(unix);
        loop {
            // Opening to read works on another user's file, and truncates nothing.
            let mut file = match File::create_new(path) {
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => match File::open(path) {
                    // Its holder removed it between the two calls.
                    Err(cause) if cause.kind() == io::ErrorKind::NotFound && !path.is_symlink() => continue,
                    opened => opened?,
                },
                created => created?,
            };
            match file.try_lock() {
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => return Ok(None),
                Err(TryLockError::Error(cause)) => return Err(cause),
            }
            // Its last holder may have removed it as this one opened it.
            if !is_at(&file, path) {
                continue;
            }
            // A file that a killed holder left cannot be written, and would go on naming that process.
            let is_left_over = write!(file, "{}", std::process::id()).is_err();
            if is_left_over && may_replace_file && fs::remove_file(path).is_ok() {
                may_replace_file = false;
                continue;
            }
            return Ok(Some(Self { file, path: path.to_owned() }));
        }
    }

    /// The id of the process that has the lock at `path`.
    pub(super) fn holder(path: &Path) -> Option<u32> {
        fs::read_to_string(path).ok()?.parse().ok()
    }
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    file.metadata().is_ok_and(|own| fs::metadata(path).is_ok_and(|named| named.ino() == own.ino()))
}

#[cfg(not(unix))]
fn is_at(_: &File, _: &Path) -> bool {
    true
}

impl Drop for Lock {
    fn drop(&mut self) {
        if cfg!(unix) {
            fs::remove_file(&self.path).ok();
        }
        self.file.unlock().ok();
    }
}
