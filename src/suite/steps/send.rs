//! `send` and `pipeline`: the steps that spell requests out byte for byte, sound or not.

use std::time::Duration;

use super::kind::{Description, Parsed, Parser, StepKind, Writes, keeps_its_result};
use crate::source::{Located, Node, Place};
use crate::suite::context::Context;
use crate::suite::effect::{Effect, PlannedWrite};
use crate::suite::evaluate::kept_name;
use crate::suite::expect::{EXPECTATION, Expect};
use crate::suite::keys::{Key, Shape, fields, names};
use crate::suite::request::RequestSpec;
use crate::suite::step::{Action, SendStep};
use crate::wire::frame::ChecksumDamage;
use crate::wire::{Framing, describe_request, hex};

const MOST_BYTES: usize = 4096;
const BAD_CHECKSUMS: [(&str, ChecksumDamage); 3] = [
    ("wrong", ChecksumDamage::LastByte),
    ("wrong-first-byte", ChecksumDamage::FirstByte),
    ("swapped", ChecksumDamage::Swapped),
];

pub const SEND: StepKind = StepKind {
    key: Key::new("send", REQUEST, "Sends a request that is given byte for byte, and may be wrong on purpose."),
    parser: Parser::Resolved(|context, node| Ok(Action::Send(request(node, context.framing)?.into()))),
    writes: Writes::Possibly,
    capability: None,
    keeps: keeps_its_result,
    uses_units: false,
};

const REQUEST: Shape = Shape::Map(&[&SEND_KEYS]);

const SEND_KEYS: [Key; 15] = [
    Key::new("pdu", Shape::Hex, "The function code and its data, in hex. modrig adds the rest of the frame."),
    Key::new("frame", Shape::Hex, "All the bytes of the frame in hex, in place of `pdu`."),
    Key::new("unit", Shape::Integer, "Another unit id than the device's."),
    Key::new("transaction", Shape::Integer, "The transaction id of a TCP frame."),
    Key::new("protocol", Shape::Integer, "The protocol id of a TCP frame. The right one is 0."),
    Key::new("length", Shape::Integer, "The length field of a TCP frame, in place of the right one."),
    Key::new("checksum", Shape::Word(|| names(&BAD_CHECKSUMS)), "How to spoil the checksum of a serial frame."),
    Key::new("before", Shape::Hex, "Bytes to send ahead of the frame, in hex."),
    Key::new("truncate", Shape::Integer, "Sends only so many bytes of the frame."),
    Key::new("split", Shape::OneOrMany(&Shape::Integer), "The offsets at which to pause while sending."),
    Key::new("gap", Shape::Duration, "How long each pause of `split` lasts. The default is 5ms."),
    Key::new("expect", EXPECTATION, "The reply that must come. Without it, any normal reply passes."),
    Key::new("keep", Shape::Text, "A name under which later expressions find the reply."),
    Key::new("probe", Shape::Flag, "With false, a silence is not followed by a read that proves the device alive."),
    Key::new("timeout", Shape::Duration, "The time-out for this request."),
];

pub const PIPELINE: StepKind = StepKind {
    key: Key::new("pipeline", Shape::Map(&[&PIPELINE_KEYS]), "Sends several TCP requests before it awaits any reply."),
    parser: Parser::Resolved(pipeline),
    writes: Writes::Possibly,
    capability: None,
    keeps: |arguments| {
        let requests = arguments.get("requests").map(Located::one_or_many).unwrap_or_default();
        requests.iter().flat_map(keeps_its_result).collect()
    },
    uses_units: false,
};

const PIPELINE_KEYS: [Key; 2] = [
    Key::new("requests", Shape::List(&REQUEST), "From 1 to 64 requests, each written like `send`."),
    Key::new("together", Shape::Flag, "With true, all requests go in one TCP segment."),
];

