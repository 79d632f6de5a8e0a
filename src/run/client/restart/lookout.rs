//! Reads the values by which a restart shows, and gives the finding if the device has restarted unasked.

use std::rc::Rc;
use std::time::Duration;

use super::watch::RestartWatch;
use super::witnesses::Look;
use crate::record::Verdict;
use crate::run::client::channel::Channel;
use crate::run::client::guard::NoWrites;
use crate::run::client::recovery::{ABSENT, MUST_GO_ON, REQUEST_LOST};
use crate::run::client::request::{Grace, Request, RequestOptions};
use crate::run::client::sender::Sender;
use crate::run::exchange::Exchange;
use crate::run::judge::RESTARTED;
use crate::run::readings::Readings;
use crate::run::stop::{StepResult, Stop};
use crate::suite::RequestSpec;
use crate::wire::{Span, pdu};

const MAY_HAVE_RESTARTED: &str = "device may have restarted";
const MUST_NOT_RESTART: &str = "The device must not restart unless it is asked to.";
const UNSEEN: &str =
    "after some cases the device would not say whether it had restarted, so a restart may have gone unseen";
const PURPOSE: &str = "has it restarted?";
/// Between two looks for a restart that has been asked for.
const PAUSE: Duration = Duration::from_millis(250);

pub struct Lookout<'l, 'a> {
    pub channel: &'l mut Channel<'a>,
    pub sender: &'l mut Sender,
    pub grace: &'l mut Grace,
    pub watch: &'l mut RestartWatch,
}

/// What one look has shown.
#[derive(Default)]
struct Sighting {
    /// The change that shows a restart.
    evidence: Option<String>,
    /// A read that the device dropped, and answered when it was sent again.
    dropped: Option<Rc<Exchange>>,
    is_complete: bool,
}

impl Lookout<'_, '_> {
    /// Learns the values against which the case will be held.
    pub async fn begin_case(&mut self) -> StepResult {
        if !self.watch.is_declared {
            return Ok(());
        }
        if self.watch.witnesses.any_unknown() {
            self.check().await?;
        }
        if self.await_telling_uptime().await {
            self.check().await?;
            self.watch.uptime_is_stuck = !self.watch.witnesses.has_uptime_risen();
        }
        Ok(())
    }

    /// Tells whether it had to wait.
    async fn await_telling_uptime(&mut self) -> bool {
        let Some(time) = self.watch.witnesses.uptime_tells_from(self.sender.profile()) else { return false };
        if self.watch.uptime_is_stuck {
            return false;
        }
        self.channel.tap_mut().sleep_until(time).await;
        true
    }

    /// Sees a restart that was asked for through, so that it cannot fall into the next case.
    pub async fn await_expected_restart(&mut self) -> StepResult {
        while self.watch.is_declared
            && !self.watch.witnesses.is_empty()
            && let Some(deadline) = self.watch.expected.and_then(|expected| expected.awaited_until)
        {
            let asked = self.channel.now();
            self.check().await?;
            if asked >= deadline {
                self.stop_awaiting();
            } else if self.watch.expected.is_some_and(|expected| expected.awaited_until.is_some()) {
                self.channel.tap_mut().sleep_until(asked + PAUSE).await;
            }
        }
        Ok(())
    }

    fn stop_awaiting(&mut self) {
        if let Some(expected) = &mut self.watch.expected {
            expected.awaited_until = None;
        }
    }

    pub async fn end_case(&mut self) -> StepResult {
        let mut result = self.await_expected_restart().await;
        let has_something_to_settle = self.watch.is_declared || !self.watch.suspects.is_empty();
        if result.is_ok() && has_something_to_settle {
            result = self.check().await;
        }
        if result.is_ok() && self.watch.expected.is_none() && !self.watch.suspects.is_empty() {
            self.channel.remarks().add_notice(UNSEEN);
        }
        self.watch.end_case();
        result
    }

    /// A device that has been asked to restart is not to blame for being away.
    pub fn excuse_expected_absence(&mut self) {
        if self.watch.is_declared && self.watch.expected.is_some() {
            self.withdraw_absence();
        }
    }

    fn withdraw_absence(&mut self) {
        self.channel.remarks().withdraw(self.sender.case(), &[ABSENT, REQUEST_LOST]);
    }

    /// Looks once, and accounts for what that shows.
    pub async fn check(&mut self) -> StepResult {
        let before = self.channel.history().last().cloned();
        let sighting = self.look().await?;
        let is_excused = self.watch.expected.is_some() && !self.watch.suspects.is_one_bad_request();
        if is_excused {
            self.excuse_expected_absence();
        }
        match (sighting.evidence, sighting.dropped, before) {
            (Some(_), ..) if is_excused => self.stop_awaiting(),
            (Some(evidence), ..) if self.watch.is_declared => self.report_restart(evidence).await?,
            (Some(evidence), ..) => self.report_suspicion(evidence),
            (None, Some(dropped), Some(before)) if !is_excused => self.report_dropped_request(&before, &dropped),
            // The requests so far stay under suspicion until a look clears them.
            _ if !sighting.is_complete && self.watch.is_declared && !self.watch.witnesses.is_empty() => return Ok(()),
            _ => {}
        }
        self.watch.suspects.clear();
        Ok(())
    }

