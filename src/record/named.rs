//! What the user or the plan asked for by name, and whether it judged anything.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Record;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum NameKind {
    /// A bundled suite, a file or a folder.
    Suite,
    /// A `--filter`, or an entry of a plan's `only`.
    Filter,
    /// A case that failed in the run that this one repeats.
    Case,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Named {
    pub kind: NameKind,
    pub name: String,
    /// How many cases it gave, in all shards together.
    pub cases: usize,
    /// How many of those this record holds with a verdict other than `skip`.
    pub judged: usize,
}

impl Named {
    /// The sentence that says so, for one that judged nothing.
    pub fn complaint(&self) -> String {
        match (self.kind, self.cases) {
            (NameKind::Case, _) => format!("{self} failed before, and did not run now"),
            (_, 0) => format!("{self} gives no case (see `modrig list cases`)"),
            (_, 1) => format!("{self} judged nothing: its one case was skipped"),
            (_, cases) => format!("{self} judged nothing: all of its {cases} cases were skipped"),
        }
    }
}

impl fmt::Display for Named {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.kind {
            NameKind::Suite => "suite",
            NameKind::Filter => "filter",
            NameKind::Case => "case",
        };
        write!(f, "the {kind} `{}`", self.name)
    }
}

impl Record {
    /// What was named and judged nothing. A shard has only its share of each, so it leaves that to the merged record.
    pub(crate) fn named_in_vain(&self) -> impl Iterator<Item = &Named> {
        // A run that broke off says so itself, and has not given every name its chance.
        let is_whole = !self.heading.is_one_of_several_shards() && self.not_reached.is_empty();
        self.named.iter().filter(move |named| named.cases == 0 || (is_whole && named.judged == 0))
    }
}
