//! `profile.oversize_requests`: requests whose reply or data could not fit a PDU. Their sizes are those at which a
//! sum in 8 or 16 bits comes out small again, so that a check of that sum lets them pass.

use serde::Serialize;

use super::protocol::readable_files;
use super::samples::{SAMPLE_SETS, SampleSet, sample_cells};
use super::stable_blocks::StableBlocks;
use super::targets::targets_of;
use crate::profile::{File, Profile};
use crate::wire::function::{READ_FILE, READ_WRITE, WRITE_COILS, WRITE_REGISTERS};
use crate::wire::{Span, Table, hex, pdu};

/// The most groups that a request of function 20 can hold.
const MOST_GROUPS: usize = 35;

#[derive(Serialize)]
pub struct OversizeRequest {
    function: u8,
    name: &'static str,
    pdus: Vec<String>,
    watch: Vec<Span>,
}

impl OversizeRequest {
    fn new(function: u8, name: &'static str, pdus: impl IntoIterator<Item = Vec<u8>>, watch: Vec<Span>) -> Self {
        Self { function, name, pdus: pdus.into_iter().map(|pdu| hex::spaced(&pdu)).collect(), watch }
    }
}

/// The least quantity whose bytes, counted in 8 bits, are those of one value.
fn wrapping_quantity(table: Table) -> u16 {
    if table.holds_bits() { 2049 } else { 129 }
}

/// In order: the whole PDU's length wraps, the byte count is 0, it is that of one value, and the quantity is -1.
fn read_quantities(table: Table) -> [u16; 4] {
    let wrapping = wrapping_quantity(table);
    [if table.holds_bits() { 2040 } else { 127 }, wrapping - 1, wrapping, u16::MAX]
}

fn reads(profile: &Profile) -> Vec<OversizeRequest> {
    let mut rows = Vec::new();
    for target in targets_of(profile, &[1, 2, 3, 4, READ_WRITE]) {
        let start = target.smallest;
        let spans = read_quantities(start.table).map(|count| Span { count: count.into(), ..start });
        if target.function == READ_WRITE {
            let mut pdus = Vec::new();
            for (read, set) in spans.into_iter().zip(SAMPLE_SETS.iter().cycle()) {
                pdus.push(pdu::read_write(read, start.address, &sample_cells(profile, start, *set)));
            }
            rows.push(OversizeRequest::new(READ_WRITE, "reply-cannot-fit", pdus, vec![start]));
        } else {
            rows.push(OversizeRequest::new(target.function, "reply-cannot-fit", spans.map(pdu::read), Vec::new()));
        }
    }
    rows
}

/// Writes that name many addresses, and have the byte count and the data of one.
fn writes(profile: &Profile) -> Vec<OversizeRequest> {
    let stable = StableBlocks::of(profile);
    let mut rows = Vec::new();
    for target in targets_of(profile, &[WRITE_COILS, WRITE_REGISTERS, READ_WRITE]) {
        let first = target.smallest;
        let span = Span { count: wrapping_quantity(first.table).into(), ..first };
        if !profile.is_safe_to_overwrite(span) {
            continue;
        }
        let mut fields = vec![span.address, span.quantity()];
        if target.function == READ_WRITE {
            fields.splice(..0, [first.address, first.quantity()]);
        }
        let write = |set: SampleSet| {
            let data = pdu::pack(span.table, &sample_cells(profile, Span { count: 1, ..span }, set));
            pdu::with_counted(pdu::with_words(target.function, &fields), &data)
        };
        rows.push(OversizeRequest::new(
            target.function,
            "data-cannot-fit",
            SAMPLE_SETS.map(write),
            stable.around(span, 3),
        ));
    }
    rows
}

fn file_read(file: File, groups: usize, records: u16) -> Vec<u8> {
    let group = pdu::with_words(6, &[file.number, 0, records]);
    pdu::with_counted(vec![READ_FILE], &group.repeat(groups))
}

fn file_reads(profile: &Profile) -> Vec<OversizeRequest> {
    let Some(file) = readable_files(profile).into_iter().max_by_key(|file| file.records) else { return Vec::new() };
    let single = [125, 128, 200, 0x8001, u16::MAX].map(|records| file_read(file, 1, records));
    let mut summed = Vec::new();
    // Each group is sound. With 62 records the reply is one byte too long, and with 63 its groups sum to 256.
    for wanted in [62, 63, 100, 3] {
        let records = file.records.min(wanted);
        let groups = (pdu::MAX_LENGTH - 2) / (2 + 2 * usize::from(records)) + 1;
        if groups <= MOST_GROUPS {
            summed.push(file_read(file, groups, records));
        }
    }
    summed.dedup();
    if !summed.is_empty() {
        summed.push(file_read(file, MOST_GROUPS, file.records.min(121)));
    }
    vec![
        OversizeRequest::new(READ_FILE, "reply-cannot-fit", single, Vec::new()),
        OversizeRequest::new(READ_FILE, "groups-cannot-fit", summed, Vec::new()),
    ]
}

pub fn all(profile: &Profile) -> Vec<OversizeRequest> {
    let mut rows = reads(profile);
    rows.extend(writes(profile));
    rows.extend(file_reads(profile));
    rows.retain(|row| !row.pdus.is_empty());
    rows
}
