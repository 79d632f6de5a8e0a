//! Users' YAML files. Takes bytes; gives typed documents whose values remember their line and
//! column, diagnostics that point at them, and the values of their expressions.

mod cost;
mod diagnostic;
pub mod expression;
pub mod key;
mod name;
mod node;
mod read;
pub mod schema;
mod text;
mod yaml;

pub use cost::{at_half_weight, charge, metered, text_weight, value_weight};
pub use diagnostic::{Diagnostic, Place, nearest, printable};
pub use name::file_name;
pub use node::{Node, OptionalNode};
pub use read::{decode, read_bytes};
pub use text::{Source, sha256};
pub use yaml::{Located, parse, parse_versioned};
