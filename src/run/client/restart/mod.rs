//! Notices a restart that no case asked for, and finds the request behind it.
//!
//! `witnesses` has the values by which it shows, and `suspects` the requests that may have done it. `watch` says
//! when to look, and `lookout` looks. `uptime_history` has what the whole run has shown of the uptime.

mod lookout;
mod suspects;
mod uptime_history;
mod watch;
mod witnesses;

pub use lookout::Lookout;
pub use watch::RestartWatch;
