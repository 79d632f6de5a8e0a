//! Takes the name that a bench step gives; finds the terminal of the device that it stands for.

use super::kind::Parsed;
use crate::profile::{Point, Terminal, TerminalKind};
use crate::source::{Located, Node};
use crate::suite::context::Context;

pub fn located_text(node: &Located<Node>) -> Parsed<Located<String>> {
    Ok(node.place.holding(node.text()?.to_owned()))
}

pub fn one_terminal<'a>(
    context: &'a Context,
    name: &Located<Node>,
    index: Option<&Located<Node>>,
    side: TerminalKind,
) -> Parsed<(&'a Point, Terminal)> {
    let (_, point, mut all) = context.profile.find_terminals(&located_text(name)?, &[side])?;
    match index {
        Some(index) => Ok((point, all.swap_remove(index.integer(0..=all.len() - 1)?))),
        None if all.len() == 1 => Ok((point, all.swap_remove(0))),
        None => Err(name.error("this needs one terminal").hint("give an `index`, or write NAME[0]")),
    }
}
