//! How a fault is declared: its name, when it applies to a profile, and what it does.

use std::sync::Arc;

use super::effect::{Effect, Fault, FaultKind, ServerFault};
use super::tamper::acknowledgement;
use crate::profile::{Departure, Point, Profile};
use crate::sim::device::Device;
use crate::wire::{Frame, Framing, Span, Table, pdu};

/// The faults so far, and the questions about a profile that tell whether the next one applies.
pub(super) struct Catalogue<'a> {
    pub profile: &'a Profile,
    pub framing: Framing,
    faults: Vec<Fault>,
}

/// A fault that has its name and awaits its effect.
pub(super) struct FaultBuilder<'a> {
    faults: &'a mut Vec<Fault>,
    name: String,
    summary: String,
    kind: FaultKind,
    applies: bool,
    breaks_no_stated_fact: bool,
    is_about_a_point: bool,
    /// The one function that it is about.
    function: Option<u8>,
}

impl<'a> Catalogue<'a> {
    pub(super) fn new(profile: &'a Profile, framing: Framing) -> Self {
        Self { profile, framing, faults: Vec::new() }
    }

    pub(super) fn into_faults(self) -> Vec<Fault> {
        self.faults
    }

    pub(super) fn fault(&mut self, name: &str, summary: &str) -> FaultBuilder<'_> {
        FaultBuilder {
            faults: &mut self.faults,
            name: name.to_owned(),
            summary: summary.to_owned(),
            kind: FaultKind::Fault,
            applies: true,
            breaks_no_stated_fact: false,
            is_about_a_point: false,
            function: None,
        }
    }

    pub(super) fn in_every_reply(&mut self, name: &str, summary: &str) -> FaultBuilder<'_> {
        FaultBuilder { kind: FaultKind::InEveryReply, ..self.fault(name, summary) }
    }

    pub(super) fn condition(&mut self, name: &str, summary: &str) -> FaultBuilder<'_> {
        FaultBuilder { kind: FaultKind::Condition, ..self.fault(name, summary) }
    }

    /// A fault in one function's handling of whole requests.
    pub(super) fn in_function(&mut self, function: u8, name: &str, summary: &str) -> FaultBuilder<'_> {
        let applies = self.profile.protocol.supports(function);
        let name = format!("fc{function:02}-{name}");
        let summary = format!("function {function} {summary}");
        FaultBuilder { function: Some(function), applies, ..self.fault(&name, &summary) }
    }

    /// The runs of addresses that a test may use with a function.
    pub(super) fn usable(&self, function: u8) -> Vec<Span> {
        let wanted = if function <= 4 { Point::is_surely_readable } else { Point::is_plain_setting };
        Table::of_function(function).map(|table| self.profile.runs(table, wanted)).unwrap_or_default()
    }

    /// The length of the longest of those runs.
    pub(super) fn longest_run(&self, function: u8) -> u32 {
        self.usable(function).iter().map(|run| run.count).max().unwrap_or(0)
    }

    /// Whether the function's table has an address that must give exception 02.
    pub(super) fn has_hole(&self, function: u8) -> bool {
        Table::of_function(function).is_some_and(|table| (0..=u16::MAX).any(|at| self.profile.is_hole(table, at)))
    }

    /// Whether a request can start on a usable address and run into a hole.
    pub(super) fn has_edge(&self, function: u8) -> bool {
        let at_hole = |run: &Span| u16::try_from(run.end()).is_ok_and(|end| self.profile.is_hole(run.table, end));
        !(function <= 4 && self.profile.departs(Departure::ReadsOverHoles)) && self.usable(function).iter().any(at_hole)
    }

    /// The settings that a write function can reach.
    pub(super) fn settings(&self, function: u8) -> Vec<&Point> {
        let most = self.profile.protocol.limit(function).works.into();
        let points = Table::of_function(function).map(|table| self.profile.points_of(table)).unwrap_or_default();
        points.iter().filter(|point| point.is_plain_setting() && point.codec.width() <= most).collect()
    }

    /// Whether a test can know what some address of a table should hold.
    pub(super) fn has_known_values(&self, table: Table) -> bool {
        let terminal =
            |point: &Point| self.profile.inputs.iter().chain(&self.profile.sensors).any(|n| *n == point.name);
        self.profile.points_of(table).iter().any(|point| point.is_plain_setting() || terminal(point))
    }
}

