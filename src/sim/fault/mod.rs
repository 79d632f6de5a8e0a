//! Named ways to make the simulator wrong, so that suites can be shown to notice, and named
//! conditions of the field that must not make a sound device fail.

mod data_read;
mod data_write;
mod derived;
mod exception;
mod field;
#[cfg(any(test, feature = "_fuzz"))]
mod garbled;
mod link;
mod own;
mod service;

use std::sync::Arc;
use std::time::Duration;

use super::device::Device;
use super::diagnostics::Counter;
use crate::profile::{Departure, Point, Profile};
use crate::source::Diagnostic;
use crate::wire::{Frame, Framing, Span, Table, pdu};
#[cfg(any(test, feature = "_fuzz"))]
pub use garbled::garbled;

#[derive(Clone)]
pub struct Fault {
    pub name: String,
    pub summary: String,
    pub kind: Kind,
    /// The profile and the framing have what it breaks, at a place that may be tested.
    pub applies: bool,
    pub(super) effect: Effect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Fault,
    /// A fault in every reply, which any case notices however little it checks.
    Blanket,
    /// A condition of the field, under which a device still conforms.
    Condition,
}

impl Fault {
    pub fn is_condition(&self) -> bool {
        self.kind == Kind::Condition
    }
}

type Answering = dyn Fn(&mut Device, &[u8]) -> Vec<u8> + Send + Sync;
type Changing<Seen, Changed> = dyn Fn(&Seen, &mut Changed) + Send + Sync;

/// The layer at which a fault cuts in.
#[derive(Clone)]
pub(super) enum Effect {
    /// The device is built from a changed profile.
    Profile(Arc<dyn Fn(&mut Profile) + Send + Sync>),
    /// Answers in the device's place. An empty PDU is silence.
    Answer(Arc<Answering>),
    /// Sees the request and changes the reply's fields.
    Reply(Arc<Changing<Frame, Frame>>),
    /// Sees the reply and changes its bytes.
    Bytes(Arc<Changing<Frame, Vec<u8>>>),
    Quirk(Quirk),
    /// The device's behaviour acts it out.
    Flaw(&'static str),
}

/// Faults and conditions that the server or a port must act out itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quirk {
    AnswersAnyProtocol,
    ChecksHalfTheProtocol,
    OwnUnitOnly,
    NoReassembly,
    NoPipelining,
    LongPacketTimeout,
    ShortPacketTimeout,
    LongPacketUnread,
    LongPacketServed,
    ShortPacketRead,
    OneRequestPerSegment,
    DiesOnReset,
    DiesOnLongFrame,
    StaysOff,
    AnswersAnyUnit,
    ObeysAnyUnit,
    IgnoresTopAddressBit,
    IgnoresBroadcast,
    AnswersBroadcast,
    AnswersBroadcastRead,
    RefusesBroadcastAloud,
    IgnoresChecksum,
    IgnoresCharacterGap,
    ShortCharacterGap,
    JoinsFrames,
    NoTurnaround,
    ShortAsciiGap,
    NoColonRestart,
    ObeysWhileListening,
    StuckCounter(Counter),
    Slow(Duration),
    SlowExceptions,
    LateReplies,
    SplitReplies,
    UsbBatches,
    LocalEcho,
    OneConnection,
    ClosesIdle,
    ClosesAfterException,
    OtherReplies,
}

/// Every fault and condition, marked by whether it applies.
pub fn catalogue(profile: &Profile, framing: Framing) -> Vec<Fault> {
    let mut catalogue = Catalogue { profile, framing, faults: Vec::new() };
    field::add(&mut catalogue);
    link::add(&mut catalogue);
    exception::add(&mut catalogue);
    data_read::add(&mut catalogue);
    data_write::add(&mut catalogue);
    service::add(&mut catalogue);
    own::add(&mut catalogue);
    derived::add(&mut catalogue);
    catalogue.faults
}

