//! What a simulated device holds, and the checks that all of its functions share.

use std::time::Duration;

use super::answer::{BUSY, DEVICE_FAILURE, ILLEGAL_ADDRESS, ILLEGAL_VALUE};
use crate::profile::{Injection, Profile, TerminalKind};
use crate::sim::behaviour::{self, Behaviour, DeviceView, PendingActions};
use crate::sim::diagnostics::Diagnostics;
use crate::sim::memory::Memory;
use crate::sim::records::Records;
use crate::sim::wave::OutputHistory;
use crate::wire::Span;
use crate::wire::function::{ENCAPSULATED, READ_FIFO};

pub struct Device {
    pub profile: Profile,
    pub memory: Memory,
    pub records: Records,
    pub diagnostics: Diagnostics,
    /// An error state that the bench has put it in.
    pub injection: Option<Injection>,
    /// The simulator's time when it was last brought up to date, and how long it had been on by then.
    pub now: Duration,
    pub uptime: Duration,
    /// The time that its free-running counters show. It is the uptime, unless a fault changes either.
    pub counted_time: Duration,
    pub behaviour: Option<Box<dyn Behaviour>>,
    /// The name of the fault that the behaviour acts out.
    pub fault: Option<&'static str>,
    pub pending: PendingActions,
    /// What each output terminal has done, in the profile's order.
    pub outputs: Vec<OutputHistory>,
    /// Where the profile allows several replies, it gives the last and not the first.
    pub gives_last_refusal: bool,
    /// A fault has stopped it until the power is cycled.
    pub crashed: bool,
    /// What requests have left in its buffer. Only a fault that reads past a request's end keeps it.
    pub receive_buffer: Vec<u8>,
}

impl Device {
    pub fn new(profile: Profile) -> Self {
        Self {
            memory: Memory::factory(&profile),
            records: Records::factory(&profile.protocol),
            diagnostics: Diagnostics::default(),
            injection: None,
            now: Duration::ZERO,
            uptime: Duration::ZERO,
            counted_time: Duration::ZERO,
            behaviour: behaviour::build(&profile),
            fault: None,
            pending: PendingActions::default(),
            outputs: vec![OutputHistory::default(); profile.terminals(None, TerminalKind::Output).len()],
            gives_last_refusal: false,
            crashed: false,
            receive_buffer: Vec::new(),
            profile,
        }
    }

    /// Lets the behaviour act, if there is one.
    pub fn with_behaviour(&mut self, act: impl FnOnce(&mut dyn Behaviour, &mut DeviceView<'_>)) {
        let Some(behaviour) = &mut self.behaviour else { return };
        let mut device = DeviceView {
            memory: &mut self.memory,
            now: self.now,
            fault: self.fault,
            pending: &mut self.pending,
            outputs: &mut self.outputs,
        };
        act(behaviour.as_mut(), &mut device);
    }

    /// Refuses a request with the first of its errors, in the profile's order or else the function's.
    pub(super) fn check_request(&self, function: u8, bad_value: bool, bad_address: bool) -> Result<(), u8> {
        // The specification's flow charts for these two functions check the address before the value.
        let address_first = bad_address && matches!(function, READ_FIFO | ENCAPSULATED);
        self.check_in_order(self.profile.protocol.exceptions.order.as_deref(), bad_value && !address_first, bad_address)
    }

    /// Like [`Self::check_request`], with the codes of `order` first and the others in the specification's order.
    pub(super) fn check_in_order(&self, order: Option<&[u8]>, bad_value: bool, bad_address: bool) -> Result<(), u8> {
        let starting = || self.behaviour.as_ref().is_some_and(|behaviour| behaviour.is_starting(self.now));
        let applies = |code: u8| match code {
            ILLEGAL_VALUE => bad_value,
            ILLEGAL_ADDRESS => bad_address,
            DEVICE_FAILURE => self.injection == Some(Injection::DeviceFailure),
            BUSY => self.injection == Some(Injection::Busy) || starting(),
            _ => false,
        };
        for &code in order.unwrap_or_default().iter().chain(&[ILLEGAL_VALUE, ILLEGAL_ADDRESS, DEVICE_FAILURE, BUSY]) {
            if applies(code) {
                return Err(code);
            }
        }
        Ok(())
    }

    /// The profile's addresses for some on the wire.
    pub(super) fn locate(&self, span: Span) -> Vec<Span> {
        match self.behaviour.as_ref().filter(|behaviour| behaviour.remaps()) {
            Some(behaviour) => span.addresses().map(|at| Span::new(span.table, behaviour.locate(at), 1u32)).collect(),
            None => vec![span],
        }
    }

    /// Whether every address of `span` is a point or an unused one. An empty span is judged by its start.
    pub fn has(&self, span: Span) -> bool {
        let is_whole = |wanted: Span| {
            let parts = self.profile.points_in(wanted).iter().filter_map(|point| point.span().within(wanted));
            parts.map(|part| part.count).sum::<u32>() + self.profile.unused_in(wanted) == wanted.count
        };
        span.end() <= 0x1_0000 && self.locate(Span { count: span.count.max(1), ..span }).into_iter().all(is_whole)
    }
}
