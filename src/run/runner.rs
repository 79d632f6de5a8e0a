//! Takes the cases through their life, one after another, and builds the record.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::case_log::{CaseFinding, CaseLog, ValuesFound};
use super::client::Phase;
use super::device::{Device, DeviceSettings};
use super::steps::{StepContext, run_setup_and_steps, run_step};
use super::stimuli::Stimuli;
use super::stop::{RunError, StepResult, Stop};
use super::{identity, judge, prerequisites, state};
use crate::bench::Bench;
use crate::profile::Capability;
use crate::record::{
    AFTER_A_FAILURE, CaseRecord, Event, Finding, Heading, INTERRUPTED, Observer, Record, Verdict, Waiver,
};
use crate::suite::{Case, Context, Cost};

/// How long the last reply is given to be followed by junk.
const LINGER: Duration = Duration::from_millis(20);

/// Takes what the device says of itself, and gives the reason if it must not be tested.
pub type Admission<'a> = &'a dyn Fn(&identity::Labels) -> Result<(), String>;

pub struct Settings<'a> {
    pub heading: Heading,
    pub device: DeviceSettings,
    pub waivers: Vec<Waiver>,
    /// After a case has failed, skip the others, but for those that are true here by their index.
    pub fail_fast: Option<&'a [bool]>,
    pub admission: Option<Admission<'a>>,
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
    let Settings { heading, device, waivers, fail_fast, admission, interrupt } = settings;
    let Bench { link, mut rig } = bench;
    let mut equipment = Vec::new();
    for (name, answer) in rig.check().await {
        match answer {
            Ok(answer) => equipment.push((name, answer)),
            Err(cause) => return not_started(heading, format!("the instrument `{name}` does not work: {cause}")),
        }
    }
    let mut device = Device::new(context, link, device, interrupt, observer);
    if let Some(first) = cases.first() {
        device.client.label_packets(&first.id);
    }
    if let Err(cause) = device.client.connect().await {
        let error = format!("cannot connect to {}: {cause}", heading.target);
        return not_started(heading, error);
    }
    device.client.announce(&Event::Started { heading: &heading, cases: cases.len() });

    let mut runner = Runner {
        device,
        stimuli: Stimuli::new(rig),
        record: Record { waivers, equipment: equipment.into_iter().collect(), ..Record::new(heading) },
        values_found: ValuesFound::new(),
        fail_fast,
        admission,
        announced: 0,
        has_met_device: false,
        any_case_failed: false,
    };
    for (index, case) in cases.iter().enumerate() {
        runner.run_case(index, case).await;
        // Junk behind a case's last reply shows only when the next case sends, so each waits its turn.
        runner.announce_cases_before(index);
        if runner.record.error.is_some() {
            break;
        }
    }
    runner.finish().await
}

struct Runner<'a> {
    device: Device<'a>,
    stimuli: Stimuli,
    record: Record,
    values_found: ValuesFound,
    fail_fast: Option<&'a [bool]>,
    admission: Option<Admission<'a>>,
    /// So many cases have been given to the observer as finished.
    announced: usize,
    /// Its set-up, identity and firmware have been asked for.
    has_met_device: bool,
    any_case_failed: bool,
}

