//! Which values a step means: a point by name, or raw addresses.

use std::sync::Arc;

use super::effect::point_names;
use super::keys::{Key, Shape, names};
use crate::profile::{Codec, DataType, Endianness, LIMITS, Point, Profile};
use crate::source::{Diagnostic, Located, Node};
use crate::wire::{Span, Table};

/// The keys with which any step selects values.
pub const SELECTING: [Key; 7] = [
    Key::new("point", Shape::Text, "A point of the profile, as `setpoint`, `setpoint[2]` or `status.alarm`."),
    Key::new("index", Shape::Integer, "The first element of the point, counted from 0."),
    Key::new("count", Shape::Integer, "How many values to take."),
    Key::new("table", Shape::Word(|| names(&Table::NAMES)), "The table of a raw address, in place of a point."),
    Key::new("address", Shape::Integer, "The first address, as on the wire: from 0 to 65535."),
    Key::new("type", Shape::Word(|| names(&DataType::NAMES)), "The type of the values at a raw address."),
    Key::new("word_order", Shape::Word(|| names(&Endianness::NAMES)), "Which word of a longer value comes first."),
];

/// A point's name, or a mapping of the selecting keys.
pub const SELECTION: Shape = Shape::Either(&[Shape::Text, Shape::Map(&[&SELECTING])]);

#[derive(Clone, Debug)]
pub struct Selection {
    pub span: Span,
    pub codec: Arc<Codec>,
    /// Set if the step names a point.
    pub point: Option<String>,
    field: Option<String>,
    /// It is one value, and not a list that happens to hold one.
    pub single: bool,
    /// The step gave neither an index nor a count.
    open_ended: bool,
}

/// The keys of a step that selects values.
pub struct Arguments<'a> {
    pub node: &'a Located<Node>,
}

impl<'a> Arguments<'a> {
    /// Checks that `node` has only the selecting keys and `others`. A bare name stands for a point.
    pub fn new(node: &'a Located<Node>, others: &[Key]) -> Result<Self, Diagnostic> {
        let known: Vec<&str> = SELECTING.iter().chain(others).map(|key| key.name).collect();
        let entries = if matches!(node.value, Node::Text(_)) { &[] } else { node.entries()? };
        match entries.iter().find(|(key, _)| !known.contains(&key.as_str())) {
            Some((key, _)) => Err(key.error(format!("unknown key `{}`", key.value)).suggest(key, known)),
            None => Ok(Self { node }),
        }
    }

    pub fn get(&self, key: &str) -> Option<&'a Located<Node>> {
        match &self.node.value {
            Node::Map(_) => self.node.get(key),
            _ => Some(self.node).filter(|_| key == "point"),
        }
    }

    pub fn needs(&self, key: &str) -> Result<&'a Located<Node>, Diagnostic> {
        self.node.needs(self.get(key), key)
    }

    pub fn selection(&self, profile: &Profile) -> Result<Selection, Diagnostic> {
        let (wanted, unwanted) = match self.get("point") {
            Some(_) => ("`point`", &["table", "address", "type", "word_order"][..]),
            None => ("`table` and `address`", &["index"][..]),
        };
        if let Some(node) = unwanted.iter().find_map(|key| self.get(key)) {
            return Err(node.error(format!("this key does not go with {wanted}")).hint("name a point or an address"));
        }
        match (self.get("point"), self.get("table")) {
            (Some(name), _) => self.named(profile, name),
            (None, Some(table)) => self.raw(table.choice(&Table::NAMES)?),
            (None, None) => {
                Err(self.node.error("this step names no value").hint("give `point`, or `table` and `address`"))
            }
        }
    }

    /// Checks that one request of this function can hold all of `span`.
    pub fn in_one_request(&self, function: u8, span: Span) -> Result<Span, Diagnostic> {
        // Every function that comes here has an entry. The fallback is the lowest of them.
        let most = LIMITS.iter().find(|entry| entry.1 == function).map_or(121, |entry| entry.2);
        if span.count > most.into() {
            let problem =
                self.node.error(format!("function {function} takes at most {most} addresses, not {}", span.count));
            return Err(problem.hint("use several steps, or `send` for a request that is meant to be wrong"));
        }
        Ok(span)
    }

    fn raw(&self, table: Table) -> Result<Selection, Diagnostic> {
        let address = self.needs("address")?.integer(0..=u16::MAX)?;
        let natural = if table.holds_bits() { DataType::Bool } else { DataType::U16 };
        let kinds = &DataType::NAMES[..if table.holds_bits() { 1 } else { DataType::NAMES.len() - 1 }];
        let mut codec = Codec::plain(self.get("type").map(|node| node.choice(kinds)).transpose()?.unwrap_or(natural));
        codec.word_order =
            self.get("word_order").map(|node| node.choice(&Endianness::NAMES)).transpose()?.unwrap_or_default();
        let count = self.get("count").map(|node| node.integer(1..=0x1_0000u32)).transpose()?;
        let span = Span::new(table, address, count.unwrap_or(1) * codec.width());
        let single = count.is_none();
        Ok(Selection { span, codec: codec.into(), point: None, field: None, single, open_ended: single })
    }

    fn named(&self, profile: &Profile, node: &Located<Node>) -> Result<Selection, Diagnostic> {
        let (element, field) = split_at_first(node.text()?, '.');
        let (name, subscript) = split_at_first(element, '[');
        let point = find_point(profile, name, node)?;
        let subscript =
            subscript.map(|text| node.place.holding(text.trim_end_matches(']').trim().to_owned()).as_number());
        let index = subscript.as_ref().or(self.get("index")).map(|index| {
            let hint = format!("`{name}` has {} element(s), counted from 0", point.elements());
            index.integer(0..=point.elements() - 1).map_err(|problem| problem.hint(hint))
        });
        let index = index.transpose()?;
        let rest = point.elements() - index.unwrap_or(0);
        let count = self.get("count").map(|count| count.integer(1..=rest)).transpose()?;
        let codec = match field {
            None => &point.codec,
            Some(field) => {
                let names = point.fields.iter().map(|(name, _)| name);
                let unknown = || node.error(format!("`{name}` has no field `{field}`")).suggest(field, names);
                &point.fields.iter().find(|(name, _)| name == field).ok_or_else(unknown)?.1
            }
        };
        let elements = count.unwrap_or(if index.is_some() { 1 } else { rest });
        Ok(Selection {
            span: Span { count: elements * codec.width(), ..point.element_span(index.unwrap_or(0)) },
            codec: codec.clone().into(),
            point: Some(point.name.clone()),
            field: field.map(str::to_owned),
            single: count.is_none() && (index.is_some() || point.count.is_none()),
            open_ended: count.is_none() && index.is_some(),
        })
    }
}

