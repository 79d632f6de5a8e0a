//! Puts a run together from what the user names: a device, a target and suites, or a plan. The command
//! line, the test harness, `qualify` and `factory` all start here.

mod cautions;
mod choice;
mod claim;
mod error;
mod execute;
mod lock;
mod names;
mod options;
mod outputs;
mod plan;
mod prepare;
mod real_target;
mod registration;
mod rerun;
mod restore;
mod settings;
mod simulation;
mod subject;
mod waiting;

pub use claim::Claim;
pub use error::Error;
pub use execute::Job;
pub use options::{Chooser, Run, RunOptions};
pub use outputs::{Outputs, unwritable, write_whole};
pub use plan::{Unit, schema};
pub use prepare::find_profile;
pub use real_target::RealTarget;
pub use registration::Registration;
pub use restore::restore;
pub use simulation::{Simulation, simulator};
pub use waiting::WaitingJournal;
