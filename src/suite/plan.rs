//! The cases that some suites make for one profile, framing and bench.

use std::collections::HashMap;

use minijinja::Value;
use minijinja::value::ValueKind;

use super::case::{CHECKED_NOTHING, Case, Excuse, matches};
use super::context::Context;
use super::document::Document;
use super::evaluate::{bind, combinations, reason, truth};
use super::expand::Expander;
use super::file::{CaseEntry, FUNCTION_REQUIREMENT, requirement_words};
use super::keys::fields;
use super::needs::Needs;
use super::revision::revision;
use super::step::Step;
use crate::profile::{Capability, Caveat, CaveatKind, Profile};
use crate::source::expression::{Evaluator, Scope, Variables};
use crate::source::{Diagnostic, Located, Node, OptionalNode, Place, at_half_weight, charge, metered, text_weight};
use crate::wire::{Framing, Span};

const MOST_CASES: usize = 200_000;

/// Expands the cases whose id or a tag contains one of `filters`, or all if there are none.
pub fn plan(documents: &[Document], context: &Context, filters: &[String]) -> Result<Vec<Case>, Diagnostic> {
    let mut planner = Planner { context, filters, cases: Vec::new(), ids: HashMap::new(), spent: 0 };
    let root = context.scope();
    let add = |document: &Document| {
        // The weights allow for the worst, and the bundled suites are known to take less. A large profile needs the room.
        if document.is_bundled {
            at_half_weight(|| planner.add_all(document, &root))
        } else {
            planner.add_all(document, &root)
        }
    };
    metered(|| documents.iter().try_for_each(add))?;
    Ok(planner.cases)
}

fn resolved<T>(
    given: &OptionalNode,
    scope: &Scope,
    parse: impl FnOnce(&Located<Node>) -> Result<T, Diagnostic>,
) -> Result<Option<T>, Diagnostic> {
    given.parse(|node| parse(&Evaluator::new(scope, &Variables::new()).resolve(node)?))
}

/// Text, or a number as it would be written, so that `clause: 6.5` needs no quotes.
fn words(node: &Located<Node>) -> Result<String, Diagnostic> {
    match &node.value {
        Node::Int(_) | Node::Float(_) => Ok(node.value.to_string()),
        Node::Null => Ok(String::new()),
        _ => node.text().map(|text| text.trim().to_owned()),
    }
}

struct Planner<'a> {
    context: &'a Context,
    filters: &'a [String],
    cases: Vec<Case>,
    ids: HashMap<String, Place>,
    /// The steps of all cases so far.
    spent: usize,
}

impl Planner<'_> {
    fn add_all(&mut self, document: &Document, root: &Scope) -> Result<(), Diagnostic> {
        if resolved(&document.when, root, truth)? == Some(false) {
            return Ok(());
        }
        let mut scope = root.clone();
        for with in &document.with {
            scope = bind(with, &scope, &Variables::new(), &mut false)?;
        }
        for entry in &document.cases {
            let first = self.cases.len();
            for (scope, chosen) in combinations(&entry.for_each, &scope, &Variables::new(), &mut false)? {
                self.add(document, entry, &scope, &chosen)?;
            }
            if document.is_bundled && self.cases.len() > first {
                let revision = revision(document, entry);
                for case in &mut self.cases[first..] {
                    case.revision = Some(revision.clone());
                }
            }
        }
        Ok(())
    }

    fn add(
        &mut self,
        document: &Document,
        entry: &Located<CaseEntry>,
        scope: &Scope,
        chosen: &[Value],
    ) -> Result<(), Diagnostic> {
        if resolved(&entry.when, scope, truth)? == Some(false) {
            return Ok(());
        }
        let scope = bind(&entry.with, scope, &Variables::new(), &mut false)?;
        let id = self.identify(document, entry, &scope, chosen)?;
        let tags: Vec<String> =
            resolved(&entry.tags, &scope, |node| node.one_or_many().iter().map(words).collect())?.unwrap_or_default();
        let wanted = |filter: &String| matches(&id, &tags, filter);
        if !self.filters.is_empty() && !self.filters.iter().any(wanted) {
            return Ok(());
        }
        if entry.steps.is_empty() {
            return Err(entry.error("this case has no steps").hint("add `steps:`"));
        }
        let mut needs = Needs::default();
        let profile = &self.context.profile;
        let clause = resolved(&entry.clause, &scope, words)?.unwrap_or_default();
        let mut unmet = caveats(profile, &id, CaveatKind::Skips).next().map(|caveat| caveat.says.clone());
        for list in [document.requires.resolved(&scope)?, entry.requires.resolved(&scope)?] {
            for requirement in list.node().map(Located::one_or_many).unwrap_or_default() {
                unmet = unmet.or(require(requirement, self.context, &mut needs)?);
            }
        }
        let mut steps = Vec::new();
        let mut setup_steps = 0;
        let mut teardown = Vec::new();
        // Steps for another framing could not even be built.
        if unmet.is_none() {
            let mut expander = Expander::new(self.context, &document.procedures, &mut needs, &mut self.spent);
            for entries in [&document.setup, &entry.setup] {
                steps.extend(expander.steps(entries, &scope)?);
            }
            setup_steps = steps.len();
            steps.extend(expander.steps(&entry.steps, &scope)?);
            // Known now, so that its set-up need not be sent, and a dry run can say so.
            if steps[setup_steps..].iter().all(Step::is_empty) {
                unmet = Some(CHECKED_NOTHING.to_owned());
            }
            for entries in [&entry.teardown, &document.teardown] {
                teardown.extend(expander.steps(entries, &scope)?);
            }
        }
        steps.shrink_to_fit();
        needs.footprint = Span::merged(needs.footprint);
        let named: Vec<Span> = needs.planned.iter().flat_map(|write| write.spans.clone()).collect();
        needs.capabilities.extend(profile.is_hazard(&named).then_some(Capability::Hazards));
        let excuses = excuses(profile, &id, &clause);
        let excuse_of_all = excuses.iter().find(|excuse| excuse.findings.is_empty()).map(|excuse| excuse.why.clone());
        let departs = caveats(profile, &id, CaveatKind::Departs).next().is_some();

        let case = Case {
            departs,
            id,
            title: resolved(&entry.title, &scope, words)?.unwrap_or_default(),
            clause,
            tags,
            place: entry.place.clone(),
            revision: None,
            unmet: unmet.or_else(|| profile.prohibition(&named)).or_else(|| needs.unmet(self.context)),
            sources: document.sources.clone(),
            needs,
            warn_only: excuse_of_all.or(resolved(&entry.warn_only, &scope, reason)?.flatten()),
            excuses,
            steps,
            setup_steps,
            teardown,
        };
        charge(case.weight(), &entry.place)?;
        self.cases.push(case);
        Ok(())
    }

    fn identify(
        &mut self,
        document: &Document,
        entry: &Located<CaseEntry>,
        scope: &Scope,
        chosen: &[Value],
    ) -> Result<String, Diagnostic> {
        let node = entry
            .id
            .node()
            .ok_or_else(|| entry.error("the key `id` is missing").hint("give the case a short, stable name"))?;
        let own = resolved(&entry.id, scope, words)?.unwrap_or_default();
        if own.is_empty() || own.chars().any(|character| character.is_whitespace() || character.is_control()) {
            return Err(node
                .error("an id is one word without spaces")
                .hint("use dashes, and put the sentence in `title`"));
        }
        let mut parts = vec![document.suite.clone(), own];
        // An id with an expression tells its cases apart by itself.
        if !matches!(&node.value, Node::Text(text) if text.contains("{{")) {
            for item in chosen {
                let part = id_part(item);
                charge(text_weight(&part), &node.place)?;
                parts.push(part);
            }
        }
        let id = parts.join("/");
        charge(id.len(), &node.place)?;
        if self.ids.len() >= MOST_CASES {
            return Err(node
                .error(format!("the suites expand to more than {MOST_CASES} cases"))
                .hint("shorten the lists"));
        }
        match self.ids.insert(id.clone(), node.place.clone()) {
            Some(first) => Err(node
                .error(format!("the id `{id}` is already used at {first}"))
                .hint("each case needs an id of its own")),
            None => Ok(id),
        }
    }
}

