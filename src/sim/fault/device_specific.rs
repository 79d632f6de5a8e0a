//! Faults in what one device's manual promises, which that device's own suite must catch, and the conditions
//! that the manual allows.

use super::builder::Catalogue;
use super::effect::{Effect, ServerFault};
use crate::profile::Departure;
use crate::sim::behaviour::{self, Model};
use crate::wire::Framing;

pub(super) fn add(list: &mut Catalogue<'_>) {
    let Some(model) = behaviour::model(list.profile) else { return };
    for (name, summary) in model.faults.iter().copied().flatten() {
        list.fault(name, summary).only_warns_when(model.only_assumed.contains(name)).with(Effect::Behaviour(name));
    }
    for (name, summary, change) in model.variants {
        list.fault(name, summary).only_warns_when(model.only_assumed.contains(name)).profile(change);
    }
    let packets = list.framing == Framing::Tcp && list.profile.packet_timeout().is_some();
    let server_faults = [
        (ServerFault::LongPacketTimeout, "packet-timeout-long", "joins the parts of a request over a long pause"),
        (ServerFault::ShortPacketTimeout, "packet-timeout-short", "drops a request with a short pause"),
        (
            ServerFault::LongPacketUnread,
            "long-packet-unread",
            "gives no exception 01 when the length field is too small",
        ),
        (ServerFault::LongPacketServed, "long-packet-served", "serves a request whose length field is too small"),
        (ServerFault::ShortPacketRead, "short-packet-read", "gives exception 01 when the length field is too large"),
        (ServerFault::DiesOnLongPacket, "dies-on-long-packet", "stops for good if more comes than the header says"),
        (ServerFault::DiesOnShortPacket, "dies-on-short-packet", "stops for good if less comes than the header says"),
    ];
    for (server_fault, name, summary) in server_faults {
        // The manual gives the pause as approximate.
        let is_approximate = server_fault == ServerFault::ShortPacketTimeout;
        list.fault(name, summary).when(packets).only_warns_when(is_approximate).server_fault(server_fault);
    }
    let returns_any_id = list.framing == Framing::Tcp && list.profile.departs(Departure::AnswersAnyProtocol);
    list.fault("protocol-id-swapped", "returns a protocol id with its bytes swapped")
        .when(returns_any_id)
        .reply(|_, reply| reply.protocol = reply.protocol.swap_bytes());
    list.fault("dies-on-other-protocol", "stops for good on a protocol id that is not 0")
        .when(returns_any_id)
        .server_fault(ServerFault::DiesOnOtherProtocol);
    conditions(list, model);
}

fn conditions(list: &mut Catalogue<'_>, model: &Model) {
    for condition in model.conditions.iter().copied().flatten() {
        list.condition(condition.name, condition.summary).with(Effect::Behaviour(condition.name));
    }
    for (name, summary, change) in model.allowed_variants {
        list.condition(name, summary).profile(change);
    }
    list.condition("slow-start", "takes two thirds of its restart time to start").server_fault(ServerFault::SlowStart);
    let takes_one_client = list.framing == Framing::Tcp && list.profile.protocol.connections == Some(1);
    list.condition("newest-client-wins", "drops its client for a second one")
        .when(takes_one_client)
        .server_fault(ServerFault::NewestClientWins);
    list.condition("second-client-waits", "takes a second connection, and answers nothing on it")
        .when(takes_one_client)
        .server_fault(ServerFault::SecondClientWaits);
}
