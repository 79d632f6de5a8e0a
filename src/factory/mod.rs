//! The production line. Takes runs and the records of earlier ones; gives many units at once, one
//! record of a run's parts, and the figures of a batch.

mod alike;
mod attempt;
mod fleet;
mod ledger;
mod merge;
mod scope;
mod spreadsheet;
mod statistics;

pub use fleet::{Fleet, Member};
pub use ledger::Ledger;
pub use merge::merge;
pub use spreadsheet::spreadsheet;
pub use statistics::Batch;
