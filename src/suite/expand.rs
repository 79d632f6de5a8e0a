//! Unrolls a case's loops, conditions and procedures into steps, and learns what the case needs.
//!
//! A step that uses a kept value is checked as far as it can be, and expanded again when it runs.

use std::collections::BTreeSet;
use std::sync::Arc;

use minijinja::Value;

use super::action::{self, Parser};
use super::document::{Procedures, StepEntry, Steps};
use super::selection::Arguments;
use super::step::{Action, Deferred, Step, Watch};
use super::{BenchStep, Context, Needs, Planned, SendStep, Since, bench_steps};
use crate::profile::{Capability, Terminal};
use crate::source::expression::{Evaluator, Kept, Scope, items};
use crate::source::{Diagnostic, Located, Node, OptionalNode, Place};

const MOST_STEPS: usize = 2_000_000;
const DEEPEST_STEP: usize = 32;

type Entry = Arc<Located<StepEntry>>;
type Combination = (Scope, Vec<Value>);

pub struct Expander<'a> {
    context: &'a Context,
    procedures: &'a Arc<Procedures>,
    /// The names kept so far. Their values are unknown here.
    names: Kept,
    /// Their values, for the one step whose turn has come.
    live: Option<&'a Kept>,
    /// The profile has the scales that hold now, as it does for that step.
    scaled: bool,
    pub needs: Needs,
    marks: BTreeSet<String>,
    captured: Vec<Terminal>,
    /// It expands one step of a running case, and knows nothing of those before.
    in_turn: bool,
    /// Counts all steps of a plan, so that no loop can exhaust memory.
    spent: &'a mut usize,
    depth: usize,
}

impl Deferred {
    pub fn resolve(&self, context: &Context, kept: &Kept) -> Result<Vec<Step>, Diagnostic> {
        let mut spent = 0;
        let mut expander = Expander::new(context, &self.procedures, &mut spent);
        expander.names.extend(kept.keys().map(|name| (name.clone(), None)));
        (expander.live, expander.scaled, expander.in_turn) = (Some(kept), !self.loops, true);
        let mut steps = Vec::new();
        if self.loops {
            expander.repeated(&self.entry, &self.scope, &mut steps)?;
        } else {
            expander.once(&self.entry, &self.scope, &mut steps)?;
        }
        Ok(steps)
    }
}

/// Each combination of the items of `for_each`, with those items. A pending list stands for one
/// pending item, so that the steps inside are still checked.
pub fn combinations(
    for_each: &OptionalNode,
    scope: &Scope,
    kept: &Kept,
) -> Result<(Vec<Combination>, bool), Diagnostic> {
    let (mut rows, mut pending) = (vec![(scope.clone(), Vec::new())], false);
    for (name, list) in for_each.node().map(Located::entries).transpose()?.unwrap_or_default() {
        let mut grown = Vec::new();
        for (scope, chosen) in &rows {
            let Some(value) = Evaluator::new(scope, kept).value(list)? else {
                pending = true;
                grown.push((scope.bind(name, None), chosen.clone()));
                continue;
            };
            for item in items(&value, &list.place)? {
                grown.push((scope.bind(name, Some(item.clone())), [&chosen[..], &[item]].concat()));
            }
            if grown.len() > MOST_STEPS {
                return Err(list
                    .error(format!("this loop runs more than {MOST_STEPS} times"))
                    .hint("shorten its lists"));
            }
        }
        rows = grown;
    }
    Ok((rows, pending))
}

/// Binds the names of `with`, each of which may use those before it.
pub fn bind(with: &OptionalNode, scope: &Scope, kept: &Kept) -> Result<(Scope, bool), Diagnostic> {
    let (mut scope, mut pending) = (scope.clone(), false);
    for (name, node) in with.node().map(Located::entries).transpose()?.unwrap_or_default() {
        let slot = Evaluator::new(&scope, kept).value(node)?;
        pending |= slot.is_none();
        scope = scope.bind(name, slot);
    }
    Ok((scope, pending))
}

/// The reason in `warn_only`. An expression may give none.
pub fn reason(node: &Located<Node>) -> Result<Option<String>, Diagnostic> {
    match &node.value {
        Node::Null | Node::Bool(false) => Ok(None),
        Node::Text(why) => Ok(Some(why.clone())),
        _ => Err(node.mismatch("text").hint("say why a failure here is only a warning")),
    }
}

pub fn truth(node: &Located<Node>) -> Result<bool, Diagnostic> {
    match node.value {
        Node::Bool(holds) => Ok(holds),
        _ => Err(node.mismatch("true or false").hint("write a comparison, as \"{{ level > 3 }}\"")),
    }
}

