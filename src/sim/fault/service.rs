//! Faults in the functions beyond the four tables: diagnostics, files, queues and identity.

use super::builder::Catalogue;
use super::effect::ServerFault;
use super::tamper::change_word;
use crate::profile::Injection;
use crate::sim::diagnostics::{Counter, LISTEN_ONLY, RESTART};
use crate::wire::function::*;
use crate::wire::pdu::{self, word_at};

pub(super) fn add(list: &mut Catalogue<'_>) {
    let protocol = &list.profile.protocol;
    let serial = list.framing.is_serial();
    let writable = protocol.files.iter().any(|file| file.writable) && protocol.supports(READ_FILE);
    let reach = [
        (EXCEPTION_STATUS, serial),
        (DIAGNOSTICS, serial && protocol.diagnostics.contains(&0)),
        (EVENT_COUNTER, serial),
        (EVENT_LOG, serial),
        (SERVER_ID, serial),
        (READ_FILE, !protocol.files.is_empty()),
        (WRITE_FILE, writable),
        (READ_FIFO, !protocol.fifos.is_empty()),
        (ENCAPSULATED, true),
    ];
    for (function, reached) in reach {
        list.in_function(function, "missing", "gets exception 01")
            .when(reached)
            .answer(|_, request| Some(pdu::exception(request[0], 1)));
        list.in_function(function, "extra-byte", "adds a byte to its reply")
            .when(reached)
            .after(|_, _, reply| reply.push(0x55));
        list.in_function(function, "failure-as-busy", "gives 06 for a device failure")
            .when(reached && function != ENCAPSULATED)
            .recode(4, 6);
    }
    in_diagnostics(list);
    in_events(list);
    in_files(list, writable);
    in_queues(list);
    in_identity(list);
}

fn in_diagnostics(list: &mut Catalogue<'_>) {
    let protocol = &list.profile.protocol;
    let serial = list.framing.is_serial();
    let has = |code: u16| protocol.diagnostics.contains(&code);
    let is = |request: &[u8], code: u16| word_at(request, 1) == Some(code);
    list.in_function(DIAGNOSTICS, "loopback-changed", "changes the data that it returns").when(has(0)).after(
        move |_, request, reply| change_word(reply, 3, |word| if is(request, 0) { word.swap_bytes() } else { word }),
    );
    list.in_function(DIAGNOSTICS, "unknown-sub-function-echoed", "echoes a sub-function that it does not have")
        .instead_of(1, |_, request| Some(request.to_vec()));
    list.in_function(DIAGNOSTICS, "data-unchecked", "takes any data with a sub-function that needs 0000")
        .when(serial && (11..=18).any(has))
        .instead_of(3, |_, request| Some(request.to_vec()));
    list.in_function(DIAGNOSTICS, "clear-ignored", "does not clear its counters")
        .when(serial && has(10) && has(11))
        .answer(move |_, request| is(request, 10).then(|| request.to_vec()));
    list.in_function(DIAGNOSTICS, "restart-keeps-counters", "does not clear its counters on a restart")
        .when(serial && has(RESTART) && has(11))
        .answer(move |device, request| {
            let counters = device.diagnostics.counters;
            let reply = device.answer(request);
            if is(request, RESTART) {
                device.diagnostics.counters = counters;
            }
            Some(reply)
        });
    let listens = serial && has(LISTEN_ONLY) && has(RESTART);
    list.in_function(DIAGNOSTICS, "listen-only-ignored", "goes on answering in listen-only mode")
        .when(listens)
        .answer(move |_, request| is(request, LISTEN_ONLY).then(Vec::new));
    list.in_function(DIAGNOSTICS, "listen-only-answered", "answers the request for listen-only mode")
        .when(listens)
        .answer(move |device, request| {
            is(request, LISTEN_ONLY).then(|| [device.answer(request), request.to_vec()].concat())
        });
    list.in_function(DIAGNOSTICS, "listen-only-for-good", "does not leave listen-only mode on a restart")
        .when(listens)
        .answer(|device, _| device.diagnostics.listen_only.then(Vec::new));
    let settings = !list.settings(6).is_empty() && protocol.supports(6);
    list.in_function(DIAGNOSTICS, "obeys-while-listening", "leaves writes enabled in listen-only mode")
        .when(listens && settings)
        .server_fault(ServerFault::ObeysWhileListening);
    let counters = [
        (Counter::BusMessages, "bus-message"),
        (Counter::BusErrors, "bus-error"),
        (Counter::Exceptions, "exception"),
        (Counter::ServerMessages, "server-message"),
        (Counter::NoResponses, "no-response"),
        (Counter::Busy, "busy"),
    ];
    for (counter, name) in counters {
        list.in_function(DIAGNOSTICS, &format!("{name}-count-stuck"), &format!("has a {name} count that never rises"))
            .when(serial && has(counter as u16))
            .server_fault(ServerFault::StuckCounter(counter));
    }
    for (counter, name) in [(Counter::NegativeAcknowledges, "nak"), (Counter::Overruns, "overrun")] {
        list.in_function(
            DIAGNOSTICS,
            &format!("{name}-count-runs"),
            &format!("has a {name} count that rises for nothing"),
        )
        .when(serial && has(counter as u16))
        .after(move |device, _, _| device.diagnostics.count(counter));
    }
}