fn request(node: &Located<Node>, framing: Framing) -> Parsed<SendStep> {
    let [pdu, frame, unit, transaction, protocol, length, checksum, before, truncate, split, gap, rest @ ..] =
        fields(node, &SEND_KEYS)?;
    let [expect, keep, probe, timeout] = rest;
    if pdu.is_some() == frame.is_some() {
        return Err(node.error("`send` takes either `pdu` or `frame`").hint("write `pdu: \"03 0000 0001\"`"));
    }
    if frame.is_some()
        && let Some(field) = unit.or(transaction).or(protocol).or(length).or(checksum)
    {
        return Err(field.error("a whole frame already has this field").hint("use `pdu` in place of `frame`"));
    }
    let foreign = if framing.is_serial() { transaction.or(protocol).or(length) } else { checksum };
    if let Some(field) = foreign {
        let needed = if framing.is_serial() { "tcp" } else { "serial" };
        let problem = field.error(format!("{framing} frames have no such field"));
        return Err(problem.hint(format!("add `requires: [{needed}]` to the case")));
    }
    let word = |node: Option<&Located<Node>>| node.map(|node| node.integer(0..=u16::MAX)).transpose();
    let mut cuts = Vec::new();
    for cut in split.map(Located::one_or_many).unwrap_or_default() {
        cuts.push(cut.integer(1..=MOST_BYTES)?);
    }
    cuts.sort_unstable();
    cuts.dedup();
    let spec = RequestSpec {
        pdu: pdu.map(bytes).transpose()?.unwrap_or_default(),
        frame: frame.map(bytes).transpose()?,
        unit: unit.map(|node| node.integer(0..=255)).transpose()?,
        transaction: word(transaction)?,
        protocol: word(protocol)?.unwrap_or(0),
        length: word(length)?,
        checksum: checksum.map(|node| node.choice(&BAD_CHECKSUMS)).transpose()?,
        before: before.map(bytes).transpose()?.unwrap_or_default(),
        truncate: truncate.map(|node| node.integer(1..=MOST_BYTES)).transpose()?,
        split: cuts,
        gap: gap.map(Located::duration).transpose()?.unwrap_or(Duration::from_millis(5)),
    };
    if let Some(frame) = frame
        && spec.frame.as_ref().is_some_and(Vec::is_empty)
    {
        return Err(frame.error("this frame has no bytes").hint("write it in hex"));
    }
    Ok(SendStep {
        spec,
        expect: Expect::parse(expect, None)?,
        keep: keep.map(kept_name).transpose()?,
        probe: probe.map(Located::flag).transpose()?.unwrap_or(true),
        timeout: timeout.map(Located::duration).transpose()?,
    })
}

pub fn bytes(node: &Located<Node>) -> Parsed<Vec<u8>> {
    let hint = "write pairs of hexadecimal digits in quotes, as \"03 0000 0001\"";
    let text = node.text().map_err(|problem| problem.hint(hint))?;
    let bytes = hex::parse(text).map_err(|problem| node.error(problem).hint(hint))?;
    if bytes.len() > MOST_BYTES {
        return Err(node.error(format!("more than {MOST_BYTES} bytes")).hint("send fewer"));
    }
    Ok(bytes)
}

fn pipeline(context: &Context, node: &Located<Node>) -> Parsed {
    let [requests, together] = fields(node, &PIPELINE_KEYS)?;
    if context.framing != Framing::Tcp {
        return Err(node
            .error("only Modbus/TCP has several requests open at once")
            .hint("add `requires: [tcp]` to the case"));
    }
    let list = node.needs(requests, "requests")?;
    if !(1..=64).contains(&list.list()?.len()) {
        return Err(list.error("a pipeline holds 1 to 64 requests").hint("each is written like `send`"));
    }
    let requests = list.list()?.iter().map(|node| request(node, context.framing)).collect::<Parsed<_>>()?;
    Ok(Action::Pipeline { requests, together: together.map(Located::flag).transpose()?.unwrap_or(false) })
}

pub fn effects(requests: &[SendStep], context: &Context, place: &Place) -> Vec<Effect> {
    let mut effects = Vec::new();
    for request in requests {
        // The transaction id has no bearing on what a request writes.
        let outgoing = request.spec.build(&context.profile, context.framing, 0);
        if outgoing.lands_anywhere {
            effects.push(Effect::WritesAnywhere);
        }
        if outgoing.may_write {
            let landing = request.expect.landing();
            effects.push(Effect::Writes(PlannedWrite::new(outgoing.writes, Some(outgoing.frame.pdu), landing, place)));
        }
    }
    effects
}

