//! Takes a case's writes and the values that have changed; gives the finding if a refused write changed one.

use crate::profile::{Point, Profile};
use crate::record::{Finding, Verdict};
use crate::run::exchange::SentWrite;
use crate::wire::Span;

pub const CAUSE: &str = "a refused write changed the device";

/// For a case in which the device refused every write, and nothing else could change it. `changed` are the values
/// that differ at its end, each with what it holds.
pub fn changed_though_all_refused(
    profile: &Profile,
    writes: &[SentWrite],
    changed: &[(Span, Vec<u16>)],
) -> Option<Finding> {
    for (value, cells) in changed {
        let Some(point) = profile.point_at(value.table, value.address) else { continue };
        let carried_it = |write: &&SentWrite| write.cells_for(*value) == Some(cells);
        let is_allowed = writes.iter().filter(carried_it).any(|write| may_store(profile, write, *value));
        let may_follow = writes.iter().any(|write| influences(profile, write, point));
        if !point.is_stable() || is_allowed || may_follow {
            continue;
        }
        let write = writes.iter().min_by_key(|write| {
            let target = write.written.span;
            (!carried_it(write), !target.overlaps(*value), target.table != value.table)
        })?;
        return Some(finding(profile, write, *value, state_at_the_end(profile, point, *value, cells)));
    }
    None
}

/// For any other case, in which only the very value that a refused write carried gives it away.
pub fn stored_though_refused(profile: &Profile, writes: &[SentWrite], changed: &[(Span, Vec<u16>)]) -> Option<Finding> {
    let (refused, others): (Vec<&SentWrite>, Vec<&SentWrite>) =
        writes.iter().partition(|write| write.exchange.says_nothing_was_done());
    if refused.is_empty() {
        return None;
    }
    for (value, cells) in changed {
        let Some(point) = profile.point_at(value.table, value.address) else { continue };
        let Some(write) = refused.iter().rev().find(|write| write.cells_for(*value) == Some(cells)) else { continue };
        let may_have_stored_it = |other: &&SentWrite| {
            let is_unknown = other.written.span.overlaps(*value) && other.cells_for(*value).is_none();
            // The device may copy one setting into another.
            let carried_the_same = other.written.cells.windows(cells.len().max(1)).any(|sent| sent == cells);
            is_unknown || carried_the_same || influences(profile, other, point)
        };
        // A bit that has changed at all has the value that was sent, so that is no evidence.
        if value.table.holds_bits() {
            continue;
        }
        // The runner itself writes a governing point, to open a lock.
        let has_another_cause = !point.is_stable() || point.governs || others.iter().any(may_have_stored_it);
        if !has_another_cause && !may_store(profile, write, *value) {
            return Some(finding(profile, write, *value, state_at_the_end(profile, point, *value, cells)));
        }
    }
    None
}

fn influences(profile: &Profile, write: &SentWrite, point: &Point) -> bool {
    let mut influenced = profile.points_in(write.written.span).iter().flat_map(|cause| profile.influence(cause));
    influenced.any(|effect| effect.name == point.name)
}

fn state_at_the_end(profile: &Profile, point: &Point, value: Span, cells: &[u16]) -> String {
    let name = profile.name_at(value.table, value.address);
    format!("{name} has changed to {} by the end of the case", point.codec.show(&point.codec.decode(cells)))
}

pub fn finding(profile: &Profile, write: &SentWrite, value: Span, detail: String) -> Finding {
    let finding = write.exchange.blame_for(Verdict::Fail, CAUSE).detail(detail);
    if profile.protocol.exceptions.partial_writes.is_none() && is_good_beside_bad(profile, write, value) {
        return finding.detail("if the manual says that the good values are stored, declare `writes: partial`");
    }
    if !write.written.span.overlaps(value) {
        return finding.detail("if the device itself sets this value, as it does an error code, declare it `volatile`");
    }
    finding
}

/// Whether the profile lets this refused write store this one of its values.
pub fn may_store(profile: &Profile, write: &SentWrite, value: Span) -> bool {
    profile.protocol.exceptions.partial_writes == Some(true) && is_good_beside_bad(profile, write, value)
}

fn is_good_beside_bad(profile: &Profile, write: &SentWrite, value: Span) -> bool {
    let is_good = |value: Span| match (profile.point_at(value.table, value.address), write.cells_for(value)) {
        (Some(point), Some(cells)) if cells.len() == point.codec.width() as usize => {
            point.is_writable() && !point.forbids(&point.codec.decode(cells))
        }
        _ => false,
    };
    let is_in_doubt = |value: Span| {
        let point = profile.point_at(value.table, value.address);
        point.is_some_and(|point| point.assumption().is_some() || point.rules.names().next().is_some())
    };
    let others = profile.values_in(write.written.span);
    write.exchange.is_regular()
        && is_good(value)
        && others.into_iter().any(|other| other != value && (!is_good(other) || is_in_doubt(other)))
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::Answer::{Accepted, Refused};
    use crate::run::examples::{holding, profile, write_of};

    /// A write of 7 to register 1 was refused, and one of `accepted` to register 2 was not.
    #[rstest]
    #[case::stored(5, 7, true)]
    #[case::another_value(5, 8, false)]
    #[case::perhaps_copied(7, 7, false)]
    fn among_other_writes_only_its_own_value_accuses(#[case] accepted: u16, #[case] now: u16, #[case] blamed: bool) {
        let writes = [write_of(1, &[7], Refused), write_of(2, &[accepted], Accepted)];
        assert_eq!(stored_though_refused(&profile(), &writes, &[(holding(1, 1), vec![now])]).is_some(), blamed);
    }

    #[rstest]
    #[case::its_own(1, Some(false))]
    #[case::a_neighbour(2, Some(true))]
    #[case::volatile(10, None)]
    fn among_refusals_any_stable_value_accuses(#[case] address: u16, #[case] names_volatile: Option<bool>) {
        let changed = [(holding(address, 1), vec![0])];
        let finding = changed_though_all_refused(&profile(), &[write_of(1, &[7], Refused)], &changed);
        assert_eq!(finding.map(|finding| finding.message().contains("`volatile`")), names_volatile);
    }
}