impl<'a> Expander<'a> {
    pub fn new(context: &'a Context, procedures: &'a Arc<Procedures>, spent: &'a mut usize) -> Self {
        let names = Kept::from([("now".to_owned(), None)]);
        Self {
            context,
            procedures,
            names,
            live: None,
            scaled: false,
            needs: Needs::default(),
            marks: BTreeSet::new(),
            captured: Vec::new(),
            in_turn: false,
            spent,
            depth: 0,
        }
    }

    pub fn steps(&mut self, entries: &Steps, scope: &Scope) -> Result<Vec<Step>, Diagnostic> {
        // Steps inside a group may follow one that keeps a new value.
        let (live, scaled) = (self.live.take(), std::mem::take(&mut self.scaled));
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
        (self.live, self.scaled) = (live, scaled);
        Ok(steps)
    }

    fn kept(&self) -> &Kept {
        self.live.unwrap_or(&self.names)
    }

    /// Resolves and parses an argument. It gives nothing, and sets `pending`, if the argument
    /// waits for a kept value.
    fn argument<T>(
        &self,
        given: &OptionalNode,
        scope: &Scope,
        pending: &mut bool,
        parse: impl FnOnce(&Located<Node>) -> Result<T, Diagnostic>,
    ) -> Result<Option<T>, Diagnostic> {
        let Some(node) = given.node() else { return Ok(None) };
        let mut evaluator = Evaluator::new(scope, self.kept());
        let parsed = parse(&evaluator.resolve(node)?);
        if evaluator.pending.is_empty() {
            return parsed.map(Some);
        }
        *pending = true;
        let waits = |problem: &Diagnostic| {
            let at = problem.place.as_ref().map(|place| (place.line, place.column));
            evaluator.pending.iter().any(|place| Some((place.line, place.column)) == at)
        };
        parsed.map(|_| None).or_else(|problem| if waits(&problem) { Ok(None) } else { Err(problem) })
    }

    fn defer(&self, entry: &Entry, scope: &Scope, loops: bool) -> Result<Step, Diagnostic> {
        if self.live.is_some() {
            return Err(entry
                .error("this step uses a value that no earlier step has kept")
                .hint("check the `if` of that step"));
        }
        let deferred =
            Deferred { entry: entry.clone(), scope: scope.clone(), procedures: self.procedures.clone(), loops };
        Ok(Step::bare(&entry.place, Action::Deferred(deferred)))
    }

    fn repeated(&mut self, entry: &Entry, scope: &Scope, steps: &mut Vec<Step>) -> Result<(), Diagnostic> {
        let (rows, mut pending) = combinations(&entry.for_each, scope, self.kept())?;
        let times = self.argument(&entry.repeat, scope, &mut pending, |node| node.integer(0..=MOST_STEPS))?;
        let (start, live) = (steps.len(), self.live.take_if(|_| !pending));
        for (scope, _) in &rows {
            match times.unwrap_or(1) {
                0 => self.spend(entry, 1)?,
                1 => self.once(entry, scope, steps)?,
                times => steps.push(self.many_times(entry, scope, times)?),
            }
        }
        self.live = self.live.or(live);
        if pending {
            steps.truncate(start);
            steps.push(self.defer(entry, scope, true)?);
        }
        Ok(())
    }

