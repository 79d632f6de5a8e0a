//! The application layer of a simulated device. Takes a request's PDU; gives the reply's PDU.

mod answer;
mod dispatch;
mod files;
mod identity;
mod left;
mod serial;
mod state;
mod store;
mod tables;

pub use answer::{Answer, BUSY, DEVICE_FAILURE, ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE};
pub use state::Device;
