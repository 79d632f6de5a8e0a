//! What stops a job before it starts, and the exit status that says so.

use std::fmt;

use crate::source::Diagnostic;

/// A bad setting or file, or a place at which the simulator cannot listen.
///
/// It displays as the command line prints it, with file, line, column and a hint.
pub struct Error {
    diagnostic: Box<Diagnostic>,
    status: u8,
}

impl Error {
    /// The input was sound, and the machine or the network was not.
    pub(crate) fn environment(message: String) -> Self {
        Self { diagnostic: Diagnostic::new(message).into(), status: 3 }
    }

    /// The exit status of the command line for this error.
    pub fn exit_status(&self) -> u8 {
        self.status
    }
}

#[doc(hidden)]
impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { diagnostic: diagnostic.into(), status: 2 }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostic.fmt(f)
    }
}

/// The same as `Display`, because `unwrap` and a `main` that returns an error print this one.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
