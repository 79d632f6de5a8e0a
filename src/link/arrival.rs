//! What waiting on a link gives.

use std::time::Duration;

#[derive(Debug)]
pub enum Arrival {
    /// Bytes, and when the last of them arrived.
    Bytes(Vec<u8>, Duration),
    /// The other end closed or reset the connection.
    Closed,
    /// Nothing came before the deadline.
    Quiet,
}
