//! What many faults do with a request or a reply.

use crate::sim::device::Device;
use crate::wire::function::*;
use crate::wire::{pdu, written_by};

/// The normal reply to a write whose reply is an echo.
pub(super) fn acknowledgement(request: &[u8]) -> Option<Vec<u8>> {
    match *request.first()? {
        WRITE_COIL | WRITE_REGISTER | WRITE_FILE | MASK_WRITE => Some(request.to_vec()),
        WRITE_COILS | WRITE_REGISTERS => request.get(..5).map(<[u8]>::to_vec),
        _ => None,
    }
}

/// The reply of a device that carries a request out, whatever is wrong with it.
pub(super) fn accept(device: &mut Device, request: &[u8]) -> Option<Vec<u8>> {
    if let Some(written) = written_by(request) {
        device.memory.write(written.span.table, written.span.address, &written.cells);
    }
    let Some(span) = pdu::read_span(request) else { return acknowledgement(request) };
    let cell = |step: u32| device.memory.cell(span.table, span.address.wrapping_add(step as u16));
    let cells: Vec<u16> = (0..span.count.min(2000)).map(cell).collect();
    Some(pdu::with_counted(vec![request[0]], &pdu::pack(span.table, &cells)))
}

/// In place of an exception: carries the request out, and leaves the exception as it is.
pub(super) fn write_and_refuse(device: &mut Device, request: &[u8]) -> Option<Vec<u8>> {
    accept(device, request);
    None
}

pub(super) fn change_word(bytes: &mut [u8], offset: usize, change: impl FnOnce(u16) -> u16) {
    if let Some(word) = pdu::word_at(bytes, offset) {
        bytes[offset..offset + 2].copy_from_slice(&change(word).to_be_bytes());
    }
}

/// Where a request holds the address that it writes, or else the one that it reads.
pub(super) fn address_offset(function: u8) -> usize {
    if function == READ_WRITE { 5 } else { 1 }
}
