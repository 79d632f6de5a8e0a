//! The simulator as a whole: power, addressing, and the place where each kind of fault cuts in.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::behaviour::Message;
use super::device::Device;
use super::diagnostics::{Counter, Diagnostics, RESTART};
use super::fault::{Effect, Fault, ServerFault};
use super::restart;
use super::traffic::Traffic;
use super::wave::Wave;
use crate::profile::{Departure, Profile, Scalar, Sensor, Stimulus, Terminal, TerminalKind};
use crate::wire::frame::BROADCAST;
use crate::wire::function::{DIAGNOSTICS, READ_WRITE};
use crate::wire::{Frame, Framing, Table, pdu, pdu_may_write};

pub struct Simulator {
    pub(super) device: Device,
    pub(super) framing: Framing,
    effect: Option<Effect>,
    /// When the power came on, or when a restart will be over.
    pub(super) powered: Option<Duration>,
    /// Its network cable is plugged in.
    pub(super) linked: bool,
    /// Set if each output is wired to the input with its number: how far the inputs have followed.
    looped: Option<Duration>,
    /// Counts cuts of the power and the link, which no connection survives.
    pub(super) generation: u32,
    pub(super) connections: usize,
    /// It is kept only for the live page.
    pub(super) traffic: Option<Traffic>,
}

impl Simulator {
    pub fn new(profile: &Profile, framing: Framing, fault: Option<&Fault>) -> Self {
        let mut profile = profile.clone();
        let effect = fault.map(|fault| fault.effect.clone());
        if let Some(Effect::Profile(change)) = &effect {
            change(&mut profile);
        }
        let mut device = Device::new(profile);
        device.gives_last_refusal = matches!(effect, Some(Effect::ServerFault(ServerFault::OtherReplies)));
        device.fault = if let Some(Effect::Behaviour(fault)) = effect { Some(fault) } else { None };
        let mut simulator = Self {
            device,
            framing,
            effect,
            powered: None,
            linked: true,
            looped: None,
            generation: 0,
            connections: 0,
            traffic: None,
        };
        simulator.start(Duration::ZERO);
        simulator.device.write_settings_left();
        simulator
    }

    /// Puts another device on the same wires, as if it had been swapped with the power off.
    pub(super) fn replace_with(&mut self, other: Self, now: Duration) {
        let generation = self.generation + 1;
        let traffic = self.traffic.take();
        *self = Self {
            generation,
            traffic,
            connections: self.connections,
            looped: self.looped,
            linked: self.linked,
            ..other
        };
        self.start(now);
    }

    pub(super) fn server_fault(&self) -> Option<ServerFault> {
        if let Some(Effect::ServerFault(server_fault)) = self.effect { Some(server_fault) } else { None }
    }

    pub(super) fn has(&self, server_fault: ServerFault) -> bool {
        self.server_fault() == Some(server_fault)
    }

    pub fn profile(&self) -> &Profile {
        &self.device.profile
    }

    pub fn has_died(&self) -> bool {
        self.device.crashed
    }

    pub(super) fn is_reachable(&self, now: Duration) -> bool {
        self.is_up(now) && self.linked
    }

    pub fn is_running(&self) -> bool {
        self.powered.is_some() && !self.device.crashed
    }

    /// Whether it runs, and is not in the middle of a restart.
    pub(super) fn is_up(&self, now: Duration) -> bool {
        self.is_running() && self.powered.is_some_and(|since| since <= now)
    }

    fn start(&mut self, at: Duration) {
        self.powered = Some(at);
        self.device.now = at;
        self.device.with_behaviour(|behaviour, device| behaviour.power_on(device));
    }

    /// Brings the device up to `now`. It has no timer, so whatever looks at it calls this first.
    pub(super) fn advance(&mut self, now: Duration) {
        let Some(since) = self.powered else { return };
        if !self.is_up(now) {
            return;
        }
        self.feed_back_outputs(since, now);
        self.device.now = now;
        self.device.uptime = now - since;
        self.device.counted_time = now - since;
        self.device.with_behaviour(|behaviour, device| behaviour.advance(device));
        if self.device.behaviour.is_none() {
            // With no behaviour, an output simply follows its coil.
            let Device { profile, memory, outputs, .. } = &mut self.device;
            let coils = profile.points_on(TerminalKind::Output).flat_map(|point| point.span().addresses());
            for (history, coil) in outputs.iter_mut().zip(coils) {
                history.set(now, Wave::Level(memory.cell(Table::Coil, coil) != 0));
            }
        }
    }

    /// Wires each output to the input with the same number.
    pub fn loop_back(&mut self) {
        self.looped = Some(Duration::ZERO);
    }

