//! `modrig import`

use std::path::PathBuf;

use crate::draft::{self, import};
use crate::job::Error;
use crate::record::Verdict;
use crate::report::{counted, paint, say};
use crate::source::printable;

/// Turn a register list in CSV, TSV or XLSX into a profile
#[derive(clap::Args)]
#[command(after_help = "Example: modrig import registers.xlsx --base modicon --out device.yaml")]
pub struct Arguments {
    file: PathBuf,
    /// The profile to write
    #[arg(long, value_name = "PROFILE")]
    out: PathBuf,
    #[command(flatten)]
    options: import::Options,
}

pub fn main(arguments: Arguments) -> Result<u8, Error> {
    let imported = import::import(&arguments.file, &arguments.options)?;
    draft::save(&arguments.out, &imported.profile)?;
    for line in &imported.decisions {
        say(&printable(line));
    }
    for (note, rows) in &imported.notes {
        let mut rows: Vec<&String> = rows.iter().collect();
        rows.sort_by_key(|row| row.rsplit_once(' ').map(|(sheet, number)| (sheet, number.len(), number)));
        let numbers =
            rows.iter().enumerate().map(|(index, row)| row.strip_prefix("row ").filter(|_| index > 0).unwrap_or(row));
        say(&format!(
            "{} {}",
            paint(Verdict::Warn, "NOTE"),
            printable(&format!("{}: {note}", Vec::from_iter(numbers).join(", ")))
        ));
    }
    for (row, why) in &imported.left_out {
        say(&format!("{} {}", paint(Verdict::Fail, "LEFT OUT"), printable(&format!("{row}: {why}"))));
    }
    let rows = counted(imported.rows, "row");
    let points = counted(imported.points, "point");
    let reserved = imported.reserved_rows;
    let left_out = imported.left_out.len();
    let out = arguments.out.display();
    say(&printable(&format!(
        "{rows} became {points} in {out}; {reserved} reserved, {left_out} left out. Check its `functions` against the manual."
    )));
    Ok(0)
}
