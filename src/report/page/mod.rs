//! The report: one record, or several side by side, as a self-contained page or as Markdown.

mod clauses;
mod comparison;
mod plots;
mod view;

use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, UndefinedBehavior, Value};

use crate::record::Record;
use crate::source::printable;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReportFormat {
    Html,
    Markdown,
}

const TEMPLATES: [(&str, &str); 7] = [
    ("frame.html", include_str!("frame.html")),
    ("style.css", include_str!("style.css")),
    ("filter.js", include_str!("filter.js")),
    ("report.html", include_str!("report.html")),
    ("comparison.html", include_str!("comparison.html")),
    ("report.md", include_str!("report.md")),
    ("comparison.md", include_str!("comparison.md")),
];

pub fn page(records: &[Record], style: ReportFormat) -> Result<String, minijinja::Error> {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment
        .set_syntax(SyntaxConfig::builder().trim_blocks(true).lstrip_blocks(true).keep_trailing_newline(true).build()?);
    environment.set_auto_escape_callback(
        move |_| if style == ReportFormat::Html { AutoEscape::Html } else { AutoEscape::None },
    );
    // Every value passes here, so no template can forget to keep a device's or a user's text as text.
    environment.set_formatter(move |output, state, value| {
        let text = match value.as_str() {
            Some(text) if !value.is_safe() => printable(text),
            _ => return minijinja::escape_formatter(output, state, value),
        };
        match style {
            ReportFormat::Markdown => Ok(output.write_str(&markdown_text(&text))?),
            ReportFormat::Html => minijinja::escape_formatter(output, state, &Value::from(text)),
        }
    });
    for (name, text) in TEMPLATES {
        environment.add_template(name, text)?;
    }
    let (name, model) = match records {
        [record] => ("report", view::of(record)),
        _ => ("comparison", comparison::of(records)),
    };
    environment
        .get_template(&format!("{name}.{}", if style == ReportFormat::Html { "html" } else { "md" }))?
        .render(Value::from(Serde(model)))
}

fn markdown_text(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for (index, character) in text.char_indices() {
        // A bare address would become a link.
        let links =
            text[index..].starts_with(":/") || (character == '.' && text[..index].to_lowercase().ends_with("www"));
        if links || "\\`*_[]<>#!|~&@$".contains(character) {
            escaped.push('\\');
        }
        escaped.push(character);
    }
    escaped
}
