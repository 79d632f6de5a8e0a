//! `read` and `poll`: values are read and held against what the step expects.

use std::rc::Rc;
use std::time::Duration;

use minijinja::Value;

use super::context::StepContext;
use crate::profile::Scalar;
use crate::record::Finding;
use crate::run::client::RequestOptions;
use crate::run::exchange::Exchange;
use crate::run::judge::{self, Values, WrongRead};
use crate::run::stop::{StepResult, Stop};
use crate::source::expression::missing;
use crate::suite::Read;

/// The replies to a read's requests, up to the first that brought no values.
struct Replies {
    /// There are none unless all of them came.
    cells: Option<Vec<u16>>,
    exchanges: Vec<Rc<Exchange>>,
}

pub async fn read(cx: &mut StepContext<'_, '_>, read: &Read) -> StepResult {
    let replies = fetch(cx, read, cx.request_options(&read.expect)).await?;
    if !read.expect.demands_success()
        && let Some(last) = replies.exchanges.last()
    {
        cx.observe_reply(last);
    }
    conclude(cx, read, replies).await
}

/// Until the time is up, a silence or an exception only means "not yet".
pub async fn poll(cx: &mut StepContext<'_, '_>, read: &Read, within: Duration, every: Duration) -> StepResult {
    let deadline = cx.device.now() + within;
    let mut went_unanswered = false;
    let mut result = loop {
        let asked = cx.device.now();
        let is_last_chance = asked >= deadline;
        let mut options = cx.request_options(&read.expect);
        options.skip_liveness_check |= !is_last_chance;
        let replies = fetch(cx, read, options).await?;
        if is_last_chance || check(cx, read, &replies).is_ok() {
            break conclude(cx, read, replies).await;
        }
        went_unanswered |= replies.exchanges.iter().any(|exchange| exchange.reply.is_none());
        cx.stimuli.wait_until(cx.device, deadline.min(asked + every)).await?;
    };
    // The replies to those requests may still come.
    if went_unanswered {
        cx.device.client.resync_after(2 * cx.device.client.timeout());
    }
    if let Err(Stop::Unmet(finding)) = &mut result {
        finding.details.push(format!("it was still so after {within:?}"));
    }
    result
}

async fn fetch(cx: &mut StepContext<'_, '_>, read: &Read, options: RequestOptions) -> Result<Replies, Stop> {
    let mut cells = Vec::new();
    let mut exchanges = Vec::new();
    for span in &read.requests {
        let exchange = cx.device.client.read(*span, options).await?;
        let exchange = cx.device.registers.malformed().vet(exchange);
        judge::check_form(&exchange)?;
        let more = exchange.cells(*span);
        exchanges.push(exchange);
        let Some(more) = more else { break };
        cells.extend(more);
    }
    let is_whole = cells.len() == read.selection.span.count as usize;
    Ok(Replies { cells: is_whole.then_some(cells), exchanges })
}

/// Gives a warning if the outcome is acceptable only with one.
fn check(cx: &StepContext<'_, '_>, read: &Read, replies: &Replies) -> Result<Option<Finding>, Stop> {
    let Some(last) = replies.exchanges.last() else { return Ok(None) };
    let values = replies.cells.as_deref().map(|cells| Values { codec: &read.selection.codec, cells });
    judge::check_reply(cx.device.registers.known(), &read.expect, last, values)
}

async fn conclude(cx: &mut StepContext<'_, '_>, read: &Read, replies: Replies) -> StepResult {
    keep_values(cx, read, replies.cells.as_deref());
    match check(cx, read, &replies) {
        Ok(None) => Ok(()),
        Ok(Some(warning)) => {
            cx.add_finding(warning);
            Ok(())
        }
        Err(Stop::Unmet(_)) if only_repeats_an_excused_finding(cx, read, &replies) => Ok(()),
        Err(Stop::Unmet(finding)) => Err(Stop::unmet(Box::pin(explain(cx, read, &replies, *finding)).await?)),
        Err(other) => Err(other),
    }
}

fn only_repeats_an_excused_finding(cx: &StepContext<'_, '_>, read: &Read, replies: &Replies) -> bool {
    let Some(cells) = &replies.cells else { return false };
    WrongRead { read, cells, exchanges: &replies.exchanges }.follows_from_excused(cx.log.writes())
}

/// Finds the cause behind a read that is not as expected.
async fn explain(
    cx: &mut StepContext<'_, '_>,
    read: &Read,
    replies: &Replies,
    finding: Finding,
) -> Result<Finding, Stop> {
    let device = &mut *cx.device;
    if let Some(cells) = &replies.cells {
        let wrong = WrongRead { read, cells, exchanges: &replies.exchanges };
        let explained = judge::explain_wrong_value(device.profile(), &wrong, cx.log.writes(), device.backup.saved());
        return Ok(explained.unwrap_or(finding));
    }
    match replies.exchanges.last() {
        Some(refused) if read.expect.demands_success() => {
            device.registers.explain_refusal(&mut device.client, finding, refused).await
        }
        _ => Ok(finding),
    }
}

/// Gives the values to the step's `keep`, and to the record's list of the values that were found.
fn keep_values(cx: &mut StepContext<'_, '_>, read: &Read, cells: Option<&[u16]>) {
    let profile = cx.device.profile();
    let selection = &read.selection;
    let codec = &selection.codec;
    let raw_values = || cells.unwrap_or_default().chunks(codec.width() as usize).map(|cells| codec.decode(cells));
    if let Some(name) = &read.keep {
        let as_value = |raw: Scalar| codec.engineering(&raw).to_value();
        let value = if selection.single || cells.is_none() {
            raw_values().next_back().map_or_else(missing::value, as_value)
        } else {
            Value::from(raw_values().map(as_value).collect::<Vec<_>>())
        };
        cx.keep(name, value);
    }
    let point = selection.point.as_ref().and_then(|name| profile.point(name));
    if cx.is_read_only() && codec.bits.is_none() && point.is_some_and(|point| point.is_stable()) {
        for (index, raw) in raw_values().enumerate() {
            let name_and_value = || (selection.name_of(profile, index), codec.show(&raw));
            cx.log.add_value_found(selection.element_span(index), name_and_value);
        }
    }
}