    /// Replays the outputs' edges since the last call on the inputs, in the order of their times.
    fn feed_back_outputs(&mut self, powered: Duration, now: Duration) {
        let Some(followed) = self.looped else { return };
        self.looped = Some(followed.max(now));
        let from = followed.max(powered);
        let mut changes = Vec::new();
        for (history, terminal) in
            self.device.outputs.iter().zip(self.device.profile.terminals(None, TerminalKind::Input))
        {
            let (first, edges) = history.probe(from, now.max(from)).unwrap_or_default();
            let levels = [from].into_iter().chain(edges).zip([first, !first].into_iter().cycle());
            changes.extend(levels.map(|(time, level)| (time, Stimulus::Input { terminal: terminal.clone(), level })));
        }
        changes.sort_by_key(|(time, _)| *time);
        for (time, stimulus) in changes {
            self.device.now = time;
            self.sense(&stimulus);
            self.device.with_behaviour(|behaviour, device| behaviour.advance(device));
        }
    }

    /// With no behaviour, a terminal's point simply shows it.
    fn sense(&mut self, stimulus: &Stimulus) {
        if self.device.behaviour.is_some() {
            self.device.with_behaviour(|behaviour, device| behaviour.stimulate(device, stimulus));
            return;
        }
        let (terminal, value) = match stimulus {
            Stimulus::Input { terminal, level } => (terminal, Scalar::Int((*level).into())),
            Stimulus::Sensor { terminal, state: Sensor::Reads(value) } => (terminal, value.clone()),
            _ => return,
        };
        if let Some(point) = self.device.profile.point(&terminal.point)
            && terminal.index < point.elements()
        {
            self.device.memory.set(point, terminal.index, &point.codec.raw(&value));
        }
    }

    pub fn stimulate(&mut self, now: Duration, stimulus: &Stimulus) {
        self.advance(now);
        self.device.now = self.device.now.max(now);
        self.sense(stimulus);
        match stimulus {
            Stimulus::Power(on) => self.switch_power(now, *on),
            Stimulus::Link(on) => {
                if self.linked && !on {
                    self.generation += 1;
                }
                self.linked = *on;
            }
            Stimulus::Inject(injection) => self.device.injection = *injection,
            _ => {}
        }
        self.apply_pending(now);
    }

    /// An output's level at `from`, and its edges from then until `now`.
    pub fn probe(&mut self, output: &Terminal, from: Duration, now: Duration) -> Result<(bool, Vec<Duration>), String> {
        self.advance(now);
        let outputs = self.device.profile.terminals(None, TerminalKind::Output);
        let place = outputs.iter().position(|own| (&own.point, own.index) == (&output.point, output.index));
        match place.and_then(|place| self.device.outputs.get(place)) {
            Some(history) => history.probe(from, now),
            None => Ok((false, Vec::new())),
        }
    }

    /// What an operator who looks at the device would say.
    pub fn answer(&mut self, now: Duration, question: &str) -> bool {
        let mut answer = false;
        self.advance(now);
        self.device.with_behaviour(|behaviour, device| answer = behaviour.answer(device, question));
        answer && self.is_up(now)
    }

    /// What it has sent to other devices by `now`.
    pub fn take_messages(&mut self, now: Duration) -> Vec<Message> {
        self.advance(now);
        let messages = std::mem::take(&mut self.device.pending.messages);
        if self.linked { messages } else { Vec::new() }
    }

    pub fn deliver(&mut self, message: Message) {
        if self.linked
            && let Some(behaviour) = &mut self.device.behaviour
        {
            behaviour.receive(message);
        }
    }

    /// Settings survive a power cut. Counters and connections do not.
    fn switch_power(&mut self, now: Duration, on: bool) {
        if !on {
            if self.powered.take().is_some() {
                restart::show_restart(&self.device.profile, &mut self.device.memory);
            }
            self.device.crashed = false;
            self.device.diagnostics = Diagnostics::default();
            self.generation += 1;
            for output in &mut self.device.outputs {
                output.set(now, Wave::Level(false));
            }
        } else if self.powered.is_none() {
            self.device.crashed |= self.has(ServerFault::StaysOff);
            let slowly = self.device.profile.protocol.restart_time * 2 / 3;
            self.start(if self.has(ServerFault::SlowStart) { now + slowly } else { now });
        }
    }

    /// Takes one frame as it came; gives the bytes to send back, if any.
    pub(super) fn respond(&mut self, now: Duration, bytes: &[u8]) -> Option<Vec<u8>> {
        let reply = if self.is_reachable(now) { self.reply_to(now, bytes) } else { None };
        if let Some(traffic) = &mut self.traffic {
            traffic.add(now, bytes, reply.as_ref());
        }
        reply
    }

    fn reply_to(&mut self, now: Duration, bytes: &[u8]) -> Option<Vec<u8>> {
        self.advance(now);
        let before = self.device.diagnostics.counters;
        let reply = self.accept_frame(bytes).and_then(|request| Some((self.process(&request)?, request)));
        if let Some(ServerFault::StuckCounter(counter)) = self.server_fault() {
            *self.device.diagnostics.counter(counter) = before[counter as usize - Counter::BusMessages as usize];
        }
        // An answered read leaves the behaviour nothing to catch up with.
        let may_have_acted = reply.as_ref().is_none_or(|(_, request)| pdu_may_write(&request.pdu));
        if may_have_acted || self.device.pending.restart.is_some() {
            self.apply_pending(now);
        }
        if let (None, Some(Effect::Unanswered(interject))) = (&reply, &self.effect) {
            return interject(&self.device.profile, bytes);
        }
        let (pdu, request) = reply?;
        if !self.is_running() {
            return None;
        }
        Some(self.encode_reply(&request, pdu))
    }

