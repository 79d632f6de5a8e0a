//! Turns the arguments of one kind of step, with their expressions resolved, into an action.

use std::time::Duration;

use super::keys;
use super::selection::Arguments;
use super::step::{Action, Read, Write};
use super::{Context, Expect, SendStep};
use crate::profile::{LIMITS, Profile};
use crate::source::{Diagnostic, Located, Node};
use crate::wire::function::{MASK_WRITE, READ_WRITE};
use crate::wire::{Framing, Span, Table};

pub type Parser = fn(&Context, &Located<Node>) -> Result<Action, Diagnostic>;

pub fn kept_name(node: &Located<Node>) -> Result<String, Diagnostic> {
    let name = node.text()?;
    let usable = name.starts_with(|first: char| !first.is_ascii_digit())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if !usable || ["profile", "link", "bench", "now"].contains(&name) {
        return Err(node
            .error(format!("`{name}` cannot name a value"))
            .hint("use letters, digits and _, and no built-in name"));
    }
    Ok(name.to_owned())
}

/// A point is read in as many requests as the device needs; raw addresses in exactly one.
fn reading(profile: &Profile, arguments: &Arguments<'_>, expect: Option<&Located<Node>>) -> Result<Read, Diagnostic> {
    let mut selection = arguments.selection(profile)?;
    expect.map(|list| selection.fit(profile, list)).transpose()?;
    let span = selection.span;
    let requests = if selection.point.is_some() {
        profile.reads_of(span)
    } else {
        vec![one_request(span.table.read_function(), span, arguments)?]
    };
    let expect = Expect::parse(expect, Some(&selection))?;
    Ok(Read { selection, requests, expect, keep: arguments.get("keep").map(kept_name).transpose()? })
}

fn one_request(function: u8, span: Span, arguments: &Arguments<'_>) -> Result<Span, Diagnostic> {
    let most = LIMITS.iter().find(|entry| entry.1 == function).map_or(121, |entry| entry.2);
    if span.count > most.into() {
        let problem =
            arguments.node.error(format!("function {function} takes at most {most} addresses, not {}", span.count));
        return Err(problem.hint("use several steps, or `send` for a request that is meant to be wrong"));
    }
    Ok(span)
}

pub fn read(context: &Context, node: &Located<Node>) -> Result<Action, Diagnostic> {
    let arguments = Arguments::new(node, &keys::READ)?;
    reading(&context.profile, &arguments, arguments.get("expect")).map(Action::Read)
}

pub fn poll(context: &Context, node: &Located<Node>) -> Result<Action, Diagnostic> {
    let arguments = Arguments::new(node, &keys::POLL)?;
    let within = arguments.needs("within")?.duration()?;
    let every = arguments.get("every").map(Located::duration).transpose()?.unwrap_or(Duration::from_millis(20));
    let read = reading(&context.profile, &arguments, Some(arguments.needs("until")?))?;
    Ok(Action::Poll { read, within, every: every.max(Duration::from_micros(100)) })
}

