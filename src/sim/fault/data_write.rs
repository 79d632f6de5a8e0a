//! Faults in what a write stores, and where.

use super::builder::Catalogue;
use super::tamper::{acknowledgement, address_offset, change_word, write_and_refuse};
use crate::profile::{Point, Refusal};
use crate::sim::device::{Device, ILLEGAL_VALUE};
use crate::wire::function::{MASK_WRITE, READ_WRITE, WRITE_COIL, WRITE_COILS, WRITE_REGISTER, WRITE_REGISTERS};
use crate::wire::{Span, Table, Written, pdu, written_by};

pub(super) fn add(list: &mut Catalogue<'_>) {
    for function in [WRITE_COIL, WRITE_REGISTER, WRITE_COILS, WRITE_REGISTERS, MASK_WRITE, READ_WRITE] {
        in_any_write(list, function);
    }
    for function in [WRITE_COILS, WRITE_REGISTERS, READ_WRITE] {
        in_block_write(list, function);
    }
    in_single_writes(list);
    let rules = &list.profile.protocol.exceptions;
    let is_limited = |point: &&Point| !point.is_unlimited();
    let has_neighbour = |point: &Point| {
        let below = (point.span().end() - point.codec.width()).checked_sub(1);
        below.and_then(|at| list.profile.point_at(point.table, at as u16)).is_some_and(Point::is_plain_setting)
    };
    // A case can mix good and bad values in one write only where a limited setting has a plain one beside it.
    let mixes = list.longest_run(WRITE_REGISTERS) > 1
        && list.settings(WRITE_REGISTERS).into_iter().filter(is_limited).any(has_neighbour);
    let mixes = mixes && list.profile.protocol.limit(WRITE_REGISTERS).works > 1;
    let refuses = !matches!(rules.out_of_range.first(), Some(Refusal::Ignored | Refusal::Clamped));
    let limited: Vec<&Point> = list.settings(WRITE_REGISTERS).into_iter().filter(is_limited).collect();
    let spoilers = [
        ("refusal-spoils-the-value", "changes a value when it refuses another for it", 0, !limited.is_empty()),
        ("refusal-spoils-a-neighbour", "changes the value below one that it refuses", 1, mixes),
    ];
    for (name, summary, distance, applies) in spoilers {
        list.fault(name, summary).when(applies && refuses).answer(move |device, request| {
            let reply = device.answer(request);
            let written = written_by(request).filter(|_| pdu::exception_code(&reply).is_some());
            if let Some(Written { span, .. }) = written
                && let Some(address) = span.address.checked_sub(distance)
                && device.profile.point_at(span.table, address).is_some_and(Point::is_plain_setting)
            {
                let cell = Span::new(span.table, address, 1u32);
                let spoilt = u16::from(device.memory.read(cell) == [0]);
                device.memory.write(span.table, address, &[spoilt]);
            }
            Some(reply)
        });
    }
    let partial = rules.partial_writes;
    // After a normal reply, only the profile can say that the good values must not be stored.
    let says_no = partial.is_some() || refuses;
    list.fault("stores-part-of-a-bad-write", "stores the good values of a write that has a bad one")
        .when(mixes && partial != Some(true) && says_no)
        .profile(|profile| profile.protocol.exceptions.partial_writes = Some(true));
    list.in_function(WRITE_REGISTERS, "drops-all-for-one", "acknowledges a write with one bad value, and stores none")
        .when(mixes && partial == Some(true))
        .answer(|device, request| {
            let before = device.memory.clone();
            let reply = device.answer(request);
            let bad_value = pdu::exception_code(&reply) == Some(ILLEGAL_VALUE) && device.memory != before;
            if !bad_value {
                return Some(reply);
            }
            device.memory = before;
            acknowledgement(request)
        });
}

/// Lets the device write, then puts back the old values of the addresses that `lost` picks.
fn losing(lost: impl Fn(Span, u16) -> bool) -> impl Fn(&mut Device, &[u8]) -> Option<Vec<u8>> {
    move |device, request| {
        let span = written_by(request)?.span;
        let before = device.memory.read(span);
        let reply = device.answer(request);
        for (address, cell) in span.addresses().zip(before).filter(|(address, _)| lost(span, *address)) {
            device.memory.write(span.table, address, &[cell]);
        }
        Some(reply)
    }
}

