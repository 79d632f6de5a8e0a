//! Finishes, from its journal, what a run left undone: the bench, the teardown of the case that was
//! in hand, and the saved values.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use minijinja::value::{Serde, Value};

use super::execute::{CaseState, Executor};
use super::guard::{Guard, Phase};
use super::session::{RequestOptions, Session};
use super::stimulate::ActiveStimuli;
use super::stop::{RunError, StepResult, Stop};
use super::tap::Tap;
use crate::bench::Bench;
use crate::journal::{Contents, OpenCase};
use crate::record::Event;
use crate::suite::{Case, Context};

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
    guard: Guard,
    contents: Contents,
    timeout: Duration,
) -> Resumed {
    let (mut observer, interrupt) = (|_: &Event<'_>| {}, AtomicBool::new(false));
    let tap = Tap::new(bench.link, context.framing, &mut observer);
    let session = Session::new(tap, context.profile.clone(), timeout, Guard { phase: Phase::Teardown, ..guard });
    let mut executor = Executor::new(session, context, bench.rig, &interrupt);
    let mut resumed = Resumed::default();
    if let Err(stop) = executor.resume(case, contents, &mut resumed).await {
        resumed.troubles.push(stop.to_string());
    }
    executor.session.tap.disconnect(false);
    resumed.troubles.extend(executor.close_journal(resumed.troubles.is_empty()).err());
    resumed
}

impl Executor<'_> {
    async fn resume(&mut self, case: Option<&Case>, contents: Contents, resumed: &mut Resumed) -> StepResult {
        let OpenCase { saved, bench, teardown, .. } = contents.case.clone().unwrap_or_default();
        self.case = case.map(|case| CaseState::new(Duration::ZERO, case)).unwrap_or_default();
        (self.case.closing, self.case.cut_short, self.active) = (true, true, ActiveStimuli::after(&bench));
        contents.found.iter().chain([&saved]).for_each(|saved| self.case.ledger.recall(saved));
        self.case
            .kept
            .extend(teardown.into_iter().flatten().map(|(name, value)| (name, Some(Value::from(Serde(value))))));
        (self.case.journalled.bench, self.case.journalled.teardown_due) = (bench, case.is_some());
        self.active.leave_to_hands(&self.context.bench);
        self.reset_bench().await.into_iter().collect::<StepResult>()?;
        self.session.connect().await.map_err(RunError::CannotConnect)?;
        // The reply to the run's last request may still be on its way.
        self.session.unsettle(Duration::from_millis(100));

        // A case may have left the unit deaf or at another address, which only its teardown mends.
        if case.is_some() && self.answers().await? {
            self.check_identity(&contents).await?;
        }
        for step in case.iter().flat_map(|case| &case.teardown) {
            if let Err(stop) = self.step(step).await {
                resumed.troubles.push(format!("the teardown at {} was not carried out: {}", step.place, stop));
                self.session.unsettle(Duration::ZERO);
            }
        }
        resumed
            .troubles
            .extend(self.reset_bench().await.into_iter().filter_map(Result::err).map(|stop| stop.to_string()));
        self.check_identity(&contents).await?;
        if case.is_some() && resumed.troubles.is_empty() {
            self.case.journalled.teardown_due = false;
            self.journal_case();
        }
        self.cache.forget();
        let (restoration, done) = self.restore().await;
        let restored = restoration.changed.iter().filter(|value| done.is_ok() && !restoration.left.contains_key(value));
        resumed.restored = restored.map(|value| self.context.profile.name_at(value.table, value.address)).collect();
        done?;
        resumed.troubles.extend(restoration.left.into_values());
        Ok(())
    }

    async fn answers(&mut self) -> Result<bool, Stop> {
        let profile = self.context.profile.clone();
        let Some(point) = profile.identity.unit.first().and_then(|name| profile.point(name)) else { return Ok(true) };
        let exchange = self
            .ask(point.element_span(0), RequestOptions { skip_liveness_check: true, ..RequestOptions::default() })
            .await?;
        Ok(exchange.reply.is_some())
    }

    async fn check_identity(&mut self, contents: &Contents) -> StepResult {
        let found = self.labels(&contents.identity.keys().cloned().collect::<Vec<_>>()).await?;
        match contents.identity.iter().find(|(name, was)| found.get(*name) != Some(was)) {
            Some((name, was)) => Err(RunError::OtherUnit {
                point: name.clone(),
                found: found.get(name).cloned(),
                journalled: was.clone(),
            }
            .into()),
            None => Ok(()),
        }
    }
}
