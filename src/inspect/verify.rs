//! Holds a run's folder against itself: its files against their hashes, and its findings against the capture.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::packets::{self, PacketContent};
use crate::job::Outputs;
use crate::record::{CaseRecord, Evidence, Record, Snapshot};
use crate::source::Diagnostic;
use crate::wire::hex;

/// A frame that was sent in pieces lies within this many packets of the one that is cited.
const REACH: u64 = 600;

/// The payloads that may be needed by packet number, each with whether it went to the device.
type Payloads = BTreeMap<u64, (bool, Vec<u8>)>;

#[derive(Default)]
pub struct Verification {
    pub files: usize,
    pub frames: usize,
    pub problems: Vec<String>,
}

pub fn verify(path: &Path) -> Result<Verification, Diagnostic> {
    let (record, mut problems) = Record::read_with_flaws(path)?;
    let folder = Record::folder(path);
    let mut names = BTreeSet::from([Outputs::CAPTURE, Outputs::JUNIT, Outputs::REPORT, Snapshot::FILE_NAME]);
    names.extend(record.outputs.keys().map(String::as_str));
    problems.extend(names.iter().filter_map(|name| record.output_flaw(folder, name)));
    let mut cited: Vec<u64> = record.cases.iter().flat_map(quotes).map(|(number, ..)| number).collect();
    cited.sort_unstable();
    let mut payloads = Payloads::new();
    let mut count = 0;
    let read = packets::read(&folder.join(Outputs::CAPTURE), |stamp, content| {
        count = stamp.number;
        let near = cited
            .get(cited.partition_point(|number| *number < count.saturating_sub(REACH)))
            .is_some_and(|number| *number <= count + REACH);
        match content {
            PacketContent::Tcp(segment) if near => {
                payloads.insert(count, (segment.destination.port() == 502, segment.payload.to_vec()))
            }
            PacketContent::Serial { to_device, bytes, .. } if near => {
                payloads.insert(count, (to_device, bytes.to_vec()))
            }
            _ => None,
        };
    });
    problems.extend(read.unwrap_or_else(|problem| Some(problem.message)));
    if count != record.packets {
        problems.push(format!("the capture has {count} packets, and the record says {}", record.packets));
    }
    problems.extend(record.cases.iter().flat_map(|case| check_case(case, &payloads, count)));
    Ok(Verification { files: record.outputs.len() + 1, frames: cited.len(), problems })
}

/// Each frame that a case quotes: its packet, whether it went to the device, and its bytes.
fn quotes(case: &CaseRecord) -> impl Iterator<Item = (u64, bool, &[u8])> {
    let frames = case.findings.iter().flat_map(|finding| [(&finding.sent, true), (&finding.got, false)]);
    frames.filter_map(|(frame, to_device)| {
        frame.as_ref().and_then(|frame| Some((frame.packet?, to_device, &frame.bytes[..])))
    })
}

fn check_case(case: &CaseRecord, payloads: &Payloads, count: u64) -> Vec<String> {
    let mut problems: Vec<String> = Vec::new();
    for (number, _, bytes) in
        quotes(case).filter(|(number, to_device, bytes)| !holds(payloads, *number, *to_device, bytes))
    {
        problems.push(format!("packet {number} does not hold {}", hex::abridged(bytes, 16)));
    }
    problems.extend(
        case.frames
            .iter()
            .find(|number| !(1..=count).contains(number))
            .map(|number| format!("the capture has no packet {number}")),
    );
    let first = case.findings.first();
    let quoted = |frame: Option<&Evidence>| frame.map(|frame| hex::compact(&frame.bytes)).unwrap_or_default();
    let own = [
        (&case.request, first.and_then(|it| it.sent.as_ref())),
        (&case.response, first.and_then(|it| it.got.as_ref())),
    ];
    if own.iter().any(|(text, frame)| text.as_ref().is_some_and(|text| *text != quoted(*frame))) {
        problems.push("its request or response is not that of its finding".to_owned());
    }
    problems.into_iter().map(|problem| format!("{}: {problem}", case.id)).collect()
}

/// Whether the bytes went that way, with some of them in that packet. A frame may have left in
/// pieces, or in one segment with others.
fn holds(payloads: &Payloads, number: u64, to_device: bool, bytes: &[u8]) -> bool {
    let mut stream = Vec::new();
    let mut own = 0..0;
    for (at, (_, payload)) in payloads
        .range(number.saturating_sub(REACH)..=number.saturating_add(REACH))
        .filter(|(_, (way, _))| *way == to_device)
    {
        if *at == number {
            own = stream.len()..stream.len() + payload.len();
        }
        stream.extend_from_slice(payload);
    }
    !own.is_empty()
        && ((own.start + 1).saturating_sub(bytes.len())..own.end).any(|start| stream[start..].starts_with(bytes))
}
