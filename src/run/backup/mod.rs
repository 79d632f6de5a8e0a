//! Leaves the device as it was found. Every write of a case passes here: what it could change is
//! saved and entered in the journal before it leaves, and is put back afterwards.

mod correction;
mod irreversible;
mod journal_keeper;
mod restoring;
mod saving;
mod writer;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use minijinja::Value;

use super::client::{Client, Phase, RequestOptions, WriteAhead};
use super::exchange::Exchange;
use super::readings::Readings;
use super::registers::Registers;
use super::saved_values::SavedValues;
use super::stop::{StepResult, Stop};
use crate::journal::{Contents, Entry, Journal, JournalError, Saved};
use crate::profile::{Profile, Stimulus};
use crate::record::Record;
use crate::suite::{Case, Outgoing, RequestSpec};
use crate::wire::{Span, Table};
use journal_keeper::JournalKeeper;
pub use restoring::Restoration;
use writer::Writer;

/// A step's request, which may write.
#[derive(Clone, Copy)]
pub struct StepRequest<'s> {
    pub spec: &'s RequestSpec,
    pub must_succeed: bool,
}

pub struct Backup {
    profile: Arc<Profile>,
    journal: JournalKeeper,
    /// What the case in hand could change.
    saved: SavedValues,
    /// All that stood still before the run's first write.
    as_found: Option<SavedValues>,
    /// The settings that a restart could lose, as they were before the first case.
    before_restarts: SavedValues,
    /// The values that could not be put back, each with a line for the record.
    unrestored: BTreeMap<Span, String>,
    /// The tables in which values went astray, or could not be put back.
    unrestorable_tables: BTreeSet<Table>,
    device_has_failed: bool,
    /// In the case in hand the bench has acted, or the device has not refused some request that may change it.
    has_reason_to_change: bool,
    /// Something was changed, and putting it back could not be gone through with.
    unfinished: bool,
    irreversible: IndexSet<String>,
}

/// Before a change.
impl Backup {
    pub fn new(profile: Arc<Profile>, journal: Option<Journal>) -> Self {
        Self {
            profile,
            journal: JournalKeeper::new(journal),
            saved: SavedValues::default(),
            as_found: None,
            before_restarts: SavedValues::default(),
            unrestored: BTreeMap::new(),
            unrestorable_tables: BTreeSet::new(),
            device_has_failed: false,
            has_reason_to_change: false,
            unfinished: false,
            irreversible: IndexSet::new(),
        }
    }

    fn writer<'w, 'a>(&'w mut self, client: &'w mut Client<'a>, registers: &'w mut Registers) -> Writer<'w, 'a> {
        Writer {
            profile: &self.profile,
            client,
            registers,
            saved: &mut self.saved,
            as_found: self.as_found.as_ref(),
            journal: &mut self.journal,
        }
    }

    pub fn begin_case(&mut self, case: &Case) {
        self.saved = SavedValues::default();
        self.has_reason_to_change = false;
        self.journal.begin_case(case);
    }

    /// Goes on from what a journal holds, as if the run that wrote it had only now been cut short.
    pub fn recall(&mut self, contents: &Contents) {
        for saved in &contents.found {
            self.saved.recall(saved);
        }
        if let Some(case) = &contents.case {
            self.saved.recall(&case.saved);
            self.journal.recall_stimuli(case.bench.clone());
        }
    }

    pub fn saved(&self) -> &SavedValues {
        &self.saved
    }

    pub fn has_reason_to_change(&self) -> bool {
        self.has_reason_to_change
    }

    /// Saves values that a step has read for reasons of its own.
    pub fn remember(&mut self, readings: &Readings) {
        self.saved.remember(readings);
    }

    pub fn note_identity(&mut self, identity: &IndexMap<String, String>) {
        self.journal.add(|| Entry::Identity(identity.clone()));
    }

    /// The journal needs a case's variables for its teardown.
    pub fn note_variable(&mut self, name: &str, value: &Value) {
        self.journal.note_variable(name, value);
    }

    pub fn note_teardown_due(&mut self) {
        self.journal.set_teardown_due(true);
    }

    pub fn note_device_failed(&mut self) {
        self.device_has_failed = true;
    }

