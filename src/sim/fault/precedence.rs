//! Faults of firmware that looks at a request before it has looked at the frame, or that is thrown by one frame
//! and so loses the next.

use super::builder::Catalogue;
use super::effect::ServerFault;
use crate::profile::{Departure, Profile};
use crate::sim::device::{Device, ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE};
use crate::wire::frame::BROADCAST;
use crate::wire::{Frame, Framing, pdu};

/// Why a frame must be ignored.
#[derive(Clone, Copy, PartialEq, Eq)]
enum FrameError {
    Checksum,
    OtherUnit,
    Broadcast,
    ProtocolId,
}

fn frame_error(profile: &Profile, framing: Framing, bytes: &[u8]) -> Option<FrameError> {
    let Some(frame) = Frame::decode(framing, bytes) else { return Some(FrameError::Checksum) };
    if framing == Framing::Tcp {
        (frame.protocol != 0).then_some(FrameError::ProtocolId)
    } else if frame.unit == BROADCAST {
        Some(FrameError::Broadcast)
    } else {
        (frame.unit != profile.protocol.unit).then_some(FrameError::OtherUnit)
    }
}

pub(super) fn add(list: &mut Catalogue<'_>) {
    let framing = list.framing;
    let serial = framing.is_serial();
    let checks_protocol = !serial && !list.profile.departs(Departure::AnswersAnyProtocol);
    let has_hole = (1..=4).any(|function| list.profile.protocol.supports(function) && list.has_hole(function));
    let frame_errors = [
        (serial, FrameError::Checksum, "checksum", "in a frame with a wrong checksum"),
        (serial, FrameError::OtherUnit, "unit", "for another unit"),
        (serial, FrameError::Broadcast, "broadcast", "in a broadcast"),
        (checks_protocol, FrameError::ProtocolId, "protocol-id", "under a foreign protocol id"),
    ];
    let request_errors =
        [(true, ILLEGAL_FUNCTION, "function"), (has_hole, ILLEGAL_ADDRESS, "address"), (true, ILLEGAL_VALUE, "value")];
    for (can_be_framed, error, later, place) in frame_errors {
        for (can_be_asked, code, first) in request_errors {
            list.fault(&format!("{first}-before-{later}"), &format!("refuses a bad {first} even {place}"))
                .when(can_be_framed && can_be_asked)
                .unanswered(move |profile, bytes| {
                    if frame_error(profile, framing, bytes) != Some(error) {
                        return None;
                    }
                    let request = Frame::decode_unchecked(framing, bytes)?;
                    // Another device gives the reply, so that this one stores nothing.
                    let pdu = Device::new(profile.clone()).answer(&request.pdu);
                    (pdu::exception_code(&pdu) == Some(code)).then(|| Frame { pdu, ..request }.encode(framing))
                });
        }
    }
    let unpaced = list.profile.protocol.pacing.between_requests.is_zero();
    list.fault("awaits-neighbours-reply", "takes the frame after a request for another unit for that unit's reply")
        .when(serial && unpaced)
        .server_fault(ServerFault::AwaitsNeighboursReply);
    let streams = !serial && list.profile.packet_timeout().is_none();
    list.fault("unknown-function-empties-stream", "drops what follows an undefined function in a TCP segment")
        .when(streams && unpaced)
        .server_fault(ServerFault::FlushesAfterUnknownFunction);
}
