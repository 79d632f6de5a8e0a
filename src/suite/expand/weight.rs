//! Takes an expanded step; gives about the bytes that it takes, so that an expansion can end before memory does.
//!
//! What a step holds just as its file or an expression gave it was counted when that was evaluated. This counts what
//! a few words can make large, such as one value for each element of an array.

use crate::profile::{Codec, Scalar};
use crate::source::value_weight;
use crate::suite::selection::Selection;
use crate::suite::step::{Action, Read, SendStep, Step, Watch};

/// A list of steps may be half empty, and is copied once.
pub const STEP: usize = 2 * size_of::<Step>();

/// The steps inside a group have been counted by themselves.
pub fn of_step(action: Option<&Action>, watch: Option<&Watch>) -> usize {
    let own = match action {
        Some(Action::Read(read) | Action::Poll { read, .. }) => of_read(read),
        Some(Action::Write(write)) => {
            let texts: usize = write.values.iter().map(text_length).sum();
            let lists = of_list(&write.values) + of_list(&write.requests);
            of_selection(&write.selection) + write.expect.weight() + lists + texts
        }
        Some(Action::Send(request)) => of_request(request),
        Some(Action::Pipeline { requests, .. }) => requests.iter().map(of_request).sum(),
        Some(Action::Check { expression, values_used, .. }) => expression.len() + values_used.len(),
        Some(Action::Keep(values)) => values.iter().map(|(name, _)| size_of::<String>() + name.len()).sum(),
        _ => 0,
    };
    STEP + own + watch.map_or(0, |watch| of_list(&watch.spans))
}

/// Whether a step keeps a value that is larger than any reply.
pub fn keeps_much(step: &Step) -> bool {
    const MUCH: usize = 50_000;
    matches!(&step.action, Action::Keep(values) if values.iter().any(|(_, value)| value_weight(value) > MUCH))
}

fn of_read(read: &Read) -> usize {
    of_selection(&read.selection) + of_list(&read.requests) + read.expect.weight()
}

fn of_request(request: &SendStep) -> usize {
    size_of::<SendStep>() + request.spec.pdu.len() + request.expect.weight()
}

fn of_selection(selection: &Selection) -> usize {
    let Codec { labels, unit, .. } = &*selection.codec;
    let texts: usize = labels.iter().map(|(_, label)| label).chain(unit).map(|text| 32 + text.len()).sum();
    size_of::<Codec>() + of_list(labels) + texts
}

fn text_length(value: &Scalar) -> usize {
    if let Scalar::Text(text) = value { text.len() } else { 0 }
}

fn of_list<T>(list: &Vec<T>) -> usize {
    size_of::<T>() * list.capacity()
}
