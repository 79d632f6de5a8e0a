//! Takes what a job is made of; gives all that can change a verdict and that a record holds nowhere else, each by its name.

use std::collections::BTreeMap;
use std::time::Duration;

use super::options::Run;
use crate::profile::Capability;
use crate::suite::Context;

pub fn settings(run: &Run, context: &Context, timeout: Duration) -> BTreeMap<String, String> {
    let profile = &context.profile;
    let bench = &context.bench;
    let options = &run.options;
    let time = |time: Duration| humantime::format_duration(time).to_string();
    let given = [
        ("timeout", Some(time(timeout))),
        ("fail-fast", options.fail_fast.then(|| true.to_string())),
        ("repeat", options.repeat.map(|rounds| rounds.to_string())),
        ("duration", options.duration.map(time)),
        ("time-budget", bench.budget.map(time)),
        ("profile", profile.source.as_ref().map(|source| source.sha256())),
        ("plan", run.plan.as_ref().map(|plan| plan.source.sha256())),
    ];
    let mut settings = BTreeMap::new();
    for (name, value) in given {
        if let Some(value) = value {
            settings.insert(name.to_owned(), value);
        }
    }
    for (name, capability) in Capability::NAMES {
        if context.capabilities.contains(&capability) {
            settings.insert(name.to_owned(), true.to_string());
        }
    }
    for (name, value) in &profile.settings {
        settings.insert(format!("set {name}"), value.to_string());
    }
    for (name, tolerance) in &bench.tolerances {
        settings.insert(format!("tolerance {name}"), tolerance.to_string());
    }
    settings
}
