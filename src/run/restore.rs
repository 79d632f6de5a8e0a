//! Puts saved values back, in an order that suits points which depend on one another, and in spite
//! of a device that writes or reads them wrongly.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use super::execute::Executor;
use super::guard::Phase;
use super::observe::Effort;
use super::readings::Readings;
use super::session::RequestOptions;
use super::stop::{StepResult, Stop};
use crate::profile::{Point, Profile, Scalar};
use crate::suite::RequestSpec;
use crate::wire::function::{MASK_WRITE, WRITE_COIL, WRITE_REGISTER};
use crate::wire::{Span, pdu};

const PASSES: usize = 7;
/// Some scans of a controller, for a reset to show.
const RESET_TIME: Duration = Duration::from_millis(500);

/// How values are written back. It changes each time that they fail to arrive.
#[derive(Clone, Copy, Default)]
struct WriteCorrection {
    /// Counts through the write functions, in case one of them is the faulty one.
    turn: usize,
    shift: i16,
    swapped: bool,
    /// The shift to try first, if values do not arrive and leave no trace.
    suspected: i16,
}

#[derive(Default)]
pub struct Restoration {
    /// The values that had to be put back.
    pub changed: Vec<Span>,
    /// A line for each that is still wrong.
    pub left: BTreeMap<Span, String>,
}