pub fn find(profile: &Profile, framing: Framing, name: &str) -> Result<Fault, Diagnostic> {
    let faults = catalogue(profile, framing);
    let listing = "`modrig list faults --device DEVICE` shows which faults apply, and to which framing";
    match faults.iter().find(|fault| fault.name == name) {
        Some(fault) if fault.applies => Ok(fault.clone()),
        Some(_) => {
            let problem = format!("the fault `{name}` does not apply to {} with {framing} framing", profile.name);
            Err(Diagnostic::new(problem).hint(listing))
        }
        None => {
            let names: Vec<&str> = faults.iter().map(|fault| fault.name.as_str()).collect();
            let hint = crate::source::nearest(name, &names).map(|nearest| format!("did you mean `{nearest}`?"));
            Err(Diagnostic::new(format!("unknown fault `{name}`")).hint(hint.as_deref().unwrap_or(listing)))
        }
    }
}

struct Catalogue<'a> {
    profile: &'a Profile,
    framing: Framing,
    faults: Vec<Fault>,
}

/// A fault that has its name and awaits its effect.
struct Entry<'a> {
    faults: &'a mut Vec<Fault>,
    name: String,
    summary: String,
    kind: Kind,
    applies: bool,
    /// The one function that it is about.
    function: Option<u8>,
}

impl Catalogue<'_> {
    fn fault(&mut self, name: &str, summary: &str) -> Entry<'_> {
        let (name, summary) = (name.to_owned(), summary.to_owned());
        Entry { faults: &mut self.faults, name, summary, kind: Kind::Fault, applies: true, function: None }
    }

    fn blanket(&mut self, name: &str, summary: &str) -> Entry<'_> {
        Entry { kind: Kind::Blanket, ..self.fault(name, summary) }
    }

    fn condition(&mut self, name: &str, summary: &str) -> Entry<'_> {
        Entry { kind: Kind::Condition, ..self.fault(name, summary) }
    }

    /// A fault in one function's handling of whole requests.
    fn in_function(&mut self, function: u8, name: &str, summary: &str) -> Entry<'_> {
        let applies = self.profile.protocol.supports(function);
        let (name, summary) = (format!("fc{function:02}-{name}"), format!("function {function} {summary}"));
        Entry { function: Some(function), applies, ..self.fault(&name, &summary) }
    }

    /// The runs of addresses that a test may use with a function.
    fn usable(&self, function: u8) -> Vec<Span> {
        let wanted = if function <= 4 { Point::is_surely_readable } else { Point::is_plain_setting };
        Table::of_function(function).map(|table| self.profile.runs(table, wanted)).unwrap_or_default()
    }

    fn room(&self, function: u8) -> u32 {
        self.usable(function).iter().map(|run| run.count).max().unwrap_or(0)
    }

    fn has_hole(&self, function: u8) -> bool {
        Table::of_function(function).is_some_and(|table| (0..=u16::MAX).any(|at| self.profile.is_hole(table, at)))
    }

    /// Whether a request can start on a usable address and run into a hole.
    fn has_edge(&self, function: u8) -> bool {
        let at_hole = |run: &Span| u16::try_from(run.end()).is_ok_and(|end| self.profile.is_hole(run.table, end));
        !(function <= 4 && self.profile.departs(Departure::ReadsOverHoles)) && self.usable(function).iter().any(at_hole)
    }

    /// The settings that a write function can reach.
    fn settings(&self, function: u8) -> Vec<&Point> {
        let most = self.profile.protocol.limit(function).works.into();
        let points = Table::of_function(function).map(|table| self.profile.points_of(table)).unwrap_or_default();
        points.iter().filter(|point| point.is_plain_setting() && point.codec.width() <= most).collect()
    }

    /// Whether a test can know what some address of a table should hold.
    fn has_known_values(&self, table: Table) -> bool {
        let terminal =
            |point: &Point| self.profile.inputs.iter().chain(&self.profile.sensors).any(|n| *n == point.name);
        self.profile.points_of(table).iter().any(|point| point.is_plain_setting() || terminal(point))
    }
}

