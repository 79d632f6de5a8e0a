//! Faults of one root that show in many functions: a small buffer, and no check of quantities.

use super::builder::Catalogue;
use crate::profile::{LIMITS, Limit};
use crate::sim::device::ILLEGAL_VALUE;
use crate::wire::{Table, pdu};

/// The bytes of a PDU that the small buffer holds.
const SMALL_BUFFER: usize = 64;

pub(super) fn add(list: &mut Catalogue<'_>) {
    let protocol = &list.profile.protocol;
    let overflows = |function: u8| {
        let most = list.longest_run(function).min(protocol.limit(function).works.into());
        protocol.supports(function) && pdu::packed_length(Table::Holding, most as usize) > SMALL_BUFFER
    };
    let has_long_pdus = [3, 4, 16].into_iter().any(overflows);
    let has_reads = (1..=4).any(|function| list.longest_run(function) > 0);
    list.fault("small-buffer", "refuses whatever takes a PDU of over 64 bytes")
        .when(has_long_pdus)
        .answer(|_, request| is_too_long(request).then(|| pdu::exception(request[0], ILLEGAL_VALUE)));
    list.fault("small-buffer-silent", "drops whatever takes a PDU of over 64 bytes")
        .when(has_long_pdus)
        .answer(|_, request| is_too_long(request).then(Vec::new));
    list.fault("quantity-unchecked", "checks no quantity, and serves whatever its map has").when(has_reads).answer(
        |device, request| {
            if let Some(span) = pdu::read_span(request).filter(|span| span.count == 0 && request[0] <= 4)
                && device.profile.protocol.supports(request[0])
                && device.has(span)
            {
                return Some(vec![request[0], 0]);
            }
            let unlimited = LIMITS.iter().map(|(_, function, _)| (*function, Limit::exactly(u16::MAX - 1))).collect();
            let limits = std::mem::replace(&mut device.profile.protocol.limits, unlimited);
            let reply = device.answer(request);
            device.profile.protocol.limits = limits;
            Some(reply)
        },
    );
}

/// Whether the request or its reply is too long, of those that the protocol allows.
fn is_too_long(request: &[u8]) -> bool {
    let reply = pdu::read_span(request).map_or(0, |span| 2 + pdu::packed_length(span.table, span.count as usize));
    let is_whole = pdu::is_whole_request(request);
    is_whole && [request.len(), reply].iter().any(|length| (SMALL_BUFFER + 1..pdu::MAX_LENGTH).contains(length))
}
