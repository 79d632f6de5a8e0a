//! Unrolls loops, conditions and procedures into steps, and collects what each step declares.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::sequence::Sequence;
use super::weight;
use crate::profile::Profile;
use crate::source::expression::{Evaluator, Scope, Variables};
use crate::source::{Diagnostic, Located, Node, OptionalNode, Place, charge, metered, value_weight};
use crate::suite::allowance::Allowance;
use crate::suite::context::Context;
use crate::suite::effect::{Effect, PlannedWrite};
use crate::suite::entry::{Entry, Procedures, Steps};
use crate::suite::evaluate::{MOST_STEPS, bind, combinations, kept_name, parse_unless_pending, reason, truth};
use crate::suite::needs::Needs;
use crate::suite::selection::Arguments;
use crate::suite::step::{Action, Deferred, Step, Watch};
use crate::suite::steps::{self, Parser, StepKind, Writes};
use crate::wire::Span;

const DEEPEST_STEP: usize = 32;

pub struct Expander<'a> {
    context: &'a Context,
    procedures: &'a Arc<Procedures>,
    needs: &'a mut Needs,
    /// Counts all steps of a plan, so that no loop can exhaust memory.
    spent: &'a mut usize,
    /// The names kept so far. Their values are unknown here.
    kept_names: Variables,
    /// Their values, for the one step whose turn has come.
    kept_values: Option<&'a Variables>,
    /// The profile has the scales that hold now, as it does for that step.
    scales_are_current: bool,
    /// It is missing for a step of a running case, which knows nothing of the steps before it.
    sequence: Option<Sequence>,
    depth: usize,
}

impl Deferred {
    /// Whether it may use engineering units.
    pub fn has_values(&self) -> bool {
        steps::kind_of(&self.entry).is_some_and(|(kind, _)| kind.uses_units)
    }

    /// Expands the step, now that its turn has come.
    pub fn resolve(&self, context: &Context, kept: &Variables) -> Result<Vec<Step>, Diagnostic> {
        metered(|| {
            let steps = self.expand(context, kept)?;
            // What the case has kept so far stays in memory beside what these steps keep.
            if steps.iter().any(weight::keeps_much) {
                charge(kept.values().flatten().map(value_weight).sum(), &self.entry.place)?;
            }
            Ok(steps)
        })
    }

    fn expand(&self, context: &Context, kept: &Variables) -> Result<Vec<Step>, Diagnostic> {
        let mut needs = Needs::default();
        let mut spent = 0;
        let mut expander = Expander::new(context, &self.procedures, &mut needs, &mut spent);
        expander.kept_names.extend(kept.keys().map(|name| (name.clone(), None)));
        expander.kept_values = Some(kept);
        expander.scales_are_current = !self.loops;
        expander.sequence = None;
        let mut steps = Vec::new();
        if self.loops {
            expander.repeated(&self.entry, &self.scope, &mut steps)?;
        } else {
            steps.extend(expander.once(&self.entry, &self.scope)?);
        }
        Ok(steps)
    }
}

impl<'a> Expander<'a> {
    pub fn new(
        context: &'a Context,
        procedures: &'a Arc<Procedures>,
        needs: &'a mut Needs,
        spent: &'a mut usize,
    ) -> Self {
        Self {
            context,
            procedures,
            needs,
            spent,
            kept_names: Variables::from([("now".to_owned(), None)]),
            kept_values: None,
            scales_are_current: false,
            sequence: Some(Sequence::default()),
            depth: 0,
        }
    }

    pub fn steps(&mut self, entries: &Steps, scope: &Scope) -> Result<Vec<Step>, Diagnostic> {
        // Steps inside a group may follow one that keeps a new value, or changes a scale.
        let kept_values = self.kept_values.take();
        let scales_are_current = std::mem::take(&mut self.scales_are_current);
        self.depth += 1;
        let mut steps = Vec::new();
        for entry in entries {
            if self.depth > DEEPEST_STEP {
                return Err(entry.error("steps are nested too deeply").hint("does a procedure call itself?"));
            }
            self.repeated(entry, scope, &mut steps)?;
        }
        self.depth -= 1;
        steps.shrink_to_fit();
        self.kept_values = kept_values;
        self.scales_are_current = scales_are_current;
        Ok(steps)
    }

    fn kept(&self) -> &Variables {
        self.kept_values.unwrap_or(&self.kept_names)
    }

    /// Resolves and parses a key that may be absent. It gives nothing, and sets `pending`, if the key waits for a
    /// kept value.
    fn optional<T>(
        &self,
        given: &OptionalNode,
        scope: &Scope,
        pending: &mut bool,
        parse: impl FnOnce(&Located<Node>) -> Result<T, Diagnostic>,
    ) -> Result<Option<T>, Diagnostic> {
        let Some(node) = given.node() else { return Ok(None) };
        let parsed = parse_unless_pending(node, scope, self.kept(), parse)?;
        *pending |= parsed.is_none();
        Ok(parsed)
    }

