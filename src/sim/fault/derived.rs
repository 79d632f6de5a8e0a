//! Faults made from a profile's own points: the device differs from its manual in one fact.
//!
//! A fact is broken only where a test may look without writing a hazard or a command.

use super::builder::Catalogue;
use crate::profile::{Access, Point, Profile, Refusal, Scalar};
use crate::sim::behaviour;

/// Beyond this many points, faults are made for an even selection of them.
const MOST_POINTS: usize = 48;

pub(super) fn add(list: &mut Catalogue<'_>) {
    let points = list.profile.points();
    let assumed_by_suite = behaviour::model(list.profile).map(|model| model.only_assumed).unwrap_or_default();
    for point in points.iter().step_by(points.len().div_ceil(MOST_POINTS).max(1)) {
        for (kind, summary, changed) in variants(list.profile, point) {
            let name = point.name.clone();
            let fault_name = format!("{kind}:{name}");
            let only_warns = is_assumed(point, kind) || assumed_by_suite.contains(&fault_name.as_str());
            let fault = list.fault(&fault_name, &format!("{name} {summary}"));
            // What a longer point contradicts is that the next address is a hole.
            fault.about_a_point(kind != "longer").only_warns_when(only_warns).profile(move |profile| {
                let others = profile.points().iter().filter(|other| other.name != name).cloned();
                profile.set_points(others.chain(changed.clone()).collect());
            });
        }
    }
}

/// Whether the fact that this kind of fault breaks is one that the profile only assumes.
fn is_assumed(point: &Point, kind: &str) -> bool {
    let assumed = &point.assumed;
    let fact = match kind {
        "wrong-default" | "reads-back" => assumed.default.as_ref(),
        "low-limit-higher" | "high-limit-lower" | "choice-missing" => assumed.range.as_ref(),
        "low-limit-lower" | "high-limit-higher" | "any-choice" => assumed.range.as_ref().or(assumed.refusal.as_ref()),
        _ => None,
    };
    // A point that may not even be there has no sure fact.
    fact.is_some() || assumed.access.is_some()
}

/// Each fault's name and summary, and the point as the faulty device has it, if it has it at all.
fn variants(profile: &Profile, point: &Point) -> Vec<(&'static str, &'static str, Option<Point>)> {
    let mut found = Vec::new();
    let mut vary = |applies: bool, kind, summary, change: &dyn Fn(&mut Point)| {
        if applies {
            let mut changed = point.clone();
            change(&mut changed);
            // A rule would compute the true fact again, and so undo the change.
            if changed.access != point.access {
                changed.rules.access = None;
            }
            if changed.range != point.range {
                changed.rules.range = None;
            }
            found.push((kind, summary, Some(changed)));
        }
    };
    let readable = point.is_readable();
    let width = point.codec.width();
    let span = point.span();
    let free_after = |count: u32| {
        (span.end()..span.end() + count).all(|at| u16::try_from(at).is_ok_and(|at| profile.is_hole(point.table, at)))
    };
    vary(readable && free_after(1), "moved", "is one address higher", &|point| point.address += 1);
    vary(readable && point.elements() > 1, "shorter", "lacks its last element", &|point| {
        point.count = Some(point.elements() - 1)
    });
    vary(readable && free_after(width), "longer", "has one more element", &|point| {
        point.count = Some(point.elements() + 1)
    });

    let writes = profile.write_functions(span);
    let writable = writes.iter().any(|code| u32::from(profile.protocol.limit(*code).works) >= width);
    let setting = point.is_setting() && writable;
    // A write that may be ignored shows only in a value that stands still.
    let shows = point.is_stable() || !profile.protocol.exceptions.read_only.contains(&Refusal::Ignored);
    let guarded = !point.is_writable() && point.hazard.is_none() && !point.is_command() && shows;
    vary(setting, "read-only", "refuses writes", &|point| point.access = Access::ReadOnly);
    vary(guarded && writable, "writable", "takes writes", &|point| point.access = Access::ReadWrite);

    let last = point.elements() - 1;
    // A wrong value in such a point ends the run before any case can fail.
    let identifies = profile.valid_while.iter().any(|(name, _)| *name == point.name);
    let default = point.default(last).filter(|_| point.is_stable() && !identifies);
    let other = default.map(|default| match default {
        Scalar::Int(number) => Scalar::Int(number ^ 1),
        Scalar::Float(number) => Scalar::Float(number * 2.0 + 1.0),
        Scalar::Text(text) => Scalar::Text(if text == "?" { "!" } else { "?" }.to_owned()),
    });
    vary(other.is_some(), "wrong-default", "has another default in its last element", &|point| {
        point.defaults = (0..last).filter_map(|index| point.default(index).cloned()).chain(other.clone()).collect();
    });
    let reads = point.reads.as_ref().and_then(Scalar::as_int).filter(|_| readable);
    vary(reads.is_some(), "reads-back", "does not read as a command should", &|point| {
        point.reads = reads.map(|number| Scalar::Int(number ^ 1));
    });

    // Swapped words show only in a value that a case knows, and whose words differ.
    let words_differ = default.map(|raw| point.codec.encode(raw)).is_some_and(|cells| cells.first() != cells.last());
    let sensed = profile.sensors.contains(&point.name) || point.rate.is_some();
    let numeric = width > 1 && !matches!(point.codec.kind, crate::profile::DataType::Text { .. });
    let bounded = setting && point.range.is_some();
    vary(numeric && (words_differ || sensed || bounded), "words-swapped", "has the other word order", &|point| {
        point.codec.word_order = point.codec.word_order.reversed();
    });

    if let Some((least, most)) = point.range.clone().filter(|_| setting) {
        let step = |raw: &Scalar, by: i8| match raw {
            Scalar::Int(number) => Scalar::Int(number + i128::from(by)),
            _ => Scalar::Float(raw.as_f64() + f64::from(by) * (most.as_f64() - least.as_f64()) / 10.0),
        };
        let fits =
            |raw: &Scalar| point.codec.capacity().zip(raw.as_int()).is_none_or(|((a, b), raw)| (a..=b).contains(&raw));
        let ends = [
            ("low-limit-lower", "takes a value below its range", (step(&least, -1), most.clone())),
            ("low-limit-higher", "refuses its least value", (step(&least, 1), most.clone())),
            ("high-limit-lower", "refuses its greatest value", (least.clone(), step(&most, -1))),
            ("high-limit-higher", "takes a value above its range", (least.clone(), step(&most, 1))),
        ];
        for (kind, summary, range) in ends {
            let settled = !point.undecided.contains(&range.0) && !point.undecided.contains(&range.1);
            let differs = least < most && fits(&range.0) && fits(&range.1) && settled && point.codec.labels.is_empty();
            vary(differs, kind, summary, &|point| point.range = Some(range.clone()));
        }
    }
    let labels = point.codec.labels.len();
    let values = point.codec.capacity().map_or(0, |(least, most)| most - least + 1);
    let listed = setting && labels > 0 && point.range.is_none();
    vary(listed && (labels as i128) < values, "any-choice", "takes a value that is not listed", &|point| {
        point.codec.labels.clear()
    });
    vary(listed && labels > 1, "choice-missing", "refuses its last listed value", &|point| {
        drop(point.codec.labels.pop())
    });
    vary(
        setting && point.rules.access.is_some() && profile.behaviour.is_some(),
        "never-locked",
        "can always be written",
        &|point| point.rules.access = None,
    );
    vary(setting && point.functions.is_some(), "any-function", "can be written with any function", &|point| {
        point.functions = None
    });
    if readable {
        found.push(("missing", "is not there", None));
    }
    found
}
