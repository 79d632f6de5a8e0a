//! A key of a mapping, declared once: its name, meaning, type and default. Takes a mapping; gives the
//! key's typed value. The same declaration gives the key's JSON Schema, so the two cannot drift apart.

use std::time::Duration;

use serde_json::{Map, Value, json};

use super::{Diagnostic, Located, Node, Source, parse};

/// How values of one type are read, and what a schema says of them.
pub struct ValueType<T> {
    pub read: fn(&Located<Node>) -> Result<T, Diagnostic>,
    pub schema: fn() -> Value,
}

pub const TEXT: ValueType<String> =
    ValueType { read: |node| node.text().map(str::to_owned), schema: || json!({ "type": "string" }) };

/// Text that may be written as a whole number, such as a channel.
pub const WORD: ValueType<String> = ValueType {
    read: |node| match node.value {
        Node::Int(number) => Ok(number.to_string()),
        _ => (TEXT.read)(node),
    },
    schema: || json!({ "type": ["string", "integer"] }),
};

pub const WORDS: ValueType<Vec<String>> = ValueType {
    read: |node| node.list()?.iter().map(WORD.read).collect(),
    schema: || json!({ "type": "array", "items": (WORD.schema)() }),
};

pub const NUMBER: ValueType<f64> = ValueType { read: Located::number, schema: || json!({ "type": "number" }) };

pub const FLAG: ValueType<bool> =
    ValueType { read: Located::flag, schema: || json!({ "enum": [true, false, "on", "off", 1, 0] }) };

pub const DURATION: ValueType<Duration> =
    ValueType { read: Located::duration, schema: || json!({ "type": "string", "examples": ["20ms", "1.5s", "2min"] }) };

/// For a value whose meaning depends on other parts of the file. Its key's reader gets it as it is written.
pub const fn unread(schema: fn() -> Value) -> ValueType<Located<Node>> {
    ValueType { read: |node| Ok(node.clone()), schema }
}

/// What it means that a key is left out.
#[derive(Clone, Copy)]
enum Absence {
    Mistake,
    Allowed,
    /// It has this value, in YAML as a user would write it.
    Default(&'static str),
}

pub struct Key<T> {
    name: &'static str,
    description: &'static str,
    value_type: ValueType<T>,
    absence: Absence,
}

impl<T> Key<T> {
    /// A key that must be written.
    pub const fn new(name: &'static str, value_type: ValueType<T>, description: &'static str) -> Self {
        Self { name, description, value_type, absence: Absence::Mistake }
    }

    /// Lets it be left out. Read such a key with [`Self::read_if_written`].
    pub const fn optional(self) -> Self {
        Self { absence: Absence::Allowed, ..self }
    }

    /// Gives it a default, in YAML as a user would write it.
    pub const fn default(self, yaml: &'static str) -> Self {
        Self { absence: Absence::Default(yaml), ..self }
    }

    /// Its value in `mapping`, or else its default.
    pub fn read(&self, mapping: &Located<Node>) -> Result<T, Diagnostic> {
        match (mapping.get(self.name), self.absence) {
            (None, Absence::Default(yaml)) => (self.value_type.read)(&self.parse_default(yaml)?),
            (written, _) => (self.value_type.read)(mapping.needs(written, self.name)?),
        }
    }

    pub fn read_if_written(&self, mapping: &Located<Node>) -> Result<Option<T>, Diagnostic> {
        mapping.get(self.name).map(self.value_type.read).transpose()
    }

    fn parse_default(&self, yaml: &str) -> Result<Located<Node>, Diagnostic> {
        parse(&Source::new(format!("the default of `{}`", self.name), yaml))
    }
}

/// A key of any type, so that the keys of a mapping can stand in one list.
pub trait AnyKey {
    fn name(&self) -> &'static str;
    fn is_required(&self) -> bool;
    fn schema(&self) -> Value;
}

pub type Keys = &'static [&'static dyn AnyKey];

impl<T> AnyKey for Key<T> {
    fn name(&self) -> &'static str {
        self.name
    }

    fn is_required(&self) -> bool {
        matches!(self.absence, Absence::Mistake)
    }

    fn schema(&self) -> Value {
        let mut schema = (self.value_type.schema)();
        schema["description"] = self.description.into();
        if let Absence::Default(yaml) = self.absence
            && let Ok(default) = self.parse_default(yaml)
        {
            schema["default"] = as_json(&default);
        }
        schema
    }
}

fn as_json(node: &Node) -> Value {
    match node {
        Node::Null => Value::Null,
        Node::Bool(flag) => json!(flag),
        Node::Int(number) => serde_json::Number::from_i128(*number).into(),
        Node::Float(number) => json!(number),
        Node::Text(text) => json!(text),
        Node::List(items) => items.iter().map(|item| as_json(item)).collect(),
        Node::Map(entries) => entries.iter().map(|(key, value)| (key.value.clone(), as_json(value))).collect(),
    }
}

pub fn names(keys: Keys) -> Vec<&'static str> {
    keys.iter().map(|key| key.name()).collect()
}

/// Checks that `node` is a mapping, and that it has no key but these.
pub fn check_mapping(node: &Located<Node>, keys: Keys) -> Result<(), Diagnostic> {
    let known = names(keys);
    for (key, _) in node.entries()? {
        if !known.contains(&key.as_str()) {
            return Err(key.error(format!("unknown key `{}`", key.value)).suggest(key, known));
        }
    }
    Ok(())
}

/// The schema of a mapping that has no key but these.
pub fn mapping_schema(keys: Keys) -> Value {
    let properties: Map<String, Value> = keys.iter().map(|key| (key.name().to_owned(), key.schema())).collect();
    let required: Vec<&str> = keys.iter().filter(|key| key.is_required()).map(|key| key.name()).collect();
    json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false })
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOST: Key<String> = Key::new("host", TEXT, "Where it is.");
    const DELAY: Key<Duration> = Key::new("delay", DURATION, "How slow it is.").default("2ms");
    const CHANNEL: Key<String> = Key::new("channel", WORD, "Which one.").optional();

    fn mapping(yaml: &str) -> Located<Node> {
        parse(&Source::new("test.yaml", yaml)).unwrap()
    }

    #[test]
    fn a_key_that_is_left_out_has_its_default_or_is_missed() {
        assert_eq!(DELAY.read(&mapping("delay: 1s")).unwrap(), Duration::from_secs(1));
        assert_eq!(DELAY.read(&mapping("{}")).unwrap(), Duration::from_millis(2));
        assert_eq!(HOST.read(&mapping("{}")).unwrap_err().message, "the key `host` is missing");
        assert_eq!(CHANNEL.read_if_written(&mapping("{}")).unwrap(), None);
        assert_eq!(CHANNEL.read_if_written(&mapping("channel: 3")).unwrap().as_deref(), Some("3"));
    }

    #[test]
    fn the_schema_says_what_the_reader_does() {
        let schema = mapping_schema(&[&HOST, &DELAY, &CHANNEL]);
        assert_eq!(schema["required"], json!(["host"]));
        assert_eq!(schema["properties"]["delay"]["default"], "2ms");
        assert_eq!(schema["properties"]["host"], json!({ "type": "string", "description": "Where it is." }));
    }
}