impl Runner<'_> {
    async fn run_case(&mut self, index: usize, case: &Case) {
        self.device.client.begin_case(index, &case.id);
        self.device.client.guard_mut().enter(Phase::Steps);
        self.device.client.announce(&Event::CaseStarted(&case.id));
        self.device.registers.begin_case(index, case.needs.writes);
        self.device.backup.begin_case(case);
        self.stimuli.begin_case();
        let started = self.device.now();
        let mut log = CaseLog::new(index, started);
        let mut record = CaseRecord::new(&case.id, &case.title, &case.clause, &case.tags, case.place.to_string());
        record.revision.clone_from(&case.revision);

        self.record.interrupted |= self.device.check_interrupt().is_err();
        match self.skip_reason(index, case) {
            Some(reason) => record.add(Finding::new(Verdict::Skip, reason)),
            None => self.perform(case, &mut log).await,
        }

        log.add_findings(self.device.client.take_findings());
        let mut findings = log.finish(&mut record, &mut self.values_found);
        judge::drop_effects_of_restart(&mut findings);
        record.frames = self.device.client.take_frames();
        record.seconds = (self.device.now() - started).as_secs_f64();
        self.record.cases.push(record);
        self.file_findings(findings);
    }

    fn skip_reason<'r>(&'r self, index: usize, case: &'r Case) -> Option<&'r str> {
        if let Some(reason) = case.skip_reason(self.record.heading.writes_allowed).or(self.device.client.gone()) {
            return Some(reason);
        }
        if self.record.interrupted {
            return Some(INTERRUPTED);
        }
        let ends_at_a_failure = self.fail_fast.is_some_and(|exempt| exempt.get(index) != Some(&true));
        (self.any_case_failed && ends_at_a_failure).then_some(AFTER_A_FAILURE)
    }

    /// Whatever stops one of these stages, the later ones still run: they undo what it may have done.
    async fn perform(&mut self, case: &Case, log: &mut CaseLog) {
        match self.prepare(case).await {
            Ok(()) => self.run_steps_and_teardown(case, log).await,
            Err(stop) => self.log_stop(case, log, stop),
        }
        self.device.client.guard_mut().enter(Phase::Teardown);
        for stop in self.stimuli.reset(&mut self.device).await {
            self.log_stop(case, log, stop);
        }
        if let Err(stop) = self.device.client.await_expected_restart().await {
            self.log_stop(case, log, stop);
        }
        self.restore(case, log).await;
        if let Some(failure) = self.device.backup.journal_failure() {
            self.record.error.get_or_insert(failure.to_string());
        }
    }

    async fn prepare(&mut self, case: &Case) -> StepResult {
        let device = &mut self.device;
        if !self.has_met_device {
            self.has_met_device = true;
            state::check_setup(device).await?;
            self.record.identity = identity::read_identity(device).await?;
            if let Some(admit) = self.admission {
                admit(&self.record.identity).map_err(RunError::KnownUnit)?;
            }
            device.backup.note_identity(&self.record.identity);
            self.record.firmware = identity::read_firmware(device).await?;
            device.client.watch_for_restarts();
            device.backup.save_against_restarts(&mut device.client, &mut device.registers).await?;
        }
        device.client.look_before_case().await?;
        if device.client.guard().has_budget() {
            let cost = Cost::of(case, device.profile());
            device.client.guard_mut().reserve(cost.total(), cost.restoring)?;
        }
        // A power cut can change settings too.
        let cuts_power = case.needs.capabilities.contains(&Capability::Power) && self.record.heading.writes_allowed;
        if case.needs.writes || cuts_power {
            device.backup.save_everything(&mut device.client, &mut device.registers).await?;
        }
        // Saving up front keeps the runner's own reads from falling between two steps.
        for span in &case.needs.footprint {
            device.save(*span).await?;
        }
        if case.needs.test_state {
            state::enter_test_state(device, &case.needs).await?;
            prerequisites::meet(device, case, self.record.heading.writes_allowed).await?;
        }
        Ok(())
    }

    async fn run_steps_and_teardown(&mut self, case: &Case, log: &mut CaseLog) {
        if !case.teardown.is_empty() {
            self.device.backup.note_teardown_due();
        }
        let mut cx = StepContext::new(case, &self.record.waivers, &mut self.device, &mut self.stimuli, log);
        if let Err(stop) = run_setup_and_steps(&mut cx).await {
            log.note_cut_short();
            self.log_stop(case, log, stop);
        }
        self.device.client.guard_mut().enter(Phase::Teardown);
        for step in &case.teardown {
            let mut cx = StepContext::new(case, &self.record.waivers, &mut self.device, &mut self.stimuli, log);
            if let Err(stop) = run_step(&mut cx, step).await {
                self.log_stop(case, log, stop);
            }
        }
    }

    async fn restore(&mut self, case: &Case, log: &mut CaseLog) {
        let profile = self.device.profile();
        let Device { client, registers, backup, .. } = &mut self.device;
        // Otherwise some of the teardown's requests may not have left, and `modrig restore` must run it.
        let could_tear_down = client.gone().is_none() && backup.journal_failure().is_none();
        if could_tear_down && backup.is_case_journalled() {
            backup.note_teardown_done();
        }
        let mut restoration = backup.restore(client, registers).await;
        let changed = std::mem::take(&mut restoration.found);
        let mut stops = Vec::from_iter(restoration.stop.take());
        stops.extend(client.look_after_case().await.err());
        if client.take_loss_of_settings() && client.gone().is_none() {
            restoration = backup.restore_after_restart(client, registers).await;
            stops.extend(restoration.stop.take());
        }
        let restart = client.take_restart();
        // Whatever its steps looked at, restoring has seen all that the case's writes named, and their neighbours.
        let finding = if backup.has_reason_to_change() || restart.is_some() {
            judge::stored_though_refused(profile, log.writes(), &changed)
        } else {
            judge::changed_though_all_refused(profile, log.writes(), &changed)
        };
        stops.extend(finding.into_iter().chain(restart).map(Stop::found));
        for stop in stops {
            self.log_stop(case, log, stop);
        }
        let device_is_gone = self.device.client.gone().is_some();
        self.device.backup.end_case(&case.id, restoration.still_wrong, device_is_gone);
    }

    fn log_stop(&mut self, case: &Case, log: &mut CaseLog, stop: Stop) {
        self.device.registers.forget();
        let finding = match stop {
            Stop::Unmet(finding) => match &case.warn_only {
                Some(why) => Finding { verdict: Verdict::Warn, note: Some(why.clone()), ..*finding },
                None => *finding,
            },
            Stop::Found(finding) => *finding,
            Stop::Gone => return,
            Stop::Interrupted => {
                self.record.interrupted = true;
                Finding::new(Verdict::Skip, INTERRUPTED)
            }
            Stop::Broken(error) => {
                let cause = error.to_string();
                self.record.error = Some(cause.clone());
                self.device.client.give_up(cause.clone());
                Finding::new(Verdict::Error, cause)
            }
        };
        if finding.verdict != Verdict::Skip {
            // Whatever went wrong must not spill into the next request.
            self.device.client.resync_after(Duration::ZERO);
        }
        log.add_findings(self.device.client.take_findings());
        log.add_finding(finding);
    }

    fn file_findings(&mut self, findings: Vec<CaseFinding>) {
        for CaseFinding { case, finding } in findings {
            let Some(case) = self.record.cases.get_mut(case) else { continue };
            // Once the bench has broken in a case, the device is not to blame for what follows in it.
            let follows_an_error = case.findings.iter().any(|earlier| earlier.verdict == Verdict::Error);
            if follows_an_error && finding.verdict != Verdict::Error {
                continue;
            }
            // A waiver changes the verdict, and not what further writes could do to the device.
            if finding.verdict == Verdict::Fail {
                self.device.backup.note_device_failed();
            }
            case.add(Waiver::apply(&self.record.waivers, &case.id, finding));
            self.any_case_failed |= case.verdict == Verdict::Fail;
        }
    }

    fn announce_cases_before(&mut self, index: usize) {
        for case in self.record.cases.get(self.announced..index).unwrap_or_default() {
            self.device.client.announce(&Event::CaseFinished(case));
        }
        self.announced = self.announced.max(index);
    }

    async fn finish(mut self) -> Record {
        let Device { client, registers, backup, .. } = &mut self.device;
        if client.gone().is_none() {
            if let Err(stop) = backup.restore_everything(client, registers).await {
                self.record.not_restored.push(format!("the last check of all settings was cut short: {stop}"));
            }
            // The verdicts stand, whether or not the link lasts for this.
            client.drain(LINGER).await.ok();
        }
        client.disconnect(false);
        let findings = client.take_findings();
        self.file_findings(findings);
        let unreported = self.device.registers.malformed().unreported(&self.record.cases);
        self.file_findings(unreported);
        self.device.registers.known().caps.name_shared_limit(&mut self.record.cases);
        self.announce_cases_before(self.record.cases.len());

        let mut record = self.record;
        self.device.backup.finish(&mut record);
        self.device.client.finish(&mut record);
        record.values = self.values_found.into_values().collect();
        record.add_up();
        record
    }
}