/// What the profile says about a case, of one kind.
fn caveats<'p>(profile: &'p Profile, id: &str, kind: CaveatKind) -> impl Iterator<Item = &'p Caveat> {
    profile
        .caveats
        .iter()
        .filter(move |caveat| caveat.kind == kind && caveat.cases.iter().any(|text| id.contains(text)))
}

fn excuses(profile: &Profile, id: &str, clause: &str) -> Vec<Excuse> {
    let mut excuses = Vec::new();
    for Caveat { says, source, findings, .. } in caveats(profile, id, CaveatKind::Departs) {
        let source = source.as_deref().unwrap_or_default();
        let why = format!("{}, {source} departs from {clause}: {says}", profile.manual_title());
        excuses.push(Excuse { why, findings: findings.clone() });
    }
    for Caveat { says, findings, .. } in caveats(profile, id, CaveatKind::Assumes) {
        excuses.push(Excuse { why: format!("Assumed: {says}"), findings: findings.clone() });
    }
    excuses
}

/// Names a loop's item by what it is and never by its position, so that ids stay the same.
fn id_part(item: &Value) -> String {
    let named = |key| item.get_attr(key).ok().filter(|name| !name.is_undefined());
    let inner = |key: Value| if item.kind() == ValueKind::Map { item.get_item(&key).unwrap_or_default() } else { key };
    let text = match (item.kind(), named("id").or_else(|| named("name"))) {
        (ValueKind::Map, Some(name)) => name.to_string(),
        (ValueKind::Map | ValueKind::Seq, _) => {
            item.try_iter().into_iter().flatten().map(|key| id_part(&inner(key))).collect::<Vec<_>>().join("-")
        }
        _ => item.to_string(),
    };
    text.chars()
        .map(|character| if character.is_whitespace() || character.is_control() { '-' } else { character })
        .collect()
}

/// Notes one entry of `requires`, and says why the profile or the link does not meet it.
fn require(node: &Located<Node>, context: &Context, needs: &mut Needs) -> Result<Option<String>, Diagnostic> {
    if matches!(node.value, Node::Map(_)) {
        let [function] = fields(node, &FUNCTION_REQUIREMENT)?;
        let function = node.needs(function, "function")?.integer(1..=127)?;
        let listed = context.profile.protocol.supports(function);
        return Ok(if listed { None } else { Some(format!("the profile does not list function {function}")) });
    }
    let word = node.text()?;
    let framing = context.framing;
    let met = match word {
        "serial" => framing.is_serial(),
        "tcp" | "rtu" | "ascii" => Framing::NAMES.contains(&(word, framing)),
        "test-state" => {
            needs.test_state = true;
            true
        }
        "writes" => {
            needs.writes = true;
            true
        }
        _ => {
            let unknown = |_| node.error(format!("unknown requirement `{word}`")).suggest(word, requirement_words());
            needs.capabilities.insert(node.choice(&Capability::NAMES).map_err(unknown)?);
            true
        }
    };
    Ok(if met { None } else { Some(format!("it needs {word} framing")) })
}
