//! Faults of firmware that trusts a length: it carries out a request that ends early, or builds a reply that
//! cannot fit.

use super::builder::Catalogue;
use super::effect::ServerFault;
use super::tamper::{accept, address_offset};
use crate::sim::device::{Device, ILLEGAL_ADDRESS, ILLEGAL_VALUE};
use crate::wire::function::*;
use crate::wire::pdu::{self, Length, ends_early, word_at};
use crate::wire::{Framing, Span, Table, frame};

/// The size of the buffer in which such firmware takes a request and builds its reply.
const BUFFER: usize = 256;

pub(super) fn add(list: &mut Catalogue<'_>) {
    in_short_requests(list);
    in_quantities(list);
    in_files(list);
    in_long_replies(list);
}

/// The request that a device finds when it reads on into `filler`.
fn completed(request: &[u8], filler: &[u8]) -> Vec<u8> {
    let mut whole = [request, filler].concat();
    whole.resize(BUFFER.max(whole.len()), 0);
    match pdu::request_length(&whole) {
        Length::Exactly(length) => whole.truncate(length),
        Length::Unknown | Length::Undecided => whole.truncate(5),
    }
    whole
}

fn is_cut_write(request: &[u8]) -> bool {
    request.first().is_some_and(|function| matches!(function, 5 | 6 | 15 | 16 | 21 | 22 | 23)) && ends_early(request)
}

/// Whether a case has something on which to try the function.
fn can_be_tried(list: &Catalogue<'_>, function: u8) -> bool {
    let protocol = &list.profile.protocol;
    let has_subject = match function {
        DIAGNOSTICS => protocol.diagnostics.iter().any(|code| matches!(code, 0 | 11..=18)),
        READ_FILE => !protocol.files.is_empty(),
        WRITE_FILE => {
            protocol.supports(READ_FILE) && protocol.files.iter().any(|file| file.writable && file.records >= 3)
        }
        READ_FIFO => !protocol.fifos.is_empty(),
        ENCAPSULATED => true,
        1..=4 => list.longest_run(function) > 0,
        _ => !list.settings(function).is_empty(),
    };
    has_subject && protocol.supports(function)
}

fn in_short_requests(list: &mut Catalogue<'_>) {
    for function in [1, 2, 3, 4, 5, 6, 8, 15, 16, 20, 21, 22, 23, 24, 43] {
        let applies = can_be_tried(list, function);
        let summary = format!("function {function} fills a request that ends early with the bytes of earlier ones");
        list.fault(&format!("fc{function:02}-cut-request-taken"), &summary).when(applies).answer(
            move |device, request| {
                let stale = device.receive_buffer.get(request.len()..).unwrap_or_default().to_vec();
                device.receive_buffer = [request, &stale].concat();
                let is_cut = request.first() == Some(&function) && ends_early(request);
                is_cut.then(|| device.answer(&completed(request, &stale)))
            },
        );
    }
    let writes = [5, 6, 15, 16].into_iter().any(|function| can_be_tried(list, function));
    let writes_registers = [6, 16].into_iter().any(|function| can_be_tried(list, function));
    list.fault(
        "cut-write-stored-in-silence",
        "fills a write that ends early with zeros, stores it, and does not reply",
    )
    .when(writes)
    .answer(|device, request| {
        if !is_cut_write(request) {
            return None;
        }
        accept(device, &completed(request, &[]));
        Some(Vec::new())
    });
    list.fault(
        "cut-write-stored-then-refused",
        "stores a CRC in place of a write's missing data, then refuses the write",
    )
    .when(writes_registers)
    .answer(|device, request| {
        if is_cut_write(request) {
            let crc = frame::crc(&[&[device.profile.protocol.unit], request].concat());
            accept(device, &completed(request, &crc));
        }
        None
    });
    let read_write = can_be_tried(list, READ_WRITE);
    list.fault("fc23-short-request-echoed", "function 23 returns a request of under 10 bytes as its reply")
        .when(read_write)
        .answer(|_, request| (request.first() == Some(&READ_WRITE) && request.len() < 10).then(|| request.to_vec()));
    let streams = list.framing == Framing::Tcp && list.profile.packet_timeout().is_none();
    list.fault("half-a-frame-served", "does not wait for the rest of a TCP frame, and takes zeros for it")
        .when(streams)
        .server_fault(ServerFault::ServesHalfAFrame);
    let rtu = list.framing == Framing::Rtu && list.profile.protocol.pacing.between_requests.is_zero();
    list.fault("frames-by-byte-count", "waits through any silence for as many bytes as a request announces")
        .when(rtu)
        .server_fault(ServerFault::FramesByByteCount);
    list.fault("dies-on-long-pdu", "stops for good on a PDU with bytes to spare").answer(|device, request| {
        device.crashed |= matches!(pdu::request_length(request), Length::Exactly(length) if length < request.len());
        None
    });
}

/// How many bytes the quantity at `offset` takes, if that is more than a byte can count.
fn overflowing_bytes(request: &[u8], offset: usize) -> Option<usize> {
    let bytes = pdu::packed_length(Table::of_function(request[0])?, word_at(request, offset)?.into());
    (bytes >= BUFFER).then_some(bytes)
}

