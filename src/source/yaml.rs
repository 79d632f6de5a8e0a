//! Typed YAML in which any value can keep its place in the file.

use std::cell::RefCell;
use std::ops::Deref;
use std::sync::Arc;

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer};
use serde_saphyr::{Error, Location, Spanned, UserMessageFormatter};

use super::{Diagnostic, Place, Source};

thread_local! {
    // serde offers derived types no way to learn which file they are read from.
    static PARSING: RefCell<Option<Arc<Source>>> = const { RefCell::new(None) };
}

/// A value and where it was written.
#[derive(Clone, Debug)]
pub struct Located<T> {
    pub value: T,
    pub place: Place,
}

impl<T> Located<T> {
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        self.place.error(message)
    }
}

impl Located<u32> {
    /// Checks a file's `format` key against the one version that exists.
    pub fn expect_format(&self, kind: &str) -> Result<(), Diagnostic> {
        match self.value {
            1 => Ok(()),
            other => Err(self
                .error(format!("{kind} format {other} is not known to this version of modrig"))
                .hint("this version reads `format: 1`")),
        }
    }
}

impl Place {
    pub fn holding<T>(&self, value: T) -> Located<T> {
        Located { value, place: self.clone() }
    }
}

impl<T> Deref for Located<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Located<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let spanned = Spanned::<T>::deserialize(deserializer)?;
        let source = PARSING.with_borrow(Clone::clone).ok_or_else(|| D::Error::custom("no file is being read"))?;
        Ok(Self { place: place(source, spanned.defined), value: spanned.value })
    }
}

fn place(source: Arc<Source>, location: Location) -> Place {
    let narrow = |number: u64| u32::try_from(number).unwrap_or(u32::MAX).max(1);
    Place {
        source,
        line: narrow(location.line()),
        column: narrow(location.column()),
        length: narrow(location.span().len()),
    }
}

pub fn parse<T: DeserializeOwned>(source: &Arc<Source>) -> Result<T, Diagnostic> {
    let options = serde_saphyr::options! {
        strict_booleans: true,
        with_snippet: false,
        // 0010 is ten to YAML 1.2, eight to YAML 1.1 and sixteen in many manuals.
        leading_zero_numbers_as_strings: true,
        budget: serde_saphyr::budget! {
            max_events: 4_000_000,
            max_nodes: 2_000_000,
            enforce_alias_anchor_ratio: false,
        },
    };
    PARSING.set(Some(source.clone()));
    let parsed = serde_saphyr::from_str_with_options(&source.text, options);
    PARSING.set(None);
    parsed.map_err(|error| explain(source, &error))
}

/// Like [`parse`], for a file with a `format` key. A later format is reported as that, and not as
/// the first of its keys that this version does not know.
pub fn parse_versioned<T: DeserializeOwned>(source: &Arc<Source>, kind: &str) -> Result<T, Diagnostic> {
    #[derive(Deserialize)]
    struct Versioned {
        format: Located<u32>,
    }
    if source.text.trim().is_empty() {
        let start = Place { source: source.clone(), line: 1, column: 1, length: 1 };
        return Err(start.error(format!("this {kind} is empty")).hint("start the file with `format: 1`"));
    }
    parse(source).or_else(|mistake| {
        if let Ok(file) = parse::<Versioned>(source) {
            file.format.expect_format(kind)?;
        }
        Err(mistake)
    })
}

fn explain(source: &Arc<Source>, error: &Error) -> Diagnostic {
    let start = Place { source: source.clone(), line: 1, column: 1, length: 1 };
    let place = error.location().map_or(start, |location| place(source.clone(), location));
    match error.original_error() {
        Error::SerdeUnknownField { field, expected, .. } => {
            place.error(format!("unknown key `{field}`")).suggest(field, expected)
        }
        Error::SerdeUnknownVariant { variant, expected, .. } => {
            place.error(format!("unknown value `{variant}`")).suggest(variant, expected)
        }
        Error::SerdeMissingField { field: "format", .. } => {
            place.error("the key `format` is missing").hint("start the file with `format: 1`")
        }
        Error::SerdeMissingField { field, .. } => {
            place.error(format!("the key `{field}` is missing")).hint(format!("add `{field}:` to this entry"))
        }
        other => {
            let rendered = other.render_with_formatter(&UserMessageFormatter);
            let message = rendered.rsplit_once(" at line ").map_or(rendered.as_str(), |(message, _)| message);
            place.error(message).hint(syntax_hint(&place))
        }
    }
}

fn syntax_hint(place: &Place) -> &'static str {
    let line = place.line_text();
    let marked: String = line.chars().skip(place.column as usize - 1).take(2).collect();
    if line.contains('\t') {
        "indent with spaces, not tabs"
    } else if line.contains('\u{A0}') {
        "this line has a no-break space, as text from a web page does; type a plain one"
    } else if place.source.text.trim_start().starts_with("```") {
        "remove the lines of ``` around the file"
    } else if marked.starts_with(['"', '\'']) && marked.ends_with(|c: char| c.is_ascii_digit()) {
        "write a number without quotes"
    } else if line.contains(": {{") || line.contains("[{{") {
        "a value that starts with {{ needs quotes: \"{{ name }}\""
    } else if marked.starts_with('[') && !line.contains(": [") {
        "inside { }, a name with an index needs quotes: \"name[3]\""
    } else if marked.starts_with('0') && marked.ends_with(|c: char| c.is_ascii_digit()) && marked.len() == 2 {
        "write decimal numbers without leading zeros, and hexadecimal ones as 0x10"
    } else {
        "check the kind and size of this value, and the indentation, brackets and quotes before it"
    }
}
