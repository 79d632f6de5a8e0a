//! An open link of any kind. Each call goes on to the transport that carries the bytes.
//!
//! Times are durations since the link was made. The in-memory link keeps a virtual clock.

use std::io;
use std::time::Duration;

use super::arrival::Arrival;
use super::clock::Clock;
use super::line::Line;
use super::memory::{MemoryLink, Peer};
use super::serial::SerialLink;
use super::tcp::TcpLink;

pub struct Link(pub(super) Transport);

pub(super) enum Transport {
    Tcp(TcpLink),
    Serial(SerialLink),
    Memory(MemoryLink),
}

impl Link {
    /// A link to a peer in this process. With `line` it models a serial line, and otherwise connections.
    pub fn in_memory(peer: Box<dyn Peer>, line: Option<Line>) -> Self {
        Self(Transport::Memory(MemoryLink::new(peer, line)))
    }

    pub fn now(&self) -> Duration {
        match &self.0 {
            Transport::Tcp(link) => link.clock.now(),
            Transport::Serial(link) => link.clock.now(),
            Transport::Memory(link) => link.now(),
        }
    }

    /// The clock of a real link, which its bench's instruments share.
    pub fn clock(&self) -> Option<Clock> {
        match &self.0 {
            Transport::Tcp(link) => Some(link.clock),
            Transport::Serial(link) => Some(link.clock),
            Transport::Memory(_) => None,
        }
    }

    /// The serial line's settings. A link without them is made of connections.
    pub fn line(&self) -> Option<Line> {
        match &self.0 {
            Transport::Tcp(_) => None,
            Transport::Serial(link) => Some(link.line),
            Transport::Memory(link) => link.line,
        }
    }

    pub fn is_open(&self) -> bool {
        match &self.0 {
            Transport::Tcp(link) => link.is_open(),
            Transport::Serial(_) => true,
            Transport::Memory(link) => link.is_open(),
        }
    }

    pub async fn connect(&mut self, timeout: Duration) -> io::Result<()> {
        match &mut self.0 {
            Transport::Tcp(link) => link.connect(timeout).await,
            Transport::Serial(_) => Ok(()),
            Transport::Memory(link) => link.connect(),
        }
    }

    /// Ends the connection, with a TCP reset if `abruptly`. A serial line stays as it is.
    pub fn disconnect(&mut self, abruptly: bool) {
        match &mut self.0 {
            Transport::Tcp(link) => link.disconnect(abruptly),
            Transport::Serial(_) => {}
            Transport::Memory(link) => link.disconnect(abruptly),
        }
    }

    /// Sets the present connection aside without closing it, and takes up the one that was set aside, which at first is
    /// closed. A serial line stays as it is.
    pub fn switch_connection(&mut self) {
        match &mut self.0 {
            Transport::Tcp(link) => link.switch_connection(),
            Transport::Serial(_) => {}
            Transport::Memory(link) => link.switch_connection(),
        }
    }

    /// Returns false if the connection is gone. An error is the host's own.
    pub async fn send(&mut self, bytes: &[u8]) -> io::Result<bool> {
        match &mut self.0 {
            Transport::Tcp(link) => Ok(link.send(bytes).await),
            Transport::Serial(link) => link.send(bytes).map(|()| true),
            Transport::Memory(link) => Ok(link.send(bytes)),
        }
    }

    /// Waits for bytes until `deadline`. Bytes that are already there are returned even after it,
    /// so a stall of this host never looks like a silent device.
    pub async fn receive(&mut self, deadline: Duration) -> io::Result<Arrival> {
        match &mut self.0 {
            Transport::Tcp(link) => Ok(link.receive(deadline).await),
            Transport::Serial(link) => link.receive(deadline).await,
            Transport::Memory(link) => Ok(link.receive(deadline)),
        }
    }

    pub async fn sleep_until(&mut self, time: Duration) {
        match &mut self.0 {
            Transport::Tcp(link) => link.clock.sleep_until(time).await,
            Transport::Serial(link) => link.clock.sleep_until(time).await,
            Transport::Memory(link) => link.advance(time),
        }
    }
}
