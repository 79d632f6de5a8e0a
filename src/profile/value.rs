//! Values as people write them, and as registers hold them.

use std::cmp::Ordering;
use std::fmt;

use crate::source::{Diagnostic, Located, Node, printable};
use crate::wire::pdu;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DataType {
    Bool,
    Integer { registers: u8, signed: bool },
    F32,
    F64,
    Text { registers: u8 },
}

impl DataType {
    pub const U16: Self = Self::Integer { registers: 1, signed: false };
    pub const NAMES: [(&str, Self); 10] = [
        ("bool", Self::Bool),
        ("u16", Self::U16),
        ("i16", Self::Integer { registers: 1, signed: true }),
        ("u32", Self::Integer { registers: 2, signed: false }),
        ("i32", Self::Integer { registers: 2, signed: true }),
        ("u64", Self::Integer { registers: 4, signed: false }),
        ("i64", Self::Integer { registers: 4, signed: true }),
        ("f32", Self::F32),
        ("f64", Self::F64),
        ("text", Self::Text { registers: 1 }),
    ];
}

/// Which half comes first, of a value's words or of a word's bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Endianness {
    #[default]
    HighFirst,
    LowFirst,
}

impl Endianness {
    pub const NAMES: [(&str, Self); 2] = [("high-first", Self::HighFirst), ("low-first", Self::LowFirst)];

    pub fn reversed(self) -> Self {
        if self == Self::HighFirst { Self::LowFirst } else { Self::HighFirst }
    }
}

#[derive(Clone, Debug)]
pub enum Scalar {
    Int(i128),
    Float(f64),
    Text(String),
}

impl Scalar {
    pub fn number(node: &Located<Node>) -> Result<Self, Diagnostic> {
        match node.value {
            Node::Int(number) => Ok(Self::Int(number)),
            _ => node.number().map(Self::Float),
        }
    }

    pub fn as_f64(&self) -> f64 {
        match self {
            Self::Int(number) => *number as f64,
            Self::Float(number) => *number,
            Self::Text(_) => f64::NAN,
        }
    }

    pub fn to_value(&self) -> minijinja::Value {
        match self {
            Self::Int(number) => crate::source::expression::integer(*number),
            Self::Float(number) => (*number).into(),
            Self::Text(text) => text.as_str().into(),
        }
    }

    pub fn as_int(&self) -> Option<i128> {
        if let Self::Int(number) = self { Some(*number) } else { None }
    }
}

impl PartialEq for Scalar {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Scalar {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => a.partial_cmp(b),
            (Self::Text(a), Self::Text(b)) => a.partial_cmp(b),
            // A register that holds NaN must equal itself when it is read back.
            (Self::Float(a), Self::Float(b)) if a.is_nan() && b.is_nan() => Some(Ordering::Equal),
            _ => self.as_f64().partial_cmp(&other.as_f64()),
        }
    }
}

impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(number) => write!(f, "{number}"),
            Self::Float(number) if *number != 0.0 && !(1e-6..1e16).contains(&number.abs()) => write!(f, "{number:e}"),
            Self::Float(number) => write!(f, "{number}"),
            Self::Text(text) => write!(f, "\"{}\"", printable(text)),
        }
    }
}

/// Some neighbouring bits of an integer. Bit 0 is the least significant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bits {
    pub first: u8,
    pub width: u8,
}

impl Bits {
    pub fn mask(self) -> i128 {
        ((1 << self.width) - 1) << self.first
    }
}

/// Converts between cells, the *raw* number that they hold, and the value in engineering units.
#[derive(Clone, Debug, PartialEq)]
pub struct Codec {
    pub kind: DataType,
    pub word_order: Endianness,
    pub byte_order: Endianness,
    pub scale: f64,
    pub offset: f64,
    pub unit: Option<String>,
    pub labels: Vec<(i128, String)>,
    pub bits: Option<Bits>,
}

impl Codec {
    pub fn plain(kind: DataType) -> Self {
        let order = Endianness::HighFirst;
        let labels = Vec::new();
        Self { kind, word_order: order, byte_order: order, scale: 1.0, offset: 0.0, unit: None, labels, bits: None }
    }

