//! The kinds of step. Each file has the keys, the parser, the effects and the description of one kind or of a few.
//!
//! A new kind goes into `KINDS`, and gets a variant of `Action` or `BenchStep`. The compiler then asks for its arms in
//! `effects` and `describe`, and in the runner.

mod flow;
mod kind;
mod measure;
mod read;
mod second_client;
mod send;
mod stimulus;
mod terminal;
mod values;
mod write;

pub use kind::{Description, Parser, StepKind, Writes};

use super::context::Context;
use super::effect::Effect;
use super::entry::StepEntry;
use super::step::{Action, BenchStep};
use crate::profile::Resource;
use crate::source::{Located, Node, Place};

pub static KINDS: &[StepKind] = &[
    read::READ,
    write::WRITE,
    send::SEND,
    send::PIPELINE,
    second_client::SECOND_CLIENT,
    read::POLL,
    read::COMPARE_READS,
    flow::WAIT,
    values::KEEP,
    values::CHECK,
    flow::SKIP,
    flow::DISCONNECT,
    stimulus::POWER,
    stimulus::DRIVE,
    stimulus::SET,
    stimulus::INJECT,
    stimulus::ACTION,
    stimulus::LINK,
    measure::CAPTURE,
    measure::MEASURE,
    measure::PROVIDED,
    measure::PROBE,
    flow::ASK,
];

/// The kind of an entry and its arguments, unless it is a group or a call.
pub fn kind_of(entry: &StepEntry) -> Option<(&'static StepKind, &Located<Node>)> {
    let (name, arguments) = entry.actions.first()?;
    Some((KINDS.iter().find(|kind| kind.key.name == *name)?, arguments))
}

/// What an action writes and needs.
#[deny(clippy::wildcard_enum_match_arm)]
pub fn effects(action: &Action, context: &Context, place: &Place) -> Vec<Effect> {
    match action {
        Action::Read(read) | Action::Poll { read, .. } => read::effects(read),
        Action::Write(write) => write::effects(write, place),
        Action::Send(request) => send::effects(std::slice::from_ref(request), context, place),
        Action::Pipeline { requests, .. } => send::effects(requests, context, place),
        Action::Wait(time) => vec![Effect::Waits(*time)],
        Action::CompareReads { .. }
        | Action::SecondClient { .. }
        | Action::Keep(_)
        | Action::Check { .. }
        | Action::Skip(_)
        | Action::Disconnect { .. } => Vec::new(),
        Action::Bench(step) => match step {
            BenchStep::Stimulate(stimulus) => stimulus.resource().into_iter().map(Effect::Uses).collect(),
            BenchStep::Burst { terminal, count, background } => {
                vec![Effect::Pulses { terminal: terminal.clone(), count: *count, background: *background }]
            }
            BenchStep::Capture { outputs, shortest } => {
                vec![Effect::Captures { outputs: outputs.clone(), shortest: *shortest }]
            }
            BenchStep::Measure { output, since, .. } => measure::effects(output, since),
            BenchStep::Provided { since, until, .. } => {
                vec![Effect::NeedsMark(since.clone()), Effect::NeedsMark(until.clone())]
            }
            BenchStep::Probe { output, .. } => vec![Effect::Uses(Resource::Probe(output.clone()))],
            BenchStep::Ask { name, .. } => vec![Effect::Uses(Resource::Question(name.clone()))],
        },
        // The steps inside these have declared their own.
        Action::Group(_) | Action::Repeat(..) | Action::Call(_) | Action::Deferred(_) => Vec::new(),
    }
}

/// What an action does in words, without the steps inside it.
#[deny(clippy::wildcard_enum_match_arm)]
pub fn describe(action: &Action, context: &Context) -> Description {
    let profile = &context.profile;
    match action {
        Action::Read(read) => read::describe(read, profile),
        Action::Poll { read, within, every } => read::describe_poll(read, *within, *every, profile),
        Action::CompareReads { block, sizes } => read::describe_comparison(*block, sizes, profile),
        Action::Write(write) => write::describe(write, profile),
        Action::Send(request) => send::describe(request),
        Action::Pipeline { requests, together } => send::describe_pipeline(requests, *together),
        Action::SecondClient { request, both_served } => second_client::describe(request, *both_served),
        Action::Wait(time) => Description::new(format!("wait {time:?}")),
        Action::Keep(values) => values::describe_keep(values),
        Action::Check { holds, expression, .. } => values::describe_check(expression, *holds),
        Action::Skip(reason) => Description::new(format!("skip the case: {reason}")),
        Action::Disconnect { abruptly } => flow::describe_disconnect(*abruptly),
        Action::Bench(step) => match step {
            BenchStep::Stimulate(stimulus) => stimulus::describe(stimulus),
            BenchStep::Burst { terminal, count, background } => stimulus::describe_burst(terminal, *count, *background),
            BenchStep::Capture { outputs, shortest } => measure::describe_capture(outputs, *shortest),
            BenchStep::Measure { quantity, output, since, limits } => {
                measure::describe(*quantity, output, since, limits)
            }
            BenchStep::Provided { since, until, limits } => measure::describe_provided(since, until, limits),
            BenchStep::Probe { output, level, within } => measure::describe_probe(output, *level, *within),
            BenchStep::Ask { name, says } => flow::describe_question(name, says),
        },
        Action::Group(_) | Action::Call(_) => Description::new("as a group"),
        Action::Repeat(times, _) => Description::new(format!("{times} times")),
        Action::Deferred(_) => Description::new("at run time"),
    }
}
