//! What a case costs in writes to non-volatile memory, and the cases on which a budget of them is spent.

use super::case::Case;
use super::effect::PlannedWrite;
use super::expect::Outcome;
use super::step::{Action, Step};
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

/// Skips the cases that a budget cannot pay for. Those that it names go first, in that order.
///
/// Writes that must be refused are the cheapest, and a device that stores nothing passes them all. So the rest is
/// shared evenly between the cases that show a value to be stored and the others, and the former choose first.
pub fn ration(cases: &mut [Case], profile: &Profile, budget: &WriteBudget) {
    let mut named = Vec::new();
    let mut storing = Share::default();
    let mut others = Share::default();
    for case in cases.iter_mut().filter(|case| case.unmet.is_none()) {
        let cost = Cost::of(case, profile).total();
        if let Some(rank) = budget.first.iter().position(|part| case.id.contains(part)) {
            named.push((rank, cost, case));
        } else if shows_storing(case, profile) {
            storing.claims.push((cost, case));
        } else {
            others.claims.push((cost, case));
        }
    }
    let mut left = budget.writes;
    let mut pay = |cost: u64, case: &mut Case| {
        if cost > left {
            case.unmet = Some(over_budget(budget.writes));
            return 0;
        }
        left -= cost;
        cost
    };
    named.sort_by_key(|(rank, cost, _)| (*rank, *cost));
    for (_, cost, case) in named {
        pay(cost, case);
    }
    storing.put_cheapest_last();
    others.put_cheapest_last();
    loop {
        let is_storing_next = others.claims.is_empty() || (storing.spent <= others.spent && !storing.claims.is_empty());
        let share = if is_storing_next { &mut storing } else { &mut others };
        let Some((cost, case)) = share.claims.pop() else { return };
        share.spent += pay(cost, case);
    }
}

fn shows_storing(case: &Case, profile: &Profile) -> bool {
    let stores = case.needs.planned.iter().any(|write| write.wears(profile) && write.must_store(profile));
    stores && case.steps.iter().any(reads_back)
}

fn reads_back(step: &Step) -> bool {
    let by_its_action = match &step.action {
        Action::Read(read) | Action::Poll { read, .. } => {
            read.expect.0.iter().any(|alternative| matches!(alternative.outcome, Outcome::Values(_)))
        }
        Action::Group(steps) | Action::Call(steps) | Action::Repeat(_, steps) => steps.iter().any(reads_back),
        _ => false,
    };
    by_its_action || step.watch.as_ref().is_some_and(|watch| watch.read_back)
}

/// Cases of one kind that wait for their turn, each with its cost.
#[derive(Default)]
struct Share<'c> {
    claims: Vec<(u64, &'c mut Case)>,
    spent: u64,
}

impl Share<'_> {
    /// Among equals, the one that runs first comes last.
    fn put_cheapest_last(&mut self) {
        self.claims.sort_by_key(|(cost, _)| *cost);
        self.claims.reverse();
    }
}
