//! `{{ expressions }}` in suites and profiles, and the names that they can see.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use minijinja::value::ValueKind;
use minijinja::{Environment, Expression, UndefinedBehavior, Value};

use super::cost::{self, LARGEST_VALUE, LONGEST_EXPRESSION};
use super::filters;
use super::{Diagnostic, Located, Node, OptionalNode, Place};

const MOST_ITEMS: usize = 1_000_000;

static ENVIRONMENT: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    cost::limit(&mut environment);
    filters::add_to(&mut environment);
    environment
});

struct Compiled {
    expression: Expression<'static, 'static>,
    names: Vec<String>,
}

fn compile(text: &str) -> Result<Arc<Compiled>, minijinja::Error> {
    static CACHE: LazyLock<Mutex<HashMap<String, Arc<Compiled>>>> = LazyLock::new(Mutex::default);
    let mut cache = CACHE.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(compiled) = cache.get(text) {
        return Ok(compiled.clone());
    }
    if text.len() > LONGEST_EXPRESSION {
        let problem = format!("it is longer than {LONGEST_EXPRESSION} characters; name its parts in `with`");
        return Err(minijinja::Error::new(minijinja::ErrorKind::SyntaxError, problem));
    }
    let expression = ENVIRONMENT.compile_expression_owned(text.to_owned())?;
    // minijinja overlooks the names in what is sliced, so it is asked about the text without slices.
    let unsliced = ENVIRONMENT.compile_expression_owned(without_slices(text));
    let mut names: Vec<String> =
        unsliced.as_ref().unwrap_or(&expression).undeclared_variables(false).into_iter().collect();
    names.sort();
    Ok(cache.entry(text.to_owned()).or_insert(Arc::new(Compiled { expression, names })).clone())
}

/// Makes `a[b:c]` into `a[b+0+c]`, which means something else and uses the same names.
fn without_slices(text: &str) -> String {
    let mut brackets = Vec::new();
    let mut quote = None;
    let mut changed = String::new();
    for (offset, character) in text.char_indices() {
        match (character, quote) {
            (_, Some(open)) if open == character => quote = None,
            (_, Some(_)) => {}
            ('\'' | '"', _) => quote = Some(character),
            ('[' | '(' | '{', _) => brackets.push(character),
            (']' | ')' | '}', _) => brackets.truncate(brackets.len().saturating_sub(1)),
            (':', _) if brackets.last() == Some(&'[') => {
                let opens = changed.trim_end().ends_with(['[', '+']);
                let closes = text[offset + 1..].trim_start().starts_with(']');
                changed.extend([if opens { "" } else { "+" }, "0", if closes { "" } else { "+" }]);
                continue;
            }
            _ => {}
        }
        changed.push(character);
    }
    changed
}

/// A name's value, or `None` while it waits for something that only the device can tell.
pub type Slot = Option<Value>;

/// The values that steps have kept, for the whole of a case.
pub type Variables = HashMap<String, Slot>;

/// Names bound by `with` and `for_each`, the innermost first.
#[derive(Clone, Debug, Default)]
pub struct Scope(Option<Arc<(String, Slot, Scope)>>);

impl Scope {
    pub fn bind(&self, name: &str, slot: Slot) -> Self {
        Self(Some(Arc::new((name.to_owned(), slot, self.clone()))))
    }

    fn bindings(&self) -> impl Iterator<Item = (&String, &Slot)> {
        std::iter::successors(self.0.as_deref(), |binding| binding.2.0.as_deref())
            .map(|binding| (&binding.0, &binding.1))
    }
}

/// Replaces expressions by their values, and notes where it cannot yet.
pub struct Evaluator<'a> {
    scope: &'a Scope,
    kept: &'a Variables,
    pub pending: Vec<Place>,
}

impl<'a> Evaluator<'a> {
    pub fn new(scope: &'a Scope, kept: &'a Variables) -> Self {
        Self { scope, kept, pending: Vec::new() }
    }

