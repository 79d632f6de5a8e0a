//! Faults in the data that a read returns.

use super::builder::Catalogue;
use super::tamper::change_word;
use crate::profile::Point;
use crate::sim::device::Device;
use crate::wire::function::READ_WRITE;
use crate::wire::{Span, Table, pdu};

pub(super) fn add(list: &mut Catalogue<'_>) {
    for function in [1, 2, 3, 4, READ_WRITE] {
        if let Some(table) = Table::of_function(function) {
            in_function(list, function, table);
        }
    }
}

/// Makes a change to the cells of a normal reply.
fn in_cells(change: impl Fn(&Device, Span, &mut [u16])) -> impl Fn(&mut Device, &[u8], &mut Vec<u8>) {
    move |device, request, reply| {
        let Some(span) = pdu::read_span(request) else { return };
        let mut cells = pdu::unpack(span.table, &reply[2..], span.count as usize);
        change(device, span, &mut cells);
        *reply = pdu::with_counted(vec![request[0]], &pdu::pack(span.table, &cells));
    }
}

fn in_function(list: &mut Catalogue<'_>, function: u8, table: Table) {
    let profile = list.profile;
    let most = list.longest_run(function).min(profile.protocol.read_limit(table));
    let known = list.has_known_values(table) && most > 0;
    let several = list.usable(function).iter().any(|run| profile.values_in(*run).len() > 2) && most > 2;
    let flip = move |cell: u16| if table.holds_bits() { cell ^ 1 } else { cell ^ 0x0100 };

    list.in_function(function, "byte-count-wrong", "counts one byte too many")
        .when(most > 0)
        .after(|_, _, reply| reply[1] += 1);
    list.in_function(function, "reads-next-address", "returns the values of one address further on").when(known).after(
        in_cells(|device, span, cells| {
            for (cell, address) in cells.iter_mut().zip(span.addresses()) {
                *cell = device.memory.cell(span.table, address.wrapping_add(1));
            }
        }),
    );
    list.in_function(function, "last-of-block-wrong", "spoils the last value of a block read").when(several).after(
        in_cells(move |device, span, cells| {
            if device.profile.values_in(span).len() > 1
                && let Some(last) = cells.last_mut()
            {
                *last = flip(*last);
            }
        }),
    );
    list.in_function(function, "block-reversed", "returns a block's values last first")
        .when(several)
        .after(in_cells(|_, _, cells| cells.reverse()));
    if function != READ_WRITE {
        let still = |point: &&Point| point.is_readable() && point.rate.is_none();
        let points: Vec<&Point> = profile.points_of(table).iter().filter(still).collect();
        let long = points.iter().max_by_key(|point| point.elements());
        // An element well inside the longest array, which a case that tries only the ends would miss.
        let victim =
            long.filter(|point| point.elements() > 2).map(|point| point.element_span(point.elements() * 2 / 3));
        list.in_function(function, "one-address-wrong-alone", "spoils one address when it is read by itself")
            .when(victim.is_some() && several)
            .after(in_cells(move |_, span, cells| {
                if Some(span) == victim {
                    cells[0] = flip(cells[0]);
                }
            }));
    }
    if table.holds_bits() {
        in_bits(list, function, most);
    } else {
        list.in_function(function, "bytes-swapped", "sends each register low byte first")
            .when(known)
            .after(in_cells(|_, _, cells| cells.iter_mut().for_each(|cell| *cell = cell.swap_bytes())));
    }
    if function == READ_WRITE {
        let admitted = list.profile.departs_in("protocol/fc23/write-comes-first");
        list.in_function(function, "reads-before-writing", "reads before it writes")
            .when(most > 0)
            .condition_if(admitted)
            .answer(|device, request| {
                let before = device.answer(&pdu::read(pdu::read_span(request)?));
                let reply = device.answer(request);
                Some(if pdu::is_normal(&reply) { [&reply[..1], &before[1..]].concat() } else { reply })
            });
        let holes = list.has_hole(function) && most > 0;
        list.in_function(function, "writes-despite-bad-read", "writes although it refuses the read address")
            .when(holes)
            .instead_of(2, |device, request| {
                let mut sound = request.to_vec();
                change_word(&mut sound, 1, |_| pdu::word_at(request, 5).unwrap_or(0));
                change_word(&mut sound, 3, |_| 1);
                device.answer(&sound);
                None
            });
    }
}

fn in_bits(list: &mut Catalogue<'_>, function: u8, most: u32) {
    list.in_function(function, "bits-reversed", "packs the first bit into the top of each byte")
        .when(most > 0)
        .after(|_, _, reply| reply[2..].iter_mut().for_each(|byte| *byte = byte.reverse_bits()));
    list.in_function(function, "padding-not-zero", "fills the last byte with ones").when(most > 0).after(
        |_, request, reply| {
            let used = request[4] % 8;
            if used > 0
                && let Some(last) = reply.last_mut()
            {
                *last |= 0xFF << used;
            }
        },
    );
    list.in_function(function, "extra-byte-at-multiples-of-8", "adds a byte when the quantity is a multiple of 8")
        .when(most >= 8)
        .after(|_, request, reply| {
            if request[4] % 8 == 0 {
                reply[1] += 1;
                reply.push(0);
            }
        });
    list.in_function(function, "unaligned-block-shifted", "starts a block of bits at a multiple of 8")
        .when(most > 10)
        .after(in_cells(|device, span, cells| {
            if span.count > 1 {
                cells.copy_from_slice(&device.memory.read(Span { address: span.address & !7, ..span }));
            }
        }));
}
