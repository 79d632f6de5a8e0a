//! Faults in which exception a request gets, and in what a refused request leaves behind.

use super::builder::Catalogue;
use super::tamper::{accept, address_offset, change_word, write_and_refuse};
use crate::profile::{Injection, LIMITS, Limit};
use crate::sim::device::{BUSY, DEVICE_FAILURE, ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE};
use crate::wire::function::{self, EXCEPTION_BIT, READ_WRITE, WRITE_COIL, WRITE_REGISTERS};
use crate::wire::{Span, Table, pdu, written_by};

const DATA_FUNCTIONS: [u8; 10] = [1, 2, 3, 4, 5, 6, 15, 16, 22, 23];

pub(super) fn add(list: &mut Catalogue<'_>) {
    list.fault("silent-on-unknown-function", "does not answer an undefined function code")
        .instead_of(ILLEGAL_FUNCTION, |_, _| Some(Vec::new()));
    list.fault("unknown-function-gets-02", "refuses an undefined function code with 02")
        .recode(ILLEGAL_FUNCTION, ILLEGAL_ADDRESS);
    list.fault("function-code-masked", "ignores bit 6 or 5 of the function code").answer(|device, request| {
        let masked = request[0] & 0x1F;
        let undefined = (0x20..0x80).contains(&request[0]) && function::name(request[0]).is_none();
        if !undefined || !(1..=4).contains(&masked) {
            return None;
        }
        let mut reply = device.answer(&[&[masked], &request[1..]].concat());
        reply[0] |= request[0];
        Some(reply)
    });
    list.fault("exception-bit-added", "adds 80 to the function code of an exception, so that one above 127 wraps")
        .instead_of(ILLEGAL_FUNCTION, |_, request| {
            Some(vec![request[0].wrapping_add(EXCEPTION_BIT), ILLEGAL_FUNCTION])
        });
    list.fault("top-function-bit-masked", "carries out a function above 127 as the one 128 below it")
        .answer(|device, request| Some(device.answer(&[&[request.first()? & !EXCEPTION_BIT], &request[1..]].concat())));
    let protocol = &list.profile.protocol;
    let unlisted = function::STANDARD.iter().any(|(code, ..)| !protocol.supports(*code));
    list.fault("silent-on-unlisted-function", "does not answer a standard function that it does not have")
        .when(unlisted)
        .answer(|device, request| {
            let code = *request.first()?;
            (function::name(code).is_some() && !device.profile.protocol.supports(code)).then(Vec::new)
        });
    let unlisted = [1, 2, 3, 4, 15, 16, 23].iter().any(|code| !protocol.supports(*code));
    list.fault("value-before-function", "checks the quantity of a function that it does not have")
        .when(unlisted)
        .only_warns_when(true)
        .instead_of(ILLEGAL_FUNCTION, |_, request| {
            let counted = matches!(request[0], 1..=4 | 15 | 16 | 23) && pdu::word_at(request, 3) == Some(0);
            counted.then(|| pdu::exception(request[0], ILLEGAL_VALUE))
        });
    let unlisted = !protocol.supports(7);
    list.fault("unlisted-function-answered", "answers function 7, which its profile does not list")
        .when(unlisted)
        .only_warns_when(true)
        .profile(|profile| profile.protocol.functions.push(7));
    let rules = &protocol.exceptions;
    let reads_and_writes = list.longest_run(READ_WRITE) > 0;
    list.in_function(READ_WRITE, "read-half-in-general-order", "ranks errors of its read half as any others")
        .when(reads_and_writes && rules.read_half_order.is_some() && rules.read_half_order != rules.order)
        .profile(|profile| profile.protocol.exceptions.read_half_order = None);
    let unused = !list.profile.unused.is_empty();
    list.fault("unused-refused", "gives exception 02 for unused addresses")
        .when(unused)
        .profile(|profile| profile.unused.clear());
    let writes = list.profile.unused.iter().any(|span| !protocol.write_functions(span.table).is_empty());
    list.fault("unused-stored", "stores what is written to an unused address").when(writes).after(
        |device, request, _| {
            if let Some(written) = written_by(request)
                && device.profile.unused_in(written.span) == written.span.count
            {
                device.memory.write(written.span.table, written.span.address, &written.cells);
            }
        },
    );
    list.fault("busy-not-reported", "gives 04 where it should give 06").recode(BUSY, DEVICE_FAILURE);
    for function in DATA_FUNCTIONS {
        in_codes(list, function);
        in_addresses(list, function);
    }
    for function in [1, 2, 3, 4, 15, 16, 23] {
        in_quantities(list, function);
    }
}

