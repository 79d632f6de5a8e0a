//! The result of a whole run.

use serde::{Deserialize, Serialize};

use super::Verdict;

/// What a run says of the unit. The order is that in which one outweighs another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Judgement {
    Pass,
    #[default]
    NotJudged,
    Fail,
    Interrupted,
}

impl Judgement {
    pub fn exit_status(self) -> u8 {
        match self {
            Self::Pass => 0,
            Self::Fail => 1,
            Self::NotJudged => 3,
            Self::Interrupted => 130,
        }
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Pass => "PASS",
            Self::NotJudged => "NOT JUDGED",
            Self::Fail => "FAIL",
            Self::Interrupted => "INTERRUPTED",
        }
    }

    /// The verdict whose colour it takes.
    pub fn colour(self) -> Verdict {
        match self {
            Self::Pass => Verdict::Pass,
            Self::Fail => Verdict::Fail,
            Self::NotJudged | Self::Interrupted => Verdict::Inconclusive,
        }
    }
}
