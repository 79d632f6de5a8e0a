//! Where a device is. Takes an address as the user writes it; gives all that other modules need of
//! it: its settings, its names, and a link to it.
//!
//! Where the answer depends on the kind of address, the match has no catch-all arm. So the compiler
//! lists what a new kind must answer.

use std::net::ToSocketAddrs;
use std::str::FromStr;
use std::{fmt, io};

use tokio::net::TcpListener;

use super::address::Address;
use super::endpoint::Endpoint;
use super::line::Line;
use super::pty::Pty;
use super::serial::SerialLink;
use super::stream::{self, ByteStream};
use super::tcp::TcpLink;
use super::transport::{Link, Transport};
use crate::source::Diagnostic;
use crate::wire::Framing;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target(Address);

/// The names by which a real target is known again. Locks and journals on disk are named after them,
/// so their spelling must not change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LockKey {
    /// The host or the path, as it was written.
    pub written: String,
    /// The same for all names of one socket or port.
    pub resolved: String,
}

impl Target {
    /// Whether it is the simulator in this process.
    pub fn is_simulated(&self) -> bool {
        matches!(self.0, Address::Sim(_))
    }

    /// Whether it is outside this process, and a client can open it.
    pub fn is_real(&self) -> bool {
        !matches!(self.0, Address::Sim(_) | Address::Pty { .. })
    }

    /// Whether it is a serial port of this machine.
    pub fn is_serial_port(&self) -> bool {
        matches!(self.0, Address::Serial { .. })
    }

    /// The framing that it names, if any.
    pub fn framing(&self) -> Option<Framing> {
        match self.0 {
            Address::Sim(named) => named.map(|(framing, _)| framing),
            Address::Network { framing, .. } | Address::Serial { framing, .. } | Address::Pty { framing, .. } => {
                Some(framing)
            }
        }
    }

    /// The line settings that it names, if any.
    pub fn line(&self) -> Option<Line> {
        match self.0 {
            Address::Serial { line, .. } | Address::Pty { line, .. } | Address::Sim(Some((_, line))) => Some(line),
            Address::Sim(None) | Address::Network { .. } => None,
        }
    }

    /// The same port with other settings, if it is one whose settings a client chooses.
    pub fn with_settings(&self, framing: Framing, line: Line) -> Option<Self> {
        match &self.0 {
            Address::Serial { path, .. } => Some(Self(Address::Serial { path: path.clone(), framing, line })),
            Address::Sim(_) | Address::Network { .. } | Address::Pty { .. } => None,
        }
    }

    /// It is equal for targets that differ only in their host, port or path, which get the same cases.
    pub fn settings_key(&self) -> String {
        format!("{:?} {:?} {:?}", std::mem::discriminant(&self.0), self.framing(), self.line())
    }

    /// A short name for a real target, from which a unit and its folder are named.
    pub fn label(&self) -> Option<String> {
        match &self.0 {
            Address::Network { host, port, .. } => Some(format!("{host}-{port}")),
            Address::Serial { path, .. } => path.rsplit(['/', '\\']).next().map(str::to_owned),
            Address::Sim(_) | Address::Pty { .. } => None,
        }
    }

    /// The same target, written so that it holds from any working folder.
    pub fn absolute(&self) -> Self {
        let mut address = self.0.clone();
        // A Windows port, such as COM3, is no path.
        if let Address::Serial { path, .. } = &mut address
            && cfg!(unix)
            && let Ok(whole) = std::path::absolute(&path)
        {
            *path = whole.display().to_string();
        }
        Self(address)
    }

    /// Gives nothing unless the target is real. It looks a host's name up, and follows a port's links.
    pub fn lock_key(&self) -> Option<LockKey> {
        match &self.0 {
            Address::Network { host, port, .. } => Some(socket_key(host, *port)),
            Address::Serial { path, .. } => Some(port_key(path)),
            Address::Sim(_) | Address::Pty { .. } => None,
        }
    }

    /// Refuses a target at which only a server can be.
    pub fn check_reachable(&self) -> Result<(), Diagnostic> {
        let Address::Pty { path, .. } = &self.0 else { return Ok(()) };
        Err(Diagnostic::new("pty:// is only for `modrig sim --listen`").hint(format!("reach it as rtu://{path}")))
    }

    /// How a client reaches a place at which the simulator listens.
    pub fn reached(self) -> Self {
        let Address::Pty { path, framing, line, .. } = self.0 else { return self };
        Self(Address::Serial { path, framing, line })
    }

