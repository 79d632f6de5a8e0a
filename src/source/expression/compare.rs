//! Comparisons that refuse unlike things. MiniJinja's own put any list above any number, and call `1 != '1'` true.

use std::cmp::Ordering;

use minijinja::value::ValueKind;
use minijinja::{Environment, Error, ErrorKind, State, Value, tests};

use super::missing;

/// The name of a list that says for each comparison whether its sides may rightly be of different kinds.
pub const MAY_BE_UNLIKE: &str = "_may_be_unlike";

const UNLIKE: &str = "cannot be compared with";

/// Each test that compares, with its operator.
const TESTS: [(&str, &str); 16] = [
    ("==", "=="),
    ("eq", "=="),
    ("equalto", "=="),
    ("!=", "!="),
    ("ne", "!="),
    ("<", "<"),
    ("lt", "<"),
    ("lessthan", "<"),
    ("<=", "<="),
    ("le", "<="),
    (">", ">"),
    ("gt", ">"),
    ("greaterthan", ">"),
    (">=", ">="),
    ("ge", ">="),
    ("in", "in"),
];

pub fn test_sign(test: &str) -> Option<&'static str> {
    TESTS.iter().find(|(name, _)| *name == test).map(|(_, sign)| *sign)
}

pub fn add_to(environment: &mut Environment<'static>) {
    environment.add_filter("_compare", compare);
    // These are left for `select` and its like, which pass over an item that has no value.
    for (name, sign) in TESTS.into_iter().filter(|(_, sign)| is_an_order(sign)) {
        environment.add_test(name, move |left: &Value, right: &Value| match ordered(left, sign, right) {
            Err(error) if left.is_undefined() || missing::is_the_cause(&error) => Ok(false),
            outcome => outcome,
        });
    }
}

fn is_an_order(sign: &str) -> bool {
    sign.starts_with(['<', '>'])
}

fn compare(state: &State<'_, '_>, left: &Value, sign: &str, right: &Value, number: usize) -> Result<bool, Error> {
    if left.is_undefined() || right.is_undefined() {
        return Err(Error::from(ErrorKind::UndefinedError));
    }
    let asks_for_a_key = sign.ends_with("in") && kind(right) == Some(Kind::Mapping);
    if missing::is_within(left) || (!asks_for_a_key && missing::is_within(right)) {
        return Err(missing::error());
    }
    if is_an_order(sign) {
        return ordered(left, sign, right);
    }
    if let Some(error) = never_equal(left, sign, right) {
        let may_be_unlike = state.lookup(MAY_BE_UNLIKE).and_then(|flags| flags.get_item_by_index(number).ok());
        if !may_be_unlike.is_some_and(|flag| flag.is_true()) {
            return Err(error);
        }
    }
    match sign {
        "==" => Ok(left == right),
        "!=" => Ok(left != right),
        _ if right.is_none() => Err(missing::error()),
        _ if !matches!(kind(right), Some(Kind::Text | Kind::List | Kind::Mapping)) => Err(unlike(left, right)),
        _ => Ok(tests::is_in(state, left, right)? == (sign == "in")),
    }
}

/// The error for `==`, `!=`, `in` or `not in`, if the kinds of the two sides alone decide it.
pub fn never_equal(left: &Value, sign: &str, right: &Value) -> Option<Error> {
    if !sign.ends_with("in") || kind(right) == Some(Kind::Text) {
        return unlike_parts(left, right);
    }
    let mut first = None;
    for item in right.try_iter().ok()? {
        let error = unlike_parts(left, &item)?;
        first.get_or_insert(error);
    }
    first
}

/// Looks into lists too. None may stand in place of anything.
fn unlike_parts(left: &Value, right: &Value) -> Option<Error> {
    match (kind(left)?, kind(right)?) {
        (Kind::List, Kind::List) => {
            let mut pairs = left.try_iter().ok()?.zip(right.try_iter().ok()?);
            pairs.find_map(|(left, right)| unlike_parts(&left, &right))
        }
        (one, other) => (one != other).then(|| unlike(left, right)),
    }
}

fn ordered(left: &Value, sign: &str, right: &Value) -> Result<bool, Error> {
    let ordering = order(left, right)?;
    Ok(match sign {
        "<" => ordering.is_lt(),
        "<=" => ordering.is_le(),
        ">" => ordering.is_gt(),
        _ => ordering.is_ge(),
    })
}

/// None and NaN are neither above nor below anything, so they count as missing.
pub fn order(left: &Value, right: &Value) -> Result<Ordering, Error> {
    let is_missing = |value: &Value| {
        value.is_none()
            || missing::is(value)
            || (value.is_number() && f64::try_from(value.clone()).is_ok_and(f64::is_nan))
    };
    if is_missing(left) || is_missing(right) {
        return Err(missing::error());
    }
    if kind(left) != kind(right) {
        return Err(unlike(left, right));
    }
    let as_number = |value: &Value| {
        if value.kind() == ValueKind::Bool { Value::from(u8::from(value.is_true())) } else { value.clone() }
    };
    if kind(left) == Some(Kind::List) {
        for (left, right) in left.try_iter()?.zip(right.try_iter()?) {
            let ordering = order(&left, &right)?;
            if ordering.is_ne() {
                return Ok(ordering);
            }
        }
    }
    Ok(as_number(left).cmp(&as_number(right)))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A bit is kept as 0 or 1, so true and false are numbers too.
    Number,
    Text,
    List,
    Mapping,
}

pub fn kind(value: &Value) -> Option<Kind> {
    match value.kind() {
        ValueKind::Bool | ValueKind::Number => Some(Kind::Number),
        ValueKind::String => Some(Kind::Text),
        ValueKind::Seq | ValueKind::Iterable => Some(Kind::List),
        ValueKind::Map => Some(Kind::Mapping),
        _ => None,
    }
}

pub fn is_the_cause(error: &Error) -> bool {
    error.detail().is_some_and(|detail| detail.contains(UNLIKE))
}

fn unlike(left: &Value, right: &Value) -> Error {
    let described = |value: &Value| match kind(value) {
        Some(Kind::Number) => format!("the number {value}"),
        Some(Kind::Text) => format!("the text '{:.40}'", value.to_string()),
        Some(Kind::List) => "a list".to_owned(),
        Some(Kind::Mapping) => "a mapping".to_owned(),
        None => "nothing".to_owned(),
    };
    Error::new(ErrorKind::InvalidOperation, format!("{} {UNLIKE} {}", described(left), described(right)))
}
