//! Tables for the parts of the protocol that lie outside the map: function codes, unit ids, diagnostics, files and
//! queues.

use serde::Serialize;

use crate::profile::{File, Profile};
use crate::wire::Table;
use crate::wire::function::{READ_FILE, WRITE_FILE};

#[derive(Serialize)]
pub struct UndefinedFunction {
    pub function: u8,
    /// It is one of the two that are also tried with data after them.
    pub with_data: bool,
}

pub fn undefined_functions(profile: &Profile) -> Vec<UndefinedFunction> {
    // None of these is public, reserved or left to vendors. 35 and 99 end in the bits of function 3.
    let codes = [25, 35, 55, 99, 124].into_iter().filter(|code| !profile.protocol.supports(*code));
    codes
        .enumerate()
        .map(|(index, function)| UndefinedFunction { function, with_data: matches!(index, 1 | 2) })
        .collect()
}

/// The device's neighbours, and the address that differs from its own in the top bit alone.
pub fn other_units(profile: &Profile) -> Vec<i16> {
    let unit = i16::from(profile.protocol.unit);
    [unit + 1, unit - 1, unit ^ 0x80].into_iter().filter(|other| (1..=247).contains(other)).collect()
}

/// The sub-functions of function 8 that the device has and that return a counter.
pub fn diagnostic_counters(profile: &Profile) -> Vec<u16> {
    profile.protocol.diagnostics.iter().copied().filter(|sub_function| (11..=18).contains(sub_function)).collect()
}

pub fn readable_files(profile: &Profile) -> Vec<File> {
    if profile.protocol.supports(READ_FILE) { profile.protocol.files.clone() } else { Vec::new() }
}

/// A file is written only if it can be read, because a case must put its records back.
fn files_to_write(profile: &Profile, wanted: fn(&File) -> bool) -> Vec<File> {
    if !profile.protocol.supports(WRITE_FILE) {
        return Vec::new();
    }
    readable_files(profile).into_iter().filter(wanted).collect()
}

/// The cases work on a file's first three records.
pub fn writable_files(profile: &Profile) -> Vec<File> {
    files_to_write(profile, |file| file.writable && file.records >= 3)
}

/// Those that can take the longest write, which has 119 records.
pub fn long_files(profile: &Profile) -> Vec<File> {
    files_to_write(profile, |file| file.writable && file.records >= 119)
}

pub fn read_only_files(profile: &Profile) -> Vec<File> {
    files_to_write(profile, |file| !file.writable)
}

/// The number of a file that the device does not have.
pub fn unknown_file(profile: &Profile) -> Option<u16> {
    (1..=0xFFF0).rev().find(|number| profile.protocol.files.iter().all(|file| file.number != *number))
}

/// The address of a holding register that is neither in the map nor a queue's.
pub fn unknown_fifo(profile: &Profile) -> Option<u16> {
    let mut ends = profile.holes(Table::Holding).into_iter().map(|hole| (hole.end() - 1) as u16);
    ends.find(|address| profile.protocol.fifos.iter().all(|fifo| fifo.address != *address))
}
