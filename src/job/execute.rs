//! A run that is ready to start, and its rounds.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use tokio::runtime::Runtime;

use super::subject::subject;
use super::{Claim, Error, Outputs, Run};
use crate::bench::{Bench, Wiring, simulated_bench};
use crate::journal::{self, Journal, Opening, Setup};
use crate::record::{Diff, Event, Heading, Observer, Record, Snapshot, Verdict};
use crate::run::{self, Direct, Guard, Settings};
use crate::sim::fault::Fault;
use crate::suite::{Case, Context};

#[derive(Clone)]
pub struct Job {
    pub run: Run,
    pub context: Context,
    pub cases: Arc<[Case]>,
    pub wiring: Wiring,
    pub writes_allowed: bool,
    pub write_budget: Option<u64>,
    pub(super) dealt_from: Option<String>,
    pub(super) setup: Setup,
    pub(super) files: BTreeMap<String, String>,
    pub(super) fault: Option<Fault>,
    pub(super) timeout: Duration,
    pub(super) baseline: Option<Arc<Snapshot>>,
}

impl Job {
    fn heading(&self, fault: Option<&Fault>, started: Timestamp) -> Heading {
        let options = &self.run.options;
        Heading {
            tool: concat!("modrig ", env!("CARGO_PKG_VERSION")).to_owned(),
            started: format!("{started:.0}"),
            device: self.context.profile.title(),
            profile: self.context.profile.name.clone(),
            target: self.wiring.target.to_string(),
            framing: self.wiring.framing.to_string(),
            unit: self.context.profile.protocol.unit,
            simulated: self.wiring.is_simulated(),
            fault: fault.map(|fault| fault.name.clone()),
            writes_allowed: self.writes_allowed,
            write_budget: self.write_budget,
            strict: options.strict,
            serial: options.serial.clone(),
            operator: options.operator.clone(),
            station: options.station.clone(),
            laboratory: options.laboratory.clone(),
            customer: options.customer.clone(),
            plan: self.run.plan.as_ref().map(|plan| plan.name.clone()),
            filters: self.run.filters.clone(),
            shard: self.run.shard,
            dealt_from: self.dealt_from.clone(),
            rerun_of: self.run.rerun.as_ref().map(|folder| folder.display().to_string()),
            files: self.files.clone(),
            ..Heading::default()
        }
    }

    /// Takes the target, runs the cases, compares with the baseline, and writes the outputs to `out`.
    pub fn execute(
        &self,
        out: Option<&Path>,
        interrupt: &AtomicBool,
        observer: &mut dyn Observer,
    ) -> Result<Record, Error> {
        self.execute_some(&self.cases.iter().collect::<Vec<_>>(), out, interrupt, observer)
    }

