//! Faults of the kinds that bug reports describe, and the conditions of real lines and networks.

use super::builder::Catalogue;
use super::effect::ServerFault;
use super::tamper::{accept, acknowledgement, change_word};
use crate::profile::Point;
use crate::sim::device::ILLEGAL_ADDRESS;
use crate::wire::frame::MBAP_LENGTH;
use crate::wire::{Framing, Span, Table, pdu, written_by};

pub(super) fn add(list: &mut Catalogue<'_>) {
    in_frames(list);
    in_data(list);
    conditions(list);
}

fn in_frames(list: &mut Catalogue<'_>) {
    let tcp = list.framing == Framing::Tcp;
    let rtu = list.framing == Framing::Rtu;
    let own = list.profile.protocol.unit;
    list.in_every_reply("transaction-id-swapped", "swaps the bytes of the transaction id")
        .when(tcp)
        .reply(|_, reply| reply.transaction = reply.transaction.swap_bytes());
    list.fault("transaction-id-lost-in-exceptions", "gives exception replies transaction id 0").when(tcp).reply(
        |_, reply| {
            if !pdu::is_normal(&reply.pdu) {
                reply.transaction = 0;
            }
        },
    );
    list.in_every_reply("transaction-id-top-bit-lost", "keeps 15 bits of the transaction id")
        .when(tcp)
        .reply(|_, reply| reply.transaction &= 0x7FFF);
    list.in_every_reply("protocol-id-not-zero", "replies with protocol id 1")
        .when(tcp)
        .reply(|_, reply| reply.protocol = 1);
    list.fault("mbap-length-long-in-exceptions", "announces length 4 for a 3-byte exception reply")
        .when(tcp)
        .bytes(|reply, bytes| change_word(bytes, 4, |length| length + u16::from(!pdu::is_normal(&reply.pdu))));
    list.in_every_reply("mbap-length-without-unit", "leaves the unit id out of the MBAP length")
        .when(tcp)
        .bytes(|_, bytes| change_word(bytes, 4, |length| length - 1));
    list.fault("exception-without-header", "sends an exception's PDU with no MBAP header").when(tcp).bytes(
        |reply, bytes| {
            if !pdu::is_normal(&reply.pdu) {
                bytes.drain(..MBAP_LENGTH);
            }
        },
    );
    list.fault("unit-id-not-echoed", "always answers as its own unit")
        .when(tcp)
        .reply(move |_, reply| reply.unit = own);
    list.fault("wrong-unit-in-exceptions", "gives exception replies another unit id").reply(|_, reply| {
        if !pdu::is_normal(&reply.pdu) {
            reply.unit ^= 2;
        }
    });
    list.in_every_reply("junk-after-reply", "sends 300 more bytes behind each reply")
        .bytes(|_, bytes| bytes.extend((0..300u32).map(|index| (index * 37 + 11) as u8)));
    list.fault("reply-sent-twice", "repeats each exception reply").bytes(|reply, bytes| {
        if !pdu::is_normal(&reply.pdu) {
            bytes.extend_from_within(..);
        }
    });
    let long_replies =
        [3, 4].iter().any(|code| list.longest_run(*code).min(list.profile.protocol.limit(*code).works.into()) > 4);
    list.in_every_reply("long-reply-cut", "sends only the first 12 bytes of a longer reply")
        .when(long_replies)
        .bytes(|_, bytes| bytes.truncate(12));
    list.fault("exception-without-code", "leaves the code out of an exception reply").reply(|_, reply| {
        if !pdu::is_normal(&reply.pdu) {
            reply.pdu.truncate(1);
        }
    });
    list.fault("exception-without-its-bit", "does not set the top bit of an exception's function code")
        .reply(|_, reply| reply.pdu[0] &= 0x7F);
    list.in_every_reply("crc-swapped", "sends the CRC high byte first").when(rtu).bytes(|_, bytes| {
        let length = bytes.len();
        bytes.swap(length - 2, length - 1);
    });
    let serial = list.framing.is_serial();
    list.fault("wrong-checksum-in-exceptions", "gives exception replies a wrong checksum").when(serial).bytes(
        move |reply, bytes| {
            if !pdu::is_normal(&reply.pdu) {
                let framing = if rtu { Framing::Rtu } else { Framing::Ascii };
                crate::wire::frame::ChecksumDamage::LastByte.apply(framing, bytes);
            }
        },
    );
    list.in_every_reply("ascii-lower-case", "writes hexadecimal digits in lower case")
        .when(serial && !rtu)
        .bytes(|_, bytes| bytes.make_ascii_lowercase());
}

