//! Keeps the journal one step ahead of all that changes the device or the bench.

use std::collections::BTreeMap;
use std::sync::Arc;

use minijinja::Value;

use crate::journal::{Entry, Journal, JournalError, OpenCase, Saved, StimuliToUndo};
use crate::profile::Stimulus;
use crate::record::{Finding, Verdict};
use crate::run::client::WriteAhead;
use crate::run::saved_values::SavedValues;
use crate::run::stop::{StepResult, Stop};
use crate::source::Source;
use crate::suite::Case;
use crate::wire::Span;

pub struct JournalKeeper {
    /// Only a real target has one.
    journal: Option<Journal>,
    /// Why the journal could not be written, which ends the run.
    failure: Option<JournalError>,
    case: CaseEntry,
}

/// What the journal needs of the case in hand, and what it has been told.
#[derive(Default)]
struct CaseEntry {
    id: String,
    sources: Arc<Vec<Arc<Source>>>,
    planned_writes: Vec<Span>,
    stimuli: StimuliToUndo,
    /// The teardown may use them, also when `modrig restore` runs it.
    variables: BTreeMap<String, Value>,
    /// The steps have begun, and there is a teardown that has not ended.
    teardown_due: bool,
    /// The last entry without its cells, and their number. Saved cells never change, so that is enough to tell news.
    last_entered: Option<(OpenCase, usize)>,
}

impl JournalKeeper {
    pub fn new(journal: Option<Journal>) -> Self {
        Self { journal, failure: None, case: CaseEntry::default() }
    }

    pub fn failure(&self) -> Option<&JournalError> {
        self.failure.as_ref()
    }

    pub fn add(&mut self, entry: impl FnOnce() -> Entry) {
        if let Some(journal) = &mut self.journal {
            journal.add(&entry());
            journal.flush();
        }
    }

    pub fn begin_case(&mut self, case: &Case) {
        self.case = CaseEntry {
            id: case.id.clone(),
            sources: case.sources.clone(),
            planned_writes: case.needs.footprint.clone(),
            ..CaseEntry::default()
        };
    }

    pub fn is_case_open(&self) -> bool {
        self.case.last_entered.is_some()
    }

    pub fn is_teardown_due(&self) -> bool {
        self.case.teardown_due
    }

    pub fn set_teardown_due(&mut self, due: bool) {
        self.case.teardown_due = due;
    }

    pub fn note_variable(&mut self, name: &str, value: &Value) {
        // `now` is set anew for each step that uses it.
        if self.journal.is_some() && name != "now" {
            self.case.variables.insert(name.to_owned(), value.clone());
        }
    }

    pub fn recall_stimuli(&mut self, stimuli: StimuliToUndo) {
        self.case.stimuli = stimuli;
    }

    /// Tells whether the stimulus is news that would have to be undone.
    pub fn note_stimulus(&mut self, stimulus: &Stimulus) -> bool {
        let to_undo = &mut self.case.stimuli;
        match stimulus {
            Stimulus::Power(false) => to_undo.power_cut = true,
            Stimulus::Link(false) => to_undo.link_cut = true,
            Stimulus::Input { terminal, level: true } if !to_undo.driven.contains(terminal) => {
                to_undo.driven.push(terminal.clone());
            }
            _ => return false,
        }
        true
    }

    /// Enters the case as it stands, if that is news. Cells that the journal has in `as_found` are left out.
    pub fn enter_case(&mut self, saved: &SavedValues, as_found: Option<&SavedValues>) {
        let Some(journal) = &mut self.journal else { return };
        let case = &mut self.case;
        let as_json = |(name, value): (&String, &Value)| Some((name.clone(), serde_json::to_value(value).ok()?));
        let mut open = OpenCase {
            id: case.id.clone(),
            saved: Saved { blocks: Vec::new(), named: saved.disturbed(&case.planned_writes) },
            bench: case.stimuli.clone(),
            teardown: case.teardown_due.then(|| case.variables.iter().filter_map(as_json).collect()),
        };
        let outline = Some((open.clone(), saved.cell_count()));
        if case.last_entered == outline {
            return;
        }
        if case.teardown_due {
            journal.add_suite(&case.sources);
        }
        open.saved.blocks = saved.blocks_beyond(as_found);
        journal.add(&Entry::Case(Some(open)));
        journal.flush();
        case.last_entered = outline;
    }

    /// Ends the case's entry. The values that are `still_wrong` stay in the journal until the run ends.
    pub fn close_case(&mut self, saved: &SavedValues, still_wrong: Vec<Span>) {
        if self.case.last_entered.take().is_none() {
            return;
        }
        if !still_wrong.is_empty() {
            self.add(|| Entry::Found(Saved { blocks: saved.blocks(still_wrong.clone()), named: still_wrong }));
        }
        self.add(|| Entry::Case(None));
    }

    /// Removes the journal if the device is as it was found. Otherwise gives the path at which it waits.
    pub fn close(&mut self, restored: bool) -> Result<Option<String>, JournalError> {
        let Some(mut journal) = self.journal.take().filter(Journal::exists) else { return Ok(None) };
        if restored {
            journal.remove()?;
            return Ok(None);
        }
        // What is on the disk already is enough to restore from.
        journal.sync().ok();
        Ok(Some(journal.path().display().to_string()))
    }
}

impl WriteAhead for JournalKeeper {
    fn secure(&mut self) -> StepResult {
        let Some(journal) = &mut self.journal else { return Ok(()) };
        journal.sync().map_err(|error| {
            let first = self.failure.get_or_insert(error);
            Stop::found(Finding::new(Verdict::Error, first.to_string()))
        })
    }
}
