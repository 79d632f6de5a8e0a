//! Takes cases and a bench; judges the device, leaves it as it was found, and gives the record.
//! It prints nothing: all that happens goes to an observer as events.

mod collect;
mod direct;
#[cfg(test)]
mod examples;
mod exchange;
mod execute;
mod explain;
mod guard;
mod identity;
mod journalling;
mod judge;
mod ledger;
mod measure;
mod observe;
mod pipeline;
mod read;
mod readings;
mod recovery;
mod restore;
mod resume;
mod saved_values;
mod session;
mod state;
mod stimulate;
mod stop;
mod tap;
mod watch;

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use indexmap::IndexMap;

use crate::bench::Bench;
use crate::journal::Entry;
use crate::profile::Capability;
use crate::record::{CaseRecord, Event, Finding, Heading, Observer, Record, Verdict, Waiver};
use crate::suite::{Case, Context, Cost};
use crate::wire::Span;
pub use direct::{Direct, direct};
use execute::{CaseState, Executor};
pub use guard::Guard;
use guard::Phase;
pub use resume::{Resumed, resume};
use session::Session;
use stop::{StepResult, Stop};
use tap::Tap;

/// How long the last reply is given to be followed by junk.
const LINGER: Duration = Duration::from_millis(20);

pub struct Settings<'a> {
    pub heading: Heading,
    pub timeout: Duration,
    pub guard: Guard,
    pub waivers: Vec<Waiver>,
    /// After a case has failed, skip the others, but for those that are true here by their index.
    pub fail_fast: Option<&'a [bool]>,
    /// Once it is set, the case in hand ends with its teardown and no other starts.
    pub interrupt: &'a AtomicBool,
}

/// The record of a run whose bench could not even be opened.
pub fn not_started(heading: Heading, error: String) -> Record {
    Record { error: Some(error), ..Record::new(heading) }
}

pub async fn run(
    context: &Context,
    cases: &[&Case],
    bench: Bench,
    settings: Settings<'_>,
    observer: &mut dyn Observer,
) -> Record {
    let Settings { heading, timeout, guard, waivers, fail_fast, interrupt } = settings;
    let Bench { link, mut rig } = bench;
    let mut equipment = IndexMap::new();
    for (name, answer) in rig.check().await {
        match answer {
            Ok(answer) => equipment.insert(name, answer),
            Err(cause) => return not_started(heading, format!("the instrument `{name}` does not work: {cause}")),
        };
    }
    let tap = Tap::new(link, context.framing, observer);
    let mut session = Session::new(tap, context.profile.clone(), timeout, guard);
    session.tap.case = cases.first().map(|case| case.id.clone()).unwrap_or_default();
    if let Err(cause) = session.connect().await {
        let error = format!("cannot connect to {}: {cause}", heading.target);
        return not_started(heading, error);
    }
    session.tap.observer.observe(&Event::Started { heading: &heading, cases: cases.len() });
    let (executor, record) =
        (Executor::new(session, context, rig, interrupt), Record { waivers, equipment, ..Record::new(heading) });
    let mut runner =
        Runner { executor, record, announced: 0, validated: false, fail_fast, failed: false, unfinished: false };
    for (index, case) in cases.iter().enumerate() {
        runner.case(index, case).await;
        // Junk behind a case's last reply shows only when the next case sends, so each waits its turn.
        runner.announce(index);
        if runner.record.error.is_some() {
            break;
        }
    }
    runner.finish().await
}

struct Runner<'a> {
    executor: Executor<'a>,
    record: Record,
    announced: usize,
    validated: bool,
    fail_fast: Option<&'a [bool]>,
    failed: bool,
    /// A case changed something, and could not go through with putting it back.
    unfinished: bool,
}

