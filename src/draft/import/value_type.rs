//! The many spellings of a value's type.

use super::cells::normalised;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BaseType {
    Flag,
    /// Without a number of bits, the list must give the size some other way.
    Integer {
        signed: bool,
        bits: Option<u8>,
    },
    Float {
        bits: u8,
    },
    Text,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ValueType {
    pub base: BaseType,
    /// The number in `string[6]`.
    pub length: Option<u32>,
    /// Whether the low word and the low byte come first, if the type says.
    pub low_first: Option<[bool; 2]>,
}

const fn integer(signed: bool, bits: u8) -> BaseType {
    BaseType::Integer { signed, bits: Some(bits) }
}

const WORDS: [(&str, BaseType); 13] = [
    ("bool boolean bit binary coil flag discrete digital", BaseType::Flag),
    ("word ushort unsignedshort register reg hex bitfield bitmap bitmask bits flags enum", integer(false, 16)),
    ("short signedshort", integer(true, 16)),
    ("dword udint ulong unsignedlong", integer(false, 32)),
    ("dint long signedlong", integer(true, 32)),
    ("qword lword ulint", integer(false, 64)),
    ("lint", integer(true, 64)),
    ("byte usint uchar", integer(false, 8)),
    ("uint unsigned unsignedint unsignedinteger", BaseType::Integer { signed: false, bits: None }),
    ("int integer signed signedint signedinteger", BaseType::Integer { signed: true, bits: None }),
    ("float real single ieee754 ieee754float floatingpoint", BaseType::Float { bits: 32 }),
    ("double lreal", BaseType::Float { bits: 64 }),
    ("string str text ascii char chars utf8", BaseType::Text),
];

const ORDERS: [(&str, [bool; 2]); 8] = [
    ("abcd", [false, false]),
    ("cdab", [true, false]),
    ("badc", [false, true]),
    ("dcba", [true, true]),
    ("swapped", [true, false]),
    ("sw", [true, false]),
    ("be", [false, false]),
    ("le", [true, true]),
];

/// The spellings for which a slip of one letter is forgiven.
const USUAL: [&str; 8] = ["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"];

fn named(word: &str) -> Option<BaseType> {
    WORDS.iter().find(|(words, _)| words.split(' ').any(|known| known == word)).map(|(_, base)| *base)
}

/// A word with one number in it, as `uint16`, `16 bit signed` or `string8`.
fn sized(word: &str) -> Option<(BaseType, Option<u32>)> {
    let start = word.find(|c: char| c.is_ascii_digit())?;
    let end = word.rfind(|c: char| c.is_ascii_digit())? + 1;
    let size: u8 = word[start..end].parse().ok()?;
    let rest = format!(
        "{}{}",
        &word[..start],
        word[end..].replace("bitsigned", "signed").replace("bits", "").replace("bit", "")
    );
    let base = match (rest.as_str(), named(&rest)) {
        (_, Some(BaseType::Text)) => return Some((BaseType::Text, Some(size.into()))),
        ("f" | "fp" | "flt", _) | (_, Some(BaseType::Float { .. })) if matches!(size, 32 | 64) => {
            BaseType::Float { bits: size }
        }
        ("" | "sm", _) if word[end..].contains("bit") => integer(false, size),
        ("u" | "ui" | "intu" | "acc" | "bf" | "bit", _) => integer(false, size),
        ("i" | "s" | "si" | "sint" | "ints", _) => integer(true, size),
        (_, Some(BaseType::Integer { signed, .. })) => integer(signed, size),
        _ => return None,
    };
    matches!(size, 1..=16 | 32 | 64).then_some((base, None))
}

pub fn parse(text: &str) -> Option<ValueType> {
    let text = text.strip_suffix("_t").unwrap_or(text);
    let (name, inner) =
        text.split_once(['[', '(']).map_or((text, ""), |(name, rest)| (name, rest.trim_end_matches([']', ')']).trim()));
    let length = inner.parse().ok();
    let word = normalised(if length.is_some() { name } else { text });
    let word = word.replace("有符号", "signed").replace("无符号", "unsigned").replace('位', "bit");
    let plain = |word: &str| named(word).map(|base| (base, None)).or_else(|| sized(word));
    let ordered = || ORDERS.iter().find_map(|(ending, order)| Some((plain(word.strip_suffix(ending)?)?, Some(*order))));
    let ((base, own), low_first) = plain(&word).map(|found| (found, None)).or_else(ordered)?;
    Some(ValueType { base, length: length.or(own), low_first })
}

/// The one usual spelling that a mistyped type is a single slip away from.
pub fn corrected(text: &str) -> Option<&'static str> {
    let word = normalised(text);
    let size = |word: &str| word.trim_matches(char::is_alphabetic).to_owned();
    let near: Vec<&str> = USUAL
        .into_iter()
        .filter(|usual| size(usual) == size(&word) && strsim::osa_distance(usual, &word) == 1)
        .collect();
    if let [only] = near[..] { Some(only) } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    #[rstest]
    #[case("U16", integer(false, 16))]
    #[case("INT32U", integer(false, 32))]
    #[case("16-bit signed", integer(true, 16))]
    #[case("Unsigned 32 bit integer", integer(false, 32))]
    #[case("int16_t", integer(true, 16))]
    #[case("DINT", integer(true, 32))]
    #[case("7BIT", integer(false, 7))]
    #[case("Float (CDAB)", BaseType::Float { bits: 32 })]
    #[case("double", BaseType::Float { bits: 64 })]
    #[case("String[8]", BaseType::Text)]
    fn spellings(#[case] text: &str, #[case] base: BaseType) {
        assert_eq!(parse(text).map(|value_type| value_type.base), Some(base));
    }

    #[test]
    fn only_a_slip_with_one_reading_is_corrected() {
        assert_eq!(
            ["unit32", "in16", "xint16", "int31", "2"].map(corrected),
            [Some("uint32"), Some("int16"), None, None, None]
        );
    }
}
