//! The keys of the steps that have many, for their parsers and for the schema.

use schemars::{Schema, SchemaGenerator};

use crate::source::schema;

pub const SELECTING: [&str; 7] = ["point", "index", "count", "table", "address", "type", "word_order"];
pub const READ: [&str; 2] = ["expect", "keep"];
pub const POLL: [&str; 4] = ["until", "within", "every", "keep"];
pub const WRITE: [&str; 5] = ["value", "values", "function", "expect", "keep"];
pub const SEND: [&str; 15] = [
    "pdu",
    "frame",
    "unit",
    "transaction",
    "protocol",
    "length",
    "checksum",
    "before",
    "truncate",
    "split",
    "gap",
    "expect",
    "keep",
    "probe",
    "timeout",
];
pub const DRIVE: [&str; 5] = ["point", "index", "level", "pulses", "background"];
pub const SET: [&str; 4] = ["point", "index", "value", "wiring"];
pub const CAPTURE: [&str; 2] = ["outputs", "shortest"];
pub const MEASURE: [&str; 8] = ["of", "output", "since", "from", "expect", "min", "max", "tolerance"];
pub const PROBE: [&str; 3] = ["output", "expect", "within"];

macro_rules! schemas {
    ($($step:ident: $($keys:ident)+;)+) => {
        $(pub fn $step(_: &mut SchemaGenerator) -> Schema {
            schema::keys(&[$(&$keys),+])
        })+
    };
}

schemas! {
    read: SELECTING READ;
    poll: SELECTING POLL;
    write: SELECTING WRITE;
    send: SEND;
    drive: DRIVE;
    set: SET;
    capture: CAPTURE;
    measure: MEASURE;
    probe: PROBE;
}
