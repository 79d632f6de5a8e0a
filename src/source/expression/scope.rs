//! The names that expressions can see.

use std::collections::HashMap;
use std::sync::Arc;

use minijinja::Value;

use super::compare::{Kind, kind};

/// A name's value, or `None` while it waits for something that only the device can tell.
pub type Slot = Option<Value>;

/// The values that steps have kept, for the whole of a case.
pub type Variables = HashMap<String, Slot>;

/// Names bound by `with` and `for_each`, the innermost first.
#[derive(Clone, Debug, Default)]
pub struct Scope(Option<Arc<Binding>>);

#[derive(Debug)]
pub(super) struct Binding {
    pub name: String,
    pub slot: Slot,
    /// It may be a number at one time and text or a list at another, so `==` may ask which it is.
    pub kind_varies: bool,
    outer: Scope,
}

impl Scope {
    /// Binds a name that may hold any kind of value.
    pub fn bind(&self, name: &str, slot: Slot) -> Self {
        self.bind_as(name, slot, true)
    }

    pub fn bind_as(&self, name: &str, slot: Slot, kind_varies: bool) -> Self {
        Self(Some(Arc::new(Binding { name: name.to_owned(), slot, kind_varies, outer: self.clone() })))
    }

    /// Lets a name that is bound already hold any kind of value.
    pub fn loosened(&self, name: &str) -> Self {
        match self.find(name) {
            Some(binding) if !binding.kind_varies => self.bind(name, binding.slot.clone()),
            _ => self.clone(),
        }
    }

    pub(super) fn find(&self, name: &str) -> Option<&Binding> {
        self.bindings().find(|binding| binding.name == name)
    }

    pub(super) fn bindings(&self) -> impl Iterator<Item = &Binding> {
        std::iter::successors(self.0.as_deref(), |binding| binding.outer.0.as_deref())
    }
}

/// Whether they are all numbers, or all texts.
pub fn are_of_one_kind(items: &[Value]) -> bool {
    [Kind::Number, Kind::Text].into_iter().any(|wanted| items.iter().all(|item| kind(item) == Some(wanted)))
}
