//! What becomes of the values in a write whose form and addresses are sound.

use super::answer::{ILLEGAL_ADDRESS, ILLEGAL_VALUE};
use super::state::Device;
use crate::profile::{Access, Point, Refusal, Scalar};
use crate::sim::behaviour::{Change, PointRef};
use crate::wire::Span;

/// An element that takes a new value.
struct Accepted {
    element: Span,
    cells: Vec<u16>,
}

impl Device {
    /// Judges every element before it stores any, because a bad one may keep the good ones from being stored.
    pub(super) fn store(&mut self, function: u8, span: Span, cells: &[u16]) -> Result<(), u8> {
        let mut accepted = Vec::new();
        let mut refusal = None;
        let mut rest = cells;
        for part in self.locate(span) {
            let (own, others) = rest.split_at(rest.len().min(part.count as usize));
            let sent = |at: u16| own.get(usize::from(at.checked_sub(part.address)?)).copied();
            for point in self.profile.points_in(part) {
                for index in point.indexes_in(part) {
                    let element = point.element_span(index);
                    // A write may cover only a part of a wide value, which then keeps its other registers.
                    let merged = element.addresses().map(|at| sent(at).unwrap_or(self.memory.cell(span.table, at)));
                    match self.check_value(function, point, index, merged.collect(), &accepted) {
                        Ok(Some(cells)) => accepted.push(Accepted { element, cells }),
                        Ok(None) => {}
                        Err(code) => refusal = refusal.or(Some(code)),
                    }
                }
            }
            rest = others;
        }
        let rules = &self.profile.protocol.exceptions;
        if let Err(state) = self.check_request(function, false, false) {
            // A failed or busy device says so, unless its profile ranks the bad value higher.
            let order = rules.out_of_range_order.as_deref().unwrap_or_default();
            let first = order.iter().copied().find(|code| *code == state || Some(*code) == refusal);
            return Err(first.unwrap_or(state));
        }
        if refusal.is_none() || rules.partial_writes == Some(true) {
            for element in &accepted {
                self.commit(element);
            }
        }
        refusal.map_or(Ok(()), Err)
    }

    /// What an element makes of a new value: the cells to store, nothing, or an exception.
    /// `earlier` are the values before it in the same write.
    fn check_value(
        &self,
        function: u8,
        point: &Point,
        index: u32,
        cells: Vec<u16>,
        earlier: &[Accepted],
    ) -> Result<Option<Vec<u16>>, u8> {
        // One write may set a limit and then the value that it bounds.
        let lookup = |point: &Point, index| match earlier.iter().find(|it| it.element == point.element_span(index)) {
            Some(pending) => Some(point.codec.decode(&pending.cells)),
            None => Some(self.memory.get(point, index)),
        };
        let facts = self.profile.facts_of(point, index, &lookup).unwrap_or_else(|| point.facts());
        let rules = &self.profile.protocol.exceptions;
        let raw = point.codec.decode(&cells);
        let (refusals, usual) = match facts.access {
            Access::ReadOnly => (&rules.read_only, ILLEGAL_ADDRESS),
            _ if point.takes(function) && point.allows_within(facts.range.as_ref(), &raw) => return Ok(Some(cells)),
            _ => (&rules.out_of_range, ILLEGAL_VALUE),
        };
        let locked = facts.access != point.access;
        let refusal = if self.gives_last_refusal && !locked { refusals.last() } else { refusals.first() };
        match refusal {
            None => Err(usual),
            Some(Refusal::Exception(code)) => Err(*code),
            Some(Refusal::Clamped) if point.takes(function) => {
                Ok(facts.range.map(|range| point.codec.encode(&nearest(range, raw))))
            }
            Some(Refusal::Clamped | Refusal::Ignored) => Ok(None),
        }
    }

    fn commit(&mut self, Accepted { element, cells }: &Accepted) {
        let Some(point) = self.profile.point_at(element.table, element.address) else { return };
        let index = point.index_at(element.address);
        let governs = point.governs;
        let old = self.memory.get(point, index).as_int().unwrap_or(0) as i64;
        let new = point.codec.decode(cells).as_int().unwrap_or(0) as i64;
        let change = Change { point: PointRef::of(point), index: index as usize, old, new };
        if !point.is_command() {
            self.memory.write(element.table, element.address, cells);
        }
        self.with_behaviour(|behaviour, device| behaviour.written(device, change));
        if governs && old != new {
            self.bring_into_range(*element);
        }
    }

    /// Moves the values that an element governs to their nearest limit, if they are beyond it now.
    fn bring_into_range(&mut self, element: Span) {
        let Some(cause) = self.profile.point_at(element.table, element.address) else { return };
        for point in self.profile.influence(cause).filter(|point| point.rules.range.is_some()) {
            let governed = |index: &u32| point.governing_index(*index, cause) == cause.index_at(element.address);
            for index in (0..point.elements()).filter(governed) {
                let facts = self.profile.facts_of(point, index, &|point, index| Some(self.memory.get(point, index)));
                let raw = self.memory.get(point, index);
                if let Some(range) = facts.and_then(|facts| facts.range)
                    && !point.allows_within(Some(&range), &raw)
                {
                    self.memory.set(point, index, &nearest(range, raw));
                }
            }
        }
    }
}

/// The limit that a value outside the range is nearest to.
fn nearest((least, most): (Scalar, Scalar), raw: Scalar) -> Scalar {
    if raw < least { least } else { most }
}