impl FaultBuilder<'_> {
    /// A fault that no case could meet on this profile is listed, and marked as not applying.
    pub(super) fn when(self, holds: bool) -> Self {
        Self { applies: self.applies && holds, ..self }
    }

    /// Where this holds, the specifications and the profile leave open what the fault does.
    pub(super) fn only_warns_when(self, holds: bool) -> Self {
        Self { breaks_no_stated_fact: holds, ..self }
    }

    pub(super) fn about_a_point(self, holds: bool) -> Self {
        Self { is_about_a_point: holds, ..self }
    }

    /// What the manual admits is no fault of the unit, so the suites must tolerate it.
    pub(super) fn condition_if(self, admitted: bool) -> Self {
        if admitted { Self { kind: FaultKind::Condition, ..self } } else { self }
    }

    pub(super) fn with(self, effect: Effect) {
        let Self { faults, name, summary, kind, applies, breaks_no_stated_fact, is_about_a_point, .. } = self;
        faults.push(Fault { name, summary, kind, applies, breaks_no_stated_fact, is_about_a_point, effect });
    }

    pub(super) fn server_fault(self, server_fault: ServerFault) {
        self.with(Effect::ServerFault(server_fault));
    }

    pub(super) fn profile(self, change: impl Fn(&mut Profile) + Send + Sync + 'static) {
        self.with(Effect::Profile(Arc::new(change)));
    }

    pub(super) fn reply(self, change: impl Fn(&Frame, &mut Frame) + Send + Sync + 'static) {
        self.with(Effect::Reply(Arc::new(change)));
    }

    pub(super) fn bytes(self, change: impl Fn(&Frame, &mut Vec<u8>) + Send + Sync + 'static) {
        self.with(Effect::Bytes(Arc::new(change)));
    }

    pub(super) fn unanswered(self, reply: impl Fn(&Profile, &[u8]) -> Option<Vec<u8>> + Send + Sync + 'static) {
        self.with(Effect::Unanswered(Arc::new(reply)));
    }

    /// Answers in the device's place, unless `answer` gives nothing.
    pub(super) fn answer(self, answer: impl Fn(&mut Device, &[u8]) -> Option<Vec<u8>> + Send + Sync + 'static) {
        let function = self.function;
        self.with(Effect::Answer(Arc::new(move |device, request| {
            // Only whole requests reach a fault in one function, so that it may index their fields.
            let meant = function.is_none_or(|code| request.first() == Some(&code) && pdu::is_whole_request(request));
            if meant && let Some(reply) = answer(device, request) {
                return reply;
            }
            device.answer(request)
        })));
    }

    /// Lets the device answer, then changes a normal reply.
    pub(super) fn after(self, change: impl Fn(&mut Device, &[u8], &mut Vec<u8>) + Send + Sync + 'static) {
        self.answer(move |device, request| {
            let mut reply = device.answer(request);
            if pdu::is_normal(&reply) {
                change(device, request, &mut reply);
            }
            Some(reply)
        });
    }

    /// Lets the device answer, then replaces one exception.
    pub(super) fn instead_of(
        self,
        code: u8,
        other: impl Fn(&mut Device, &[u8]) -> Option<Vec<u8>> + Send + Sync + 'static,
    ) {
        self.answer(move |device, request| {
            let reply = device.answer(request);
            if pdu::exception_code(&reply) == Some(code)
                && let Some(replacement) = other(device, request)
            {
                return Some(replacement);
            }
            Some(reply)
        });
    }

    /// Gives the exception `other` in place of `code`.
    pub(super) fn recode(self, code: u8, other: u8) {
        self.instead_of(code, move |_, request| Some(pdu::exception(request[0], other)));
    }

    /// Carries out a changed request, and replies as if to the true one.
    pub(super) fn misread(self, change: impl Fn(&mut Vec<u8>) + Send + Sync + 'static) {
        self.answer(move |device, request| {
            let mut taken = request.to_vec();
            change(&mut taken);
            let reply = device.answer(&taken);
            Some(if pdu::is_normal(&reply) { acknowledgement(request).unwrap_or(reply) } else { reply })
        });
    }
}
