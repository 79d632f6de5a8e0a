//! Takes cases and a bench; judges the device, leaves it as it was found, and gives the record.
//! It prints nothing: all that happens goes to an observer as events.
//!
//! Each piece of state has one owner: [`client::Client`] sends, [`registers::Registers`] reads,
//! [`backup::Backup`] saves and restores, [`stimuli::Stimuli`] drives the bench, and
//! [`case_log::CaseLog`] collects what one case finds. A module imports only from the groups above its own.

// Data, with no link and no clock.
mod case_log;
mod exchange;
mod readings;
mod saved_values;
mod stop;

// What the data means.
mod judge;

// The owners, each of which uses those before it.
mod client;

mod registers;

mod backup;

mod device;

mod stimuli;

// What is done with them.
mod identity;
mod prerequisites;
mod state;
mod steps;

// The three ways in: a run, a restore from a journal, and single requests.
mod direct;
mod resume;
mod runner;

#[cfg(test)]
mod examples;

pub use client::Permissions;
pub use device::DeviceSettings;
pub use direct::{ClientError, Direct, direct};
pub use resume::{Resumed, resume};
pub use runner::{Settings, not_started, run};
