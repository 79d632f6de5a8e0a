//! Bench files. Takes YAML and the device's profile; gives the target, the instruments with their
//! wiring, and what they can do. It also gives the JSON Schema of all that it reads.

mod bindings;
mod document;
mod instruments;

pub use document::{BenchFile, schema};
