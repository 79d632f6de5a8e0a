//! Takes a value of a file, and the names in scope; gives it with its expressions replaced.

use std::collections::BTreeSet;

use minijinja::Value;
use minijinja::value::ValueKind;

use super::compare::MAY_BE_UNLIKE;
use super::compiled::{Outcome, compile, is_global};
use super::convert::to_node;
use super::scope::{Scope, Slot, Variables};
use super::{missing, to_value};
use crate::source::cost::{self, ITEM_WEIGHT, LARGEST_VALUE, charge, text_weight};
use crate::source::{Diagnostic, Located, Node, OptionalNode, Place};

/// While a step is parsed, the values of its key take several times their weight.
const HEAVIEST_KEY: usize = 200_000_000;

/// Replaces expressions by their values, and notes where it cannot yet.
pub struct Evaluator<'a> {
    scope: &'a Scope,
    kept: &'a Variables,
    pub pending: Vec<Place>,
    /// It has used a name whose kind of value varies.
    pub kind_varies: bool,
    /// The items and characters that it has made so far.
    size: usize,
    /// What those weigh.
    weight: usize,
}

impl<'a> Evaluator<'a> {
    pub fn new(scope: &'a Scope, kept: &'a Variables) -> Self {
        Self { scope, kept, pending: Vec::new(), kind_varies: false, size: 0, weight: 0 }
    }

    /// `node` with its expressions replaced. One that is pending becomes null.
    pub fn resolve(&mut self, node: &Located<Node>) -> Result<Located<Node>, Diagnostic> {
        let value = match &node.value {
            Node::Text(text) if text.contains("{{") => match self.interpolate(text, &node.place)? {
                Some(Outcome::Known(value) | Outcome::Unknown(value)) => {
                    let size = cost::size(&value).map_err(|problem| node.error(problem).hint("split it"))?;
                    self.grow(size.total(), size.weight(), &node.place)?;
                    cost::forget_made();
                    to_node(&value, &node.place)?.value
                }
                None => Node::Null,
            },
            Node::List(items) => Node::List(items.iter().map(|item| self.resolve(item)).collect::<Result<_, _>>()?),
            Node::Map(entries) => {
                let resolved = entries.iter().map(|(key, value)| Ok((key.clone(), self.resolve(value)?)));
                Node::Map(resolved.collect::<Result<_, Diagnostic>>()?)
            }
            Node::Text(text) => {
                self.grow(1 + text.len(), text_weight(text), &node.place)?;
                node.value.clone()
            }
            plain => {
                self.grow(1, size_of::<i128>(), &node.place)?;
                plain.clone()
            }
        };
        Ok(node.place.holding(value))
    }

    /// The value of `node`, for binding to a name. What rests on a missing value is missing too.
    pub fn value(&mut self, node: &Located<Node>) -> Result<Slot, Diagnostic> {
        let before = self.pending.len();
        let value = self.bound_value(node)?;
        if matches!(node.value, Node::List(_) | Node::Map(_)) {
            cost::size(&value).map_err(|problem| node.error(problem).hint("split it"))?;
        }
        Ok((self.pending.len() == before).then_some(value))
    }

    fn bound_value(&mut self, node: &Located<Node>) -> Result<Value, Diagnostic> {
        self.grow(1, ITEM_WEIGHT, &node.place)?;
        Ok(match &node.value {
            Node::Text(text) if text.contains("{{") => match self.interpolate(text, &node.place)? {
                Some(Outcome::Known(value)) => {
                    charge(cost::take_new_weight(&value), &node.place)?;
                    value
                }
                Some(Outcome::Unknown(_)) => missing::value(),
                None => Value::from(()),
            },
            Node::List(items) => {
                let values: Result<Vec<Value>, Diagnostic> = items.iter().map(|item| self.bound_value(item)).collect();
                Value::from(values?)
            }
            Node::Map(entries) => {
                let mut pairs = Vec::new();
                for (key, value) in entries {
                    charge(4 * ITEM_WEIGHT + key.len(), &key.place)?;
                    pairs.push((key.as_str(), self.bound_value(value)?));
                }
                Value::from_pairs(pairs)
            }
            _ => to_value(&self.resolve(node)?.value),
        })
    }

    /// Counts what it makes: the `size` against the limit of one value, and the `weight` against that of all.
    fn grow(&mut self, size: usize, weight: usize, place: &Place) -> Result<(), Diagnostic> {
        self.size += size;
        if self.size > LARGEST_VALUE {
            return Err(place.error(cost::too_large()).hint("split it"));
        }
        self.weight += weight;
        if self.weight > HEAVIEST_KEY {
            return Err(place.error("the values of this key take too much memory").hint("split it"));
        }
        charge(weight, place)
    }

    /// `a = 1, b = 2` for the plain values that an expression uses.
    pub fn values_used(&self, text: &str) -> String {
        let Ok(compiled) = compile(text.trim().trim_start_matches("{{").trim_end_matches("}}")) else {
            return String::new();
        };
        let shown = |name: &String| {
            let value = missing::as_none(self.lookup(name)?.clone()?);
            (value.kind() != ValueKind::Map)
                .then(|| format!("{name} = {}", value.to_string().chars().take(80).collect::<String>()))
        };
        compiled.names.iter().filter_map(shown).collect::<Vec<_>>().join(", ")
    }

