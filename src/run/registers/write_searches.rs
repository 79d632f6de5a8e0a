//! What searches for a limit on writes have shown so far. Each costs writes, so none is made for nothing.

use std::collections::BTreeMap;

/// After this many searches with one function, it is not the size that the device minds.
const MOST_SEARCHES: u32 = 2;

#[derive(Default)]
pub struct WriteSearches {
    /// By function.
    largest_taken: BTreeMap<u8, u32>,
    searches: BTreeMap<u8, u32>,
}

impl WriteSearches {
    pub fn is_worthwhile(&self, function: u8, quantity: u32) -> bool {
        let is_larger = self.largest_taken.get(&function).is_none_or(|taken| quantity > *taken);
        is_larger && self.searches.get(&function).is_none_or(|searches| *searches < MOST_SEARCHES)
    }

    pub fn note_taken(&mut self, function: u8, quantity: u32) {
        self.largest_taken.insert(function, quantity);
    }

    pub fn note_search(&mut self, function: u8) {
        *self.searches.entry(function).or_default() += 1;
    }
}
