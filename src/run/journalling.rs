//! Keeps the journal one step ahead of all that changes the device or the bench, and lists what no
//! journal can undo.

use std::sync::Arc;

use super::exchange::Exchange;
use super::execute::Executor;
use super::guard::Phase;
use super::stop::StepResult;
use crate::journal::{Entry, Journal, OpenCase, Saved, StimuliToUndo};
use crate::profile::Stimulus;
use crate::source::Source;
use crate::suite::{Case, Outgoing};
use crate::wire::Span;

/// What the journal needs of the case in hand, and what it has been told.
#[derive(Default)]
pub struct Journalled {
    id: String,
    sources: Arc<Vec<Arc<Source>>>,
    footprint: Vec<Span>,
    pub bench: StimuliToUndo,
    /// The steps have begun, and there is a teardown that has not ended.
    pub teardown_due: bool,
    /// The last entry without its values, and their number.
    told: Option<(OpenCase, usize)>,
}

impl Journalled {
    pub fn of(case: &Case) -> Self {
        Self {
            id: case.id.clone(),
            sources: case.sources.clone(),
            footprint: case.needs.footprint.clone(),
            ..Self::default()
        }
    }

    pub fn is_open(&self) -> bool {
        self.told.is_some()
    }
}

impl Executor<'_> {
    pub fn journal(&mut self, entry: impl FnOnce() -> Entry) {
        if let Some(journal) = &mut self.session.guard.journal {
            journal.add(&entry());
            journal.flush();
        }
    }

    /// Enters the case as it stands, if that is news. The guard gets it onto the disk.
    pub fn journal_case(&mut self) {
        let guard = &mut self.session.guard;
        let Some(journal) = guard.journal.as_mut().filter(|_| guard.phase != Phase::Restoring) else { return };
        let (ledger, case) = (&self.case.ledger, &mut self.case.journalled);
        let kept = self.case.kept.iter().filter(|(name, _)| *name != "now");
        let kept = kept.filter_map(|(name, value)| Some((name.clone(), serde_json::to_value(value).ok()?)));
        let mut open = OpenCase {
            id: case.id.clone(),
            saved: Saved { blocks: Vec::new(), named: ledger.disturbed(&case.footprint) },
            bench: case.bench.clone(),
            teardown: case.teardown_due.then(|| kept.collect()),
        };
        let outline = Some((open.clone(), ledger.cell_count()));
        if case.told != outline {
            if case.teardown_due {
                journal.add_suite(&case.sources);
            }
            open.saved.blocks = ledger.blocks_beyond(self.as_found.as_ref());
            journal.add(&Entry::Case(Some(open)));
            journal.flush();
            case.told = outline;
        }
    }

    pub fn before_write(&mut self, spans: &[Span]) {
        self.cache.forget();
        self.case.ledger.note_write(spans.iter().copied());
        self.journal_case();
    }

    /// What brings the bench back to rest needs no journal, and is never held up by one.
    pub fn before_stimulus(&mut self, stimulus: &Stimulus) -> StepResult {
        let handled = &mut self.case.journalled.bench;
        match stimulus {
            Stimulus::Power(false) => handled.power_cut = true,
            Stimulus::Link(false) => handled.link_cut = true,
            Stimulus::Input { terminal, level: true } if !handled.driven.contains(terminal) => {
                handled.driven.push(terminal.clone())
            }
            Stimulus::Action { .. } if self.session.guard.phase == Phase::Steps => {}
            _ => return Ok(()),
        }
        self.journal_case();
        self.session.guard.secure()
    }

    /// Ends the case's entry. The values in `left` stay in the journal's care.
    pub fn close_journalled_case(&mut self, left: Vec<Span>) {
        if self.case.journalled.told.take().is_some() {
            let saved = Saved { blocks: self.case.ledger.blocks(left.clone()), named: left };
            if !saved.named.is_empty() {
                self.journal(|| Entry::Found(saved));
            }
            self.journal(|| Entry::Case(None));
        }
    }

    /// Removes the journal if the device is as it was found. Otherwise gives the path at which it waits.
    pub fn close_journal(&mut self, restored: bool) -> Result<Option<String>, String> {
        let Some(mut journal) = self.session.guard.journal.take().filter(Journal::exists) else { return Ok(None) };
        let path = journal.path.display().to_string();
        if restored {
            return journal
                .remove()
                .map(|()| None)
                .map_err(|cause| format!("cannot remove the journal {path}: {cause}"));
        }
        journal.sync().ok();
        Ok(Some(path))
    }

    pub fn note_irreversible(&mut self, outgoing: &Outgoing, exchange: &Exchange) {
        if !outgoing.may_write || exchange.exception().is_some() {
            return;
        }
        let profile = &self.context.profile;
        for point in profile.points_among(&outgoing.writes).filter(|point| point.is_writable()) {
            let command = point.is_command().then_some("is a command");
            let effect =
                point.side_effect.as_deref().or(point.hazard.as_deref().filter(|_| point.is_command())).or(command);
            self.irreversible.extend(effect.map(|effect| format!("writing {} {effect}", point.name)));
        }
        if self.case.journalled.teardown_due || !outgoing.sound {
            return;
        }
        let unseen = outgoing
            .writes
            .iter()
            .any(|span| profile.is_undescribed(*span) && self.case.ledger.original(*span).is_none());
        if exchange.is_accepted() && (outgoing.writes.is_empty() || unseen) {
            self.irreversible.insert(format!("{}, whose effect modrig cannot read", exchange.request_text()));
        }
    }
}
