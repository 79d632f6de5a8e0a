//! One case, as the runner takes it.

use std::sync::Arc;

use super::needs::Needs;
use super::step::Step;
use crate::source::{Place, Source};

#[derive(Debug)]
pub struct Case {
    pub id: String,
    pub title: String,
    pub clause: String,
    pub tags: Vec<String>,
    pub place: Place,
    /// For a bundled case, a hash of what it sends and expects.
    pub revision: Option<String>,
    /// Its file, and then those that it includes.
    pub sources: Arc<Vec<Arc<Source>>>,
    /// Why the case cannot run here, whatever is allowed.
    pub unmet: Option<String>,
    pub needs: Needs,
    pub warn_only: Option<String>,
    /// What the profile's departures and assumptions excuse in it.
    pub excuses: Vec<Excuse>,
    /// The profile says that the device departs from what it checks, so a silence is no surprise.
    pub departs: bool,
    /// The suite's and the case's set-up, then the case's own steps.
    pub steps: Vec<Step>,
    /// So many of those are set-up.
    pub setup_steps: usize,
    pub teardown: Vec<Step>,
}

/// Why a finding is only a warning.
#[derive(Debug)]
pub struct Excuse {
    pub why: String,
    /// Parts of the causes that it covers. With none, it covers all.
    pub(super) findings: Vec<String>,
}

impl Excuse {
    pub fn covers(&self, cause: &str) -> bool {
        self.findings.is_empty() || self.findings.iter().any(|part| cause.contains(part))
    }
}

pub(super) fn matches(id: &str, tags: &[String], text: &str) -> bool {
    id.contains(text) || tags.iter().any(|tag| tag == text)
}

impl Case {
    pub fn matches(&self, text: &str) -> bool {
        matches(&self.id, &self.tags, text)
    }

    /// About the bytes that it takes without its steps. The record and each output get copies of its texts.
    pub(super) fn weight(&self) -> usize {
        const COPIES: usize = 12;
        let texts = [&self.id, &self.title, &self.clause].into_iter().chain(&self.tags).chain(&self.unmet);
        let length: usize = texts.chain(&self.warn_only).map(|text| size_of::<String>() + text.len()).sum();
        2 * size_of::<Self>() + COPIES * length
    }

    pub fn skip_reason(&self, writes_allowed: bool) -> Option<&str> {
        let guarded = (self.needs.writes && !writes_allowed).then_some(WRITES_NOT_ALLOWED);
        self.unmet.as_deref().or(guarded)
    }
}

pub const CHECKED_NOTHING: &str = "it checked nothing: none of its steps came to a request or a check";
pub const WRITES_NOT_ALLOWED: &str = "it writes, and writes are not allowed (see --allow-writes)";
