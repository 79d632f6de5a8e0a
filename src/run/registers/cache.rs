//! The replies since the device could last have changed. Each spares a read, which is slow on a real line.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::profile::{Point, Profile};
use crate::run::exchange::Exchange;
use crate::wire::Span;

#[derive(Default)]
pub struct ReadCache(BTreeMap<Span, Rc<Exchange>>);

impl ReadCache {
    pub fn get(&self, span: Span) -> Option<Rc<Exchange>> {
        self.0.get(&span).cloned()
    }

    pub fn insert(&mut self, span: Span, exchange: Rc<Exchange>) {
        self.0.insert(span, exchange);
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// The reads that showed one case to be put back also tell the next what it finds, if those values stand still.
    pub fn keep_for_case(&mut self, profile: &Profile, case: usize) {
        let stands_still = |span: Span| {
            let points = profile.points_in(span);
            !points.is_empty() && points.iter().all(Point::is_stable)
        };
        self.0.retain(|span, seen| seen.case + 1 == case && seen.defects().is_empty() && stands_still(*span));
    }

    /// The values in `span`, from a reply that may have them among others.
    pub fn find_within_any(&self, span: Span) -> Option<(Vec<u16>, Rc<Exchange>)> {
        let (wider, seen) = self.0.iter().find(|(wider, _)| span.within(**wider) == Some(span))?;
        let start = usize::from(span.address - wider.address);
        let cells = seen.cells(*wider)?.get(start..start + span.count as usize)?.to_vec();
        Some((cells, seen.clone()))
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::{holding, profile, read_of};

    /// The read is from case 0. Address 10 moves by itself, and the profile does not list 15.
    #[rstest]
    #[case(0, 1, true)]
    #[case(0, 2, false)]
    #[case(10, 1, false)]
    #[case(15, 1, false)]
    fn only_the_next_case_gets_values_that_stand_still(#[case] address: u16, #[case] case: usize, #[case] kept: bool) {
        let mut cache = ReadCache::default();
        cache.insert(holding(address, 1), read_of(address, &[7]));
        cache.keep_for_case(&profile(), case);
        assert_eq!(cache.get(holding(address, 1)).is_some(), kept);
    }

    #[test]
    fn a_part_is_cut_from_a_wider_read() {
        let mut cache = ReadCache::default();
        cache.insert(holding(2, 4), read_of(2, &[12, 13, 14, 15]));
        assert_eq!(cache.find_within_any(holding(3, 2)).unwrap().0, [13, 14]);
        assert!(cache.find_within_any(holding(5, 2)).is_none());
    }
}
