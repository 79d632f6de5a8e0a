//! What a list leaves unsaid about its numbers. Each is settled by evidence or by an option, or it is an error.

use super::cells::{self, Address, Decimal, normalised};
use super::columns::{Columns, Role};
use super::options::{AddressBase, Options, ScaleDirection};
use super::scale::{self, Scale};
use super::sheet::{Row, Sheet};
use crate::source::Diagnostic;

pub struct Conventions {
    hex: bool,
    /// A spreadsheet has made 17.0 of 17.
    trailing_zeros: bool,
    pub base: AddressBase,
    pub decimal: Decimal,
    pub direction: ScaleDirection,
    /// Each decision, and what it rests on.
    pub reasons: Vec<String>,
}

const BASES: &str = "give --base wire if 0 is the first address, --base one if 1 is, or --base modicon if 40001 is";

/// The table digit and the wire address of a number such as 40017.
pub fn modicon(address: u32, digits: usize) -> Option<(u32, u32)> {
    let size = if digits > 5 { 100_000 } else { 10_000 };
    Some((address / size, (address % size).checked_sub(1)?))
}

fn is_hex(columns: &Columns<'_>, column: usize) -> bool {
    let has_letters = |row: &&Row| {
        row.filled().count() > 1
            && row.cell(column).contains(char::is_numeric)
            && cells::address(row.cell(column), false).is_none()
            && cells::address(row.cell(column), true).is_some()
    };
    let lettered = columns.rows.iter().filter(has_letters).count();
    let heading = normalised(columns.heading(column));
    (heading.contains("hex") && !heading.contains("dec")) || lettered * 10 > columns.rows.len()
}

impl Conventions {
    pub fn of(sheet: &Sheet, columns: &mut Columns<'_>, options: &Options) -> Result<Self, Diagnostic> {
        let paired = pair_up(columns)?;
        let column = columns.roles.get(&Role::Address).copied().unwrap_or_default();
        let hex = options.hex || is_hex(columns, column);
        let all: Vec<Address> = columns.rows.iter().filter_map(|row| cells::address(row.cell(column), hex)).collect();
        let trailing_zeros = all.iter().all(|address| address.bit.is_none_or(|bit| bit == 0));
        let (base, why) = match options.base {
            Some(base) => (base, "--base says so"),
            None => paired.map_or_else(|| evident_base(columns, &all), Ok)?,
        };
        let notation = if all.iter().any(|address| address.hex) { "hexadecimal" } else { "decimal" };
        let first = ["0 is the first", "1 is the first", "40001 is the first holding register"][base as usize];
        let mut reasons = vec![format!("addresses are {notation}, and {first}: {why}")];
        let decimal = options.decimal.map_or_else(|| evident_decimal(sheet, columns), Ok)?;
        if decimal == Decimal::Comma {
            reasons.push("a comma is the decimal mark".to_owned());
        }
        let direction = match options.scale {
            Some(direction) => Some((direction, "--scale says so")),
            None => evident_direction(columns, decimal)?,
        };
        reasons.extend(direction.map(|(direction, why)| {
            format!("scales {}: {why} (see --scale)", ["multiply", "divide", "are powers of ten"][direction as usize])
        }));
        let limited = [Role::Max, Role::Range, Role::Default].into_iter().find(|role| columns.roles.contains_key(role));
        if let Some(role) = limited
            && columns.roles.contains_key(&Role::Scale)
        {
            let raw = options.raw_limits || columns.says(role, &["raw"]);
            reasons.push(format!(
                "limits and defaults are {} (see --raw-limits)",
                if raw { "raw" } else { "scaled already" }
            ));
        }
        Ok(Self {
            hex,
            trailing_zeros,
            base,
            decimal,
            direction: direction.map_or(ScaleDirection::Multiply, |found| found.0),
            reasons,
        })
    }

    pub fn address(&self, text: &str) -> Option<Address> {
        cells::address(text, self.hex)
            .map(|address| Address { bit: address.bit.filter(|_| !self.trailing_zeros), ..address })
    }
}

