//! One row of a register list as a point. What the row does not settle is marked, and never filled in silently.

use super::cells::{self, Address, normalised};
use super::columns::{Columns, Role};
use super::conventions::{Conventions, modicon};
use super::hazard;
use super::options::{AddressBase, Options};
use super::sheet::Row;
use super::value_type::{self, BaseType, ValueType};
use crate::draft::yaml::{YamlMap, text};
use crate::profile::Access;
use crate::wire::{Span, Table};

const LONGEST_NAME: usize = 60;

pub struct ListedPoint {
    /// The row, as messages and the profile cite it.
    pub place: String,
    pub name: String,
    pub span: Span,
    pub access: Access,
    /// The first and the last bit, if it is only a part of its register.
    pub bits: Option<[u8; 2]>,
    /// Its length came from its type's name, and may count characters.
    pub may_be_halved: bool,
    pub functions: Vec<u8>,
    /// Its other keys.
    pub entry: YamlMap,
    pub notes: Vec<String>,
}

pub enum RowMeaning {
    Point(Box<ListedPoint>),
    Reserved(Span),
    /// Nothing says which table it is in.
    NoTable,
}

pub struct RowReader<'a> {
    pub columns: &'a Columns<'a>,
    pub conventions: &'a Conventions,
    pub options: &'a Options,
    /// The table that the sheet's name or the last title among the rows gave.
    pub section: Option<Table>,
    /// No cell of the column of types is a known type, so they are the vendor's own codes.
    pub coded_types: bool,
}