impl Executor<'_> {
    /// Puts back what the ledger in hand has saved. It also gives whatever stopped it.
    pub async fn restore(&mut self) -> (Restoration, StepResult) {
        let phase = std::mem::replace(&mut self.session.guard.phase, Phase::Restoring);
        let restored = self.restore_in_passes().await;
        self.session.guard.phase = phase;
        restored
    }

    async fn restore_in_passes(&mut self) -> (Restoration, StepResult) {
        let (profile, mut outcome) = (self.context.profile.clone(), Restoration::default());
        let mut values =
            if self.case.ledger.has_been_written() { self.case.ledger.values_to_restore(&profile) } else { Vec::new() };
        let (mut view, mut wrong, mut correction, mut done) =
            (Readings::default(), Vec::new(), WriteCorrection::default(), Ok(()));
        for pass in 0..=PASSES {
            let blocks = profile.reads_over(values.iter().copied());
            let seen = self.observe(&blocks, Effort::Lenient, "restoring").await;
            let before = std::mem::replace(&mut view, seen.map_err(|stop| done = Err(stop)).unwrap_or_default());
            correction = self.corrected(correction, &wrong, &before, &view);
            let differs = |span: &Span| view.cells(*span) != self.case.ledger.original(*span);
            // Most blocks are whole and as they were, and their values need no look of their own.
            let suspect: Vec<Span> =
                blocks.into_iter().filter(|block| differs(block) || view.cells(*block).is_none()).collect();
            wrong = values
                .iter()
                .copied()
                .filter(|value| suspect.iter().any(|block| block.overlaps(*value)))
                .filter(differs)
                .collect();
            self.unrestorable_tables
                .extend(wrong.iter().map(|value| value.table).filter(|_| correction.shift != 0 || pass == PASSES));
            if pass == 0 {
                (outcome.changed, correction.suspected) = (wrong.clone(), self.drift(&wrong));
            }
            if wrong.is_empty() || pass == PASSES || done.is_err() {
                break;
            }
            let written = self.write_back(&profile, wrong.clone(), correction, pass > 0).await;
            let Ok(refused) = written.map_err(|stop| done = Err(stop)) else { break };
            // What moves by itself is left to move, once the device has taken its old value.
            let due = |point: &Point, value: &Span| {
                point.is_stable() || (point.is_writable() && refused.iter().any(|run| run.overlaps(*value)))
            };
            values.retain(|value| profile.point_at(value.table, value.address).is_none_or(|point| due(point, value)));
        }
        outcome.left = wrong.into_iter().filter_map(|value| Some((value, self.shortfall(value, &view)?))).collect();
        if done.is_ok() && self.case.ledger.has_been_written() {
            done = self.reset_latches(&profile, &mut outcome).await;
        }
        (outcome, done)
    }

    /// Resets what has latched since it was saved.
    async fn reset_latches(&mut self, profile: &Profile, outcome: &mut Restoration) -> StepResult {
        for (latch, command) in
            profile.points().iter().filter_map(|point| Some((point, profile.point(point.reset_by.as_ref()?)?)))
        {
            let (blocks, clear) = (profile.reads_of(latch.span()), Some(vec![0; latch.codec.width() as usize]));
            for index in 0..latch.elements() {
                let element = latch.element_span(index);
                let is_set = |view: &Readings| view.cells(element).is_some() && view.cells(element) != clear;
                if self.case.ledger.original(element) == clear
                    && is_set(&self.observe(&blocks, Effort::Lenient, "restoring").await?)
                {
                    self.put(command.element_span(index), &command.codec.encode(&Scalar::Int(1)), 0, "restoring")
                        .await?;
                    self.session
                        .tap
                        .notice(&format!("cases set {}, and modrig wrote {} after each", latch.name, command.name));
                    self.wait_until(self.session.now() + RESET_TIME).await?;
                    let view = self.observe(&blocks, Effort::Lenient, "restoring").await?;
                    outcome
                        .left
                        .extend(self.shortfall(element, &view).filter(|_| is_set(&view)).map(|line| (element, line)));
                }
            }
        }
        Ok(())
    }

    fn shortfall(&self, value: Span, view: &Readings) -> Option<String> {
        let (profile, ledger) = (&self.context.profile, &self.case.ledger);
        let codec = profile.codec_at(value.table, value.address);
        let (name, was) =
            (profile.name_at(value.table, value.address), codec.show(&codec.decode(&ledger.original(value)?)));
        match view.cells(value) {
            Some(cells) => Some(format!("{name} was {was} and is now {}", codec.show(&codec.decode(&cells)))),
            None if ledger.was_named(value) => Some(format!("{name} was {was} and cannot be read now")),
            None => None,
        }
    }

    /// The way from a changed value that no write named to a neighbour that one did.
    fn drift(&self, changed: &[Span]) -> i16 {
        let is_named = |value: &Span, side: i16| {
            let named = |at: u16| self.case.ledger.was_named(Span::new(value.table, at, 1u32));
            value.address.checked_add_signed(side).is_some_and(named)
        };
        let beside = |side: &i16| changed.iter().any(|value| !is_named(value, 0) && is_named(value, *side));
        [1, -1].into_iter().find(beside).unwrap_or(0)
    }

    /// Learns from where the values of the last pass have turned up.
    fn corrected(
        &self,
        correction: WriteCorrection,
        written: &[Span],
        before: &Readings,
        after: &Readings,
    ) -> WriteCorrection {
        let original = |value: &Span| self.case.ledger.original(*value);
        let Some(missed) = written.iter().find(|value| after.cells(**value) != original(value)) else {
            return correction;
        };
        let turned = original(missed).map(|cells| cells.iter().map(|cell| cell.swap_bytes()).collect());
        let spilled = |side: &i16| {
            let beside = |run: &Span| {
                (if *side < 0 { run.address } else { (run.end() - 1) as u16 })
                    .checked_add_signed(*side)
                    .map(|at| Span::new(run.table, at, 1u32))
            };
            Span::merged(written.iter().copied())
                .iter()
                .filter_map(beside)
                .any(|one| before.cells(one) != after.cells(one))
        };
        match [-1, 1].iter().find(|side| correction.shift == 0 && spilled(side)) {
            _ if !correction.swapped && after.cells(*missed) == turned => {
                WriteCorrection { swapped: true, ..correction }
            }
            Some(side) => WriteCorrection { shift: -side, ..correction },
            None if correction.suspected != 0 => {
                WriteCorrection { shift: correction.suspected, suspected: 0, ..correction }
            }
            None => WriteCorrection { turn: correction.turn + 1, ..WriteCorrection::default() },
        }
    }

    /// What governs most goes first, and the points of the test state last, since they may lock the others.
    /// Gives the runs that the device did not take.
    async fn write_back(
        &mut self,
        profile: &Profile,
        mut values: Vec<Span>,
        correction: WriteCorrection,
        unlock: bool,
    ) -> Result<Vec<Span>, Stop> {
        let point_of = |value: &Span| profile.point_at(value.table, value.address);
        if unlock {
            let locks = values.iter().filter_map(|value| Some((point_of(value)?, *value)));
            let mut keys: Vec<_> = locks.flat_map(|(point, value)| profile.keys_to(point, value)).collect();
            keys.dedup();
            keys.retain(|(lock, _)| self.case.ledger.original(*lock).is_some());
            for (lock, cells) in keys {
                self.put(lock, &cells, correction.turn, "restoring").await?;
                values.push(lock);
            }
        }
        let mut groups: BTreeMap<_, Vec<Span>> = BTreeMap::new();
        for value in values {
            let rank = |point: &Point| {
                (profile.test_state_of(point).is_some(), Reverse(profile.influence(point).count() + 1), point.address)
            };
            let rank = point_of(&value).filter(|point| point.governs).map_or((false, Reverse(0), 0), rank);
            groups.entry(rank).or_default().push(value);
        }
        let mut refused = Vec::new();
        for run in groups.into_values().flat_map(Span::merged) {
            let Some(mut cells) = self.case.ledger.original(run) else { continue };
            if correction.swapped && !run.table.holds_bits() {
                cells.iter_mut().for_each(|cell| *cell = cell.swap_bytes());
            }
            let harmless = |span: &Span| {
                profile.points_in(*span).iter().all(|point| point.hazard.is_none() && !point.is_command())
            };
            let shifted = run
                .address
                .checked_add_signed(correction.shift)
                .map(|address| Span { address, ..run })
                .filter(harmless);
            if !self.put(shifted.unwrap_or(run), &cells, correction.turn, "restoring").await? {
                refused.push(run);
            }
        }
        Ok(refused)
    }

    /// A write of the runner's own, by the plainest function or the one `turn` places after it.
    /// Tells whether the device took all of it.
    pub async fn put(&mut self, span: Span, cells: &[u16], turn: usize, purpose: &'static str) -> Result<bool, Stop> {
        let profile = self.context.profile.clone();
        let mut functions = profile.write_functions(span);
        if let (true, Some((one, many))) = (functions.is_empty(), span.table.write_functions()) {
            functions = vec![one, many];
        }
        let first =
            functions.iter().position(|code| span.count > 1 && profile.protocol.limit(*code).works > 1).unwrap_or(0);
        let Some(&function) = functions.iter().cycle().nth(first + turn) else { return Ok(false) };
        let parts = match function {
            WRITE_COIL | WRITE_REGISTER | MASK_WRITE => span.chunks(1).collect(),
            _ => profile.split(
                span,
                profile.protocol.read_limit(span.table).min(profile.protocol.limit(function).works.into()),
            ),
        };
        if self.session.guard.phase == Phase::Restoring && profile.prohibition(&[span]).is_some() {
            return Ok(false);
        }
        let mut taken = true;
        for part in parts {
            let cells = &cells[usize::from(part.address - span.address)..][..part.count as usize];
            let outgoing = self.session.admit(&RequestSpec::plain(pdu::write(function, part.address, cells)))?;
            self.before_write(&[part]);
            let purpose = std::mem::replace(&mut self.session.tap.purpose, purpose);
            let sent = self.session.exchange(&outgoing, RequestOptions::default()).await;
            self.session.tap.purpose = purpose;
            taken &= sent?.is_accepted();
        }
        Ok(taken)
    }
}
