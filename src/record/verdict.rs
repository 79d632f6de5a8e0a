//! The six ways in which a case can end.

use std::fmt;

use serde::{Deserialize, Serialize};

/// How a case ended. The order is from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// The requirement was checked and held.
    Pass,
    /// The case was not run.
    Skip,
    /// The device departs from a recommendation, a disputed clause or an assumed fact.
    Warn,
    /// The measurement's uncertainty straddles the limit.
    Inconclusive,
    /// The bench or the harness broke, so the device was not judged.
    Error,
    /// The device broke a requirement.
    Fail,
}

impl Verdict {
    pub(crate) const ALL: [Self; 6] = [Self::Pass, Self::Warn, Self::Fail, Self::Inconclusive, Self::Skip, Self::Error];
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pass => "pass",
            Self::Skip => "skip",
            Self::Warn => "warn",
            Self::Inconclusive => "inconclusive",
            Self::Error => "error",
            Self::Fail => "fail",
        })
    }
}