impl Entry<'_> {
    fn when(self, holds: bool) -> Self {
        Self { applies: self.applies && holds, ..self }
    }

    fn with(self, effect: Effect) {
        let Self { faults, name, summary, kind, applies, .. } = self;
        faults.push(Fault { name, summary, kind, applies, effect });
    }

    fn quirk(self, quirk: Quirk) {
        self.with(Effect::Quirk(quirk));
    }

    fn profile(self, change: impl Fn(&mut Profile) + Send + Sync + 'static) {
        self.with(Effect::Profile(Arc::new(change)));
    }

    fn reply(self, change: impl Fn(&Frame, &mut Frame) + Send + Sync + 'static) {
        self.with(Effect::Reply(Arc::new(change)));
    }

    fn bytes(self, change: impl Fn(&Frame, &mut Vec<u8>) + Send + Sync + 'static) {
        self.with(Effect::Bytes(Arc::new(change)));
    }

    /// Answers in the device's place, unless `answer` gives nothing.
    fn answer(self, answer: impl Fn(&mut Device, &[u8]) -> Option<Vec<u8>> + Send + Sync + 'static) {
        let function = self.function;
        self.with(Effect::Answer(Arc::new(move |device, request| {
            let meant = function.is_none_or(|code| request.first() == Some(&code) && pdu::is_whole_request(request));
            meant.then(|| answer(device, request)).flatten().unwrap_or_else(|| device.answer(request))
        })));
    }

    /// Lets the device answer, then changes a normal reply.
    fn after(self, change: impl Fn(&mut Device, &[u8], &mut Vec<u8>) + Send + Sync + 'static) {
        self.answer(move |device, request| {
            let mut reply = device.answer(request);
            if pdu::is_normal(&reply) {
                change(device, request, &mut reply);
            }
            Some(reply)
        });
    }

    /// Lets the device answer, then replaces one exception.
    fn instead_of(self, code: u8, other: impl Fn(&mut Device, &[u8]) -> Option<Vec<u8>> + Send + Sync + 'static) {
        self.answer(move |device, request| {
            let reply = device.answer(request);
            let refused = pdu::exception_code(&reply) == Some(code);
            Some(refused.then(|| other(device, request)).flatten().unwrap_or(reply))
        });
    }

    fn recode(self, code: u8, other: u8) {
        self.instead_of(code, move |_, request| Some(pdu::exception(request[0], other)));
    }

    /// Carries out a changed request, and replies as if to the true one.
    fn misread(self, change: impl Fn(&mut Vec<u8>) + Send + Sync + 'static) {
        self.answer(move |device, request| {
            let mut taken = request.to_vec();
            change(&mut taken);
            let reply = device.answer(&taken);
            Some(if pdu::is_normal(&reply) { acknowledgement(request).unwrap_or(reply) } else { reply })
        });
    }
}

/// The normal reply to a write whose reply is an echo.
fn acknowledgement(request: &[u8]) -> Option<Vec<u8>> {
    match request.first()? {
        5 | 6 | 21 | 22 => Some(request.to_vec()),
        15 | 16 => request.get(..5).map(<[u8]>::to_vec),
        _ => None,
    }
}

/// The reply of a device that takes a request for good, whatever is wrong with it.
fn accept(device: &mut Device, request: &[u8]) -> Option<Vec<u8>> {
    if let Some(written) = crate::wire::written_by(request) {
        device.memory.write(written.span.table, written.span.address, &written.cells);
    }
    let Some(span) = pdu::read_span(request) else { return acknowledgement(request) };
    let cell = |step: u32| device.memory.cell(span.table, span.address.wrapping_add(step as u16));
    let cells: Vec<u16> = (0..span.count.min(2000)).map(cell).collect();
    Some(pdu::with_counted(vec![request[0]], &pdu::pack(span.table, &cells)))
}

fn change_word(bytes: &mut [u8], offset: usize, change: impl FnOnce(u16) -> u16) {
    if let Some(word) = pdu::word_at(bytes, offset) {
        bytes[offset..offset + 2].copy_from_slice(&change(word).to_be_bytes());
    }
}

/// Where a request holds the address that it writes, or else the one that it reads.
fn address_offset(function: u8) -> usize {
    if function == 23 { 5 } else { 1 }
}
