//! The choices that tell one unit of a model from another, such as the modules that are fitted.

use std::collections::BTreeMap;

use minijinja::Value;

use crate::source::expression::{Scope, integer, to_value};
use crate::source::{Diagnostic, Located, Node, OptionalNode};

pub type Settings = BTreeMap<String, Value>;

/// `chosen` is what `--set` says.
pub(super) fn choose(declared: &OptionalNode, chosen: &[(String, String)]) -> Result<(Settings, Scope), Diagnostic> {
    let declared = declared.node().map(Located::entries).transpose()?.unwrap_or_default();
    if let Some((name, _)) = chosen.iter().find(|(name, _)| declared.iter().all(|(known, _)| known.value != *name)) {
        let unknown = Diagnostic::new(format!("the profile has no setting `{name}`")).hint("it has none at all");
        return Err(unknown.suggest(name, declared.iter().map(|(known, _)| known.as_str())));
    }

    let mut settings = Settings::new();
    let mut scope = Scope::default();
    for (name, list) in declared {
        let text = chosen.iter().rfind(|(wanted, _)| *wanted == name.value).map(|(_, text)| text.as_str());
        let value = value(name, list, text)?;
        scope = scope.bind(name, Some(value.clone()));
        settings.insert(name.value.clone(), value);
    }
    Ok((settings, scope))
}

/// A setting lists its values, the default first, or is any whole number and gives its default.
fn value(name: &str, declared: &Located<Node>, chosen: Option<&str>) -> Result<Value, Diagnostic> {
    let refused = |text: &str| Diagnostic::new(format!("`{name}` cannot be `{text}`"));
    if let Node::Int(default) = declared.value {
        let number = |text: &str| text.parse().map_err(|_| refused(text).hint("give a whole number"));
        return Ok(integer(chosen.map(number).transpose()?.unwrap_or(default)));
    }
    let choices: Vec<Value> = declared.list()?.iter().map(|choice| to_value(choice)).collect();
    let spelt: Vec<String> = choices.iter().map(Value::to_string).collect();
    let Some(text) = chosen else {
        return choices
            .first()
            .cloned()
            .ok_or_else(|| declared.error("this lists no value").hint("put the default first"));
    };
    let found = spelt.iter().position(|choice| choice == text).map(|index| choices[index].clone());
    found.ok_or_else(|| refused(text).hint(format!("use one of: {}", spelt.join(", "))))
}
