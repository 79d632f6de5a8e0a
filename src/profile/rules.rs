//! Facts of a point that depend on other points, its *governors*.

use std::collections::BTreeSet;

use minijinja::Value;

use super::{Access, Codec, Point, Profile, Scalar};
use crate::source::expression::{Evaluator, Scope, Variables, names_in};
use crate::source::{Diagnostic, Located, Node};
use crate::wire::Span;

/// The keys of a point whose expressions name other points, as they were written.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    pub access: Option<Located<Node>>,
    pub range: Option<Located<Node>>,
    pub scale: Option<Located<Node>>,
    pub unit: Option<Located<Node>>,
    /// The profile's settings.
    pub(super) scope: Scope,
    /// The points that decide whether it can be written.
    pub locks: BTreeSet<String>,
    /// The points that decide its range or its scale.
    pub governors: BTreeSet<String>,
    /// Those of them that decide its scale or its unit.
    scaled_by: BTreeSet<String>,
}

impl Rules {
    pub(super) fn new(
        [access, range, scale, unit]: [Option<&Located<Node>>; 4],
        scope: &Scope,
        is_point: impl Fn(&str) -> bool,
    ) -> Self {
        let points = |node: Option<&Located<Node>>| -> BTreeSet<String> {
            node.map(names_in).unwrap_or_default().into_iter().filter(|name| is_point(name)).collect()
        };
        let ruled = |node: Option<&Located<Node>>| if points(node).is_empty() { None } else { node.cloned() };
        let governors: BTreeSet<String> = [range, scale, unit].into_iter().flat_map(points).collect();
        Self {
            access: ruled(access),
            // A range in engineering units moves with the scale.
            range: if governors.is_empty() { None } else { range.cloned() },
            scale: ruled(scale),
            unit: ruled(unit),
            scope: scope.clone(),
            locks: points(access),
            scaled_by: [scale, unit].into_iter().flat_map(points).collect(),
            governors,
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.locks.iter().chain(&self.governors)
    }

    fn resolve(&self, rule: Option<&Located<Node>>, scope: &Scope) -> Result<Option<Located<Node>>, Diagnostic> {
        rule.map(|node| Evaluator::new(scope, &Variables::new()).resolve(node)).transpose()
    }
}

/// The points that bear on one point, and those that it bears on, by their indexes.
#[derive(Clone, Debug)]
pub(super) struct Relations {
    deciders: Vec<usize>,
    influence: Vec<usize>,
}

/// What holds for one element while its governors have certain values.
#[derive(Clone, Debug, PartialEq)]
pub struct Facts {
    pub access: Access,
    pub range: Option<(Scalar, Scalar)>,
    pub scale: f64,
    pub unit: Option<String>,
}

/// Gives the raw value of a point's element, if it is known.
pub type Lookup<'a> = &'a dyn Fn(&Point, u32) -> Option<Scalar>;

/// A value as a profile's expressions see it: its name if it has one, or else its number.
pub(super) fn expression_value(codec: &Codec, raw: &Scalar) -> Value {
    match codec.labels.iter().find(|(number, _)| raw.as_int() == Some(*number)) {
        Some((_, label)) => label.as_str().into(),
        None => codec.engineering(raw).to_value(),
    }
}

impl Point {
    /// What holds in the profile's test state.
    pub fn facts(&self) -> Facts {
        Facts { access: self.access, range: self.range.clone(), scale: self.codec.scale, unit: self.codec.unit.clone() }
    }

    /// The element of `governor` that governs one of this point's. Each governs an equal share.
    pub fn governing_index(&self, index: u32, governor: &Point) -> u32 {
        (u64::from(index) * u64::from(governor.elements()) / u64::from(self.elements())) as u32
    }
}

impl Profile {
    /// What holds for an element now. It gives nothing if a governor is unknown, or has a value
    /// for which the profile's expression fails.
    pub fn facts_of(&self, point: &Point, index: u32, lookup: Lookup<'_>) -> Option<Facts> {
        let rules = &point.rules;
        let mut facts = point.facts();
        // The point was loaded for the test state, so no expression need be evaluated in it.
        if self.unlike_the_test_state(point, index, lookup).is_none() {
            return Some(facts);
        }
        let mut scope = rules.scope.clone();
        for governor in rules.names().filter_map(|name| self.point(name)) {
            let raw = lookup(governor, point.governing_index(index, governor))?;
            scope = scope.bind(&governor.name, Some(expression_value(&self.codec_of(governor, lookup)?, &raw)));
        }
        let codec = self.codec_of(point, lookup)?;
        if let Some(node) = rules.resolve(rules.access.as_ref(), &scope).ok()? {
            facts.access = node.choice(&Access::NAMES).ok()?;
        }
        if let Some(node) = rules.resolve(rules.range.as_ref(), &scope).ok()? {
            let [least, most] = node.one_or_many() else { return None };
            let least = codec.parse(least).ok()?;
            let most = codec.parse(most).ok()?;
            facts.range = Some(if codec.scale < 0.0 { (most, least) } else { (least, most) });
        }
        facts.scale = codec.scale;
        facts.unit = codec.unit;
        Some(facts)
    }