    pub fn execute_some(
        &self,
        cases: &[&Case],
        out: Option<&Path>,
        interrupt: &AtomicBool,
        observer: &mut dyn Observer,
    ) -> Result<Record, Error> {
        let claim = Claim::take(self, interrupt)?;
        let mut rounds = Rounds { job: self, cases, claim, outputs: out.map(Outputs::create).transpose()?, interrupt };
        let (began, mut record) = (Instant::now(), rounds.next(None, observer)?);
        while self.goes_on(&record, began) {
            let mut prompts = |event: &Event<'_>| {
                if matches!(event, Event::Prompt(_)) {
                    observer.observe(event);
                }
            };
            let round = rounds
                .next(Some(&record), &mut prompts)
                .unwrap_or_else(|error| run::not_started(Heading::default(), error.to_string()));
            let news = record.add_round(round);
            rounds.outputs.iter_mut().filter(|_| !news).for_each(Outputs::drop_last_capture);
            observer.observe(&Event::RoundFinished { record: &record, news });
        }
        let complete = record.error.is_none() && !record.interrupted;
        let baseline = self.baseline.as_ref().filter(|_| complete);
        record.baseline = baseline.map(|baseline| Diff::between(baseline, &Snapshot::of(&record)));
        record.subject = subject(&self.context.profile);
        record.heading.seal();
        match rounds.outputs {
            Some(outputs) => outputs.finish(&mut record),
            None => record.add_up(),
        }
        Ok(record)
    }

    fn goes_on(&self, record: &Record, began: Instant) -> bool {
        let options = &self.run.options;
        let passed = if self.wiring.is_simulated() { record.seconds } else { began.elapsed().as_secs_f64() };
        let wanted = (options.repeat.is_some() || options.duration.is_some())
            && options.repeat.is_none_or(|repeat| record.rounds < repeat)
            && options.duration.is_none_or(|duration| passed < duration.as_secs_f64());
        let over = record.interrupted || record.lost || record.error.is_some() || record.journal.is_some();
        let idle = record.count(Verdict::Skip) == record.cases.len() || passed == 0.0;
        let failed = options.fail_fast && record.count(Verdict::Fail) > 0;
        wanted && !(over || idle || failed)
    }

    pub(super) fn guard(&self, journal: Option<Journal>) -> Guard {
        Guard {
            writes_allowed: self.writes_allowed,
            hazards_allowed: self.setup.hazards,
            budget: self.write_budget,
            journal,
            ..Guard::default()
        }
    }

    pub(super) fn open(&self, fault: Option<&Fault>) -> Result<(Runtime, Bench), String> {
        let open = || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            let simulated =
                self.wiring.is_simulated().then(|| simulated_bench(&self.context.profile, &self.wiring, fault));
            io::Result::Ok((runtime, simulated.map_or_else(|| self.wiring.open(), Ok)?))
        };
        open().map_err(|cause| format!("cannot open {}: {cause}", self.wiring.target))
    }

    /// Talks to the device outside of any case. Nothing is journalled, and nothing is put back.
    pub fn converse<T>(&self, work: impl AsyncFnOnce(&mut Direct<'_>) -> Result<T, String>) -> Result<T, Error> {
        let _claim = Claim::take(self, &AtomicBool::new(false))?;
        let (runtime, bench) = self.open(None).map_err(Error::environment)?;
        let guard = Guard { budget: None, ..self.guard(None) };
        let done = runtime.block_on(run::direct(&self.context, bench, guard, self.timeout, work));
        done.map_err(|cause| Error::environment(format!("{}: {cause}", self.wiring.target)))
    }

    /// Runs the cases on the in-process simulator with a fault, and writes nothing. `fail_fast` is that of [`Settings`].
    pub fn try_fault(&self, fault: Option<&Fault>, fail_fast: Option<&[bool]>) -> Record {
        let (cases, interrupt): (Vec<_>, _) = (self.cases.iter().collect(), AtomicBool::new(false));
        let settings = self.settings(self.heading(fault, Timestamp::UNIX_EPOCH), self.guard(None), &interrupt);
        self.round(&cases, fault, Settings { fail_fast, ..settings }, &mut |_: &Event<'_>| {})
    }

    fn settings<'a>(&self, heading: Heading, guard: Guard, interrupt: &'a AtomicBool) -> Settings<'a> {
        let waivers =
            self.run.plan.as_ref().map(|plan| plan.waivers_on(jiff::ZonedDateTime::now().date())).unwrap_or_default();
        Settings {
            heading,
            timeout: self.timeout,
            guard,
            waivers,
            fail_fast: self.run.options.fail_fast.then_some(&[]),
            interrupt,
        }
    }

    fn round(
        &self,
        cases: &[&Case],
        fault: Option<&Fault>,
        settings: Settings<'_>,
        observer: &mut dyn Observer,
    ) -> Record {
        match self.open(fault) {
            Ok((runtime, bench)) => runtime.block_on(run::run(&self.context, cases, bench, settings, observer)),
            Err(cause) => run::not_started(settings.heading, cause),
        }
    }
}

/// What the rounds of one run share.
struct Rounds<'a> {
    job: &'a Job,
    cases: &'a [&'a Case],
    claim: Option<Claim>,
    outputs: Option<Outputs>,
    interrupt: &'a AtomicBool,
}

impl Rounds<'_> {
    fn next(&mut self, before: Option<&Record>, observer: &mut dyn Observer) -> Result<Record, Error> {
        let (job, started) = (self.job, Timestamp::now());
        let heading = job.heading(job.fault.as_ref(), started);
        // A simulated run starts at time 0, so that its capture is the same every time.
        let epoch = match before {
            _ if !heading.simulated => started.as_duration().unsigned_abs(),
            before => Duration::from_secs_f64(before.map_or(0.0, |record| record.seconds)),
        };
        let mut capture = self.outputs.as_mut().map(|outputs| outputs.begin_capture(&job.wiring, epoch)).transpose()?;
        let journal = self.claim.as_ref().map(|claim| {
            let Heading { started, device, unit, serial, .. } = heading.clone();
            let (target, place) = (claim.site.target.to_string(), claim.site.place.clone());
            let opening = Opening { format: journal::FORMAT, started, device, target, place, unit, serial };
            Journal::new(claim.journal_path(unit), &opening, job.setup.clone())
        });
        let guard = Guard { spent_before: before.map_or(0, |record| record.non_volatile_writes), ..job.guard(journal) };
        let mut both = |event: &Event<'_>| {
            observer.observe(event);
            capture.iter_mut().for_each(|capture| capture.observe(event));
        };
        let mut record =
            job.round(self.cases, job.fault.as_ref(), job.settings(heading, guard, self.interrupt), &mut both);
        let failure =
            self.outputs.as_ref().zip(capture).and_then(|(outputs, capture)| outputs.end_capture(capture).err());
        record.error = record.error.or(failure);
        Ok(record)
    }
}