fn in_data(list: &mut Catalogue<'_>) {
    let profile = list.profile;
    let settings =
        [5, 6, 15, 16].iter().any(|code| profile.protocol.supports(*code) && !list.settings(*code).is_empty());
    let wide = profile.points().iter().any(|point| point.is_readable() && point.codec.width() > 1);
    let registers =
        [3, 4].map(|function| list.longest_run(function).min(profile.protocol.limit(function).works.into()));
    let edge = (1..=4).any(|code| list.has_edge(code));
    let write_edge = [15, 16].iter().any(|code| list.has_edge(*code) && profile.protocol.supports(*code));
    let known = Table::ALL.iter().any(|table| list.has_known_values(*table));

    list.in_function(6, "echoes-one", "echoes 0001 in place of the value")
        .when(settings)
        .after(|_, _, reply| change_word(reply, 3, |_| 1));
    list.fault("write-not-applied", "acknowledges every write and keeps the old value").when(settings).answer(
        |device, request| {
            let before = device.memory.clone();
            let reply = device.answer(request);
            device.memory = before;
            Some(reply)
        },
    );
    list.fault("whole-value-for-half", "returns a whole 32-bit value when one of its registers is asked for")
        .when(wide)
        .after(|device, request, reply| {
            if let Some(span) = pdu::read_span(request).filter(|span| span.count == 1) {
                let whole = device.profile.value_span(span.table, span.address);
                *reply = device.fetch(request[0], whole);
            }
        });
    list.fault("read-size-capped", "refuses reads of more than 61 registers")
        .when(registers.iter().any(|count| *count > 61))
        .answer(|_, request| {
            let capped = pdu::read_span(request).is_some_and(|span| !span.table.holds_bits() && span.count > 61);
            capped.then(|| pdu::exception(request[0], 3))
        });
    list.fault("hole-shifts-block", "reads over a missing address, and later values come one slot early")
        .when(edge)
        .instead_of(ILLEGAL_ADDRESS, |device, request| {
            let span =
                pdu::read_span(request).filter(|span| request[0] <= 4 && device.has(Span { count: 1, ..*span }))?;
            let present = span.addresses().filter(|address| device.has(Span::new(span.table, *address, 1u32)));
            let mut cells: Vec<u16> = present.map(|address| device.memory.cell(span.table, address)).collect();
            cells.resize(span.count as usize, 0);
            Some(pdu::with_counted(vec![request[0]], &pdu::pack(span.table, &cells)))
        });
    list.fault("off-by-one", "returns element n + 1 for wire address n").when(known).after(|device, request, reply| {
        if let Some(span) = pdu::read_span(request) {
            let mut shifted = request[..5].to_vec();
            change_word(&mut shifted, 1, |address| address.wrapping_add(1));
            shifted[0] = span.table.read_function();
            *reply = accept(device, &shifted).unwrap_or_default();
            reply[0] = request[0];
        }
    });
    let counts = |point: &Point| point.codec.width() > 1 && point.rate.is_some_and(|rate| rate >= 20_000.0);
    list.fault("torn-value", "takes a counter's high word at an earlier moment than its low word")
        .when(profile.points().iter().any(counts))
        .answer(|device, request| {
            let span = pdu::read_span(request)?;
            let earlier = device.memory.read(span);
            let mut reply = device.answer(request);
            for point in device.profile.points_in(span).iter().filter(|point| point.rate.is_some()) {
                // Zeros mark the high words, whatever the point's word order.
                let low = point.codec.encode(&crate::profile::Scalar::Int(0xFFFF));
                for (address, mask) in point.span().addresses().zip(low.iter().cycle()) {
                    if *mask == 0
                        && let Some(index) = address.checked_sub(span.address).map(usize::from)
                    {
                        change_word(&mut reply, 2 + 2 * index, |word| earlier.get(index).copied().unwrap_or(word));
                    }
                }
            }
            Some(reply)
        });
    list.fault("dies-past-the-map", "stops for good on a write that runs just past its map")
        .when(write_edge)
        .instead_of(ILLEGAL_ADDRESS, |device, request| {
            let span = written_by(request)?.span;
            device.crashed = device.has(Span { count: 1, ..span }) && !device.has(span);
            if device.crashed { acknowledgement(request) } else { None }
        });
}

