//! `allows_for`: takes what a step has found, and adds the step's tolerance where a wider one might have let it pass.

use crate::record::{Finding, Verdict};
use crate::run::stop::{StepResult, Stop};
use crate::suite::Allowance;

pub fn cite<'f>(allowance: &Allowance, found: impl Iterator<Item = &'f mut Finding>, result: &mut StepResult) {
    for finding in found.filter(|finding| is_absence(finding)) {
        add(allowance, finding);
    }
    match result {
        Err(Stop::Unmet(finding)) => add(allowance, finding),
        Err(Stop::Found(finding)) if is_absence(finding) => add(allowance, finding),
        _ => {}
    }
}

/// More time may bring a device back, but it does not mend a malformed reply.
fn is_absence(finding: &Finding) -> bool {
    finding.verdict == Verdict::Fail && finding.got.as_ref().is_none_or(|reply| reply.bytes.is_empty())
}

fn add(allowance: &Allowance, finding: &mut Finding) {
    // A step inside this one may have cited the same.
    for detail in allowance.details() {
        if !finding.details.contains(&detail) {
            finding.details.push(detail);
        }
    }
}