    fn defer(&self, entry: &Entry, scope: &Scope, loops: bool, preview: Option<Action>) -> Result<Step, Diagnostic> {
        if self.kept_values.is_some() {
            return Err(entry
                .error("this step uses a value that no earlier step has kept")
                .hint("check the `if` of that step"));
        }
        let deferred = Deferred {
            entry: entry.clone(),
            scope: scope.clone(),
            procedures: self.procedures.clone(),
            loops,
            preview: preview.map(Box::new),
        };
        Ok(Step::bare(&entry.place, Action::Deferred(deferred)))
    }

    /// Adds a step for each turn of the entry's `for_each` and `repeat`.
    fn repeated(&mut self, entry: &Entry, scope: &Scope, steps: &mut Vec<Step>) -> Result<(), Diagnostic> {
        let mut pending = false;
        let turns = combinations(&entry.for_each, scope, self.kept(), &mut pending)?;
        let times = self.optional(&entry.repeat, scope, &mut pending, |node| node.integer(0..=MOST_STEPS))?;
        let start = steps.len();
        // One turn may keep a new value for the next, so each must look the values up when it runs.
        let kept_values = self.kept_values.take_if(|_| !pending);
        for (scope, _) in &turns {
            match times.unwrap_or(1) {
                0 => self.spend(entry, 1)?,
                1 => steps.extend(self.once(entry, scope)?),
                times => steps.push(self.many_times(entry, scope, times)?),
            }
        }
        self.kept_values = self.kept_values.or(kept_values);
        if pending {
            let preview = Action::Group(steps.split_off(start));
            steps.push(self.defer(entry, scope, true, Some(preview))?);
        }
        Ok(())
    }

    /// The step is stored once, and counts as often as it runs.
    fn many_times(&mut self, entry: &Entry, scope: &Scope, times: usize) -> Result<Step, Diagnostic> {
        let spent_before = *self.spent;
        let writes_before = self.needs.planned.len();
        let seconds_before = self.needs.seconds;
        let steps = self.once(entry, scope)?.into_iter().collect();
        let writes = writes_before..self.needs.planned.len();
        self.spend(entry, (*self.spent - spent_before).max(writes.len()).saturating_mul(times - 1))?;
        let weight: usize = self.needs.planned[writes.clone()].iter().map(PlannedWrite::weight).sum();
        charge(weight.saturating_mul(times - 1).saturating_add(weight::STEP), &entry.place)?;
        for _ in 1..times {
            self.needs.planned.extend_from_within(writes.clone());
        }
        self.needs.seconds += (self.needs.seconds - seconds_before) * (times - 1) as f64;
        Ok(Step::bare(&entry.place, Action::Repeat(times, steps)))
    }

    fn spend(&mut self, entry: &Entry, steps: usize) -> Result<(), Diagnostic> {
        *self.spent = self.spent.saturating_add(steps);
        if *self.spent > MOST_STEPS {
            return Err(entry
                .error(format!("the suites expand to more than {MOST_STEPS} steps"))
                .hint("shorten the loops"));
        }
        Ok(())
    }

    /// One turn of an entry, or nothing if its condition is false.
    fn once(&mut self, entry: &Entry, outer: &Scope) -> Result<Option<Step>, Diagnostic> {
        self.spend(entry, 1)?;
        let mut pending = false;
        let scope = bind(&entry.with, outer, self.kept(), &mut pending)?;
        if self.optional(&entry.condition, &scope, &mut pending, truth)? == Some(false) {
            return Ok(None);
        }
        let watch = self.watch(entry, &scope, &mut pending)?;
        let warn_only = self.optional(&entry.warn_only, &scope, &mut pending, reason)?.flatten();
        let text = |node: &Located<Node>| node.text().map(str::to_owned);
        let because = self.optional(&entry.because, &scope, &mut pending, text)?;
        let finding = self.optional(&entry.finding, &scope, &mut pending, text)?;
        let allowance = |node: &Located<Node>| match node.value {
            Node::Null => Ok(None),
            _ => Allowance::named(node, self.context).map(|allowance| Some(Box::new(allowance))),
        };
        let allows_for = self.optional(&entry.allows_for, &scope, &mut pending, allowance)?.flatten();
        let mark = self.optional(&entry.mark, &scope, &mut pending, text)?;
        let action = self.action(entry, &scope)?;
        charge(weight::of_step(action.as_ref(), watch.as_ref()), &entry.place)?;
        if let Some(action) = &action {
            self.declare_action(action, &entry.place, &mut pending)?;
        }
        if let Some((kind, arguments)) = steps::kind_of(entry) {
            if action.is_none() {
                self.declare_pending_write(kind, arguments, &scope, &entry.place);
            }
            self.declare_kind(kind, arguments)?;
        }
        if let (Some(sequence), Some(mark)) = (&mut self.sequence, &mark) {
            sequence.add_mark(mark);
        }
        Ok(Some(match action {
            Some(action) if !pending => {
                Step { place: entry.place.clone(), action, watch, warn_only, because, finding, allows_for, mark }
            }
            preview => self.defer(entry, outer, false, preview)?,
        }))
    }

