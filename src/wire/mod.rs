//! Modbus bytes: PDUs, their framings, and what can be wrong with a reply. No I/O and no clock.
//!
//! This layer is written here, not taken from a client library, because a tester must send
//! frames that such libraries refuse to build and see faults that they paper over.

mod defect;
mod describe;
mod effect;
pub mod frame;
pub mod function;
pub mod hex;
pub mod pdu;
mod reach;
mod reply_frame;
mod reply_pdu;
mod table;

pub use defect::{Defect, DefectKind};
pub use describe::{describe_exception, describe_reply, describe_request};
pub use effect::{Written, frame_may_write, pdu_may_write, requests_within, written_by};
pub use frame::{Frame, Framing};
pub use reach::{Reach, reach_of};
pub use reply_frame::{Progress, Reading, front_frame, read_reply};
pub use reply_pdu::{check_reply, identification_objects};
pub use table::{Span, Table};
