//! What the profile promised and how much of it the run reached, so that a record needs no other file.

use serde::{Deserialize, Serialize};

use crate::wire::Span;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ProfileSummary {
    /// The title by which clauses cite the manual.
    pub manual: String,
    pub functions: Vec<u8>,
    pub departures: Vec<String>,
    pub assumptions: Vec<String>,
    pub points: Vec<ListedPoint>,
}

/// One of the profile's points.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ListedPoint {
    pub name: String,
    #[serde(flatten)]
    pub span: Span,
    pub readable: bool,
    pub writable: bool,
    pub source: Option<String>,
}

/// The addresses of the cases' own reads and writes that the device accepted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Coverage {
    pub read: Vec<Span>,
    pub written: Vec<Span>,
}

impl Coverage {
    pub fn add(&mut self, read: impl IntoIterator<Item = Span>, written: impl IntoIterator<Item = Span>) {
        extend(&mut self.read, read);
        extend(&mut self.written, written);
    }
}

fn extend(known: &mut Vec<Span>, spans: impl IntoIterator<Item = Span>) {
    let on_the_wire = |span: Span| span.within(Span::new(span.table, 0, 0x1_0000u32));
    Span::merge_into(known, spans.into_iter().filter_map(on_the_wire));
}
