//! A finding cites the request that is to blame, and one defect is one finding.

#[cfg(unix)]
mod mock;
#[cfg(unix)]
mod on_a_mock;
mod on_the_simulator;

use std::collections::BTreeSet;

use serde_json::Value;

use crate::common::*;

fn findings(run: &Outcome) -> Vec<&Value> {
    let all = run.cases().iter().filter_map(|case| case["findings"].as_array()).flatten();
    all.filter(|finding| !["pass", "skip"].contains(&text(&finding["verdict"]))).collect()
}

fn causes(run: &Outcome) -> Vec<&str> {
    let causes: BTreeSet<&str> = findings(run).into_iter().map(|finding| text(&finding["cause"])).collect();
    causes.into_iter().collect()
}

fn failed(run: &Outcome) -> Vec<&str> {
    run.with_verdict("fail").into_iter().map(|case| text(&case["id"])).collect()
}

/// The run has one finding. `request` is a part of the frame that it must cite.
#[track_caller]
fn assert_blames(run: &Outcome, cause: &str, request: &str) {
    let [finding] = findings(run)[..] else { panic!("{}", run.stdout) };
    assert_eq!(finding["cause"], cause, "{}", run.stdout);
    assert!(text(&finding["sent"]["hex"]).contains(request), "{}", run.stdout);
}
