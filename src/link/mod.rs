//! Moves time-stamped bytes over TCP, a serial port or memory. It knows nothing of frames.
//!
//! Times are durations since the link was made. The in-memory link keeps a virtual clock.

mod line;
mod memory;
mod serial;
mod target;
mod tcp;

use std::io;
use std::time::Duration;

pub use line::Line;
pub use memory::{MemoryLink, Output, Peer};
pub use serial::SerialLink;
pub use target::Target;
pub use tcp::TcpLink;

#[derive(Debug)]
pub enum Arrival {
    /// Bytes, and when the last of them arrived.
    Bytes(Vec<u8>, Duration),
    /// The other end closed or reset the connection.
    Closed,
    Quiet,
}

pub enum Link {
    Tcp(TcpLink),
    Serial(SerialLink),
    Memory(MemoryLink),
}

impl Link {
    pub fn now(&self) -> Duration {
        match self {
            Self::Tcp(link) => link.clock.now(),
            Self::Serial(link) => link.clock.now(),
            Self::Memory(link) => link.now(),
        }
    }

    /// The clock of a real link, which its bench's instruments share.
    pub fn clock(&self) -> Option<Clock> {
        match self {
            Self::Tcp(link) => Some(link.clock),
            Self::Serial(link) => Some(link.clock),
            Self::Memory(_) => None,
        }
    }

    /// The serial line's settings. A link without them is made of connections.
    pub fn line(&self) -> Option<Line> {
        match self {
            Self::Tcp(_) => None,
            Self::Serial(link) => Some(link.line),
            Self::Memory(link) => link.line,
        }
    }

    pub fn is_open(&self) -> bool {
        match self {
            Self::Tcp(link) => link.is_open(),
            Self::Serial(_) => true,
            Self::Memory(link) => link.is_open(),
        }
    }

    pub async fn connect(&mut self, timeout: Duration) -> io::Result<()> {
        match self {
            Self::Tcp(link) => link.connect(timeout).await,
            Self::Serial(_) => Ok(()),
            Self::Memory(link) => link.connect(),
        }
    }

    /// Ends the connection, with a TCP reset if `abruptly`. A serial line stays as it is.
    pub fn disconnect(&mut self, abruptly: bool) {
        match self {
            Self::Tcp(link) => link.disconnect(abruptly),
            Self::Serial(_) => {}
            Self::Memory(link) => link.disconnect(abruptly),
        }
    }

    /// Returns false if the connection is gone. An error is the host's own.
    pub async fn send(&mut self, bytes: &[u8]) -> io::Result<bool> {
        match self {
            Self::Tcp(link) => Ok(link.send(bytes).await),
            Self::Serial(link) => link.send(bytes).map(|()| true),
            Self::Memory(link) => Ok(link.send(bytes)),
        }
    }

    /// Waits for bytes until `deadline`. Bytes that are already there are returned even after it,
    /// so a stall of this host never looks like a silent device.
    pub async fn receive(&mut self, deadline: Duration) -> io::Result<Arrival> {
        match self {
            Self::Tcp(link) => Ok(link.receive(deadline).await),
            Self::Serial(link) => link.receive(deadline).await,
            Self::Memory(link) => Ok(link.receive(deadline)),
        }
    }

    pub async fn sleep_until(&mut self, time: Duration) {
        match self {
            Self::Tcp(link) => link.clock.sleep_until(time).await,
            Self::Serial(link) => link.clock.sleep_until(time).await,
            Self::Memory(link) => link.advance(time),
        }
    }
}

/// Real time since a fixed start.
#[derive(Clone, Copy, Debug)]
pub struct Clock(std::time::Instant);

impl Clock {
    pub fn start() -> Self {
        Self(std::time::Instant::now())
    }

    pub fn now(self) -> Duration {
        self.0.elapsed()
    }

    pub fn instant(self, time: Duration) -> tokio::time::Instant {
        (self.0 + time).into()
    }

    pub async fn sleep_until(self, time: Duration) {
        if time > self.now() {
            tokio::time::sleep_until(self.instant(time)).await;
        }
    }
}
