//! The many spellings of a value's type.

use super::cells::squeezed;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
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
pub struct Shape {
    pub form: Form,
    /// The number in `string[6]`.
    pub length: Option<u32>,
    /// Whether the low word and the low byte come first, if the type says.
    pub low_first: Option<[bool; 2]>,
}

const fn integer(signed: bool, bits: u8) -> Form {
    Form::Integer { signed, bits: Some(bits) }
}

const WORDS: [(&str, Form); 13] = [
    ("bool boolean bit binary coil flag discrete digital", Form::Flag),
    ("word ushort unsignedshort register reg hex bitfield bitmap bitmask bits flags enum", integer(false, 16)),
    ("short signedshort", integer(true, 16)),
    ("dword udint ulong unsignedlong", integer(false, 32)),
    ("dint long signedlong", integer(true, 32)),
    ("qword lword ulint", integer(false, 64)),
    ("lint", integer(true, 64)),
    ("byte usint uchar", integer(false, 8)),
    ("uint unsigned unsignedint unsignedinteger", Form::Integer { signed: false, bits: None }),
    ("int integer signed signedint signedinteger", Form::Integer { signed: true, bits: None }),
    ("float real single ieee754 ieee754float floatingpoint", Form::Float { bits: 32 }),
    ("double lreal", Form::Float { bits: 64 }),
    ("string str text ascii char chars utf8", Form::Text),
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

fn named(word: &str) -> Option<Form> {
    WORDS.iter().find(|(words, _)| words.split(' ').any(|known| known == word)).map(|(_, form)| *form)
}

/// A word with one number in it, as `uint16`, `16 bit signed` or `string8`.
fn sized(word: &str) -> Option<(Form, Option<u32>)> {
    let start = word.find(|c: char| c.is_ascii_digit())?;
    let end = word.rfind(|c: char| c.is_ascii_digit())? + 1;
    let size: u8 = word[start..end].parse().ok()?;
    let rest = format!(
        "{}{}",
        &word[..start],
        word[end..].replace("bitsigned", "signed").replace("bits", "").replace("bit", "")
    );
    let form = match (rest.as_str(), named(&rest)) {
        (_, Some(Form::Text)) => return Some((Form::Text, Some(size.into()))),
        ("f" | "fp" | "flt", _) | (_, Some(Form::Float { .. })) if matches!(size, 32 | 64) => {
            Form::Float { bits: size }
        }
        ("" | "sm", _) if word[end..].contains("bit") => integer(false, size),
        ("u" | "ui" | "intu" | "acc" | "bf" | "bit", _) => integer(false, size),
        ("i" | "s" | "si" | "sint" | "ints", _) => integer(true, size),
        (_, Some(Form::Integer { signed, .. })) => integer(signed, size),
        _ => return None,
    };
    matches!(size, 1..=16 | 32 | 64).then_some((form, None))
}

pub fn parse(text: &str) -> Option<Shape> {
    let text = text.strip_suffix("_t").unwrap_or(text);
    let (name, inner) =
        text.split_once(['[', '(']).map_or((text, ""), |(name, rest)| (name, rest.trim_end_matches([']', ')']).trim()));
    let length = inner.parse().ok();
    let word = squeezed(if length.is_some() { name } else { text });
    let word = word.replace("有符号", "signed").replace("无符号", "unsigned").replace('位', "bit");
    let plain = |word: &str| named(word).map(|form| (form, None)).or_else(|| sized(word));
    let ordered = || ORDERS.iter().find_map(|(ending, order)| Some((plain(word.strip_suffix(ending)?)?, Some(*order))));
    let ((form, own), low_first) = plain(&word).map(|found| (found, None)).or_else(ordered)?;
    Some(Shape { form, length: length.or(own), low_first })
}

/// The one usual spelling that a mistyped type is a single slip away from.
pub fn corrected(text: &str) -> Option<&'static str> {
    let word = squeezed(text);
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
    #[case("Float (CDAB)", Form::Float { bits: 32 })]
    #[case("double", Form::Float { bits: 64 })]
    #[case("String[8]", Form::Text)]
    fn spellings(#[case] text: &str, #[case] form: Form) {
        assert_eq!(parse(text).map(|shape| shape.form), Some(form));
    }

    #[test]
    fn only_a_slip_with_one_reading_is_corrected() {
        assert_eq!(
            ["unit32", "in16", "xint16", "int31", "2"].map(corrected),
            [Some("uint32"), Some("int16"), None, None, None]
        );
    }
}
