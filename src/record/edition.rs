//! Which modrig made a snapshot, and with which revision of each bundled case. Takes a record, or the header of a
//! snapshot's file; gives what a diff needs to tell an upgrade of modrig from a change in the device.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::Record;
use crate::source::Source;

/// CI fails until these are made anew after any change in what modrig sends or finds.
const FINGERPRINTS: &str = include_str!("../../fixtures/fingerprints.txt");
/// The first release wrote no edition into its snapshots, so the revisions of its cases are kept for it.
const FIRST_REVISIONS: &str = concat!(
    include_str!("../../fixtures/released/revisions.txt"),
    include_str!("../../fixtures/released/equivalent.txt")
);
/// It stands in place of a revision for a user's own case.
const OWN: &str = "own";

/// The name of this program's edition. Unlike the version alone, it changes with every change of behaviour.
pub fn this_edition() -> &'static str {
    static NAME: LazyLock<String> = LazyLock::new(|| {
        let hash = Source::new("", FINGERPRINTS.replace('\r', "")).sha256();
        format!("{}+{hash:.8}", env!("CARGO_PKG_VERSION"))
    });
    &NAME
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Edition {
    /// The first release has none.
    name: Option<String>,
    /// A filter, a plan, a shard or a rerun chose among the cases of its suites.
    narrowed: bool,
    /// By the id of each bundled case.
    revisions: HashMap<String, String>,
}

impl Edition {
    pub fn of(record: &Record) -> Self {
        let heading = &record.heading;
        let is_part = heading.shard.is_some() || heading.rerun_of.is_some();
        let revisions = record.cases.iter().filter_map(|case| Some((case.id.clone(), case.revision.clone()?)));
        Self {
            name: heading.edition.clone(),
            narrowed: is_part || heading.plan.is_some() || !heading.filters.is_empty(),
            revisions: revisions.collect(),
        }
    }

    pub fn is_narrowed(&self) -> bool {
        self.narrowed
    }

    pub fn is_bundled(&self, id: &str) -> bool {
        self.revisions.contains_key(id)
    }

    pub fn bundled_ids(&self) -> impl Iterator<Item = &str> {
        self.revisions.keys().map(String::as_str)
    }

    pub fn differs_from(&self, other: &Self) -> bool {
        self.name != other.name || self.bundled_ids().any(|id| self.has_reworked(id, other))
    }

    /// Whether a bundled case that both have sends or expects something else in the one than in the other.
    pub fn has_reworked(&self, id: &str, other: &Self) -> bool {
        let is_new = |revision: &String| !FIRST_REVISIONS.lines().any(|line| line.starts_with(revision.as_str()));
        match (self.revisions.get(id), other.revisions.get(id)) {
            (Some(own), Some(others)) => own != others,
            (Some(own), None) => other.name.is_none() && is_new(own),
            (None, Some(others)) => self.name.is_none() && is_new(others),
            (None, None) => false,
        }
    }

    /// The lines of a snapshot's header. Each revision holds from its case up to the next one that is listed.
    pub fn header_lines<'a>(&self, ids: impl Iterator<Item = &'a String>) -> Vec<String> {
        let Some(name) = &self.name else { return Vec::new() };
        let quoted = |text: &str| serde_json::Value::from(text).to_string();
        let mut lines = vec!["info:".to_owned(), format!("  edition: {}", quoted(name))];
        lines.push(format!("  narrowed: {}", self.narrowed));
        lines.push("  revisions:".to_owned());
        let mut last = "";
        for id in ids {
            let revision = self.revisions.get(id).map_or(OWN, String::as_str);
            if revision != last {
                lines.push(format!("    - {}", quoted(&format!("{revision} {id}"))));
                last = revision;
            }
        }
        lines
    }

    /// Reads what [`Self::header_lines`] gave, and passes over the header's other lines.
    pub fn from_header<'a>(lines: &[&str], ids: impl Iterator<Item = &'a String>) -> Self {
        let text_after = |line: &str, start: &str| serde_json::from_str::<String>(line.strip_prefix(start)?).ok();
        let name = lines.iter().find_map(|line| text_after(line, "  edition: "));
        let listed: Vec<String> = lines.iter().filter_map(|line| text_after(line, "    - ")).collect();
        let mut starts = HashMap::new();
        for (revision, id) in listed.iter().filter_map(|entry| entry.split_once(' ')) {
            starts.insert(id, revision);
        }
        let mut revisions = HashMap::new();
        let mut revision = OWN;
        for id in ids {
            revision = starts.get(id.as_str()).copied().unwrap_or(revision);
            if revision != OWN {
                revisions.insert(id.clone(), revision.to_owned());
            }
        }
        Self { name, narrowed: lines.contains(&"  narrowed: true"), revisions }
    }
}
