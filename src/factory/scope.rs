//! How thorough an attempt was. Takes its record; tells whether a retest asked as much of the unit as an earlier test.

use std::collections::{BTreeMap, BTreeSet};

use crate::record::{CaseRecord, Judgement, Record};

/// What became of a case.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Turn {
    Judged,
    /// The run had ended by then.
    Missed,
    /// It began, and found that it did not apply to the device as that was.
    Declined,
    /// The permissions, the bench or a budget did not let it run.
    Barred,
}

impl Turn {
    fn of(case: &CaseRecord) -> Self {
        if case.skip_reason().is_none() {
            Self::Judged
        } else if case.was_cut_by_a_budget() {
            Self::Barred
        } else if case.lost_its_turn() {
            Self::Missed
        } else if !case.frames.is_empty() || case.findings.iter().any(|finding| finding.at.is_some()) {
            Self::Declined
        } else {
            Self::Barred
        }
    }
}

#[derive(PartialEq, Eq, Hash)]
pub struct Scope {
    /// What the run was allowed, and how strictly it judged.
    rigour: BTreeSet<&'static str>,
    passed: bool,
    turns: BTreeMap<String, Turn>,
}

impl Scope {
    pub fn of(record: &Record) -> Self {
        let heading = &record.heading;
        let flags = [
            ("writes", heading.writes_allowed),
            ("hazards", heading.settings.contains_key("hazards")),
            ("factory-state", heading.settings.contains_key("factory-state")),
            ("strict", heading.strict),
        ];
        let recorded = record.cases.iter().map(|case| (case.id.clone(), Turn::of(case)));
        let not_reached = record.not_reached.iter().map(|id| (id.clone(), Turn::Missed));
        Self {
            rigour: flags.into_iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| flag).collect(),
            passed: record.result == Judgement::Pass,
            turns: recorded.chain(not_reached).collect(),
        }
    }

    pub fn cases(&self) -> usize {
        self.turns.len()
    }

    /// Whether it was allowed all that `other` was, judged as strictly, and had every case that `other` had to pass.
    pub fn covers(&self, other: &Self) -> bool {
        self.rigour.is_superset(&other.rigour) && other.turns.iter().all(|(id, turn)| self.has_in_place_of(id, *turn))
    }

    fn has_in_place_of(&self, id: &str, others: Turn) -> bool {
        match (others, self.turns.get(id)) {
            (Turn::Barred | Turn::Declined, _) => true,
            (_, None | Some(Turn::Barred)) => false,
            // A failure makes later cases decline, and stands without them. A pass does not.
            (Turn::Judged, Some(Turn::Declined)) => !self.passed,
            _ => true,
        }
    }
}
