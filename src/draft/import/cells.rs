//! What the cells of a register list can say: addresses, numbers, limits, access, tables and named values.

use crate::profile::Access;
use crate::wire::Table;

/// Lower case, with only letters and digits.
pub fn normalised(text: &str) -> String {
    text.to_lowercase().chars().filter(|character| character.is_alphanumeric()).collect()
}

pub fn is_blank(text: &str) -> bool {
    ["", "na", "none", "null", "nan"].contains(&normalised(text).as_str())
        && !text.contains(['%', '°', '‰', '✓', '√', '✔'])
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Address {
    pub first: u32,
    pub last: Option<u32>,
    pub bit: Option<u8>,
    pub hex: bool,
    /// How many digits the first was written with.
    pub digits: usize,
}

/// With `hex`, bare digits are hexadecimal.
pub fn address(text: &str, hex: bool) -> Option<Address> {
    let text = text
        .to_lowercase()
        .replace(" to ", "~")
        .replace("...", "~")
        .replace("..", "~")
        .replace(['-', '–', '—', '…', '～'], "~")
        .replace([' ', '\n'], "");
    let (first, last) = text.split_once('~').map_or((text.as_str(), None), |(first, last)| (first, Some(last)));
    let (first, bit) = match first.rsplit_once(['.', ':', ',']) {
        Some((thousands, rest)) if rest.len() == 3 && (1..=3).contains(&thousands.len()) && !rest.starts_with('b') => {
            (format!("{thousands}{rest}"), None)
        }
        Some((whole, bit)) if !first.contains(',') => (
            whole.to_owned(),
            Some(bit.trim_start_matches("bit").trim_start_matches('b').parse().ok().filter(|bit| *bit < 16)?),
        ),
        Some(_) => return None,
        None => (first.to_owned(), None),
    };
    let number = |text: &str, hex: bool| {
        let marked =
            ["0x", "16#", "$", "&h"].iter().find_map(|mark| text.strip_prefix(mark)).or(text.strip_suffix('h'));
        let digits = marked.unwrap_or(text);
        let hex = hex || marked.is_some();
        if digits.starts_with('+') || digits.len() > 8 {
            return None;
        }
        let value = u32::from_str_radix(digits, if hex { 16 } else { 10 }).ok()?;
        Some((value, hex, digits.len()))
    };
    let last_is_hex = last.is_some_and(|last| last.ends_with('h'));
    let (first, hex, digits) = number(&first, hex || last_is_hex)?;
    let last = match last {
        Some(text) => Some(number(text, hex)?.0),
        None => None,
    };
    if last.is_some_and(|last| last < first) {
        return None;
    }
    Some(Address { first, last, bit, hex, digits })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Decimal {
    Point,
    Comma,
}

/// The runs of digits and separators in a cell.
pub fn numerals(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_digit() && !".,".contains(c))
        .map(|run| run.trim_matches(['.', ',']))
        .filter(|run| !run.is_empty())
}

/// Which mark a numeral shows to be the decimal one. `Err` is for one like 1,000, which could be either.
pub fn decimal_in(numeral: &str) -> Option<Result<Decimal, Decimal>> {
    let at = numeral.rfind(['.', ','])?;
    let head = &numeral[..at];
    let tail = &numeral[at + 1..];
    let [mark, other] =
        if &numeral[at..=at] == "." { [Decimal::Point, Decimal::Comma] } else { [Decimal::Comma, Decimal::Point] };
    match head.find(['.', ',']) {
        Some(earlier) if head[earlier..=earlier] == numeral[at..=at] => (tail.len() == 3).then_some(Ok(other)),
        None if tail.len() == 3 && head.len() <= 3 && !head.starts_with('0') => Some(Err(mark)),
        _ => Some(Ok(mark)),
    }
}

pub fn number(text: &str, decimal: Decimal) -> Option<f64> {
    let text = text.to_lowercase().replace([' ', '\''], "").replace('–', "-");
    if let Some(whole) = address(&text, false).filter(|found| found.hex && found.last.is_none() && found.bit.is_none())
    {
        return Some(whole.first.into());
    }
    let (mark, thousands) = if decimal == Decimal::Comma { (',', '.') } else { ('.', ',') };
    // A list may mix its marks. One that cannot separate thousands is decimal wherever it stands.
    let own = numerals(&text).next().and_then(decimal_in).and_then(Result::ok).is_some_and(|own| own != decimal);
    let (mark, thousands) = if own { (thousands, mark) } else { (mark, thousands) };
    text.replace(thousands, "").replace(mark, ".").parse().ok().filter(|number: &f64| number.is_finite())
}

/// A number and what follows it, as in `0.1V`.
pub fn leading_number(text: &str, decimal: Decimal) -> Option<(f64, &str)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !".,-+ ".contains(c)).unwrap_or(text.len());
    number(text, decimal)
        .map(|whole| (whole, ""))
        .or_else(|| Some((number(&text[..end], decimal)?, text[end..].trim())))
}

