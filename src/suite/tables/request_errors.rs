//! `profile.request_errors`: one request for each way in which a PDU can be wrong, to be sent in a frame that is
//! wrong as well, or ahead of another request.

use serde::Serialize;

use super::bad_requests::{self, Row};
use super::protocol::{readable_files, undefined_functions, unknown_file};
use super::targets::target;
use crate::profile::Profile;
use crate::wire::function::{DIAGNOSTICS, EXCEPTION_BIT, READ_FILE};
use crate::wire::{Span, hex, pdu, pdu_may_write};

/// Each row's name, the error of `bad_requests` from which it is taken, and whether it is a write.
/// The names differ from the errors', because a profile's assumption about an error finds its cases by name, and
/// does not excuse a reply to a bad frame.
const FROM_BAD_REQUESTS: [(&str, &str, bool); 6] = [
    ("quantity-0", "zero-quantity", false),
    ("quantity-too-large", "quantity-above-limit", false),
    ("unmapped-read", "bad-address", false),
    ("unmapped-write", "bad-address", true),
    ("illegal-coil-value", "bad-value", true),
    ("miscounted-data", "byte-count-short", true),
];

/// Standard requests that change nothing. The first whose function the profile does not list is used.
const HARMLESS: [&[u8]; 8] =
    [&[4, 0, 0, 0, 1], &[3, 0, 0, 0, 1], &[2, 0, 0, 0, 1], &[1, 0, 0, 0, 1], &[24, 0, 0], &[43, 14, 1, 0], &[12], &[7]];

#[derive(Serialize)]
pub struct RequestError {
    name: &'static str,
    pdu: String,
    watch: Vec<Span>,
    /// It changes nothing, and in a sound frame it must get an exception.
    #[serde(skip)]
    is_refused_read: bool,
}

fn refused(name: &'static str, request: &[u8]) -> RequestError {
    RequestError { name, pdu: hex::spaced(request), watch: Vec::new(), is_refused_read: !pdu_may_write(request) }
}

/// One that a device may also ignore.
fn unspecified(name: &'static str, request: &[u8]) -> RequestError {
    RequestError { is_refused_read: false, ..refused(name, request) }
}

pub fn all(profile: &Profile) -> Vec<RequestError> {
    let protocol = &profile.protocol;
    let mut rows = Vec::new();
    if let Some(undefined) = undefined_functions(profile).iter().rfind(|undefined| undefined.with_data) {
        rows.push(refused("undefined-function-alone", &[undefined.function]));
        rows.push(refused("undefined-function", &pdu::with_words(undefined.function, &[0, 1])));
    }
    if let Some(request) = HARMLESS.iter().find(|request| !protocol.supports(request[0])) {
        rows.push(refused("missing-function", request));
    }
    if protocol.supports(DIAGNOSTICS) && !protocol.diagnostics.contains(&99) {
        rows.push(refused("missing-sub-function", &pdu::with_words(DIAGNOSTICS, &[99, 0])));
    }
    let bad_requests = bad_requests::all(profile);
    for (name, error, writes) in FROM_BAD_REQUESTS {
        // Registers come before bits, since every device that has both makes more use of them.
        let fits = |row: &&Row| row.errors == [error] && (row.function > 4) == writes;
        let Some(row) = bad_requests.iter().filter(fits).min_by_key(|row| !matches!(row.function, 3 | 6 | 16)) else {
            continue;
        };
        rows.push(RequestError { name, pdu: row.pdus[0].clone(), watch: row.watch.clone(), is_refused_read: !writes });
    }
    if let Some(file) = unknown_file(profile).filter(|_| !readable_files(profile).is_empty()) {
        rows.push(refused("missing-file", &pdu::with_counted(vec![READ_FILE], &pdu::with_words(6, &[file, 0, 1]))));
    }
    if let Some(target) = [3, 4, 1, 2].into_iter().find_map(|function| target(profile, function)) {
        let mut read = pdu::read(target.smallest);
        rows.push(unspecified("short-pdu", &read[..read.len() - 1]));
        read[0] |= EXCEPTION_BIT;
        rows.push(unspecified("function-above-127", &read));
    }
    rows
}

pub fn refused_reads(profile: &Profile) -> Vec<RequestError> {
    all(profile).into_iter().filter(|row| row.is_refused_read).collect()
}
