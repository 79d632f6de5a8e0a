//! What the bench offers for a job, and what it means for a case when it fails at it.

use std::fmt::Display;

use crate::profile::{InstrumentLimits, Resource, Terminal};
use crate::record::{Finding, Verdict};
use crate::run::stop::Stop;
use crate::suite::Context;
use crate::wire::Span;

/// Skips the case if the bench has nothing for it.
pub fn limits_of<'c>(context: &'c Context, resource: &Resource) -> Result<&'c InstrumentLimits, Stop> {
    context.bench.get(resource).ok_or_else(|| Stop::skip(format!("the bench cannot {resource}")))
}

/// The address at which the device shows one of its own terminals.
pub fn address_of(context: &Context, terminal: &Terminal) -> Option<Span> {
    Some(context.profile.point(&terminal.point)?.element_span(terminal.index))
}

/// An instrument's fault is never the device's, so it is an error and no failure.
pub fn bench_failed(resource: &Resource, cause: impl Display) -> Stop {
    let finding = Finding::new(Verdict::Error, "").named(&format!("the bench failed to {resource}"));
    Stop::found(finding.detail(cause.to_string()))
}