    /// How many addresses one value takes.
    pub fn width(&self) -> u32 {
        match self.kind {
            DataType::Bool => 1,
            DataType::F32 => 2,
            DataType::F64 => 4,
            DataType::Integer { registers, .. } | DataType::Text { registers } => registers.into(),
        }
    }

    /// The least and greatest raw integer that fits.
    pub fn capacity(&self) -> Option<(i128, i128)> {
        match (self.bits, self.kind) {
            (Some(bits), _) => Some((0, bits.mask() >> bits.first)),
            (_, DataType::Bool) => Some((0, 1)),
            (_, DataType::Integer { registers, signed }) => {
                let least = if signed { -(1 << (16 * registers - 1)) } else { 0 };
                Some((least, least + (1 << (16 * registers)) - 1))
            }
            _ => None,
        }
    }

    fn is_flag(&self) -> bool {
        self.kind == DataType::Bool || self.bits.is_some_and(|bits| bits.width == 1)
    }

    fn is_scaled(&self) -> bool {
        self.scale != 1.0 || self.offset != 0.0
    }

    /// Turns wire order into most significant first, and back.
    fn reorder(&self, cells: &[u16]) -> impl Iterator<Item = u16> {
        let swapped = self.byte_order == Endianness::LowFirst && self.kind != DataType::Bool;
        let reversed = self.word_order == Endianness::LowFirst && !matches!(self.kind, DataType::Text { .. });
        let words = (0..cells.len()).map(move |index| cells[if reversed { cells.len() - 1 - index } else { index }]);
        words.map(move |word| if swapped { word.swap_bytes() } else { word })
    }

    fn pattern(&self, cells: &[u16]) -> u64 {
        self.reorder(cells).fold(0, |pattern, word| pattern << 16 | u64::from(word))
    }

    fn cells_of(&self, pattern: u64) -> Vec<u16> {
        self.reorder(&(0..self.width()).rev().map(|word| (pattern >> (16 * word)) as u16).collect::<Vec<_>>()).collect()
    }

    pub fn decode(&self, cells: &[u16]) -> Scalar {
        match (self.bits, self.kind) {
            (Some(bits), _) => Scalar::Int((i128::from(self.pattern(cells)) & bits.mask()) >> bits.first),
            (_, DataType::Text { .. }) => {
                let bytes = pdu::pack_words(&Vec::from_iter(self.reorder(cells)));
                let text: String = bytes.iter().take_while(|byte| **byte != 0).map(|byte| char::from(*byte)).collect();
                Scalar::Text(text.trim_end_matches(' ').to_owned())
            }
            (_, DataType::F32) => Scalar::Float(shortest(f32::from_bits(self.pattern(cells) as u32))),
            (_, DataType::F64) => Scalar::Float(f64::from_bits(self.pattern(cells))),
            (_, DataType::Integer { registers, signed: true }) => {
                // Shifting up and back down extends the sign.
                let unused = 64 - 16 * u32::from(registers);
                Scalar::Int(((self.pattern(cells) << unused) as i64 >> unused).into())
            }
            _ => Scalar::Int(self.pattern(cells).into()),
        }
    }

    pub fn encode(&self, raw: &Scalar) -> Vec<u16> {
        self.encode_over(raw, &[])
    }

    /// Like [`Self::encode`]; a bit field keeps the other bits of `current`.
    pub fn encode_over(&self, raw: &Scalar, current: &[u16]) -> Vec<u16> {
        match (raw, self.kind, self.bits) {
            (Scalar::Text(text), ..) => {
                let mut bytes: Vec<u8> = text.chars().map(|character| character as u8).collect();
                bytes.resize(2 * self.width() as usize, 0);
                self.reorder(&pdu::unpack_words(&bytes)).collect()
            }
            (_, DataType::F32, _) => self.cells_of((raw.as_f64() as f32).to_bits().into()),
            (_, DataType::F64, _) => self.cells_of(raw.as_f64().to_bits()),
            (_, _, Some(bits)) => {
                let others = i128::from(self.pattern(current)) & !bits.mask();
                self.cells_of((others | raw.as_int().unwrap_or(0) << bits.first & bits.mask()) as u64)
            }
            _ => self.cells_of(raw.as_int().unwrap_or(0) as u64),
        }
    }

