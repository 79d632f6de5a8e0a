//! The name of each fact and table. Takes a profile; gives the object that computes each when it is first used.

use std::sync::{Arc, OnceLock};

use minijinja::Value;
use minijinja::value::{Enumerator, Object, Serde};
use serde::Serialize;

use super::older_names::OLDER_NAMES;
use super::{
    bad_requests, cut_requests, limits, map, oversize_requests, patterns, points, protocol, request_errors,
    sample_requests, sweeps, targets,
};
use crate::profile::Profile;
use crate::wire::function::READ_WRITE;

type Compute = fn(&Profile) -> Value;

const TABLES: &[(&str, Compute)] = &[
    // What the profile says.
    ("name", |profile| profile.name.as_str().into()),
    ("model", |profile| profile.model.as_str().into()),
    ("manual", |profile| profile.manual_title().into()),
    ("behaviour", |profile| value(profile.behaviour.as_ref().map(|name| &name.value))),
    ("settings", |profile| Value::from_pairs(profile.settings.clone())),
    ("actions", |profile| value(&profile.actions)),
    ("unit", |profile| profile.protocol.unit.into()),
    ("functions", |profile| value(&profile.protocol.functions)),
    ("read_half_limit", |profile| profile.protocol.read_half_limit().works.into()),
    ("ignores_bad_address", |profile| profile.protocol.exceptions.ignores_bad_address.into()),
    ("partial_writes", |profile| value(profile.protocol.exceptions.partial_writes)),
    ("restart_time", |profile| profile.protocol.restart_time.as_secs_f64().into()),
    ("paced", |profile| (!profile.protocol.pacing.between_requests.is_zero()).into()),
    ("diagnostics", |profile| value(&profile.protocol.diagnostics)),
    ("server_id", |profile| value(&profile.protocol.server_id)),
    ("identification", |profile| value(&profile.protocol.identification)),
    // Points.
    ("points", |profile| value(points::all(profile))),
    ("readable_points", |profile| value(points::readable(profile))),
    ("points_with_defaults", |profile| value(points::with_defaults(profile))),
    ("limited_registers", |profile| value(points::limited_registers(profile))),
    ("commands", |profile| value(points::commands(profile))),
    ("counters", |profile| value(points::counters(profile))),
    ("inputs", |profile| value(points::inputs(profile))),
    ("sensors", |profile| value(points::sensors(profile))),
    ("writable_outputs", |profile| value(points::writable_outputs(profile))),
    // The map of addresses.
    ("blocks", |profile| value(map::blocks(profile))),
    ("blocks_with_long_values", |profile| value(map::blocks_with_long_values(profile))),
    ("holes", |profile| value(map::holes(profile))),
    ("readable_holes", |profile| value(map::readable_holes(profile))),
    ("edges", |profile| value(map::edges(profile))),
    ("unused", |profile| value(map::unused(profile))),
    ("writable_unused", |profile| value(map::writable_unused(profile))),
    ("reserved", |profile| value(&profile.reserved)),
    // Writes of settings.
    ("write_sweeps", |profile| value(sweeps::all(profile))),
    ("test_patterns", |profile| value(patterns::all(profile))),
    ("limits", |profile| value(limits::all(profile))),
    ("limits_to_take", |profile| value(limits::to_take(profile))),
    ("limits_to_exceed", |profile| value(limits::to_exceed(profile))),
    ("out_of_range_examples", |profile| value(limits::out_of_range_examples(profile))),
    ("mixed_writes", |profile| value(limits::mixed_writes(profile))),
    ("read_only_writes", |profile| value(limits::read_only_writes(profile))),
    ("wrong_function_writes", |profile| value(limits::wrong_function_writes(profile))),
    // Where to try each function.
    ("function_targets", |profile| value(targets::all(profile))),
    ("read_targets", |profile| value(targets::reads(profile))),
    ("write_targets", |profile| value(targets::writes(profile))),
    ("read_write_target", |profile| value(targets::targets_of(profile, &[READ_WRITE]))),
    ("sample_requests", |profile| value(sample_requests::all(profile))),
    ("first_sample_write", |profile| value(sample_requests::first_write(profile))),
    ("first_refused_write", |profile| value(sample_requests::first_refused_write(profile))),
    ("sample_block_writes", |profile| value(sample_requests::block_writes(profile))),
    // Requests that must be refused.
    ("bad_requests", |profile| value(bad_requests::all(profile))),
    ("single_errors", |profile| value(bad_requests::single_errors(profile))),
    ("multiple_errors", |profile| value(bad_requests::multiple_errors(profile))),
    ("exception_order", |profile| value(bad_requests::exception_order(profile))),
    ("out_of_range_order", |profile| value(bad_requests::out_of_range_order(profile))),
    ("undefined_functions", |profile| value(protocol::undefined_functions(profile))),
    ("cut_requests", |profile| value(cut_requests::all(profile))),
    ("cut_file_writes", |profile| value(cut_requests::file_writes(profile))),
    ("oversize_requests", |profile| value(oversize_requests::all(profile))),
    ("request_errors", |profile| value(request_errors::all(profile))),
    ("refused_reads", |profile| value(request_errors::refused_reads(profile))),
    // The serial line, files and queues.
    ("other_units", |profile| value(protocol::other_units(profile))),
    ("diagnostic_counters", |profile| value(protocol::diagnostic_counters(profile))),
    ("files", |profile| value(&profile.protocol.files)),
    ("readable_files", |profile| value(protocol::readable_files(profile))),
    ("writable_files", |profile| value(protocol::writable_files(profile))),
    ("read_only_files", |profile| value(protocol::read_only_files(profile))),
    ("first_readable_file", |profile| first_row(protocol::readable_files(profile))),
    ("first_writable_file", |profile| first_row(protocol::writable_files(profile))),
    ("first_long_file", |profile| first_row(protocol::long_files(profile))),
    ("unknown_file", |profile| value(protocol::unknown_file(profile))),
    ("fifos", |profile| value(&profile.protocol.fifos)),
    ("first_fifo", |profile| first_row(profile.protocol.fifos.clone())),
    ("unknown_fifo", |profile| value(protocol::unknown_fifo(profile))),
];

