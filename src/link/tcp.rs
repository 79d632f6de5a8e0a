//! A TCP connection to a host. A second one can be kept open beside it.

use std::io::{self, Read};
use std::time::Duration;

use socket2::SockRef;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{timeout, timeout_at};

use super::arrival::Arrival;
use super::clock::Clock;

/// A peer that takes no bytes for this long has stopped reading.
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct TcpLink {
    pub(super) clock: Clock,
    address: (String, u16),
    stream: Option<TcpStream>,
    set_aside: Option<TcpStream>,
    /// On the heap, because every future that awaits a reply would otherwise carry it.
    buffer: Vec<u8>,
}

impl TcpLink {
    pub(super) fn new(host: &str, port: u16) -> Self {
        Self {
            clock: Clock::start(),
            address: (host.to_owned(), port),
            stream: None,
            set_aside: None,
            buffer: vec![0; 2048],
        }
    }

    pub(super) fn is_open(&self) -> bool {
        self.stream.is_some()
    }

    pub(super) async fn connect(&mut self, time_limit: Duration) -> io::Result<()> {
        let connecting = timeout(time_limit, TcpStream::connect(self.address.clone()));
        let stream = connecting.await.map_err(|_| io::Error::new(io::ErrorKind::TimedOut, "no answer"))??;
        // Each write must leave as a segment of its own, or split requests would be joined again.
        stream.set_nodelay(true)?;
        self.stream = Some(stream);
        Ok(())
    }

    pub(super) fn disconnect(&mut self, abruptly: bool) {
        let Some(stream) = self.stream.take() else { return };
        if abruptly {
            // Closing with no time to linger sends a reset. If this fails the peer has gone already.
            SockRef::from(&stream).set_linger(Some(Duration::ZERO)).ok();
        }
    }

    pub(super) fn switch_connection(&mut self) {
        std::mem::swap(&mut self.stream, &mut self.set_aside);
    }

    pub(super) async fn send(&mut self, bytes: &[u8]) -> bool {
        let Some(stream) = &mut self.stream else { return false };
        if !matches!(timeout(WRITE_TIMEOUT, stream.write_all(bytes)).await, Ok(Ok(()))) {
            self.stream = None;
        }
        self.is_open()
    }

    pub(super) async fn receive(&mut self, deadline: Duration) -> Arrival {
        let Some(stream) = &mut self.stream else { return Arrival::Closed };
        let buffer = &mut self.buffer[..];
        let mut waited = None;
        if deadline > self.clock.now() {
            waited = timeout_at(self.clock.instant(deadline), stream.read(buffer)).await.ok();
        }
        // The runtime knows only of bytes that its last poll saw, so ask the socket itself.
        match waited.unwrap_or_else(|| (&*SockRef::from(&*stream)).read(buffer)) {
            Ok(count @ 1..) => Arrival::Bytes(buffer[..count].to_vec(), self.clock.now()),
            Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {
                Arrival::Quiet
            }
            Ok(0) | Err(_) => {
                self.stream = None;
                Arrival::Closed
            }
        }
    }
}