/// After a write, copies the value of one of its addresses to another.
fn copying(route: impl Fn(Span) -> Option<(u16, u16)>) -> impl Fn(&mut Device, &[u8], &mut Vec<u8>) {
    move |device, request, _| {
        if let Some(span) = written_by(request).map(|written| written.span)
            && let Some((from, to)) = route(span)
        {
            device.memory.write(span.table, to, &[device.memory.cell(span.table, from)]);
        }
    }
}

fn in_any_write(list: &mut Catalogue<'_>, function: u8) {
    let settings = list.settings(function);
    let array = settings.iter().max_by_key(|point| point.elements()).filter(|point| point.elements() > 2);
    // An element well inside the longest array, which a case that tries only the ends would miss.
    let victim = array.map(|point| point.element_span(point.elements() * 2 / 3).address);
    let first = array.map(|point| point.element_span(0).address);
    let plain = settings.iter().any(|point| point.is_unlimited());
    let any = !settings.is_empty();
    let many = victim.is_some();

    list.in_function(function, "not-applied", "is acknowledged and changes nothing")
        .when(any)
        .answer(losing(|_, _| true));
    list.in_function(function, "one-address-dead", "does not store into one element of an array")
        .when(many)
        .answer(losing(move |_, address| Some(address) == victim));
    list.in_function(function, "writes-next-address", "writes one address further on")
        .when(any)
        .misread(move |request| change_word(request, address_offset(function), |address| address.wrapping_add(1)));
    list.in_function(function, "spills-up", "also writes the address after its last")
        .when(many)
        .after(copying(|span| Some(((span.end() - 1) as u16, u16::try_from(span.end()).ok()?))));
    list.in_function(function, "one-address-spills-down", "also writes the neighbour below one element")
        .when(many && matches!(function, WRITE_COIL | WRITE_REGISTER | MASK_WRITE))
        .after(copying(move |span| victim.filter(|victim| span.address == *victim).map(|victim| (victim, victim - 1))));
    list.in_function(function, "two-elements-share-a-cell", "stores one element of an array into the first as well")
        .when(many)
        .after(copying(move |span| victim.filter(|victim| span.contains(*victim)).zip(first)));
    if function != READ_WRITE {
        list.in_function(function, "wrong-echo", "echoes another address")
            .when(any)
            .after(|_, _, reply| change_word(reply, 1, |address| address ^ 1));
    }
    if Table::of_function(function) == Some(Table::Holding) {
        let stored = |change: fn(u16) -> u16| {
            move |device: &mut Device, request: &[u8], _: &mut Vec<u8>| {
                if let Some(span) = written_by(request).map(|written| written.span) {
                    let cells: Vec<u16> = device.memory.read(span).into_iter().map(change).collect();
                    device.memory.write(span.table, span.address, &cells);
                }
            }
        };
        list.in_function(function, "stores-bytes-swapped", "stores low byte first")
            .when(any)
            .after(stored(u16::swap_bytes));
        list.in_function(function, "loses-top-bit", "stores only 15 bits")
            .when(plain)
            .after(stored(|cell| cell & 0x7FFF));
        list.in_function(function, "cannot-store-ffff", "stores FFFE for FFFF")
            .when(plain)
            .after(stored(|cell| cell.min(0xFFFE)));
    }
}

