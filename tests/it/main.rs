//! The tests that run modrig as a user would. They are one program, so that the library is linked once.

mod common;

mod bad_files;
#[cfg(unix)]
mod benches;
mod blame;
mod command_line;
#[cfg(unix)]
mod devices;
mod docs;
mod earned_runs;
mod excuses;
mod expressions;
mod field_faults;
mod firmware_faults;
mod format_1;
mod generated_files;
mod generic_suites;
mod import;
mod inspect;
#[cfg(unix)]
mod left_as_found;
#[cfg(unix)]
mod limits;
mod live_page;
#[cfg(unix)]
mod manuals;
mod nothing_checked;
mod own_device;
#[cfg(unix)]
mod peers;
#[cfg(unix)]
mod permissions;
mod production_line;
#[cfg(unix)]
mod real_links;
#[cfg(unix)]
mod real_time;
mod records;
mod regression;
mod reports;
#[cfg(unix)]
mod signals;
mod structure;
mod suite_language;
mod unit_records;
mod upgrade;
#[cfg(unix)]
mod used_units;