    /// A link to a real target. A port is opened now, and a connection is made by [`Link::connect`].
    pub fn open(&self) -> io::Result<Link> {
        let transport = match &self.0 {
            Address::Network { host, port, .. } => Transport::Tcp(TcpLink::new(host, *port)),
            Address::Serial { path, line, .. } => Transport::Serial(SerialLink::open(path, *line)?),
            Address::Sim(_) | Address::Pty { .. } => return Err(not_real()),
        };
        Ok(Link(transport))
    }

    /// A connected stream to a real target, with no time stamps.
    pub async fn open_stream(&self) -> io::Result<Box<dyn ByteStream>> {
        match &self.0 {
            Address::Network { host, port, .. } => stream::tcp(host, *port).await,
            Address::Serial { path, line, .. } => stream::serial(path, *line),
            Address::Sim(_) | Address::Pty { .. } => Err(not_real()),
        }
    }

    /// Opens the device's side. Also gives the target again, with the port that the system chose.
    pub async fn listen(&self) -> io::Result<(Endpoint, Self)> {
        let mut address = self.0.clone();
        let endpoint = match &mut address {
            Address::Network { host, port, .. } => {
                let listener = TcpListener::bind((host.as_str(), *port)).await?;
                *port = listener.local_addr()?.port();
                Endpoint::Connections(listener)
            }
            Address::Serial { path, line, .. } => {
                let link = SerialLink::open(path, *line)?;
                Endpoint::Line { link: Box::new(link), line: *line, paced: false, pty: None }
            }
            Address::Pty { path, line, paced, .. } => {
                let (link, pty) = Pty::create(path.as_str().into(), *line)?;
                Endpoint::Line { link: Box::new(link), line: *line, paced: *paced, pty: Some(pty) }
            }
            Address::Sim(_) => {
                return Err(io::Error::new(
                    io::ErrorKind::Unsupported,
                    "the simulator cannot serve this kind of target",
                ));
            }
        };
        Ok((endpoint, Self(address)))
    }
}

fn not_real() -> io::Error {
    io::Error::other("it is not a real target")
}

fn socket_key(host: &str, port: u16) -> LockKey {
    let written = format!("{}@{port}", host.to_lowercase());
    // The least of a host's addresses, because a resolver may give them in any order.
    let resolved = match (host, port).to_socket_addrs().map(Iterator::min) {
        Ok(Some(address)) => format!("{}@{port}", address.ip()),
        Ok(None) | Err(_) => written.clone(),
    };
    LockKey { written, resolved }
}

fn port_key(path: &str) -> LockKey {
    let resolved = if cfg!(windows) {
        path.trim_start_matches(r"\\.\").to_uppercase()
    } else if let Ok(port) = std::fs::canonicalize(path) {
        port.display().to_string()
    } else {
        path.to_owned()
    };
    LockKey { written: path.to_owned(), resolved }
}

impl FromStr for Target {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        text.parse().map(Self)
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    fn target(text: &str) -> Target {
        text.parse().unwrap()
    }

    #[rstest]
    #[case("tcp://127.0.0.1", "127.0.0.1@502", "127.0.0.1@502", "127.0.0.1-502")]
    #[case(
        "rtu+tcp://[0:0::FFFF:7F00:1]:4001",
        "0:0::ffff:7f00:1@4001",
        "::ffff:127.0.0.1@4001",
        "0:0::FFFF:7F00:1-4001"
    )]
    #[case("rtu:///NO/SUCH/PORT?baud=9600", "/NO/SUCH/PORT", "/NO/SUCH/PORT", "PORT")]
    fn the_names_that_reach_the_disk_keep_their_spelling(
        #[case] text: &str,
        #[case] written: String,
        #[case] resolved: String,
        #[case] label: &str,
    ) {
        assert_eq!(target(text).lock_key(), Some(LockKey { written, resolved }));
        assert_eq!(target(text).label().as_deref(), Some(label));
    }

    #[rstest]
    #[case("tcp://a", "tcp://b:1502", true)]
    #[case("rtu://COM1", "rtu://COM2", true)]
    #[case("rtu://COM1", "rtu://COM1?baud=9600", false)]
    #[case("tcp://a:1", "rtu+tcp://a:1", false)]
    #[case("rtu://COM1", "sim+rtu", false)]
    #[case("rtu://line", "pty://line", false)]
    fn only_the_place_may_differ_between_targets_that_share_cases(
        #[case] one: &str,
        #[case] other: &str,
        #[case] shared: bool,
    ) {
        assert_eq!(target(one).settings_key() == target(other).settings_key(), shared);
    }
}
