//! What it takes to put a device back, on disk before anything changes. The file is lines of JSON
//! that are only ever added to, so an end at any moment leaves all but the last line whole.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::profile::Terminal;
use crate::source::Source;
use crate::wire::{Span, Table};

pub const FORMAT: u32 = 1;

/// The first line, which is enough to tell whose journal it is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Opening {
    pub format: u32,
    pub started: String,
    pub device: String,
    pub target: String,
    /// The address or the port that the target came to.
    pub place: String,
    pub unit: u8,
    pub serial: Option<String>,
}

/// The run's files are copied in, because a build's workspace may be gone by the time of the restore.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Setup {
    pub profile: Option<Arc<Source>>,
    pub settings: Vec<(String, String)>,
    pub bench: Option<(PathBuf, Arc<Source>)>,
    pub timeout_seconds: f64,
    pub shared_line: bool,
    pub factory_state: bool,
    pub hazards: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Block {
    pub table: Table,
    pub address: u16,
    pub cells: Vec<u16>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Saved {
    pub blocks: Vec<Block>,
    /// The addresses that writes name or affect. They are put back even if they can move by themselves.
    pub named: Vec<Span>,
}

/// What a case has had the bench do at any time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StimuliToUndo {
    pub power_cut: bool,
    pub link_cut: bool,
    pub driven: Vec<Terminal>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct OpenCase {
    pub id: String,
    pub saved: Saved,
    pub bench: StimuliToUndo,
    /// While its teardown is still to run, the values that it has kept.
    pub teardown: Option<BTreeMap<String, serde_json::Value>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Entry {
    Setup(Setup),
    Identity(IndexMap<String, String>),
    /// Values that stay in the journal's care until the run ends.
    Found(Saved),
    /// The files of the cases that follow.
    Suite(Arc<Vec<Arc<Source>>>),
    /// It takes the place of the last one, or says that the case has been put back.
    Case(Option<OpenCase>),
}

/// What the lines of a journal add up to.
#[derive(Default)]
pub struct Contents {
    pub setup: Setup,
    pub identity: IndexMap<String, String>,
    pub found: Vec<Saved>,
    pub suite: Arc<Vec<Arc<Source>>>,
    pub case: Option<OpenCase>,
}

#[derive(Debug)]
pub enum JournalError {
    Unreadable(io::Error),
    LaterFormat(u32),
    Damaged { line: usize, cause: serde_json::Error },
    CannotWrite { path: PathBuf, cause: Arc<io::Error> },
    CannotRemove { path: PathBuf, cause: io::Error },
}

impl fmt::Display for JournalError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreadable(cause) => cause.fmt(f),
            Self::LaterFormat(format) => write!(f, "it has format {format}, which needs a later modrig"),
            Self::Damaged { line, cause } => write!(f, "line {line} is damaged: {cause}"),
            Self::CannotWrite { path, cause } => write!(f, "cannot write the journal {}: {cause}", path.display()),
            Self::CannotRemove { path, cause } => write!(f, "cannot remove the journal {}: {cause}", path.display()),
        }
    }
}

impl std::error::Error for JournalError {}

pub struct Journal {
    path: PathBuf,
    /// It is made when the first change is about to happen.
    file: Option<File>,
    unwritten: Vec<u8>,
    unsynced: bool,
    /// After a failure the last line may be torn, so nothing more is added.
    failure: Option<Arc<io::Error>>,
    suite: Arc<Vec<Arc<Source>>>,
}

impl Journal {
    pub fn new(path: PathBuf, opening: &Opening, setup: Setup) -> Self {
        let mut journal = Self::at(path, None);
        journal.add_line(opening);
        journal.add(&Entry::Setup(setup));
        journal
    }

    fn at(path: PathBuf, file: Option<File>) -> Self {
        Self { path, file, unwritten: Vec::new(), unsynced: false, failure: None, suite: Arc::default() }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn opening(path: &Path) -> Result<Opening, JournalError> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let mut line = String::new();
        let file = File::open(path).map_err(JournalError::Unreadable)?;
        BufReader::new(file).read_line(&mut line).map_err(JournalError::Unreadable)?;
        match serde_json::from_str(&line) {
            Ok(Versioned { format }) if format != FORMAT => Err(JournalError::LaterFormat(format)),
            _ => serde_json::from_str(&line).map_err(|cause| JournalError::Damaged { line: 1, cause }),
        }
    }