    /// Before the first write of a run, saves all that stands still.
    pub async fn save_everything(&mut self, client: &mut Client<'_>, registers: &mut Registers) -> StepResult {
        if self.as_found.is_none() {
            let settings = saving::read_all_settings(&mut self.writer(client, registers)).await?;
            self.journal.add(|| Entry::Found(Saved { blocks: settings.blocks_beyond(None), named: Vec::new() }));
            self.as_found = Some(settings);
        }
        Ok(())
    }

    /// Even a read can restart a faulty device, so this does not wait for the first write.
    pub async fn save_against_restarts(&mut self, client: &mut Client<'_>, registers: &mut Registers) -> StepResult {
        self.before_restarts = saving::read_settings_at_risk_of_restart(&mut self.writer(client, registers)).await?;
        Ok(())
    }

    /// Saves what a write to `span` could change. It ends the case if it cannot.
    pub async fn save(&mut self, client: &mut Client<'_>, registers: &mut Registers, span: Span) -> StepResult {
        if self.saved.was_attempted(span) {
            return Ok(());
        }
        // Once the device has failed, further damage would buy no other verdict.
        if self.device_has_failed && self.unrestorable_tables.contains(&span.table) {
            return Err(Stop::skip("the device has failed, and values in this table cannot safely be put back"));
        }
        saving::save(&mut self.writer(client, registers), span).await
    }

    /// What brings the bench back to rest needs no journal, and is never held up by one.
    pub fn before_stimulus(&mut self, stimulus: &Stimulus, phase: Phase) -> StepResult {
        self.has_reason_to_change = true;
        // Nobody knows what a named action changes, so the case's teardown must be on the disk.
        let is_case_action = matches!(stimulus, Stimulus::Action { .. }) && phase == Phase::Steps;
        if self.journal.note_stimulus(stimulus) || is_case_action {
            self.journal.enter_case(&self.saved, self.as_found.as_ref());
            self.journal.secure()?;
        }
        Ok(())
    }
}

/// Writing.
impl Backup {
    pub async fn send(
        &mut self,
        client: &mut Client<'_>,
        registers: &mut Registers,
        request: StepRequest<'_>,
        options: RequestOptions,
    ) -> Result<Rc<Exchange>, Stop> {
        let outgoing = self.admit(client, registers, request).await?;
        let never_resend = irreversible::is_unsafe_to_repeat(&self.profile, &outgoing);
        let exchange =
            client.exchange(&outgoing, RequestOptions { never_resend, ..options }, &mut self.journal).await?;
        self.note_outcome(&outgoing, &exchange);
        Ok(exchange)
    }

    pub async fn send_pipeline(
        &mut self,
        client: &mut Client<'_>,
        registers: &mut Registers,
        requests: &[StepRequest<'_>],
        in_one_segment: bool,
    ) -> Result<Vec<Rc<Exchange>>, Stop> {
        let mut admitted = Vec::new();
        for request in requests {
            admitted.push(self.admit(client, registers, *request).await?);
        }
        registers.forget();
        let exchanges = client.pipeline(&admitted, in_one_segment, &mut self.journal).await?;
        for (outgoing, exchange) in admitted.iter().zip(&exchanges) {
            self.note_outcome(outgoing, exchange);
        }
        Ok(exchanges)
    }

    /// A write of the runner's own. Tells whether the device took all of it.
    pub async fn write(
        &mut self,
        client: &mut Client<'_>,
        registers: &mut Registers,
        span: Span,
        cells: &[u16],
        purpose: &'static str,
    ) -> Result<bool, Stop> {
        self.save(client, registers, span).await?;
        self.has_reason_to_change = true;
        self.writer(client, registers).write(span, cells, 0, purpose).await
    }

    /// Asks the guard, and saves what the request could change.
    async fn admit(
        &mut self,
        client: &mut Client<'_>,
        registers: &mut Registers,
        request: StepRequest<'_>,
    ) -> Result<Outgoing, Stop> {
        let outgoing = client.admit(request.spec)?;
        if outgoing.lands_anywhere {
            self.save_everything(client, registers).await?;
        }
        for span in &outgoing.writes {
            self.save(client, registers, *span).await?;
            if !request.must_succeed {
                saving::check_no_unlisted_address(&self.profile, &self.saved, *span)?;
            }
        }
        if outgoing.may_write {
            self.writer(client, registers).before_write(&outgoing.writes);
        }
        Ok(outgoing)
    }

    fn note_outcome(&mut self, outgoing: &Outgoing, exchange: &Exchange) {
        self.has_reason_to_change |= outgoing.may_write && !exchange.says_nothing_was_done();
        if !outgoing.may_write || exchange.exception().is_some() {
            return;
        }
        self.irreversible.extend(irreversible::declared_effects(&self.profile, outgoing));
        // A case with a teardown is taken to undo what modrig cannot see, if it can know where that is.
        if !self.journal.is_teardown_due() || outgoing.lands_anywhere {
            self.irreversible.extend(irreversible::unseen_effect(&self.profile, &self.saved, outgoing, exchange));
        }
    }
}

/// Putting back.
impl Backup {
    pub fn journal_failure(&self) -> Option<&JournalError> {
        self.journal.failure()
    }

