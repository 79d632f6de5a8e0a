//! Notices a restart that no case asked for, and finds the request behind it.
//!
//! `witnesses` has the values by which it shows, and `suspects` the requests that may have done it. `watch` says
//! when to look, and `lookout` looks.

mod lookout;
mod suspects;
mod watch;
mod witnesses;

pub use lookout::Lookout;
pub use watch::RestartWatch;