    fn lookup(&self, name: &str) -> Option<&Slot> {
        self.scope.find(name).map(|binding| &binding.slot).or(self.kept.get(name))
    }

    /// Whether the sides of a comparison, which use these names, may rightly be of different kinds. What the device
    /// gave is always of one kind, so to compare that with another is a mistake.
    fn may_be_unlike(&self, names: &BTreeSet<String>, text: &str) -> bool {
        let is_kept = |name: &String| self.scope.find(name).is_none() && self.kept.contains_key(name);
        !names.iter().any(is_kept) && self.varies(names, text)
    }

    fn varies(&self, names: &BTreeSet<String>, text: &str) -> bool {
        // The choices of one of the profile's settings may mix words and numbers.
        text.contains("profile.settings")
            || names.iter().any(|name| self.scope.find(name).is_some_and(|binding| binding.kind_varies))
    }

    /// Text that is one expression keeps that expression's type. Any other becomes text.
    /// It gives nothing while a part is pending.
    fn interpolate(&mut self, text: &str, place: &Place) -> Result<Option<Outcome>, Diagnostic> {
        let mut joined = String::new();
        let mut rest = text.trim();
        let before = self.pending.len();
        while let Some((literal, tail)) = rest.split_once("{{") {
            let unclosed = || place.error("`{{` is never closed").hint("end the expression with `}}`");
            let (expression, tail) = tail.split_once("}}").ok_or_else(unclosed)?;
            let value = self.evaluate(expression, place)?;
            if rest.len() == text.trim().len() && literal.is_empty() && tail.is_empty() {
                return Ok(value);
            }
            joined.push_str(literal);
            if let Some(Outcome::Known(value) | Outcome::Unknown(value)) = value {
                joined += &value.to_string();
            }
            if joined.len() > LARGEST_VALUE {
                return Err(place
                    .error(format!("this text has more than {LARGEST_VALUE} characters"))
                    .hint("split it"));
            }
            rest = tail;
        }
        joined += rest;
        cost::note_made(joined.len());
        Ok((self.pending.len() == before).then(|| Outcome::Known(Value::from(joined))))
    }

    fn evaluate(&mut self, text: &str, place: &Place) -> Result<Option<Outcome>, Diagnostic> {
        let broken = |error: minijinja::Error| {
            let detail = error.detail().map(|detail| format!(": {detail}")).unwrap_or_default();
            place.error(format!("in `{:.200}`: {}{detail}", text.trim(), error.kind())).hint("expressions are Jinja's")
        };
        let compiled = compile(text).map_err(broken)?;
        let mut context = Vec::new();
        let mut waits = false;
        for name in &compiled.names {
            match self.lookup(name) {
                Some(Some(value)) => context.push((name.as_str(), value.clone())),
                Some(None) => waits = true,
                None if is_global(name) => {}
                None => {
                    let mut known: Vec<&String> =
                        self.scope.bindings().map(|binding| &binding.name).chain(self.kept.keys()).collect();
                    known.sort();
                    return Err(place
                        .error(format!("unknown name `{name}`"))
                        .hint("a profile's expressions see its settings and points")
                        .suggest(name, known));
                }
            }
        }
        self.kind_varies |= self.varies(&compiled.names, text);
        if waits {
            self.pending.push(place.clone());
            return Ok(None);
        }
        if !compiled.comparisons.is_empty() {
            let flags = compiled.comparisons.iter().map(|names| self.may_be_unlike(names, text));
            context.push((MAY_BE_UNLIKE, Value::from_iter(flags)));
        }
        match compiled.evaluate(&Value::from_pairs(context)).map_err(broken)? {
            Outcome::Known(value) if value.is_undefined() => Err(place
                .error(format!("`{}` has no value", text.trim()))
                .hint("check the names of its fields, and its indexes")),
            outcome => Ok(Some(outcome)),
        }
    }
}

impl OptionalNode {
    /// With its expressions replaced, none of which may wait for a kept value.
    pub fn resolved(&self, scope: &Scope) -> Result<Self, Diagnostic> {
        self.parse(|node| Evaluator::new(scope, &Variables::new()).resolve(node)).map(Self::from)
    }
}

/// The names that the expressions in `node` use. One that does not compile is reported when it is evaluated.
pub fn names_in(node: &Located<Node>) -> Vec<String> {
    match &node.value {
        Node::Text(text) => {
            let expressions = text.split("{{").skip(1).filter_map(|rest| compile(rest.split_once("}}")?.0).ok());
            expressions.flat_map(|compiled| compiled.names.clone()).collect()
        }
        Node::List(items) => items.iter().flat_map(names_in).collect(),
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    #[rstest]
    #[case("a[b:c + 1]", &["a", "b", "c"])]
    #[case("(a | list)[:1] + b.pdu[8:]", &["a", "b"])]
    #[case("a[::-1] + [{'x:': b}]", &["a", "b"])]
    fn the_names_in_slices_are_found(#[case] text: &str, #[case] names: &[&str]) {
        assert_eq!(Vec::from_iter(&super::compile(text).unwrap().names), names);
    }
}
