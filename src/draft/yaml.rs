//! Writes the parts of a profile as a person would: one line for each entry.

use std::fmt;

use indexmap::IndexMap;

use crate::source::printable;
use crate::wire::Span;

/// Keys, and values that are already YAML.
#[derive(Clone, Default)]
pub struct YamlMap(pub IndexMap<&'static str, String>);

impl YamlMap {
    pub fn with(mut self, key: &'static str, value: impl ToString) -> Self {
        self.0.insert(key, value.to_string());
        self
    }

    pub fn with_some(self, key: &'static str, value: Option<impl ToString>) -> Self {
        match value {
            Some(value) => self.with(key, value),
            None => self,
        }
    }

    pub fn of_range(span: Span) -> Self {
        Self::default().with("table", span.table.key()).with("from", span.address).with("to", span.end() - 1)
    }
}

impl fmt::Display for YamlMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&mapping(&self.0))
    }
}

pub fn mapping(entries: impl IntoIterator<Item = (impl fmt::Display, impl fmt::Display)>) -> String {
    format!(
        "{{ {} }}",
        entries.into_iter().map(|(key, value)| format!("{key}: {value}")).collect::<Vec<_>>().join(", ")
    )
}

/// A key and its list, or nothing if that is empty.
pub fn section(key: &str, entries: impl IntoIterator<Item = impl fmt::Display>) -> String {
    let lines: String = entries.into_iter().map(|entry| format!("  - {entry}\n")).collect();
    if lines.is_empty() { lines } else { format!("{key}:\n{lines}") }
}

/// Anybody's text as a scalar that is read as that text, and never as an expression.
pub fn text(text: &str) -> String {
    let mut line = printable(&text.split_whitespace().collect::<Vec<_>>().join(" "));
    while line.contains("{{") {
        line = line.replace("{{", "{ {");
    }
    let special = ["null", "true", "false", "on", "off", "yes", "no", "y", "n", "nan", "inf", "infinity"]
        .contains(&line.to_lowercase().as_str());
    let plain =
        line.starts_with(char::is_alphabetic) && line.chars().all(|c| c.is_alphanumeric() || " _-/.".contains(c));
    if plain && !special { line } else { serde_json::Value::from(line).to_string() }
}
