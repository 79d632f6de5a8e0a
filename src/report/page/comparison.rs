//! Several units or firmware versions side by side.

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::view::heading;
use crate::record::{Record, Snapshot, Verdict};

type Cell = (Option<Verdict>, String);

/// For each row's name, each record's cell.
struct Grid {
    rows: IndexMap<String, Vec<Option<Cell>>>,
    columns: usize,
}

impl Grid {
    fn set(&mut self, name: String, column: usize, cell: Cell) {
        self.rows.entry(name).or_insert_with(|| vec![None; self.columns])[column] = Some(cell);
    }

    fn view(&self, title: &str, shown: impl Fn(&[Option<Cell>]) -> bool) -> Value {
        let rows: Vec<Value> = self
            .rows
            .iter()
            .filter(|(_, cells)| shown(cells))
            .map(|(name, cells)| json!({ "name": name, "cells": cells }))
            .collect();
        json!({ "title": title, "left_out": self.rows.len() - rows.len(), "rows": rows })
    }
}

pub fn of(records: &[Record]) -> Value {
    let grid = || Grid { rows: IndexMap::new(), columns: records.len() };
    let mut cases = grid();
    let mut values = grid();
    let mut replies = grid();
    let mut measurements = grid();
    for (column, record) in records.iter().enumerate() {
        let snapshot = Snapshot::of(record);
        for (name, value) in snapshot.values {
            values.set(name, column, (None, value));
        }
        for (case, (id, case_snapshot)) in record.cases.iter().zip(snapshot.cases) {
            let cause = match case.findings.first() {
                Some(finding) if case.verdict > Verdict::Pass => finding.cause.clone(),
                _ => String::new(),
            };
            cases.set(id.clone(), column, (Some(case.verdict), cause));
            for (request, reply) in case_snapshot.replies {
                replies.set(format!("{id}: {request}"), column, (None, reply));
            }
            for one in &case.measurements {
                measurements.set(format!("{id}: {}", one.quantity), column, (Some(one.verdict), one.value_text()));
            }
        }
    }
    // A case that one run lacks is a difference. A value or a reply that one run lacks is not.
    let differ = |cells: &[Option<Cell>]| cells.iter().any(|cell| *cell != cells[0]);
    let disagree =
        |cells: &[Option<Cell>]| cells.iter().flatten().any(|cell| Some(cell) != cells.iter().flatten().next());
    let troubled = |cells: &[Option<Cell>]| cells.iter().flatten().any(|(verdict, _)| *verdict > Some(Verdict::Skip));
    json!({
        "runs": records.iter().map(heading).collect::<Vec<_>>(),
        "simulated": records.iter().any(|record| record.heading.simulated),
        "tables": [
            cases.view("Cases that differ or have a finding", |cells| differ(cells) || troubled(cells)),
            values.view("Values that differ", disagree),
            replies.view("Replies that differ", disagree),
            measurements.view("Measurements", |_| true),
        ],
    })
}
