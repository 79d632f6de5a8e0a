//! Takes a register list as people save it; gives a profile, each decision that went into it, and
//! each row that was left out.

mod assemble;
mod cells;
mod columns;
mod conventions;
mod hazard;
mod options;
mod row;
mod scale;
mod sheet;
mod value_type;
mod values;

use std::path::Path;

use crate::profile::Profile;
use crate::source::{Diagnostic, Source};
use crate::wire::{Span, Table};
use assemble::Imported;
use columns::{Columns, Role};
use conventions::Conventions;
pub use options::Options;
use options::role_name;
use row::{ListedPoint, RowMeaning, RowReader};
use sheet::{Row, Sheet};

pub fn import(path: &Path, options: &Options) -> Result<Imported, Diagnostic> {
    let (mut sheets, form) = sheet::read(path)?;
    if let Some(wanted) = &options.sheet {
        let names: Vec<String> = sheets.iter().filter_map(|sheet| sheet.name.clone()).collect();
        sheets.retain(|sheet| sheet.name.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(wanted)));
        if sheets.is_empty() {
            return Err(Diagnostic::new(format!("there is no sheet `{wanted}`")).suggest(wanted, names));
        }
    }
    let mut imported = Imported { decisions: vec![format!("the file is {form}")], ..Imported::default() };
    let mut points = Vec::new();
    let mut reserved = Vec::new();
    let lists = imported.lists(&sheets, options)?;
    let several = lists.len() > 1;
    for (sheet, mut columns) in lists {
        let conventions = Conventions::of(sheet, &mut columns, options)?;
        imported.decisions.extend(sheet.name.iter().map(|name| format!("sheet {name}")));
        let unused = columns.all().filter(|column| {
            !columns.roles.values().any(|used| used == column) && !columns.heading(*column).is_empty()
        });
        let unused: Vec<String> = unused.map(|column| columns.describe(column)).collect();
        imported.decisions.extend(
            columns
                .roles
                .iter()
                .map(|(role, column)| format!("{:<12} column {}", role_name(*role), columns.describe(*column))),
        );
        if !unused.is_empty() {
            imported.decisions.push(format!("not used     {} (see --column)", unused.join(", ")));
        }
        imported.decisions.extend(conventions.reasons.iter().cloned());
        let prefix = match &sheet.name {
            Some(name) if several => format!("{name} "),
            _ => String::new(),
        };
        let section =
            columns.titles.iter().rev().find_map(title_table).or(sheet.name.as_deref().and_then(cells::table));
        let coded_types = columns.rows.iter().all(|row| value_type::parse(columns.cell(row, Role::Type)).is_none())
            && columns.roles.contains_key(&Role::Type);
        let reader = RowReader { columns: &columns, conventions: &conventions, options, section, coded_types };
        imported.read_rows(reader, &prefix, &mut points, &mut reserved)?;
    }
    imported.assemble(points, reserved, &path.file_name().unwrap_or_default().to_string_lossy(), options.complete);
    if imported.points == 0 {
        let why = imported.left_out.last().map_or("the list is empty".to_owned(), |(row, why)| format!("{row}: {why}"));
        return Err(Diagnostic::new(format!("no row of {} gives a point", path.display())).hint(why));
    }
    Profile::load(&Source::new("the imported profile", imported.profile.as_str()), &[])?;
    Ok(imported)
}

/// The table that a row which is only a title names.
fn title_table(row: &Row) -> Option<Table> {
    if row.filled().count() > 2 {
        return None;
    }
    cells::table(row.filled().next()?)
}

impl Imported {
    /// The sheets that are register lists. Where some are headed as such, the others are not.
    fn lists<'a>(
        &mut self,
        sheets: &'a [Sheet],
        options: &Options,
    ) -> Result<Vec<(&'a Sheet, Columns<'a>)>, Diagnostic> {
        let found: Vec<_> = sheets.iter().map(|sheet| (sheet, Columns::of(sheet, &options.columns))).collect();
        let standing = |columns: &Result<Columns<'_>, Diagnostic>| match columns {
            Ok(columns) if columns.roles.contains_key(&Role::Address) => {
                2 + u8::from(columns.is_headed(Role::Address) || columns.roles.contains_key(&Role::Type))
            }
            Ok(_) => 0,
            Err(_) => 1,
        };
        let best = found.iter().map(|(_, columns)| standing(columns)).max().filter(|best| *best > 0);
        let best =
            best.ok_or_else(|| Diagnostic::new("no column holds addresses").hint("name it, as --column address=B"))?;
        let (lists, others): (Vec<_>, Vec<_>) = found.into_iter().partition(|(_, columns)| standing(columns) == best);
        let name = |sheet: &Sheet| format!("sheet {}", sheet.name.as_deref().unwrap_or_default());
        self.left_out.extend(
            others
                .iter()
                .map(|(sheet, _)| (name(sheet), "it does not look like a register list (see --sheet)".to_owned())),
        );
        lists.into_iter().map(|(sheet, columns)| Ok((sheet, columns?))).collect()
    }

    fn read_rows(
        &mut self,
        mut reader: RowReader<'_>,
        prefix: &str,
        points: &mut Vec<ListedPoint>,
        reserved: &mut Vec<Span>,
    ) -> Result<(), Diagnostic> {
        let columns = reader.columns;
        let place = |row: &Row| format!("{prefix}row {}", row.number);
        self.left_out.extend(columns.titles.iter().map(|row| (place(row), "it stands above the header".to_owned())));
        let mut register = None;
        for row in columns.rows {
            let completed = register.and_then(|register| columns.completed(row, register));
            if completed.is_none() {
                register = Some(row);
            }
            let row = completed.as_ref().unwrap_or(row);
            let written = columns.cell(row, Role::Address);
            let meaning = match reader.conventions.address(written) {
                Some(address) => reader.read(row, address, place(row)),
                None if columns.header.is_some_and(|header| header.filled().eq(row.filled())) => {
                    Err("it repeats the header".to_owned())
                }
                None if let Some(table) = title_table(row) => {
                    reader.section = Some(table);
                    Err(format!("it is the title of the {}s", table.noun()))
                }
                None if written.is_empty() => Err("it has no address".to_owned()),
                None => Err(format!("`{written}` is not an address")),
            };
            match meaning {
                Ok(RowMeaning::Point(point)) => points.push(*point),
                Ok(RowMeaning::Reserved(span)) => {
                    self.reserved_rows += 1;
                    self.notes
                        .entry("it is reserved, so it is no point and is never written".to_owned())
                        .or_default()
                        .push(place(row));
                    reserved.push(span);
                }
                Ok(RowMeaning::NoTable) => {
                    return Err(Diagnostic::new(format!(
                        "{}: the list does not say which table {written} is in",
                        place(row)
                    ))
                    .hint("give --table holding, input, coil or discrete"));
                }
                Err(why) => self.left_out.push((place(row), why)),
            }
        }
        Ok(())
    }
}