/// Where a list gives each address in two ways, they tell what they are. The most telling one becomes the address.
fn pair_up(columns: &mut Columns<'_>) -> Result<Option<(AddressBase, &'static str)>, Diagnostic> {
    let Some(&own) = columns.roles.get(&Role::Address) else { return Ok(None) };
    let mut found = None;
    for other in columns.other_addresses.clone() {
        let hex = [own, other].map(|column| is_hex(columns, column));
        let pairs: Vec<[Address; 2]> = columns
            .rows
            .iter()
            .filter_map(|row| Some([cells::address(row.cell(own), hex[0])?, cells::address(row.cell(other), hex[1])?]))
            .collect();
        let mostly = |holds: &dyn Fn(Address, Address) -> bool, turned: bool| {
            pairs.iter().filter(|pair| holds(pair[usize::from(turned)], pair[usize::from(!turned)])).count() * 10
                > pairs.len() * 8
        };
        let is_modicon = |a: Address, b: Address| {
            a.digits > 4 && !a.hex && modicon(a.first, a.digits).is_some_and(|(_, wire)| wire == b.first)
        };
        let relation = [(false, own), (true, other)].into_iter().find_map(|(turned, column)| match () {
            () if mostly(&is_modicon, turned) => Some((column, AddressBase::Modicon)),
            () if mostly(&|a, b| a.first == b.first + 1, turned) => Some((column, AddressBase::One)),
            () => None,
        });
        let is_end = ["end", "last", "to"].iter().any(|word| normalised(columns.heading(other)).starts_with(word));
        match relation {
            _ if is_end => {}
            Some((column, base)) => {
                found = found.filter(|(_, known)| *known == AddressBase::Modicon).or(Some((column, base)))
            }
            None if mostly(&|a, b| a.first == b.first, false) => {}
            None => {
                let names = [own, other].map(|column| columns.describe(column));
                return Err(Diagnostic::new(format!(
                    "the columns {} and {} give different addresses",
                    names[0], names[1]
                ))
                .hint("choose one, as --column address=B"));
            }
        }
    }
    columns.roles.extend(found.map(|(column, _)| (Role::Address, column)));
    Ok(found.map(|(_, base)| (base, "another column gives the same addresses from 0")))
}

fn evident_base(columns: &Columns<'_>, all: &[Address]) -> Result<(AddressBase, &'static str), Diagnostic> {
    let ambiguous = |what: String| Err(Diagnostic::new(what).hint(BASES));
    match all.iter().find(|address| matches!(address.first / 10_000, 1 | 3 | 4)) {
        _ if all.iter().any(|address| address.first > 0xFFFF)
            && all.iter().all(|address| address.digits == 6 && !address.hex) =>
        {
            Ok((AddressBase::Modicon, "no address on the wire has six digits"))
        }
        _ if all.iter().all(|address| address.hex) => {
            Ok((AddressBase::Wire, "that is what hexadecimal stands for (see --base)"))
        }
        _ if all.iter().any(|address| address.first == 0) => Ok((AddressBase::Wire, "the list has an address 0")),
        _ if columns.says(Role::Address, &["wire", "pdu", "zerobased", "0based", "base0"]) => {
            Ok((AddressBase::Wire, "the heading says so"))
        }
        _ if columns.says(Role::Address, &["onebased", "1based", "base1"]) => {
            Ok((AddressBase::One, "the heading says so"))
        }
        Some(Address { first, .. }) => ambiguous(format!(
            "the list does not say whether {first} is the wire address {first}, {} or {}",
            first - 1,
            (first % 10_000).saturating_sub(1)
        )),
        None => ambiguous("the list does not say whether its addresses count from 0 or from 1".to_owned()),
    }
}