fn in_events(list: &mut Catalogue<'_>) {
    let serial = list.framing.is_serial();
    let counted = serial && list.profile.protocol.supports(EVENT_COUNTER);
    list.in_function(EVENT_COUNTER, "counts-itself", "counts itself as an event")
        .when(serial)
        .after(|device, _, _| device.diagnostics.events = device.diagnostics.events.wrapping_add(1));
    list.fault("fc11-counts-exceptions", "function 11 counts exception replies as events").when(counted).answer(
        |device, request| {
            let reply = device.answer(request);
            device.diagnostics.events = device.diagnostics.events.wrapping_add(u16::from(!pdu::is_normal(&reply)));
            Some(reply)
        },
    );
    list.in_function(EVENT_COUNTER, "stuck", "always counts 0")
        .when(serial)
        .after(|_, _, reply| change_word(reply, 3, |_| 0));
    list.in_function(EVENT_COUNTER, "bad-status", "has status 0001").after(|_, _, reply| change_word(reply, 1, |_| 1));
    list.in_function(EVENT_LOG, "oldest-first", "lists the oldest event first")
        .when(serial)
        .after(|_, _, reply| reply[8..].reverse());
    list.in_function(EVENT_LOG, "too-long", "lists 65 events").after(|_, _, reply| {
        reply.resize(8 + 65, 0x80);
        reply[1] = 6 + 65;
    });
    list.in_function(EVENT_LOG, "count-differs", "has an event count unlike that of function 11")
        .when(counted)
        .after(|_, _, reply| change_word(reply, 4, |count| count.wrapping_add(7)));
}

fn in_files(list: &mut Catalogue<'_>, writable: bool) {
    let files = &list.profile.protocol.files;
    let readable = list.profile.protocol.supports(READ_FILE);
    for (function, reached) in [(READ_FILE, !files.is_empty()), (WRITE_FILE, writable)] {
        list.in_function(function, "reference-type-unchecked", "takes any reference type").when(reached).misread(
            |request| {
                if let Some(kind) = request.get_mut(2) {
                    *kind = 6;
                }
            },
        );
        list.in_function(function, "record-wraps", "takes a record number above 9999")
            .when(reached)
            .misread(|request| change_word(request, 5, |record| record % 10_000));
        list.in_function(function, "bad-address-gets-03", "refuses a bad file or record with 03")
            .when(reached)
            .recode(2, 3);
        list.in_function(function, "bad-length-gets-02", "refuses a bad byte count with 02").when(reached).recode(3, 2);
    }
    list.in_function(READ_FILE, "first-group-only", "answers only the first group").when(!files.is_empty()).misread(
        |request| {
            if request.len() > 9 {
                request.truncate(9);
                request[1] = 7;
            }
        },
    );
    list.in_function(READ_FILE, "starts-at-record-0", "reads a file from its start, whatever is asked")
        .when(writable)
        .after(|device, request, reply| {
            let mut changed = request.to_vec();
            change_word(&mut changed, 5, |_| 0);
            *reply = device.answer(&changed);
        });
    list.in_function(WRITE_FILE, "not-applied", "is acknowledged and changes nothing").when(writable).answer(
        |device, request| {
            let before = device.records.clone();
            let reply = device.answer(request);
            device.records = before;
            Some(reply)
        },
    );
    list.in_function(WRITE_FILE, "read-only-file-written", "writes a read-only file")
        .when(files.iter().any(|file| !file.writable) && readable)
        .profile(|profile| profile.protocol.files.iter_mut().for_each(|file| file.writable = true));
}