/// A number, with at most a unit behind it. `7FFF` and `10k` are not 7 and 10.
pub fn quantity(text: &str, decimal: Decimal) -> Option<f64> {
    let (number, rest) = leading_number(text, decimal)?;
    let digits = rest.len() > 1 && rest.chars().all(|character| character.is_ascii_hexdigit());
    let unit = !rest.contains(['=', ':', '~', '^']) && !rest.contains(|character: char| character.is_ascii_digit());
    (unit && !digits && !["k", "M"].contains(&rest)).then_some(number)
}

pub fn range(text: &str, decimal: Decimal) -> Option<[f64; 2]> {
    let text = text.trim_matches(['[', ']', '(', ')']).to_lowercase();
    if let Some(size) = text.strip_prefix('±').or(text.strip_prefix("+/-")) {
        return leading_number(size, decimal).map(|(size, _)| [-size, size]);
    }
    if text.matches(", ").chain(text.matches(';')).count() > 1 {
        return None;
    }
    let marks = [" to ", " bis ", "...", "..", "…", "~", "～", "÷", ";", ", ", "–", "—", "-"];
    let cuts = marks.iter().flat_map(|mark| text.match_indices(mark)).filter(|(at, _)| *at > 0);
    let ends = |(at, mark): (usize, &str)| {
        let least = quantity(text[..at].trim(), decimal)?;
        let most = quantity(text[at + mark.len()..].trim(), decimal)?;
        Some([least, most])
    };
    cuts.filter_map(ends).next()
}

/// The first and the last bit in a cell such as `3`, `bit 3` or `4-7`.
pub fn bits(text: &str) -> Option<[u8; 2]> {
    let ends = text.split(|character: char| !character.is_ascii_digit()).filter(|digits| !digits.is_empty());
    match ends.map(|digits| digits.parse::<u8>().ok().filter(|bit| *bit < 16)).collect::<Option<Vec<u8>>>()?[..] {
        [bit] => Some([bit, bit]),
        [bit, 0] if text.ends_with(".0") => Some([bit, bit]),
        [one, other] => Some([one.min(other), one.max(other)]),
        _ => None,
    }
}

pub fn flag(text: &str) -> Option<bool> {
    match normalised(text).as_str() {
        "yes" | "y" | "true" | "x" | "1" | "on" | "ja" | "oui" | "wahr" => Some(true),
        "no" | "n" | "false" | "0" | "off" | "nein" | "non" | "falsch" => Some(false),
        _ => text.contains(['✓', '√', '✔']).then_some(true),
    }
}

pub fn access(text: &str) -> Option<Access> {
    match normalised(text).replace("and", "").as_str() {
        "r" | "ro" | "read" | "readonly" | "rd" | "lesen" | "l" | "lecture" | "lectura" | "只读" => {
            Some(Access::ReadOnly)
        }
        "rw" | "wr" | "readwrite" | "writeread" | "rdwr" | "writable" | "lesenschreiben" | "ls" | "le"
        | "lectureécriture" | "lecturaescritura" | "读写" => Some(Access::ReadWrite),
        "w" | "wo" | "write" | "writeonly" | "schreiben" | "只写" => Some(Access::WriteOnly),
        _ => None,
    }
}

