//! What cells held before a case could change them, and which of them the case has written.

use std::collections::BTreeMap;

use super::readings::Readings;
use crate::journal::{Block, Saved};
use crate::profile::Profile;
use crate::wire::{Span, Table};

#[derive(Default)]
pub struct SavedValues {
    originals: BTreeMap<(Table, u16), u16>,
    /// The spans that have been saved as far as they could be.
    attempted: Vec<Span>,
    /// The addresses that requests have named in writes. Merged, and so short, since every write goes through it.
    named: Vec<Span>,
    /// The writable points that those writes may change as well.
    affected: Vec<Span>,
    written: bool,
}

impl SavedValues {
    /// The value that was saved first stays: a later reading may show a case's own write.
    pub fn remember(&mut self, readings: &Readings) {
        for (span, cells) in readings.blocks() {
            let last = (span.end() - 1) as u16;
            // Counting is quicker than looking each cell up, and most blocks are known already.
            if self.originals.range((span.table, span.address)..=(span.table, last)).count() < cells.len() {
                self.remember_cells(span.table, span.address, cells);
            }
        }
    }

    fn remember_cells(&mut self, table: Table, start: u16, cells: &[u16]) {
        for (address, cell) in (start..=u16::MAX).zip(cells) {
            self.originals.entry((table, address)).or_insert(*cell);
        }
    }

    /// Takes in values that were saved earlier than its own.
    pub fn overrule_with(&mut self, earlier: &Self) {
        self.originals.extend(&earlier.originals);
    }

    /// Takes in a part of a journal.
    pub fn recall(&mut self, saved: &Saved) {
        for block in &saved.blocks {
            self.remember_cells(block.table, block.address, &block.cells);
        }
        // A damaged journal may name more addresses than a table has.
        self.note_write(saved.named.iter().map(|span| Span { count: span.count.min(0x1_0000), ..*span }));
        self.attempted.extend(&saved.named);
    }

    /// What `span` held, if all of it was saved.
    pub fn original(&self, span: Span) -> Option<Vec<u16>> {
        let mut saved = self.originals.range((span.table, span.address)..);
        let mut cells = Vec::with_capacity(span.addresses().size_hint().0);
        for address in span.addresses() {
            let (key, cell) = saved.next()?;
            if *key != (span.table, address) {
                return None;
            }
            cells.push(*cell);
        }
        Some(cells)
    }

    pub fn has(&self, table: Table, address: u16) -> bool {
        self.originals.contains_key(&(table, address))
    }

    pub fn cell_count(&self) -> usize {
        self.originals.len()
    }

    pub fn note_attempt(&mut self, span: Span) {
        self.attempted.push(span);
    }

    pub fn was_attempted(&self, span: Span) -> bool {
        self.attempted.iter().any(|attempted| span.within(*attempted) == Some(span))
    }

    pub fn note_affected(&mut self, spans: impl IntoIterator<Item = Span>) {
        Span::merge_into(&mut self.affected, spans);
    }

    /// With no spans, it says that the device may have changed, and nobody knows where.
    pub fn note_write(&mut self, spans: impl IntoIterator<Item = Span>) {
        Span::merge_into(&mut self.named, spans);
        self.written = true;
    }

    pub fn has_been_written(&self) -> bool {
        self.written
    }

    pub fn was_named(&self, span: Span) -> bool {
        self.named.iter().any(|named| named.overlaps(span))
    }

    /// The addresses that have been written or affected, with the `planned` ones that soon will be.
    pub fn disturbed(&self, planned: &[Span]) -> Vec<Span> {
        Span::merged(self.named.iter().chain(&self.affected).chain(planned).copied())
    }

    /// The saved cells that `other` lacks, for the journal.
    pub fn blocks_beyond(&self, other: Option<&Self>) -> Vec<Block> {
        let own = self.originals.keys().filter(|key| other.is_none_or(|other| !other.originals.contains_key(key)));
        self.blocks(own.map(|(table, address)| Span::new(*table, *address, 1u32)))
    }

    pub fn blocks(&self, spans: impl IntoIterator<Item = Span>) -> Vec<Block> {
        let block = |span: Span| Some(Block { table: span.table, address: span.address, cells: self.original(span)? });
        Span::merged(spans).into_iter().filter_map(block).collect()
    }

    /// The saved values that are to be put back, in order: those that stand still, and those that were disturbed.
    pub fn values_to_restore(&self, profile: &Profile) -> Vec<Span> {
        let disturbed = self.disturbed(&[]);
        let mut values: Vec<Span> =
            self.originals.keys().map(|(table, address)| profile.value_span(*table, *address)).collect();
        values.dedup();
        values.retain(|value| {
            let point = profile.point_at(value.table, value.address);
            let writable = value.table.write_functions().is_some() && !point.is_some_and(|point| point.forbidden);
            let stands_still = point.is_some_and(|point| point.is_stable());
            writable && (stands_still || disturbed.iter().any(|span| span.overlaps(*value)))
        });
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::run::examples::{holding, profile, readings};

    #[test]
    fn the_first_reading_of_a_cell_stays() {
        let mut saved = SavedValues::default();
        saved.remember(&readings(1, &[11, 12]));
        saved.remember(&readings(0, &[90, 91, 92, 93]));
        assert_eq!(saved.original(holding(0, 4)), Some(vec![90, 11, 12, 93]));
    }

    #[test]
    fn a_span_with_a_gap_has_no_original() {
        let mut saved = SavedValues::default();
        saved.remember(&readings(0, &[1]));
        saved.remember(&readings(2, &[3, 4]));
        assert_eq!(saved.original(holding(0, 3)), None);
    }

    #[test]
    fn a_value_that_moves_is_put_back_only_if_it_was_written() {
        let mut saved = SavedValues::default();
        saved.remember(&readings(7, &[1, 2, 3, 4]));
        assert_eq!(saved.values_to_restore(&profile()), [holding(7, 1), holding(8, 2)]);
        saved.note_write([holding(10, 1)]);
        assert_eq!(saved.values_to_restore(&profile()), [holding(7, 1), holding(8, 2), holding(10, 1)]);
    }
}
