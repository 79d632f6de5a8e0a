//! Finishes, from its journal, what a run left undone: the bench, the teardown of the case that was
//! in hand, and the saved values.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use minijinja::value::{Serde, Value};

use super::case_log::CaseLog;
use super::client::{Phase, RequestOptions};
use super::device::{Device, DeviceSettings};
use super::identity::check_same_unit;
use super::steps::{StepContext, run_step};
use super::stimuli::Stimuli;
use super::stop::{RunError, StepResult, Stop};
use crate::bench::Bench;
use crate::journal::Contents;
use crate::record::Event;
use crate::suite::{Case, Context};

/// The reply to the run's last request may still be on its way for this long.
const LAST_REPLY_TIME: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Resumed {
    /// The names of the values that were put back.
    pub restored: Vec<String>,
    /// Why the journal still waits.
    pub troubles: Vec<String>,
}

/// `case` is the one whose teardown is due.
pub async fn resume(
    context: &Context,
    case: Option<&Case>,
    bench: Bench,
    settings: DeviceSettings,
    contents: &Contents,
) -> Resumed {
    let mut observer = |_: &Event<'_>| {};
    let interrupt = AtomicBool::new(false);
    let mut resumption = Resumption {
        device: Device::new(context, bench.link, settings, &interrupt, &mut observer),
        stimuli: Stimuli::new(bench.rig),
        log: CaseLog::new(0, Duration::ZERO),
        outcome: Resumed::default(),
    };
    resumption.recall(case, contents);
    let result = resumption.carry_out(case, contents).await;

    let Resumption { mut device, mut outcome, .. } = resumption;
    if let Err(stop) = result {
        outcome.troubles.push(stop.to_string());
    }
    device.client.disconnect(false);
    if let Err(error) = device.backup.close_journal(outcome.troubles.is_empty()) {
        outcome.troubles.push(error.to_string());
    }
    outcome
}

struct Resumption<'a> {
    device: Device<'a>,
    stimuli: Stimuli,
    log: CaseLog,
    outcome: Resumed,
}

impl Resumption<'_> {
    /// Gives each part the state that it had when the run ended.
    fn recall(&mut self, case: Option<&Case>, contents: &Contents) {
        self.device.client.guard_mut().enter(Phase::Teardown);
        self.log.note_cut_short();
        if let Some(case) = case {
            self.device.backup.begin_case(case);
            self.device.backup.note_teardown_due();
        }
        self.device.backup.recall(contents);
        let Some(open) = &contents.case else { return };
        self.stimuli.recall(&mut self.device, &open.bench);
        for (name, value) in open.teardown.iter().flatten() {
            let value = Value::from(Serde(value));
            self.device.backup.note_variable(name, &value);
            self.log.set_variable(name, value);
        }
    }

    async fn carry_out(&mut self, case: Option<&Case>, contents: &Contents) -> StepResult {
        // The device may have been left without power or link.
        if let Some(stop) = self.stimuli.reset(&mut self.device).await.into_iter().next() {
            return Err(stop);
        }
        self.device.client.connect().await.map_err(RunError::CannotConnect)?;
        self.device.client.resync_after(LAST_REPLY_TIME);

        if let Some(case) = case {
            // A case may have left the unit deaf or at another address, which only its teardown mends.
            if self.answers().await? {
                check_same_unit(&mut self.device, &contents.identity).await?;
            }
            self.tear_down(case).await;
        }
        for stop in self.stimuli.reset(&mut self.device).await {
            self.outcome.troubles.push(stop.to_string());
        }
        check_same_unit(&mut self.device, &contents.identity).await?;
        if self.outcome.troubles.is_empty() {
            self.device.backup.note_teardown_done();
        }
        self.restore().await
    }

    async fn answers(&mut self) -> Result<bool, Stop> {
        let profile = self.device.profile();
        let Some(point) = profile.identity.unit.first().and_then(|name| profile.point(name)) else { return Ok(true) };
        let options = RequestOptions { skip_liveness_check: true, ..RequestOptions::default() };
        Ok(self.device.client.read(point.element_span(0), options).await?.reply.is_some())
    }

    async fn tear_down(&mut self, case: &Case) {
        for step in &case.teardown {
            let mut cx = StepContext::new(case, &[], &mut self.device, &mut self.stimuli, &mut self.log);
            if let Err(stop) = run_step(&mut cx, step).await {
                self.outcome.troubles.push(format!("the teardown at {} was not carried out: {stop}", step.place));
                self.device.client.resync_after(Duration::ZERO);
            }
        }
    }

    async fn restore(&mut self) -> StepResult {
        let profile = self.device.profile();
        let Device { client, registers, backup, .. } = &mut self.device;
        registers.forget();
        let restoration = backup.restore(client, registers).await;
        let restored = restoration.changed.iter().filter(|value| restoration.has_confirmed(value));
        self.outcome.restored = restored.map(|value| profile.name_at(value.table, value.address)).collect();
        if let Some(stop) = restoration.stop {
            return Err(stop);
        }
        self.outcome.troubles.extend(restoration.still_wrong.into_values());
        Ok(())
    }
}
