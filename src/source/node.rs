//! A YAML value of any shape, for keys whose type depends on a point or an expression.

use std::fmt;
use std::time::Duration;

use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::{Diagnostic, Located};

#[derive(Clone, Debug)]
pub enum Node {
    Null,
    Bool(bool),
    Int(i128),
    Float(f64),
    Text(String),
    List(Vec<Located<Node>>),
    Map(Vec<MapEntry>),
}

pub type MapEntry = (Located<String>, Located<Node>);

/// An optional key. Unlike `Option`, it keeps a key with no value apart from an absent key, so
/// that a forgotten value is an error and not a check that silently went away.
#[derive(Clone, Debug, Default)]
pub struct OptionalNode(Option<Box<Located<Node>>>);

impl OptionalNode {
    pub fn node(&self) -> Option<&Located<Node>> {
        self.0.as_deref()
    }

    pub fn parse<T, E>(&self, parse: impl FnOnce(&Located<Node>) -> Result<T, E>) -> Result<Option<T>, E> {
        self.node().map(parse).transpose()
    }
}

impl From<Option<Located<Node>>> for OptionalNode {
    fn from(node: Option<Located<Node>>) -> Self {
        Self(node.map(Box::new))
    }
}

impl<'de> Deserialize<'de> for OptionalNode {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Located::deserialize(deserializer).map(|node| Self(Some(Box::new(node))))
    }
}

impl Located<String> {
    /// A mapping's key as the number that it spells, if it spells one.
    pub fn as_number(&self) -> Located<Node> {
        let number = match self.strip_prefix("0x") {
            Some(digits) => i128::from_str_radix(digits, 16),
            None => self.parse(),
        };
        self.place.holding(number.map_or_else(|_| Node::Text(self.value.clone()), Node::Int))
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("nothing"),
            Self::Bool(value) => write!(f, "{value}"),
            Self::Int(value) => write!(f, "{value}"),
            Self::Float(value) => write!(f, "{value:?}"),
            Self::Text(value) => write!(f, "`{value}`"),
            Self::List(_) => f.write_str("a list"),
            Self::Map(_) => f.write_str("a mapping"),
        }
    }
}

impl Located<Node> {
    pub fn mismatch(&self, expected: &str) -> Diagnostic {
        self.error(format!("expected {expected}, found {}", self.value)).hint(format!("write {expected} here"))
    }

    /// A whole number within `bounds`.
    pub fn integer<T>(&self, bounds: std::ops::RangeInclusive<T>) -> Result<T, Diagnostic>
    where
        T: TryFrom<i128> + PartialOrd + fmt::Display,
    {
        let number = match self.value {
            Node::Int(number) => T::try_from(number).ok(),
            _ => None,
        };
        number.filter(|number| bounds.contains(number)).ok_or_else(|| {
            self.mismatch(&format!("a whole number from {} to {}", bounds.start(), bounds.end()))
                .hint("write decimal numbers without leading zeros or quotes, and hexadecimal ones as 0x10")
        })
    }

    pub fn number(&self) -> Result<f64, Diagnostic> {
        match self.value {
            Node::Int(number) => Ok(number as f64),
            Node::Float(number) => Ok(number),
            _ => Err(self.mismatch("a number")),
        }
    }

    pub fn flag(&self) -> Result<bool, Diagnostic> {
        match &self.value {
            Node::Bool(flag) => Ok(*flag),
            Node::Int(number @ (0 | 1)) => Ok(*number == 1),
            Node::Text(word) if word == "on" || word == "off" => Ok(word == "on"),
            _ => Err(self.mismatch("on or off").hint("true, false, 1 and 0 work too")),
        }
    }

    pub fn text(&self) -> Result<&str, Diagnostic> {
        match &self.value {
            Node::Text(text) => Ok(text),
            _ => Err(self.mismatch("text").hint("put it in quotes")),
        }
    }

    pub fn list(&self) -> Result<&[Located<Node>], Diagnostic> {
        match &self.value {
            Node::List(items) => Ok(items),
            _ => Err(self.mismatch("a list").hint("write a list as [1, 2, 3]")),
        }
    }

    /// The items of a list, or a lone value as a list of one.
    pub fn one_or_many(&self) -> &[Located<Node>] {
        match &self.value {
            Node::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub fn entries(&self) -> Result<&[MapEntry], Diagnostic> {
        match &self.value {
            Node::Map(entries) => Ok(entries),
            _ => Err(self.mismatch("a mapping").hint("write a mapping as { key: value }")),
        }
    }

    /// The value under `key`, if this is a mapping that has it.
    pub fn get(&self, key: &str) -> Option<&Located<Node>> {
        let Node::Map(entries) = &self.value else { return None };
        entries.iter().find(|(known, _)| known.value == key).map(|(_, value)| value)
    }

    /// The values of a mapping that may hold only `keys`, in the order of `keys`.
    pub fn fields<const N: usize>(&self, keys: [&str; N]) -> Result<[Option<&Located<Node>>; N], Diagnostic> {
        let mut found = [None; N];
        for (key, value) in self.entries()? {
            let slot = keys.iter().position(|known| *known == key.value);
            let slot = slot.ok_or_else(|| key.error(format!("unknown key `{}`", key.value)).suggest(key, keys))?;
            found[slot] = Some(value);
        }
        Ok(found)
    }

    /// One of this mapping's [`Self::fields`], which must be there.
    pub fn needs<'a>(&self, field: Option<&'a Located<Node>>, key: &str) -> Result<&'a Located<Node>, Diagnostic> {
        field.ok_or_else(|| self.error(format!("the key `{key}` is missing")).hint(format!("add `{key}:` here")))
    }

    /// The value that `choices` pairs with this word.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T, Diagnostic> {
        let word = match &self.value {
            Node::Text(word) => word.as_str(),
            _ => "",
        };
        choices.iter().find(|(name, _)| *name == word).map(|(_, value)| *value).ok_or_else(|| {
            self.error(format!("unknown value {}", self.value)).suggest(word, choices.iter().map(|(name, _)| name))
        })
    }

    pub fn duration(&self) -> Result<Duration, Diagnostic> {
        const LONGEST: Duration = Duration::from_secs(366 * 24 * 3600);
        let parsed = match &self.value {
            Node::Text(text) => humantime::parse_duration(text).ok(),
            _ => None,
        };
        parsed.filter(|duration| *duration <= LONGEST).ok_or_else(|| {
            self.mismatch("a duration of at most a year").hint("give a unit, as in 500us, 20ms, 1.5s or 2min")
        })
    }
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NodeVisitor)
    }
}

struct NodeVisitor;

impl<'de> Visitor<'de> for NodeVisitor {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::Null)
    }

    fn visit_none<E>(self) -> Result<Node, E> {
        Ok(Node::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Node, E> {
        Ok(Node::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Node, E> {
        Ok(Node::Int(value.into()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Node, E> {
        Ok(Node::Int(value.into()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Node, E> {
        Ok(Node::Float(value))
    }

    fn visit_str<E>(self, value: &str) -> Result<Node, E> {
        Ok(Node::Text(value.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<Node, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = sequence.next_element()? {
            items.push(item);
        }
        Ok(Node::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let mut entries = Vec::new();
        while let Some(entry) = map.next_entry()? {
            entries.push(entry);
        }
        Ok(Node::Map(entries))
    }
}