#[derive(Debug)]
pub struct Tables {
    profile: Arc<Profile>,
    current: [OnceLock<Value>; TABLES.len()],
    older: [OnceLock<Value>; OLDER_NAMES.len()],
}

impl Tables {
    pub fn new(profile: Arc<Profile>) -> Self {
        Self { profile, current: [const { OnceLock::new() }; _], older: [const { OnceLock::new() }; _] }
    }

    fn by_current_name(&self, name: &str) -> Option<&Value> {
        let index = TABLES.iter().position(|(known, _)| *known == name)?;
        let (_, compute) = TABLES[index];
        Some(self.current[index].get_or_init(|| compute(&self.profile)))
    }

    fn by_older_name(&self, name: &str) -> Option<&Value> {
        let index = OLDER_NAMES.iter().position(|older| older.name == name)?;
        let table = self.by_current_name(OLDER_NAMES[index].now)?;
        Some(self.older[index].get_or_init(|| OLDER_NAMES[index].view_of(table)))
    }
}

impl Object for Tables {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        let name = key.as_str()?;
        self.by_current_name(name).or_else(|| self.by_older_name(name)).cloned()
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        let names = TABLES.iter().map(|(name, _)| *name).chain(OLDER_NAMES.iter().map(|older| older.name));
        Enumerator::Values(names.map(Value::from).collect())
    }
}

fn value(rows: impl Serialize) -> Value {
    Value::from(Serde(rows))
}

/// A table of one row or none, so that a case which repeats over it exists only if there is one.
fn first_row(mut rows: Vec<impl Serialize>) -> Value {
    rows.truncate(1);
    value(rows)
}
