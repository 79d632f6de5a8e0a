//! `wait`, `skip`, `disconnect` and `ask`: the steps that pause or end a case, or its connection.

use super::kind::{Description, Parsed, Parser, StepKind, Writes, keeps_nothing};
use crate::profile::Capability;
use crate::source::{Located, Node};
use crate::suite::context::Context;
use crate::suite::keys::{Key, Shape, fields, names};
use crate::suite::step::{Action, BenchStep};

pub const WAIT: StepKind = StepKind {
    key: Key::new("wait", Shape::Duration, "Waits for so long, as 500us, 20ms, 1.5s or 2min."),
    parser: Parser::Resolved(|_, node| node.duration().map(Action::Wait)),
    writes: Writes::Never,
    capability: None,
    keeps: keeps_nothing,
    uses_units: false,
};

pub const SKIP: StepKind = StepKind {
    key: Key::new("skip", Shape::Text, "Ends the case as skipped, for this reason."),
    parser: Parser::Resolved(|_, node| Ok(Action::Skip(node.text()?.to_owned()))),
    writes: Writes::Never,
    capability: None,
    keeps: keeps_nothing,
    uses_units: false,
};

pub const DISCONNECT: StepKind = StepKind {
    key: Key::new(
        "disconnect",
        Shape::Word(|| names(&IS_ABRUPT)),
        "Closes or resets the connection. The next request connects again.",
    ),
    parser: Parser::Resolved(|_, node| Ok(Action::Disconnect { abruptly: node.choice(&IS_ABRUPT)? })),
    writes: Writes::Never,
    capability: None,
    keeps: keeps_nothing,
    uses_units: false,
};

const IS_ABRUPT: [(&str, bool); 2] = [("close", false), ("reset", true)];

pub const ASK: StepKind = StepKind {
    key: Key::new(
        "ask",
        Shape::Either(&[Shape::Text, Shape::Map(&[&ASK_KEYS])]),
        "Asks a question, to which the operator must say yes.",
    ),
    parser: Parser::Resolved(ask),
    writes: Writes::Never,
    capability: Some(Capability::Operator),
    keeps: keeps_nothing,
    uses_units: false,
};

const ASK_KEYS: [Key; 2] = [
    Key::new("name", Shape::Text, "The name by which the simulator of a bundled device knows the question."),
    Key::new("says", Shape::Text, "The question."),
];

fn ask(_: &Context, node: &Located<Node>) -> Parsed {
    let [name, says] = if matches!(node.value, Node::Map(_)) { fields(node, &ASK_KEYS)? } else { [None, Some(node)] };
    let name = name.map(Located::text).transpose()?.unwrap_or_default().to_owned();
    let says = node.needs(says, "says")?.text()?.to_owned();
    Ok(Action::Bench(BenchStep::Ask { name, says }))
}

pub fn describe_disconnect(abruptly: bool) -> Description {
    Description::new(if abruptly { "reset the connection" } else { "close the connection" })
}

pub fn describe_question(name: &str, says: &str) -> Description {
    let name = if name.is_empty() { String::new() } else { format!(" ({name})") };
    Description::new(format!("ask{name}: {says}")).detail("expect", "yes")
}
