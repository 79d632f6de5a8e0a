//! `send`, `pipeline` and `disconnect`: requests that a step spells out, and their connection.

use std::rc::Rc;
use std::time::Duration;

use minijinja::{Value, context};

use super::assumptions::{self, Explanation};
use super::context::StepContext;
use super::size_search;
use crate::record::Verdict;
use crate::run::backup::StepRequest;
use crate::run::client::RequestOptions;
use crate::run::exchange::{Exchange, Excused, SentWrite};
use crate::run::judge;
use crate::run::stop::{StepResult, Stop};
use crate::suite::{Expect, Outcome, RequestSpec, SendStep};
use crate::wire::{Span, identification_objects};

pub async fn send(cx: &mut StepContext<'_, '_>, step: &SendStep) -> StepResult {
    let mut options = cx.request_options(&step.expect);
    options.skip_liveness_check |= !step.probe;
    options.timeout = step.timeout;
    options.provokes = true;
    let exchange = request(cx, &step.spec, &step.expect, options).await?;
    // Nobody knows what a device makes of an odd request, even of one that should only read.
    cx.device.registers.forget();
    cx.observe_reply(&exchange);
    let exchange = overlook_known_defect(cx, exchange, &step.expect);
    conclude(cx, &exchange, &step.expect, step.keep.as_deref())
}

pub async fn pipeline(cx: &mut StepContext<'_, '_>, steps: &[SendStep], in_one_segment: bool) -> StepResult {
    let requests: Vec<StepRequest<'_>> = steps
        .iter()
        .map(|step| StepRequest { spec: &step.spec, must_succeed: step.expect.demands_success() })
        .collect();
    let device = &mut *cx.device;
    let mut exchanges =
        device.backup.send_pipeline(&mut device.client, &mut device.registers, &requests, in_one_segment).await?;
    for (request, exchange) in requests.iter().zip(&exchanges) {
        if let Some(write) = SentWrite::of(exchange, request.must_succeed) {
            cx.log.add_write(write);
        }
    }
    for (step, exchange) in steps.iter().zip(&mut exchanges) {
        *exchange = overlook_known_defect(cx, exchange.clone(), &step.expect);
    }
    // A malformed reply explains the others, so it is reported first.
    for (step, exchange) in steps.iter().zip(&exchanges).filter(|(_, exchange)| !exchange.defects().is_empty()) {
        judge::check_reply(cx.device.registers.known(), &step.expect, exchange, None)?;
        judge::check_form(exchange)?;
    }
    for (step, exchange) in steps.iter().zip(&exchanges) {
        conclude(cx, exchange, &step.expect, step.keep.as_deref())?;
    }
    Ok(())
}

/// A read that is only the cargo of another test, such as one of framing, does not fail again for its form.
fn overlook_known_defect(cx: &mut StepContext<'_, '_>, exchange: Rc<Exchange>, expect: &Expect) -> Rc<Exchange> {
    let malformed = cx.device.registers.malformed();
    malformed.note_other_step();
    let is_about_bytes = |outcome: &Outcome| matches!(outcome, Outcome::Pdu(_) | Outcome::Frame(_));
    if expect.0.iter().any(|alternative| is_about_bytes(&alternative.outcome)) {
        return exchange;
    }
    malformed.mend_if_known(exchange)
}

pub async fn disconnect(cx: &mut StepContext<'_, '_>, abruptly: bool) -> StepResult {
    let device = &mut *cx.device;
    // Junk behind the last reply would be lost with the connection.
    device.client.drain(Duration::ZERO).await?;
    device.client.disconnect(abruptly);
    device.client.note_disturbance(if abruptly { "a TCP reset" } else { "a closed connection" });
    device.registers.forget();
    Ok(())
}

/// Sends a request that may write.
pub async fn request(
    cx: &mut StepContext<'_, '_>,
    spec: &RequestSpec,
    expect: &Expect,
    options: RequestOptions,
) -> Result<Rc<Exchange>, Stop> {
    let must_succeed = expect.demands_success();
    let device = &mut *cx.device;
    let request = StepRequest { spec, must_succeed };
    let exchange = device.backup.send(&mut device.client, &mut device.registers, request, options).await?;
    let mut written = None;
    if let Some(write) = SentWrite::of(&exchange, must_succeed) {
        written = Some(write.written.span);
        cx.log.add_write(write);
    }
    if exchange.is_accepted() {
        return Ok(exchange);
    }
    Box::pin(size_search::search(cx, &exchange, expect)).await?;
    let is_too_long = cx.device.registers.known().caps.exceeded_by(&exchange.request.pdu).is_some();
    let is_refused_for_its_values = exchange.is_refused() && exchange.defects().is_empty() && !is_too_long;
    if let Some(span) = written
        && must_succeed
        && is_refused_for_its_values
    {
        Box::pin(allow_for_assumptions(cx, &exchange, span)).await?;
    }
    Ok(exchange)
}

/// A refusal may mean that the profile's guess is wrong, and not the device.
async fn allow_for_assumptions(cx: &mut StepContext<'_, '_>, refused: &Exchange, span: Span) -> StepResult {
    match assumptions::explain_refusal(cx, refused, span).await? {
        Explanation::Assumed(warning) => {
            cx.add_finding(warning);
            cx.log.excuse_write(refused, Excused::ByAssumption);
            Ok(())
        }
        Explanation::Dead(finding) if finding.verdict == Verdict::Fail => Err(Stop::unmet(finding)),
        Explanation::Dead(inconclusive) => Err(Stop::found(inconclusive)),
        Explanation::None => Ok(()),
    }
}

/// Keeps the reply if the step wants it, and judges it.
pub fn conclude(cx: &mut StepContext<'_, '_>, exchange: &Exchange, expect: &Expect, keep: Option<&str>) -> StepResult {
    if let Some(name) = keep {
        cx.keep(name, reply_value(exchange));
    }
    if cx.log.is_excused(exchange) {
        return Ok(());
    }
    if let Some(warning) = judge::check_reply(cx.device.registers.known(), expect, exchange, None)? {
        cx.add_finding(warning);
    }
    Ok(())
}

/// What `keep` holds of a reply.
fn reply_value(exchange: &Exchange) -> Value {
    let bytes = |bytes: &[u8]| Value::from(bytes.iter().map(|byte| Value::from(*byte)).collect::<Vec<_>>());
    let pdu = exchange.pdu().unwrap_or_default();
    let objects = identification_objects(pdu)
        .into_iter()
        .map(|(id, text)| (id.to_string(), String::from_utf8_lossy(text).into_owned()));
    context! {
        silent => exchange.reply.is_none(),
        normal => exchange.is_accepted(),
        exception => exchange.exception(),
        pdu => bytes(pdu),
        frame => bytes(exchange.reply.as_ref().map_or(&[], |reply| &reply.bytes)),
        delay => exchange.reply.as_ref().map(|reply| reply.delay.as_secs_f64()),
        objects => Value::from_pairs(objects),
    }
}
