//! One connection or serial line of the simulator: when requests end and when replies leave.

use std::collections::VecDeque;
use std::time::Duration;

use super::deframe::{Deframed, Deframer};
use super::diagnostics::Counter;
use super::fault::ServerFault;
use super::server::Simulator;
use crate::link::{Line, Output};
use crate::wire::frame::{BROADCAST, MBAP_LENGTH};
use crate::wire::function::{EXCEPTION_BIT, EXCEPTION_STATUS};
use crate::wire::{Frame, Framing, pdu};

const MOST_CONNECTIONS: usize = 64;
/// A client that sends on without reading loses requests beyond this many waiting replies.
const MOST_WAITING: usize = 4096;
const IDLE_LIMIT: Duration = Duration::from_millis(300);
/// How long a device that awaits a neighbour's reply does so. The default time-out is longer, and hides it.
const NEIGHBOURS_TIME: Duration = Duration::from_millis(900);
/// A paced reply leaves in pieces, so that a long one starts to arrive before it has ended.
const PIECE: usize = 32;

#[derive(Clone, Copy, Debug)]
pub enum Medium {
    Connection,
    /// A port whose own hardware, if any, takes the time of the wire.
    Port(Line),
    /// A pseudo-terminal on which replies take the time of a wire.
    Paced(Line),
    /// A modelled wire: the times of bytes are exact in both directions.
    Exact(Line),
}

pub struct Port {
    medium: Medium,
    deframer: Deframer,
    /// What it has yet to send, in the order of the times at which it is due.
    waiting: VecDeque<(Duration, Output)>,
    /// The simulator's when it was opened. If they differ, the power or the link has been cut since.
    generation: u32,
    /// When an idle connection will be closed.
    idle: Option<Duration>,
    /// A device that needs a pause misses what comes before this.
    ready_at: Duration,
    /// A faulty device takes the first frame before this for a neighbour's reply.
    neighbours_turn_until: Duration,
    closed: bool,
    /// How many it has sent, by which a fault picks the late ones.
    replies: u32,
    /// A request that a fault keeps back until the next one comes.
    held: Option<Vec<u8>>,
}

impl Port {
    /// Returns nothing if the simulator refuses the connection.
    pub fn open(simulator: &mut Simulator, medium: Medium, now: Duration) -> Option<Self> {
        let mut ready_at = Duration::ZERO;
        if matches!(medium, Medium::Connection) {
            let declared = simulator.device.profile.protocol.connections.map_or(MOST_CONNECTIONS, usize::from);
            let most = if simulator.has(ServerFault::OneConnection) { 1 } else { declared };
            if !simulator.is_reachable(now) {
                return None;
            }
            // Half the declared pause leaves a client that keeps to it some room.
            ready_at = now + simulator.device.profile.protocol.pacing.after_connect / 2;
            if simulator.connections >= most {
                match simulator.server_fault() {
                    Some(ServerFault::NewestClientWins) => simulator.generation += 1,
                    Some(ServerFault::SecondClientWaits) => ready_at = Duration::MAX,
                    _ => return None,
                }
            }
            simulator.connections += 1;
        }
        let exact = if let Medium::Exact(line) = medium { Some(line) } else { None };
        let mut deframer = Deframer::new(simulator.framing, exact, simulator.server_fault());
        deframer.packet_timeout =
            simulator.device.profile.packet_timeout().map(|time| match simulator.server_fault() {
                Some(ServerFault::LongPacketTimeout) => time * 100,
                Some(ServerFault::ShortPacketTimeout) => time / 4,
                _ => time,
            });
        Some(Self {
            medium,
            deframer,
            waiting: VecDeque::new(),
            generation: simulator.generation,
            idle: None,
            ready_at,
            neighbours_turn_until: Duration::ZERO,
            closed: false,
            replies: 0,
            held: None,
        })
    }

    pub fn close(self, simulator: &mut Simulator, abruptly: bool) {
        simulator.connections = simulator.connections.saturating_sub(1);
        simulator.device.crashed |= abruptly && simulator.has(ServerFault::DiesOnReset);
    }

    /// When [`Self::poll`] next has something to do.
    pub fn deadline(&self) -> Option<Duration> {
        let next_output = self.waiting.front().map(|(time, _)| *time);
        [next_output, self.deframer.deadline(), self.idle].into_iter().flatten().min()
    }

    /// Takes bytes that began to arrive at `now`.
    pub fn receive(&mut self, simulator: &mut Simulator, now: Duration, bytes: &[u8]) {
        self.expire(simulator, now);
        let end = if let Medium::Exact(line) = self.medium { now + line.time_of(bytes.len()) } else { now };
        if simulator.has(ServerFault::LocalEcho) {
            self.queue(end, Output::Bytes(bytes.to_vec()));
        }
        if self.closed || now < self.ready_at {
            return;
        }
        self.idle = None;
        for deframed in self.deframer.push(now, end, bytes) {
            self.handle(simulator, deframed, end);
        }
    }

