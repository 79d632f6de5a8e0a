//! The value that a refused read keeps. It is none for an expression that asks, and stops any other use of it.

use minijinja::value::ValueKind;
use minijinja::{Environment, Error, ErrorKind, State, Value};

const DETAIL: &str = "a value is missing";

/// MiniJinja raises the error in a value as soon as an expression looks the value up.
pub fn value() -> Value {
    Value::from(error())
}

pub fn error() -> Error {
    Error::new(ErrorKind::InvalidOperation, DETAIL)
}

pub fn is_the_cause(error: &Error) -> bool {
    error.detail() == Some(DETAIL)
}

pub fn is(value: &Value) -> bool {
    value.kind() == ValueKind::Invalid
}

/// Whether it is missing, or is a list or a mapping with a missing value at any depth.
pub fn is_within(value: &Value) -> bool {
    let items = || value.try_iter().into_iter().flatten();
    match value.kind() {
        ValueKind::Seq => items().any(|item| is_within(&item)),
        ValueKind::Map => items().any(|key| value.get_item(&key).is_ok_and(|item| is_within(&item))),
        _ => is(value),
    }
}

pub fn as_none(value: Value) -> Value {
    if is(&value) { Value::from(()) } else { value }
}

pub fn add_to(environment: &mut Environment<'static>) {
    environment
        .add_filter("_or_none", |state: &State<'_, '_>, name: &str| as_none(state.lookup(name).unwrap_or_default()));
}
