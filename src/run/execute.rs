//! Carries out the steps of one case, in order.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indexmap::IndexSet;
use minijinja::{Value, context};

use super::exchange::Exchange;
use super::exchange::SentWrite;
use super::journalling::Journalled;
use super::judge;
use super::measure::Recording;
use super::observe::ReadCache;
use super::saved_values::SavedValues;
use super::session::{RequestOptions, Session};
use super::stimulate::ActiveStimuli;
use super::stop::{StepResult, Stop};
use crate::bench::Rig;
use crate::record::{Finding, Interval, Verdict};
use crate::suite::{Action, Case, Context, Deferred, Expect, Kept, Outgoing, RequestSpec, SendStep, Step, Write};
use crate::wire::{Span, Table, Written, identification_objects, pdu, written_by};

const MOST_OBSERVATIONS: usize = 64;
/// A long wait looks this often whether the user has interrupted.
const WAIT_SLICE: Duration = Duration::from_millis(100);

const POLL_PAUSE: Duration = Duration::from_micros(500);

/// What lasts for one case.
#[derive(Default)]
pub struct CaseState {
    pub kept: Kept,
    pub ledger: SavedValues,
    pub wrote: Vec<SentWrite>,
    pub observations: Vec<String>,
    pub started: Duration,
    /// The case writes nothing, so what it reads is the device as it was found.
    pub passive: bool,
    /// Teardown is running, which nothing interrupts.
    pub closing: bool,
    /// Not all steps ran before the teardown.
    pub cut_short: bool,
    pub recording: Recording,
    pub journalled: Journalled,
    /// The device's manual may promise silence where the case expects a reply.
    departs: bool,
    /// The steps in hand were made from the device's values.
    live: bool,
}

impl CaseState {
    pub fn new(started: Duration, case: &Case) -> Self {
        Self {
            started,
            passive: !case.needs.writes,
            departs: case.departs,
            journalled: Journalled::of(case),
            ..Self::default()
        }
    }
}

pub struct Executor<'a> {
    pub session: Session<'a>,
    pub context: &'a Context,
    pub rig: Rig,
    pub interrupt: &'a AtomicBool,
    pub case: CaseState,
    pub cache: ReadCache,
    pub active: ActiveStimuli,
    pub image: BTreeMap<(u8, u16), (String, String)>,
    /// For a block that the device refuses whole, the parts that it answers.
    pub partitions: HashMap<Span, Vec<Span>>,
    /// All that stood still before the run's first write.
    pub as_found: Option<SavedValues>,
    /// The values that could not be put back, each with a line for the record.
    pub unrestored: BTreeMap<Span, String>,
    /// The tables in which values went astray, or could not be put back.
    pub unrestorable_tables: BTreeSet<Table>,
    pub has_failed: bool,
    /// What has been done that nothing can put back.
    pub irreversible: IndexSet<String>,
}

impl<'a> Executor<'a> {
    pub fn new(session: Session<'a>, context: &'a Context, rig: Rig, interrupt: &'a AtomicBool) -> Self {
        Self {
            session,
            context,
            rig,
            interrupt,
            case: CaseState::default(),
            cache: ReadCache::default(),
            active: ActiveStimuli::default(),
            image: BTreeMap::new(),
            partitions: HashMap::new(),
            as_found: None,
            unrestored: BTreeMap::new(),
            unrestorable_tables: BTreeSet::new(),
            has_failed: false,
            irreversible: IndexSet::new(),
        }
    }

    pub async fn steps(&mut self, steps: &[Step]) -> StepResult {
        for step in steps {
            self.step(step).await?;
        }
        Ok(())
    }

    pub fn check_interrupt(&self) -> StepResult {
        if self.interrupt.load(Ordering::Relaxed) && !self.case.closing { Err(Stop::Interrupted) } else { Ok(()) }
    }

    pub async fn step(&mut self, step: &Step) -> StepResult {
        self.check_interrupt()?;
        let (first_aside, began) = (self.session.asides.len(), self.session.now());
        let mut done = match &step.watch {
            Some(watch) => Box::pin(self.watched(watch, &step.action)).await,
            None => self.act(&step.action).await,
        };
        self.case
            .recording
            .marks
            .extend(step.mark.clone().map(|mark| (mark, Interval::between(began, self.session.now()))));
        if done.is_ok() && self.case.recording.polls() {
            done = Box::pin(self.poll_wires()).await;
        }
        let case = self.session.case;
        let asides = self.session.asides[first_aside..]
            .iter_mut()
            .filter(|(index, _)| *index == case)
            .map(|(_, finding)| finding);
        let halted = done.as_mut().err().and_then(Stop::finding_mut);
        for finding in asides.chain(halted) {
            if matches!(step.action, Action::Call(_)) && finding.at.is_some() {
                finding.called_from = Some(step.place.to_string());
            }
            finding.at.get_or_insert_with(|| step.place.to_string());
            finding.requirement = finding.requirement.take().or_else(|| step.because.clone());
        }
        if let (Err(Stop::Unmet(finding)), Some(cause)) = (&mut done, &step.finding) {
            (finding.cause, finding.systemic) = (cause.clone(), true);
        }
        match (done, &step.warn_only) {
            (Err(Stop::Unmet(finding)), Some(why)) => {
                self.session.add_finding(Finding { verdict: Verdict::Warn, note: Some(why.clone()), ..*finding });
                self.session.unsettle(Duration::ZERO);
                Ok(())
            }
            (done, _) => done,
        }
    }

