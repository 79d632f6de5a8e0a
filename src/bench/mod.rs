//! How the device is reached and what is wired to it. Takes a target or a bench file; gives what the
//! bench can do, and a link and a rig that do it.
//!
//! Cases ask for capabilities, and a driver provides them. The simulator is one bench among others,
//! so a suite never knows which it has.

mod binding;
mod driver;
mod drivers;
mod error;
mod file;
mod instrument;
mod program;
mod prompt;
mod rig;
mod template;
mod trace;
mod value_changes;
mod wiring;

pub use drivers::scpi::ScpiClient;
pub use file::{BenchFile, schema};
pub use rig::Rig;
pub use trace::{Sampler, Trace};
pub use wiring::{Bench, Wiring};
