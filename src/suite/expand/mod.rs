//! Takes the steps of a case as they are written; gives steps that are ready to run, and what they need.
//!
//! A step that uses a kept value is checked as far as it can be, and expanded again when it runs.

mod expander;
mod sequence;
mod weight;

pub use expander::Expander;