impl RowReader<'_> {
    pub fn read(&self, row: &Row, address: Address, place: String) -> Result<RowMeaning, String> {
        let cell = |role| self.columns.cell(row, role);
        let Some((table, wire)) = self.locate(row, address)? else { return Ok(RowMeaning::NoTable) };
        let names = self.columns.roles.get(&Role::Name).into_iter().chain(&self.columns.other_names);
        let label = names.map(|column| row.cell(*column)).find(|name| !cells::is_blank(name)).unwrap_or("");
        let extent = self.extent(row, address);
        let fitted = |count: u32| {
            Some(Span::new(table, wire, count))
                .filter(|span| span.end() <= 0x1_0000)
                .ok_or("it runs past address 65535")
        };
        let mut notes = Vec::new();
        let value_type = self.value_type(cell(Role::Type), table, &mut notes);
        if ["reserved", "reserve", "reserviert", "spare", "unused", "notused"]
            .contains(&normalised(label).trim_end_matches(char::is_numeric))
        {
            let width = value_type.ok().and_then(|(value_type, _)| {
                if let BaseType::Integer { bits: Some(bits), .. } = value_type.base {
                    Some(u32::from(bits) / 16)
                } else {
                    None
                }
            });
            return Ok(RowMeaning::Reserved(fitted(extent.or(width).unwrap_or(1).max(1))?));
        }
        let (value_type, own_scale) = value_type?;
        let limits = self.limits(row);
        let (value_type, address) =
            if table.holds_bits() { (value_type, address) } else { self.with_bits(row, value_type, address) };
        let (mut entry, width, bits) = self.layout(value_type, address, extent, table, limits, &mut notes)?;
        let elements = match extent {
            Some(count) if count % width == 0 => count / width,
            // The number in a text's type is its length, and not a count of texts.
            _ if value_type.base == BaseType::Text => 1,
            _ => value_type.length.unwrap_or(1),
        };
        let elements = elements.max(1);
        if extent.is_some_and(|count| count % width != 0) {
            notes.push("the length does not fit the type, and the type was followed".to_owned());
        }
        entry = entry.with_some("count", (elements > 1).then_some(elements));
        let functions = cells::functions(cell(Role::Function)).unwrap_or_default();
        let access =
            if table.write_functions().is_none() { Some(Access::ReadOnly) } else { self.access(row, &functions) };
        if access.is_none() {
            notes.push("the list does not say whether it can be written, so it never will be".to_owned());
        }
        let risky = access.is_some_and(|access| access != Access::ReadOnly) && hazard::is_suggested_by(label);
        if risky {
            notes.push(
                "by its name a write could cut the device off or wipe it, so it is marked as a hazard".to_owned(),
            );
        }
        let hazard = if risky {
            Some("its name suggests that it restarts or reconfigures the device")
        } else {
            access.is_none().then_some("its access is not known")
        };
        let access = access.unwrap_or(Access::ReadOnly);
        entry = entry.with_some("access", table.write_functions().map(|_| Access::NAMES[access as usize].0));
        if bits.is_none() {
            entry = self.values(row, entry, value_type, own_scale, limits, &mut notes);
        }
        let name = name_of(label).unwrap_or_else(|| format!("{}_{wire}", table.key()));
        let description = [label, cell(Role::Description)]
            .into_iter()
            .filter(|text| !text.is_empty() && text.replace(' ', "_") != name)
            .collect::<Vec<_>>()
            .join(". ");
        entry = entry
            .with_some("hazard", hazard)
            .with_some("description", (!description.is_empty()).then(|| text(&description)));
        let span = fitted(width.saturating_mul(elements))?;
        let may_be_halved = value_type.base == BaseType::Text && extent.is_none();
        Ok(RowMeaning::Point(
            ListedPoint { place, name, span, access, bits, may_be_halved, functions, entry, notes }.into(),
        ))
    }

    fn locate(&self, row: &Row, address: Address) -> Result<Option<(Table, u16)>, String> {
        let coded =
            cells::functions(self.columns.cell(row, Role::Function)).and_then(|codes| Table::of_function(codes[0]));
        let listed = cells::table(self.columns.cell(row, Role::Table)).or(coded);
        let given = listed.or(self.options.table).or(self.section);
        let (table, wire) = match self.conventions.base {
            AddressBase::Wire => (given, Some(address.first)),
            AddressBase::Modicon if address.digits > 4 || given.is_none() => {
                let (digit, wire) = modicon(address.first, address.digits).ok_or("no Modicon number ends in 0000")?;
                let tables = [(0, Table::Coil), (1, Table::Discrete), (3, Table::Input), (4, Table::Holding)];
                let table = tables.iter().find(|(own, _)| *own == digit).ok_or("its first digit names no table")?.1;
                if listed.is_some_and(|listed| listed != table) {
                    return Err(format!("its number is that of a {}, and the row says otherwise", table.noun()));
                }
                (Some(table), Some(wire))
            }
            AddressBase::One | AddressBase::Modicon => (given, address.first.checked_sub(1)),
        };
        let wire =
            wire.and_then(|wire| u16::try_from(wire).ok()).ok_or("its address is outside 0 to 65535 on the wire")?;
        Ok(table.map(|table| (table, wire)))
    }

    /// Applies the column of bits, unless the row's type is that of a whole register and the cell only a filler.
    fn with_bits(&self, row: &Row, value_type: ValueType, address: Address) -> (ValueType, Address) {
        let whole = !matches!(value_type.base, BaseType::Flag | BaseType::Integer { bits: None | Some(..16), .. });
        match cells::bits(self.columns.cell(row, Role::Bit)) {
            Some([first, last]) if last - first < 15 && !(whole && last == 0) => {
                let sized = BaseType::Integer { signed: false, bits: Some(last - first + 1) };
                (
                    ValueType { base: if last > first || whole { sized } else { value_type.base }, ..value_type },
                    Address { bit: Some(first), ..address },
                )
            }
            _ => (value_type, address),
        }
    }

    /// How many addresses the row says that it takes.
    fn extent(&self, row: &Row, address: Address) -> Option<u32> {
        let listed = cells::leading_number(self.columns.cell(row, Role::Length), self.conventions.decimal)
            .filter(|(count, _)| *count >= 1.0);
        let says = |word: &str| {
            self.columns.says(Role::Length, &[word])
                || listed.is_some_and(|(_, unit)| normalised(unit).starts_with(word))
        };
        let per_address = if says("byte") {
            2
        } else if says("bit") {
            16
        } else {
            1
        };
        address
            .last
            .map(|last| (last - address.first).saturating_add(1))
            .or(listed.map(|(count, _)| (count as u32).div_ceil(per_address)))
    }

    /// The shape, and the scale if `--type` gives one with it.
    fn value_type(
        &self,
        written: &str,
        table: Table,
        notes: &mut Vec<String>,
    ) -> Result<(ValueType, Option<f64>), String> {
        let plain = |base| Ok((ValueType { base, length: None, low_first: None }, None));
        let given = self.options.types.iter().find(|(code, ..)| code.eq_ignore_ascii_case(written));
        match (given, value_type::parse(written), value_type::corrected(written)) {
            _ if table.holds_bits() => plain(BaseType::Flag),
            (Some((_, value_type, scale)), ..) => Ok((*value_type, *scale)),
            (_, Some(value_type), _) => Ok((value_type, None)),
            (.., Some(usual)) => {
                notes.push(format!("the type `{written}` was read as `{usual}`"));
                self.value_type(usual, table, notes)
            }
            _ if written.is_empty() => plain(BaseType::Integer { signed: false, bits: None }),
            _ if self.coded_types => {
                notes.push(format!(
                    "the type `{written}` is the vendor's own, and was taken for one plain register (see --type)"
                ));
                plain(BaseType::Integer { signed: false, bits: Some(16) })
            }
            _ => Err(format!("the type `{written}` is not known (see --type)")),
        }
    }

    /// The keys of its type, the addresses that one value takes, and its bits if it is a part of a register.
    fn layout(
        &self,
        value_type: ValueType,
        address: Address,
        extent: Option<u32>,
        table: Table,
        limits: Option<[f64; 2]>,
        notes: &mut Vec<String>,
    ) -> Result<(YamlMap, u32, Option<[u8; 2]>), String> {
        let part = |size: u8| {
            let first = address.bit.unwrap_or(0);
            (first + size <= 16)
                .then(|| (YamlMap::default(), 1, Some([first, first + size - 1])))
                .ok_or_else(|| "its bits run past its register".to_owned())
        };
        let (kind, bits) = match value_type.base {
            BaseType::Flag if table.holds_bits() => return Ok((YamlMap::default(), 1, None)),
            BaseType::Integer { bits: Some(size @ ..16), .. } => return part(size),
            _ if address.bit.is_some() => return part(1),
            BaseType::Flag => ("bool".to_owned(), 16),
            BaseType::Text => {
                let registers =
                    extent.or(value_type.length).filter(|count| *count > 0).ok_or("it is text, and has no length")?;
                return Ok((YamlMap::default().with("type", "text").with("registers", registers), registers, None));
            }
            BaseType::Float { bits } => (format!("f{bits}"), bits),
            BaseType::Integer { signed, bits } => {
                let bits = bits.unwrap_or(if extent == Some(2) { 32 } else { 16 });
                let negative = !signed
                    && limits.is_some_and(|[least, _]| least < 0.0)
                    && !self.columns.roles.contains_key(&Role::Offset);
                if negative {
                    notes.push("its least value is below 0, so it was taken to be signed".to_owned());
                }
                (format!("{}{bits}", if signed || negative { 'i' } else { 'u' }), bits)
            }
        };
        let [words, bytes] = value_type.low_first.unwrap_or([self.options.low_word_first, false]);
        if bits > 16 && value_type.low_first.is_none() && !words {
            notes.push("its high word was taken to come first (see --low-word-first)".to_owned());
        }
        let entry = YamlMap::default().with_some("type", (kind != "u16").then_some(kind));
        let entry = entry
            .with_some("word_order", (words && bits > 16).then_some("low-first"))
            .with_some("byte_order", bytes.then_some("low-first"));
        Ok((entry, u32::from(bits) / 16, None))
    }

    fn access(&self, row: &Row, functions: &[u8]) -> Option<Access> {
        let cell = self.columns.cell(row, Role::Access);
        let writable = cells::flag(cell).map(|flag| flag != self.columns.says(Role::Access, &["only"]));
        let by_function = match (functions.iter().any(|code| *code <= 4), functions.iter().any(|code| *code > 4)) {
            (true, true) => Some(Access::ReadWrite),
            (false, true) => Some(Access::WriteOnly),
            // A list may name only the function that reads.
            (_, false) => None,
        };
        cells::access(cell)
            .or(writable.map(|writable| if writable { Access::ReadWrite } else { Access::ReadOnly }))
            .or(by_function)
    }
}

fn name_of(label: &str) -> Option<String> {
    let words = label.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty());
    let name: String = words.collect::<Vec<_>>().join("_").chars().take(LONGEST_NAME).collect();
    Some(name.trim_end_matches('_').to_owned()).filter(|name| !name.is_empty())
}
