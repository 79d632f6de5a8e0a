//! The `protocol` section of a profile.

use schemars::JsonSchema;
use serde::Deserialize;

use super::protocol::{Exceptions, Fifo, File, Identification, Pacing};
use super::{Endianness, LIMITS, Limit, Protocol, Refusal};
use crate::source::{Diagnostic, Located, Node, OptionalNode};
use crate::wire::function::{DIAGNOSTICS, ENCAPSULATED, READ_FIFO, READ_FILE, SERVER_ID, WRITE_FILE};
use crate::wire::{Framing, hex};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ProtocolEntry {
    /// The unit address. The default is 1.
    unit: OptionalNode,
    /// What `--target sim` and `qualify` speak: `tcp`, `rtu` or `ascii`.
    framing: OptionalNode,
    /// How many clients its simulator takes at once. The default is 64.
    connections: OptionalNode,
    /// The function codes that the device has, as `[3, 6, 16]`. It is required.
    functions: OptionalNode,
    /// Which word of a wide value comes first, for all points: `high-first`, the default, or `low-first`.
    word_order: OptionalNode,
    /// The greatest quantity for `read_coils`, `read_discrete`, `read_holding`, `read_input`, `write_coils`,
    /// `write_registers` and `read_write`. `{ works: 120, refused: 124 }` leaves those between open.
    limits: OptionalNode,
    /// How it refuses a bad request: `order`, `read_half_order`, `out_of_range_order`, `out_of_range`, `read_only`,
    /// `bad_write_address` and `writes`.
    exceptions: OptionalNode,
    /// Pauses that it needs, as `{ after_connect: 200ms, between_requests: 20ms }`.
    pacing: OptionalNode,
    /// How soon a reply must start, as `50ms`. The default is no limit.
    response_time: OptionalNode,
    /// How long it may take to answer again after a restart. The default is `5s`.
    restart_time: OptionalNode,
    /// The sub-functions of function 8. The default is `[0]`.
    diagnostics: OptionalNode,
    /// The bytes before the run indicator in the reply to function 17, as `"B4 01"`.
    server_id: OptionalNode,
    /// For function 43: `objects`, which are ids and their text, and `individual: true` if read code 4 works.
    identification: OptionalNode,
    /// For functions 20 and 21: `{ number, records, access }` for each file.
    files: OptionalNode,
    /// For function 24: `{ address, values }` for each queue, with `values` only if its content is fixed.
    fifos: OptionalNode,
}

impl Located<ProtocolEntry> {
    pub(super) fn load(&self) -> Result<(Protocol, Endianness), Diagnostic> {
        let usual = Protocol::default();
        let missing = || self.error("the key `functions` is missing").hint("list them, as in `functions: [3, 6, 16]`");
        let functions: Vec<u8> = self.functions.parse(|node| numbers(node, 1..=127))?.ok_or_else(missing)?;
        let loopback = if functions.contains(&DIAGNOSTICS) { vec![0] } else { Vec::new() };
        let protocol = Protocol {
            unit: self.unit.parse(|node| node.integer(0..=255))?.unwrap_or(usual.unit),
            framing: self.framing.parse(|node| node.choice(&Framing::NAMES))?,
            connections: self.connections.parse(|node| node.integer(1..=u16::MAX))?,
            functions,
            limits: self.limits.parse(limits)?.unwrap_or_default().into_iter().collect(),
            exceptions: self.exceptions.parse(exceptions)?.unwrap_or_default(),
            pacing: self.pacing.parse(pacing)?.unwrap_or_default(),
            response_time: self.response_time.parse(Located::duration)?,
            restart_time: self.restart_time.parse(Located::duration)?.unwrap_or(usual.restart_time),
            diagnostics: self.diagnostics.parse(|node| numbers(node, 0..=u16::MAX))?.unwrap_or(loopback),
            server_id: self.server_id.parse(server_id)?,
            identification: self.identification.parse(identification)?.unwrap_or_default(),
            files: self.files.parse(|node| node.list()?.iter().map(file).collect())?.unwrap_or_default(),
            fifos: self.fifos.parse(|node| node.list()?.iter().map(fifo).collect())?.unwrap_or_default(),
        };
        let details = [
            (&self.diagnostics, &[DIAGNOSTICS][..]),
            (&self.server_id, &[SERVER_ID]),
            (&self.identification, &[ENCAPSULATED]),
            (&self.files, &[READ_FILE, WRITE_FILE]),
            (&self.fifos, &[READ_FIFO]),
        ];
        for (detail, functions) in details {
            if let Some(node) = detail.node()
                && !functions.iter().any(|code| protocol.supports(*code))
            {
                let problem = node.error(format!("this describes function {}, which is not listed", functions[0]));
                return Err(problem.hint("add it to `functions`"));
            }
        }
        Ok((protocol, self.word_order.parse(|node| node.choice(&Endianness::NAMES))?.unwrap_or_default()))
    }
}

fn numbers<T>(node: &Located<Node>, bounds: std::ops::RangeInclusive<T>) -> Result<Vec<T>, Diagnostic>
where
    T: TryFrom<i128> + PartialOrd + std::fmt::Display + Clone,
{
    node.one_or_many().iter().map(|item| item.integer(bounds.clone())).collect()
}

