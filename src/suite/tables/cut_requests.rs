//! `profile.cut_requests` and `profile.cut_file_writes`: a request of each function, cut short at every length.
//! The cuts are sorted into rows by the permission that they need.

use serde::Serialize;

use super::protocol::{diagnostic_counters, readable_files, writable_files};
use super::request::short_span;
use super::samples::{SAMPLE_SETS, sample_cells};
use super::stable_blocks::StableBlocks;
use super::targets::{targets_of, usable_runs};
use crate::profile::{File, Profile};
use crate::wire::function::{DIAGNOSTICS, ENCAPSULATED, IDENTIFICATION, READ_FIFO, READ_FILE, WRITE_FILE};
use crate::wire::{Reach, Span, Table, hex, pdu, pdu_may_write, reach_of};

const IN_ADDRESS: &str = "cut-in-its-address";
const IN_QUANTITY: &str = "cut-in-its-quantity";
const IN_SUB_FUNCTION: &str = "cut-in-its-sub-function";
const ELSEWHERE: &str = "cut-short";

/// Two values of a file's first two records, which differ in every byte.
const RECORDS: [[u16; 2]; 2] = [[0x06AF, 0x04BE], [0xF950, 0xFB41]];

/// A whole request, and the cuts of one like it. For a write, the two have different data.
#[derive(Serialize)]
struct Round {
    whole: String,
    cuts: Vec<String>,
}

#[derive(Serialize)]
pub struct CutRequest {
    function: u8,
    name: &'static str,
    /// The whole request is a write.
    writes: bool,
    #[serde(flatten)]
    round: Round,
    /// For a write that is cut in its data, the same with the data exchanged. Whatever a device stores in place of
    /// the missing bytes differs from what it held in one of the two.
    again: Vec<Round>,
    watch: Vec<Span>,
}

/// In which row a cut of `whole` belongs.
fn name_of(whole: &[u8], length: usize) -> &'static str {
    let cut = &whole[..length];
    match reach_of(cut) {
        Some(Reach::Anywhere) => IN_ADDRESS,
        Some(Reach::Onwards(_)) => IN_QUANTITY,
        None if pdu_may_write(cut) && !pdu_may_write(whole) => IN_SUB_FUNCTION,
        _ => ELSEWHERE,
    }
}

/// The longest cut comes first: a device that takes it does the least harm, and its case ends there.
fn round(whole: &[u8], to_cut: &[u8], name: &str) -> Round {
    let mut cuts = Vec::new();
    for length in (1..to_cut.len()).rev() {
        // A loopback may have any length.
        if name_of(to_cut, length) == name && !pdu::is_whole_request(&to_cut[..length]) {
            cuts.push(hex::spaced(&to_cut[..length]));
        }
    }
    Round { whole: hex::spaced(whole), cuts }
}

fn row(pdus: &[Vec<u8>; 2], name: &'static str, watch: Vec<Span>) -> CutRequest {
    let [first, second] = pdus;
    let again = if name == ELSEWHERE && first != second { vec![round(second, first, name)] } else { Vec::new() };
    CutRequest {
        function: first[0],
        name,
        writes: pdu_may_write(first),

        round: round(first, second, name),
        again,
        watch,
    }
}

/// A request of each function that has data and changes nothing.
fn reads(profile: &Profile) -> Vec<Vec<u8>> {
    let protocol = &profile.protocol;
    let mut reads = Vec::new();
    for target in targets_of(profile, &[1, 2, 3, 4]) {
        reads.push(pdu::read(target.smallest));
    }
    let loopback = protocol.diagnostics.contains(&0).then_some(0);
    if let Some(sub_function) = diagnostic_counters(profile).first().copied().or(loopback) {
        reads.push(pdu::with_words(DIAGNOSTICS, &[sub_function, 0]));
    }
    if let Some(file) = readable_files(profile).first() {
        reads.push(file_request(READ_FILE, &[file.number, 0, 1]));
    }
    if let Some(queue) = protocol.fifos.first() {
        reads.push(pdu::with_words(READ_FIFO, &[queue.address]));
    }
    reads.push(vec![ENCAPSULATED, IDENTIFICATION, 1, 0]);
    reads.retain(|read| protocol.supports(read[0]));
    reads
}

/// A request with one group, whose reference type is 6.
fn file_request(function: u8, words: &[u16]) -> Vec<u8> {
    pdu::with_counted(vec![function], &pdu::with_words(6, words))
}

fn write_rows(profile: &Profile, stable: &StableBlocks, function: u8, table: Table) -> Vec<CutRequest> {
    let writes_at =
        |span: Span| SAMPLE_SETS.map(|set| pdu::write(function, span.address, &sample_cells(profile, span, set)));
    let mut runs = usable_runs(profile, function, table);
    runs.sort_by_key(|run| std::cmp::Reverse(run.count));
    let spans: Vec<Span> = runs.iter().filter_map(|run| short_span(profile, function, *run)).collect();
    let Some(&span) = spans.first() else { return Vec::new() };

    let mut rows = vec![row(&writes_at(span), ELSEWHERE, stable.around(span, 3))];
    if let Some(onwards) = longest_reach(&writes_at(span)[0]) {
        // Anywhere else, these cuts need the permission for hazards.
        let is_safe = |span: &&Span| profile.is_safe_to_overwrite(Span { address: span.address, ..onwards });
        let start = *spans.iter().find(is_safe).unwrap_or(&span);
        rows.push(row(&writes_at(start), IN_QUANTITY, stable.around(start, 3)));
    }
    rows.push(row(&writes_at(span), IN_ADDRESS, stable.around(span, 3)));
    rows
}

/// What a write could cover if it were cut inside its quantity. Not every function has one.
fn longest_reach(write: &[u8]) -> Option<Span> {
    (1..write.len()).find_map(|length| match reach_of(&write[..length]) {
        Some(Reach::Onwards(span)) => Some(span),
        _ => None,
    })
}

pub fn all(profile: &Profile) -> Vec<CutRequest> {
    let stable = StableBlocks::of(profile);
    let mut rows = Vec::new();
    for read in reads(profile) {
        let pdus = [read.clone(), read];
        for name in [ELSEWHERE, IN_SUB_FUNCTION] {
            rows.push(row(&pdus, name, stable.first_writable()));
        }
    }
    for target in targets_of(profile, &[5, 6, 15, 16, 22, 23]) {
        rows.extend(write_rows(profile, &stable, target.function, target.smallest.table));
    }
    rows.retain(|row| !row.round.cuts.is_empty());
    rows
}

#[derive(Serialize)]
pub struct CutFileWrite {
    name: &'static str,
    file: File,
    rounds: Vec<FileRound>,
}

#[derive(Serialize)]
struct FileRound {
    #[serde(flatten)]
    round: Round,
    /// What the whole request stores in the first two records.
    records: [u16; 2],
}

pub fn file_writes(profile: &Profile) -> Vec<CutFileWrite> {
    let Some(&file) = writable_files(profile).first() else { return Vec::new() };
    let write = |[first, second]: [u16; 2]| file_request(WRITE_FILE, &[file.number, 0, 2, first, second]);
    let file_round = |name, records, other| FileRound { round: round(&write(records), &write(other), name), records };
    let [one, other] = RECORDS;
    let both_ways = vec![file_round(ELSEWHERE, one, other), file_round(ELSEWHERE, other, one)];
    vec![
        CutFileWrite { name: ELSEWHERE, file, rounds: both_ways },
        CutFileWrite { name: IN_ADDRESS, file, rounds: vec![file_round(IN_ADDRESS, one, other)] },
    ]
}
