//! What expressions see as `profile`: its facts, and tables computed from them for cases to repeat
//! over. They come from the profile alone, never from the simulator.
//!
//! A table chooses the rows. What is sent for a row, and what is expected, is for the suite to say.
//! docs/reference/tables.md describes each one.

mod bad_requests;
mod catalogue;
mod cut_requests;
mod limits;
mod map;
mod older_names;
mod oversize_requests;
mod patterns;
mod points;
mod protocol;
mod request;
mod request_errors;
mod sample_requests;
mod samples;
mod stable_blocks;
mod sweeps;
mod targets;

pub use catalogue::Tables;