    fn watch(&self, entry: &Entry, scope: &Scope, pending: &mut bool) -> Result<Option<Watch>, Diagnostic> {
        let spans = |node: &Located<Node>| watched_spans(&self.context.profile, node);
        let unchanged = self.optional(&entry.unchanged, scope, pending, spans)?;
        let read_back = self.optional(&entry.read_back, scope, pending, spans)?;
        match (unchanged, read_back) {
            (Some(_), Some(_)) => Err(entry.error("`read_back` already checks what is unchanged").hint("use one")),
            (Some(spans), None) => Ok(Some(Watch { spans, read_back: false })),
            (None, Some(spans)) => Ok(Some(Watch { spans, read_back: true })),
            (None, None) => Ok(None),
        }
    }

    /// What the entry does, or nothing if its arguments are pending.
    fn action(&mut self, entry: &Entry, scope: &Scope) -> Result<Option<Action>, Diagnostic> {
        if entry.actions.len() + usize::from(entry.call.node().is_some()) + usize::from(!entry.steps.is_empty()) != 1 {
            let hint = "start each step with a dash; `keep` and `expect` go inside `read`, `write` or `send`";
            return Err(entry.error("a step must do exactly one thing").hint(hint));
        }
        if let Some((kind, arguments)) = steps::kind_of(entry) {
            return match kind.parser {
                Parser::Resolved(parse) => {
                    parse_unless_pending(arguments, scope, self.kept(), |node| parse(self.context, node))
                }
                Parser::AsWritten(parse) => parse(arguments, scope, self.kept()),
            };
        }
        let procedures = self.procedures;
        Ok(Some(match entry.call.node() {
            None => Action::Group(self.steps(&entry.steps, scope)?),
            Some(name) => {
                Action::Call(self.steps(called(procedures, name, &entry.with)?, &as_arguments(entry, scope))?)
            }
        }))
    }

    fn declare_action(&mut self, action: &Action, place: &Place, pending: &mut bool) -> Result<(), Diagnostic> {
        for effect in steps::effects(action, self.context, place) {
            if let Some(sequence) = &mut self.sequence {
                sequence.follow(&effect, place)?;
            }
            // Engineering units wait for the device to say which scale holds.
            if let Effect::NamesPoint(name) = &effect
                && !self.scales_are_current
            {
                *pending |= self.context.profile.point(name).is_some_and(|point| point.rules.scale.is_some());
            }
            if let Effect::Writes(write) = &effect {
                charge(write.weight(), place)?;
            }
            self.needs.add(effect, self.context, place);
        }
        Ok(())
    }

    /// Notes a write whose arguments are pending, with its addresses if those are not.
    fn declare_pending_write(&mut self, kind: &StepKind, arguments: &Located<Node>, scope: &Scope, place: &Place) {
        let span = match kind.writes {
            Writes::Never => return,
            Writes::Possibly => None,
            Writes::Always { addresses } => {
                let resolved = Evaluator::new(scope, self.kept()).resolve(arguments).ok();
                resolved.and_then(|node| addresses(&self.context.profile, &node))
            }
        };
        self.needs.planned.push(PlannedWrite::unsettled(span, place));
    }

    /// Notes what any step of this kind needs and keeps, which shows even while its arguments are pending.
    fn declare_kind(&mut self, kind: &StepKind, arguments: &Located<Node>) -> Result<(), Diagnostic> {
        self.needs.writes |= matches!(kind.writes, Writes::Always { .. });
        self.needs.capabilities.extend(kind.capability);
        for name in (kind.keeps)(arguments) {
            self.kept_names.insert(kept_name(&name)?, None);
        }
        Ok(())
    }
}

/// The reads that cover the value of `unchanged` or `read_back`: one selection or a list of them.
fn watched_spans(profile: &Profile, node: &Located<Node>) -> Result<Vec<Span>, Diagnostic> {
    let mut spans = Vec::new();
    for selection in node.one_or_many() {
        spans.push(Arguments::new(selection, &[])?.selection(profile)?.span);
    }
    Ok(profile.reads_over(spans))
}

/// Another call may give the procedure other kinds of value under the same names.
fn as_arguments(call: &Entry, scope: &Scope) -> Scope {
    let arguments = call.with.node().and_then(|with| with.entries().ok()).unwrap_or_default();
    arguments.iter().fold(scope.clone(), |scope, (name, _)| scope.loosened(name))
}

/// The steps of a procedure, if the call gives it all that it takes.
fn called<'a>(procedures: &'a Procedures, name: &Located<Node>, with: &OptionalNode) -> Result<&'a Steps, Diagnostic> {
    let text = name.text()?;
    let Some(procedure) = procedures.get(text) else {
        let unknown = name.error(format!("unknown procedure `{text}`")).hint("define it under `procedures:`");
        return Err(unknown.suggest(text, procedures.keys().collect::<BTreeSet<_>>()));
    };
    for taken in &procedure.takes {
        if with.node().and_then(|with| with.get(taken)).is_none() {
            return Err(name
                .error(format!("`{text}` takes `{taken}`"))
                .hint(format!("add `with: {{ {taken}: ... }}`")));
        }
    }
    Ok(&procedure.steps)
}
