//! Walks the JSON Schema that `modrig schema` prints, to find the keys of a kind of file.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::common::Folder;

pub struct Schema(Value);

/// A key that several mappings share, such as `point`, has one description, and so counts as one key.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    pub name: String,
    pub description: Option<String>,
    /// Tells apart the keys that have the same name and no description.
    neighbours: Vec<String>,
}

impl Key {
    fn of(mapping: &Value, name: &str) -> Self {
        let description = description(&mapping["properties"][name]);
        let neighbours = if description.is_some() { Vec::new() } else { property_names(mapping) };
        Self { name: name.to_owned(), description, neighbours }
    }
}

fn property_names(mapping: &Value) -> Vec<String> {
    mapping["properties"].as_object().into_iter().flat_map(|properties| properties.keys().cloned()).collect()
}

/// On one line, however it is wrapped in the code.
fn description(part: &Value) -> Option<String> {
    Some(part["description"].as_str()?.split_whitespace().collect::<Vec<_>>().join(" "))
}

/// A key as a row of a table.
pub struct Row<'a> {
    pub key: Key,
    pub required: bool,
    pub default: &'a Value,
}

impl Schema {
    pub fn of(kind: &str) -> Self {
        Self(serde_json::from_str(&Folder::new().modrig(&["schema", kind]).exits(0).stdout).unwrap())
    }

    /// A part of the schema, and every other part that it refers to for the same value.
    fn forms<'a>(&'a self, part: &'a Value) -> Vec<&'a Value> {
        let mut others: Vec<&Value> = part.get("then").into_iter().collect();
        others.extend(part["$ref"].as_str().and_then(|path| self.0.pointer(&path[1..])));
        for list in ["anyOf", "oneOf", "allOf"] {
            others.extend(part[list].as_array().into_iter().flatten());
        }
        [part].into_iter().chain(others.into_iter().flat_map(|other| self.forms(other))).collect()
    }

    /// The mappings with fixed keys that a part stands for. Failing those, it looks into lists and into mappings whose
    /// keys the user chooses.
    fn mappings<'a>(&'a self, part: &'a Value) -> Vec<&'a Value> {
        let forms = self.forms(part);
        let own: Vec<&Value> = forms.iter().copied().filter(|form| form.get("properties").is_some()).collect();
        if !own.is_empty() {
            return own;
        }
        let inner = forms.iter().flat_map(|form| [form.get("items"), form.get("additionalProperties")]).flatten();
        inner.flat_map(|inner| self.mappings(inner)).collect()
    }

    /// Follows a path such as `cases.steps.read`. A driver's name stands for an instrument that has it.
    fn at(&self, path: &str) -> &Value {
        let mut part = &self.0;
        for name in path.split('.').filter(|name| !name.is_empty()) {
            let mappings = self.mappings(part);
            let property = mappings.iter().find_map(|mapping| mapping["properties"].get(name));
            let driver = mappings.iter().copied().find(|mapping| mapping["properties"]["driver"]["const"] == name);
            part = property.or(driver).unwrap_or_else(|| panic!("the schema has nothing at {path}"));
        }
        part
    }

    pub fn description_at(&self, path: &str) -> Option<String> {
        let part = self.at(path);
        description(part).or_else(|| description(&part["properties"]["driver"]))
    }

    pub fn rows_at(&self, path: &str) -> Vec<Row<'_>> {
        let Some(mapping) = self.mappings(self.at(path)).into_iter().next() else {
            return Vec::new();
        };
        let row = |name: &String| Row {
            key: Key::of(mapping, name),
            required: mapping["required"].as_array().is_some_and(|required| required.iter().any(|key| key == name)),
            default: &mapping["properties"][name]["default"],
        };
        property_names(mapping).iter().map(row).collect()
    }

    pub fn drivers(&self) -> Vec<&str> {
        self.at("instruments.driver")["enum"].as_array().unwrap().iter().filter_map(Value::as_str).collect()
    }

    pub fn all_keys(&self) -> BTreeSet<Key> {
        let mut keys = BTreeSet::new();
        let mut parts = vec![&self.0];
        while let Some(part) = parts.pop() {
            keys.extend(property_names(part).iter().map(|name| Key::of(part, name)));
            for (word, inner) in part.as_object().into_iter().flatten() {
                match (word.as_str(), inner) {
                    ("properties" | "definitions", Value::Object(named)) => parts.extend(named.values()),
                    ("anyOf" | "oneOf" | "allOf", Value::Array(forms)) => parts.extend(forms),
                    ("items" | "additionalProperties" | "then", _) => parts.push(inner),
                    _ => {}
                }
            }
        }
        keys
    }

    pub fn keys_used_by(&self, file: &Value) -> BTreeSet<Key> {
        let mut used = BTreeSet::new();
        self.note_keys(&self.0, file, &mut used);
        used
    }

    fn note_keys(&self, part: &Value, value: &Value, used: &mut BTreeSet<Key>) {
        for form in self.forms(part) {
            let driver = &form["properties"]["driver"]["const"];
            if !driver.is_null() && *driver != value["driver"] {
                continue;
            }
            for item in value.as_array().into_iter().flatten() {
                self.note_keys(&form["items"], item, used);
            }
            for (name, inner) in value.as_object().into_iter().flatten() {
                match form["properties"].get(name) {
                    Some(property) => {
                        used.insert(Key::of(form, name));
                        self.note_keys(property, inner, used);
                    }
                    None => self.note_keys(&form["additionalProperties"], inner, used),
                }
            }
        }
    }
}
