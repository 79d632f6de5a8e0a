//! Takes a case; gives its steps in words, with their real addresses, values, requests and expected replies.

use super::case::Case;
use super::context::Context;
use super::selection::describe_span;
use super::step::{Action, Deferred, Step};
use super::steps::{self, Description};
use crate::profile::Capability;
use crate::source::expression::{Evaluator, Scope, Variables};
use crate::source::{Located, Node, OptionalNode};

/// The lines that belong under a case's id and title. They hold text from the user's files as it is.
pub fn spell_out(case: &Case, context: &Context) -> Vec<String> {
    let mut outline = heading(case);
    outline.extend(describe_steps(&case.steps, context));
    if !case.teardown.is_empty() {
        outline.push(Description { text: "teardown".to_owned(), details: describe_steps(&case.teardown, context) });
    }
    let mut lines = Vec::new();
    add_lines(&outline, 0, &mut lines);
    lines
}

fn add_lines(outline: &[Description], depth: usize, lines: &mut Vec<String>) {
    for description in outline {
        lines.push("  ".repeat(depth) + &description.text);
        add_lines(&description.details, depth + 1, lines);
    }
}

/// What holds for the case as a whole.
fn heading(case: &Case) -> Vec<Description> {
    let mut needs = Vec::new();
    needs.extend(case.needs.writes.then_some("writes"));
    needs.extend(case.needs.test_state.then_some("test-state"));
    for (name, capability) in Capability::NAMES {
        needs.extend(case.needs.capabilities.contains(&capability).then_some(name));
    }
    let facts = [
        ("clause", case.clause.clone()),
        ("tags", case.tags.join(", ")),
        ("needs", needs.join(", ")),
        ("only warns", case.warn_only.clone().unwrap_or_default()),
        ("skipped", case.unmet.clone().unwrap_or_default()),
    ];
    let given = facts.iter().filter(|(_, text)| !text.is_empty());
    given.map(|(label, text)| Description::new(format!("{label}: {text}"))).collect()
}

fn describe_steps(steps: &[Step], context: &Context) -> Vec<Description> {
    let mut outline = Vec::new();
    for step in steps {
        let mut described = describe_action(&step.action, context);
        let notes = notes(step, context);
        match &mut described[..] {
            _ if notes.is_empty() => {}
            [only] if only.details.iter().all(|detail| detail.details.is_empty()) => only.details.extend(notes),
            _ => {
                described.extend(notes);
                described = vec![Description { details: described, ..steps::describe(&step.action, context) }];
            }
        }
        outline.extend(described);
    }
    outline
}

/// A group and a call are no more than their steps, so those stand in their place.
fn describe_action(action: &Action, context: &Context) -> Vec<Description> {
    if let Action::Group(steps) | Action::Call(steps) = action {
        return describe_steps(steps, context);
    }
    let mut description = steps::describe(action, context);
    if let Action::Repeat(_, steps) = action {
        description.details = describe_steps(steps, context);
        if description.details.is_empty() {
            return Vec::new();
        }
    }
    if let Action::Deferred(deferred) = action {
        description.details = describe_deferred(deferred, context);
    }
    vec![description]
}

/// The keys that any step can have.
fn notes(step: &Step, context: &Context) -> Vec<Description> {
    let mut notes = Description::new("");
    if let Some(watch) = &step.watch {
        let label = if watch.read_back { "read back" } else { "unchanged" };
        for span in &watch.spans {
            notes = notes.detail(label, describe_span(&context.profile, *span));
        }
    }
    let texts =
        [("because", &step.because), ("finding", &step.finding), ("only warn", &step.warn_only), ("mark", &step.mark)];
    for (label, text) in texts {
        if let Some(text) = text {
            notes = notes.detail(label, text);
        }
    }
    if let Some(allowance) = &step.allows_for {
        notes = notes.detail("allow for", allowance.summary());
    }
    notes.details
}

