//! Takes the addresses of a write; gives the reads that would show whether it changed any others.

use crate::profile::Profile;
use crate::wire::{Span, Table};

/// The reads that cover all stable points, from which writes pick what to keep an eye on.
pub struct StableBlocks(Vec<Span>);

impl StableBlocks {
    pub fn of(profile: &Profile) -> Self {
        let runs = Table::ALL
            .into_iter()
            .flat_map(|table| profile.runs(table, |point| point.is_stable() && point.is_surely_readable()));
        Self(runs.flat_map(|run| profile.reads_of(run)).collect())
    }

    /// The first block of each table that can be written: where a request that names nothing is likeliest to land.
    pub fn first_writable(&self) -> Vec<Span> {
        let first_of = |table: Table| self.0.iter().copied().find(|block| block.table == table);
        [Table::Coil, Table::Holding].into_iter().filter_map(first_of).collect()
    }

    /// All blocks if there are at most `most`, or else those around `span`.
    pub fn around(&self, span: Span, most: usize) -> Vec<Span> {
        if self.0.len() <= most {
            return self.0.clone();
        }
        let first = self.0.partition_point(|block| (block.table, block.end()) <= (span.table, span.address.into()));
        let last = self.0.partition_point(|block| (block.table, u32::from(block.address)) < (span.table, span.end()));
        let near = &self.0[first.saturating_sub(1)..self.0.len().min(last.max(first) + 1)];
        let mut blocks: Vec<Span> = near.iter().copied().filter(|block| block.table == span.table).collect();
        // An address that wraps or loses its high bits lands at the start of the table.
        blocks.extend(self.0.iter().find(|block| block.table == span.table).filter(|first| !near.contains(first)));
        blocks
    }
}
