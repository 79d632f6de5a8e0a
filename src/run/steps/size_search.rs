//! Takes a step's request that the device has turned down; finds out whether that was for its size. What it finds
//! goes to the registers, and the judge then names every finding over that limit alike.

use super::context::StepContext;
use crate::profile::{Point, Profile};
use crate::run::backup::StepRequest;
use crate::run::client::RequestOptions;
use crate::run::device::Device;
use crate::run::exchange::Exchange;
use crate::run::judge;
use crate::run::registers::{Bisection, FINDING_THE_CAUSE};
use crate::run::stop::{StepResult, Stop};
use crate::suite::{Expect, RequestSpec};
use crate::wire::{Span, pdu, written_by};

pub async fn search(cx: &mut StepContext<'_, '_>, exchange: &Exchange, expect: &Expect) -> StepResult {
    let device = &mut *cx.device;
    let is_unmet = matches!(judge::check_reply(device.registers.known(), expect, exchange, None), Err(Stop::Unmet(_)));
    let is_plain = exchange.is_regular() && exchange.oddity.is_empty();
    if !is_unmet || !is_plain || !device.registers.may_be_over_a_limit(&mut device.client, exchange) {
        return Ok(());
    }
    let Some(written) = written_by(&exchange.request.pdu) else {
        if expect.demands_success() {
            device.registers.search_read(&mut device.client, exchange).await?;
        }
        return Ok(());
    };
    let is_sound = judge::written_quantity(&exchange.request.pdu) == Some(written.cells.len() as u32);
    if !is_sound || judge::has_bad_quantity(device.profile(), exchange) {
        return Ok(());
    }
    let Some(block) = block_to_try(device.profile(), written.span) else { return Ok(()) };
    match search_write(device, exchange.function(), block).await {
        // The step has its finding, whether or not the budget and the saved values allow for the search.
        Err(Stop::Unmet(_) | Stop::Found(_)) if device.client.gone().is_none() => Ok(()),
        result => result,
    }
}

/// As many plain settings as `refused` has addresses, and as far as can be the same ones.
fn block_to_try(profile: &Profile, refused: Span) -> Option<Span> {
    let is_harmless = |point: &Point| point.is_plain_setting() && point.side_effect.is_none();
    let run = profile.runs(refused.table, is_harmless).into_iter().find(|run| run.contains(refused.address))?;
    let start = run.end().saturating_sub(refused.count).clamp(run.address.into(), refused.address.into());
    let start = profile.value_span(run.table, start as u16).address;
    let block = *profile.split(Span::new(run.table, start, run.end() - u32::from(start)), refused.count).first()?;
    (profile.values_in(block).len() > 1).then_some(block)
}

/// It writes only what the addresses hold already, so it changes nothing, and no value can be what is refused.
async fn search_write(device: &mut Device<'_>, function: u8, block: Span) -> StepResult {
    if !device.registers.write_searches().is_worthwhile(function, block.count) {
        return Ok(());
    }
    let reads = device.profile().reads_of(block);
    let Some(cells) = device.look(&reads, FINDING_THE_CAUSE).await?.cells(block) else { return Ok(()) };
    let rewrite = |span: Span| {
        let offset = usize::from(span.address - block.address);
        RequestSpec::plain(pdu::write(function, span.address, &cells[offset..][..span.count as usize]))
    };
    if is_taken(device, &rewrite(block)).await? {
        device.registers.write_searches().note_taken(function, block.count);
        return Ok(());
    }
    device.registers.write_searches().note_search(function);
    let Some(mut search) = Bisection::of_refused(device.profile(), block) else { return Ok(()) };
    while let Some(span) = search.next_try() {
        search.note_try(is_taken(device, &rewrite(span)).await?);
    }
    if let Some(span) = search.cross_check()
        && is_taken(device, &rewrite(span)).await?
    {
        device.registers.note_cap(function, search.cap());
    }
    Ok(())
}

async fn is_taken(device: &mut Device<'_>, spec: &RequestSpec) -> Result<bool, Stop> {
    let request = StepRequest { spec, must_succeed: true };
    let options = RequestOptions { allows_silence: true, ..RequestOptions::for_purpose(FINDING_THE_CAUSE) };
    Ok(device.backup.send(&mut device.client, &mut device.registers, request, options).await?.is_accepted())
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::{holding, profile};

    /// The plain settings are at 0 to 9, of which 8 and 9 are one value.
    #[rstest]
    #[case(holding(2, 4), Some(holding(2, 4)))]
    #[case::off_the_end(holding(6, 6), Some(holding(4, 6)))]
    #[case::longer_than_the_run(holding(0, 20), Some(holding(0, 10)))]
    #[case::one_value(holding(8, 2), None)]
    #[case::a_hazard(holding(20, 2), None)]
    fn only_plain_settings_are_written(#[case] refused: Span, #[case] block: Option<Span>) {
        assert_eq!(block_to_try(&profile(), refused), block);
    }
}
