//! The README and the pages of docs/: their examples run, their links lead somewhere, and the reference has every key.
//! docs/development.md describes how an example is written.

#[cfg(unix)]
mod examples;
mod links;
mod page;
mod reference;
mod schema;
#[cfg(unix)]
mod terminal;
#[cfg(unix)]
mod wildcard;