    /// The next output that is due by `now`.
    pub fn poll(&mut self, simulator: &mut Simulator, now: Duration) -> Option<Output> {
        if self.closed {
            return None;
        }
        self.expire(simulator, now);
        let gone = self.generation != simulator.generation || !simulator.is_running();
        let idle = self.idle.is_some_and(|limit| limit <= now);
        let output = match self.medium {
            Medium::Connection if gone || idle => Output::Close,
            _ => self.waiting.pop_front_if(|(time, _)| *time <= now)?.1,
        };
        self.closed = output == Output::Close;
        Some(output)
    }

    /// Handles the frame that silence has ended, if there is one.
    fn expire(&mut self, simulator: &mut Simulator, now: Duration) {
        if let Some((deframed, end)) = self.deframer.expire(now) {
            self.handle(simulator, deframed, end);
        }
    }

    fn handle(&mut self, simulator: &mut Simulator, deframed: Deframed, end: Duration) {
        let drops = simulator.has(ServerFault::NoPipelining) && !self.waiting.is_empty();
        match deframed {
            Deframed::Frame(_) if drops || self.waiting.len() >= MOST_WAITING => {}
            Deframed::Frame(_) if end < self.neighbours_turn_until => self.neighbours_turn_until = Duration::ZERO,
            Deframed::Frame(request) => {
                if simulator.has(ServerFault::AwaitsNeighboursReply) && is_for_a_neighbour(simulator, &request) {
                    self.neighbours_turn_until = end + NEIGHBOURS_TIME;
                }
                if let Some(held) = self.held.take() {
                    self.serve(simulator, &held, end);
                }
                if simulator.has(ServerFault::HoldsShortRequest) && request.len() == MBAP_LENGTH + 1 {
                    self.held = Some(request);
                } else {
                    self.serve(simulator, &request, end);
                }
            }
            Deframed::TooLong(_) if simulator.has(ServerFault::DiesOnLongPacket) => simulator.device.crashed = true,
            Deframed::TooShort(_) if simulator.has(ServerFault::DiesOnShortPacket) => simulator.device.crashed = true,
            Deframed::TooLong(packet) if !simulator.has(ServerFault::LongPacketUnread) => {
                self.refuse_function(simulator, &packet, end)
            }
            Deframed::TooShort(packet) if simulator.has(ServerFault::ShortPacketRead) => {
                self.refuse_function(simulator, &packet, end)
            }
            Deframed::TooLong(_) | Deframed::TooShort(_) => {}
            Deframed::Overrun => {
                simulator.device.diagnostics.count(Counter::Overruns);
                simulator.device.crashed |= simulator.has(ServerFault::DiesOnLongFrame);
            }
            Deframed::BrokenByGap => simulator.device.diagnostics.count(Counter::BusErrors),
            Deframed::OutOfSync => {
                simulator.device.crashed |= simulator.has(ServerFault::DiesOnLongFrame);
                self.queue(end, Output::Close);
            }
        }
    }

    fn serve(&mut self, simulator: &mut Simulator, request: &[u8], end: Duration) {
        let generation = simulator.generation;
        if let Some(reply) = simulator.respond(end, request) {
            self.reply(simulator, end, reply);
        }
        if generation != simulator.generation && matches!(self.medium, Medium::Connection) {
            // It restarts for this request, and answers it first.
            self.generation = simulator.generation;
            self.queue(self.waiting.back().map_or(end, |(time, _)| *time), Output::Close);
        }
    }

    /// Of a packet with the wrong length, only an unknown function gets a reply.
    fn refuse_function(&mut self, simulator: &mut Simulator, packet: &[u8], end: Duration) {
        let is_unknown = |code: &u8| {
            !simulator.device.profile.protocol.supports(*code) || simulator.has(ServerFault::LongPacketServed)
        };
        if let Some(frame) = Frame::decode_unchecked(Framing::Tcp, packet)
            && frame.pdu.first().is_some_and(is_unknown)
        {
            self.handle(simulator, Deframed::Frame(frame.encode(Framing::Tcp)), end);
        }
    }

