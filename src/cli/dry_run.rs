//! `modrig run --dry-run`. Takes a prepared job; prints the writes that it would send, and sends nothing.

use indexmap::{IndexMap, IndexSet};

use crate::job::Job;
use crate::profile::Profile;
use crate::report::{counted, say};
use crate::source::printable;
use crate::suite::{Case, Cost};

pub fn list(job: &Job) {
    let profile = &job.context.profile;
    tell(&format!(
        "With --allow-writes, the {} at {}, unit {}, would be sent:",
        profile.title(),
        job.wiring.target,
        profile.protocol.unit
    ));
    let mut points = IndexSet::new();
    let mut cautions = IndexSet::new();
    let mut skips = IndexMap::<&str, usize>::new();
    let mut requests = 0;
    let mut wear = 0;
    for case in job.cases.iter().filter(|case| case.needs.writes) {
        if let Some(reason) = case.skip_reason(true) {
            *skips.entry(reason).or_default() += 1;
            continue;
        }
        tell(&case.id);
        for write in &case.needs.planned {
            tell(&format!("  {}", write.describe(profile)));
            for point in profile.points_among(&write.spans) {
                points.insert(point.name.as_str());
                for effect in point.hazard.iter().chain(&point.side_effect) {
                    cautions.insert(format!("writing {} {effect}", point.name));
                }
            }
        }
        for lock in locks(case, profile) {
            tell(&format!("  and first {lock}, if it locks those"));
            points.insert(lock);
        }
        requests += case.needs.planned.len();
        wear += Cost::of(case, profile).total();
    }
    say(&format!("\n{}, and those that put the values back.", counted(requests, "request")));
    let points = if points.is_empty() { "none".to_owned() } else { Vec::from_iter(points).join(", ") };
    tell(&format!("Points written: {points}"));
    let budget = job.write_budget.map(|budget| format!(", of a budget of {budget}")).unwrap_or_default();
    tell(&format!("Writes to non-volatile memory: at most about {wear}{budget}"));
    for caution in cautions {
        tell(&format!("Take care: {caution}"));
    }
    for (reason, count) in skips {
        tell(&format!("Left out, {}: {reason}", counted(count, "case")));
    }
    say("Nothing was sent.");
}

fn tell(line: &str) {
    say(&printable(line));
}

/// The points that the test state would write, to unlock those that the case writes.
fn locks<'a>(case: &Case, profile: &'a Profile) -> IndexSet<&'a str> {
    let mut locks = IndexSet::new();
    if !case.needs.test_state {
        return locks;
    }
    for span in &case.needs.footprint {
        for point in profile.points_in(*span) {
            for (lock, _) in profile.unlocking_writes(point, *span) {
                locks.extend(profile.point_at(lock.table, lock.address).map(|lock| lock.name.as_str()));
            }
        }
    }
    locks
}