    pub async fn act(&mut self, action: &Action) -> StepResult {
        match action {
            Action::Read(read) => self.read(read).await,
            Action::Write(write) => self.write(write).await,
            Action::Send(sending) => self.send(sending).await,
            Action::Pipeline { requests, together } => Box::pin(self.pipeline(requests, *together)).await,
            Action::Poll { read, within, every } => Box::pin(self.poll(read, *within, *every)).await,
            Action::CompareReads { block, sizes } => Box::pin(self.compare_reads(*block, sizes)).await,
            Action::Wait(time) => self.wait_until(self.session.now() + *time).await,
            Action::Keep(values) => {
                self.case.kept.extend(values.iter().map(|(name, value)| (name.clone(), Some(value.clone()))));
                Ok(())
            }
            Action::Check { holds: true, .. } => Ok(()),
            Action::Check { expression, witnesses, .. } => {
                let last = self.session.last.as_ref().filter(|last| last.case == self.session.case);
                let cause = "a check does not hold";
                let mut finding =
                    last.map_or_else(|| Finding::new(Verdict::Fail, cause), |last| last.blame(Verdict::Fail, cause));
                finding.details.extend(Some(witnesses.clone()).filter(|text| !text.is_empty()));
                Err(Stop::unmet(finding.expecting(expression)))
            }
            Action::Skip(reason) => Err(Stop::skip(reason)),
            Action::Disconnect { abruptly } => {
                self.session.drain(Duration::ZERO).await?;
                self.session.tap.disconnect(*abruptly);
                self.cache.forget();
                self.session.last_act = Some(if *abruptly { "a TCP reset" } else { "a closed connection" }.to_owned());
                Ok(())
            }
            Action::Bench(step) => Box::pin(self.bench_step(step)).await,
            Action::Group(steps) | Action::Call(steps) => Box::pin(self.steps(steps)).await,
            Action::Repeat(times, steps) => {
                for _ in 0..*times {
                    Box::pin(self.steps(steps)).await?;
                }
                Ok(())
            }
            Action::Deferred(deferred) => Box::pin(self.deferred(deferred)).await,
        }
    }

    async fn deferred(&mut self, deferred: &Deferred) -> StepResult {
        let rescaled = if deferred.has_values() { self.rescaled().await? } else { None };
        let now = (self.session.now() - self.case.started).as_secs_f64();
        self.case.kept.insert("now".to_owned(), Some(Value::from(now)));
        let steps = match deferred.resolve(rescaled.as_ref().unwrap_or(self.context), &self.case.kept) {
            Ok(steps) => steps,
            // The case ended before it kept the value that this teardown step would put back.
            Err(problem) if self.case.cut_short && problem.message.starts_with("unknown name") => return Ok(()),
            Err(problem) => {
                let finding = Finding::new(Verdict::Error, "the step cannot be carried out");
                return Err(Stop::found(finding.detail(problem.message)));
            }
        };
        let live = std::mem::replace(&mut self.case.live, true);
        let done = self.steps(&steps).await;
        self.case.live = live;
        done
    }

    pub async fn wait_until(&mut self, time: Duration) -> StepResult {
        self.cache.forget();
        let slice = if self.session.tap.link.clock().is_none() { time } else { WAIT_SLICE };
        while self.session.now() < time {
            self.check_interrupt()?;
            let polls = self.case.recording.polls();
            self.session
                .tap
                .link
                .sleep_until(time.min(self.session.now() + if polls { POLL_PAUSE } else { slice }))
                .await;
            if polls {
                Box::pin(self.poll_wires()).await?;
            }
        }
        Ok(())
    }

    pub fn request_options(&self, expect: &Expect) -> RequestOptions {
        RequestOptions {
            allows_silence: expect.allows_silence() || self.case.departs,
            skip_liveness_check: self.active.is_cut_off(),
            ..RequestOptions::default()
        }
    }

    /// Passes the write guard and saves what the request could change.
    async fn admit(&mut self, shape: &RequestSpec, expect: &Expect) -> Result<(Outgoing, Option<Written>), Stop> {
        let outgoing = self.session.admit(shape)?;
        let written = written_by(&outgoing.frame.pdu);
        for span in &outgoing.writes {
            self.save(*span).await?;
            if !expect.demands_success() {
                self.spare_the_unknown(*span)?;
            }
        }
        if outgoing.may_write {
            self.before_write(&outgoing.writes);
        }
        Ok((outgoing, written))
    }