/// A step that is resolved at run time is shown as it is written, with all that is known already filled in.
fn describe_deferred(deferred: &Deferred, context: &Context) -> Vec<Description> {
    let entry = &deferred.entry;
    let mut filler = Filler { scope: deferred.scope.clone(), known: Vec::new() };
    let mut outline = Vec::new();
    if deferred.loops {
        outline.extend(filler.key("for_each", &entry.for_each));
        outline.extend(filler.key("repeat", &entry.repeat));
    } else {
        outline.extend(filler.bind(&entry.with));
        if entry.condition.node().is_some_and(|node| filler.value(node).is_none()) {
            outline.extend(filler.key("if", &entry.condition));
        }
    }
    match &deferred.preview {
        Some(action) => outline.extend(describe_action(action, context)),
        None => outline.extend(entry.actions.iter().map(|(key, arguments)| filler.line(key, arguments))),
    }
    if !deferred.loops {
        outline.extend(filler.key("unchanged", &entry.unchanged));
        outline.extend(filler.key("read_back", &entry.read_back));
        outline.extend(filler.key("because", &entry.because));
        outline.extend(filler.key("finding", &entry.finding));
        outline.extend(filler.key("warn_only", &entry.warn_only));
        outline.extend(filler.key("allows_for", &entry.allows_for));
        outline.extend(filler.key("mark", &entry.mark));
    }
    if !filler.known.is_empty() {
        outline.push(Description::new(format!("where {}", filler.known.join(", "))));
    }
    outline
}

/// Writes YAML on one line, and fills in each expression that does not wait for a kept value.
struct Filler {
    scope: Scope,
    /// The known values that the other expressions use, as `name = value`.
    known: Vec<String>,
}

impl Filler {
    /// No kept name is in scope here, so an expression that uses one fails, and stays as it is written.
    fn value(&self, node: &Located<Node>) -> Option<minijinja::Value> {
        Evaluator::new(&self.scope, &Variables::new()).value(node).ok().flatten()
    }

    /// Binds the names of `with`, and shows those that are not known yet.
    fn bind(&mut self, with: &OptionalNode) -> Vec<Description> {
        let mut unknown = Vec::new();
        for (name, node) in with.node().and_then(|with| with.entries().ok()).unwrap_or_default() {
            let value = self.value(node);
            if value.is_none() {
                unknown.push(Description::new(format!("with {} = {}", name.value, self.fill(node))));
            }
            self.scope = self.scope.bind(name, value);
        }
        unknown
    }

    fn key(&mut self, key: &str, given: &OptionalNode) -> Option<Description> {
        given.node().map(|node| self.line(key, node))
    }

    fn line(&mut self, key: &str, node: &Located<Node>) -> Description {
        Description::new(format!("{key}: {}", self.fill(node)))
    }

    fn fill(&mut self, node: &Located<Node>) -> String {
        match &node.value {
            Node::Text(text) => self.fill_text(text, node),
            Node::List(items) => {
                let items: Vec<String> = items.iter().map(|item| self.fill(item)).collect();
                format!("[{}]", items.join(", "))
            }
            Node::Map(entries) => {
                let entries: Vec<String> = entries.iter().map(|(key, value)| self.line(key, value).text).collect();
                format!("{{ {} }}", entries.join(", "))
            }
            Node::Null | Node::Bool(_) | Node::Int(_) | Node::Float(_) => node.value.to_string(),
        }
    }

    fn fill_text(&mut self, text: &str, node: &Located<Node>) -> String {
        let mut filled = String::new();
        let mut rest = text.trim();
        while let Some((literal, tail)) = rest.split_once("{{")
            && let Some((inside, tail)) = tail.split_once("}}")
        {
            let expression = ["{{", inside, "}}"].concat();
            filled += literal;
            match self.value(&node.place.holding(Node::Text(expression.clone()))) {
                Some(value) => filled += &value.to_string(),
                None => {
                    filled += &expression;
                    let known = Evaluator::new(&self.scope, &Variables::new()).values_used(&expression);
                    if !known.is_empty() && !self.known.contains(&known) {
                        self.known.push(known);
                    }
                }
            }
            rest = tail;
        }
        filled + rest
    }
}