fn evident_decimal(sheet: &Sheet, columns: &Columns<'_>) -> Result<Decimal, Diagnostic> {
    let mut votes = [0; 2];
    let mut doubtful = None;
    for row in columns.rows {
        let texts = [Role::Scale, Role::Offset, Role::Min, Role::Max, Role::Range, Role::Default, Role::Unit]
            .map(|role| columns.cell(row, role));
        for numeral in texts
            .into_iter()
            .filter(|text| !text.contains(['=', ':']))
            .flat_map(|text| text.split(".."))
            .flat_map(cells::numerals)
        {
            match cells::decimal_in(numeral) {
                Some(Ok(mark)) => votes[mark as usize] += 1,
                Some(Err(mark)) if mark == Decimal::Comma || sheet.semicolons => {
                    doubtful = doubtful.or(Some((row.number, numeral)))
                }
                _ => {}
            }
        }
    }
    match (votes, doubtful) {
        ([points, commas], Some((number, numeral))) if (points == 0) == (commas == 0) => Err(Diagnostic::new(format!(
            "row {number}: {numeral} could have a decimal mark or a separator of thousands"
        ))
        .hint("give --decimal point or --decimal comma")),
        ([points, commas], _) => Ok(if commas > points { Decimal::Comma } else { Decimal::Point }),
    }
}

/// Gives nothing if no scale depends on it.
fn evident_direction(
    columns: &Columns<'_>,
    decimal: Decimal,
) -> Result<Option<(ScaleDirection, &'static str)>, Diagnostic> {
    let bare = |row| match scale::parse(columns.cell(row, Role::Scale), decimal)? {
        Scale::Bare(number) => Some((row, number)),
        Scale::Factor(_) => None,
    };
    let bares: Vec<(&Row, f64)> = columns.rows.iter().filter_map(bare).collect();
    let small_whole = |(_, number): &(&Row, f64)| number.fract() == 0.0 && number.abs() < 10.0;
    if bares.iter().all(small_whole)
        && let Some((row, power)) = bares.iter().find(|(_, number)| *number < 0.0)
    {
        return Err(Diagnostic::new(format!(
            "row {}: the scale {power} could be a factor or a power of ten",
            row.number
        ))
        .hint("give --scale power or --scale multiply"));
    }
    let factors: Vec<(&Row, f64)> = bares
        .into_iter()
        .map(|(row, number)| (row, number.abs()))
        .filter(|(_, size)| ![0.0, 1.0].contains(size))
        .collect();
    if columns.says(Role::Scale, &["decimal"]) {
        return Ok(None);
    }
    let Some((row, factor)) = factors.first() else { return Ok(None) };
    // A range that spans a whole type, as 0 to 655.35, shows what the scale does.
    let spans = |row: &Row, factor: f64| {
        let most = cells::range(columns.cell(row, Role::Range), decimal).map_or(0.0, |[_, most]| most.abs());
        [15, 16, 31, 32].iter().any(|bits| (most * factor - 2f64.powi(*bits)).abs() < 1.5)
    };
    let spanning = |power: i32| factors.iter().filter(|(row, factor)| spans(row, factor.powi(power))).count();
    let multiplied = spanning(-1);
    let divided = spanning(1);
    let fractions = factors.iter().filter(|(_, factor)| *factor < 1.0).count();
    let powers_of_ten = factors.iter().all(|(_, factor)| *factor > 1.0 && factor.log10().fract() == 0.0);
    Ok(Some(match () {
        () if columns.says(Role::Scale, &["divi"]) => (ScaleDirection::Divide, "the heading says so"),
        () if columns.says(Role::Scale, &["mult", "resolution", "auflösung"]) => {
            (ScaleDirection::Multiply, "the heading says so")
        }
        () if divided > 10 * multiplied => (ScaleDirection::Divide, "the ranges fit only that"),
        () if multiplied > 10 * divided => (ScaleDirection::Multiply, "the ranges fit only that"),
        () if fractions * 2 > factors.len() => (ScaleDirection::Multiply, "most are below 1"),
        () if powers_of_ten && columns.says(Role::Scale, &["gain"]) => {
            (ScaleDirection::Divide, "a gain of 10 or 100 is what the device has multiplied by")
        }
        () => {
            return Err(Diagnostic::new(format!(
                "row {}: the list does not say whether a register is multiplied or divided by its scale of {factor}",
                row.number
            ))
            .hint("give --scale multiply or --scale divide"));
        }
    }))
}
