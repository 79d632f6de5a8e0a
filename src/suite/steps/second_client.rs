//! `second_client`: the step that asks on two connections at once.

use super::kind::{Description, Parsed, Parser, StepKind, Writes, keeps_nothing};
use super::send::bytes;
use crate::source::{Located, Node};
use crate::suite::context::Context;
use crate::suite::keys::{Key, Shape, fields, names};
use crate::suite::request::RequestSpec;
use crate::suite::step::Action;
use crate::wire::{Framing, describe_request, hex, pdu_may_write};

pub const SECOND_CLIENT: StepKind = StepKind {
    key: Key::new(
        "second_client",
        Shape::Map(&[&KEYS]),
        "Opens a second TCP connection beside the usual one, and sends a request on each while both are open.",
    ),
    parser: Parser::Resolved(parse),
    writes: Writes::Never,
    capability: None,
    keeps: keeps_nothing,
    uses_units: false,
};

const KEYS: [Key; 2] = [
    Key::new("pdu", Shape::Hex, "A request that only reads and must get a normal reply, in hex."),
    Key::new(
        "served",
        Shape::Word(|| names(&BOTH_SERVED)),
        "Whether the device must serve `both` clients, or only `one`.",
    ),
];

const BOTH_SERVED: [(&str, bool); 2] = [("one", false), ("both", true)];

fn parse(context: &Context, node: &Located<Node>) -> Parsed {
    let [pdu, served] = fields(node, &KEYS)?;
    if context.framing != Framing::Tcp {
        return Err(node.error("only Modbus/TCP has several clients").hint("add `requires: [tcp]` to the case"));
    }
    let given = node.needs(pdu, "pdu")?;
    let pdu = bytes(given)?;
    if pdu.is_empty() || pdu_may_write(&pdu) {
        return Err(given.error("a second client may only read").hint("give a read, as \"03 0000 0001\""));
    }
    let both_served = node.needs(served, "served")?.choice(&BOTH_SERVED)?;
    Ok(Action::SecondClient { request: RequestSpec::plain(pdu).into(), both_served })
}

pub fn describe(request: &RequestSpec, both_served: bool) -> Description {
    Description::new(format!("send {} on two connections", describe_request(&request.pdu)))
        .detail("request", hex::spaced(&request.pdu))
        .detail("expect", if both_served { "a normal reply on both" } else { "a normal reply on one only" })
}