fn in_queues(list: &mut Catalogue<'_>) {
    let fifos = &list.profile.protocol.fifos;
    let known = fifos.iter().any(|fifo| fifo.values.as_ref().is_some_and(|values| values.first() != values.last()));
    list.in_function(READ_FIFO, "read-clears", "empties the queue that it reads")
        .when(fifos.iter().any(|fifo| fifo.values.as_ref().is_none_or(|values| !values.is_empty())))
        .after(|device, _, _| device.records.queues.values_mut().for_each(Vec::clear));
    list.in_function(READ_FIFO, "reversed", "returns the queue last first").when(known).after(|_, _, reply| {
        let mut words = pdu::unpack_words(&reply.split_off(5));
        words.reverse();
        reply.extend(pdu::pack_words(&words));
    });
    list.in_function(READ_FIFO, "overflow-unreported", "answers although more than 31 values are queued")
        .when(!fifos.is_empty())
        .answer(|device, _| {
            (device.injection == Some(Injection::QueueOverflow)).then(|| pdu::with_words(READ_FIFO, &[2, 0]))
        });
    list.in_function(READ_FIFO, "address-unchecked", "returns an empty queue for any address")
        .instead_of(2, |_, _| Some(pdu::with_words(READ_FIFO, &[2, 0])));
}

fn in_identity(list: &mut Catalogue<'_>) {
    let protocol = &list.profile.protocol;
    let individual = protocol.identification.individual;
    let declared = !protocol.identification.objects.is_empty();
    list.in_function(SERVER_ID, "bad-run-indicator", "has run indicator 01").after(|_, _, reply| {
        if let Some(indicator) = reply.last_mut() {
            *indicator = 1;
        }
    });
    list.in_function(SERVER_ID, "wrong-id", "has another server id")
        .when(protocol.server_id.is_some())
        .after(|_, _, reply| reply[2] ^= 0x10);
    list.in_function(ENCAPSULATED, "mandatory-object-missing", "leaves out the vendor's name").misread(|request| {
        if let Some(object) = request.get_mut(3) {
            *object = (*object).max(1);
        }
    });
    list.in_function(ENCAPSULATED, "wrong-text", "returns other text than the profile's").when(declared).profile(
        |profile| {
            if let Some(text) = profile.protocol.identification.objects.values_mut().next_back() {
                *text = "?".to_owned();
            }
        },
    );
    list.in_function(ENCAPSULATED, "read-code-unchecked", "takes any read code")
        .instead_of(3, |device, request| Some(device.answer(&[request[0], request[1], 1, 0])));
    list.in_function(ENCAPSULATED, "mei-type-unchecked", "gives 03 for an unknown MEI type")
        .only_warns_when(true)
        .recode(1, 3);
    list.in_function(ENCAPSULATED, "stream-refuses-unknown-object", "refuses a stream from an unknown object").answer(
        |device, request| {
            let [_, IDENTIFICATION, 1..=3, object @ 3..=0xFF] = *request else { return None };
            (!device.profile.protocol.identification.objects.contains_key(&object))
                .then(|| pdu::exception(request[0], 2))
        },
    );
    list.in_function(ENCAPSULATED, "unknown-object-gets-03", "refuses an unknown object with 03")
        .when(individual)
        .recode(2, 3);
    let long = protocol.identification.objects.values().map(|text| text.len() + 2).sum::<usize>() > 246;
    list.in_function(ENCAPSULATED, "more-follows-lost", "does not say that more objects follow")
        .when(long)
        .after(|_, _, reply| reply[4..6].fill(0));
}
