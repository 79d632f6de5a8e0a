//! One fault for each rule of the TCP and serial line specifications.

use super::builder::Catalogue;
use super::effect::ServerFault;
use crate::profile::Departure;
use crate::wire::{Framing, pdu};

pub(super) fn add(list: &mut Catalogue<'_>) {
    let protocol = &list.profile.protocol;
    let tcp = list.framing == Framing::Tcp;
    let rtu = list.framing == Framing::Rtu;
    let ascii = list.framing == Framing::Ascii;
    let writes = !tcp && [5, 6, 15, 16].iter().any(|code| protocol.supports(*code) && !list.settings(*code).is_empty());
    let unpaced = protocol.pacing.between_requests.is_zero();
    let checks_protocol = tcp && !list.profile.departs(Departure::AnswersAnyProtocol);
    let streams = tcp && list.profile.packet_timeout().is_none();
    let server_faults = [
        (
            checks_protocol,
            ServerFault::AnswersAnyProtocol,
            "answers-any-protocol",
            "answers a request whose protocol id is not 0",
        ),
        (
            checks_protocol,
            ServerFault::ChecksHalfTheProtocol,
            "checks-half-the-protocol",
            "checks only the protocol id's low byte",
        ),
        (streams, ServerFault::NoReassembly, "no-reassembly", "loses a request that comes in two segments"),
        (
            streams && unpaced,
            ServerFault::NoPipelining,
            "no-pipelining",
            "drops a request that comes while another is open",
        ),
        (
            streams && unpaced,
            ServerFault::OneRequestPerSegment,
            "one-request-per-segment",
            "drops a second request in one segment",
        ),
        (
            streams,
            ServerFault::HoldsShortRequest,
            "holds-short-request",
            "answers a PDU of one byte only when more comes",
        ),
        (tcp, ServerFault::DiesOnReset, "dies-on-reset", "stops for good when a client resets its connection"),
        (
            true,
            ServerFault::DiesOnLongFrame,
            "dies-on-long-frame",
            "stops for good on a frame longer than any legal one",
        ),
        (true, ServerFault::StaysOff, "stays-off", "does not start again after a power cut"),
        (!tcp, ServerFault::AnswersAnyUnit, "answers-any-unit", "answers a request for another unit's address"),
        (writes, ServerFault::ObeysAnyUnit, "obeys-any-unit", "silently carries out a write for another unit"),
        (
            !tcp,
            ServerFault::IgnoresTopAddressBit,
            "ignores-top-address-bit",
            "compares only 7 bits of the unit address",
        ),
        (writes, ServerFault::IgnoresBroadcast, "ignores-broadcast", "does not carry out a broadcast write"),
        (writes, ServerFault::AnswersBroadcast, "answers-broadcast", "answers a broadcast write"),
        (!tcp, ServerFault::AnswersBroadcastRead, "answers-broadcast-read", "answers a read sent to address 0"),
        (
            !tcp,
            ServerFault::RefusesBroadcastAloud,
            "exception-to-broadcast",
            "answers a bad broadcast with an exception",
        ),
        (!tcp, ServerFault::IgnoresChecksum, "ignores-checksum", "carries out a request with a wrong CRC or LRC"),
        (
            rtu,
            ServerFault::IgnoresCharacterGap,
            "ignores-character-gap",
            "takes a frame with a gap of over 1.5 characters",
        ),
        (
            rtu,
            ServerFault::ShortCharacterGap,
            "short-character-gap",
            "drops a frame with a gap of under 1.5 characters",
        ),
        (
            rtu && unpaced,
            ServerFault::JoinsFrames,
            "joins-frames",
            "does not start a new frame after 3.5 silent characters",
        ),
        (rtu, ServerFault::NoTurnaround, "no-turnaround", "answers less than 3.5 characters after the request"),
        (ascii, ServerFault::ShortAsciiGap, "short-ascii-gap", "drops a frame with a gap of well under 1 s"),
        (ascii, ServerFault::NoColonRestart, "no-colon-restart", "does not start a new frame at a colon"),
    ];
    for (applies, server_fault, name, summary) in server_faults {
        let is_only_recommended =
            matches!(server_fault, ServerFault::OneRequestPerSegment | ServerFault::IgnoresCharacterGap);
        list.fault(name, summary).when(applies).only_warns_when(is_only_recommended).server_fault(server_fault);
    }
    let promised = protocol.response_time;
    list.in_every_reply("too-slow", "answers later than its profile promises")
        .when(promised.is_some())
        .server_fault(ServerFault::Slow(promised.unwrap_or_default().mul_f64(1.25)));
    list.fault("dies-on-short-pdu", "stops for good on a PDU that ends early").answer(|device, request| {
        device.crashed |= pdu::ends_early(request);
        None
    });
    list.fault("garbles-on-function-zero", "answers function 0 with a malformed frame")
        .answer(|_, request| (request.first() == Some(&0)).then(|| vec![0x80]));
}