impl Runner<'_> {
    async fn case(&mut self, index: usize, case: &Case) {
        let session = &mut self.executor.session;
        (session.case, session.tap.case) = (index, case.id.clone());
        session.tap.observer.observe(&Event::CaseStarted(&case.id));
        let started = session.now();
        self.record.cases.push(CaseRecord::new(
            &case.id,
            &case.title,
            &case.clause,
            &case.tags,
            case.place.to_string(),
        ));
        self.executor.case = CaseState::new(started, case);
        self.executor.cache.hand_over(&self.executor.context.profile, index);
        self.record.interrupted |= self.executor.check_interrupt().is_err();
        let interrupted = self.record.interrupted.then_some("the run was interrupted");
        let needless = self.failed && self.fail_fast.is_some_and(|wanted| wanted.get(index) != Some(&true));
        match case
            .skip_reason(self.record.heading.writes_allowed)
            .or(self.executor.session.gone.as_deref())
            .or(interrupted)
            .or(needless.then_some("an earlier case failed (see --fail-fast)"))
        {
            Some(reason) => self.record.cases[index].add(Finding::new(Verdict::Skip, reason)),
            None => self.perform(case).await,
        }
        self.file_asides();
        let (session, record) = (&mut self.executor.session, &mut self.record.cases[index]);
        record.frames = std::mem::take(&mut session.tap.frames);
        record.seconds = (session.now() - started).as_secs_f64();
        record.measurements = std::mem::take(&mut self.executor.case.recording.measurements);
        record.observations = std::mem::take(&mut self.executor.case.observations);
    }

    async fn prepare(&mut self, case: &Case) -> StepResult {
        if !std::mem::replace(&mut self.validated, true) {
            self.executor.check_validity().await?;
            self.record.identity = self.executor.identity().await?;
            self.executor.journal(|| Entry::Identity(self.record.identity.clone()));
            self.record.firmware = self.executor.firmware().await?;
        }
        let guard = &mut self.executor.session.guard;
        if guard.budget.is_some() {
            let cost = Cost::of(case, &self.executor.context.profile);
            guard.reserve = cost.restoring;
            guard.afford(cost.total())?;
        }
        // A power cut can change settings too.
        let cuts_power = case.needs.capabilities.contains(&Capability::Power) && self.record.heading.writes_allowed;
        if case.needs.writes || cuts_power {
            self.executor.save_everything().await?;
        }
        // Saving up front keeps the runner's own reads from falling between two steps.
        for span in &case.needs.footprint {
            self.executor.save(*span).await?;
        }
        if case.needs.test_state { self.executor.enter_test_state(&case.needs).await } else { Ok(()) }
    }

    async fn perform(&mut self, case: &Case) {
        self.executor.session.guard.phase = Phase::Steps;
        let prepared = self.prepare(case).await;
        let started = prepared.is_ok();
        self.executor.case.journalled.teardown_due = started && !case.teardown.is_empty();
        let done = if started { self.executor.steps(&case.steps).await } else { prepared };
        (self.executor.case.closing, self.executor.case.cut_short) = (true, done.is_err());
        self.executor.session.guard.phase = Phase::Teardown;
        self.file(case, done);
        for step in case.teardown.iter().filter(|_| started) {
            let done = self.executor.step(step).await;
            self.file(case, done);
        }
        for done in self.executor.reset_bench().await {
            self.file(case, done);
        }
        let torn_down = self.executor.session.gone.is_none() && self.executor.session.guard.failure.is_none();
        if self.executor.case.journalled.is_open()
            && torn_down
            && std::mem::take(&mut self.executor.case.journalled.teardown_due)
        {
            self.executor.journal_case();
        }
        let (restoration, done) = self.executor.restore().await;
        let left = restoration.left.keys().copied().collect();
        for (value, line) in restoration.left {
            self.executor.unrestored.entry(value).or_insert(format!("{}: {line}", case.id));
        }
        self.file(case, done);
        if self.executor.session.gone.is_none() && !self.executor.case.journalled.teardown_due {
            self.executor.close_journalled_case(left);
        }
        self.unfinished |= self.executor.case.journalled.is_open();
        self.record.error = self.record.error.take().or(self.executor.session.guard.failure.clone());
    }

    /// Puts back what has changed since the first write, wherever it is.
    async fn restore_everything(&mut self) {
        let executor = &mut self.executor;
        let Some(mut ledger) = executor.as_found.take() else { return };
        ledger.note_write([]);
        let saved = ledger.values_to_restore(&executor.context.profile);
        (executor.case.ledger, executor.case.closing) = (ledger, true);
        executor.session.tap.case = "end of the run".to_owned();
        executor.cache.forget();
        let (restoration, done) = executor.restore().await;
        let strays = restoration.changed.iter().filter(|value| !executor.unrestored.contains_key(value));
        if let Some(first) = strays.clone().find(|value| done.is_ok() && !restoration.left.contains_key(value)) {
            let name = executor.context.profile.name_at(first.table, first.address);
            let text =
                format!("{} value(s) that no case named had changed and were put back, first {name}", strays.count());
            executor.session.tap.notice(&text);
        }
        if done.is_ok() {
            let mended = |value: &Span| saved.binary_search(value).is_ok() && !restoration.left.contains_key(value);
            executor.unrestored.retain(|value, _| !mended(value));
        }
        for (value, line) in restoration.left {
            executor.unrestored.entry(value).or_insert(line);
        }
        if let Err(stop) = done {
            self.record.not_restored.push(format!("the last check of all settings was cut short: {stop}"));
            self.unfinished = true;
        }
    }

    fn file(&mut self, case: &Case, done: StepResult) {
        let Err(stop) = done else { return };
        self.executor.cache.forget();
        let session = &mut self.executor.session;
        let finding = match (stop, &case.warn_only) {
            (Stop::Unmet(finding), Some(why)) => {
                Finding { verdict: Verdict::Warn, note: Some(why.clone()), ..*finding }
            }
            (Stop::Unmet(finding) | Stop::Found(finding), _) => *finding,
            (Stop::Gone, _) => return,
            (Stop::Interrupted, _) => {
                self.record.interrupted = true;
                Finding::new(Verdict::Skip, "the run was interrupted")
            }
            (Stop::Broken(cause), _) => {
                let cause = cause.to_string();
                (self.record.error, session.gone) = (Some(cause.clone()), Some(cause.clone()));
                Finding::new(Verdict::Error, cause)
            }
        };
        if finding.verdict != Verdict::Skip {
            // Whatever went wrong must not spill into the next request.
            session.unsettle(Duration::ZERO);
        }
        session.add_finding(finding);
    }

    fn file_asides(&mut self) {
        for (index, finding) in self.executor.session.asides.drain(..) {
            // Once the bench has broken in a case, the device is not to blame for what follows in it.
            let counts = |case: &&mut CaseRecord| {
                finding.verdict == Verdict::Error
                    || case.findings.iter().all(|earlier| earlier.verdict != Verdict::Error)
            };
            if let Some(case) = self.record.cases.get_mut(index).filter(counts) {
                self.executor.has_failed |= finding.verdict == Verdict::Fail;
                case.add(Waiver::apply(&self.record.waivers, &case.id, finding));
                self.failed |= case.verdict == Verdict::Fail;
            }
        }
    }

    fn announce(&mut self, before: usize) {
        for case in self.record.cases.get(self.announced..before).unwrap_or_default() {
            self.executor.session.tap.observer.observe(&Event::CaseFinished(case));
        }
        self.announced = self.announced.max(before);
    }

    async fn finish(mut self) -> Record {
        if self.executor.session.gone.is_none() {
            self.restore_everything().await;
            // The verdicts stand, whether or not the link lasts for this.
            self.executor.session.drain(LINGER).await.ok();
        }
        self.executor.session.tap.disconnect(false);
        self.file_asides();
        self.announce(self.record.cases.len());
        let (mut executor, mut record) = (self.executor, self.record);
        match executor.close_journal(!self.unfinished && executor.unrestored.is_empty()) {
            Ok(waiting) => record.journal = waiting,
            Err(cause) => record.error = record.error.or(Some(cause)),
        }
        let session = executor.session;
        (record.seconds, record.requests, record.packets) =
            (session.now().as_secs_f64(), session.tap.requests, session.tap.packets);
        (record.non_volatile_writes, record.lost) = (session.guard.spent, session.gone.is_some());
        (record.notices, record.response_times) = (session.tap.notices, session.response_times);
        record.coverage = session.coverage;
        record.not_restored.splice(..0, executor.unrestored.into_values());
        record.irreversible = executor.irreversible.into_iter().collect();
        record.values = executor.image.into_values().collect();
        record.add_up();
        record
    }
}
