//! Finds a sheet's header, and what each column holds, by its heading and by its cells.

use std::collections::{BTreeMap, HashSet};

use super::cells::{self, Decimal, is_blank, normalised};
use super::sheet::{Row, Sheet};
use super::{scale, value_type};
use crate::source::Diagnostic;

/// A header is among this many rows from the top, and a column is judged by this many cells.
const HEADER_ROWS: usize = 40;
const SAMPLE: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Role {
    Address,
    Bit,
    Table,
    Function,
    Type,
    Access,
    Length,
    Scale,
    Offset,
    Min,
    Max,
    Range,
    Default,
    Unit,
    Values,
    Name,
    Description,
}

/// For each role, the headings that mean it. A longer heading may contain one of them.
const HEADINGS: [(Role, &str); 17] = [
    (
        Role::Address,
        "address|addr|adr|adresse|dirección|direccion|indirizzo|register|reg|registers|offset|modicon|地址",
    ),
    (Role::Bit, "bit|位"),
    (Role::Table, "table|area|register type|reg type|object type|type|bank|space|bereich"),
    (Role::Function, "function|fc|func|function code|functioncode|funktion|fonction|功能码"),
    (Role::Type, "data type|datatype|type|format|typ|datentyp|encoding|tipo|类型"),
    (
        Role::Access,
        "access|r w|rw|w r|read write|writable|writeable|write|read only|readonly|permission|attribute|mode|zugriff|accès|acceso|读写|属性",
    ),
    (Role::Length, "length|len|size|count|quantity|qty|words|registers|regs|bytes|länge|anzahl"),
    (
        Role::Scale,
        "scale|scaling|scalefactor|factor|faktor|gain|multiplier|mult|divisor|divider|resolution|ratio|coefficient|transform|decimals|decimal places|skalierung|auflösung|facteur|résolution|系数|倍率",
    ),
    (Role::Offset, "offset"),
    (Role::Min, "min|minimum|lower limit|low limit"),
    (Role::Max, "max|maximum|upper limit|high limit"),
    (Role::Range, "range|limits|values|wertebereich|bereich|plage"),
    (Role::Default, "default|factory|initial|preset|standard|werkseinstellung|standardwert|défaut"),
    (Role::Unit, "unit|units|uom|einheit|unité|unidad|单位"),
    (Role::Values, "enum|enumeration|options|states|value"),
    (
        Role::Name,
        "name|tag|label|parameter|variable|signal|point|designation|item|symbol|bezeichnung|désignation|nom|nombre|名称",
    ),
    (
        Role::Description,
        "description|desc|comment|comments|remark|remarks|meaning|note|notes|beschreibung|kommentar|function",
    ),
];

pub struct Columns<'a> {
    pub header: Option<&'a Row>,
    /// The rows above the header, and those below it.
    pub titles: &'a [Row],
    pub rows: &'a [Row],
    pub roles: BTreeMap<Role, usize>,
    /// Further columns of names, for a row whose first has none.
    pub other_names: Vec<usize>,
    /// Further columns that are headed as addresses.
    pub other_addresses: Vec<usize>,
}

/// 2 if the heading is one of the role's, and 1 if it contains one.
fn match_of(heading: &str, role: Role) -> u8 {
    let mut spaced = String::from(" ");
    for (before, character) in std::iter::once(' ').chain(heading.chars()).zip(heading.chars()) {
        spaced.extend((before.is_lowercase() && character.is_uppercase()).then_some(' '));
        spaced.extend(if character.is_alphanumeric() { character } else { ' ' }.to_lowercase());
    }
    let words = format!(" {} ", spaced.split_whitespace().collect::<Vec<_>>().join(" "));
    // Chinese puts no spaces between words.
    let unspaced =
        |known: &str| known.chars().count() > 1 && known.starts_with(|c| c > '\u{3000}') && words.contains(known);
    let score = |known: &str| {
        if words.trim() == known { 2 } else { u8::from(words.contains(&format!(" {known} ")) || unspaced(known)) }
    };
    HEADINGS
        .iter()
        .filter(|(own, _)| *own == role)
        .flat_map(|(_, known)| known.split('|'))
        .map(score)
        .max()
        .unwrap_or(0)
}

