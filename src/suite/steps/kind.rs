//! What every kind of step must say about itself.

use crate::profile::{Capability, Profile};
use crate::source::expression::{Scope, Variables};
use crate::source::{Diagnostic, Located, Node};
use crate::suite::context::Context;
use crate::suite::keys::Key;
use crate::suite::step::Action;
use crate::wire::Span;

/// Its facts hold whatever the arguments are, so they count even for a step that is resolved only at run time.
/// None has a default, so that none can be forgotten.
pub struct StepKind {
    /// Its key in a step, with the shape of its arguments.
    pub key: Key,
    pub parser: Parser,
    pub writes: Writes,
    /// What the bench must be able to do.
    pub capability: Option<Capability>,
    /// Takes its arguments as they are written; gives the names under which it keeps values.
    pub keeps: fn(&Located<Node>) -> Vec<Located<Node>>,
    /// Whether its arguments may be in engineering units, which can depend on a setting of the device.
    pub uses_units: bool,
}

pub type Parsed<T = Action> = Result<T, Diagnostic>;

pub enum Parser {
    /// Takes the arguments with their expressions resolved.
    Resolved(fn(&Context, &Located<Node>) -> Parsed),
    /// Evaluates the arguments itself, and gives nothing if they are pending.
    AsWritten(fn(&Located<Node>, &Scope, &Variables) -> Parsed<Option<Action>>),
}

pub enum Writes {
    Never,
    /// It depends on the bytes that the step sends.
    Possibly,
    Always {
        /// Finds the addresses in arguments of which a part is pending.
        addresses: fn(&Profile, &Located<Node>) -> Option<Span>,
    },
}

pub fn keeps_nothing(_: &Located<Node>) -> Vec<Located<Node>> {
    Vec::new()
}

/// For a step that has the key `keep` among its arguments.
pub fn keeps_its_result(arguments: &Located<Node>) -> Vec<Located<Node>> {
    arguments.get("keep").into_iter().cloned().collect()
}

/// What a step does in words, and the lines that belong under that.
pub struct Description {
    pub text: String,
    pub details: Vec<Description>,
}

impl Description {
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), details: Vec::new() }
    }

    pub fn detail(mut self, label: &str, text: impl std::fmt::Display) -> Self {
        self.details.push(Self::new(format!("{label:9} {text}")));
        self
    }

    pub fn kept_as(self, name: Option<&String>) -> Self {
        match name {
            Some(name) => self.detail("keep as", name),
            None => self,
        }
    }
}

pub fn on_or_off(level: bool) -> &'static str {
    if level { "on" } else { "off" }
}