    /// Reads a journal, and opens it for the restore to add to.
    pub fn reopen(path: &Path) -> Result<(Self, Contents), JournalError> {
        let bytes = fs::read(path).map_err(JournalError::Unreadable)?;
        // Nothing was sent on the strength of a line that never reached its end.
        let whole = bytes.iter().rposition(|byte| *byte == b'\n').map_or(0, |last| last + 1);
        let mut contents = Contents::default();
        for (index, line) in bytes[..whole].split_inclusive(|byte| *byte == b'\n').enumerate().skip(1) {
            match serde_json::from_slice(line).map_err(|cause| JournalError::Damaged { line: index + 1, cause })? {
                Entry::Setup(setup) => contents.setup = setup,
                Entry::Identity(identity) => contents.identity = identity,
                Entry::Found(saved) => contents.found.push(saved),
                Entry::Suite(suite) => contents.suite = suite,
                Entry::Case(case) => contents.case = case,
            }
        }
        let file = open_shortened(path, whole as u64).map_err(JournalError::Unreadable)?;
        Ok((Self::at(path.to_owned(), Some(file)), contents))
    }

    fn add_line(&mut self, line: &impl Serialize) {
        let encoded = serde_json::to_writer(&mut self.unwritten, line);
        self.note_outcome(encoded.map_err(io::Error::from));
        self.unwritten.push(b'\n');
        self.unsynced = true;
    }

    /// The first failure stays.
    fn note_outcome(&mut self, outcome: io::Result<()>) {
        if let Err(cause) = outcome {
            self.failure.get_or_insert(cause.into());
        }
    }

    pub fn add(&mut self, entry: &Entry) {
        self.add_line(entry);
    }

    pub fn add_suite(&mut self, suite: &Arc<Vec<Arc<Source>>>) {
        if !Arc::ptr_eq(&self.suite, suite) {
            self.suite = suite.clone();
            self.add(&Entry::Suite(suite.clone()));
        }
    }

    /// Hands what has been added to the system, which is enough to outlast this process.
    pub fn flush(&mut self) {
        if self.failure.is_none()
            && let Some(file) = &mut self.file
        {
            let written = file.write_all(&self.unwritten);
            self.note_outcome(written);
            self.unwritten.clear();
        }
    }

    /// When it succeeds, all that has been added will outlast a power cut.
    pub fn sync(&mut self) -> Result<(), JournalError> {
        self.flush();
        if self.unsynced && self.failure.is_none() {
            let synced = match &self.file {
                Some(file) => file.sync_data(),
                None => self.create(),
            };
            self.note_outcome(synced);
            self.unsynced = false;
        }
        match &self.failure {
            Some(cause) => Err(JournalError::CannotWrite { path: self.path.clone(), cause: cause.clone() }),
            None => Ok(()),
        }
    }

    /// The file has its name only once it is whole.
    fn create(&mut self) -> io::Result<()> {
        let draft = self.path.with_extension("draft");
        self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut file = File::create(&draft)?;
        let written = file
            .write_all(&self.unwritten)
            .and_then(|()| file.sync_all())
            .and_then(|()| fs::rename(&draft, &self.path));
        written.inspect_err(|_| drop(fs::remove_file(&draft)))?;
        self.unwritten.clear();
        self.file = Some(file);
        self.sync_folder()
    }

    fn sync_folder(&self) -> io::Result<()> {
        // Windows cannot open a folder this way, and logs names by itself.
        self.path.parent().filter(|_| cfg!(unix)).map_or(Ok(()), |folder| File::open(folder.join("."))?.sync_all())
    }

    pub fn exists(&self) -> bool {
        self.file.is_some()
    }

    /// Ends it, once the device is as it was found.
    pub fn remove(mut self) -> Result<(), JournalError> {
        let Some(file) = self.file.take() else { return Ok(()) };
        // Windows removes no file that is open.
        drop(file);
        let removed = fs::remove_file(&self.path).and_then(|()| self.sync_folder());
        removed.map_err(|cause| JournalError::CannotRemove { path: self.path, cause })
    }
}

/// It is not opened for appending, because Windows lets no such file be shortened.
fn open_shortened(path: &Path, length: u64) -> io::Result<File> {
    let mut file = File::options().write(true).open(path)?;
    file.set_len(length)?;
    file.seek(SeekFrom::End(0))?;
    Ok(file)
}
