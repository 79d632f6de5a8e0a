//! The README and the pages of docs/: their examples run, and their links lead somewhere.
//! docs/development.md describes how an example is written.

#[cfg(unix)]
mod examples;
mod links;
mod page;
#[cfg(unix)]
mod terminal;
#[cfg(unix)]
mod wildcard;
