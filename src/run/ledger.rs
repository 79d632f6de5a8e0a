//! Saves values before a case can change them, and keeps a case from writing what could not be put back.

use super::execute::Executor;
use super::observe::Effort;
use super::saved_values::SavedValues;
use super::stop::{StepResult, Stop};
use crate::journal::{Entry, Saved};
use crate::profile::{Point, Profile};
use crate::wire::Span;

/// A faulty device often writes next to where it is told to.
const MARGIN: u16 = 2;

impl Executor<'_> {
    /// Saves what a write to `span` could change. It ends the case if it cannot.
    pub async fn save(&mut self, span: Span) -> StepResult {
        if self.case.ledger.was_attempted(span) {
            return Ok(());
        }
        let (profile, table) = (self.context.profile.clone(), span.table);
        // Once the device has failed, further damage would buy no other verdict.
        if self.has_failed && self.unrestorable_tables.contains(&table) {
            return Err(Stop::skip("the device has failed, and values in this table cannot safely be put back"));
        }
        let start = span.address.saturating_sub(MARGIN);
        let wide = Span::new(table, start, span.end() + u32::from(MARGIN) - u32::from(start));
        let worth = |point: &&Point| point.is_stable() || (!point.is_command() && point.span().overlaps(span));
        let parts = profile.points_in(wide).iter().filter(worth).filter_map(|point| point.span().within(wide));
        let listed = parts.flat_map(|part| profile.values_in(part));
        let open = profile.undescribed.iter().filter_map(|open| open.within(span));
        let affected: Vec<&Point> = profile.points_in(span).iter().flat_map(|point| profile.influence(point)).collect();
        let writable = affected.iter().filter(|point| point.is_writable());
        self.case.ledger.note_affected(writable.map(|point| point.span()));
        let deciders = profile.points_in(span).iter().flat_map(|point| profile.deciders(point));
        let related = affected
            .into_iter()
            .chain(deciders)
            .chain(profile.points().iter().filter(|point| point.reset_by.is_some()));
        let blocks =
            profile.reads_over(listed.chain(open).chain(related.filter(|point| !point.is_command()).map(Point::span)));
        let view = self.observe(&blocks, Effort::Strict, "saving").await?;
        self.case.ledger.remember(&view);

        // The profile may be wrong about a hole, and then something lives there that matters.
        let holes = span
            .addresses()
            .filter(|address| profile.is_hole(table, *address))
            .map(|address| Span::new(table, address, 1u32));
        let mut glances = Vec::new();
        for hole in Span::merged(holes).into_iter().filter(|_| profile.protocol.supports(table.read_function())) {
            glances.extend(hole.chunks(1).take(4).chain(profile.reads_of(hole).into_iter().filter(|_| hole.count > 4)));
        }
        let found = self.observe(&glances, Effort::Glance, "saving").await?;
        self.case.ledger.remember(&found);
        self.case.ledger.note_attempt(span);
        self.check_restorable(&profile, span).await
    }

    async fn check_restorable(&mut self, profile: &Profile, span: Span) -> StepResult {
        for value in profile.values_in(span) {
            let point = profile.point_at(value.table, value.address);
            let Some(point) = point.filter(|point| point.is_writable() && !point.is_command()) else { continue };
            let ledger = &self.case.ledger;
            let saved = |point: &Point, index| Some(point.codec.decode(&ledger.original(point.element_span(index))?));
            let index = point.index_at(value.address);
            let range = profile.facts_of(point, index, &saved).map_or(point.range.clone(), |facts| facts.range);
            let trouble = match saved(point, index) {
                None => "cannot be read",
                Some(raw) if point.allows_within(range.as_ref(), &raw) => continue,
                Some(raw) if !point.undecided.contains(&raw) => "holds a value outside its limits",
                // The manual does not settle whether the device takes this value, so it is asked.
                Some(raw) if self.put(value, &point.codec.encode(&raw), 0, "saving").await? => continue,
                Some(_) => "holds a value that it refuses",
            };
            let name = profile.name_at(value.table, value.address);
            return Err(Stop::skip(format!("{name} {trouble}, so it could not be put back")));
        }
        Ok(())
    }

    /// Before the first write of a run, saves all that stands still, for faults that write far afield.
    pub async fn save_everything(&mut self) -> StepResult {
        if self.as_found.is_none() {
            let (profile, mut ledger) = (self.context.profile.clone(), SavedValues::default());
            let steady = |point: &&Point| {
                point.table.write_functions().is_some() && point.is_stable() && point.is_surely_readable()
            };
            let blocks = profile.reads_over(profile.points().iter().filter(steady).map(Point::span));
            ledger.remember(&self.observe(&blocks, Effort::Lenient, "saving").await?);
            let unread = |point: &&Point| point.is_writable() && ledger.original(point.span()).is_none();
            if let Some(point) = profile.points().iter().filter(steady).find(unread) {
                let text =
                    format!("some settings could not be saved, first {}: a stray write there would stay", point.name);
                self.session.tap.notice(&text);
            }
            self.journal(|| Entry::Found(Saved { blocks: ledger.blocks_beyond(None), named: Vec::new() }));
            self.as_found = Some(ledger);
        }
        Ok(())
    }

    /// A write that is meant to be refused stays away from an address that the profile calls a
    /// hole and the device answers for: nobody knows what writing there would do.
    pub fn spare_the_unknown(&self, span: Span) -> StepResult {
        let known = |at: &u16| self.case.ledger.has(span.table, *at);
        match span.addresses().filter(known).find(|at| self.context.profile.is_hole(span.table, *at)) {
            Some(_) => {
                Err(Stop::skip("the device has an address that the profile does not list, which is not safe to write"))
            }
            None => Ok(()),
        }
    }
}
