//! A known failure that a plan accepts for a time.

use serde::{Deserialize, Serialize};

use super::{CaseRecord, Finding, Verdict};

/// No waiver covers this cause, because every case after it is skipped.
pub const DEVICE_GONE: &str = "device stopped answering";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Waiver {
    /// A case's id, or its first parts.
    pub case: String,
    /// If it is given, only a finding whose cause contains it is covered.
    pub finding: Option<String>,
    pub reason: String,
    /// The last day on which it holds.
    pub expires: jiff::civil::Date,
    pub expired: bool,
    /// It has no `finding` and names many cases, so it would accept whatever went wrong in them.
    #[serde(default)]
    pub too_wide: bool,
    /// The cases whose failure it made a warning.
    pub waived: Vec<String>,
    /// The cases that it names and that passed.
    pub passing: Vec<String>,
}

impl Waiver {
    pub fn names(&self, id: &str) -> bool {
        id.strip_prefix(self.case.trim_end_matches('/')).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    fn covers(&self, id: &str, finding: &Finding) -> bool {
        let is_meant = match &self.finding {
            Some(text) => finding.is_called(text),
            None => !self.too_wide || id == self.case,
        };
        !self.expired && self.names(id) && is_meant
    }

    /// Makes a failure that one of `waivers` covers a warning.
    pub fn apply(waivers: &[Self], id: &str, finding: Finding) -> Finding {
        if finding.verdict != Verdict::Fail || finding.cause == DEVICE_GONE {
            return finding;
        }
        let Some(waiver) = waivers.iter().find(|waiver| waiver.covers(id, &finding)) else { return finding };
        let note = Some(format!("Waived until {}: {}", waiver.expires, waiver.reason));
        Finding { verdict: Verdict::Warn, waived: true, note, ..finding }
    }

    /// Notes where it was applied and where it was not needed.
    pub(super) fn review(&mut self, cases: &[CaseRecord]) {
        let ids = |wanted: &dyn Fn(&CaseRecord) -> bool| {
            cases.iter().filter(|case| self.names(&case.id) && wanted(case)).map(|case| case.id.clone()).collect()
        };
        let waived = ids(&|case| case.findings.iter().any(|finding| finding.waived && self.covers(&case.id, finding)));
        self.passing = ids(&|case| case.verdict == Verdict::Pass);
        self.waived = waived;
    }
}
