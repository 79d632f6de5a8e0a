//! A mistake in the user's input: what is wrong, where, and what would mend it.

use std::fmt;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use super::Source;

/// A position in a file. Lines and columns count from 1, in characters.
#[derive(Clone)]
pub struct Place {
    pub source: Arc<Source>,
    pub line: u32,
    pub column: u32,
    pub length: u32,
}

impl Place {
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic { place: Some(self.clone()), ..Diagnostic::new(message) }
    }

    pub(super) fn line_text(&self) -> &str {
        self.source.text.split('\n').nth(self.line.saturating_sub(1) as usize).unwrap_or("")
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.source.name, self.line)
    }
}

impl fmt::Debug for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}:{}", self.column)
    }
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub message: String,
    pub place: Option<Place>,
    pub hint: Option<String>,
}

impl Diagnostic {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), place: None, hint: None }
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    /// Hints at the known name nearest to `wrong`, or lists the known ones.
    pub fn suggest<S: AsRef<str>>(self, wrong: &str, known: impl IntoIterator<Item = S>) -> Self {
        const LISTED: usize = 24;
        let known: Vec<S> = known.into_iter().collect();
        let names: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
        match nearest(wrong, &names) {
            Some(name) => self.hint(format!("did you mean `{name}`?")),
            None if names.is_empty() => self,
            None if names.len() > LISTED => self.hint(format!("expected one of: {}, ...", names[..LISTED].join(", "))),
            None => self.hint(format!("expected one of: {}", names.join(", "))),
        }
    }
}

/// The name that `wrong` is most likely a slip for, if any is close.
pub fn nearest<'a>(wrong: &str, names: &[&'a str]) -> Option<&'a str> {
    let wrong: String = wrong.to_lowercase().chars().take(128).collect();
    names
        .iter()
        .map(|name| (strsim::osa_distance(&wrong, &name.to_lowercase()), *name))
        .filter(|(distance, name)| *distance <= name.len().div_ceil(3) || (wrong.len() > 2 && name.starts_with(&wrong)))
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, name)| name)
}

/// Escapes control characters, so that a file's or a device's text cannot drive a terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        // Those that turn the writing direction around can make a line read as another.
        if character.is_control()
            || matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' | '\u{FFFE}' | '\u{FFFF}')
        {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = &self.place {
            write!(f, "{}:{}:{}: ", printable(&place.source.name), place.line, place.column)?;
        }
        f.write_str(&printable(&self.message))?;
        if let Some(place) = &self.place {
            write!(f, "\n{}", excerpt(place))?;
        }
        match &self.hint {
            Some(hint) => write!(f, "\n  hint: {}", printable(hint)),
            None => Ok(()),
        }
    }
}

fn excerpt(place: &Place) -> String {
    let line: String = place.line_text().chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    let offset = |column: u32| line.char_indices().nth(column as usize).map_or(line.len(), |(offset, _)| offset);
    let first = place.column.saturating_sub(1);
    let marked = offset(first)..offset(first.saturating_add(place.length.max(1)));
    let snippet =
        Snippet::source(line.as_str()).line_start(place.line as usize).annotation(AnnotationKind::Primary.span(marked));
    Renderer::plain().render(&[annotate_snippets::Group::with_level(Level::ERROR).element(snippet)])
}