fn fits(role: Role, heading: &str, cell: &str) -> bool {
    let number = || cells::number(cell, Decimal::Point);
    match role {
        Role::Address => cells::address(cell, false)
            .or(cells::address(cell, true).filter(|_| cell.len() == 4 || cell.contains(char::is_numeric)))
            .is_some(),
        Role::Bit => cell.len() < 12 && cells::bits(cell).is_some() && cells::table(cell).is_none(),
        Role::Table => cells::table(cell).is_some(),
        Role::Function => cells::functions(cell).is_some(),
        Role::Type => {
            value_type::parse(cell).is_some() || (normalised(heading).contains("data") && cells::table(cell).is_none())
        }
        Role::Access => {
            cells::access(cell).is_some()
                || (cells::flag(cell).is_some()
                    && ["writ", "readonly", "rw"].iter().any(|part| normalised(heading).contains(part)))
        }
        Role::Length => cells::leading_number(cell, Decimal::Point).is_some_and(|(count, _)| count.fract() == 0.0),
        Role::Scale => {
            scale::parse(cell, Decimal::Point).is_some() || cells::leading_number(cell, Decimal::Point).is_some()
        }
        Role::Offset | Role::Min | Role::Max => cells::leading_number(cell, Decimal::Point).is_some(),
        Role::Range => cells::range(cell, Decimal::Point).is_some() || cell.contains(['=', ':']),
        Role::Values => cells::labels(cell).is_some(),
        Role::Default => true,
        Role::Unit | Role::Name | Role::Description => number().is_none(),
    }
}

pub fn letter(column: usize) -> String {
    let one = |index: usize| char::from(b'A' + (index % 26) as u8);
    (column >= 26).then(|| one(column / 26 - 1)).into_iter().chain([one(column)]).collect()
}

impl<'a> Columns<'a> {
    /// `given` names the column of some roles by its heading or its letter, or says `none`.
    pub fn of(sheet: &'a Sheet, given: &[(Role, String)]) -> Result<Self, Diagnostic> {
        let has_address = |row: &Row| row.filled().any(|cell| cells::address(cell, false).is_some());
        let headings = |row: &Row| {
            let known = |cell: &&String| cell.len() < 60 && HEADINGS.iter().any(|(role, _)| match_of(cell, *role) > 0);
            if has_address(row) { 0 } else { row.filled().filter(known).count() }
        };
        let top = &sheet.rows[..sheet.rows.len().min(HEADER_ROWS)];
        let first_data = top.iter().position(|row| has_address(row) && row.filled().count() > 1);
        let named =
            (0..top.len()).rev().max_by_key(|index| headings(&top[*index])).filter(|index| headings(&top[*index]) > 1);
        let at = named
            .or(first_data.and_then(|first| first.checked_sub(1)).filter(|index| top[*index].filled().count() > 1));
        let (titles, rows) = at.map_or((&[][..], &sheet.rows[..]), |at| (&sheet.rows[..at], &sheet.rows[at + 1..]));
        let header = at.map(|at| &sheet.rows[at]);
        let mut columns =
            Self { header, titles, rows, roles: BTreeMap::new(), other_names: Vec::new(), other_addresses: Vec::new() };
        for (role, name) in given.iter().filter(|(_, name)| name != "none") {
            let by_heading = columns.all().find(|column| normalised(columns.heading(*column)) == normalised(name));
            let column = by_heading.or(columns.all().find(|column| letter(*column).eq_ignore_ascii_case(name)));
            let unknown = || {
                Diagnostic::new(format!("no column is headed `{name}`"))
                    .suggest(name, header.iter().flat_map(|row| row.filled()))
            };
            columns.roles.insert(*role, column.ok_or_else(unknown)?);
        }
        columns.recognise(|role| given.iter().all(|(own, _)| *own != role))?;
        Ok(columns)
    }

    pub fn all(&self) -> std::ops::Range<usize> {
        0..self.rows.iter().take(SAMPLE).chain(self.header).map(|row| row.cells.len()).max().unwrap_or(0)
    }

