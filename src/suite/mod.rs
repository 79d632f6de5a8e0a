//! Takes suite files, a profile and a description of the bench; gives cases made of steps that are
//! ready to run. Every mistake that can be found without the device is found here.
//!
//! `document` loads the files, `plan` makes their cases, and `expand` makes the steps of each case.
//! Each kind of step has its file in `steps`, and `tables` computes what cases repeat over.

mod allowance;
mod budget;
mod case;
mod context;
mod document;
mod effect;
mod entry;
mod evaluate;
mod expand;
mod expect;
mod file;
mod keys;
mod listing;
mod measurement;
mod needs;
mod plan;
mod request;
mod revision;
mod selection;
mod step;
mod step_keys;
mod steps;
mod tables;

pub use crate::source::expression::Variables;
pub use allowance::Allowance;
pub use budget::{Cost, over_budget, ration};
pub use case::{CHECKED_NOTHING, Case, WRITES_NOT_ALLOWED};
pub use context::Context;
pub use document::Document;
pub use expect::{Condition, Expect, Outcome};
pub use file::schema;
pub use listing::spell_out;
pub use measurement::{Limits, Quantity, Since};
pub use needs::Needs;
pub use plan::plan;
pub use request::{Outgoing, RequestSpec};
pub use selection::Selection;
pub use step::{Action, BenchStep, Deferred, Read, SendStep, Step, Watch, Write};
