//! The flags of `modrig import`, which settle what a list leaves unsaid.

use clap::ValueEnum;

use super::cells::{self, Decimal};
use super::columns::Role;
use super::value_type::{self, ValueType};
use crate::wire::Table;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum AddressBase {
    /// 0 is the first address, as on the wire
    Wire,
    /// 1 is the first address
    One,
    /// 40001 or 400001 is the first holding register, 30001 the first input register, and so on
    Modicon,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum ScaleDirection {
    /// The value is the register times the scale
    Multiply,
    /// The value is the register divided by the scale
    Divide,
    /// The value is the register times 10 to the power of the scale
    Power,
}

#[derive(clap::Args, Default)]
pub struct Options {
    /// The table of the rows that name none: coil, discrete, holding or input
    #[arg(long, value_parser = table)]
    pub(super) table: Option<Table>,
    /// What the list's addresses count from
    #[arg(long)]
    pub(super) base: Option<AddressBase>,
    /// Addresses are hexadecimal, although nothing marks them so
    #[arg(long)]
    pub(super) hex: bool,
    /// What a bare scale does to the register
    #[arg(long)]
    pub(super) scale: Option<ScaleDirection>,
    /// The list's limits and defaults are what the registers hold, and not yet scaled
    #[arg(long)]
    pub(super) raw_limits: bool,
    /// The decimal mark
    #[arg(long)]
    pub(super) decimal: Option<Decimal>,
    /// Which column has a role, by heading or letter, as address=B or scale=none; may be repeated
    #[arg(long = "column", value_name = "ROLE=COLUMN", value_parser = column)]
    pub(super) columns: Vec<(Role, String)>,
    /// What one of the vendor's own types is, as 2=i16*0.1; may be repeated
    #[arg(long = "type", value_name = "CODE=TYPE[*SCALE]", value_parser = own_type)]
    pub(super) types: Vec<(String, ValueType, Option<f64>)>,
    /// The low word of a 32-bit or 64-bit value comes first
    #[arg(long)]
    pub(super) low_word_first: bool,
    /// Only this sheet of a workbook
    #[arg(long, value_name = "NAME")]
    pub(super) sheet: Option<String>,
    /// The list is the whole map, so every other address must give exception 02
    #[arg(long)]
    pub(super) complete: bool,
}

fn table(text: &str) -> Result<Table, &'static str> {
    cells::table(text).ok_or("write coil, discrete, holding or input")
}

pub(super) fn role_name(role: Role) -> String {
    format!("{role:?}").to_lowercase()
}

fn column(text: &str) -> Result<(Role, String), String> {
    let roles = || Vec::from_iter(Role::value_variants().iter().copied().map(role_name)).join(", ");
    let parsed =
        text.split_once('=').and_then(|(role, name)| Some((Role::from_str(role, true).ok()?, name.trim().to_owned())));
    parsed.ok_or_else(|| format!("write it as address=B, with one of: {}", roles()))
}

fn own_type(text: &str) -> Result<(String, ValueType, Option<f64>), &'static str> {
    let parse = || {
        let (code, rest) = text.rsplit_once('=')?;
        let (name, scale) = rest.split_once('*').map_or((rest, None), |(name, scale)| (name, Some(scale)));
        let scale = match scale {
            Some(text) => Some(text.parse().ok().filter(|scale: &f64| scale.is_normal())?),
            None => None,
        };
        Some((code.trim().to_owned(), value_type::parse(name)?, scale))
    };
    parse().ok_or("write it as 2=i16 or 2=i16*0.1")
}
