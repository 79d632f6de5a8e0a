//! What a profile says about cases: where the device departs from Modbus by its own manual, what
//! is only assumed, and what cannot be tested.

use std::time::Duration;

use crate::source::{Diagnostic, Located, Node};

/// A departure from Modbus that the simulator can act out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Departure {
    AnswersAnyProtocol,
    /// On TCP, a pause of this long ends a request, and one of the wrong length is dropped.
    PacketTimeout(Duration),
    SilentOnByteCount,
    /// On TCP, the reply to function 23 has the byte count of the write.
    WriteCountInReply,
    /// Only the first address of a read must exist; the others read as 0.
    ReadsOverHoles,
}

/// Which list it stands in: `departures`, `assumptions` or `not_tested`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CaveatKind {
    Departs,
    Assumes,
    Skips,
}

#[derive(Clone, Debug)]
pub struct Caveat {
    pub kind: CaveatKind,
    pub says: String,
    pub source: Option<String>,
    /// How the simulator acts it out, and the runner allows for it.
    pub departure: Option<Departure>,
    /// It is about the cases whose id contains one of these.
    pub cases: Vec<String>,
    /// If there are any, it excuses only a finding whose cause contains one of these.
    pub findings: Vec<String>,
}

impl Caveat {
    /// Gives nothing if the entry's `when` is false.
    pub(super) fn load(kind: CaveatKind, node: &Located<Node>) -> Result<Option<Self>, Diagnostic> {
        let [says, source, cases, departure_name, after, when, finding] =
            node.fields(["says", "source", "cases", "kind", "after", "when", "finding"])?;
        if let Some(finding) = finding.filter(|_| kind == CaveatKind::Skips) {
            return Err(finding.error("a case that is not tested has no finding").hint("remove `finding`"));
        }
        let kinds = [
            ("answers-any-protocol", Departure::AnswersAnyProtocol),
            ("packet-timeout", Departure::PacketTimeout(Duration::ZERO)),
            ("silent-on-byte-count", Departure::SilentOnByteCount),
            ("write-count-in-reply", Departure::WriteCountInReply),
            ("reads-over-holes", Departure::ReadsOverHoles),
        ];
        let departure = match departure_name.map(|name| name.choice(&kinds)).transpose()? {
            Some(_) if kind != CaveatKind::Departs => {
                return Err(node.error("only a departure has a `kind`").hint("list it under `departures`"));
            }
            Some(Departure::PacketTimeout(_)) => {
                Some(Departure::PacketTimeout(node.needs(after, "after")?.duration()?))
            }
            other => other,
        };
        let text = |node: &Located<Node>| node.text().map(|text| text.trim().to_owned());
        // A departure excuses a failure, so it must cite the manual.
        let source = if kind == CaveatKind::Departs { Some(node.needs(source, "source")?) } else { source };
        let caveat = Self {
            kind,
            says: text(node.needs(says, "says")?)?,
            source: source.map(text).transpose()?,
            departure,
            cases: node.needs(cases, "cases")?.one_or_many().iter().map(text).collect::<Result<_, _>>()?,
            findings: finding
                .map(Located::one_or_many)
                .unwrap_or_default()
                .iter()
                .map(text)
                .collect::<Result<_, _>>()?,
        };
        let applies = when.map(Located::flag).transpose()?.unwrap_or(true);
        Ok(applies.then_some(caveat))
    }
}
