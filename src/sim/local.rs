//! The simulator inside this process, at the far end of an in-memory link.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use super::port::{Medium, Port};
use super::server::Simulator;
use crate::link::{Line, Link, Output, Peer};

/// A network's round trip. Without one, virtual time would stand still between requests.
const ROUND_TRIP: Duration = Duration::from_micros(500);

/// A handle that the link and the bench's driver share.
#[derive(Clone)]
pub struct LocalSimulator(Rc<RefCell<Simulator>>);

impl LocalSimulator {
    pub fn new(simulator: Simulator) -> Self {
        Self(Rc::new(RefCell::new(simulator)))
    }

    pub fn link(&self, line: Line) -> Link {
        let line = self.0.borrow().framing.is_serial().then_some(line);
        let end = SimulatorPeer {
            simulator: self.0.clone(),
            line,
            port: None,
            in_flight: VecDeque::new(),
            other_port: None,
            other_in_flight: VecDeque::new(),
        };
        Link::in_memory(Box::new(end), line)
    }

    pub fn with<T>(&self, act: impl FnOnce(&mut Simulator) -> T) -> T {
        act(&mut self.0.borrow_mut())
    }
}

struct SimulatorPeer {
    simulator: Rc<RefCell<Simulator>>,
    line: Option<Line>,
    port: Option<Port>,
    in_flight: VecDeque<(Duration, Output)>,
    /// The same two, of the connection that the client has set aside.
    other_port: Option<Port>,
    other_in_flight: VecDeque<(Duration, Output)>,
}

impl Peer for SimulatorPeer {
    fn connect(&mut self, now: Duration) -> bool {
        let medium = self.line.map_or(Medium::Connection, Medium::Exact);
        self.port = Port::open(&mut self.simulator.borrow_mut(), medium, now);
        self.port.is_some()
    }

    fn disconnect(&mut self, abruptly: bool) {
        self.in_flight.clear();
        if let Some(port) = self.port.take() {
            port.close(&mut self.simulator.borrow_mut(), abruptly);
        }
    }

    fn switch_connection(&mut self) {
        std::mem::swap(&mut self.port, &mut self.other_port);
        std::mem::swap(&mut self.in_flight, &mut self.other_in_flight);
    }

    fn receive(&mut self, now: Duration, bytes: &[u8]) {
        if let Some(port) = &mut self.port {
            port.receive(&mut self.simulator.borrow_mut(), now, bytes);
        }
    }

    fn poll(&mut self, now: Duration) -> Option<Output> {
        let transit = if self.line.is_some() { Duration::ZERO } else { ROUND_TRIP };
        while let Some(output) = self.port.as_mut()?.poll(&mut self.simulator.borrow_mut(), now) {
            // A close is seen at once, so that it never crosses the next request.
            let arrival = if output == Output::Close { now } else { now + transit };
            self.in_flight.push_back((arrival, output));
        }
        self.in_flight.pop_front_if(|(arrival, _)| *arrival <= now).map(|(_, output)| output)
    }

    fn deadline(&self) -> Option<Duration> {
        let port = self.port.as_ref()?;
        let next_arrival = self.in_flight.front().map(|(arrival, _)| *arrival);
        [port.deadline(), next_arrival].into_iter().flatten().min()
    }
}
