//! Counts a capture's exchanges, and groups what is wrong with its replies.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use serde::Serialize;

use super::conversation::{Observation, Reply, Request};
use crate::profile::Profile;
use crate::wire::{DefectKind, Span, describe_reply, describe_request, hex, pdu, written_by};

const MOST_PACKETS: usize = 20;

#[derive(Default, Serialize)]
pub struct ExchangeStats {
    pub requests: u64,
    pub responses: u64,
    pub exceptions: u64,
    pub unanswered: u64,
    pub malformed_requests: u64,
    /// Replies whose requests the capture may lack.
    pub unpaired: u64,
    pub skipped_bytes: usize,
    /// Requests by function code.
    pub functions: BTreeMap<u8, u64>,
    pub units: BTreeSet<u8>,
    #[serde(serialize_with = "only_values")]
    pub findings: IndexMap<(String, &'static str), Violation>,
    /// The last value seen of each of the profile's points.
    pub points: IndexMap<String, String>,
}

fn only_values<S: serde::Serializer>(
    findings: &IndexMap<(String, &'static str), Violation>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(findings.values())
}

/// All replies of one server that have one defect, with the first of them in full.
#[derive(Serialize)]
pub struct Violation {
    pub cause: &'static str,
    pub server: String,
    pub count: u64,
    pub packets: Vec<u64>,
    pub detail: String,
    pub first: ExchangeSummary,
}

/// One exchange, in words and in hex.
#[derive(Clone, Default, Serialize)]
pub struct ExchangeSummary {
    pub server: String,
    pub unit: Option<u8>,
    pub request: String,
    pub response: String,
    pub request_packet: Option<u64>,
    pub response_packet: Option<u64>,
    pub seconds: Option<f64>,
    pub text: String,
    pub points: IndexMap<String, String>,
}

impl Observation {
    fn parts(&self) -> (Option<&Request>, Option<&Reply>, Option<&[u8]>) {
        match self {
            Self::Exchange(request, reply, reading) => (Some(request), Some(reply), reading.pdu.as_deref()),
            Self::Unanswered(request) => (Some(request), None, None),
            Self::Unpaired(reply, frame, _) => (None, Some(reply), Some(&frame.pdu)),
            Self::Junk(reply) => (None, Some(reply), None),
            Self::Skipped(_) => (None, None, None),
        }
    }

    pub fn line(&self, server: &str, profile: Option<&Profile>) -> Option<ExchangeSummary> {
        let (request, reply, _) = self.parts();
        let outcome = match self {
            Self::Exchange(.., reading) => match &reading.pdu {
                Some(pdu) if reading.is_clean() => describe_reply(pdu),
                _ => "a malformed reply".to_owned(),
            },
            Self::Unanswered(_) => "no reply".to_owned(),
            Self::Unpaired(..) => "a reply".to_owned(),
            Self::Junk(_) => "junk".to_owned(),
            Self::Skipped(_) => return None,
        };
        Some(ExchangeSummary {
            server: server.to_owned(),
            unit: request.map(|request| request.frame.unit),
            request: request.map(|request| hex::compact(&request.bytes)).unwrap_or_default(),
            response: reply.map(|reply| hex::compact(&reply.bytes)).unwrap_or_default(),
            request_packet: request.map(|request| request.stamp.number),
            response_packet: reply.map(|reply| reply.stamp.number),
            seconds: request
                .zip(reply)
                .map(|(request, reply)| reply.stamp.time.saturating_sub(request.stamp.time).as_secs_f64()),
            text: format!(
                "{}: {outcome}",
                request.map_or("no request".to_owned(), |request| describe_request(&request.frame.pdu))
            ),
            points: profile.map(|profile| self.points(profile)).unwrap_or_default(),
        })
    }

    /// The values that an accepted request wrote and read.
    fn points(&self, profile: &Profile) -> IndexMap<String, String> {
        let Self::Exchange(request, _, reading) = self else { return IndexMap::new() };
        let Some(reply) =
            reading.pdu.as_deref().filter(|reply| reading.is_clean() && request.sound && pdu::is_normal(reply))
        else {
            return IndexMap::new();
        };
        let written = written_by(&request.frame.pdu).map(|written| (written.span, written.cells));
        let read = pdu::read_span(&request.frame.pdu).and_then(|span| Some((span, pdu::read_cells(span, reply)?)));
        written.into_iter().chain(read).flat_map(|(span, cells)| named(profile, span, &cells)).collect()
    }
}

fn named(profile: &Profile, span: Span, cells: &[u16]) -> Vec<(String, String)> {
    let elements =
        profile.points_in(span).iter().flat_map(|point| point.indexes_in(span).map(move |index| (point, index)));
    let value = |(point, index): (&crate::profile::Point, u32)| {
        let element = point.element_span(index);
        let own =
            cells.get(usize::from(element.address.checked_sub(span.address)?)..)?.get(..element.count as usize)?;
        Some((point.element_name(index), point.codec.show(&point.codec.decode(own))))
    };
    elements.filter_map(value).collect()
}

impl ExchangeStats {
    pub fn add(&mut self, server: &str, seen: &Observation, profile: Option<&Profile>) {
        let (request, reply, pdu) = seen.parts();
        if let Some(request) = request {
            self.requests += 1;
            self.malformed_requests += u64::from(!request.sound);
            self.units.insert(request.frame.unit);
            if let Some(function) = request.frame.pdu.first() {
                *self.functions.entry(*function).or_default() += 1;
            }
        }
        self.responses += u64::from(reply.is_some() && !matches!(seen, Observation::Junk(_)));
        self.points.extend(profile.map(|profile| seen.points(profile)).unwrap_or_default());
        let defect = match seen {
            Observation::Exchange(.., reading) => {
                reading.defects.first().map(|defect| (defect.kind.name(), defect.detail.clone()))
            }
            Observation::Unpaired(.., false) => {
                Some(("reply to no request", "no request was open on its connection that it could answer".to_owned()))
            }
            Observation::Junk(reply) => Some((DefectKind::Junk.name(), hex::abridged(&reply.bytes, 12))),
            _ => None,
        };
        match seen {
            Observation::Unanswered(_) => self.unanswered += 1,
            Observation::Unpaired(.., excused) => self.unpaired += u64::from(*excused),
            Observation::Skipped(count) => self.skipped_bytes += count,
            Observation::Exchange(..) | Observation::Junk(_) => {}
        }
        self.exceptions += u64::from(pdu.and_then(pdu::exception_code).is_some());
        if let Some(((cause, detail), reply)) = defect.zip(reply) {
            let first = || seen.line(server, profile).unwrap_or_default();
            let new = || Violation {
                cause,
                server: server.to_owned(),
                count: 0,
                packets: Vec::new(),
                detail,
                first: first(),
            };
            let violation = self.findings.entry((server.to_owned(), cause)).or_insert_with(new);
            violation.count += 1;
            if violation.packets.len() < MOST_PACKETS {
                violation.packets.push(reply.stamp.number);
            }
        }
    }
}
