//! One suite file as it is written. Takes its text; gives its keys, and the JSON Schema that describes them.
//!
//! The comment on each field is that key's description in the schema.

use std::sync::Arc;

use indexmap::IndexMap;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Deserialize;

use super::entry::{Procedure, Steps};
use super::keys::{Key, Shape, names};
use super::step_keys::{FOR_EACH, REASON, STEPS, WITH};
use crate::profile::Capability;
use crate::source::{Diagnostic, Located, OptionalNode, Source, parse_versioned};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SuiteFile {
    /// The version of the file format: 1.
    format: Located<u32>,
    /// The first part of each case's id. Several files may share it. A file that is only included leaves it out.
    #[serde(default)]
    #[schemars(schema_with = "label")]
    pub suite: Option<Located<String>>,
    /// A line for `modrig list`.
    #[serde(default)]
    #[schemars(schema_with = "label")]
    pub title: Option<String>,
    /// Files, relative to this one, whose names, procedures, set-up, teardown and cases are added.
    #[serde(default)]
    #[schemars(with = "Option<Vec<String>>")]
    pub include: Vec<Located<String>>,
    /// A condition without which the file has no cases.
    #[serde(default)]
    #[schemars(schema_with = "condition")]
    pub when: OptionalNode,
    /// What every case of the file needs. Without it they are skipped.
    #[serde(default)]
    #[schemars(schema_with = "requires")]
    pub requires: OptionalNode,
    /// Names for expressions. Each may use those before it.
    #[serde(default)]
    #[schemars(schema_with = "with")]
    pub with: OptionalNode,
    /// Lists of steps that `do` calls by name.
    #[serde(default)]
    #[schemars(with = "Option<IndexMap<String, Procedure>>")]
    pub procedures: IndexMap<String, Located<Procedure>>,
    /// Steps that run before every case.
    #[serde(default)]
    #[schemars(schema_with = "steps")]
    pub setup: Steps,
    /// Steps that run after every case, however it ends.
    #[serde(default)]
    #[schemars(schema_with = "steps")]
    pub teardown: Steps,
    /// The cases, in the order in which they run.
    #[serde(default)]
    #[schemars(with = "Option<Vec<CaseEntry>>")]
    pub cases: Vec<Located<CaseEntry>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CaseEntry {
    /// A stable name without spaces.
    #[schemars(schema_with = "label")]
    pub id: OptionalNode,
    /// The requirement, as a sentence.
    #[schemars(schema_with = "label")]
    pub title: OptionalNode,
    /// Where the requirement is written.
    #[schemars(schema_with = "label")]
    pub clause: OptionalNode,
    /// Words by which `--filter` finds the case.
    #[schemars(schema_with = "labels")]
    pub tags: OptionalNode,
    /// Makes a case for each item of a list, as `{ name: list }`.
    #[schemars(schema_with = "for_each")]
    pub for_each: OptionalNode,
    /// Names for the case's expressions. Each may use those before it.
    #[schemars(schema_with = "with")]
    pub with: OptionalNode,
    /// A condition without which the case does not exist.
    #[schemars(schema_with = "condition")]
    pub when: OptionalNode,
    /// What the case needs beyond what its steps show. Without it the case is skipped.
    #[schemars(schema_with = "requires")]
    pub requires: OptionalNode,
    /// Why an unmet expectation is only a warning. A malformed reply still fails.
    #[schemars(schema_with = "reason")]
    pub warn_only: OptionalNode,
    /// Steps that run before the case's own.
    #[schemars(schema_with = "steps")]
    pub setup: Steps,
    /// What the case does. It stops at its first failure.
    #[schemars(schema_with = "steps")]
    pub steps: Steps,
    /// Steps that run however the case ends. They must be safe to run after any step, and twice.
    #[schemars(schema_with = "steps")]
    pub teardown: Steps,
}

impl SuiteFile {
    pub fn parse(source: &Arc<Source>) -> Result<Self, Diagnostic> {
        let file: Self = parse_versioned(source, "suite")?;
        file.format.expect_format("suite")?;
        Ok(file)
    }
}

pub const FUNCTION_REQUIREMENT: [Key; 1] =
    [Key::new("function", Shape::Integer, "A function code that the profile must list.")];

/// The words that `requires` takes.
pub fn requirement_words() -> Vec<&'static str> {
    let mut words = names(&Capability::NAMES);
    words.extend(["writes", "test-state", "tcp", "serial", "rtu", "ascii"]);
    words
}

pub fn schema() -> Schema {
    crate::source::schema::of::<SuiteFile>("modrig suite")
}

/// Text, or a number that stands for its digits.
const LABEL: Shape = Shape::Either(&[Shape::Scalar, Shape::Nothing]);
const LABELS: Shape = Shape::OneOrMany(&LABEL);
const REQUIRES: Shape =
    Shape::OneOrMany(&Shape::Either(&[Shape::Word(requirement_words), Shape::Map(&[&FUNCTION_REQUIREMENT])]));

/// `schema_with` takes a function, so each shape gets one.
macro_rules! schema_functions {
    ($($name:ident = $shape:expr;)+) => {
        $(fn $name(generator: &mut SchemaGenerator) -> Schema {
            $shape.schema(generator)
        })+
    };
}

schema_functions! {
    label = LABEL;
    labels = LABELS;
    condition = Shape::Boolean;
    requires = REQUIRES;
    for_each = FOR_EACH;
    with = WITH;
    reason = REASON;
    steps = STEPS;
}