    pub fn engineering(&self, raw: &Scalar) -> Scalar {
        match raw {
            Scalar::Int(_) | Scalar::Float(_) if self.is_scaled() => {
                Scalar::Float(tidy(tidy(raw.as_f64() * self.scale) + self.offset))
            }
            _ => raw.clone(),
        }
    }

    /// The raw value that is nearest to one in engineering units.
    pub fn raw(&self, value: &Scalar) -> Scalar {
        let steps = (value.as_f64() - self.offset) / self.scale;
        match self.capacity() {
            _ if !self.is_scaled() => value.clone(),
            Some(_) => Scalar::Int(steps.round() as i128),
            None => Scalar::Float(steps),
        }
    }

    /// The raw value of what a file gives in engineering units. It must be exact: rounding would
    /// write or expect something other than what the file says.
    pub fn parse(&self, node: &Located<Node>) -> Result<Scalar, Diagnostic> {
        if let Node::Text(word) = &node.value
            && !self.labels.is_empty()
        {
            let found = self.labels.iter().find(|(_, label)| label == word);
            let names = self.labels.iter().map(|(_, label)| label);
            let unknown = || node.error(format!("unknown value `{word}`")).suggest(word, names);
            return found.map(|(raw, _)| Scalar::Int(*raw)).ok_or_else(unknown);
        }
        match (self.kind, self.capacity()) {
            _ if self.is_flag() => node.flag().map(|flag| Scalar::Int(flag.into())),
            (DataType::Text { registers }, _) => parse_text(node, 2 * usize::from(registers)),
            (_, Some(capacity)) => self.parse_integer(node, capacity),
            (kind, None) => {
                let raw = (node.number()? - self.offset) / self.scale;
                match raw as f32 {
                    _ if kind == DataType::F64 => Ok(Scalar::Float(raw)),
                    narrow if narrow.is_finite() == raw.is_finite() => Ok(Scalar::Float(shortest(narrow))),
                    _ => Err(node.mismatch("a number that fits a 32-bit float")),
                }
            }
        }
    }

    fn parse_integer(&self, node: &Located<Node>, (least, most): (i128, i128)) -> Result<Scalar, Diagnostic> {
        let raw = match node.value {
            Node::Int(number) if !self.is_scaled() => number,
            Node::Text(_) if !self.is_scaled() => node.integer(least..=most)?,
            _ => {
                let steps = (node.number()? - self.offset) / self.scale;
                // Decimal scales are not exact in binary, so a whole number of steps may be slightly off.
                if !steps.is_finite() || (steps - steps.round()).abs() > 1e-6_f64.max(steps.abs() * 1e-14) {
                    let nearest = self.engineering(&Scalar::Int(steps.round() as i128));
                    let problem =
                        node.error(format!("{} is not a whole number of steps of {}", node.value, self.scale));
                    return Err(problem.hint(format!("the nearest value that fits is {nearest}")));
                }
                steps.round() as i128
            }
        };
        if !(least..=most).contains(&raw) {
            let least = self.engineering(&Scalar::Int(least));
            let most = self.engineering(&Scalar::Int(most));
            let problem = node.error(format!("{} does not fit this type", node.value));
            return Err(problem.hint(format!("it holds {least} to {most}")));
        }
        Ok(Scalar::Int(raw))
    }

    /// A raw value for a message: its label, or its number and unit, with the register in hexadecimal.
    pub fn show(&self, raw: &Scalar) -> String {
        if let Some((number, label)) = self.labels.iter().find(|(number, _)| raw.as_int() == Some(*number)) {
            return format!("{label} ({number})");
        }
        match raw {
            Scalar::Int(number) if self.is_flag() => if *number == 0 { "off" } else { "on" }.to_owned(),
            Scalar::Int(number) if self.bits.is_none() && (self.is_scaled() || !(0..10).contains(number)) => {
                let digits = 4 * self.width() as usize;
                let pattern = number & ((1 << (4 * digits)) - 1);
                format!("{} (0x{pattern:0digits$X})", self.with_unit(&self.engineering(raw)))
            }
            _ => self.with_unit(&self.engineering(raw)),
        }
    }

    pub fn with_unit(&self, value: &Scalar) -> String {
        self.unit.as_ref().map_or_else(|| value.to_string(), |unit| format!("{value} {unit}"))
    }
}