    /// The points that must be known to tell a point's facts.
    pub fn deciders(&self, point: &Point) -> impl Iterator<Item = &Point> + Clone + use<'_> {
        self.related(point, !point.rules.locks.is_empty() || !point.rules.governors.is_empty(), |all| &all.deciders)
    }

    fn related(
        &self,
        point: &Point,
        has_any: bool,
        kind: fn(&Relations) -> &Vec<usize>,
    ) -> impl Iterator<Item = &Point> + Clone + use<'_> {
        // Most points have no relations, and are spared the look-up.
        let mut indexes: &[usize] = &[];
        if has_any && let Some(&own) = self.by_name.get(&point.name) {
            indexes = kind(self.relations[own].get_or_init(|| self.relate(&self.points[own])));
        }
        indexes.iter().map(|index| &self.points[*index])
    }

    /// The raw value that the test state gives a point, if it names the point.
    pub fn test_state_of(&self, point: &Point) -> Option<&Scalar> {
        self.test_state.iter().find(|(name, _)| *name == point.name).map(|(_, raw)| raw)
    }

    /// The writes that bring the locks of some elements of `point` into the test state.
    pub fn unlocking_writes(&self, point: &Point, part: Span) -> Vec<(Span, Vec<u16>)> {
        let locks = point.rules.locks.iter().filter_map(|name| self.point(name)).filter(|lock| lock.is_writable());
        let mut keys = Vec::new();
        for (lock, raw) in locks.filter_map(|lock| Some((lock, self.test_state_of(lock)?))) {
            let elements = point.indexes_in(part).map(|index| lock.element_span(point.governing_index(index, lock)));
            keys.extend(elements.map(|element| (element, lock.codec.encode(raw))));
        }
        keys.dedup();
        keys
    }

    /// The first of an element's deciders that is not as in the test state: its element, and what it should hold.
    pub fn unlike_the_test_state(
        &self,
        point: &Point,
        index: u32,
        lookup: Lookup<'_>,
    ) -> Option<(&Point, u32, &Scalar)> {
        self.deciders(point).find_map(|decider| {
            let element = point.governing_index(index, decider);
            let usual = self.test_state_of(decider).or(decider.default(0))?;
            (lookup(decider, element).as_ref() != Some(usual)).then_some((decider, element, usual))
        })
    }

    /// A point's codec with the scale and the unit that hold now.
    pub fn codec_of(&self, point: &Point, lookup: Lookup<'_>) -> Option<Codec> {
        let rules = &point.rules;
        let mut codec = point.codec.clone();
        let mut scope = rules.scope.clone();
        for governor in self.scaling(point) {
            scope = scope.bind(&governor.name, Some(expression_value(&governor.codec, &lookup(governor, 0)?)));
        }
        if let Some(node) = rules.resolve(rules.scale.as_ref(), &scope).ok()? {
            codec.scale = node.number().ok().filter(|scale| scale.is_normal())?;
        }
        if let Some(node) = rules.resolve(rules.unit.as_ref(), &scope).ok()? {
            codec.unit = Some(node.text().ok()?.to_owned());
        }
        Some(codec)
    }

    /// The points that decide a point's scale and unit.
    pub fn scaling(&self, point: &Point) -> Vec<&Point> {
        point.rules.scaled_by.iter().filter_map(|name| self.point(name)).collect()
    }

    /// The points whose values a write of `point` may change, at any remove.
    pub fn influence(&self, point: &Point) -> impl Iterator<Item = &Point> + Clone + use<'_> {
        self.related(point, point.governs, |all| &all.influence)
    }

    fn relate(&self, point: &Point) -> Relations {
        let direct = point.rules.names().filter_map(|name| self.point(name));
        let deciders = direct.flat_map(|governor| governor.rules.scaled_by.iter().chain([&governor.name]));
        let mut influence = indexmap::IndexSet::new();
        let mut waiting = vec![point];
        while let Some(cause) = waiting.pop() {
            if !cause.governs {
                continue;
            }
            for (index, other) in self.points.iter().enumerate() {
                let follows = cause.affects.contains(&other.name) || other.rules.governors.contains(&cause.name);
                if follows && other.name != point.name && influence.insert(index) {
                    waiting.push(other);
                }
            }
        }
        let deciders = deciders.filter_map(|name| self.by_name.get(name).copied()).collect();
        Relations { deciders, influence: influence.into_iter().collect() }
    }
}
