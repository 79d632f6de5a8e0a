//! What a record says of the profile.

use indexmap::{IndexMap, IndexSet};

use crate::profile::{Point, Profile, Stance};
use crate::record::{Listed, Subject};

pub fn subject(profile: &Profile) -> Subject {
    let caveats = |stance: Stance| {
        let cited = profile.caveats.iter().filter(move |caveat| caveat.stance == stance);
        cited.map(|caveat| {
            caveat.says.clone() + &caveat.source.as_ref().map(|source| format!(" ({source})")).unwrap_or_default()
        })
    };
    let mut assumed: IndexMap<&String, IndexSet<&str>> = IndexMap::new();
    for point in profile.points() {
        for why in [&point.assumed.access, &point.assumed.range, &point.assumed.refusal, &point.assumed.default]
            .into_iter()
            .flatten()
        {
            assumed.entry(why).or_default().insert(&point.name);
        }
    }
    let assumed = assumed
        .into_iter()
        .map(|(why, names)| format!("{}: {}", Vec::from_iter(names).join(", "), why.trim_start_matches("Assumed: ")));
    let listed = |point: &Point| Listed {
        name: point.name.clone(),
        span: point.span(),
        readable: point.is_readable(),
        writable: point.is_writable(),
        source: point.source.clone(),
    };
    Subject {
        manual: profile.book(),
        functions: profile.protocol.functions.clone(),
        departures: caveats(Stance::Departs).collect(),
        assumptions: caveats(Stance::Assumes).chain(assumed).collect(),
        points: profile.points().iter().map(listed).collect(),
    }
}
