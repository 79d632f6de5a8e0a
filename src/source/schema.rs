//! The JSON Schemas of the types that stand for any YAML, and shapes for the keys that hold them.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use super::{Located, Node, OptionalNode};

/// `$type` has the schema that `$schema` makes, and no name of its own.
macro_rules! inline_schema {
    ($type:ty $(where $parameter:ident)? => $schema:expr) => {
        impl$(<$parameter: JsonSchema>)? JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }

            fn json_schema(generator: &mut SchemaGenerator) -> Schema {
                $schema(generator)
            }
        }
    };
}

inline_schema!(Located<T> where T => SchemaGenerator::subschema_for::<T>);
inline_schema!(Node => |_| json_schema!({}));
inline_schema!(OptionalNode => |_| json_schema!({}));

/// One of these words, or an expression.
pub fn words<T>(choices: &[(&str, T)]) -> Schema {
    let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
    json_schema!({ "anyOf": [{ "enum": words }, { "type": "string", "pattern": "\\{\\{" }] })
}

pub fn of<T: JsonSchema>(title: &str) -> Schema {
    let mut schema = schemars::generate::SchemaSettings::draft07().into_generator().into_root_schema_for::<T>();
    schema.insert("title".to_owned(), title.into());
    schema
}