fn parse_text(node: &Located<Node>, most: usize) -> Result<Scalar, Diagnostic> {
    let text = node.text()?;
    if text.chars().count() > most || text.chars().any(|character| !('\u{1}'..='\u{FF}').contains(&character)) {
        return Err(node.mismatch(&format!("at most {most} Latin-1 characters")).hint("each register holds two"));
    }
    Ok(Scalar::Text(text.trim_end_matches(' ').to_owned()))
}

/// The decimal that a person would write for a 32-bit float: 0.1, not 0.10000000149.
fn shortest(number: f32) -> f64 {
    number.to_string().parse().unwrap_or(f64::NAN)
}

/// Drops the error that binary arithmetic adds to decimals, so that 3 steps of 0.1 are 0.3.
pub fn tidy(number: f64) -> f64 {
    if number.fract() == 0.0 && number.abs() < 1e13 {
        return number;
    }
    format!("{number:.13e}").parse().unwrap_or(number)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::{Source, parse};
    use rstest::rstest;

    fn codec(kind: &str) -> Codec {
        Codec::plain(DataType::NAMES.iter().find(|(name, _)| *name == kind).unwrap().1)
    }

    fn node(text: &str) -> Located<Node> {
        parse(&Source::new("value", text)).unwrap()
    }

    #[rstest]
    #[case(codec("i16"), "-200", &[0xFF38])]
    #[case(codec("u32"), "0x12345678", &[0x1234, 0x5678])]
    #[case(Codec { word_order: Endianness::LowFirst, ..codec("i32") }, "-2", &[0xFFFE, 0xFFFF])]
    #[case(Codec { byte_order: Endianness::LowFirst, ..codec("u32") }, "0x12345678", &[0x3412, 0x7856])]
    #[case(codec("u64"), "18446744073709551614", &[0xFFFF, 0xFFFF, 0xFFFF, 0xFFFE])]
    #[case(codec("i64"), "-9223372036854775808", &[0x8000, 0, 0, 0])]
    #[case(codec("f32"), "0.1", &[0x3DCC, 0xCCCD])]
    #[case(Codec { word_order: Endianness::LowFirst, ..codec("f64") }, "1.5", &[0, 0, 0, 0x3FF8])]
    #[case(Codec { scale: 0.1, offset: -40.0, ..codec("u16") }, "-39.7", &[3])]
    #[case(Codec::plain(DataType::Text { registers: 3 }), "ABC", &[0x4142, 0x4300, 0])]
    #[case(Codec { bits: Some(Bits { first: 4, width: 3 }), ..codec("u16") }, "5", &[0x0050])]
    #[case(Codec { labels: vec![(7, "auto".into())], ..codec("u16") }, "auto", &[7])]
    fn values_encode_to_known_registers(#[case] codec: Codec, #[case] text: &str, #[case] cells: &[u16]) {
        let raw = codec.parse(&node(text)).unwrap();
        assert_eq!(codec.encode(&raw), cells);
        assert_eq!(codec.decode(cells), raw);
    }

    #[rstest]
    #[case(codec("u16"), "65536", "does not fit")]
    #[case(codec("u16"), "-1", "does not fit")]
    #[case(codec("u16"), "1.5", "whole number of steps")]
    #[case(Codec { scale: 0.1, ..codec("i16") }, "0.25", "whole number of steps")]
    #[case(codec("f32"), "1e39", "32-bit float")]
    #[case(codec("text"), "ABC", "at most 2")]
    fn a_value_that_does_not_fit_is_refused(#[case] codec: Codec, #[case] text: &str, #[case] message: &str) {
        assert!(codec.parse(&node(text)).unwrap_err().message.contains(message));
    }

    #[test]
    fn a_bit_field_leaves_its_neighbours_alone() {
        let field = Codec { bits: Some(Bits { first: 4, width: 3 }), ..codec("u16") };
        assert_eq!(field.encode_over(&Scalar::Int(2), &[0xFFFF]), [0xFFAF]);
    }

    #[test]
    fn a_scaled_value_shows_as_a_decimal() {
        let tenths = Codec { scale: 0.1, unit: Some("°C".into()), ..codec("i16") };
        assert_eq!(tenths.show(&Scalar::Int(-3)), "-0.3 °C (0xFFFD)");
    }
}
