//! Placeholders in an instrument's commands. Takes text with `{name}` in it, and values by name; gives
//! the text to send.

use std::fmt;

/// Names and their values. Where a name comes twice, the first counts.
pub type Values = Vec<(String, String)>;

#[derive(Debug)]
pub struct UnknownPlaceholder {
    name: String,
    known: Vec<String>,
}

impl fmt::Display for UnknownPlaceholder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let known: Vec<String> = self.known.iter().map(|name| format!("{{{name}}}")).collect();
        write!(f, "`{{{}}}` has no value here; these have: {}", self.name, known.join(" "))
    }
}

pub fn fill_all(templates: &[String], values: &[(String, String)]) -> Result<Vec<String>, UnknownPlaceholder> {
    templates.iter().map(|template| fill(template, values)).collect()
}

/// Checks that the templates use no placeholder but `names`.
pub fn check(templates: &[String], names: &[&str]) -> Result<(), UnknownPlaceholder> {
    let blanks: Values = names.iter().map(|name| ((*name).to_owned(), String::new())).collect();
    fill_all(templates, &blanks).map(drop)
}

/// A value is put in once and never read again, so it cannot bring in another.
fn fill(template: &str, values: &[(String, String)]) -> Result<String, UnknownPlaceholder> {
    let mut text = String::new();
    let mut rest = template;
    while let Some((literal, after_brace)) = rest.split_once('{') {
        text.push_str(literal);
        match after_brace.split_once('}') {
            Some((name, after_name)) if is_name(name) => {
                text.push_str(value_of(name, values)?);
                rest = after_name;
            }
            // Any other brace is text, as in an argument that is JSON.
            _ => {
                text.push('{');
                rest = after_brace;
            }
        }
    }
    Ok(text + rest)
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|character| character.is_ascii_alphanumeric() || character == '_')
}

fn value_of<'a>(name: &str, values: &'a [(String, String)]) -> Result<&'a str, UnknownPlaceholder> {
    match values.iter().find(|(known, _)| known == name) {
        Some((_, value)) => Ok(value),
        None => {
            let known = values.iter().map(|(known, _)| known.clone()).collect();
            Err(UnknownPlaceholder { name: name.to_owned(), known })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::fill;

    #[test]
    fn values_stay_text_and_other_braces_stay() {
        let values = [("a".to_owned(), "{b}".to_owned()), ("b".to_owned(), "x".to_owned())];
        assert_eq!(fill("{\"k\": {a}} {} {b}", &values).unwrap(), "{\"k\": {b}} {} x");
        assert_eq!(fill("{c}", &values).unwrap_err().to_string(), "`{c}` has no value here; these have: {a} {b}");
    }
}
