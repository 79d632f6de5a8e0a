//! Takes a real target for one process, and finds the journals that wait for it.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::net::ToSocketAddrs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::{Error, Job};
use crate::journal::{Journal, Opening};
use crate::link::Target;
use crate::source::{Diagnostic, file_name};

const ENDING: &str = "journal";
const RETRY: Duration = Duration::from_millis(10);

/// A real target, in the forms under which it is known again.
#[derive(Clone)]
pub struct Site {
    /// With a path that holds from any folder.
    pub target: Target,
    /// The host or the path, as it was written.
    name: String,
    /// The same for all names of one socket or port.
    pub place: String,
}

impl Site {
    pub fn of(target: &Target) -> Option<Self> {
        let mut target = target.clone();
        let (name, place) = match &mut target {
            Target::Network { host, port, .. } => {
                let found = (host.as_str(), *port).to_socket_addrs().ok().and_then(Iterator::min);
                (format!("{}@{port}", host.to_lowercase()), found.map(|address| format!("{}@{port}", address.ip())))
            }
            Target::Serial { path, .. } => {
                if cfg!(unix) {
                    *path =
                        std::path::absolute(&path).map_or_else(|_| path.clone(), |whole| whole.display().to_string());
                }
                (path.clone(), port_behind(path))
            }
            Target::Sim(_) | Target::Pty { .. } => return None,
        };
        Some(Self { target, place: place.unwrap_or_else(|| name.clone()), name })
    }

    fn journal_prefix(&self) -> String {
        format!("{}-unit-", file_name(&self.name))
    }
}

fn port_behind(path: &str) -> Option<String> {
    if cfg!(windows) {
        return Some(path.trim_start_matches(r"\\.\").to_uppercase());
    }
    fs::canonicalize(path).ok().map(|port| port.display().to_string())
}

/// Serial ports are numbered anew when they are plugged in, so a port's name is followed again.
fn present_place(opening: &Opening) -> String {
    let port = opening.target.parse().ok().filter(|target| matches!(target, Target::Serial { .. }));
    port.as_ref().and_then(Site::of).map_or_else(|| opening.place.clone(), |site| site.place)
}

fn state_folder() -> Result<PathBuf, Diagnostic> {
    let named = std::env::var_os("MODRIG_STATE_DIR").filter(|folder| !folder.is_empty()).map(PathBuf::from);
    let usual = || dirs::state_dir().or_else(dirs::data_local_dir).map(|folder| folder.join("modrig"));
    named.or_else(usual).ok_or_else(|| Diagnostic::new("there is no folder for journals").hint("set MODRIG_STATE_DIR"))
}

/// A journal that a run has left behind, or is still keeping.
pub struct Waiting {
    pub path: PathBuf,
    pub opening: Result<Opening, String>,
}

impl Waiting {
    pub fn at(path: PathBuf) -> Self {
        Self { opening: Journal::opening(&path), path }
    }

    pub fn all() -> Result<Vec<Self>, Diagnostic> {
        let folder = state_folder()?;
        let paths = fs::read_dir(&folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut paths: Vec<PathBuf> = match paths {
            Err(cause) if matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => Vec::new(),
            paths => paths.map_err(|cause| {
                Diagnostic::new(format!("cannot look for journals in {}: {cause}", folder.display()))
            })?,
        };
        paths.retain(|path| path.extension().is_some_and(|ending| ending == ENDING));
        paths.sort();
        Ok(paths.into_iter().map(Self::at).collect())
    }

    /// Those of one unit at a site, or of all.
    pub fn of(site: &Site, unit: Option<u8>) -> Result<Vec<Self>, Diagnostic> {
        let (mut all, prefix) = (Self::all()?, site.journal_prefix());
        all.retain(|waiting| {
            let named = waiting.path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&prefix));
            let opening = waiting.opening.as_ref().ok();
            (named || opening.is_some_and(|opening| present_place(opening) == site.place))
                && unit.zip(opening).is_none_or(|(unit, opening)| opening.unit == unit)
        });
        Ok(all)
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
        let aside = self.path.with_extension(format!("{}.discarded", jiff::Timestamp::now().as_millisecond()));
        let unmoved = |cause| Error::environment(format!("cannot rename {}: {cause}", self.path.display()));
        fs::rename(&self.path, &aside).map(|()| aside).map_err(unmoved)
    }
}

pub struct Claim {
    pub site: Site,
    folder: PathBuf,
    _locks: Vec<Lock>,
}

impl Claim {
    /// Gives nothing for the in-process simulator.
    pub(super) fn take(job: &Job, interrupt: &AtomicBool) -> Result<Option<Self>, Error> {
        let Some(claim) = job.lock(&|| job.run.options.wait && !interrupt.load(Ordering::Relaxed))? else {
            return Ok(None);
        };
        if let Some(waiting) = job.waiting_at(&claim.site)?.first() {
            let hint = format!(
                "if that unit is still there, run `modrig restore --target '{}'`; if it is not, add --discard",
                claim.site.target
            );
            return Err(Diagnostic::new(format!("a journal is waiting to be restored: {}", waiting.describe()))
                .hint(hint)
                .into());
        }
        if job.writes_allowed {
            fs::create_dir_all(&claim.folder).map_err(|cause| {
                Diagnostic::new(format!("cannot keep a journal in {}: {cause}", claim.folder.display()))
                    .hint("set MODRIG_STATE_DIR")
            })?;
        }
        Ok(Some(claim))
    }

    /// The bench is taken before the target by all, so no two wait for each other.
    pub fn lock(site: Site, bench: Option<&Path>, patient: &dyn Fn() -> bool) -> Result<Self, Error> {
        let bench = bench.map(|path| fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()).display().to_string());
        let (target, kind) =
            (site.target.to_string(), if matches!(site.target, Target::Serial { .. }) { "port" } else { "target" });
        let wanted = bench.iter().map(|path| (path, "bench", path)).chain([(&site.place, kind, &target)]);
        let lock = |(key, kind, name): (&String, &str, &String)| {
            let path = std::env::temp_dir().join(format!("modrig-{}.lock", file_name(key)));
            loop {
                match Lock::try_take(&path) {
                    Ok(Some(lock)) => return Ok(lock),
                    Ok(None) if patient() => std::thread::sleep(RETRY),
                    Ok(None) => {
                        let holder = fs::read_to_string(&path).ok().and_then(|text| text.parse::<u32>().ok());
                        let holder = holder.map(|id| format!(" (process {id})")).unwrap_or_default();
                        return Err(Error::environment(format!(
                            "the {kind} is busy: another modrig{holder} has {name}; --wait waits for it"
                        )));
                    }
                    Err(cause) => return Err(Error::environment(format!("cannot lock {}: {cause}", path.display()))),
                }
            }
        };
        let locks = wanted.map(lock).collect::<Result<_, _>>()?;
        Ok(Self { site, folder: state_folder()?, _locks: locks })
    }

    pub(super) fn journal_path(&self, unit: u8) -> PathBuf {
        self.folder.join(format!("{}{unit}.{ENDING}", self.site.journal_prefix()))
    }
}

