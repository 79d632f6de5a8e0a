//! `modrig run --dry-run`

use indexmap::{IndexMap, IndexSet};

use crate::job::Job;
use crate::report::{counted, say};
use crate::source::printable;
use crate::suite::Cost;

pub fn list(job: &Job) {
    let (profile, tell) = (&job.context.profile, |line: String| say(&printable(&line)));
    tell(format!(
        "With --allow-writes, the {} at {}, unit {}, would be sent:",
        profile.title(),
        job.wiring.target,
        profile.protocol.unit
    ));
    let (mut points, mut skips, mut effects) = (IndexSet::new(), IndexMap::<&str, usize>::new(), IndexSet::new());
    let (mut requests, mut wear) = (0, 0);
    for case in job.cases.iter().filter(|case| case.needs.writes) {
        if let Some(reason) = case.skip_reason(true) {
            *skips.entry(reason).or_default() += 1;
            continue;
        }
        tell(case.id.clone());
        for write in &case.needs.planned {
            tell(format!("  {}", write.describe(profile)));
            for point in profile.points_among(&write.spans) {
                points.insert(point.name.as_str());
                effects.extend(
                    point
                        .hazard
                        .iter()
                        .chain(&point.side_effect)
                        .map(|effect| format!("writing {} {effect}", point.name)),
                );
            }
        }
        let parts = case
            .needs
            .footprint
            .iter()
            .flat_map(|span| profile.points_in(*span).iter().map(move |point| (point, *span)));
        let keys = parts.filter(|_| case.needs.test_state).flat_map(|(point, span)| profile.keys_to(point, span));
        for lock in keys
            .filter_map(|(lock, _)| profile.point_at(lock.table, lock.address))
            .map(|lock| &lock.name)
            .collect::<IndexSet<_>>()
        {
            tell(format!("  and first {lock}, if it locks those"));
            points.insert(lock);
        }
        (requests, wear) = (requests + case.needs.planned.len(), wear + Cost::of(case, profile).total());
    }
    say(&format!("\n{}, and those that put the values back.", counted(requests, "request")));
    tell(format!(
        "Points written: {}",
        if points.is_empty() { "none".to_owned() } else { Vec::from_iter(points).join(", ") }
    ));
    let budget = job.write_budget.map(|budget| format!(", of a budget of {budget}")).unwrap_or_default();
    tell(format!("Writes to non-volatile memory: at most about {wear}{budget}"));
    effects.iter().for_each(|effect| tell(format!("Take care: {effect}")));
    skips.iter().for_each(|(reason, count)| tell(format!("Left out, {}: {reason}", counted(*count, "case"))));
    say("Nothing was sent.");
}