pub fn describe(request: &SendStep) -> Description {
    let spec = &request.spec;
    let mut description = match &spec.frame {
        Some(frame) => Description::new("send a whole frame").detail("frame", hex::spaced(frame)),
        None => {
            Description::new(format!("send {}", describe_request(&spec.pdu))).detail("request", hex::spaced(&spec.pdu))
        }
    };
    let oddities = oddities(request);
    if !oddities.is_empty() {
        description = description.detail("with", oddities.join("; "));
    }
    description.detail("expect", request.expect.describe_in_full(None)).kept_as(request.keep.as_ref())
}

/// How the request differs from one that is sent in the usual way.
fn oddities(request: &SendStep) -> Vec<String> {
    let spec = &request.spec;
    let mut found = Vec::new();
    found.extend(spec.unit.map(|unit| format!("unit {unit}")));
    found.extend(spec.transaction.map(|id| format!("transaction id 0x{id:04X}")));
    if spec.protocol != 0 {
        found.push(format!("protocol id 0x{:04X}", spec.protocol));
    }
    found.extend(spec.length.map(|length| format!("{length} in the length field")));
    found.extend(spec.checksum.map(|damage| match damage {
        ChecksumDamage::LastByte => "a wrong checksum".to_owned(),
        ChecksumDamage::FirstByte => "a wrong first byte in the checksum".to_owned(),
        ChecksumDamage::Swapped => "the bytes of the checksum swapped".to_owned(),
    }));
    if !spec.before.is_empty() {
        found.push(format!("{} ahead of the frame", hex::spaced(&spec.before)));
    }
    found.extend(spec.truncate.map(|count| format!("only the first {count} byte(s) of the frame")));
    if !spec.split.is_empty() {
        let cuts: Vec<String> = spec.split.iter().map(usize::to_string).collect();
        found.push(format!("a pause of {:?} after byte {}", spec.gap, cuts.join(", ")));
    }
    found.extend(request.timeout.map(|timeout| format!("a time-out of {timeout:?}")));
    if !request.probe {
        found.push("no read after a silence".to_owned());
    }
    found
}

pub fn describe_pipeline(requests: &[SendStep], together: bool) -> Description {
    let text = if together { "in one segment" } else { "without waiting for a reply" };
    Description { text: text.to_owned(), details: requests.iter().map(describe).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::profile::Profile;
    use crate::source::{Source, parse};
    use rstest::rstest;

    #[rstest]
    #[case(Framing::Rtu, r#"{ pdu: "03 0000 0001", checksum: wrong, split: 3 }"#, false)]
    #[case(Framing::Tcp, r#"{ pdu: "03 0000 0001", truncate: 4 }"#, false)]
    #[case(Framing::Tcp, r#"{ pdu: "06 0000 0001", truncate: 4 }"#, true)]
    #[case(Framing::Rtu, r#"{ pdu: "06 0000 0001", before: "01 03", split: 2 }"#, true)]
    #[case(Framing::Rtu, r#"{ frame: "01 03 01 06 0000 0001 480A", split: 2 }"#, true)]
    #[case(Framing::Tcp, r#"{ pdu: "03 0000 0001", before: "0001 0000 0006 01 06 0000 0001" }"#, true)]
    fn a_write_cannot_hide_in_the_shape(#[case] framing: Framing, #[case] text: &str, #[case] writes: bool) {
        let step = request(&parse(&Source::new("step", text)).unwrap(), framing).unwrap();
        assert_eq!(step.spec.build(&Profile::unknown(), framing, 1).may_write, writes);
    }

    #[rstest]
    #[case(Framing::Tcp, r#"{ pdu: "06 0000 0001", truncate: 9 }"#, true)]
    #[case(Framing::Tcp, r#"{ pdu: "06 0000 0001", truncate: 10 }"#, false)]
    #[case(Framing::Tcp, r#"{ pdu: "06 0000 0001", length: 3 }"#, true)]
    #[case(Framing::Tcp, r#"{ pdu: "03 0000 0001", before: "0001 0000 0003 01 06 00" }"#, true)]
    #[case(Framing::Rtu, r#"{ frame: "01 06 8022" }"#, true)]
    #[case(Framing::Ascii, r#"{ pdu: "06 0000 0001", truncate: 7 }"#, true)]
    fn nor_can_a_cut_in_its_address(#[case] framing: Framing, #[case] text: &str, #[case] anywhere: bool) {
        let step = request(&parse(&Source::new("step", text)).unwrap(), framing).unwrap();
        assert_eq!(step.spec.build(&Profile::unknown(), framing, 1).lands_anywhere, anywhere);
    }
}
