//! The simulator on a real socket, serial port or pseudo-terminal, in real time.

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::port::{Medium, Port};
use super::server::lock;
use super::{Instruments, Page, Simulator};
use crate::link::{Arrival, Clock, Line, Output, SerialLink, Target};

/// A client that reads nothing for this long is dropped.
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);
const NO_DEADLINE: Duration = Duration::from_secs(3600);

pub struct Listener {
    /// Where clients find it, with the port that the system chose.
    pub address: Target,
    socket: Socket,
}

enum Socket {
    Tcp(TcpListener),
    Serial(Box<SerialLink>, Medium, Option<Terminal>),
}

impl Listener {
    pub async fn bind(target: &Target) -> io::Result<Self> {
        let mut address = target.clone();
        let socket = match &mut address {
            Target::Network { host, port, .. } => {
                let listener = TcpListener::bind((host.as_str(), *port)).await?;
                *port = listener.local_addr()?.port();
                Socket::Tcp(listener)
            }
            Target::Serial { path, line, .. } => {
                Socket::Serial(Box::new(SerialLink::open(path, *line)?), Medium::Port(*line), None)
            }
            Target::Pty { path, line, paced, .. } => {
                let (link, terminal) = Terminal::create(path.as_str().into(), *line)?;
                let medium = if *paced { Medium::Paced(*line) } else { Medium::Port(*line) };
                Socket::Serial(Box::new(link), medium, Some(terminal))
            }
            Target::Sim(_) => {
                return Err(io::Error::new(io::ErrorKind::InvalidInput, "`sim` is not a place to listen"));
            }
        };
        Ok(Self { address, socket })
    }

    /// Serves until the port fails, or until a fault takes a networked device down and no page can bring it back.
    pub async fn serve(
        self,
        simulator: Simulator,
        instruments: Option<Instruments>,
        page: Option<Page>,
    ) -> io::Result<()> {
        let (simulator, mortal) = (Arc::new(Mutex::new(simulator)), page.is_none());
        let clock = if let Socket::Serial(link, ..) = &self.socket { link.clock } else { Clock::start() };
        let device = async {
            match self.socket {
                Socket::Tcp(listener) => serve_tcp(listener, &simulator, clock, mortal).await,
                Socket::Serial(link, medium, _terminal) => serve_line(*link, medium, &simulator).await,
            }
        };
        tokio::select! {
            ended = device => ended,
            Some(ended) = async { Some(instruments?.serve(simulator.clone(), clock).await) } => ended,
            Some(ended) = async { Some(page?.serve(simulator.clone(), clock).await) } => ended,
        }
    }
}

async fn serve_tcp(
    listener: TcpListener,
    simulator: &Arc<Mutex<Simulator>>,
    clock: Clock,
    mortal: bool,
) -> io::Result<()> {
    let mut clients = JoinSet::new();
    while !(mortal && lock(simulator).has_died()) {
        tokio::select! {
            // A connection that has ended makes room before the next one is let in.
            biased;
            Some(_) = clients.join_next() => {}
            accepted = listener.accept() => {
                let Ok((stream, _)) = accepted else {
                    // Out of descriptors, or the client left first. Neither is the end.
                    tokio::time::sleep(Duration::from_millis(20)).await;
                    continue;
                };
                clients.spawn(serve_client(stream, simulator.clone(), clock));
            }
        }
    }
    Err(io::Error::other("the simulated device died, as its fault says"))
}

async fn serve_client(mut stream: TcpStream, simulator: Arc<Mutex<Simulator>>, clock: Clock) {
    tokio::task::yield_now().await;
    let Some(mut port) = Port::open(&mut lock(&simulator), Medium::Connection, clock.now()) else { return };
    let ended = converse(&mut stream, &mut port, &simulator, clock).await;
    port.close(&mut lock(&simulator), ended.is_err_and(|error| error.kind() == io::ErrorKind::ConnectionReset));
}

async fn converse(
    stream: &mut TcpStream,
    port: &mut Port,
    simulator: &Mutex<Simulator>,
    clock: Clock,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let mut buffer = [0; 4096];
    loop {
        let output = port.poll(&mut lock(simulator), clock.now());
        match output {
            Some(Output::Bytes(bytes)) => timeout(WRITE_TIMEOUT, stream.write_all(&bytes)).await??,
            Some(Output::Close) => return Ok(()),
            None => {
                let read = match port.deadline() {
                    Some(deadline) => {
                        tokio::time::timeout_at(clock.instant(deadline), stream.read(&mut buffer)).await.ok()
                    }
                    None => Some(stream.read(&mut buffer).await),
                };
                match read.transpose()? {
                    Some(0) => return Ok(()),
                    Some(count) => port.receive(&mut lock(simulator), clock.now(), &buffer[..count]),
                    None => {}
                }
            }
        }
    }
}

async fn serve_line(mut link: SerialLink, medium: Medium, simulator: &Mutex<Simulator>) -> io::Result<()> {
    let Some(mut port) = Port::open(&mut lock(simulator), medium, link.clock.now()) else { return Ok(()) };
    loop {
        // Bytes that wait go first: after a stall of this host they are no sign of a gap.
        match link.receive(port.deadline().unwrap_or(link.clock.now() + NO_DEADLINE)).await? {
            Arrival::Bytes(bytes, time) => port.receive(&mut lock(simulator), time, &bytes),
            Arrival::Closed | Arrival::Quiet => {
                let (mut next, clock) = (|now| port.poll(&mut lock(simulator), now), link.clock);
                while let Some(Output::Bytes(bytes)) = next(clock.now()) {
                    // Nobody is reading the line; on a wire those bytes would be lost as well.
                    link.send(&bytes)
                        .or_else(|error| if error.kind() == io::ErrorKind::TimedOut { Ok(()) } else { Err(error) })?;
                }
            }
        }
    }
}

/// The clients' end of a pseudo-terminal, and the link that names it.
struct Terminal {
    link: PathBuf,
    /// Held open, because the other end fails whenever nobody has this one.
    end: Box<dyn serialport::SerialPort>,
}

impl Terminal {
    #[cfg(unix)]
    fn create(link: PathBuf, line: Line) -> io::Result<(SerialLink, Self)> {
        use serialport::SerialPort;
        // A link left by a killed simulator leads nowhere, or to a terminal that is now another's.
        let stale = std::fs::read_link(&link).is_ok_and(|old| old.starts_with("/dev/pts") || !link.exists());
        if stale {
            std::fs::remove_file(&link)?;
        }
        let (own, end) = serialport::TTYPort::pair()?;
        std::os::unix::fs::symlink(end.name().unwrap_or_default(), &link)?;
        let terminal = Self { link, end: Box::new(end) };
        Ok((SerialLink::attach(Box::new(own), line)?, terminal))
    }

    #[cfg(not(unix))]
    fn create(_: PathBuf, _: Line) -> io::Result<(SerialLink, Self)> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "this system has no pseudo-terminals"))
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let own = self.end.name().map(PathBuf::from);
        if std::fs::read_link(&self.link).ok() == own {
            std::fs::remove_file(&self.link).ok();
        }
    }
}