pub fn write(context: &Context, node: &Located<Node>) -> Result<Action, Diagnostic> {
    let (profile, arguments) = (&context.profile, Arguments::new(node, &keys::WRITE)?);
    let mut selection = arguments.selection(profile)?;
    let table = selection.span.table;
    let Some((one, many)) = table.write_functions() else {
        return Err(node
            .error(format!("no function writes a {}", table.noun()))
            .hint("a bench can: see `drive` and `set`"));
    };
    let given = match (arguments.get("value"), arguments.get("values")) {
        (Some(given), None) | (None, Some(given)) => given,
        _ => {
            return Err(node
                .error("`write` takes either `value` or `values`")
                .hint("write `value: 7` or `values: [7, 8]`"));
        }
    };
    selection.fit(profile, given)?;
    let values: Vec<_> =
        given.one_or_many().iter().map(|value| selection.codec.parse(value)).collect::<Result<_, _>>()?;
    let values = values.iter().cycle().take(selection.elements()).cloned().collect();
    let span = selection.span;
    let function = match arguments.get("function") {
        None => profile.write_function(span).unwrap_or(if span.count > 1 { many } else { one }),
        Some(node) => match node.integer(1..=127)? {
            code if code > 4 && Table::of_function(code) == Some(table) => code,
            code => {
                return Err(node
                    .error(format!("function {code} does not write a {}", table.noun()))
                    .hint(format!("use {one} or {many}")));
            }
        },
    };
    let requests = match function {
        _ if span.end() > 0x1_0000 && function != many => {
            return Err(node.error("this write runs past address 65535").hint("use `send`"));
        }
        _ if function == one || function == MASK_WRITE => span.chunks(1).collect(),
        _ if selection.point.is_some() => {
            let read_limit = if function == READ_WRITE { profile.protocol.read_limit(table) } else { u32::MAX };
            profile.split(span, read_limit.min(profile.protocol.limit(function).works.into()))
        }
        _ => vec![one_request(function, span, &arguments)?],
    };
    let (expect, keep) =
        (Expect::parse(arguments.get("expect"), None)?, arguments.get("keep").map(kept_name).transpose()?);
    let readable = profile.points_of(table).iter().find(|point| point.is_surely_readable());
    let also_reads = readable.filter(|_| function == READ_WRITE).map(|point| point.element_span(0));
    Ok(Action::Write(Write { selection, values, function, also_reads, requests, expect, keep }))
}

pub fn send(context: &Context, node: &Located<Node>) -> Result<Action, Diagnostic> {
    Ok(Action::Send(SendStep::parse(node, context.framing)?.into()))
}

pub fn pipeline(context: &Context, node: &Located<Node>) -> Result<Action, Diagnostic> {
    let [requests, together] = node.fields(["requests", "together"])?;
    if context.framing != Framing::Tcp {
        return Err(node
            .error("only Modbus/TCP has several requests open at once")
            .hint("add `requires: [tcp]` to the case"));
    }
    let list = node.needs(requests, "requests")?;
    if !(1..=64).contains(&list.list()?.len()) {
        return Err(list.error("a pipeline holds 1 to 64 requests").hint("each is written like `send`"));
    }
    let requests =
        list.list()?.iter().map(|request| SendStep::parse(request, context.framing)).collect::<Result<_, _>>()?;
    Ok(Action::Pipeline { requests, together: together.map(Located::flag).transpose()?.unwrap_or(false) })
}

pub fn compare_reads(context: &Context, node: &Located<Node>) -> Result<Action, Diagnostic> {
    let arguments = Arguments::new(node, &["sizes"])?;
    let span = arguments.selection(&context.profile)?.span;
    let sizes =
        arguments.get("sizes").map(|sizes| sizes.one_or_many().iter().map(|size| size.integer(1..=2000)).collect());
    let block = one_request(span.table.read_function(), span, &arguments)?;
    Ok(Action::CompareReads { block, sizes: sizes.transpose()?.unwrap_or_else(|| vec![1]) })
}

pub fn wait(_: &Context, node: &Located<Node>) -> Result<Action, Diagnostic> {
    node.duration().map(Action::Wait)
}

pub fn skip(_: &Context, node: &Located<Node>) -> Result<Action, Diagnostic> {
    Ok(Action::Skip(node.text()?.to_owned()))
}

pub fn disconnect(_: &Context, node: &Located<Node>) -> Result<Action, Diagnostic> {
    Ok(Action::Disconnect { abruptly: node.choice(&[("close", false), ("reset", true)])? })
}

/// The addresses of `unchanged` and `read_back`: one selection or a list of them.
pub fn spans(profile: &Profile, node: &Located<Node>) -> Result<Vec<Span>, Diagnostic> {
    let span = |node: &Located<Node>| Ok(Arguments::new(node, &[])?.selection(profile)?.span);
    let spans: Vec<Span> = node.one_or_many().iter().map(span).collect::<Result<_, Diagnostic>>()?;
    Ok(profile.reads_over(spans))
}
