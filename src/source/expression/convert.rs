//! Turns the values of expressions into those of a file, and back.

use minijinja::Value;
use minijinja::value::ValueKind;

use crate::source::{Diagnostic, Located, Node, Place};

const MOST_ITEMS: usize = 1_000_000;

/// The items of a list, up to a limit that no real suite nears.
pub fn items(value: &Value, place: &Place) -> Result<Vec<Value>, Diagnostic> {
    let iterable = match value.try_iter() {
        Ok(iterable) if matches!(value.kind(), ValueKind::Seq | ValueKind::Iterable) => iterable,
        _ => return Err(place.error(format!("expected a list, found {}", value.kind())).hint("write [1, 2, 3]")),
    };
    let items: Vec<Value> = iterable.take(MOST_ITEMS + 1).collect();
    if items.len() > MOST_ITEMS {
        return Err(place.error(format!("this list has more than {MOST_ITEMS} items")).hint("split it"));
    }
    Ok(items)
}

pub(super) fn to_node(value: &Value, place: &Place) -> Result<Located<Node>, Diagnostic> {
    let nested = |value: &Value| to_node(value, place);
    let node = match value.kind() {
        ValueKind::None | ValueKind::Invalid => Node::Null,
        ValueKind::Bool => Node::Bool(value.is_true()),
        ValueKind::Number => match i128::try_from(value.clone()) {
            Ok(number) if value.is_integer() => Node::Int(number),
            _ => Node::Float(f64::try_from(value.clone()).unwrap_or(f64::NAN)),
        },
        ValueKind::String => Node::Text(value.to_string()),
        ValueKind::Seq | ValueKind::Iterable => {
            Node::List(items(value, place)?.iter().map(nested).collect::<Result<_, _>>()?)
        }
        ValueKind::Map => {
            let entry =
                |key: Value| Ok((place.holding(key.to_string()), nested(&value.get_item(&key).unwrap_or_default())?));
            Node::Map(value.try_iter().into_iter().flatten().map(entry).collect::<Result<_, Diagnostic>>()?)
        }
        _ => return Err(place.error("part of this expression has no value").hint("check the names of its fields")),
    };
    Ok(place.holding(node))
}

pub fn to_value(node: &Node) -> Value {
    match node {
        Node::Null => Value::from(()),
        Node::Bool(flag) => Value::from(*flag),
        Node::Int(number) => integer(*number),
        Node::Float(number) => Value::from(*number),
        Node::Text(text) => Value::from(text.as_str()),
        Node::List(items) => Value::from(items.iter().map(|item| to_value(item)).collect::<Vec<_>>()),
        Node::Map(entries) => Value::from_pairs(entries.iter().map(|(key, value)| (key.as_str(), to_value(value)))),
    }
}

pub fn integer(number: i128) -> Value {
    i64::try_from(number).map_or_else(|_| Value::from(number), Value::from)
}
