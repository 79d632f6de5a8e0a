//! How one case ended.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Finding, Measurement, Verdict};
use crate::wire::hex;

/// The outcome of one case.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CaseRecord {
    /// `SUITE/CASE`, with more parts where a case repeats.
    pub id: String,
    /// The worst verdict among the case's findings.
    pub verdict: Verdict,
    /// The clause that the case checks. It may be empty.
    pub clause: String,
    /// One line on why the verdict is not a pass.
    pub message: String,
    pub(crate) title: String,
    pub(crate) tags: Vec<String>,
    /// The file and line of the case.
    pub(crate) at: String,
    /// For a bundled case, a hash of what it sends and expects.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) revision: Option<String>,
    pub(crate) seconds: f64,
    /// The numbers of its packets in the capture.
    pub(crate) frames: Vec<u64>,
    /// The request that the device mishandled, and its reply, in hexadecimal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) request: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) response: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) findings: Vec<Finding>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) measurements: Vec<Measurement>,
    /// What the device did with each request that the case spelt out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) observations: Vec<String>,
    /// In a run of several rounds, how often it ended with each verdict. All else is of the first of the worst.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) rounds: BTreeMap<Verdict, u64>,
    /// Why it was first skipped, if it was in some rounds and not in all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) rounds_skipped_for: Option<String>,
    /// It passed in some rounds and not in others.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) flaky: bool,
}

impl CaseRecord {
    pub(crate) fn new(id: &str, title: &str, clause: &str, tags: &[String], at: String) -> Self {
        Self {
            id: id.to_owned(),
            verdict: Verdict::Pass,
            clause: clause.to_owned(),
            message: String::new(),
            title: title.to_owned(),
            tags: tags.to_vec(),
            at,
            revision: None,
            seconds: 0.0,
            frames: Vec::new(),
            request: None,
            response: None,
            findings: Vec::new(),
            measurements: Vec::new(),
            observations: Vec::new(),
            rounds: BTreeMap::new(),
            rounds_skipped_for: None,
            flaky: false,
        }
    }

    /// Adds a finding. The first of the worst ones speaks for the case.
    pub(crate) fn add(&mut self, finding: Finding) {
        const MOST_FINDINGS: usize = 20;
        if finding.verdict > self.verdict {
            self.verdict = finding.verdict;
            self.message = finding.message();
            let blames = matches!(finding.verdict, Verdict::Fail | Verdict::Warn);
            self.request = None;
            self.response = None;
            if blames && let Some(sent) = &finding.sent {
                self.request = Some(hex::compact(&sent.bytes));
                // Silence is an empty response, and not a missing one.
                self.response = Some(finding.got.as_ref().map(|got| hex::compact(&got.bytes)).unwrap_or_default());
            }
            self.findings.insert(0, finding);
        } else if self.findings.len() < MOST_FINDINGS && self.findings.iter().all(|known| known.cause != finding.cause)
        {
            self.findings.push(finding);
        }
    }

    /// For causes that have turned out to have one root.
    pub(crate) fn rename_causes(&mut self, causes: &[&str], root: &str) {
        for finding in self.findings.iter_mut().filter(|finding| causes.contains(&finding.cause.as_str())) {
            let speaks_for_the_case = self.message == finding.message();
            // Both earlier names stay, for the waiver that gave one of them.
            let names: Vec<&str> = finding.symptom.iter().chain([&finding.cause]).map(String::as_str).collect();
            finding.symptom = Some(names.join("; "));
            root.clone_into(&mut finding.cause);
            if speaks_for_the_case {
                self.message = finding.message();
            }
        }
    }

    pub(crate) fn suite(&self) -> &str {
        self.id.split('/').next().unwrap_or_default()
    }
}
