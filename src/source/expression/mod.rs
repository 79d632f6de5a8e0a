//! `{{ expressions }}` in suites and profiles. Takes a value of a file and the names in scope; gives what it stands for.
//!
//! They are MiniJinja's, made strict: `compiled` parses one, and `rewrite` puts the checks of `fields`, `compare` and
//! `missing` into it.

mod compare;
mod compiled;
mod convert;
mod evaluator;
mod fields;
mod filters;
pub mod missing;
mod rewrite;
mod scope;

pub use convert::{integer, items, to_value};
pub use evaluator::{Evaluator, names_in};
pub use scope::{Scope, Variables, are_of_one_kind};