fn in_codes(list: &mut Catalogue<'_>, function: u8) {
    let hole = list.has_hole(function);
    let used = list.longest_run(function) > 0;
    // Functions 6 and 22 have no quantity, and take any data.
    let has_values = !matches!(function, 6 | 22);
    let order = list.profile.protocol.exceptions.order.clone().unwrap_or_default();
    let rank = |code: u8| order.iter().position(|listed| *listed == code).unwrap_or(usize::MAX);
    let lenient = list.profile.protocol.exceptions.ignores_bad_address;
    let failure_last = rank(4) >= rank(2).max(rank(3));

    list.in_function(function, "missing", "gets exception 01")
        .when(hole || used)
        .answer(|_, request| Some(pdu::exception(request[0], ILLEGAL_FUNCTION)));
    list.in_function(function, "bad-address-gets-03", "refuses a bad address with 03")
        .when(hole)
        .recode(ILLEGAL_ADDRESS, ILLEGAL_VALUE);
    list.in_function(function, "silent-on-bad-address", "does not answer a bad address")
        .when(hole)
        .instead_of(ILLEGAL_ADDRESS, |_, _| Some(Vec::new()));
    list.in_function(function, "bad-value-gets-02", "refuses a bad quantity or value with 02")
        .when(has_values && used)
        .recode(ILLEGAL_VALUE, ILLEGAL_ADDRESS);
    let swapped = if rank(2) < rank(3) { vec![3, 2] } else { vec![2, 3] };
    list.in_function(function, "wrong-order", "checks the address and the value in the other order")
        .when(has_values && hole)
        .only_warns_when(order.is_empty())
        .answer(move |device, request| {
            let declared = device.profile.protocol.exceptions.order.replace(swapped.clone());
            let reply = device.answer(request);
            device.profile.protocol.exceptions.order = declared;
            Some(reply)
        });
    list.in_function(function, "failure-first", "reports a device failure before it checks the request")
        .when(hole && failure_last && (has_values || !lenient))
        .answer(|device, request| {
            (device.injection == Some(Injection::DeviceFailure)).then(|| pdu::exception(request[0], DEVICE_FAILURE))
        });
    list.in_function(function, "failure-hidden", "gives a normal reply though the device has failed")
        .when(used)
        .instead_of(DEVICE_FAILURE, accept);
}

fn in_addresses(list: &mut Catalogue<'_>, function: u8) {
    let Some(table) = Table::of_function(function) else { return };
    let profile = list.profile;
    let hole = list.has_hole(function);
    let edge = list.has_edge(function);
    let many = profile.protocol.limit(function).works > 1;
    let span_of = |request: &[u8]| written_by(request).map(|written| written.span).or(pdu::read_span(request));

    list.in_function(function, "address-unchecked", "takes any address").when(hole).instead_of(ILLEGAL_ADDRESS, accept);
    list.in_function(function, "one-past-the-end", "takes the address just past a run of points")
        .when(edge)
        .instead_of(ILLEGAL_ADDRESS, move |device, request| {
            let span = span_of(request).filter(|span| span.count > 0)?;
            let last = Span::new(span.table, u16::try_from(span.end().checked_sub(2)?).ok()?, 1u32);
            if device.has(last) { accept(device, request) } else { None }
        });
    let aliased = list
        .usable(function)
        .first()
        .is_some_and(|run| run.address < 0x8000 && profile.is_hole(table, run.address | 0x8000));
    list.in_function(function, "address-aliased", "ignores the top bit of the address")
        .when(aliased)
        .misread(move |request| change_word(request, address_offset(function), |address| address & 0x7FFF));
    if matches!(function, 5 | 6 | 22) {
        return;
    }
    list.in_function(function, "checks-start-only", "checks only the first address of a request")
        .when(edge && many)
        .instead_of(ILLEGAL_ADDRESS, move |device, request| {
            if device.has(Span { count: 1, ..span_of(request)? }) { accept(device, request) } else { None }
        });
    // A write that wraps lands on both ends of the table, so no case tries it unless both may be written.
    let safe = |at| {
        function <= 4 || profile.is_hole(table, at) || profile.point_at(table, at).is_some_and(|p| p.is_plain_setting())
    };
    list.in_function(function, "address-wraps", "lets address plus quantity wrap past 65535")
        .when(many && safe(0) && safe(0xFFFF))
        .instead_of(
            ILLEGAL_ADDRESS,
            move |device, request| {
                if span_of(request)?.end() > 0x1_0000 { accept(device, request) } else { None }
            },
        );
    if function > WRITE_COIL {
        list.in_function(function, "writes-then-refuses", "stores the good part of a write that it refuses")
            .when(edge && many && profile.protocol.exceptions.partial_writes != Some(true))
            .instead_of(ILLEGAL_ADDRESS, write_and_refuse);
    }
}

fn in_quantities(list: &mut Catalogue<'_>, function: u8) {
    let limit = list.profile.protocol.limit(function);
    let room = list.longest_run(function);
    let offset = address_offset(function) + 2;
    list.in_function(function, "zero-quantity-taken", "takes quantity 0").when(room > 0).answer(
        move |device, request| if pdu::word_at(request, offset) == Some(0) { accept(device, request) } else { None },
    );
    if function == READ_WRITE {
        return;
    }
    if function <= 4 {
        list.in_function(function, "quantity-low-byte-only", "checks only the low byte of a large quantity")
            .when(room > 0)
            .misread(|request| {
                change_word(request, 3, |quantity| if quantity > 2000 { quantity & 0xFF } else { quantity })
            });
    }
    let most = LIMITS.iter().find(|entry| entry.1 == function).map_or(0, |entry| entry.2);
    let value_first = list
        .profile
        .protocol
        .exceptions
        .order
        .as_ref()
        .is_none_or(|order| order.iter().find(|code| matches!(code, 2 | 3)) == Some(&3));
    // The PDU for 124 registers is itself too long, so the device's limit is never reached.
    let sendable = function != WRITE_REGISTERS || limit.refused <= most;
    // If the map is shorter than the limit, the limit shows only as 03 in place of 02.
    let visible = u32::from(limit.refused) <= room || (value_first && list.has_edge(function));
    let is_disputed = u32::from(limit.refused) > room && list.profile.protocol.exceptions.order.is_none();
    list.in_function(function, "limit-too-high", "takes one more than its largest quantity")
        .when(sendable && visible)
        .only_warns_when(is_disputed)
        .profile(move |profile| profile.protocol.limits.extend([(function, Limit::exactly(limit.refused))]));
    let reachable = u32::from(limit.works) <= room;
    list.in_function(function, "limit-too-low", "refuses its largest quantity")
        .when(limit.works > 1 && reachable)
        .profile(move |profile| profile.protocol.limits.extend([(function, Limit::exactly(limit.works - 1))]));
}
