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
        [0, 3, 1, 130][self as usize]
    }

    pub fn word(self) -> &'static str {
        ["PASS", "NOT JUDGED", "FAIL", "INTERRUPTED"][self as usize]
    }

    /// The verdict whose colour it takes.
    pub fn tone(self) -> Verdict {
        [Verdict::Pass, Verdict::Inconclusive, Verdict::Fail, Verdict::Inconclusive][self as usize]
    }
}
