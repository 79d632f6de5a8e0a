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
        // A good value that was stored may have moved those that depend on it.
        let may_follow = profile.protocol.exceptions.partial_writes == Some(true)
            && writes.iter().any(|write| influences(profile, write, point));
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
            let names_it =
                other.written.span.overlaps(*value) && other.cells_for(*value).is_none_or(|sent| sent == cells);
            names_it || influences(profile, other, point)
        };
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
