//! The files of a run's folder. Takes the capture and the record; writes them, and all that is made from the record.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::bench::Wiring;
use crate::record::{CAPTURE_FILE, Capture, Record, Snapshot};
use crate::report::{self, ReportFormat};
use crate::source::{Diagnostic, sha256};

pub struct Outputs {
    folder: PathBuf,
    capture: File,
    /// Where the last round's section of the capture begins.
    last_section: u64,
}

impl Outputs {
    pub const JUNIT: &str = "junit.xml";
    pub const REPORT: &str = "report.html";
    pub const CAPTURE: &str = CAPTURE_FILE;

    /// Makes sure that the folder can be written before anything is sent.
    pub fn create(folder: &Path) -> Result<Self, Diagnostic> {
        let capture = fs::create_dir_all(folder).and_then(|()| File::create(folder.join(Self::CAPTURE)));
        let capture = capture.map_err(|cause| unwritable(folder, &cause))?;
        // If this run is killed, an earlier run's verdict must not stand beside its capture.
        for stale in [Record::FILE_NAME, Snapshot::FILE_NAME, Self::JUNIT, Self::REPORT] {
            fs::remove_file(folder.join(stale)).ok();
        }
        Ok(Self { folder: folder.to_owned(), capture, last_section: 0 })
    }

    pub fn begin_capture(&mut self, wiring: &Wiring, epoch: Duration) -> Result<Capture<File>, Diagnostic> {
        let mut begin = || {
            self.last_section = self.capture.stream_position()?;
            let mut capture =
                Capture::new(self.capture.try_clone()?, wiring.framing, &wiring.target.to_string(), epoch);
            capture.flush().map(|()| capture)
        };
        begin().map_err(|cause| unwritable(&self.folder, &cause))
    }

    pub fn end_capture(&self, capture: Capture<File>) -> Result<(), String> {
        capture.finish().map(drop).map_err(|cause| self.failure(Self::CAPTURE, &cause))
    }

    /// If this fails the section merely stays, behind all that is cited.
    pub fn drop_last_capture(&mut self) {
        if self.capture.set_len(self.last_section).is_ok() {
            self.capture.seek(io::SeekFrom::Start(self.last_section)).ok();
        }
    }

    /// Adds another run's capture, as a section.
    pub fn append_capture(&mut self, path: &Path) -> Result<(), Diagnostic> {
        let copied = File::open(path).and_then(|mut file| io::copy(&mut file, &mut self.capture));
        copied.map(drop).map_err(|cause| Diagnostic::new(format!("cannot copy {}: {cause}", path.display())))
    }

    /// Writes all that it can. Each file is made from the record as it stands by then, so the record
    /// goes last, with the others' hashes and the first failure among them.
    pub fn finish(self, record: &mut Record) {
        type Render = fn(&Record) -> io::Result<String>;
        let files: [(&str, Render); 4] = [
            (Snapshot::FILE_NAME, |record| Ok(Snapshot::of(record).file_text())),
            (Self::JUNIT, |record| report::junit(record).map_err(io::Error::other)),
            (Self::REPORT, |record| {
                report::page(std::slice::from_ref(record), ReportFormat::Html).map_err(io::Error::other)
            }),
            (Record::FILE_NAME, Record::file_text),
        ];
        record.outputs.clear();
        self.note(record, Self::CAPTURE, File::open(self.folder.join(Self::CAPTURE)).and_then(sha256));
        for (name, render) in files {
            let hash = render(record).and_then(|text| self.write(name, &text));
            self.note(record, name, hash);
        }
    }

    /// Gives the hash of what it wrote.
    fn write(&self, name: &str, text: &str) -> io::Result<String> {
        write_whole(&self.folder.join(name), text.as_bytes())?;
        sha256(text.as_bytes())
    }

    /// Puts a file's hash into the record, or its failure if that is the first.
    fn note(&self, record: &mut Record, name: &str, hash: io::Result<String>) {
        match hash {
            // A record cannot hold its own hash.
            Ok(_) if name == Record::FILE_NAME => {}
            Ok(hash) => {
                record.outputs.insert(name.to_owned(), hash);
            }
            Err(cause) => {
                record.error.get_or_insert_with(|| self.failure(name, &cause));
            }
        }
        record.add_up();
    }

    fn failure(&self, name: &str, cause: &io::Error) -> String {
        format!("cannot write {}: {cause}", self.folder.join(name).display())
    }
}

pub fn unwritable(folder: &Path, cause: &io::Error) -> Diagnostic {
    Diagnostic::new(format!("cannot write to {}: {cause}", folder.display())).hint("name another folder with --out")
}

/// A file has its name only once it is whole, so a full disk leaves no half of one.
pub fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = path.with_added_extension("draft");
    let written =
        File::create(&draft).and_then(|mut file| file.write_all(bytes)).and_then(|()| fs::rename(&draft, path));
    if written.is_err() {
        fs::remove_file(&draft).ok();
    }
    written
}
