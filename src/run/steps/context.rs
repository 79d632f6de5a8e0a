//! What every step works with.

use minijinja::Value;

use crate::record::{Finding, Waiver};
use crate::run::case_log::CaseLog;
use crate::run::client::RequestOptions;
use crate::run::device::Device;
use crate::run::exchange::Exchange;
use crate::run::stimuli::Stimuli;
use crate::suite::{Case, Expect};

pub struct StepContext<'s, 'a> {
    pub(super) device: &'s mut Device<'a>,
    pub(super) stimuli: &'s mut Stimuli,
    pub(super) log: &'s mut CaseLog,
    pub(super) case: &'s Case,
    pub(super) waivers: &'s [Waiver],
    /// A step around the one in hand names or softens its findings, so that one decides whether they are excused.
    pub(super) is_enclosed: bool,
    /// The steps in hand were made from the device's own values.
    from_live_values: bool,
}

impl<'s, 'a> StepContext<'s, 'a> {
    pub fn new(
        case: &'s Case,
        waivers: &'s [Waiver],
        device: &'s mut Device<'a>,
        stimuli: &'s mut Stimuli,
        log: &'s mut CaseLog,
    ) -> Self {
        Self { device, stimuli, log, case, waivers, is_enclosed: false, from_live_values: false }
    }

    /// Whether the case writes nothing, so that what it reads is the device as it was found.
    pub(super) fn is_read_only(&self) -> bool {
        !self.case.needs.writes
    }

    /// Gives the value that it replaces.
    pub(super) fn set_from_live_values(&mut self, live: bool) -> bool {
        std::mem::replace(&mut self.from_live_values, live)
    }

    pub(super) fn request_options(&self, expect: &Expect) -> RequestOptions {
        let usual = self.usual_request_options();
        let allows_silence = usual.allows_silence || expect.allows_silence();
        RequestOptions { allows_silence, provokes: !expect.demands_success(), ..usual }
    }

    /// For a request that must be answered.
    pub(super) fn usual_request_options(&self) -> RequestOptions {
        RequestOptions {
            // Where the manual departs from the clause, it may promise silence in place of a reply.
            allows_silence: self.case.departs,
            skip_liveness_check: self.stimuli.disturbance().cut_off,
            ..RequestOptions::default()
        }
    }

    /// Moves what the client has noticed into the log, so that findings stay in the order in which they arose.
    pub(super) fn collect_findings(&mut self) {
        self.log.add_findings(self.device.client.take_findings());
    }

    /// For a finding that does not stop the step.
    pub(super) fn add_finding(&mut self, finding: Finding) {
        self.collect_findings();
        self.log.add_finding(finding);
    }

    pub(super) fn keep(&mut self, name: &str, value: Value) {
        self.device.backup.note_variable(name, &value);
        self.log.set_variable(name, value);
    }

    /// Keeps a reply for the snapshot, unless live values made the request: those differ from unit to unit.
    pub(super) fn observe_reply(&mut self, exchange: &Exchange) {
        if !self.from_live_values {
            self.log.add_observation(exchange);
        }
    }
}
