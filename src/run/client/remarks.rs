//! What the client notices along the way, which stops no step.

use crate::record::Finding;
use crate::run::case_log::CaseFinding;

#[derive(Default)]
pub struct Remarks {
    findings: Vec<CaseFinding>,
    notices: Vec<String>,
}

impl Remarks {
    pub fn add_finding(&mut self, case: usize, finding: Finding) {
        self.findings.push(CaseFinding { case, finding });
    }

    pub fn take_findings(&mut self) -> Vec<CaseFinding> {
        std::mem::take(&mut self.findings)
    }

    pub fn has_finding(&self, cause: &str) -> bool {
        self.findings.iter().any(|entry| entry.finding.cause == cause)
    }

    /// Takes back this case's findings with these causes, because something else has explained them.
    pub fn withdraw(&mut self, case: usize, causes: &[&str]) {
        self.findings.retain(|entry| entry.case != case || !causes.contains(&entry.finding.cause.as_str()));
    }

    /// A notice is a condition of the whole run, such as an echo on the line. It is kept once.
    pub fn add_notice(&mut self, text: &str) {
        if !self.notices.iter().any(|known| known == text) {
            self.notices.push(text.to_owned());
        }
    }

    pub fn notices(&self) -> &[String] {
        &self.notices
    }
}
