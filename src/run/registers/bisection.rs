//! Finds by halving how many of a block's values one request can have. Takes the outcome of each try; gives the next.

use crate::profile::Profile;
use crate::run::judge::Cap;
use crate::wire::Span;

pub struct Bisection {
    values: Vec<Span>,
    /// The device takes a request for the first `works` values, and turns down one for the first `fails`.
    works: usize,
    fails: usize,
}

impl Bisection {
    /// There is none for a block that has no values.
    pub fn of_refused(profile: &Profile, block: Span) -> Option<Self> {
        let values: Vec<Span> = profile.values_in(block).into_iter().filter_map(|value| value.within(block)).collect();
        let fails = values.len();
        (fails > 0).then_some(Self { values, works: 0, fails })
    }

    fn values(&self, first: usize, count: usize) -> Span {
        let start = self.values[first];
        Span { count: self.values[first + count - 1].end() - u32::from(start.address), ..start }
    }

    pub fn next_try(&self) -> Option<Span> {
        (self.fails - self.works > 1).then(|| self.values(0, self.works.midpoint(self.fails)))
    }

    pub fn note_try(&mut self, was_taken: bool) {
        let middle = self.works.midpoint(self.fails);
        if was_taken {
            self.works = middle;
        } else {
            self.fails = middle;
        }
    }

    /// The value with which the requests begin to fail.
    pub fn suspect(&self) -> Span {
        self.values[self.works]
    }

    /// A request that works if the size is to blame, and not that value or the step to it from the one before.
    pub fn cross_check(&self) -> Option<Span> {
        if self.works == 0 {
            return None;
        }
        let pair = self.values(self.works - 1, 2);
        Some(if pair.count <= self.cap().works { pair } else { self.suspect() })
    }

    /// It has a meaning only once the cross-check has worked.
    pub fn cap(&self) -> Cap {
        Cap { works: self.values(0, self.works.max(1)).count, fails: self.values(0, self.fails).count }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::run::examples::{holding, profile};

    /// Addresses 8 and 9 are one value.
    #[test]
    fn no_value_is_cut_in_two() {
        let mut search = Bisection::of_refused(&profile(), holding(0, 11)).unwrap();
        while let Some(span) = search.next_try() {
            search.note_try(span.count <= 9);
        }
        assert_eq!(search.cap(), Cap { works: 8, fails: 10 });
        assert_eq!(search.cross_check(), Some(holding(7, 3)));
    }
}
