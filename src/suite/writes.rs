//! The writes that a case is known to send, and the cases on which a budget of them is spent.

use super::{Case, SendStep, Write};
use crate::profile::{Profile, WriteBudget};
use crate::source::Place;
use crate::wire::function::WRITE_FILE;
use crate::wire::{Framing, Span, describe_request, pdu};

/// One request that may change the device.
#[derive(Clone, Debug)]
pub struct Planned {
    pub spans: Vec<Span>,
    /// It is missing where the device's own values decide it.
    pdu: Option<Vec<u8>>,
    /// A sound device may carry it out.
    lands: bool,
    place: Place,
}

impl Planned {
    pub(super) fn of_write(write: &Write, place: &Place) -> Vec<Self> {
        let (span, codec) = (write.selection.span, &write.selection.codec);
        let cells: Vec<u16> = write.values.iter().flat_map(|raw| codec.encode(raw)).collect();
        let request = |part: &Span| {
            let own =
                cells.get(usize::from(part.address - span.address)..).and_then(|rest| rest.get(..part.count as usize));
            let pdu = own.filter(|_| codec.bits.is_none()).map(|own| pdu::write(write.function, part.address, own));
            Self { spans: vec![*part], pdu, lands: write.expect.allows_success(), place: place.clone() }
        };
        write.requests.iter().map(request).collect()
    }

    pub(super) fn of_sending(sending: &SendStep, framing: Framing, place: &Place) -> Option<Self> {
        let outgoing = Some(sending.shape.build(framing, 1, 0)).filter(|outgoing| outgoing.may_write)?;
        let (spans, pdu) = (outgoing.writes, Some(outgoing.frame.pdu));
        Some(Self { spans, pdu, lands: sending.expect.allows_success(), place: place.clone() })
    }

    pub(super) fn unsettled(span: Option<Span>, place: &Place) -> Self {
        Self { spans: span.into_iter().collect(), pdu: None, lands: true, place: place.clone() }
    }

    pub fn describe(&self, profile: &Profile) -> String {
        let name = |span: &Span| {
            let part = |point: &crate::profile::Point| match point.indexes_in(*span) {
                indexes if indexes.len() == 1 => point.element_name(indexes.start),
                indexes => format!("{}[{} to {}]", point.name, indexes.start, indexes.end - 1),
            };
            profile.points_in(*span).iter().map(part).collect::<Vec<_>>()
        };
        let names: Vec<String> = self.spans.iter().flat_map(name).collect();
        let names = if names.is_empty() { String::new() } else { format!(": {}", names.join(", ")) };
        match (&self.pdu, self.spans.first()) {
            (Some(pdu), _) => format!("{}{names}", describe_request(pdu)),
            (None, Some(span)) => format!("write {span}, with what only the run can tell{names}"),
            (None, None) => format!("a request that only the run can tell, at {}", self.place),
        }
    }
}

/// The most writes of stored points that a case is expected to take.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub own: u64,
    /// Putting back each value by itself, and opening and closing its locks.
    pub restoring: u64,
}

impl Cost {
    pub fn of(case: &Case, profile: &Profile) -> Self {
        let wearing = case.needs.planned.iter().filter(|write| {
            write.pdu.as_ref().map_or(write.spans.is_empty(), |pdu| pdu.first() == Some(&WRITE_FILE))
                || profile.is_stored(&write.spans)
        });
        let spans = |landing: bool| {
            Span::merged(wearing.clone().filter(|write| write.lands || !landing).flat_map(|write| write.spans.clone()))
        };
        let (landed, named) = (spans(true), spans(false));
        let affected =
            profile.points_among(&landed).flat_map(|point| profile.influence(point)).map(|point| point.span());
        let changed = Span::merged(landed.iter().copied().chain(affected));
        let values = changed.iter().flat_map(|span| profile.values_in(*span)).filter(|value| {
            profile.point_at(value.table, value.address).is_some_and(|point| point.stored && point.is_writable())
        });
        let mut locks: Vec<Span> = Vec::new();
        for (span, point) in
            named.iter().flat_map(|span| profile.points_in(*span).iter().map(move |point| (span, point)))
        {
            locks.extend(profile.keys_to(point, *span).into_iter().map(|(lock, _)| lock));
        }
        locks.sort_unstable();
        locks.dedup();
        Self { own: wearing.clone().count() as u64, restoring: (values.count() + 2 * locks.len()) as u64 }
    }

    pub fn total(self) -> u64 {
        self.own + self.restoring
    }
}

pub fn over_budget(writes: u64) -> String {
    format!("it does not fit the budget of {writes} writes to non-volatile memory (see --write-budget)")
}

/// Skips the cases that a budget cannot pay for. After those that it names, the cheapest go first.
pub fn ration(cases: &mut [Case], profile: &Profile, budget: &WriteBudget) {
    let mut claims: Vec<(usize, u64, &mut Case)> = Vec::new();
    for case in cases.iter_mut().filter(|case| case.unmet.is_none()) {
        let rank = budget.first.iter().position(|part| case.id.contains(part)).unwrap_or(usize::MAX);
        claims.push((rank, Cost::of(case, profile).total(), case));
    }
    claims.sort_by_key(|(rank, cost, _)| (*rank, *cost));
    let mut left = budget.writes;
    for (_, cost, case) in claims {
        match left.checked_sub(cost) {
            Some(rest) => left = rest,
            None => case.unmet = Some(over_budget(budget.writes)),
        }
    }
}
