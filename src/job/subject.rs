//! What a record says of the profile. Takes the profile; gives its points, and where it departs from the
//! specification or assumes what the manual does not say.

use indexmap::{IndexMap, IndexSet};

use crate::profile::{CaveatKind, Point, Profile};
use crate::record::{ListedPoint, ProfileSummary};

pub fn subject(profile: &Profile) -> ProfileSummary {
    let mut assumptions = caveats(profile, CaveatKind::Assumes);
    assumptions.extend(assumptions_of_points(profile));
    let listed = |point: &Point| ListedPoint {
        name: point.name.clone(),
        span: point.span(),
        readable: point.is_readable(),
        writable: point.is_writable(),
        source: point.source.clone(),
    };
    ProfileSummary {
        manual: profile.manual_title(),
        functions: profile.protocol.functions.clone(),
        departures: caveats(profile, CaveatKind::Departs),
        assumptions,
        points: profile.points().iter().map(listed).collect(),
    }
}

fn caveats(profile: &Profile, kind: CaveatKind) -> Vec<String> {
    let mut lines = Vec::new();
    for caveat in profile.caveats.iter().filter(|caveat| caveat.kind == kind) {
        lines.push(match &caveat.source {
            Some(source) => format!("{} ({source})", caveat.says),
            None => caveat.says.clone(),
        });
    }
    lines
}

/// One line for each reason, with all the points that give it.
fn assumptions_of_points(profile: &Profile) -> Vec<String> {
    let mut points_by_reason: IndexMap<&String, IndexSet<&str>> = IndexMap::new();
    for point in profile.points() {
        let assumed = &point.assumed;
        for reason in [&assumed.access, &assumed.range, &assumed.refusal, &assumed.default].into_iter().flatten() {
            points_by_reason.entry(reason).or_default().insert(&point.name);
        }
    }
    let mut lines = Vec::new();
    for (reason, names) in points_by_reason {
        lines.push(format!("{}: {}", Vec::from_iter(names).join(", "), reason.trim_start_matches("Assumed: ")));
    }
    lines
}
