//! `keep` and `check`: the steps that work on expressions alone, and send nothing.

use minijinja::Value;

use super::kind::{Description, Parsed, Parser, StepKind, Writes, keeps_nothing};
use crate::source::expression::{Evaluator, Scope, Variables};
use crate::source::{Located, Node};
use crate::suite::evaluate::{parse_unless_pending, truth};
use crate::suite::keys::{Key, Shape};
use crate::suite::step::Action;

pub const KEEP: StepKind = StepKind {
    key: Key::new("keep", Shape::NamesOf(&Shape::Anything), "Keeps values for later steps, as `{ name: value }`."),
    parser: Parser::AsWritten(keep),
    writes: Writes::Never,
    capability: None,
    keeps: |arguments| {
        let entries = arguments.entries().unwrap_or_default();
        entries.iter().map(|(name, _)| name.place.holding(Node::Text(name.value.clone()))).collect()
    },
    uses_units: false,
};

pub const CHECK: StepKind = StepKind {
    key: Key::new("check", Shape::Boolean, "An expression that must be true."),
    parser: Parser::AsWritten(check),
    writes: Writes::Never,
    capability: None,
    keeps: keeps_nothing,
    uses_units: false,
};

fn keep(node: &Located<Node>, scope: &Scope, kept: &Variables) -> Parsed<Option<Action>> {
    let entries = node.entries()?;
    let mut values = Vec::new();
    // Those after a pending value are evaluated too, so that their mistakes are found.
    for (name, node) in entries {
        if let Some(value) = Evaluator::new(scope, kept).value(node)? {
            values.push((name.value.clone(), value));
        }
    }
    Ok(if values.len() == entries.len() { Some(Action::Keep(values)) } else { None })
}

fn check(node: &Located<Node>, scope: &Scope, kept: &Variables) -> Parsed<Option<Action>> {
    let Some(holds) = parse_unless_pending(node, scope, kept, truth)? else { return Ok(None) };
    let text = node.text().unwrap_or_default();
    Ok(Some(Action::Check {
        holds,
        expression: text.trim_matches(|c: char| c.is_whitespace() || "{}".contains(c)).to_owned(),
        values_used: if holds { String::new() } else { Evaluator::new(scope, kept).values_used(text) },
    }))
}

pub fn describe_keep(values: &[(String, Value)]) -> Description {
    let values: Vec<String> = values.iter().map(|(name, value)| format!("{name} = {value}")).collect();
    Description::new(format!("keep {}", values.join(", ")))
}

pub fn describe_check(expression: &str, holds: bool) -> Description {
    let expression = if expression.is_empty() { "a constant" } else { expression };
    Description::new(format!("check {expression}, which is {holds}"))
}