    /// `node` with its expressions replaced. One that is pending becomes null.
    pub fn resolve(&mut self, node: &Located<Node>) -> Result<Located<Node>, Diagnostic> {
        let value = match &node.value {
            Node::Text(text) if text.contains("{{") => match self.interpolate(text, &node.place)? {
                Some(value) => to_node(&value, &node.place)?.value,
                None => Node::Null,
            },
            Node::List(items) => Node::List(items.iter().map(|item| self.resolve(item)).collect::<Result<_, _>>()?),
            Node::Map(entries) => {
                let resolved = entries.iter().map(|(key, value)| Ok((key.clone(), self.resolve(value)?)));
                Node::Map(resolved.collect::<Result<_, Diagnostic>>()?)
            }
            plain => plain.clone(),
        };
        Ok(node.place.holding(value))
    }

    /// The value of `node`, for binding to a name.
    pub fn value(&mut self, node: &Located<Node>) -> Result<Slot, Diagnostic> {
        let before = self.pending.len();
        let value = match &node.value {
            Node::Text(text) if text.contains("{{") => self.interpolate(text, &node.place)?,
            _ => Some(to_value(&self.resolve(node)?.value)),
        };
        Ok(if self.pending.len() == before { value } else { None })
    }

    /// `a = 1, b = 2` for the plain values that an expression uses.
    pub fn values_used(&self, text: &str) -> String {
        let Ok(compiled) = compile(text.trim().trim_start_matches("{{").trim_end_matches("}}")) else {
            return String::new();
        };
        let shown = |name: &String| {
            let value = self.lookup(name)?.as_ref()?;
            (value.kind() != ValueKind::Map)
                .then(|| format!("{name} = {}", value.to_string().chars().take(80).collect::<String>()))
        };
        compiled.names.iter().filter_map(shown).collect::<Vec<_>>().join(", ")
    }

    fn lookup(&self, name: &str) -> Option<&Slot> {
        self.scope.bindings().find(|(known, _)| *known == name).map(|(_, slot)| slot).or(self.kept.get(name))
    }

    /// Text that is one expression keeps that expression's type. Any other becomes text.
    fn interpolate(&mut self, text: &str, place: &Place) -> Result<Slot, Diagnostic> {
        let mut joined = String::new();
        let mut rest = text.trim();
        let before = self.pending.len();
        while let Some((literal, tail)) = rest.split_once("{{") {
            let unclosed = || place.error("`{{` is never closed").hint("end the expression with `}}`");
            let (expression, tail) = tail.split_once("}}").ok_or_else(unclosed)?;
            let value = self.evaluate(expression, place)?;
            if rest.len() == text.trim().len() && literal.is_empty() && tail.is_empty() {
                return Ok(value);
            }
            joined.push_str(literal);
            joined.extend(value.map(|value| value.to_string()));
            if joined.len() > LARGEST_VALUE {
                return Err(place
                    .error(format!("this text has more than {LARGEST_VALUE} characters"))
                    .hint("split it"));
            }
            rest = tail;
        }
        Ok((self.pending.len() == before).then(|| Value::from(joined + rest)))
    }

    fn evaluate(&mut self, text: &str, place: &Place) -> Result<Slot, Diagnostic> {
        let broken = |error: minijinja::Error| {
            let detail = error.detail().map(|detail| format!(": {detail}")).unwrap_or_default();
            place.error(format!("in `{:.200}`: {}{detail}", text.trim(), error.kind())).hint("expressions are Jinja's")
        };
        let compiled = compile(text).map_err(broken)?;
        let mut context = Vec::new();
        let mut waits = false;
        for name in &compiled.names {
            match self.lookup(name) {
                Some(Some(value)) => context.push((name.as_str(), value.clone())),
                Some(None) => waits = true,
                None if ENVIRONMENT.globals().any(|(global, _)| global == name) => {}
                None => {
                    let mut known: Vec<&String> =
                        self.scope.bindings().map(|(name, _)| name).chain(self.kept.keys()).collect();
                    known.sort();
                    return Err(place
                        .error(format!("unknown name `{name}`"))
                        .hint("a profile's expressions see its settings and points")
                        .suggest(name, known));
                }
            }
        }
        if waits {
            self.pending.push(place.clone());
            return Ok(None);
        }
        match compiled.expression.eval(Value::from_pairs(context)).map_err(broken)? {
            value if value.is_undefined() => Err(place
                .error(format!("`{}` has no value", text.trim()))
                .hint("check the names of its fields, and its indexes")),
            value => match cost::check_size(&value) {
                Ok(()) => Ok(Some(value)),
                Err(problem) => Err(place.error(problem).hint("split it")),
            },
        }
    }
}