impl Job {
    pub fn lock(&self, patient: &dyn Fn() -> bool) -> Result<Option<Claim>, Error> {
        let bench = self.setup.bench.as_ref().map(|(path, _)| path.as_path());
        Site::of(&self.wiring.target).map(|site| Claim::lock(site, bench, patient)).transpose()
    }

    /// On a line of its own, a device may have been reached under another unit address.
    pub fn waiting_at(&self, site: &Site) -> Result<Vec<Waiting>, Diagnostic> {
        Waiting::of(site, self.setup.shared_line.then_some(self.context.profile.protocol.unit))
    }
}

/// The system releases it when its holder ends, however that happens.
struct Lock {
    file: File,
    path: PathBuf,
}

impl Lock {
    fn try_take(path: &Path) -> io::Result<Option<Self>> {
        let mut renewed = false;
        loop {
            // Opening to read works on another user's file, and truncates nothing.
            let mut file = match File::create_new(path) {
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => match File::open(path) {
                    Err(cause) if cause.kind() == io::ErrorKind::NotFound && !path.is_symlink() => continue,
                    opened => opened?,
                },
                created => created?,
            };
            match file.try_lock() {
                Ok(()) if is_at(&file, path) => {
                    // A file that a killed holder left would go on naming that process.
                    let named = write!(file, "{}", std::process::id()).is_ok();
                    if named || std::mem::replace(&mut renewed, true) || !cfg!(unix) || fs::remove_file(path).is_err() {
                        return Ok(Some(Self { file, path: path.to_owned() }));
                    }
                }
                // Its last holder removed it as this one opened it.
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => return Ok(None),
                Err(TryLockError::Error(cause)) => return Err(cause),
            }
        }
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
