//! A link to a peer in this process. Its clock jumps to the next thing that happens, so it is
//! exact to the nanosecond and never waits.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use super::arrival::Arrival;
use super::line::Line;

#[derive(Debug, PartialEq, Eq)]
pub enum Output {
    Bytes(Vec<u8>),
    Close,
}

/// The far end. It does no I/O and reads no clock.
pub trait Peer {
    /// Returns false to refuse.
    fn connect(&mut self, now: Duration) -> bool;
    fn disconnect(&mut self, abruptly: bool);
    /// Sets the present connection aside as it is, and takes up the one that was set aside.
    fn switch_connection(&mut self);
    /// On a serial line, `now` is when the first byte starts.
    fn receive(&mut self, now: Duration, bytes: &[u8]);
    fn poll(&mut self, now: Duration) -> Option<Output>;
    /// When [`Self::poll`] next has something to do.
    fn deadline(&self) -> Option<Duration>;
}

pub(super) struct MemoryLink {
    pub(super) line: Option<Line>,
    peer: Box<dyn Peer>,
    now: Duration,
    open: bool,
    arrived: VecDeque<Arrival>,
    /// The same two, of the connection that is set aside.
    other_open: bool,
    other_arrived: VecDeque<Arrival>,
}

impl MemoryLink {
    pub(super) fn new(peer: Box<dyn Peer>, line: Option<Line>) -> Self {
        Self {
            line,
            peer,
            now: Duration::ZERO,
            open: false,
            arrived: VecDeque::new(),
            other_open: false,
            other_arrived: VecDeque::new(),
        }
    }

    pub(super) fn now(&self) -> Duration {
        self.now
    }

    pub(super) fn is_open(&self) -> bool {
        self.open
    }

    pub(super) fn connect(&mut self) -> io::Result<()> {
        self.open = self.peer.connect(self.now);
        if self.open { Ok(()) } else { Err(io::ErrorKind::ConnectionRefused.into()) }
    }

    pub(super) fn disconnect(&mut self, abruptly: bool) {
        // A serial line has no connection to end.
        if self.line.is_none() && self.open {
            self.open = false;
            self.peer.disconnect(abruptly);
            self.arrived.clear();
        }
    }

    pub(super) fn switch_connection(&mut self) {
        if self.line.is_none() {
            std::mem::swap(&mut self.open, &mut self.other_open);
            std::mem::swap(&mut self.arrived, &mut self.other_arrived);
            self.peer.switch_connection();
        }
    }

    pub(super) fn send(&mut self, bytes: &[u8]) -> bool {
        if self.open {
            self.peer.receive(self.now, bytes);
        }
        self.open
    }

    pub(super) fn receive(&mut self, deadline: Duration) -> Arrival {
        if !self.open {
            return Arrival::Closed;
        }
        while self.arrived.is_empty() && self.step(deadline) {}
        let arrival = self.arrived.pop_front().unwrap_or(Arrival::Quiet);
        if matches!(arrival, Arrival::Closed) {
            self.disconnect(false);
        }
        arrival
    }

    pub(super) fn advance(&mut self, time: Duration) {
        while self.step(time) {}
    }

    /// Takes one output or moves the clock once. Returns false when `limit` is reached.
    fn step(&mut self, limit: Duration) -> bool {
        match self.peer.poll(self.now) {
            Some(Output::Bytes(bytes)) => self.arrived.push_back(Arrival::Bytes(bytes, self.now)),
            Some(Output::Close) => self.arrived.push_back(Arrival::Closed),
            None if self.now >= limit => return false,
            None => {
                self.now = match self.peer.deadline() {
                    Some(next) if next > self.now => next.min(limit),
                    _ => limit,
                }
            }
        }
        true
    }
}
