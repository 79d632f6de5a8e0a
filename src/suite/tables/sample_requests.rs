//! `profile.sample_requests`: requests for cases that are about the link, and need only some request or other.

use serde::Serialize;

use super::samples::{SAMPLE_SETS, sample_cells};
use super::stable_blocks::StableBlocks;
use super::targets::{Target, target, targets_of};
use crate::profile::Profile;
use crate::wire::{Span, Table, hex, pdu};

/// No specification defines this function code.
const UNDEFINED_FUNCTION: u8 = 0x37;

#[derive(Serialize)]
pub struct SampleRequests {
    /// A read that must succeed, as addresses and as a PDU.
    span: Option<Span>,
    read: Option<String>,
    /// That PDU's function code, the bytes after the code, and the PDU without its last byte.
    read_function: Option<u8>,
    read_data: Option<String>,
    truncated_read: Option<String>,
    /// A request that changes nothing and must get an exception.
    refused: String,
    writes: Vec<SampleWrite>,
    /// Where it would likeliest show if an odd request were stored.
    watch: Vec<Span>,
}

/// Two different writes of one setting.
#[derive(Serialize)]
pub struct SampleWrite {
    function: u8,
    span: Span,
    pdus: [String; 2],
    /// Those PDUs without their function code.
    data: [String; 2],
    values: [Vec<u16>; 2],
    /// A write by this function that must get an exception.
    refused: Option<String>,
}

#[derive(Serialize)]
pub struct BlockWrite {
    #[serde(flatten)]
    write: SampleWrite,
    /// The first PDU without its last byte.
    truncated: String,
    /// The length of each of its PDUs.
    length: usize,
}

pub fn all(profile: &Profile) -> SampleRequests {
    let span = [3, 4, 1, 2].iter().find_map(|function| target(profile, *function)).map(|target| target.smallest);
    let read = span.map(pdu::read);
    let refused = match span.and_then(|span| unmapped_address(profile, span.table)) {
        Some(hole) => pdu::read(hole),
        None => vec![UNDEFINED_FUNCTION],
    };
    SampleRequests {
        span,
        read: read.as_ref().map(|pdu| hex::spaced(pdu)),
        read_function: read.as_ref().map(|pdu| pdu[0]),
        read_data: read.as_ref().map(|pdu| hex::spaced(&pdu[1..])),
        truncated_read: read.as_ref().map(|pdu| without_last_byte(pdu)),
        refused: hex::spaced(&refused),
        writes: writes(profile),
        watch: StableBlocks::of(profile).first_writable(),
    }
}

/// One for each function that can be broadcast.
fn writes(profile: &Profile) -> Vec<SampleWrite> {
    targets_of(profile, &[6, 16, 5, 15, 22]).iter().map(|target| write(profile, target)).collect()
}

fn write(profile: &Profile, target: &Target) -> SampleWrite {
    let function = target.function;
    let span = target.smallest;
    let values = SAMPLE_SETS.map(|set| sample_cells(profile, span, set));
    let requests = values.each_ref().map(|cells| pdu::write(function, span.address, cells));
    let pdus = requests.each_ref().map(|request| hex::spaced(request));
    let data = requests.each_ref().map(|request| hex::spaced(&request[1..]));
    let hole = unmapped_address(profile, span.table);
    let refused = hole.map(|hole| hex::spaced(&pdu::write(function, hole.address, &[0])));
    SampleWrite { function, span, pdus, data, values, refused }
}

pub fn first_write(profile: &Profile) -> Vec<SampleWrite> {
    writes(profile).into_iter().take(1).collect()
}

pub fn first_refused_write(profile: &Profile) -> Vec<SampleWrite> {
    writes(profile).into_iter().filter(|write| write.refused.is_some()).take(1).collect()
}

/// Those of the two functions whose data follow a byte count.
pub fn block_writes(profile: &Profile) -> Vec<BlockWrite> {
    let mut rows = Vec::new();
    for target in targets_of(profile, &[16, 15]) {
        let write = write(profile, &target);
        let first = pdu::write(write.function, write.span.address, &write.values[0]);
        rows.push(BlockWrite { write, truncated: without_last_byte(&first), length: first.len() });
    }
    rows
}

fn unmapped_address(profile: &Profile, table: Table) -> Option<Span> {
    profile.holes(table).first().map(|hole| Span { count: 1, ..*hole })
}

fn without_last_byte(pdu: &[u8]) -> String {
    hex::spaced(&pdu[..pdu.len() - 1])
}
