//! Evaluates the keys that cases and steps share. Takes a key's value and the names in scope; gives what it stands
//! for. A value is *pending* while it waits for something that an earlier step will keep at run time.

use minijinja::Value;

use crate::source::expression::{Evaluator, Scope, Variables, are_of_one_kind, items};
use crate::source::{Diagnostic, Located, Node, OptionalNode, charge};

/// The most steps of a plan, and the most turns of a loop.
pub const MOST_STEPS: usize = 2_000_000;

/// One turn of a `for_each`: the scope with its items bound, and those items.
pub type Combination = (Scope, Vec<Value>);

/// Each combination of the items of `for_each`. A pending list sets `pending` and stands for one pending item, so
/// that the steps inside are still checked.
pub fn combinations(
    for_each: &OptionalNode,
    scope: &Scope,
    kept: &Variables,
    pending: &mut bool,
) -> Result<Vec<Combination>, Diagnostic> {
    let mut rows = vec![(scope.clone(), Vec::new())];
    for (name, list) in for_each.node().map(Located::entries).transpose()?.unwrap_or_default() {
        let mut grown = Vec::new();
        for (scope, chosen) in &rows {
            let mut evaluator = Evaluator::new(scope, kept);
            let Some(value) = evaluator.value(list)? else {
                *pending = true;
                charge(binding_weight(name), &list.place)?;
                grown.push((scope.bind(name, None), chosen.clone()));
                continue;
            };
            let items = items(&value, &list.place)?;
            let turn_weight = binding_weight(name) + 2 * size_of::<Combination>() + size_of_val(&chosen[..]);
            charge(items.len() * turn_weight, &list.place)?;
            let kind_varies = evaluator.kind_varies || !are_of_one_kind(&items);
            for item in items {
                grown.push((scope.bind_as(name, Some(item.clone()), kind_varies), [&chosen[..], &[item]].concat()));
            }
            if grown.len() > MOST_STEPS {
                return Err(list
                    .error(format!("this loop runs more than {MOST_STEPS} times"))
                    .hint("shorten its lists"));
            }
        }
        rows = grown;
    }
    Ok(rows)
}

/// Binds the names of `with`, each of which may use those before it. Sets `pending` if one of them is.
pub fn bind(with: &OptionalNode, scope: &Scope, kept: &Variables, pending: &mut bool) -> Result<Scope, Diagnostic> {
    let mut scope = scope.clone();
    for (name, node) in with.node().map(Located::entries).transpose()?.unwrap_or_default() {
        let mut evaluator = Evaluator::new(&scope, kept);
        let slot = evaluator.value(node)?;
        let kind_varies = evaluator.kind_varies;
        charge(binding_weight(name), &node.place)?;
        *pending |= slot.is_none();
        scope = scope.bind_as(name, slot, kind_varies);
    }
    Ok(scope)
}

/// About the bytes that a scope takes for one name.
fn binding_weight(name: &str) -> usize {
    128 + name.len()
}

/// Resolves the expressions in `node` and parses it. It gives nothing if a part is pending, but still reports a
/// mistake in any other part.
pub fn parse_unless_pending<T>(
    node: &Located<Node>,
    scope: &Scope,
    kept: &Variables,
    parse: impl FnOnce(&Located<Node>) -> Result<T, Diagnostic>,
) -> Result<Option<T>, Diagnostic> {
    let mut evaluator = Evaluator::new(scope, kept);
    let parsed = parse(&evaluator.resolve(node)?);
    if evaluator.pending.is_empty() {
        return parsed.map(Some);
    }
    let Err(problem) = parsed else { return Ok(None) };
    let at = problem.place.as_ref().map(|place| (place.line, place.column));
    let is_about_a_pending_part = evaluator.pending.iter().any(|place| Some((place.line, place.column)) == at);
    if is_about_a_pending_part { Ok(None) } else { Err(problem) }
}

/// The reason in `warn_only`. An expression may give none.
pub fn reason(node: &Located<Node>) -> Result<Option<String>, Diagnostic> {
    match &node.value {
        Node::Null | Node::Bool(false) => Ok(None),
        Node::Text(why) => Ok(Some(why.clone())),
        _ => Err(node.mismatch("text").hint("say why a failure here is only a warning")),
    }
}

pub fn truth(node: &Located<Node>) -> Result<bool, Diagnostic> {
    match node.value {
        Node::Bool(holds) => Ok(holds),
        _ => Err(node.mismatch("true or false").hint("write a comparison, as \"{{ level > 3 }}\"")),
    }
}

/// The name under which `keep` holds a value.
pub fn kept_name(node: &Located<Node>) -> Result<String, Diagnostic> {
    let name = node.text()?;
    let usable = name.starts_with(|first: char| !first.is_ascii_digit())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if !usable || ["profile", "link", "bench", "now"].contains(&name) {
        return Err(node
            .error(format!("`{name}` cannot name a value"))
            .hint("use letters, digits and _, and no built-in name"));
    }
    Ok(name.to_owned())
}
