//! The keys of a suite file, each with its description and the shape of its value. A parser and the JSON Schema
//! read the same list, so an editor offers exactly the keys that modrig takes.

use schemars::{Schema, SchemaGenerator, json_schema};
use serde_json::{Map, Value};

use crate::source::{Diagnostic, Located, Node};

pub struct Key {
    pub name: &'static str,
    shape: Shape,
    description: &'static str,
}

/// What may be written under a key. An expression may stand in for any of these.
#[derive(Clone, Copy)]
pub enum Shape {
    Anything,
    Text,
    /// Bytes in hex. An editor takes `07` for a number, where modrig takes it for text.
    Hex,
    Integer,
    Number,
    /// `on` or `off`, or another spelling of them.
    Flag,
    Boolean,
    Duration,
    /// Text, a number or a flag.
    Scalar,
    Nothing,
    Word(fn() -> Vec<&'static str>),
    List(&'static Shape),
    /// A list, or its one item alone.
    OneOrMany(&'static Shape),
    /// A mapping that has only the keys of these lists.
    Map(&'static [&'static [Key]]),
    /// A mapping whose keys are names of the user's choosing.
    NamesOf(&'static Shape),
    Either(&'static [Shape]),
    /// A shape that the schema defines once, so that it can contain itself.
    Named(&'static str, fn() -> Shape),
    /// The schema of a Rust type.
    Derived(fn(&mut SchemaGenerator) -> Schema),
}

impl Key {
    pub const fn new(name: &'static str, shape: Shape, description: &'static str) -> Self {
        Self { name, shape, description }
    }
}

/// The values of a mapping that may hold only `keys`, in the order of `keys`.
pub fn fields<'a, const N: usize>(
    node: &'a Located<Node>,
    keys: &[Key; N],
) -> Result<[Option<&'a Located<Node>>; N], Diagnostic> {
    node.fields(keys.each_ref().map(|key| key.name))
}

/// The words of a list of choices.
pub fn names<T>(choices: &[(&'static str, T)]) -> Vec<&'static str> {
    choices.iter().map(|(name, _)| *name).collect()
}

/// The schema of a mapping that has only these keys.
pub fn mapping<'a>(keys: impl IntoIterator<Item = &'a Key>, generator: &mut SchemaGenerator) -> Schema {
    let mut properties = Map::new();
    for key in keys {
        let mut schema = key.shape.schema(generator);
        schema.insert("description".to_owned(), key.description.into());
        properties.insert(key.name.to_owned(), schema.to_value());
    }
    json_schema!({ "type": "object", "properties": properties, "additionalProperties": false })
}

impl Shape {
    pub fn schema(self, generator: &mut SchemaGenerator) -> Schema {
        let mut forms = self.forms(generator);
        if !self.admits_an_expression() {
            forms.push(json_schema!({ "type": "string", "pattern": "\\{\\{" }));
        }
        if forms.len() == 1 { forms.remove(0) } else { json_schema!({ "anyOf": forms }) }
    }

    /// Whether its own forms leave no need for that of an expression.
    fn admits_an_expression(self) -> bool {
        match self {
            Self::Anything | Self::Text | Self::Hex | Self::Scalar | Self::Named(..) | Self::Derived(_) => true,
            Self::OneOrMany(item) => item.admits_an_expression(),
            Self::Either(shapes) => shapes.iter().any(|shape| shape.admits_an_expression()),
            _ => false,
        }
    }

    fn forms(self, generator: &mut SchemaGenerator) -> Vec<Schema> {
        vec![match self {
            Self::Anything => json_schema!({}),
            Self::Text => json_schema!({ "type": "string" }),
            Self::Hex => json_schema!({ "type": ["string", "integer"] }),
            Self::Integer => json_schema!({ "type": "integer" }),
            Self::Number => json_schema!({ "type": "number" }),
            Self::Flag => json_schema!({ "enum": ["on", "off", true, false, 1, 0] }),
            Self::Boolean => json_schema!({ "type": "boolean" }),
            Self::Duration => json_schema!({ "type": "string", "pattern": "^\\s*[0-9]", "examples": ["20ms", "1.5s"] }),
            Self::Scalar => json_schema!({ "type": ["string", "number", "boolean"] }),
            Self::Nothing => json_schema!({ "type": "null" }),
            Self::Word(words) => json_schema!({ "enum": words() }),
            Self::List(item) => json_schema!({ "type": "array", "items": item.schema(generator) }),
            Self::OneOrMany(item) => return [item.forms(generator), Self::List(item).forms(generator)].concat(),
            Self::Map(lists) => mapping(lists.iter().copied().flatten(), generator),
            Self::NamesOf(value) => json_schema!({ "type": "object", "additionalProperties": value.schema(generator) }),
            Self::Either(shapes) => return shapes.iter().flat_map(|shape| shape.forms(generator)).collect(),
            Self::Named(name, shape) => {
                if !generator.definitions().contains_key(name) {
                    // The name is taken first, because the definition may refer to it.
                    generator.definitions_mut().insert(name.to_owned(), Value::Null);
                    let definition = shape().schema(generator);
                    generator.definitions_mut().insert(name.to_owned(), definition.to_value());
                }
                Schema::new_ref(format!("#/definitions/{name}"))
            }
            Self::Derived(schema) => schema(generator),
        }]
    }
}
