//! Tests Modbus devices against the protocol and their manuals.
//!
//! [`Run`] runs suites and gives a [`Record`]. [`harness`] makes each case a test of `cargo test`.
//! [`Simulation`] serves a simulated device to other programs.

#![warn(missing_docs)]
// The unit tests are also given the crates that only the other tests use.
#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod bench;
mod cli;
mod draft;
mod factory;
#[cfg(any(test, feature = "_fuzz"))]
#[doc(hidden)]
pub mod fuzz;
mod harness;
mod inspect;
mod job;
mod journal;
mod link;
mod profile;
mod qualify;
mod record;
mod report;
mod run;
mod sim;
mod source;
mod suite;
mod wire;

#[doc(hidden)]
pub use cli::main as command_line;
pub use harness::harness;
pub use job::{Error, Run, Simulation};
pub use record::{CaseRecord, Record, Verdict};
