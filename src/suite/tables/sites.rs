//! `profile.sites` and `handy`: a good place in the map at which to try each function's rules.

use serde::Serialize;

use super::samples::{SETS, Set, cells};
use super::{Image, Stroke, write_limit};
use crate::profile::{Point, Profile};
use crate::wire::{Span, Table, hex, pdu};

pub const DATA_FUNCTIONS: [u8; 10] = [1, 2, 3, 4, 5, 6, 15, 16, 22, 23];

/// The runs that a function may be tried on: what can be read, or else sure settings that it can write.
pub fn usable(profile: &Profile, function: u8, table: Table) -> Vec<Span> {
    let fits = |point: &Point| point.codec.width() <= write_limit(profile, function);
    profile.runs(table, |point| {
        if function <= 4 { point.is_surely_readable() } else { point.is_plain_setting() && fits(point) }
    })
}

pub fn longest(runs: &[Span]) -> Option<Span> {
    runs.iter().rev().max_by_key(|run| run.count).copied()
}

#[derive(Serialize)]
pub struct Site {
    function: u8,
    /// One value.
    least: Span,
    /// As many values as the map and the device's limit allow.
    most: Span,
    /// Two writes of a value that has neighbours on both sides, if one has, and the stable points around it.
    inner: Vec<Stroke>,
    watch: Vec<Span>,
    /// For a write function, two different writes of each.
    small: Vec<Stroke>,
    large: Vec<Stroke>,
    /// Quantities around powers of two, where counters and buffers overflow, and writes of them.
    between: Vec<Span>,
    middling: Vec<Stroke>,
    /// A single register that takes any value.
    free: Option<u16>,
    /// A write of one register more than a PDU holds, where that many settings lie in a row.
    oversize: Option<String>,
}

fn site(profile: &Profile, function: u8) -> Option<Site> {
    let table = Table::of_function(function)?;
    let run = longest(&usable(profile, function, table)).filter(|_| profile.protocol.supports(function))?;
    let (least, most) =
        (profile.value_span(table, run.address), *profile.split(run, write_limit(profile, function)).first()?);
    let strokes = |span| {
        SETS.iter()
            .filter(|_| function > 4)
            .map(|set| Stroke::new(function, span, cells(profile, span, *set)))
            .collect()
    };
    let near_the_start = profile.values_in(Span { count: run.count.min(24), ..run });
    let inner = near_the_start[near_the_start.len() / 2];
    let is_free = |point: &&Point| {
        point.is_plain_setting()
            && point.is_unlimited()
            && point.codec.capacity().is_some_and(|(least, most)| most - least == 0xFFFF)
    };
    let free = profile.points_of(table).iter().find(is_free).map(|point| point.address);
    let too_many = Span { count: if function == 23 { 122 } else { 124 }, ..run };
    let oversize = (matches!(function, 16 | 23) && too_many.count <= run.count)
        .then(|| hex::spaced(&pdu::write(function, run.address, &cells(profile, too_many, Set::First))));
    let sizes = (3..11).flat_map(|power| [(1 << power) - 1, 1 << power, (1 << power) + 1]).chain([100]);
    let mut between: Vec<Span> =
        sizes.filter(|size| *size < most.count).map(|size| profile.split(most, size)[0]).collect();
    between.dedup();
    let turns = between.iter().zip(SETS.iter().cycle()).filter(|_| function > 4);
    let middling = turns.map(|(span, set)| Stroke::new(function, *span, cells(profile, *span, *set))).collect();
    Some(Site {
        function,
        inner: strokes(inner),
        watch: Image::of(profile).around(inner, 3),
        least,
        most,
        between,
        middling,
        small: strokes(least),
        large: strokes(most),
        free,
        oversize,
    })
}

pub fn rows(profile: &Profile) -> Vec<Site> {
    DATA_FUNCTIONS.iter().filter_map(|function| site(profile, *function)).collect()
}

/// Requests for cases that are about the link, and need only some request or other.
#[derive(Serialize)]
pub struct Handy {
    /// A read that must succeed, as addresses and as a PDU.
    span: Option<Span>,
    read: Option<String>,
    /// A request that changes nothing and must get an exception.
    refused: String,
    /// Two different writes of one setting, for each function that can be broadcast.
    writes: Vec<HandyWrite>,
}

#[derive(Serialize)]
struct HandyWrite {
    function: u8,
    span: Span,
    pdus: [String; 2],
    values: [Vec<u16>; 2],
    /// A write by this function that must get an exception.
    refused: Option<String>,
}

pub fn handy(profile: &Profile) -> Handy {
    let read = [3, 4, 1, 2].iter().find_map(|function| site(profile, *function)).map(|site| site.least);
    let hole = |table| profile.holes(table).first().map(|hole| Span { count: 1, ..*hole });
    let refused = read.and_then(|span| hole(span.table)).map_or_else(|| vec![0x37], pdu::read);
    let write = |site: Site| {
        let (function, span) = (site.function, site.least);
        let values = SETS.map(|set| cells(profile, span, set));
        let pdus = values.each_ref().map(|cells| hex::spaced(&pdu::write(function, span.address, cells)));
        let refused = hole(span.table).map(|hole| hex::spaced(&pdu::write(function, hole.address, &[0])));
        HandyWrite { function, span, pdus, values, refused }
    };
    Handy {
        span: read,
        read: read.map(|span| hex::spaced(&pdu::read(span))),
        refused: hex::spaced(&refused),
        writes: [6, 16, 5, 15, 22].iter().filter_map(|function| site(profile, *function)).map(write).collect(),
    }
}
