//! A run that is ready to start, and its rounds.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use jiff::Timestamp;
use tokio::runtime::Runtime;

use super::claim::Claim;
use super::error::Error;
use super::names::{NamedCases, judged_ids};
use super::options::Run;
use super::outputs::Outputs;
use super::real_target::RealTarget;
use super::registration::Registration;
use super::settings::settings;
use super::subject::subject;
use super::waiting::WaitingJournal;
use crate::bench::{Bench, Wiring};
use crate::journal::{self, Journal, Opening, Setup};
use crate::record::{Diff, Event, Heading, Identity, Observer, Record, Snapshot, Verdict, Waiver, this_edition};
use crate::run::{self, DeviceSettings, Direct, Permissions, Settings};
use crate::sim::fault::Fault;
use crate::source::Diagnostic;
use crate::suite::{Case, Context};

#[derive(Clone)]
pub struct Job {
    pub run: Run,
    pub context: Context,
    pub cases: Arc<[Case]>,
    pub wiring: Wiring,
    pub writes_allowed: bool,
    pub write_budget: Option<u64>,
    /// The suites and filters that must each judge something.
    pub named: Arc<[NamedCases]>,
    /// With one, a unit that is known under another name is not tested.
    pub registration: Option<Registration>,
    pub(super) waivers: Vec<Waiver>,
    /// For a shard, a hash of the whole run's cases.
    pub(super) dealt_from: Option<String>,
    /// What a journal needs, to put this job together again.
    pub(super) setup: Setup,
    /// The hash of each file that it was made from.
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
            edition: Some(this_edition().to_owned()),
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
            part_of_plan: self.run.is_part_of_plan(),
            filters: self.run.filters.clone(),
            shard: self.run.shard,
            dealt_from: self.dealt_from.clone(),
            rerun_of: self.run.rerun.as_ref().map(|folder| folder.display().to_string()),
            files: self.files.clone(),
            settings: settings(&self.run, &self.context, self.timeout),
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
        self.execute_some(&self.cases.iter().collect::<Vec<_>>(), &self.named, out, interrupt, observer)
    }

    /// Runs some of the cases as a run of their own. What the job names is for the caller to judge.
    pub fn execute_part(&self, cases: &[&Case], out: Option<&Path>) -> Result<Record, Error> {
        self.execute_some(cases, &[], out, &AtomicBool::new(false), &mut |_: &Event<'_>| {})
    }

    fn execute_some(
        &self,
        cases: &[&Case],
        named: &[NamedCases],
        out: Option<&Path>,
        interrupt: &AtomicBool,
        observer: &mut dyn Observer,
    ) -> Result<Record, Error> {
        let claim = self.claim(interrupt)?;
        let mut rounds = Rounds { job: self, cases, claim, outputs: out.map(Outputs::create).transpose()?, interrupt };
        let began = Instant::now();
        let mut record = rounds.next(None, observer)?;
        while self.wants_another_round(&record, began) {
            // Later rounds are shown only as a whole, but the operator must still see the prompts.
            let mut prompts = |event: &Event<'_>| {
                if matches!(event, Event::Prompt(_)) {
                    observer.observe(event);
                }
            };
            let round = rounds
                .next(Some(&record), &mut prompts)
                .unwrap_or_else(|error| run::not_started(Heading::default(), error.to_string()));
            let news = record.add_round(round);
            // Nothing cites the packets of a round that showed nothing new, and a long run would fill the disk.
            if !news && let Some(outputs) = &mut rounds.outputs {
                outputs.drop_last_capture();
            }
            observer.observe(&Event::RoundFinished { record: &record, news });
        }
        let judged = judged_ids(&record);
        record.named = named.iter().map(|named| named.entry(named.count_in(&judged))).collect();
        record.not_reached = cases.iter().skip(record.cases.len()).map(|case| case.id.clone()).collect();
        if let Some(registration) = &self.registration
            && let Some(identity) = self.identity(&record.identity)
        {
            record.same_unit_as = registration.rival(&identity).map(|first| first.name);
        }
        let complete = record.error.is_none() && !record.interrupted;
        record.baseline = match &self.baseline {
            Some(baseline) if complete => Some(Diff::between(baseline, &Snapshot::of(&record))),
            _ => None,
        };
        record.subject = subject(&self.context.profile);
        record.heading.seal();
        match rounds.outputs {
            Some(outputs) => outputs.finish(&mut record),
            None => record.add_up(),
        }
        Ok(record)
    }

    /// Gives nothing where the points that were read cannot tell one unit from another.
    fn identity(&self, points: &IndexMap<String, String>) -> Option<Identity> {
        let profile = &self.context.profile;
        let is_whole = profile.identity.unit.iter().all(|name| points.contains_key(name));
        Identity::new(&profile.title(), points).filter(|_| is_whole && !self.wiring.is_simulated())
    }

    fn admit(&self, points: &IndexMap<String, String>) -> Result<(), String> {
        match (&self.registration, self.identity(points)) {
            (Some(registration), Some(identity)) => registration.admit(&identity),
            _ => Ok(()),
        }
    }

    fn wants_another_round(&self, record: &Record, began: Instant) -> bool {
        let options = &self.run.options;
        let elapsed = if self.wiring.is_simulated() { record.seconds } else { began.elapsed().as_secs_f64() };
        let wanted = (options.repeat.is_some() || options.duration.is_some())
            && options.repeat.is_none_or(|repeat| record.rounds < repeat)
            && options.duration.is_none_or(|duration| elapsed < duration.as_secs_f64());
        let over = record.interrupted || record.lost || record.error.is_some() || record.journal.is_some();
        // Rounds that do nothing would never use up a duration.
        let idle = record.count(Verdict::Skip) == record.cases.len() || elapsed == 0.0;
        let failed = options.fail_fast && record.count(Verdict::Fail) > 0;
        wanted && !(over || idle || failed)
    }

    /// Takes the bench and the target from other processes. Gives nothing for the in-process simulator.
    pub fn lock(&self, keep_waiting: &dyn Fn() -> bool) -> Result<Option<Claim>, Error> {
        let Some(real) = RealTarget::of(&self.wiring.target) else { return Ok(None) };
        let bench = self.setup.bench.as_ref().map(|(path, _)| path.as_path());
        Claim::take(real, bench, keep_waiting).map(Some)
    }

    /// Like [`Self::lock`], and makes sure that no journal is waiting and that a new one can be kept.
    fn claim(&self, interrupt: &AtomicBool) -> Result<Option<Claim>, Error> {
        let keep_waiting = || self.run.options.wait && !interrupt.load(Ordering::Relaxed);
        let Some(claim) = self.lock(&keep_waiting)? else { return Ok(None) };
        if let Some(waiting) = self.waiting_at(&claim.real)?.first() {
            let hint = format!(
                "if that unit is still there, run `modrig restore --target '{}'`; if it is not, add --discard",
                claim.real.target
            );
            return Err(Diagnostic::new(format!("a journal is waiting to be restored: {}", waiting.describe()))
                .hint(hint)
                .into());
        }
        if self.writes_allowed {
            claim.create_journal_folder()?;
        }
        Ok(Some(claim))
    }

    /// On a line of its own, a device may have been reached under another unit address, so any unit's journal counts.
    pub fn waiting_at(&self, real: &RealTarget) -> Result<Vec<WaitingJournal>, Diagnostic> {
        WaitingJournal::of(real, self.setup.shared_line.then_some(self.context.profile.protocol.unit))
    }

    /// `spent_before` is the part of the write budget that earlier rounds have used.
    fn device_settings(&self, journal: Option<Journal>, spent_before: u64) -> DeviceSettings {
        let permissions = Permissions {
            writes: self.writes_allowed,
            hazards: self.setup.hazards,
            write_budget: self.write_budget,
            spent_before,
        };
        DeviceSettings { timeout: self.timeout, permissions, journal }
    }

    /// A write budget is for cases. It holds back neither a restore nor a write that the user spells out.
    pub(super) fn unbudgeted_device_settings(&self, journal: Option<Journal>) -> DeviceSettings {
        let mut settings = self.device_settings(journal, 0);
        settings.permissions.write_budget = None;
        settings
    }

    pub(super) fn open(&self, fault: Option<&Fault>) -> Result<(Runtime, Bench), String> {
        let open = || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            io::Result::Ok((runtime, self.wiring.open(&self.context.profile, fault)?))
        };
        open().map_err(|cause| format!("cannot open {}: {cause}", self.wiring.target))
    }

    /// Talks to the device outside of any case. Nothing is journalled, and nothing is put back.
    pub fn converse<T>(
        &self,
        work: impl AsyncFnOnce(&mut Direct<'_>) -> Result<T, Box<dyn std::error::Error>>,
    ) -> Result<T, Error> {
        let _claim = self.claim(&AtomicBool::new(false))?;
        let (runtime, bench) = self.open(None).map_err(Error::environment)?;
        let settings = self.unbudgeted_device_settings(None);
        let done = runtime.block_on(run::direct(&self.context, bench.link, settings, work));
        done.map_err(|cause| Error::environment(format!("{}: {cause}", self.wiring.target)))
    }

    /// Runs the cases on the in-process simulator with a fault, and writes nothing. `fail_fast` is that of [`Settings`].
    pub fn try_fault(&self, fault: Option<&Fault>, fail_fast: Option<&[bool]>) -> Record {
        let mut cases: Vec<&Case> = self.cases.iter().collect();
        // These cases were built for a device with its factory settings. Each gives way to its twin for a used one.
        let twins = match fault {
            Some(fault) if fault.leaves_settings(&self.context.profile) => {
                match self.run.clone().fault(&fault.name).prepare() {
                    Ok(job) => job.cases,
                    Err(problem) => return run::not_started(Heading::default(), problem.to_string()),
                }
            }
            _ => Arc::default(),
        };
        let twins: BTreeMap<&str, &Case> = twins.iter().map(|twin| (twin.id.as_str(), twin)).collect();
        for case in &mut cases {
            *case = twins.get(case.id.as_str()).unwrap_or(case);
        }
        let interrupt = AtomicBool::new(false);
        let settings =
            self.settings(self.heading(fault, Timestamp::UNIX_EPOCH), self.device_settings(None, 0), &interrupt);
        self.round(&cases, fault, Settings { fail_fast, ..settings }, &mut |_: &Event<'_>| {})
    }

    fn settings<'a>(&self, heading: Heading, device: DeviceSettings, interrupt: &'a AtomicBool) -> Settings<'a> {
        let today = jiff::ZonedDateTime::now().date();
        let as_of_today = |waiver: &Waiver| Waiver { expired: today > waiver.expires, ..waiver.clone() };
        let waivers = self.waivers.iter().map(as_of_today).collect();
        let fail_fast = self.run.options.fail_fast.then_some(&[][..]);
        Settings { heading, device, waivers, fail_fast, admission: None, interrupt }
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
        let job = self.job;
        let started = Timestamp::now();
        let heading = job.heading(job.fault.as_ref(), started);
        // A simulated run starts at time 0, so that its capture is the same every time.
        let epoch = if heading.simulated {
            Duration::from_secs_f64(before.map_or(0.0, |record| record.seconds))
        } else {
            started.as_duration().unsigned_abs()
        };
        let mut capture = self.outputs.as_mut().map(|outputs| outputs.begin_capture(&job.wiring, epoch)).transpose()?;
        let journal = self.claim.as_ref().map(|claim| {
            let Heading { started, device, unit, serial, .. } = heading.clone();
            let target = claim.real.target.to_string();
            let place = claim.real.place().to_owned();
            let opening = Opening { format: journal::FORMAT, started, device, target, place, unit, serial };
            Journal::new(claim.journal_path(unit), &opening, job.setup.clone())
        });
        let device = job.device_settings(journal, before.map_or(0, |record| record.non_volatile_writes));
        let mut both = |event: &Event<'_>| {
            observer.observe(event);
            if let Some(capture) = &mut capture {
                capture.observe(event);
            }
        };
        let admit = |points: &IndexMap<String, String>| job.admit(points);
        let settings = Settings { admission: Some(&admit), ..job.settings(heading, device, self.interrupt) };
        let mut record = job.round(self.cases, job.fault.as_ref(), settings, &mut both);
        if let Some(outputs) = &self.outputs
            && let Some(capture) = capture
            && let Err(failure) = outputs.end_capture(capture)
        {
            record.error.get_or_insert(failure);
        }
        Ok(record)
    }
}
