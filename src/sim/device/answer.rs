//! What a function gives for a request: a reply, or an exception code.

pub const ILLEGAL_FUNCTION: u8 = 1;
pub const ILLEGAL_ADDRESS: u8 = 2;
pub const ILLEGAL_VALUE: u8 = 3;
pub const DEVICE_FAILURE: u8 = 4;
pub const BUSY: u8 = 6;
/// Stands for no reply where an exception code could.
pub(super) const SILENCE: u8 = 0;

/// A reply's PDU, or an exception code.
pub type Answer = Result<Vec<u8>, u8>;
