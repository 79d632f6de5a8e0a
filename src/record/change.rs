//! The changes between two snapshots, as a record stores them.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

/// In the order in which a diff lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ChangeKind {
    Device,
    NewFailure,
    Value,
    Reply,
    Verdict,
    Fix,
    Removed,
    Added,
}

impl ChangeKind {
    pub fn label(self) -> &'static str {
        match self {
            Self::Device => "device",
            Self::NewFailure => "new failure",
            Self::Value => "value",
            Self::Reply => "reply",
            Self::Verdict => "verdict",
            Self::Fix => "fixed",
            Self::Removed => "removed",
            Self::Added => "added",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Change {
    pub kind: ChangeKind,
    pub text: String,
    /// The replies and measurements that changed with it.
    pub details: IndexSet<String>,
    /// The values and the cases that it accounts for.
    pub values: Vec<String>,
    pub cases: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Diff {
    pub changes: Vec<Change>,
    /// How the firmware's own labels differ, which is no change.
    pub firmware: Vec<String>,
    /// The cases that were inconclusive, or ended in an error, on either side, and those of `upgrade`.
    pub not_compared: Vec<String>,
    /// It is there if different editions of modrig made the two.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upgrade: Option<LeftToUpgrade>,
}

/// What was not compared because modrig itself has changed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LeftToUpgrade {
    pub cases: BTreeMap<UpgradeReason, Vec<String>>,
    /// Those of them that fail in the new run.
    pub failing: Vec<String>,
    /// The values that only one side read, or that the two show in different ways.
    pub values: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum UpgradeReason {
    Added,
    Reworked,
    Removed,
    Skipped,
    JudgedOtherwise,
}
