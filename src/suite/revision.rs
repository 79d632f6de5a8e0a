//! Takes a case as its file has it; gives its *revision*, a short hash of what it sends and expects. A baseline holds
//! these, so that a later version can tell which cases were reworked.
//!
//! Titles, clauses, reasons and layout do not count, and neither does the profile. To hash in another way makes every
//! case look reworked against the baselines that users have.

use super::document::Document;
use super::entry::{StepEntry, Steps};
use super::file::CaseEntry;
use crate::source::{Located, Node, OptionalNode, Source};

const DIGITS: usize = 8;

pub fn revision(document: &Document, case: &CaseEntry) -> String {
    let mut text = keyed("requires", &document.requires) + &keyed("requires", &case.requires);
    for steps in [&document.setup, &case.setup, &case.steps, &case.teardown, &document.teardown] {
        text += &steps_text(steps, document, &[]);
    }
    add_bindings(&mut text, &case.with);
    text += &keyed("for_each", &case.for_each);
    for with in document.with.iter().rev() {
        add_bindings(&mut text, with);
    }
    Source::new("", text).sha256()[..DIGITS].to_owned()
}

/// `callers` are the procedures that these steps are within.
fn steps_text(steps: &Steps, document: &Document, callers: &[&str]) -> String {
    let texts: Vec<String> = steps.iter().map(|step| step_text(step, document, callers)).collect();
    format!("[{}]", texts.join(";"))
}

fn step_text(step: &StepEntry, document: &Document, callers: &[&str]) -> String {
    // The keys that only name or soften a finding are left out.
    let mut text = keyed("if", &step.condition);
    for (key, arguments) in &step.actions {
        text += &format!("{key}:{}", node_text(arguments));
    }
    text += &keyed("unchanged", &step.unchanged);
    text += &keyed("read_back", &step.read_back);
    text += &keyed("mark", &step.mark);
    text += &steps_text(&step.steps, document, callers);
    if let Some(name) = step.call.node().and_then(|name| name.text().ok())
        && !callers.contains(&name)
        && let Some(procedure) = document.procedures.get(name)
    {
        text += &steps_text(&procedure.steps, document, &[callers, &[name]].concat());
    }
    add_bindings(&mut text, &step.with);
    text + &keyed("repeat", &step.repeat) + &keyed("for_each", &step.for_each)
}

/// Adds the names of a `with` that the text uses, so that a new name for one case leaves the others as they are.
fn add_bindings(text: &mut String, with: &OptionalNode) {
    let bindings = with.node().and_then(|with| with.entries().ok()).unwrap_or_default();
    // Each may use those before it.
    for (name, value) in bindings.iter().rev() {
        if uses(text, name) {
            *text += &format!("{}={}", name.value, node_text(value));
        }
    }
}

fn uses(text: &str, name: &str) -> bool {
    let expressions = text.split("{{").skip(1).filter_map(|rest| rest.split("}}").next());
    let mut paths =
        expressions.flat_map(|expression| expression.split(|c: char| !c.is_alphanumeric() && !"_.".contains(c)));
    paths.any(|path| path.split('.').next() == Some(name))
}

fn keyed(key: &str, value: &OptionalNode) -> String {
    value.node().map(|node| format!("{key}:{}", node_text(node))).unwrap_or_default()
}

fn node_text(node: &Located<Node>) -> String {
    match &node.value {
        Node::Null => "~".to_owned(),
        Node::Bool(flag) => flag.to_string(),
        Node::Int(number) => number.to_string(),
        Node::Float(number) => number.to_string(),
        Node::Text(text) => format!("'{}'", Vec::from_iter(text.split_whitespace()).join(" ")),
        Node::List(items) => format!("[{}]", Vec::from_iter(items.iter().map(node_text)).join(",")),
        Node::Map(entries) => {
            let mut pairs =
                Vec::from_iter(entries.iter().map(|(key, value)| format!("{}:{}", key.value, node_text(value))));
            pairs.sort();
            format!("({})", pairs.join(","))
        }
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    const SUITE: &str = r#"
format: 1
suite: s
with: { base: 5, level: "{{ base + 1 }}", unused: 7 }
procedures:
  look: { steps: [{ read: { point: a, expect: "{{ level }}" }, because: It must. }] }
  other: { steps: [wait: 1s] }
cases:
  - { id: c, title: Old, steps: [do: look] }
"#;

    fn revision_of(text: &str) -> String {
        let document = Document::from_sources(&[Source::new("s.yaml", text)]).unwrap().unwrap();
        revision(&document, &document.cases[0])
    }

    #[test]
    fn the_hash_is_the_one_that_stored_baselines_hold() {
        assert_eq!(revision_of(SUITE), "486f7258");
    }

    #[rstest]
    #[case("title: Old", "title: New", false)]
    #[case("It must.", "It should.", false)]
    #[case("unused: 7", "unused: 8", false)]
    #[case("wait: 1s", "wait: 2s", false)]
    #[case("base: 5", "base: 6", true)]
    #[case("point: a", "point: b", true)]
    #[case("[do: look]", "[{ do: look, unchanged: a }]", true)]
    #[case("title: Old", "requires: hazards", true)]
    fn only_what_is_sent_or_expected_counts(#[case] old: &str, #[case] new: &str, #[case] counts: bool) {
        assert_eq!(revision_of(&SUITE.replace(old, new)) != revision_of(SUITE), counts);
    }
}