pub fn table(text: &str) -> Option<Table> {
    let word = normalised(text);
    let has = |part: &str| word.contains(part);
    match word.as_str() {
        "hr" | "4x" | "4xxxx" | "hreg" => Some(Table::Holding),
        "ir" | "3x" | "3xxxx" | "ireg" | "input" => Some(Table::Input),
        "di" | "1x" | "1xxxx" | "discrete" | "inputstatus" => Some(Table::Discrete),
        "do" | "0x" | "0xxxx" | "co" => Some(Table::Coil),
        _ if word.len() > 40
            || ["holding", "coil", "inputreg", "discreteinput"].iter().filter(|part| has(part)).count() > 1 =>
        {
            None
        }
        _ if has("holding") => Some(Table::Holding),
        _ if has("coil") => Some(Table::Coil),
        _ if has("inputreg") => Some(Table::Input),
        _ if has("discreteinput") => Some(Table::Discrete),
        _ => None,
    }
}

/// The function codes in a cell such as `03/06/16` or `0x04`.
pub fn functions(text: &str) -> Option<Vec<u8>> {
    let code = |word: &str| {
        let code = address(word.trim_start_matches("fc"), false).or_else(|| address(word, true))?.first;
        u8::try_from(code).ok().filter(|code| Table::of_function(*code).is_some())
    };
    let text = text.to_lowercase();
    let codes: Option<Vec<u8>> =
        text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty() && *word != "fc").map(code).collect();
    codes.filter(|codes| !codes.is_empty())
}

/// Named values, written as `0=Off; 1=On` or as a JSON object.
pub fn labels(text: &str) -> Option<Vec<(i64, String)>> {
    let pairs: Vec<(String, String)> = match serde_json::from_str::<indexmap::IndexMap<String, String>>(text) {
        Ok(object) => object.into_iter().collect(),
        Err(_) => {
            let parts = text
                .split(if text.contains([';', '\n']) { &[';', '\n'][..] } else { &[','] })
                .filter(|part| !part.trim().is_empty());
            parts
                .map(|part| part.split_once(['=', ':']).map(|(key, label)| (key.to_owned(), label.to_owned())))
                .collect::<Option<_>>()?
        }
    };
    let pair = |(key, label): (String, String)| {
        let key = number(&key, Decimal::Point).filter(|key| key.fract() == 0.0)?;
        (!label.trim().is_empty() && !label.contains(['=', ':'])).then(|| (key as i64, label.trim().to_owned()))
    };
    pairs.into_iter().map(pair).collect::<Option<Vec<_>>>().filter(|labels| !labels.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    #[rstest]
    #[case("16", Some((16, None, None)))]
    #[case("0x0010", Some((16, None, None)))]
    #[case("0010H", Some((16, None, None)))]
    #[case("40,017", Some((40_017, None, None)))]
    #[case("40017 - 40018", Some((40_017, Some(40_018), None)))]
    #[case("0x011A~011B", Some((0x11A, Some(0x11B), None)))]
    #[case("0010..0013H", Some((16, Some(19), None)))]
    #[case("0x000A.b8", Some((10, None, Some(8))))]
    #[case("18-17", None)]
    #[case("-3", None)]
    #[case("1,5", None)]
    fn addresses(#[case] text: &str, #[case] meaning: Option<(u32, Option<u32>, Option<u8>)>) {
        assert_eq!(address(text, false).map(|found| (found.first, found.last, found.bit)), meaning);
    }

    #[rstest]
    #[case("-40 to 85 °C", Decimal::Point, Some([-40.0, 85.0]))]
    #[case("-40--10", Decimal::Point, Some([-40.0, -10.0]))]
    #[case("0,5...1.000,5", Decimal::Comma, Some([0.5, 1000.5]))]
    #[case("1.000~2.000", Decimal::Comma, Some([1000.0, 2000.0]))]
    #[case("1.000~2.000", Decimal::Point, Some([1.0, 2.0]))]
    #[case("[0, 0xFF]", Decimal::Point, Some([0.0, 255.0]))]
    #[case("0=Off; 1=On", Decimal::Point, None)]
    #[case("1, 2, 4", Decimal::Point, None)]
    #[case("0-7FFF", Decimal::Point, None)]
    #[case("0 to 10k", Decimal::Point, None)]
    #[case("0~10A", Decimal::Point, Some([0.0, 10.0]))]
    #[case("12 characters", Decimal::Point, None)]
    fn ranges(#[case] text: &str, #[case] decimal: Decimal, #[case] meaning: Option<[f64; 2]>) {
        assert_eq!(range(text, decimal), meaning);
    }
}
