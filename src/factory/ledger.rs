//! The units that a station has seen. Takes its folder of records; gives the serial number of each identity.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::record::{FirstTest, Identity, KnownUnits, Record, record_folders};
use crate::source::Diagnostic;

struct Entry {
    started: String,
    serial: String,
    identity: Identity,
}

impl Entry {
    /// A test that was stopped for its identity gives that to no serial number.
    fn of(record: Record) -> Option<Self> {
        let identity = record.unit_identity().filter(|_| record.same_unit_as.is_none())?;
        Some(Self { started: record.heading.started, serial: record.heading.serial?, identity })
    }
}

/// It reads each record once, however often it is brought up to date.
#[derive(Default)]
pub struct Ledger {
    entries: BTreeMap<PathBuf, Option<Entry>>,
}

impl Ledger {
    /// Follows the records under `top`, to which other stations may add too. Gives what could not be read.
    pub fn update(&mut self, top: &Path) -> Vec<Diagnostic> {
        self.entries.retain(|folder, _| folder.join(Record::FILE_NAME).exists());
        match record_folders(top) {
            Ok(folders) => folders.iter().filter_map(|folder| self.add(folder).err()).collect(),
            Err(problem) => vec![problem],
        }
    }

    pub fn add(&mut self, folder: &Path) -> Result<(), Diagnostic> {
        if self.entries.contains_key(folder) {
            return Ok(());
        }
        let entry = self.entries.entry(folder.to_owned()).or_default();
        *entry = Entry::of(Record::read(folder)?);
        Ok(())
    }

    pub fn known_units(&self) -> KnownUnits {
        let mut entries: Vec<(&PathBuf, &Entry)> =
            self.entries.iter().filter_map(|(folder, entry)| Some((folder, entry.as_ref()?))).collect();
        entries.sort_by_key(|(_, entry)| &entry.started);
        let known = KnownUnits::default();
        for (folder, entry) in entries {
            known.enter(&entry.identity, FirstTest { name: entry.serial.clone(), folder: Some(folder.clone()) });
        }
        known
    }
}
