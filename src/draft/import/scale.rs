//! The many ways in which lists write a scale.

use super::cells::{Decimal, leading_number, normalised, number};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    /// The value is the register times this.
    Factor(f64),
    /// The cell does not say what the number does.
    Bare(f64),
}

pub fn parse(text: &str, decimal: Decimal) -> Option<Scale> {
    let text = text.to_lowercase().replace(' ', "");
    let number = |text: &str| number(text, decimal);
    let marked = |marks: &[&str]| marks.iter().find_map(|mark| text.strip_prefix(mark));
    let called = text.strip_prefix("scale(").and_then(|rest| rest.strip_suffix(')'));
    Some(if let Some(divisor) = marked(&["1/", "x/", "/", "÷"]) {
        Scale::Factor(1.0 / number(divisor)?)
    } else if let Some(factor) = called.or(marked(&["x*", "*"])) {
        Scale::Factor(number(factor)?)
    } else if let Some(factor) = marked(&["x", "×"]).or(text.strip_suffix(['x', '×'])) {
        // Most vendors mean by x10 that the device has multiplied, and some that the reader should.
        number(factor).map(|factor| if factor < 1.0 { Scale::Factor(factor) } else { Scale::Bare(factor) })?
    } else if let Some((base, power)) = text.split_once('^') {
        Scale::Factor(number(base)?.powf(number(power)?))
    } else if let Some((left, right)) = text.split_once('=') {
        equation(leading_number(left, decimal)?, leading_number(right, decimal)?)?
    } else if let Some((left, right)) = text.split_once(':') {
        let left = number(left)?;
        let right = number(right)?;
        Scale::Bare(left.max(right) / left.min(right))
    } else {
        match leading_number(&text, decimal)? {
            (bare, "") => Scale::Bare(bare),
            (places, word) if word.starts_with("dec") || word == "dp" => Scale::Factor(10f64.powf(-places)),
            (step, unit)
                if !unit.starts_with(['/', '*', '('])
                    && !unit.replace("m3", "").contains(|c: char| c.is_ascii_digit()) =>
            {
                Scale::Factor(step)
            }
            _ => return None,
        }
    })
}

/// In `100 = 1 Hz`, the side with a unit is the value.
fn equation(left: (f64, &str), right: (f64, &str)) -> Option<Scale> {
    let has_unit = |word: &str| {
        !word.is_empty() && !["count", "counts", "bit", "lsb", "digit"].contains(&normalised(word).as_str())
    };
    match (has_unit(left.1), has_unit(right.1)) {
        (false, true) => Some(Scale::Factor(right.0 / left.0)),
        (true, false) => Some(Scale::Factor(left.0 / right.0)),
        (false, false) => Some(Scale::Bare(left.0.max(right.0) / left.0.min(right.0))),
        (true, true) => None,
    }
}

#[cfg(test)]
mod tests {
    use super::Scale::{Bare, Factor};
    use super::*;
    use rstest::rstest;

    #[rstest]
    #[case("10", Some(Bare(10.0)))]
    #[case("x10", Some(Bare(10.0)))]
    #[case("1:100", Some(Bare(100.0)))]
    #[case("x0.1", Some(Factor(0.1)))]
    #[case("1/4", Some(Factor(0.25)))]
    #[case("scale(10)", Some(Factor(10.0)))]
    #[case("0.1 V", Some(Factor(0.1)))]
    #[case("100 = 1 Hz", Some(Factor(0.01)))]
    #[case("1 % = 10", Some(Factor(0.1)))]
    #[case("1 count = 0.5 V", Some(Factor(0.5)))]
    #[case("1 decimal", Some(Factor(0.1)))]
    #[case("2^-4", Some(Factor(0.0625)))]
    #[case("0.1/0.01", None)]
    #[case("0.1 or 0.01", None)]
    #[case("see 4.2", None)]
    fn spellings(#[case] text: &str, #[case] meaning: Option<Scale>) {
        assert_eq!(parse(text, Decimal::Point), meaning);
    }
}