    /// Frames a reply, and lets the profile's departures and the fault change it.
    fn encode_reply(&self, request: &Frame, mut pdu: Vec<u8>) -> Vec<u8> {
        if self.framing == Framing::Tcp
            && self.device.profile.departs(Departure::WriteCountInReply)
            && let [READ_WRITE, count, data @ ..] = &mut pdu[..]
            && let Some(written) = request.pdu.get(9)
        {
            // The count is shifted and not replaced, so that a fault in it still shows.
            *count = count.wrapping_sub(data.len() as u8).wrapping_add(*written);
        }
        let mut reply = Frame { pdu, ..request.clone() };
        if let Some(Effect::Reply(change)) = &self.effect {
            change(request, &mut reply);
        }
        let mut bytes = reply.encode(self.framing);
        if let Some(Effect::Bytes(change)) = &self.effect {
            change(&reply, &mut bytes);
        }
        bytes
    }

    /// Does what the behaviour has asked for. What follows a request at once is done at once.
    fn apply_pending(&mut self, now: Duration) {
        if let Some(unit) = self.device.pending.unit.take() {
            self.device.profile.protocol.unit = unit;
        }
        match self.device.pending.restart.take() {
            Some(away) => {
                self.switch_power(now, false);
                self.start(now + away);
            }
            None => self.advance(now),
        }
    }

    /// The request in a frame, if it is sound and meant for this device.
    fn accept_frame(&mut self, bytes: &[u8]) -> Option<Frame> {
        let frame = match Frame::decode(self.framing, bytes) {
            Some(frame) => frame,
            None => {
                self.device.diagnostics.count(Counter::BusErrors);
                if !self.has(ServerFault::IgnoresChecksum) {
                    return None;
                }
                Frame::decode_unchecked(self.framing, bytes)?
            }
        };
        // This counter takes in the frames for other units too.
        self.device.diagnostics.count(Counter::BusMessages);
        self.device.crashed |= frame.protocol != 0 && self.has(ServerFault::DiesOnOtherProtocol);
        let own = self.device.profile.protocol.unit;
        let meant = match (self.framing, self.server_fault()) {
            (Framing::Tcp, Some(ServerFault::AnswersAnyProtocol)) => true,
            (Framing::Tcp, Some(ServerFault::ChecksHalfTheProtocol)) => frame.protocol & 0xFF == 0,
            (Framing::Tcp, Some(ServerFault::OwnUnitOnly)) => frame.protocol == 0 && frame.unit == own,
            (Framing::Tcp, _) => frame.protocol == 0 || self.device.profile.departs(Departure::AnswersAnyProtocol),
            (_, Some(ServerFault::AnswersAnyUnit | ServerFault::ObeysAnyUnit)) => true,
            (_, Some(ServerFault::IgnoresTopAddressBit)) if frame.unit ^ own == 0x80 => true,
            (_, Some(ServerFault::IgnoresBroadcast)) => frame.unit == own,
            _ => frame.unit == own || frame.unit == BROADCAST,
        };
        meant.then_some(frame)
    }

    /// Carries out a request. Gives the reply's PDU, unless the device keeps silent.
    fn process(&mut self, request: &Frame) -> Option<Vec<u8>> {
        let broadcast = self.framing.is_serial() && request.unit == BROADCAST;
        let listen_only = self.device.diagnostics.listen_only;
        self.device.diagnostics.received(broadcast);
        let restarts = request.pdu.starts_with(&pdu::with_words(DIAGNOSTICS, &[RESTART]));
        // A restart is the one way out of listen-only mode, and even that gets no reply.
        let obeyed = !listen_only || restarts || self.has(ServerFault::ObeysWhileListening);
        let reply = match &self.effect {
            _ if !obeyed => Vec::new(),
            Some(Effect::Answer(answer)) => answer(&mut self.device, &request.pdu),
            _ => self.device.answer(&request.pdu),
        };
        let muted = match self.server_fault() {
            Some(ServerFault::AnswersBroadcast) if pdu::is_normal(&reply) && pdu_may_write(&request.pdu) => false,
            Some(ServerFault::AnswersBroadcastRead) if !pdu_may_write(&request.pdu) => false,
            Some(ServerFault::RefusesBroadcastAloud) if !pdu::is_normal(&reply) => false,
            Some(ServerFault::ObeysAnyUnit) => request.unit != self.device.profile.protocol.unit,
            _ => broadcast,
        };
        let sent = !muted && !listen_only && !reply.is_empty();
        self.device.diagnostics.finished(&request.pdu, &reply, sent);
        sent.then_some(reply)
    }
}

/// A task that panicked while it held the simulator must not take the others with it.
pub(super) fn lock(simulator: &Mutex<Simulator>) -> MutexGuard<'_, Simulator> {
    simulator.lock().unwrap_or_else(PoisonError::into_inner)
}
