//! A batch as CSV, one row for each record.

use super::attempt::{Attempt, Standing};
use super::statistics::Batch;
use crate::record::Limitation;

const COLUMNS: [&str; 13] = [
    "serial",
    "attempt",
    "started",
    "result",
    "device",
    "plan",
    "firmware",
    "operator",
    "station",
    "simulated",
    "seconds",
    "failed cases",
    "folder",
];
/// These follow the measurements, so that those keep their places.
const LAST_COLUMNS: [&str; 7] =
    ["writes allowed", "skipped cases", "waived cases", "limits", "identity", "in the yield", "why not"];
/// A cell holds at most 32,767 characters.
const NAMED_CASES: usize = 100;

/// A spreadsheet takes what starts with one of these for a formula, unless an apostrophe comes first.
fn as_text(text: &str) -> String {
    let formula = text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r', '\'']);
    if formula { format!("'{text}") } else { text.to_owned() }
}

fn last_cells(attempt: &Attempt) -> [String; LAST_COLUMNS.len()] {
    [
        attempt.heading.writes_allowed.to_string(),
        attempt.skipped.to_string(),
        attempt.waived.to_string(),
        Limitation::labels(&attempt.limitations),
        attempt.identity.as_ref().map(ToString::to_string).unwrap_or_default(),
        attempt.why_left_out().is_none().to_string(),
        attempt.why_left_out().unwrap_or_default().to_owned(),
    ]
}

pub fn spreadsheet(batch: &Batch) -> std::io::Result<Vec<u8>> {
    // Without the mark, Excel does not take the file for UTF-8. The quotes keep a semicolon from starting a cell.
    let marked = "\u{FEFF}".as_bytes().to_vec();
    let mut writer = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::NonNumeric).from_writer(marked);
    let quantities = batch.quantities.iter().map(|(name, kind)| as_text(&format!("{name} ({})", kind.unit)));
    writer.write_record(
        COLUMNS.map(str::to_owned).into_iter().chain(quantities).chain(LAST_COLUMNS.map(str::to_owned)),
    )?;
    for attempt in &batch.attempts {
        let heading = &attempt.heading;
        let or_empty = |text: &Option<String>| text.clone().unwrap_or_default();
        let mut failed: Vec<&str> = attempt.failures.iter().take(NAMED_CASES).map(|(id, _)| id.as_str()).collect();
        if attempt.failures.len() > NAMED_CASES {
            failed.push("...");
        }
        let cells: [String; COLUMNS.len()] = [
            or_empty(&heading.serial),
            match attempt.standing {
                Standing::Attempt(number) => number.to_string(),
                Standing::Part | Standing::Lesser => "part".to_owned(),
                Standing::SameUnitAs(_) => String::new(),
            },
            heading.started.clone(),
            attempt.result.word().to_owned(),
            heading.device.clone(),
            or_empty(&heading.plan),
            attempt.firmware.clone(),
            or_empty(&heading.operator),
            or_empty(&heading.station),
            heading.simulated.to_string(),
            format!("{:.3}", attempt.seconds),
            failed.join(" "),
            attempt.folder.display().to_string(),
        ];
        let values =
            (0..batch.quantities.len()).map(|index| attempt.values.get(&index).map(f64::to_string).unwrap_or_default());
        let last = last_cells(attempt).map(|cell| as_text(&cell));
        writer.write_record(cells.iter().map(|cell| as_text(cell)).chain(values).chain(last))?;
    }
    writer.into_inner().map_err(|failure| failure.into_error())
}
