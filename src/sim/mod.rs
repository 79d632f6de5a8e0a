//! A device built from a profile, sound or with one named fault. Bytes and times go in; bytes and
//! the next deadline come out. Only `serve` does I/O or reads a clock.

mod behaviour;
mod deframe;
mod device;
mod diagnostics;
pub mod fault;
mod instruments;
mod local;
mod memory;
mod panel;
mod port;
mod records;
mod restart;
mod serve;
mod server;
mod traffic;
mod wave;
mod web;

pub use behaviour::{OWN_ROLE, actions_and_questions, check_behaviour};
pub use instruments::Instruments;
pub use local::LocalSimulator;
pub use panel::Panel;
pub use serve::Listener;
pub use server::Simulator;
pub use web::Page;
