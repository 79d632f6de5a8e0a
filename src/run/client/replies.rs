//! Takes bytes from the link; tells which of them answer which request. These are pure functions.

use crate::run::exchange::Exchange;
use crate::wire::frame::MBAP_LENGTH;
use crate::wire::function::READ_WRITE;
use crate::wire::{DefectKind, Frame, Framing, Progress, Reading, check_reply, front_frame, pdu, read_reply};

/// An RS-485 line without bias resistors gives up to this many 00 bytes when a driver lets go of it.
pub const MOST_NOISE: usize = 2;
/// Where function 23's request has the byte count of its write.
const WRITE_BYTE_COUNT: usize = 9;

pub fn is_noise(framing: Framing, bytes: &[u8]) -> bool {
    framing.is_serial() && (1..=MOST_NOISE).contains(&bytes.len()) && bytes.iter().all(|byte| *byte == 0)
}

pub fn has_only_junk(reading: &Reading) -> bool {
    reading.defects.iter().all(|defect| defect.kind == DefectKind::Junk)
}

/// Reads `bytes` as the reply in `exchange`, and holds against it only what its request allows.
pub fn read(framing: Framing, exchange: &Exchange, bytes: &[u8]) -> Reading {
    if exchange.miscounted
        && framing == Framing::Tcp
        && let Some(mended) = with_read_count(&exchange.request.pdu, bytes)
    {
        return read_reply(framing, &exchange.request, &mended);
    }
    if exchange.is_regular() {
        return read_reply(framing, &exchange.request, bytes);
    }
    if exchange.sound {
        // A device may take what is left over of such a request for another one, and answer that too.
        let mut reading = read_reply(framing, &exchange.request, bytes);
        reading.defects.retain(|defect| defect.kind != DefectKind::Junk);
        return reading;
    }
    // Nobody can say what a device takes a bad frame for, so only the reply's own form counts.
    let mut reading = read_reply(framing, &Frame { pdu: vec![exchange.function()], ..exchange.request.clone() }, bytes);
    let by_request = [DefectKind::TransactionId, DefectKind::UnitId, DefectKind::Function, DefectKind::Junk];
    reading.defects.retain(|defect| !by_request.contains(&defect.kind));
    reading
}

/// A TCP reply to function 23 with the byte count of the read, if it came with that of the write.
fn with_read_count(request: &[u8], reply: &[u8]) -> Option<Vec<u8>> {
    let read = pdu::read_span(request)?;
    let written = *request.get(WRITE_BYTE_COUNT)?;
    if reply.get(MBAP_LENGTH..MBAP_LENGTH + 2)? != [READ_WRITE, written] {
        return None;
    }
    let mut mended = reply.to_vec();
    mended[MBAP_LENGTH + 1] = u8::try_from(2 * read.count).ok()?;
    Some(mended)
}

/// The length of a sound frame at the front of `bytes` that answers `earlier` and not `current`.
pub fn late_reply_length(framing: Framing, earlier: &Frame, current: Option<&Frame>, bytes: &[u8]) -> Option<usize> {
    let zeros = bytes.iter().take(MOST_NOISE).take_while(|byte| framing.is_serial() && **byte == 0).count();
    (0..=zeros).find_map(|skipped| {
        let (frame, length) = front_frame(framing, &earlier.pdu, &bytes[skipped..])?;
        let is_late = if framing == Framing::Tcp {
            let answers = |request: &Frame| frame.transaction == request.transaction;
            answers(earlier) && !current.is_some_and(answers)
        } else {
            // A serial frame has no id, so its shape is all there is to go by.
            let fits = |request: &Frame| frame.unit == request.unit && check_reply(&request.pdu, &frame.pdu).is_none();
            fits(earlier) && !(current.is_some_and(fits) && pdu::is_normal(&frame.pdu))
        };
        is_late.then_some(skipped + length)
    })
}

/// Where the reply to `request` starts, if other bytes came before it.
pub fn start_behind_other_bytes(framing: Framing, request: &Frame, bytes: &[u8]) -> Option<usize> {
    // A reply begins as its request does: with the transaction and protocol ids, or with the unit or a colon.
    let sent = request.encode(framing);
    let head = &sent[..if framing == Framing::Tcp { 4 } else { 1 }];
    (1..bytes.len()).filter(|start| bytes[*start..].starts_with(head)).find(|start| {
        let reading = read_reply(framing, request, &bytes[*start..]);
        reading.progress == Progress::Complete && has_only_junk(&reading)
    })
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::bytes;

    fn frame(transaction: u16, pdu: &str) -> Frame {
        Frame { transaction, protocol: 0, unit: 1, pdu: bytes(pdu) }
    }

    /// The earlier request has id 1 and reads one register. The current one has id 2.
    #[rstest]
    #[case::by_its_id(Framing::Tcp, "03 0000 0001", frame(1, "03 02 0007"), true)]
    #[case::the_current_id(Framing::Tcp, "03 0000 0001", frame(2, "03 02 0007"), false)]
    #[case::by_its_shape(Framing::Rtu, "03 0000 0002", frame(0, "03 02 0007"), true)]
    #[case::it_fits_both(Framing::Rtu, "03 0005 0001", frame(0, "03 02 0007"), false)]
    #[case::an_exception_fits_both(Framing::Rtu, "03 0005 0001", frame(0, "83 02"), true)]
    fn a_late_reply_is_told_from_the_current_one(
        #[case] framing: Framing,
        #[case] current: &str,
        #[case] reply: Frame,
        #[case] late: bool,
    ) {
        let reply = reply.encode(framing);
        let length = late_reply_length(framing, &frame(1, "03 0000 0001"), Some(&frame(2, current)), &reply);
        assert_eq!(length, late.then_some(reply.len()));
    }

    #[rstest]
    fn a_reply_is_found_behind_junk(#[values(Framing::Tcp, Framing::Rtu, Framing::Ascii)] framing: Framing) {
        let request = frame(7, "03 0000 0001");
        let reply = frame(7, "03 02 0007").encode(framing);
        assert_eq!(start_behind_other_bytes(framing, &request, &[&[9, 9, 9], &reply[..]].concat()), Some(3));
        assert_eq!(start_behind_other_bytes(framing, &request, &reply), None);
    }
}
