//! Turns a capture's exchanges into a suite, with a case for each different request.

use std::collections::BTreeSet;

use indexmap::{IndexMap, IndexSet};

use super::conversation::Observation;
use crate::profile::{Point, Profile};
use crate::source::{Diagnostic, sha256};
use crate::wire::function::*;
use crate::wire::{Span, describe_request, hex, pdu, written_by};

const MOST_CASES: usize = 50_000;
const MOST_OUTCOMES: usize = 8;

struct RequestOutcomes {
    packet: u64,
    /// A malformed reply has no PDU here.
    replies: IndexSet<Option<Vec<u8>>>,
}

#[derive(Default)]
pub struct SuiteDraft {
    asked: IndexMap<(u8, Vec<u8>), RequestOutcomes>,
    servers: BTreeSet<String>,
    written: BTreeSet<Span>,
    too_many: bool,
}

impl SuiteDraft {
    pub fn add(&mut self, server: &str, seen: &Observation) {
        let Observation::Exchange(request, _, reading) = seen else { return };
        let frame = &request.frame;
        let key = (request.frame.unit, request.frame.pdu.clone());
        self.too_many |= self.asked.len() >= MOST_CASES && !self.asked.contains_key(&key);
        if !request.sound || frame.protocol != 0 || self.too_many {
            return;
        }
        self.servers.insert(server.to_owned());
        self.written.extend(written_by(&frame.pdu).map(|written| written.span));
        let replies = &mut self
            .asked
            .entry(key)
            .or_insert(RequestOutcomes { packet: request.stamp.number, replies: IndexSet::new() })
            .replies;
        let reply = if reading.is_clean() { reading.pdu.clone() } else { None };
        let is_normal = |reply: &Option<Vec<u8>>| reply.as_deref().is_some_and(pdu::is_normal);
        if replies.iter().filter(|known| is_normal(known) == is_normal(&reply)).count() < MOST_OUTCOMES {
            replies.insert(reply);
        }
    }

    /// The suite's text and its number of cases.
    pub fn suite(&self, profile: Option<&Profile>) -> Result<(String, usize), Diagnostic> {
        let problem = match self.servers.len() {
            0 => Some(("the capture has no answered request", "there is nothing to repeat".to_owned())),
            1 => self
                .too_many
                .then(|| ("the capture has too many different requests", format!("a suite takes {MOST_CASES}"))),
            _ => Some((
                "the capture has several servers",
                format!("choose one with --server: {}", Vec::from_iter(self.servers.iter().cloned()).join(", ")),
            )),
        };
        if let Some((problem, hint)) = problem {
            return Err(Diagnostic::new(format!("no suite was written: {problem}")).hint(hint));
        }
        let units: BTreeSet<u8> = self.asked.keys().map(|(unit, _)| *unit).collect();
        let only = if units.len() == 1 { units.first() } else { None };
        let mut text =
            "# Each different request of a capture, and what it got. ?? stands for data that may change.\n".to_owned();
        if let Some(unit) = only {
            text += &format!("# The requests were for unit {unit}: give --unit {unit} unless the profile says so.\n");
        }
        text += "format: 1\nsuite: captured\ncases:\n";
        let written = Span::merged(self.written.iter().copied());
        for ((unit, request), asked) in &self.asked {
            let code = request[0];
            let mut id = hex::compact(&request[1..]);
            if id.len() > 16 {
                id = format!("{id:.8}-{:.8}", sha256(&request[..]).unwrap_or_default());
            }
            let (prefix, addressed) =
                if only.is_some() { Default::default() } else { (format!("unit-{unit}/"), format!(", unit: {unit}")) };
            let outcomes: IndexSet<String> = asked
                .replies
                .iter()
                .flatten()
                .filter(|reply| !is_passing_state(reply))
                .map(|reply| outcome(request, reply, asked, profile, &written))
                .collect();
            let expect = match Vec::from_iter(outcomes).as_slice() {
                [] => "{ reply: any }".to_owned(),
                [one] => one.clone(),
                several => format!("{{ one_of: [{}] }}", several.join(", ")),
            };
            let due = if asked.replies.contains(&None) {
                "a well-formed reply, which it did not always get from packet"
            } else {
                "the reply that it got at packet"
            };
            text += &format!("  - id: {prefix}fc{code:02}{}{id}\n", if id.is_empty() { "" } else { "/" });
            text += &format!(
                "    title: \"The request '{}' must get {due} {}.\"\n",
                describe_request(request),
                asked.packet
            );
            text += &format!(
                "    steps:\n      - send: {{ pdu: \"{}\"{addressed}, expect: {expect} }}\n",
                hex::spaced(request)
            );
        }
        Ok((text, self.asked.len()))
    }
}

/// These exceptions tell of a moment, and not of the firmware.
fn is_passing_state(reply: &[u8]) -> bool {
    matches!(pdu::exception_code(reply), Some(4..=6 | 10 | 11))
}

/// Data is pinned only where the profile says that it stands still, and the capture neither wrote it nor saw it move.
fn outcome(
    request: &[u8],
    reply: &[u8],
    asked: &RequestOutcomes,
    profile: Option<&Profile>,
    written: &[Span],
) -> String {
    if let Some(code) = pdu::exception_code(reply) {
        return format!("{{ exception: {code} }}");
    }
    let Some(span) = pdu::read_span(request) else {
        let fixed = matches!(
            request[0],
            WRITE_COIL | WRITE_REGISTER | WRITE_COILS | WRITE_REGISTERS | WRITE_FILE | MASK_WRITE | ENCAPSULATED
        ) || request.starts_with(&[DIAGNOSTICS, 0, 0]);
        return if fixed { format!("{{ reply: \"{}\" }}", hex::spaced(reply)) } else { "{ reply: normal }".to_owned() };
    };
    let byte = |(index, byte): (usize, &u8)| {
        let Some(offset) = index.checked_sub(2) else { return format!("{byte:02X}") };
        let (first, count) = if span.table.holds_bits() { (offset * 8, 8u32) } else { (offset / 2, 1) };
        let part = Span::new(span.table, span.address.wrapping_add(first as u16), count).within(span);
        let stable =
            |address| profile.and_then(|profile| profile.point_at(span.table, address)).is_some_and(Point::is_stable);
        let still =
            part.is_some_and(|part| part.addresses().all(stable) && !written.iter().any(|run| run.overlaps(part)));
        let agreed = asked
            .replies
            .iter()
            .flatten()
            .filter(|other| pdu::is_normal(other))
            .all(|other| other.get(index) == Some(byte));
        if still && agreed { format!("{byte:02X}") } else { "??".to_owned() }
    };
    format!("{{ reply: \"{}\" }}", reply.iter().enumerate().map(byte).collect::<Vec<_>>().join(" "))
}