fn conditions(list: &mut Catalogue<'_>) {
    let tcp = list.framing == Framing::Tcp;
    let rtu = list.framing == Framing::Rtu;
    // A device with a behaviour has a manual that rules some conditions out.
    let unmodelled = list.profile.behaviour.is_none();
    // A condition must not make the device miss the response time that its profile promises.
    let response_time = list.profile.protocol.response_time;
    let allows = |millis: u128| response_time.is_none_or(|limit| limit.as_millis() > millis);
    list.condition("late-replies", "now and then a reply comes after the default time-out")
        .when(allows(2400))
        .server_fault(ServerFault::LateReplies);
    list.condition("very-slow-function", "takes 6.5 s over each request of function 7")
        .when(allows(6600))
        .server_fault(ServerFault::VerySlowFunction);
    list.condition("split-replies", "replies come in several TCP segments")
        .when(tcp)
        .server_fault(ServerFault::SplitReplies);
    list.condition("usb-batches", "replies come in batches 16 ms apart")
        .when(!tcp && allows(20))
        .server_fault(ServerFault::UsbBatches);
    list.condition("slow-exceptions", "exception replies take 500 ms")
        .when(allows(510))
        .server_fault(ServerFault::SlowExceptions);
    list.condition("local-echo", "the adapter hears its own requests").when(!tcp).server_fault(ServerFault::LocalEcho);
    list.condition("stray-zero-before", "an unbiased line puts a 00 before each reply")
        .when(rtu)
        .bytes(|_, bytes| bytes.insert(0, 0));
    list.condition("stray-zero-after", "an unbiased line puts a 00 after each reply")
        .when(rtu)
        .bytes(|_, bytes| bytes.push(0));
    list.condition("one-connection", "takes one connection at a time")
        .when(tcp)
        .server_fault(ServerFault::OneConnection);
    list.condition("closes-idle", "closes a connection that is idle for 300 ms")
        .when(tcp)
        .server_fault(ServerFault::ClosesIdle);
    list.condition("closes-after-exception", "closes the connection after each exception reply")
        .when(tcp)
        .server_fault(ServerFault::ClosesAfterException);
    list.condition("own-unit-only", "ignores every unit id but its own")
        .when(tcp && unmodelled)
        .server_fault(ServerFault::OwnUnitOnly);
    let rules = &list.profile.protocol.exceptions;
    let has_choice = rules.ignores_bad_address || rules.out_of_range.len() > 1 || rules.read_only.len() > 1;
    list.condition("other-allowed-reply", "gives the last of the replies that its profile allows")
        .when(has_choice)
        .server_fault(ServerFault::OtherReplies);

    list.condition("inputs-move", "readings change between any two requests").when(unmodelled).answer(
        |device, request| {
            let terminals = [&device.profile.inputs, &device.profile.sensors];
            let free = |point: &&Point| {
                let driven = terminals.iter().any(|names| names.contains(&point.name))
                    || device.profile.features.shows_restarts(point);
                point.volatile && !point.is_writable() && point.rate.is_none() && point.is_unlimited() && !driven
            };
            let span = pdu::read_span(request)?;
            for point in device.profile.points_in(span).iter().filter(free) {
                let step = |cell: u16| if span.table.holds_bits() { cell ^ 1 } else { cell.wrapping_add(257) };
                let cells: Vec<u16> = device.memory.read(point.span()).into_iter().map(step).collect();
                device.memory.write(span.table, point.address, &cells);
            }
            None
        },
    );
}