fn in_block_write(list: &mut Catalogue<'_>, function: u8) {
    let most = list.longest_run(function).min(list.profile.protocol.limit(function).works.into());
    let count_at = address_offset(function) + 4;
    let data_for = move |request: &[u8]| {
        let quantity = pdu::word_at(request, count_at - 2).unwrap_or(0);
        pdu::packed_length(Table::of_function(function).unwrap_or(Table::Holding), quantity.into())
    };
    let mended = move |device: &mut Device, request: &[u8]| {
        let mut data = request[count_at + 1..].to_vec();
        // It goes on with what the device holds. Zeros may be refused as out of range, which would hide the fault.
        if let Some(table) = Table::of_function(function)
            && let Some(address) = pdu::word_at(request, count_at - 4)
        {
            let cells: Vec<u16> = (0..255).map(|step| device.memory.cell(table, address.wrapping_add(step))).collect();
            data.extend(pdu::pack(table, &cells).into_iter().skip(data.len()));
        }
        data.resize(data_for(request).min(255), 0);
        Some(device.answer(&pdu::with_counted(request[..count_at].to_vec(), &data)))
    };
    let roomy = most > if function == WRITE_COILS { 16 } else { 2 };
    list.in_function(function, "long-byte-count-taken", "takes more data than the quantity needs").when(roomy).answer(
        move |device, request| {
            if usize::from(request[count_at]) > data_for(request) { mended(device, request) } else { None }
        },
    );
    list.in_function(function, "short-byte-count-taken", "takes less data than the quantity needs").when(roomy).answer(
        move |device, request| {
            if usize::from(request[count_at]) < data_for(request) { mended(device, request) } else { None }
        },
    );
    list.in_function(function, "writes-despite-byte-count", "refuses a wrong byte count after it has written")
        .when(roomy)
        .instead_of(ILLEGAL_VALUE, write_and_refuse);
    list.in_function(function, "last-value-dropped", "does not store the last of several values")
        .when(most > 1)
        .answer(losing(|span, address| span.count > 1 && u32::from(address) + 1 == span.end()));
    list.in_function(function, "long-write-cut", "stores only the first 64 values")
        .when(most > 64)
        .answer(losing(|span, address| address - span.address >= 64));
    if function == WRITE_COILS {
        list.in_function(function, "bits-reversed", "takes the first bit from the top of each byte")
            .when(most > 0)
            .misread(|request| request[6..].iter_mut().for_each(|byte| *byte = byte.reverse_bits()));
        list.in_function(function, "writes-padding", "stores the padding bits of the last byte").when(most > 2).after(
            |device, request, _| {
                let cells = pdu::unpack(Table::Coil, &request[6..], usize::MAX);
                device.memory.write(Table::Coil, pdu::word_at(request, 1).unwrap_or(0), &cells);
            },
        );
    }
}

fn in_single_writes(list: &mut Catalogue<'_>) {
    let coils = !list.settings(WRITE_COIL).is_empty();
    let taken_as = |name: &str, summary: &str, list: &mut Catalogue<'_>, meaning: fn(u16) -> u16| {
        list.in_function(WRITE_COIL, name, summary)
            .when(coils)
            .misread(move |request| change_word(request, 3, meaning));
    };
    taken_as("any-value-is-on", "takes any value but 0000 for on", list, |value| if value == 0 { 0 } else { 0xFF00 });
    taken_as(
        "any-value-is-off",
        "takes any value but FF00 for off",
        list,
        |value| if value == 0xFF00 { value } else { 0 },
    );
    taken_as("one-is-on", "takes 0001 for on", list, |value| if value == 1 { 0xFF00 } else { value });
    taken_as("low-byte-ignored", "checks only the value's high byte", list, |value| {
        if value >> 8 == 0xFF { 0xFF00 } else { value }
    });
    for (name, summary, level) in [("sets-though-refused", "sets", 1), ("clears-though-refused", "clears", 0)] {
        list.in_function(WRITE_COIL, name, &format!("{summary} the coil while it refuses a bad value"))
            .when(coils)
            .instead_of(ILLEGAL_VALUE, move |device, request| {
                device.memory.write(Table::Coil, pdu::word_at(request, 1)?, &[level]);
                None
            });
    }
    let free = |point: &&Point| {
        point.codec.capacity().is_some_and(|(least, most)| most - least == 0xFFFF)
            && point.range.is_none()
            && point.codec.labels.is_empty()
            && point.fields.is_empty()
    };
    let maskable = list.settings(MASK_WRITE).iter().any(free);
    list.in_function(MASK_WRITE, "or-mask-unmasked", "ORs in bits that the AND mask protects").when(maskable).after(
        |device, request, _| {
            let address = pdu::word_at(request, 1).unwrap_or(0);
            let or = pdu::word_at(request, 5).unwrap_or(0);
            device.memory.write(Table::Holding, address, &[device.memory.cell(Table::Holding, address) | or]);
        },
    );
    list.in_function(MASK_WRITE, "and-mask-ignored", "stores the OR mask as the value")
        .when(maskable)
        .misread(|request| change_word(request, 3, |_| 0));
}
