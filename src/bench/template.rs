//! `{name}` in an instrument's commands.

pub type Values = Vec<(String, String)>;

/// A value is put in once and never read again, so it cannot bring in another.
pub fn fill(template: &str, values: &[(String, String)]) -> Result<String, String> {
    let (mut text, mut rest) = (String::new(), template);
    while let Some((literal, tail)) = rest.split_once('{') {
        text.push_str(literal);
        let is_name = |name: &str| {
            !name.is_empty() && name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_')
        };
        let Some((name, tail)) = tail.split_once('}').filter(|(name, _)| is_name(name)) else {
            text.push('{');
            rest = tail;
            continue;
        };
        let unknown = || {
            let known: Vec<String> = values.iter().map(|(name, _)| format!("{{{name}}}")).collect();
            format!("`{{{name}}}` has no value here; these have: {}", known.join(" "))
        };
        text.push_str(&values.iter().find(|(known, _)| known == name).ok_or_else(unknown)?.1);
        rest = tail;
    }
    Ok(text + rest)
}

pub fn fill_all(templates: &[String], values: &[(String, String)]) -> Result<Vec<String>, String> {
    templates.iter().map(|template| fill(template, values)).collect()
}

#[cfg(test)]
mod tests {
    use super::fill;

    #[test]
    fn values_stay_text_and_other_braces_stay() {
        let values = [("a".to_owned(), "{b}".to_owned()), ("b".to_owned(), "x".to_owned())];
        assert_eq!(fill("{\"k\": {a}} {} {b}", &values).unwrap(), "{\"k\": {b}} {} x");
        assert!(fill("{c}", &values).unwrap_err().contains("{a} {b}"));
    }
}