fn in_quantities(list: &mut Catalogue<'_>) {
    for function in [1, 2, 3, 4, READ_WRITE] {
        let applies = can_be_tried(list, function);
        list.in_function(function, "reply-size-wraps", "checks the size of its reply in 8 bits").when(applies).answer(
            |_, request| {
                let size = overflowing_bytes(request, 3).filter(|size| *size < 2 * BUFFER)? % BUFFER;
                (size <= 250).then(|| pdu::with_counted(vec![request[0]], &vec![0; size]))
            },
        );
    }
    for function in [WRITE_COILS, WRITE_REGISTERS, READ_WRITE] {
        let applies = can_be_tried(list, function) && has_room_to_wrap(list, function);
        let offset = address_offset(function) + 2;
        list.in_function(function, "data-size-wraps", "compares the quantity with the byte count in 8 bits")
            .when(applies)
            .answer(move |device, request| {
                let size = overflowing_bytes(request, offset)? % BUFFER;
                if size == usize::from(request[offset + 2]) { accept(device, request) } else { None }
            });
    }
}

/// A write of over 256 bytes is tried only where nothing but plain settings, fixed values and holes lie in its way.
fn has_room_to_wrap(list: &Catalogue<'_>, function: u8) -> bool {
    let profile = list.profile;
    let runs = list.usable(function);
    let Some(run) = runs.iter().rev().max_by_key(|run| run.count) else { return false };
    let span = Span { count: if run.table.holds_bits() { 2049 } else { 129 }, ..*run };
    let points = profile.points_in(span);
    !profile.is_undescribed(span) && points.iter().all(|point| point.is_plain_setting() || !point.is_writable())
}

/// The bytes that each group of a file read takes in the reply.
fn group_sizes(request: &[u8]) -> Vec<usize> {
    let groups = request[2..].as_chunks::<7>().0;
    groups.iter().map(|group| 2 + 2 * usize::from(u16::from_be_bytes([group[5], group[6]]))).collect()
}

/// Stores each group of a file write as it comes to it, up to the first that is wrong.
fn store_group_by_group(device: &mut Device, request: &[u8]) {
    let mut rest = &request[2..];
    while let Some(records) = word_at(rest, 5)
        && let Some((group, others)) = rest.split_at_checked(7 + 2 * usize::from(records))
        && pdu::is_normal(&device.answer(&pdu::with_counted(vec![WRITE_FILE], group)))
    {
        rest = others;
    }
}

fn in_files(list: &mut Catalogue<'_>) {
    let readable = can_be_tried(list, READ_FILE);
    let writable = can_be_tried(list, WRITE_FILE);
    let several_records = list.profile.protocol.files.iter().any(|file| file.records >= 3);
    list.in_function(READ_FILE, "length-unbounded", "answers a read of more records than a reply can hold")
        .when(readable)
        .answer(|_, request| {
            let [size @ 252..=255] = group_sizes(request)[..] else { return None };
            let mut group = vec![0; size];
            group[..2].copy_from_slice(&[size as u8 - 1, 6]);
            Some(pdu::with_counted(vec![READ_FILE], &group))
        });
    list.in_function(READ_FILE, "sum-overruns", "bounds each group but not their sum, and stops for good")
        .when(readable && several_records)
        .answer(|device, request| {
            let sizes = group_sizes(request);
            device.crashed |= sizes.iter().all(|size| *size < 252) && sizes.iter().sum::<usize>() >= BUFFER;
            None
        });
    list.in_function(WRITE_FILE, "stores-group-by-group", "has stored the groups before the one that it refuses")
        .when(writable)
        .answer(|device, request| {
            let reply = device.answer(request);
            if matches!(pdu::exception_code(&reply), Some(ILLEGAL_ADDRESS | ILLEGAL_VALUE)) {
                store_group_by_group(device, request);
            }
            Some(reply)
        });
    list.in_function(
        WRITE_FILE,
        "record-length-trusted",
        "stores as many records as a group names, with or without data",
    )
    .when(writable)
    .instead_of(ILLEGAL_VALUE, |device, request| {
        let mut group = request[2..].to_vec();
        group.resize(7 + 2 * usize::from(word_at(&group, 5)?), 0);
        pdu::is_normal(&device.answer(&pdu::with_counted(vec![WRITE_FILE], &group))).then(|| request.to_vec())
    });
}

fn in_long_replies(list: &mut Catalogue<'_>) {
    let protocol = &list.profile.protocol;
    let loops_back = protocol.supports(DIAGNOSTICS) && protocol.diagnostics.contains(&0);
    list.fault("fc08-long-loopback-overruns", "function 8 stops for good on a loopback of over 128 bytes")
        .when(loops_back)
        .answer(|device, request| {
            device.crashed |= request.starts_with(&[DIAGNOSTICS, 0, 0]) && request.len() > 128;
            None
        });
    let long = protocol.identification.objects.values().map(|text| text.len() + 2).sum::<usize>() > 246;
    list.in_function(ENCAPSULATED, "stream-overruns", "puts a whole stream into one reply, however long")
        .when(long)
        .after(|device, request, reply| {
            while reply[4] == 0xFF {
                let next = device.answer(&[request[0], request[1], request[2], reply[5]]);
                reply[4..6].copy_from_slice(&next[4..6]);
                reply[6] += next[6];
                reply.extend(&next[7..]);
            }
        });
}