    fn reply(&mut self, simulator: &Simulator, request_end: Duration, reply: Vec<u8>) {
        let millis = Duration::from_millis;
        let refusal = || Frame::decode(simulator.framing, &reply).and_then(|frame| pdu::exception_code(&frame.pdu));
        let function = || Some(Frame::decode(simulator.framing, &reply)?.pdu.first()? & !EXCEPTION_BIT);
        self.replies += 1;
        let delay = match (simulator.server_fault(), self.medium) {
            (Some(ServerFault::SlowExceptions), _) if refusal().is_some() => millis(500),
            // Rare enough for a run to go on, and late by one or by two default time-outs.
            (Some(ServerFault::LateReplies), _) if self.replies % 37 == 3 => {
                millis(if self.replies.is_multiple_of(2) { 2400 } else { 1300 })
            }
            (Some(ServerFault::VerySlowFunction), _) if function() == Some(EXCEPTION_STATUS) => millis(6500),
            (Some(ServerFault::Slow(delay)), _) => delay,
            // The request must stay open long enough for a second one to meet it.
            (Some(ServerFault::NoPipelining), _) => millis(5),
            (Some(ServerFault::NoTurnaround), Medium::Exact(line)) => line.character_gap(),
            (_, Medium::Port(line) | Medium::Paced(line) | Medium::Exact(line)) => line.frame_gap(),
            (_, Medium::Connection) => Duration::ZERO,
        };
        let (size, pause) = match (simulator.server_fault(), self.medium) {
            (Some(ServerFault::SplitReplies), _) => (5.max(reply.len() / 3), millis(3)),
            (Some(ServerFault::UsbBatches), _) => (if reply.len() < 40 { 3 } else { 28 }, millis(16)),
            (_, Medium::Paced(_) | Medium::Exact(_)) => (PIECE, Duration::ZERO),
            _ => (reply.len().max(1), Duration::ZERO),
        };
        // A reply never overtakes an earlier one.
        let mut time = (request_end + delay).max(self.waiting.back().map_or(Duration::ZERO, |(time, _)| *time));
        for piece in reply.chunks(size) {
            time += pause;
            if let Medium::Paced(line) | Medium::Exact(line) = self.medium {
                time += line.time_of(piece.len());
            }
            self.queue(time, Output::Bytes(piece.to_vec()));
        }
        // Half the declared pause leaves a client that keeps to it some room.
        let pause = simulator.device.profile.protocol.pacing.between_requests / 2;
        self.ready_at = if pause.is_zero() { Duration::ZERO } else { time + pause };
        match simulator.server_fault() {
            Some(ServerFault::ClosesIdle) => self.idle = Some(time + IDLE_LIMIT),
            Some(ServerFault::ClosesAfterException) if simulator.framing == Framing::Tcp && refusal().is_some() => {
                self.queue(time, Output::Close);
            }
            _ => {}
        }
    }

    fn queue(&mut self, time: Duration, output: Output) {
        if self.waiting.len() < 2 * MOST_WAITING {
            self.waiting.insert(self.waiting.partition_point(|(earlier, _)| *earlier <= time), (time, output));
        }
    }
}

fn is_for_a_neighbour(simulator: &Simulator, request: &[u8]) -> bool {
    let own = simulator.device.profile.protocol.unit;
    Frame::decode(simulator.framing, request).is_some_and(|frame| frame.unit != own && frame.unit != BROADCAST)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::profile::Profile;
    use crate::source::Source;
    use crate::wire::read_reply;
    use proptest::prelude::*;
    use std::sync::LazyLock;

    static PROFILE: LazyLock<Profile> = LazyLock::new(|| {
        Profile::parse(&Source::new("every-function", include_str!("../../fixtures/every-function.yaml"))).unwrap()
    });

    fn exchange(simulator: &mut Simulator, bytes: &[u8]) -> Vec<u8> {
        let mut port = Port::open(simulator, Medium::Connection, Duration::ZERO).unwrap();
        port.receive(simulator, Duration::ZERO, bytes);
        let outputs: Vec<Output> = std::iter::from_fn(|| port.poll(simulator, Duration::from_secs(9))).collect();
        port.close(simulator, false);
        outputs
            .into_iter()
            .flat_map(|output| if let Output::Bytes(bytes) = output { bytes } else { Vec::new() })
            .collect()
    }

    proptest! {
        #[test]
        fn any_request_gets_a_sound_reply_and_the_next_one_is_served(
            requests in prop::collection::vec((1..44u8, prop::collection::vec(prop_oneof![0..8u8, any::<u8>()], 0..14)), 40),
            noise in prop::collection::vec(any::<u8>(), 0..700),
        ) {
            for (_, framing) in Framing::NAMES {
                let mut simulator = Simulator::new(&PROFILE, framing, None);
                exchange(&mut simulator, &noise);
                for (function, data) in &requests {
                    let request = Frame { unit: 17, pdu: [&[*function], &data[..]].concat(), ..Frame::default() };
                    let reply = exchange(&mut simulator, &request.encode(framing));
                    if std::mem::take(&mut simulator.device.diagnostics.listen_only) || request.encode(framing).ends_with(&[0]) {
                        continue;
                    }
                    prop_assert!(read_reply(framing, &request, &reply).is_clean(), "{request:?} {reply:?}");
                }
            }
        }
    }
}