impl OptionalNode {
    /// With its expressions replaced, none of which may wait for a kept value.
    pub fn resolved(&self, scope: &Scope) -> Result<Self, Diagnostic> {
        self.parse(|node| Evaluator::new(scope, &Variables::new()).resolve(node)).map(Self::from)
    }
}

/// The names that the expressions in `node` use. One that does not compile is reported when it is evaluated.
pub fn names_in(node: &Located<Node>) -> Vec<String> {
    match &node.value {
        Node::Text(text) => {
            let expressions = text.split("{{").skip(1).filter_map(|rest| compile(rest.split_once("}}")?.0).ok());
            expressions.flat_map(|compiled| compiled.names.clone()).collect()
        }
        Node::List(items) => items.iter().flat_map(names_in).collect(),
        _ => Vec::new(),
    }
}

/// The items of a list, up to a limit that no real suite nears.
pub fn items(value: &Value, place: &Place) -> Result<Vec<Value>, Diagnostic> {
    let iterable = match value.try_iter() {
        Ok(iterable) if matches!(value.kind(), ValueKind::Seq | ValueKind::Iterable) => iterable,
        _ => return Err(place.error(format!("expected a list, found {}", value.kind())).hint("write [1, 2, 3]")),
    };
    let items: Vec<Value> = iterable.take(MOST_ITEMS + 1).collect();
    if items.len() > MOST_ITEMS {
        return Err(place.error(format!("this list has more than {MOST_ITEMS} items")).hint("split it"));
    }
    Ok(items)
}

fn to_node(value: &Value, place: &Place) -> Result<Located<Node>, Diagnostic> {
    let nested = |value: &Value| to_node(value, place);
    let node = match value.kind() {
        ValueKind::None => Node::Null,
        ValueKind::Bool => Node::Bool(value.is_true()),
        ValueKind::Number => match i128::try_from(value.clone()) {
            Ok(number) if value.is_integer() => Node::Int(number),
            _ => Node::Float(f64::try_from(value.clone()).unwrap_or(f64::NAN)),
        },
        ValueKind::String => Node::Text(value.to_string()),
        ValueKind::Seq | ValueKind::Iterable => {
            Node::List(items(value, place)?.iter().map(nested).collect::<Result<_, _>>()?)
        }
        ValueKind::Map => {
            let entry =
                |key: Value| Ok((place.holding(key.to_string()), nested(&value.get_item(&key).unwrap_or_default())?));
            Node::Map(value.try_iter().into_iter().flatten().map(entry).collect::<Result<_, Diagnostic>>()?)
        }
        _ => return Err(place.error("part of this expression has no value").hint("check the names of its fields")),
    };
    Ok(place.holding(node))
}

pub fn to_value(node: &Node) -> Value {
    match node {
        Node::Null => Value::from(()),
        Node::Bool(flag) => Value::from(*flag),
        Node::Int(number) => integer(*number),
        Node::Float(number) => Value::from(*number),
        Node::Text(text) => Value::from(text.as_str()),
        Node::List(items) => Value::from(items.iter().map(|item| to_value(item)).collect::<Vec<_>>()),
        Node::Map(entries) => Value::from_pairs(entries.iter().map(|(key, value)| (key.as_str(), to_value(value)))),
    }
}

pub fn integer(number: i128) -> Value {
    i64::try_from(number).map_or_else(|_| Value::from(number), Value::from)
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    #[rstest]
    #[case("a[b:c + 1]", &["a", "b", "c"])]
    #[case("(a | list)[:1] + b.pdu[8:]", &["a", "b"])]
    #[case("a[::-1] + [{'x:': b}]", &["a", "b"])]
    fn the_names_in_slices_are_found(#[case] text: &str, #[case] names: &[&str]) {
        assert_eq!(super::compile(text).unwrap().names, names);
    }
}