    /// Whether the journal has an entry for the case in hand.
    pub fn is_case_journalled(&self) -> bool {
        self.journal.is_case_open()
    }

    /// From here on, a restore from the journal does not run the teardown again.
    pub fn note_teardown_done(&mut self) {
        if self.journal.is_teardown_due() {
            self.journal.set_teardown_due(false);
            self.journal.enter_case(&self.saved, self.as_found.as_ref());
        }
    }

    /// Puts back what has been saved for the case in hand.
    pub async fn restore(&mut self, client: &mut Client<'_>, registers: &mut Registers) -> Restoration {
        let restoration = restoring::restore(&mut self.writer(client, registers)).await;
        self.unrestorable_tables.extend(&restoration.unrestorable_tables);
        restoration
    }

    /// Like [`Self::restore`], with all that a restart may have lost. Where writes are not allowed, it only names that.
    pub async fn restore_after_restart(&mut self, client: &mut Client<'_>, registers: &mut Registers) -> Restoration {
        // What the case has saved for itself may have been read after the restart.
        self.saved.overrule_with(self.as_found.as_ref().unwrap_or(&self.before_restarts));
        self.saved.note_write([]);
        if client.guard().allows_writes() {
            self.journal.enter_case(&self.saved, self.as_found.as_ref());
        }
        registers.forget();
        self.restore(client, registers).await
    }

    /// The case's entry stays open in the journal unless the case could be taken to its end.
    pub fn end_case(&mut self, id: &str, still_wrong: BTreeMap<Span, String>, device_is_gone: bool) {
        if !device_is_gone && !self.journal.is_teardown_due() {
            self.journal.close_case(&self.saved, still_wrong.keys().copied().collect());
        }
        self.unfinished |= self.journal.is_case_open();
        for (value, line) in still_wrong {
            self.unrestored.entry(value).or_insert(format!("{id}: {line}"));
        }
    }

    /// Puts back what has changed since the first write, wherever it is.
    pub async fn restore_everything(&mut self, client: &mut Client<'_>, registers: &mut Registers) -> StepResult {
        let Some(as_found) = self.as_found.take() else { return Ok(()) };
        self.saved = as_found;
        self.saved.note_write([]);
        let checked = self.saved.values_to_restore(&self.profile);
        client.label_packets("end of the run");
        registers.forget();
        let restoration = self.restore(client, registers).await;

        let strays: Vec<&Span> =
            restoration.changed.iter().filter(|value| !self.unrestored.contains_key(value)).collect();
        if let Some(first) = strays.iter().find(|value| restoration.has_confirmed(value)) {
            let name = self.profile.name_at(first.table, first.address);
            let count = strays.len();
            client.add_notice(&format!(
                "{count} value(s) that no case named had changed and were put back, first {name}"
            ));
        }
        // What a case had to leave may have been mended now.
        self.unrestored.retain(|value, _| checked.binary_search(value).is_err() || !restoration.has_confirmed(value));
        for (value, line) in restoration.still_wrong {
            self.unrestored.entry(value).or_insert(line);
        }
        self.unfinished |= restoration.stop.is_some();
        restoration.stop.map_or(Ok(()), Err)
    }

    /// Removes the journal if the device is `restored`. Otherwise gives the path at which it waits.
    pub fn close_journal(&mut self, restored: bool) -> Result<Option<String>, JournalError> {
        self.journal.close(restored)
    }

    pub fn finish(mut self, record: &mut Record) {
        match self.close_journal(!self.unfinished && self.unrestored.is_empty()) {
            Ok(waiting) => record.journal = waiting,
            Err(error) => {
                record.error.get_or_insert(error.to_string());
            }
        }
        record.not_restored.splice(..0, self.unrestored.into_values());
        record.irreversible = self.irreversible.into_iter().collect();
    }
}