    async fn request(
        &mut self,
        shape: &RequestSpec,
        expect: &Expect,
        mut options: RequestOptions,
    ) -> Result<Rc<Exchange>, Stop> {
        let (outgoing, written) = self.admit(shape, expect).await?;
        let points = written.as_ref().map_or(&[][..], |written| self.context.profile.points_in(written.span));
        options.once = points.iter().any(|point| point.hazard.is_some() || point.is_command())
            || (outgoing.may_write && written.is_none());
        let exchange = self.session.exchange(&outgoing, options).await?;
        self.note_irreversible(&outgoing, &exchange);
        let refused =
            expect.demands_success() && matches!(exchange.exception(), Some(2..=4)) && exchange.defects().is_empty();
        if let Some(point) = points.iter().find(|point| refused && point.assumption().is_some()) {
            let finding = exchange
                .blame_for(Verdict::Warn, &format!("{} refuses a value that is assumed to suit it", point.name));
            return Err(Stop::found(Finding { note: point.assumption().cloned(), ..finding }));
        }
        self.case.wrote.extend(SentWrite::of(&exchange, expect.demands_success()));
        Ok(exchange)
    }

    fn conclude(&mut self, exchange: &Exchange, expect: &Expect, keep: Option<&String>) -> StepResult {
        self.case.kept.extend(keep.map(|name| (name.clone(), Some(reply_value(exchange)))));
        judge::check_reply(self.known(), expect, exchange, None)
            .map(|warning| warning.into_iter().for_each(|warning| self.session.add_finding(warning)))
    }

    async fn write(&mut self, write: &Write) -> StepResult {
        let (span, codec) = (write.selection.span, &write.selection.codec);
        let current = match codec.bits {
            Some(_) => self.must_read(span).await?,
            None => vec![0; span.count as usize],
        };
        let elements = write.values.iter().zip(current.chunks(codec.width() as usize));
        let cells: Vec<u16> = elements.flat_map(|(raw, current)| codec.encode_over(raw, current)).collect();
        let mut rest = &cells[..];
        for part in &write.requests {
            let (own, others) = rest.split_at(rest.len().min(part.count as usize));
            let shape = RequestSpec::plain(match write.also_reads {
                Some(read) => pdu::read_write(read, part.address, own),
                None => pdu::write(write.function, part.address, own),
            });
            let exchange = self.request(&shape, &write.expect, self.request_options(&write.expect)).await?;
            if !write.expect.demands_success() && codec.bits.is_none() {
                self.note_reply(&exchange);
            }
            self.conclude(&exchange, &write.expect, write.keep.as_ref())?;
            rest = others;
        }
        Ok(())
    }

    /// Keeps what the device did with a request for the snapshot, unless the device's own values made the request.
    pub fn note_reply(&mut self, exchange: &Exchange) {
        let observations = &mut self.case.observations;
        if !self.case.live && observations.len() < MOST_OBSERVATIONS {
            let observation = format!("{}: {}", exchange.request_text(), exchange.outcome_text());
            if observations.last() != Some(&observation) {
                observations.push(observation);
            }
        }
    }

    async fn send(&mut self, sending: &SendStep) -> StepResult {
        let usual = self.request_options(&sending.expect);
        let options = RequestOptions {
            skip_liveness_check: usual.skip_liveness_check || !sending.probe,
            timeout: sending.timeout,
            ..usual
        };
        let exchange = self.request(&sending.shape, &sending.expect, options).await?;
        self.cache.forget();
        self.note_reply(&exchange);
        self.conclude(&exchange, &sending.expect, sending.keep.as_ref())
    }

    async fn pipeline(&mut self, requests: &[SendStep], together: bool) -> StepResult {
        let mut admitted = Vec::new();
        for request in requests {
            admitted.push(self.admit(&request.shape, &request.expect).await?.0);
        }
        self.cache.forget();
        let exchanges = self.session.pipeline(&admitted, together).await?;
        admitted.iter().zip(&exchanges).for_each(|(outgoing, exchange)| self.note_irreversible(outgoing, exchange));
        // A malformed reply explains the others, so it is reported first.
        exchanges.iter().try_for_each(|exchange| judge::check_form(exchange))?;
        requests
            .iter()
            .zip(exchanges)
            .try_for_each(|(request, exchange)| self.conclude(&exchange, &request.expect, request.keep.as_ref()))
    }
}

/// What `keep` holds of a reply.
fn reply_value(exchange: &Exchange) -> Value {
    let bytes = |bytes: &[u8]| Value::from(bytes.iter().map(|byte| Value::from(*byte)).collect::<Vec<_>>());
    let pdu = exchange.pdu().unwrap_or_default();
    let objects = identification_objects(pdu)
        .into_iter()
        .map(|(id, text)| (id.to_string(), String::from_utf8_lossy(text).into_owned()));
    context! {
        silent => exchange.reply.is_none(),
        normal => exchange.is_accepted(),
        exception => exchange.exception(),
        pdu => bytes(pdu),
        frame => bytes(exchange.reply.as_ref().map_or(&[], |reply| &reply.bytes)),
        delay => exchange.reply.as_ref().map(|reply| reply.delay.as_secs_f64()),
        objects => Value::from_pairs(objects),
    }
}