fn split_at_first(text: &str, separator: char) -> (&str, Option<&str>) {
    match text.split_once(separator) {
        Some((head, tail)) => (head, Some(tail)),
        None => (text, None),
    }
}

fn find_point<'a>(profile: &'a Profile, name: &str, node: &Located<Node>) -> Result<&'a Point, Diagnostic> {
    profile.point(name).ok_or_else(|| {
        let unknown = node.error(format!("unknown point `{name}`")).hint("name the device's profile with --device");
        unknown.suggest(name, profile.points().iter().map(|point| &point.name))
    })
}

impl Selection {
    /// What `point`, `point[2]` or `point.field` stands for.
    pub fn named(profile: &Profile, name: &Located<Node>) -> Result<Self, Diagnostic> {
        Arguments { node: name }.selection(profile)
    }

    pub fn elements(&self) -> usize {
        (self.span.count / self.codec.width()) as usize
    }

    pub fn element_span(&self, index: usize) -> Span {
        let width = self.codec.width();
        Span::new(self.span.table, self.span.address.wrapping_add((index as u32 * width) as u16), width)
    }

    /// Lets a list of values settle the count, where the step gave only a start.
    pub fn fit(&mut self, profile: &Profile, list: &Located<Node>) -> Result<(), Diagnostic> {
        let Node::List(items) = &list.value else { return Ok(()) };
        let end = self.point.as_ref().and_then(|name| profile.point(name)).map_or(u32::MAX, |point| point.span().end());
        let grown = Span { count: items.len() as u32 * self.codec.width(), ..self.span };
        if self.open_ended && !items.is_empty() && grown.end() <= end {
            self.span = grown;
            self.single = false;
        }
        if items.len() != self.elements() {
            let problem = list.error(format!("{} value(s) for {} element(s)", items.len(), self.elements()));
            return Err(problem.hint("give one value for all, or a list with one for each"));
        }
        Ok(())
    }

    /// Its addresses, and the points or the field that lie there.
    pub(super) fn describe(&self, profile: &Profile) -> String {
        let addresses = describe_span(profile, self.span);
        match &self.field {
            Some(field) => format!("the field {field} of {addresses}"),
            None => addresses,
        }
    }

    pub fn name_of(&self, profile: &Profile, index: usize) -> String {
        let span = self.element_span(index);
        let Some(point) = profile.point_at(span.table, span.address) else { return span.to_string() };
        let element = point.element_name(point.index_at(span.address));
        match (&self.point, &self.field) {
            (None, _) => format!("{span} ({element})"),
            (_, Some(field)) => format!("{element}.{field}"),
            (_, None) => element,
        }
    }
}

/// The addresses, and the first few points that lie there.
pub fn describe_span(profile: &Profile, span: Span) -> String {
    const MOST_NAMES: usize = 3;
    let names = point_names(profile, &[span]);
    match names.len() {
        0 => span.to_string(),
        1..=MOST_NAMES => format!("{span} ({})", names.join(", ")),
        count => format!("{span} ({} and {} more)", names[..MOST_NAMES].join(", "), count - MOST_NAMES),
    }
}