fn limits(node: &Located<Node>) -> Result<Vec<(u8, Limit)>, Diagnostic> {
    let limit = |node: &Located<Node>, most: u16| {
        if !matches!(node.value, Node::Map(_)) {
            return node.integer(1..=most).map(Limit::exactly);
        }
        let [works, refused] = node.fields(["works", "refused"])?;
        let works = node.needs(works, "works")?.integer(1..=most)?;
        let refused = refused.map(|refused| refused.integer(works + 1..=most + 1)).transpose()?;
        Ok(Limit { works, refused: refused.unwrap_or(most + 1) })
    };
    let given = node.fields(LIMITS.map(|(key, ..)| key))?;
    let mut limits = Vec::new();
    for (node, (_, function, most)) in given.into_iter().zip(LIMITS) {
        if let Some(node) = node {
            limits.push((function, limit(node, most)?));
        }
    }
    Ok(limits)
}

fn exceptions(node: &Located<Node>) -> Result<Exceptions, Diagnostic> {
    let keys =
        ["order", "read_half_order", "out_of_range_order", "out_of_range", "read_only", "bad_write_address", "writes"];
    let [order, read_half_order, out_of_range_order, out_of_range, read_only, bad_address, writes] =
        node.fields(keys)?;
    let words = [("ignored", Refusal::Ignored), ("clamped", Refusal::Clamped)];
    let refusals = |node: Option<&Located<Node>>, words: &[(&str, Refusal)]| {
        let refusal = |item: &Located<Node>| match item.value {
            Node::Text(_) => item.choice(words),
            _ => item.integer(1..=255).map(Refusal::Exception),
        };
        node.iter().flat_map(|node| node.one_or_many()).map(refusal).collect::<Result<Vec<_>, _>>()
    };
    let ranking = |node: &Located<Node>| match numbers(node, 1..=255)? {
        codes if codes.contains(&2) && codes.contains(&3) => Ok(codes),
        _ => Err(node.error("the order must place 2 and 3").hint("write it as `order: [1, 3, 2, 4]`")),
    };
    let ignores_bad_address = match (&refusals(bad_address, &words[..1])?[..], bad_address) {
        ([Refusal::Exception(2), Refusal::Ignored], _) => true,
        ([Refusal::Exception(2)], _) | (_, None) => false,
        (_, Some(node)) => return Err(node.mismatch("2, or [2, ignored]")),
    };
    Ok(Exceptions {
        order: order.map(ranking).transpose()?,
        read_half_order: read_half_order.map(ranking).transpose()?,
        out_of_range_order: out_of_range_order.map(ranking).transpose()?,
        out_of_range: refusals(out_of_range, &words)?,
        read_only: refusals(read_only, &words[..1])?,
        ignores_bad_address,
        partial_writes: writes.map(|node| node.choice(&[("all-or-nothing", false), ("partial", true)])).transpose()?,
    })
}

fn pacing(node: &Located<Node>) -> Result<Pacing, Diagnostic> {
    let [connect, between] =
        node.fields(["after_connect", "between_requests"])?.map(|pause| pause.map(Located::duration));
    Ok(Pacing {
        after_connect: connect.transpose()?.unwrap_or_default(),
        between_requests: between.transpose()?.unwrap_or_default(),
    })
}

fn server_id(node: &Located<Node>) -> Result<Vec<u8>, Diagnostic> {
    let bytes = hex::parse(node.text()?).ok().filter(|bytes| (1..=250).contains(&bytes.len()));
    bytes.ok_or_else(|| node.mismatch("1 to 250 bytes in hexadecimal").hint("write them as \"B4 01\""))
}

fn identification(node: &Located<Node>) -> Result<Identification, Diagnostic> {
    let [objects, individual] = node.fields(["objects", "individual"])?;
    let object = |(id, value): &(Located<String>, Located<Node>)| match value.text()? {
        text if text.len() <= 244 => Ok((id.as_number().integer(0..=255)?, text.to_owned())),
        _ => Err(value.error("an object must fit one reply").hint("use at most 244 bytes")),
    };
    let objects = objects.map(Located::entries).transpose()?.unwrap_or_default();
    Ok(Identification {
        objects: objects.iter().map(object).collect::<Result<_, _>>()?,
        individual: individual.map(Located::flag).transpose()?.unwrap_or(false),
    })
}

fn file(node: &Located<Node>) -> Result<File, Diagnostic> {
    let [number, records, access] = node.fields(["number", "records", "access"])?;
    Ok(File {
        number: node.needs(number, "number")?.integer(1..=u16::MAX)?,
        records: node.needs(records, "records")?.integer(1..=10_000)?,
        writable: node.needs(access, "access")?.choice(&[("ro", false), ("rw", true)])?,
    })
}

fn fifo(node: &Located<Node>) -> Result<Fifo, Diagnostic> {
    let [address, values] = node.fields(["address", "values"])?;
    let queue = |node: &Located<Node>| match numbers(node, 0..=u16::MAX)? {
        values if values.len() <= 31 => Ok(values),
        _ => Err(node.error("a queue that can be read holds at most 31 values").hint("list fewer")),
    };
    Ok(Fifo { address: node.needs(address, "address")?.integer(0..=u16::MAX)?, values: values.map(queue).transpose()? })
}