    /// The step is kept once, and counts as often as it runs.
    fn many_times(&mut self, entry: &Entry, scope: &Scope, times: usize) -> Result<Step, Diagnostic> {
        let (spent, planned, seconds, mut steps) =
            (*self.spent, self.needs.planned.len(), self.needs.seconds, Vec::new());
        self.once(entry, scope, &mut steps)?;
        let writes = planned..self.needs.planned.len();
        self.spend(entry, (*self.spent - spent).max(writes.len()).saturating_mul(times - 1))?;
        (1..times).for_each(|_| self.needs.planned.extend_from_within(writes.clone()));
        self.needs.seconds += (self.needs.seconds - seconds) * (times - 1) as f64;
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

    fn once(&mut self, entry: &Entry, outer: &Scope, steps: &mut Vec<Step>) -> Result<(), Diagnostic> {
        self.spend(entry, 1)?;
        let (scope, mut pending) = bind(&entry.with, outer, self.kept())?;
        if self.argument(&entry.condition, &scope, &mut pending, truth)? == Some(false) {
            return Ok(());
        }
        let spans = |node: &Located<Node>| action::spans(&self.context.profile, node);
        let watch = match (
            self.argument(&entry.unchanged, &scope, &mut pending, spans)?,
            self.argument(&entry.read_back, &scope, &mut pending, spans)?,
        ) {
            (Some(_), Some(_)) => {
                return Err(entry.error("`read_back` already checks what is unchanged").hint("use one"));
            }
            (Some(spans), None) => Some(Watch { spans, read_back: false }),
            (None, spans) => spans.map(|spans| Watch { spans, read_back: true }),
        };
        let warn_only = self.argument(&entry.warn_only, &scope, &mut pending, reason)?.flatten();
        let text = |node: &Located<Node>| node.text().map(str::to_owned);
        let because = self.argument(&entry.because, &scope, &mut pending, text)?;
        let finding = self.argument(&entry.finding, &scope, &mut pending, text)?;
        let mark = self.argument(&entry.mark, &scope, &mut pending, text)?;
        let action = self.action(entry, &scope, &mut pending)?;
        if let Some(action) = &action {
            self.learn(action, &entry.place);
            self.check_sequence(entry, action)?;
        } else {
            self.foresee(entry, &scope);
        }
        self.marks.extend(mark.clone());
        self.announce(entry)?;
        // Engineering units wait for the device to say which scale holds.
        let scaled = action.as_ref().and_then(Action::point).and_then(|name| self.context.profile.point(name));
        pending |= !self.scaled && scaled.is_some_and(|point| point.rules.scale.is_some());
        steps.push(match action.filter(|_| !pending) {
            Some(action) => Step { place: entry.place.clone(), action, watch, warn_only, because, finding, mark },
            None => self.defer(entry, outer, false)?,
        });
        Ok(())
    }

    fn action(&mut self, entry: &Entry, scope: &Scope, pending: &mut bool) -> Result<Option<Action>, Diagnostic> {
        let simple: [(&OptionalNode, Parser); 20] = [
            (&entry.read, action::read),
            (&entry.write, action::write),
            (&entry.send, action::send),
            (&entry.pipeline, action::pipeline),
            (&entry.poll, action::poll),
            (&entry.compare_reads, action::compare_reads),
            (&entry.wait, action::wait),
            (&entry.skip, action::skip),
            (&entry.disconnect, action::disconnect),
            (&entry.power, bench_steps::power),
            (&entry.link, bench_steps::link),
            (&entry.drive, bench_steps::drive),
            (&entry.set, bench_steps::set),
            (&entry.inject, bench_steps::inject),
            (&entry.action, bench_steps::action),
            (&entry.capture, bench_steps::capture),
            (&entry.measure, bench_steps::measure),
            (&entry.provided, bench_steps::provided),
            (&entry.probe, bench_steps::probe),
            (&entry.ask, bench_steps::ask),
        ];
        let given = simple.iter().map(|(given, _)| *given).chain([&entry.keep, &entry.check, &entry.call]);
        if given.filter_map(OptionalNode::node).count() + usize::from(!entry.steps.is_empty()) != 1 {
            let hint = "start each step with a dash; `keep` and `expect` go inside `read`, `write` or `send`";
            return Err(entry.error("a step must do exactly one thing").hint(hint));
        }
        if let Some((given, parser)) = simple.iter().find(|(given, _)| given.node().is_some()) {
            return self.argument(given, scope, pending, |node| parser(self.context, node));
        }
        if let Some(node) = entry.check.node() {
            let expression = if let Node::Text(text) = &node.value { text.as_str() } else { "" };
            return Ok(self.argument(&entry.check, scope, pending, truth)?.map(|holds| Action::Check {
                holds,
                expression: expression.trim_matches(|c: char| c.is_whitespace() || "{}".contains(c)).to_owned(),
                witnesses: if holds { String::new() } else { Evaluator::new(scope, self.kept()).witnesses(expression) },
            }));
        }
        if let Some(node) = entry.keep.node() {
            let value = |(name, node): &(Located<String>, Located<Node>)| {
                Ok(Evaluator::new(scope, self.kept()).value(node)?.map(|value| (name.value.clone(), value)))
            };
            let values: Vec<_> = node.entries()?.iter().map(value).collect::<Result<_, Diagnostic>>()?;
            return Ok(values.into_iter().collect::<Option<_>>().map(Action::Keep));
        }
        let procedures = self.procedures;
        Ok(Some(match entry.call.node() {
            None => Action::Group(self.steps(&entry.steps, scope)?),
            Some(name) => Action::Call(self.steps(called(procedures, name, &entry.with)?, scope)?),
        }))
    }

    /// Notes a write whose arguments are pending, with its addresses if those are not.
    fn foresee(&mut self, entry: &Entry, scope: &Scope) {
        let resolved = |node: &Located<Node>| Evaluator::new(scope, self.kept()).resolve(node).ok();
        let planned = match (entry.write.node(), entry.send.node().or(entry.pipeline.node())) {
            (Some(write), _) => {
                resolved(write).and_then(|node| Arguments { node: &node }.selection(&self.context.profile).ok())
            }
            (None, Some(_)) => None,
            (None, None) => return,
        };
        self.needs.planned.push(Planned::unsettled(planned.map(|selection| selection.span), &entry.place));
    }

    fn learn(&mut self, action: &Action, place: &Place) {
        let named = action.point().and_then(|name| self.context.profile.point(name));
        self.needs
            .governed
            .extend(named.filter(|point| !point.rules.governors.is_empty()).map(|point| point.name.clone()));
        let sent = |sending: &SendStep| Planned::of_sending(sending, self.context.framing, place);
        let planned: Vec<Planned> = match action {
            Action::Send(sending) => sent(sending).into_iter().collect(),
            Action::Pipeline { requests, .. } => requests.iter().filter_map(sent).collect(),
            Action::Write(write) => Planned::of_write(write, place),
            Action::Bench(step) => return self.needs.note(step, self.context, place),
            Action::Wait(time) => return self.needs.seconds += time.as_secs_f64(),
            _ => return,
        };
        self.needs.writes |= !planned.is_empty();
        self.needs.footprint.extend(planned.iter().flat_map(|write| &write.spans));
        self.needs.planned.extend(planned);
    }

    /// A measurement needs an earlier capture and earlier marks. A step whose turn has come finds that out as it runs.
    fn check_sequence(&mut self, entry: &Entry, action: &Action) -> Result<(), Diagnostic> {
        let (marks, outputs) = match action {
            Action::Bench(BenchStep::Capture { outputs, .. }) => {
                self.captured.clone_from(outputs);
                return Ok(());
            }
            Action::Bench(BenchStep::Provided { since, until, .. }) => (vec![since, until], Vec::new()),
            Action::Bench(BenchStep::Measure { output, since, .. }) => match since {
                Since::Nothing => (Vec::new(), vec![output]),
                Since::Mark(mark) => (vec![mark], vec![output]),
                Since::Output(other) => (Vec::new(), vec![output, other]),
            },
            _ => return Ok(()),
        };
        match (
            marks.iter().find(|mark| !self.marks.contains(**mark)),
            outputs.iter().find(|output| !self.captured.contains(output)),
        ) {
            _ if self.in_turn => Ok(()),
            (Some(mark), _) => Err(entry
                .error(format!("no earlier step has `mark: {mark}`"))
                .hint("add it to the step whose time counts")),
            (_, Some(output)) => Err(entry
                .error(format!("{output} is not being captured"))
                .hint("put a `capture` step before what it should record")),
            (None, None) => Ok(()),
        }
    }

    /// Notes what a step needs and keeps, which shows even while its arguments are pending.
    fn announce(&mut self, entry: &Entry) -> Result<(), Diagnostic> {
        self.needs.writes |= entry.write.node().is_some();
        let asked = [
            (&entry.power, Capability::Power),
            (&entry.link, Capability::NetworkLink),
            (&entry.capture, Capability::ProbeOutput),
            (&entry.probe, Capability::ProbeOutput),
            (&entry.ask, Capability::Operator),
            (&entry.drive, Capability::DriveInput),
            (&entry.set, Capability::SetSensor),
            (&entry.inject, Capability::InjectError),
            (&entry.action, Capability::NamedAction),
        ];
        self.needs
            .capabilities
            .extend(asked.iter().filter(|(given, _)| given.node().is_some()).map(|(_, asked)| *asked));
        let piped = entry.pipeline.node().and_then(|node| node.get("requests")).map_or(&[][..], Located::one_or_many);
        let keeping = [&entry.read, &entry.write, &entry.send, &entry.poll]
            .into_iter()
            .filter_map(OptionalNode::node)
            .chain(piped);
        let listed = entry.keep.node().map(Located::entries).transpose()?.unwrap_or_default();
        let listed = listed.iter().map(|(name, _)| name.place.holding(Node::Text(name.value.clone())));
        for name in keeping.filter_map(|node| node.get("keep")).cloned().chain(listed) {
            self.names.insert(action::kept_name(&name)?, None);
        }
        Ok(())
    }
}

fn called<'a>(procedures: &'a Procedures, name: &Located<Node>, with: &OptionalNode) -> Result<&'a Steps, Diagnostic> {
    let text = name.text()?;
    let procedure = procedures.get(text).ok_or_else(|| {
        let unknown = name.error(format!("unknown procedure `{text}`")).hint("define it under `procedures:`");
        unknown.suggest(text, procedures.keys().collect::<BTreeSet<_>>())
    })?;
    match procedure.takes.iter().find(|taken| with.node().and_then(|with| with.get(taken)).is_none()) {
        Some(taken) => {
            Err(name.error(format!("`{text}` takes `{taken}`")).hint(format!("add `with: {{ {taken}: ... }}`")))
        }
        None => Ok(&procedure.steps),
    }
}
