//! The simulator in real time. Takes a target to listen at, such as a socket, a serial port or a
//! pseudo-terminal; answers the clients there.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::port::{Medium, Port};
use super::server::lock;
use super::{Instruments, Page, Simulator};
use crate::link::{Arrival, Clock, Endpoint, Output, SerialLink, Target};

/// A client that reads nothing for this long is dropped.
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);
const NO_DEADLINE: Duration = Duration::from_secs(3600);

pub struct Listener {
    /// Where clients find it, with the port that the system chose.
    pub address: Target,
    endpoint: Endpoint,
}

impl Listener {
    /// It fails, and says so, for a kind of target that the simulator cannot serve.
    pub async fn bind(target: &Target) -> io::Result<Self> {
        let (endpoint, address) = target.listen().await?;
        Ok(Self { address, endpoint })
    }

    /// Serves until the port fails, or until a fault takes a networked device down and no page can bring it back.
    pub async fn serve(
        self,
        simulator: Simulator,
        instruments: Option<Instruments>,
        page: Option<Page>,
    ) -> io::Result<()> {
        let simulator = Arc::new(Mutex::new(simulator));
        let death_is_final = page.is_none();
        // A line stamps bytes by its own clock, and all that act on the simulator must share it.
        let clock = match &self.endpoint {
            Endpoint::Connections(_) => Clock::start(),
            Endpoint::Line { link, .. } => link.clock,
        };
        let device = async {
            match self.endpoint {
                Endpoint::Connections(listener) => serve_tcp(listener, &simulator, clock, death_is_final).await,
                Endpoint::Line { link, line, paced, pty: _kept_open } => {
                    let medium = if paced { Medium::Paced(line) } else { Medium::Port(line) };
                    serve_line(*link, medium, &simulator).await
                }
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
    death_is_final: bool,
) -> io::Result<()> {
    let mut clients = JoinSet::new();
    while !(death_is_final && lock(simulator).has_died()) {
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
    // Connections that have just closed get their turn first, and free their places.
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
                let mut next_output = |now| port.poll(&mut lock(simulator), now);
                while let Some(Output::Bytes(bytes)) = next_output(link.clock.now()) {
                    match link.send(&bytes) {
                        // Nobody is reading the line; on a wire those bytes would be lost as well.
                        Err(error) if error.kind() == io::ErrorKind::TimedOut => {}
                        sent => sent?,
                    }
                }
            }
        }
    }
}
