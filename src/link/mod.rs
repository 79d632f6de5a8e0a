//! Takes a target as the user writes it; gives a link that moves time-stamped bytes over TCP, a
//! serial port or memory. It knows nothing of frames.
//!
//! The kinds of target and of link are private to this folder. Other modules ask a [`Target`] or a
//! [`Link`] what they need to know, so a new kind changes nothing outside it.

mod address;
mod arrival;
mod clock;
mod endpoint;
mod line;
mod memory;
mod pty;
mod serial;
mod stream;
mod target;
mod tcp;
mod transport;

pub use address::host_and_port;
pub use arrival::Arrival;
pub use clock::Clock;
pub use endpoint::Endpoint;
pub use line::Line;
pub use memory::{Output, Peer};
pub use serial::SerialLink;
pub use target::{LockKey, Target};
pub use transport::Link;
