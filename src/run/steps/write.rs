//! `write`: values are encoded, and sent in as many requests as the device needs.

use super::context::StepContext;
use super::send;
use crate::run::stop::{StepResult, Stop};
use crate::suite::{RequestSpec, Write};
use crate::wire::pdu;

pub async fn write(cx: &mut StepContext<'_, '_>, write: &Write) -> StepResult {
    let cells = encode(cx, write).await?;
    let mut unsent = &cells[..];
    for part in &write.requests {
        let (own, rest) = unsent.split_at(unsent.len().min(part.count as usize));
        unsent = rest;
        let spec = RequestSpec::plain(match write.also_reads {
            Some(read) => pdu::read_write(read, part.address, own),
            None => pdu::write(write.function, part.address, own),
        });
        let exchange = send::request(cx, &spec, &write.expect, cx.request_options(&write.expect)).await?;
        // A write of some bits carries the device's other bits too, which differ from unit to unit.
        if !write.expect.demands_success() && write.selection.codec.bits.is_none() {
            cx.observe_reply(&exchange);
        }
        send::conclude(cx, &exchange, &write.expect, write.keep.as_deref())?;
    }
    Ok(())
}

/// A value that takes only some bits of a register leaves the others as they are now.
async fn encode(cx: &mut StepContext<'_, '_>, write: &Write) -> Result<Vec<u16>, Stop> {
    let span = write.selection.span;
    let codec = &write.selection.codec;
    let present = if codec.bits.is_some() {
        let options = cx.usual_request_options();
        Box::pin(cx.device.registers.must_read(&mut cx.device.client, span, options)).await?
    } else {
        vec![0; span.count as usize]
    };
    let elements = write.values.iter().zip(present.chunks(codec.width() as usize));
    Ok(elements.flat_map(|(raw, present)| codec.encode_over(raw, present)).collect())
}
