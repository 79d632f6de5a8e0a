//! The reference pages and the schemas agree: the pages have every key, with the schema's words and with an example.

use rstest::rstest;
use serde_json::Value;

use super::page::Page;
use super::schema::{Row, Schema};
use crate::common::assert_current;

const START: &str = "<!-- schema: ";
const END: &str = "<!-- end -->";

fn pages_about(kind: &str) -> Vec<Page> {
    let names: &[&str] = match kind {
        "profile" => &["profiles", "points"],
        "suite" => &["suites", "steps", "expectations"],
        "bench" => &["benches", "drivers"],
        _ => &["plans"],
    };
    names.iter().map(|name| Page::read(&format!("docs/reference/{name}.md"))).collect()
}

fn shown_default(row: &Row<'_>) -> String {
    let code = |value: &Value| value.as_str().map_or_else(|| format!("`{value}`"), |text| format!("`{text}`"));
    match row.default {
        _ if row.required => "required".to_owned(),
        Value::Null | Value::Object(_) => String::new(),
        Value::String(text) if text.is_empty() => String::new(),
        Value::Array(items) => items.iter().map(code).collect::<Vec<_>>().join(", "),
        value => code(value),
    }
}

fn table(rows: &[Row<'_>]) -> String {
    let has_defaults = rows.iter().any(|row| !shown_default(row).is_empty());
    let line = |cells: [&str; 3]| format!("| {} |\n", cells[..if has_defaults { 3 } else { 2 }].join(" | "));
    let mut table = line(["key", "meaning", "default"]) + &line(["---"; 3]);
    for row in rows {
        let meaning = row.key.description.as_deref().unwrap_or_default();
        table += &line([&format!("`{}`", row.key.name), meaning, &shown_default(row)]);
    }
    table
}

/// `order` is what a comment asks for, as `about+keys suite cases.steps.read except cases.steps.unchanged`.
fn generate(order: &str, kind: &str, schema: &Schema) -> String {
    let words: Vec<&str> = order.split(' ').collect();
    assert_eq!(words[1], kind, "{order}");
    let path = words.get(2).copied().unwrap_or_default();
    let mut paragraphs = Vec::new();
    if words[0].contains("about") {
        paragraphs.push(schema.description_at(path).expect(order) + "\n");
    }
    let mut rows = schema.rows_at(path);
    // A driver's description stands above its table.
    rows.retain(|row| row.key.name != "driver" || path == "instruments");
    if let [.., "only", names] = words[..] {
        let names: Vec<&str> = names.split(',').collect();
        rows.retain(|row| names.contains(&row.key.name.as_str()));
        assert_eq!(rows.len(), names.len(), "{order}");
    }
    if let [.., "except", other] = words[..] {
        let left_out = schema.rows_at(other);
        rows.retain(|row| left_out.iter().all(|other| other.key != row.key));
    }
    if words[0].contains("keys") && !rows.is_empty() {
        paragraphs.push(table(&rows));
    }
    paragraphs.iter().map(|paragraph| format!("\n{paragraph}")).collect()
}

fn assert_generated_parts_are_current(page: &Page, kind: &str, schema: &Schema) {
    let text = std::fs::read_to_string(page.path()).unwrap();
    let mut parts = text.split(START);
    let mut wanted = parts.next().unwrap().to_owned();
    for part in parts {
        let (order, rest) = part.split_once(" -->").unwrap();
        let (_, rest) = rest.split_once(END).expect(order);
        wanted += &format!("{START}{order} -->\n{}\n{END}{rest}", generate(order, kind, schema));
    }
    assert_current(&page.name, wanted.as_bytes());
}

/// The files that a page's fragments make. `every_example_does_what_its_page_shows` runs them.
fn examples(page: &Page) -> Vec<Value> {
    let mut files = Vec::new();
    for block in &page.blocks {
        if let [_, "in", wrapper] = block.label_words()[..] {
            files.push(serde_saphyr::from_str(&page.wrapper(wrapper).unwrap().around(block)).unwrap());
        }
    }
    files
}

#[rstest]
fn every_key_is_described_and_has_an_example(#[values("profile", "suite", "bench", "plan")] kind: &str) {
    let schema = Schema::of(kind);
    for page in pages_about(kind) {
        assert_generated_parts_are_current(&page, kind, &schema);
    }
    // They are read again, because they may just have been rewritten.
    let pages = pages_about(kind);
    let prose = pages.iter().map(|page| page.prose.join(" ")).collect::<String>();
    let used: Vec<_> = pages.iter().flat_map(examples).flat_map(|file| schema.keys_used_by(&file)).collect();
    let keys = schema.all_keys();
    assert!(keys.len() > 20, "the walk of the schema found only {keys:?}");
    let mut gaps = Vec::new();
    for key in keys {
        let description = key.description.as_deref().unwrap_or_default();
        if !prose.contains(&format!("`{}`", key.name)) || !prose.contains(description) {
            gaps.push(format!("no page describes {key:?}"));
        }
        if !used.contains(&key) {
            gaps.push(format!("no example uses {key:?}"));
        }
    }
    assert!(gaps.is_empty(), "\n{}", gaps.join("\n"));
}

#[test]
fn every_step_and_every_driver_has_a_heading() {
    let steps = Page::read("docs/reference/steps.md");
    for row in Schema::of("suite").rows_at("cases.steps") {
        assert!(steps.headings().any(|heading| heading == format!("`{}`", row.key.name)), "{}", row.key.name);
    }
    let drivers = Page::read("docs/reference/drivers.md");
    for name in Schema::of("bench").drivers() {
        assert!(drivers.headings().any(|heading| heading == format!("`{name}`")), "{name}");
    }
}
