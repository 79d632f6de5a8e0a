//! Puts a run together from what the user names: a device, a target and suites, or a plan. The command
//! line, the test harness, `qualify` and `factory` all start here.

mod claim;
mod error;
mod execute;
mod options;
mod outputs;
mod plan;
mod prepare;
mod restore;
mod simulation;
mod subject;

pub use claim::{Claim, Site, Waiting};
pub use error::Error;
pub use execute::Job;
pub use options::{Run, RunOptions};
pub use outputs::{Outputs, unwritable, write_whole};
pub use plan::{Plan, Unit, schema};
pub use prepare::find_profile;
pub use restore::restore;
pub use simulation::{Simulation, simulator};
