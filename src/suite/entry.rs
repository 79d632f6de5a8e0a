//! Steps and procedures as a file has them, before any expression is resolved.

use std::collections::HashMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::source::{Located, Node, OptionalNode};

pub type Entry = Arc<Located<StepEntry>>;
pub type Steps = Vec<Entry>;
pub type Procedures = HashMap<String, Procedure>;

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Procedure {
    /// The names that a call must give in its `with`.
    #[serde(default)]
    pub takes: Vec<String>,
    /// What the procedure does.
    pub steps: Steps,
}

/// `step_keys` reads it, and describes its keys.
#[derive(Debug, Default)]
pub struct StepEntry {
    /// Each key that names a kind of step, such as `read`, with its arguments. A sound step has at most one.
    pub actions: Vec<(&'static str, Located<Node>)>,
    /// The value of `do`.
    pub call: OptionalNode,
    pub steps: Steps,

    pub for_each: OptionalNode,
    pub repeat: OptionalNode,
    pub with: OptionalNode,
    /// The value of `if`.
    pub condition: OptionalNode,
    pub unchanged: OptionalNode,
    pub read_back: OptionalNode,
    pub warn_only: OptionalNode,
    pub because: OptionalNode,
    pub finding: OptionalNode,
    pub allows_for: OptionalNode,
    pub mark: OptionalNode,
}