    pub fn heading(&self, column: usize) -> &'a str {
        self.header.map_or("", |header| header.cell(column))
    }

    pub fn describe(&self, column: usize) -> String {
        format!("{} {}", letter(column), self.heading(column).replace('\n', " ")).trim().to_owned()
    }

    pub fn cell<'r>(&self, row: &'r Row, role: Role) -> &'r str {
        self.roles.get(&role).map(|column| row.cell(*column)).filter(|cell| !is_blank(cell)).unwrap_or("")
    }

    pub fn says(&self, role: Role, parts: &[&str]) -> bool {
        self.roles
            .get(&role)
            .is_some_and(|column| parts.iter().any(|part| normalised(self.heading(*column)).contains(part)))
    }

    pub fn is_headed(&self, role: Role) -> bool {
        self.roles.get(&role).is_some_and(|column| match_of(self.heading(*column), role) > 0)
    }

    fn sample(&self, column: usize) -> Vec<&'a str> {
        let full = self.rows.iter().filter(|row| row.filled().count() > 1);
        full.take(SAMPLE)
            .map(|row| row.cell(column))
            .filter(|cell| !is_blank(cell) && *cell != self.heading(column))
            .collect()
    }

    fn share(&self, column: usize, role: Role) -> f64 {
        let sample = self.sample(column);
        sample.iter().filter(|cell| fits(role, self.heading(column), cell)).count() as f64 / sample.len().max(1) as f64
    }

    /// The share of rows that have a cell of their own here.
    fn variety(&self, column: usize) -> f64 {
        let rows = self.rows.iter().filter(|row| row.filled().count() > 1).take(SAMPLE).count();
        HashSet::<&str>::from_iter(self.sample(column)).len() as f64 / rows.max(1) as f64
    }

    /// An "offset" may be the address again, counted from the start of its table.
    fn mirrors_the_address(&self, column: usize) -> bool {
        let number = |cell: &str| Some(cells::address(cell, false)?.first);
        let pairs =
            self.rows.iter().filter_map(|row| number(self.cell(row, Role::Address)).zip(number(row.cell(column))));
        let mirrored = |(address, offset): &(u32, u32)| {
            [0, 1].iter().any(|base| address % 10_000 == offset.saturating_add(*base) % 10_000)
        };
        pairs.filter(mirrored).count() * 10 > self.sample(column).len() * 8
    }

    /// A row that gives only a bit takes the rest of its place, and its access, from the row of its register.
    pub fn completed(&self, row: &Row, register: &Row) -> Option<Row> {
        if cells::bits(self.cell(row, Role::Bit)).is_none() || !self.cell(row, Role::Address).is_empty() {
            return None;
        }
        let inherited = [Role::Address, Role::Table, Role::Function, Role::Access].map(|role| self.roles.get(&role));
        let cell = |column: usize| {
            let from = if row.cell(column).is_empty() && inherited.contains(&Some(&column)) { register } else { row };
            from.cell(column).to_owned()
        };
        Some(Row { number: row.number, cells: (0..row.cells.len().max(register.cells.len())).map(cell).collect() })
    }

    fn free(&self) -> Vec<usize> {
        self.all()
            .filter(|column| !self.roles.values().chain(&self.other_addresses).any(|taken| taken == column))
            .collect()
    }

    fn recognise(&mut self, open: impl Fn(Role) -> bool) -> Result<(), Diagnostic> {
        if open(Role::Address) {
            self.find_addresses()?;
        }
        for (role, _) in HEADINGS
            .into_iter()
            .filter(|(role, _)| open(*role) && !matches!(role, Role::Address | Role::Name | Role::Description))
        {
            let rank = |column: &usize| match (match_of(self.heading(*column), role), self.share(*column, role)) {
                (0, share) if matches!(role, Role::Table | Role::Type | Role::Access) && share >= 0.7 => Some(0),
                (0, _) => None,
                _ if role == Role::Offset && self.mirrors_the_address(*column) => None,
                (score, share) => {
                    (share >= if matches!(role, Role::Range | Role::Values) { 0.2 } else { 0.5 }).then_some(score)
                }
            };
            let best = self
                .free()
                .into_iter()
                .rev()
                .filter_map(|column| Some((rank(&column)?, column)))
                .max_by_key(|(rank, _)| *rank);
            self.roles.extend(best.map(|(_, column)| (role, column)));
        }
        let mut texts: Vec<usize> =
            self.free().into_iter().filter(|column| self.share(*column, Role::Name) > 0.5).collect();
        let standing = |column: &usize| {
            let name = match_of(self.heading(*column), Role::Name);
            let description = match_of(self.heading(*column), Role::Description);
            (self.variety(*column) >= 0.3, name > 0, description > 0, self.variety(*column) >= 0.8)
        };
        texts.sort_by_key(|column| std::cmp::Reverse(standing(column)));
        self.other_names =
            texts.iter().copied().filter(|column| matches!(standing(column), (_, true, ..) | (true, ..))).collect();
        if open(Role::Name)
            && let Some(column) = texts.first()
        {
            self.roles.insert(Role::Name, *column);
        }
        let described = self.free().into_iter().find(|column| match_of(self.heading(*column), Role::Description) > 0);
        if open(Role::Description)
            && let Some(column) = described
        {
            self.roles.insert(Role::Description, column);
        }
        Ok(())
    }

    fn find_addresses(&mut self) -> Result<(), Diagnostic> {
        // Rows for bits may outnumber the addresses.
        let has_bits = self.all().any(|column| match_of(self.heading(column), Role::Bit) > 0);
        let likely = |column: &usize| {
            let varied =
                self.variety(*column) >= 0.3 || (has_bits && match_of(self.heading(*column), Role::Address) == 2);
            varied && self.share(*column, Role::Address) >= 0.6
        };
        let is_for =
            |column: &usize, roles: &[Role]| roles.iter().any(|role| match_of(self.heading(*column), *role) > 0);
        let counts = |column: &usize| {
            ["numberof", "noof", "count", "unit", "slave", "device"]
                .iter()
                .any(|part| normalised(self.heading(*column)).contains(part))
                || normalised(self.heading(*column)).starts_with("bit") && self.share(*column, Role::Bit) == 1.0
        };
        let candidates: Vec<usize> = self.free().into_iter().filter(likely).filter(|column| !counts(column)).collect();
        let mut headed: Vec<usize> =
            candidates.iter().copied().filter(|column| is_for(column, &[Role::Address])).collect();
        // "Offset" and "Registers" name an address only where nothing else does.
        if headed.iter().any(|column| !is_for(column, &[Role::Offset, Role::Length])) {
            headed.retain(|column| {
                !is_for(column, &[Role::Offset, Role::Length]) || self.variety(*column) > 0.9 && self.rows.len() > 3
            });
            headed.sort_by_key(|column| is_for(column, &[Role::Offset, Role::Length]));
        }
        if headed.is_empty() {
            let others = [Role::Min, Role::Max, Role::Default, Role::Scale, Role::Range, Role::Length, Role::Values];
            headed = candidates
                .into_iter()
                .filter(|column| {
                    // Each table of a list may use the same addresses again.
                    let varied = self.variety(*column) >= 0.7 || normalised(self.heading(*column)) == "id";
                    !is_for(column, &others) && varied && self.share(*column, Role::Type) < 0.5
                })
                .collect();
            let only_counts =
                |column: &usize| self.sample(*column).iter().zip(1..).all(|(cell, number)| cell.parse() == Ok(number));
            if !headed.iter().all(only_counts) {
                headed.retain(|column| !only_counts(column));
            }
            if headed.len() > 1 {
                let names: Vec<String> = headed.iter().map(|column| self.describe(*column)).collect();
                return Err(Diagnostic::new(format!("several columns could hold the addresses: {}", names.join(", ")))
                    .hint("choose one, as --column address=B"));
            }
        }
        self.roles.extend(headed.first().map(|column| (Role::Address, *column)));
        self.other_addresses = headed.into_iter().skip(1).collect();
        Ok(())
    }
}
