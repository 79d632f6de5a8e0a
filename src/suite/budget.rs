//! What a case costs in writes to non-volatile memory, and the cases on which a budget of them is spent.

use super::effect::PlannedWrite;
use super::plan::Case;
use crate::profile::{Profile, WriteBudget};
use crate::wire::Span;

/// The most writes of stored points that a case is expected to take.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub own: u64,
    /// Putting back each value by itself, and opening and closing its locks.
    pub restoring: u64,
}

impl Cost {
    pub fn of(case: &Case, profile: &Profile) -> Self {
        let wearing: Vec<&PlannedWrite> = case.needs.planned.iter().filter(|write| write.wears(profile)).collect();
        let named = Span::merged(wearing.iter().flat_map(|write| write.spans.clone()));
        let landed =
            Span::merged(wearing.iter().filter(|write| write.may_land()).flat_map(|write| write.spans.clone()));
        let affected =
            profile.points_among(&landed).flat_map(|point| profile.influence(point)).map(|point| point.span());
        let changed = Span::merged(landed.iter().copied().chain(affected));
        let values = changed.iter().flat_map(|span| profile.values_in(*span)).filter(|value| {
            profile.point_at(value.table, value.address).is_some_and(|point| point.stored && point.is_writable())
        });
        let mut locks: Vec<Span> = Vec::new();
        for span in named {
            for point in profile.points_in(span) {
                locks.extend(profile.unlocking_writes(point, span).into_iter().map(|(lock, _)| lock));
            }
        }
        locks.sort_unstable();
        locks.dedup();
        Self { own: wearing.len() as u64, restoring: (values.count() + 2 * locks.len()) as u64 }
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