    async fn report_restart(&mut self, evidence: String) -> StepResult {
        self.watch.may_have_lost_settings = true;
        let mut finding = self.watch.suspects.blame(Verdict::Fail, RESTARTED);
        let found = self.find_read_that_restarts().await;
        if let Ok(Some(read)) = &found {
            finding = read.blame_for(Verdict::Fail, RESTARTED).detail("it restarted again when this was sent again");
        }
        finding.details.insert(0, evidence);
        finding.requirement = Some(MUST_NOT_RESTART.to_owned());
        // The absence was the restart, and no defect of its own.
        self.withdraw_absence();
        self.watch.unreported.get_or_insert(finding);
        found.map(drop)
    }

    /// No look follows a plain read, so those that may have done it are sent again, each with a look of its own.
    async fn find_read_that_restarts(&mut self) -> Result<Option<Rc<Exchange>>, Stop> {
        let reads = self.watch.suspects.reads_to_try();
        if !reads.is_empty() && self.await_telling_uptime().await {
            self.look().await?;
        }
        for (span, first_time) in reads {
            self.read(span).await?;
            if self.look().await?.evidence.is_some() {
                return Ok(Some(first_time));
            }
        }
        Ok(None)
    }

    fn report_suspicion(&mut self, evidence: String) {
        self.watch.may_have_lost_settings = true;
        let mut finding = self.watch.suspects.blame(Verdict::Warn, MAY_HAVE_RESTARTED);
        finding.details.insert(0, format!("{evidence}: it is not stored, and nothing wrote it"));
        finding.requirement = Some(MUST_NOT_RESTART.to_owned());
        finding.note = Some("With `features.restart` in the profile, a restart is proven and fails.".to_owned());
        self.channel.remarks().add_finding(self.sender.case(), finding);
    }

    /// The look took the place of the case's next request, which would have been lost otherwise.
    fn report_dropped_request(&mut self, before: &Exchange, dropped: &Exchange) {
        self.withdraw_absence();
        let detail = format!("the request after it got no reply: {}", dropped.citation());
        let mut finding = before.blame_for(Verdict::Fail, REQUEST_LOST).detail(detail);
        finding.requirement = Some(MUST_GO_ON.to_owned());
        finding.note = Some("If the manual asks for a pause, declare it under `protocol.pacing`.".to_owned());
        self.channel.remarks().add_finding(self.sender.case(), finding);
    }

    async fn look(&mut self) -> Result<Sighting, Stop> {
        let mut sighting = Sighting::default();
        let mut look = self.read_witnesses(&mut sighting).await?;
        // A value that was torn between its words, or spoilt on the way, is not so twice.
        if self.watch.witnesses.evidence(self.sender.profile(), &look).is_some() {
            look = self.read_witnesses(&mut sighting).await?;
            sighting.evidence = self.watch.witnesses.evidence(self.sender.profile(), &look);
        }
        if sighting.evidence.is_some() {
            // A value that this look has missed must not show the same restart once more.
            self.watch.witnesses.forget_all();
        }
        self.watch.witnesses.remember(self.sender.profile(), &look);
        Ok(sighting)
    }

    async fn read_witnesses(&mut self, sighting: &mut Sighting) -> Result<Look, Stop> {
        let mut asked = self.channel.now();
        let mut readings = Readings::default();
        sighting.is_complete = true;
        for span in self.watch.witnesses.reads(self.sender.profile()) {
            let mut exchange = self.read(span).await?;
            if exchange.reply.is_none() {
                // The device has answered something since, so it is back.
                if readings.is_empty() {
                    asked = self.channel.now();
                }
                let unanswered = std::mem::replace(&mut exchange, self.read(span).await?);
                if exchange.reply.is_some() {
                    sighting.dropped.get_or_insert(unanswered);
                }
            }
            match exchange.readable_cells(span) {
                Some(cells) => readings.add(span, cells, exchange),
                None => {
                    sighting.is_complete = false;
                    self.note_miss(span, &exchange);
                }
            }
        }
        Ok(Look { readings, asked, answered: self.channel.now() })
    }

    /// A device that is busy or has failed may give the value later, and so may one that is starting.
    fn note_miss(&mut self, span: Span, exchange: &Exchange) {
        if matches!(exchange.exception(), Some(4..)) || self.watch.expected.is_some() {
            return;
        }
        if let Some(value) = self.watch.witnesses.note_miss(span)
            && self.watch.is_declared
        {
            let name = self.sender.profile().name_at(value.table, value.address);
            self.channel.remarks().add_notice(&format!("{name} could not be read, so a restart may have gone unseen"));
        }
    }

    async fn read(&mut self, span: Span) -> Result<Rc<Exchange>, Stop> {
        let outgoing = self.sender.admit(&RequestSpec::plain(pdu::read(span)))?;
        let options = RequestOptions::for_purpose(PURPOSE);
        let request = Request {
            channel: self.channel,
            sender: self.sender,
            journal: &mut NoWrites,
            outgoing: &outgoing,
            options,
        };
        let exchange = request.carry_out(self.grace).await?;
        Ok(self.channel.conclude(exchange, self.sender.profile().protocol.unit))
    }
}
