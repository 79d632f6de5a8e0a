//! Reads CSV, TSV and XLSX, as people save them, into rows of text.

use std::collections::{BTreeMap, HashMap};
use std::io::Cursor;
use std::path::Path;

use calamine::{DataRef, Reader, Xlsx};
use unicode_normalization::UnicodeNormalization;

use crate::source::{Diagnostic, decode, read_bytes};

const MOST_CELLS: usize = 4_000_000;
const MOST_COLUMNS: usize = 200;

pub struct Row {
    /// As a spreadsheet numbers it.
    pub number: usize,
    pub cells: Vec<String>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub fn filled(&self) -> impl Iterator<Item = &String> {
        self.cells.iter().filter(|cell| !cell.is_empty())
    }
}

pub struct Sheet {
    /// Only a workbook's sheets have one.
    pub name: Option<String>,
    /// Blank ones are left out.
    pub rows: Vec<Row>,
    /// Semicolons between cells go with decimal commas.
    pub semicolons: bool,
}

/// Gives the sheets, and what the file was taken for.
pub fn read(path: &Path) -> Result<(Vec<Sheet>, String), Diagnostic> {
    let bytes = read_bytes(path)?;
    let unreadable = |cause: String| {
        Diagnostic::new(format!("cannot read {}: {cause}", path.display())).hint("save it as XLSX or CSV")
    };
    let (mut sheets, form) = match &bytes[..] {
        [b'P', b'K', 3, 4, ..] => (workbook(bytes).map_err(unreadable)?, "an XLSX workbook".to_owned()),
        [0xD0, 0xCF, 0x11, 0xE0, ..] => return Err(unreadable("it is an old or an encrypted workbook".to_owned())),
        _ => delimited(&bytes).map_err(unreadable)?,
    };
    for sheet in &mut sheets {
        sheet.rows.retain(|row| row.filled().next().is_some());
    }
    Ok((sheets, form))
}

fn tidy(cell: &str) -> String {
    let plain = |c: char| match c {
        '\0' | '\u{200B}' | '\u{FEFF}' => None,
        '\u{2212}' => Some('-'),
        // East Asian keyboards type these wide forms of ASCII.
        '\u{FF01}'..='\u{FF5E}' => char::from_u32(c as u32 - 0xFEE0),
        c => Some(c),
    };
    let cell: String = cell.nfc().filter_map(plain).collect();
    // This is how CSV keeps a spreadsheet from dropping leading zeros.
    let cell = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(&cell);
    cell.trim()
        .trim_start_matches('\'')
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect::<Vec<_>>()
        .join("\n")
}

fn workbook(bytes: Vec<u8>) -> Result<Vec<Sheet>, String> {
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(|cause| cause.to_string())?;
    let mut sheets = Vec::new();
    let mut held = 0;
    for name in book.sheet_names() {
        let mut rows: BTreeMap<u32, Vec<String>> = BTreeMap::new();
        let mut cells = match book.worksheet_cells_reader(&name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => continue,
            cells => cells.map_err(|cause| cause.to_string())?,
        };
        while let Some(cell) = cells.next_cell().map_err(|cause| cause.to_string())? {
            let (row, column) = cell.get_position();
            let text = match cell.get_value() {
                DataRef::Int(number) => number.to_string(),
                // The extra zero shows that its point is no separator of thousands.
                DataRef::Float(number) if number.fract() != 0.0 => {
                    format!("{:0<width$}", crate::profile::tidy(*number), width = number.trunc().to_string().len() + 5)
                }
                DataRef::Float(number) => number.to_string(),
                DataRef::String(text) | DataRef::DateTimeIso(text) => tidy(text),
                DataRef::SharedString(text) => tidy(text),
                DataRef::Bool(flag) => flag.to_string(),
                DataRef::DateTime(_) | DataRef::DurationIso(_) => "(a date)".to_owned(),
                DataRef::Error(error) => error.to_string(),
                DataRef::Empty => continue,
            };
            if (column as usize) < MOST_COLUMNS {
                let cells = rows.entry(row).or_default();
                held += (column as usize + 1).saturating_sub(cells.len()) + 1 + text.len() / 32;
                cells.resize(cells.len().max(column as usize + 1), String::new());
                cells[column as usize] = text;
            }
            if held > MOST_CELLS {
                return Err("it is far larger than any register list".to_owned());
            }
        }
        let rows = rows.into_iter().map(|(index, cells)| Row { number: index as usize + 1, cells });
        sheets.push(Sheet { name: Some(name), rows: rows.collect(), semicolons: false });
    }
    Ok(sheets)
}

fn delimited(bytes: &[u8]) -> Result<(Vec<Sheet>, String), String> {
    let (text, encoding) = match decode(bytes) {
        Ok(text) => (text, "Unicode"),
        Err(cause) if bytes.contains(&0) => return Err(format!("it is not text: {cause}")),
        Err(_) => (encoding_rs::WINDOWS_1252.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n"), "Windows-1252"),
    };
    let split = |text: &str, delimiter: u8, most: usize| {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter)
            .from_reader(text.as_bytes());
        let mut rows = Vec::new();
        let mut inner_lines = 0;
        for record in reader.records().map_while(Result::ok).take(most) {
            // The reader gives where it began to look, which is before any blank lines.
            let position =
                record.position().map_or((0, 1), |position| (position.byte() as usize, position.line() as usize));
            let blanks =
                text.as_bytes()[position.0.min(text.len())..].iter().take_while(|byte| **byte == b'\n').count();
            rows.push(Row {
                number: position.1 + blanks - inner_lines,
                cells: record.iter().take(MOST_COLUMNS).map(tidy).collect(),
            });
            inner_lines += record.iter().map(|cell| cell.matches('\n').count()).sum::<usize>();
        }
        rows
    };
    // The true delimiter gives most rows the same number of cells.
    let evenness = |(delimiter, _): &(u8, &str)| {
        let mut widths: HashMap<usize, usize> = HashMap::new();
        split(&text, *delimiter, 200)
            .iter()
            .filter(|row| row.cells.len() > 1)
            .for_each(|row| *widths.entry(row.cells.len()).or_default() += 1);
        widths.into_iter().map(|(width, rows)| rows * width.min(4)).max()
    };
    let delimiters = [(b'|', "bars"), (b',', "commas"), (b';', "semicolons"), (b'\t', "tabs")];
    let (delimiter, name) = delimiters.into_iter().max_by_key(evenness).unwrap_or(delimiters[1]);
    let rows = split(&text, delimiter, MOST_CELLS / 20);
    if rows.len() == MOST_CELLS / 20 {
        return Err("it is far larger than any register list".to_owned());
    }
    Ok((vec![Sheet { name: None, rows, semicolons: delimiter == b';' }], format!("{encoding} text with {name}")))
}
