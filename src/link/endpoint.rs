//! A target that has been opened from the device's side, for the simulator to answer on.

use tokio::net::TcpListener;

use super::line::Line;
use super::pty::Pty;
use super::serial::SerialLink;

/// The two ways in which a device can be served. Several kinds of target may share one.
pub enum Endpoint {
    /// Each client makes a connection of its own.
    Connections(TcpListener),
    Line {
        link: Box<SerialLink>,
        line: Line,
        /// Whether the server must spend the time of a wire itself, because there is none.
        paced: bool,
        /// Clients can reach a pseudo-terminal only while this is kept.
        pty: Option<Pty>,
    },
}
