//! The ways in which a step can stop its case, or the whole run.

use std::{fmt, io};

use crate::record::{Finding, Verdict};

pub type StepResult = Result<(), Stop>;

/// Why the rest of a case's steps do not run.
#[derive(Debug)]
pub enum Stop {
    /// The device did not do what the step expects. `warn_only` can soften this.
    Unmet(Box<Finding>),
    /// The device broke a rule that holds whatever a step expects, or a skip or an error ends the case.
    Found(Box<Finding>),
    /// The run cannot go on.
    Broken(Box<RunError>),
    /// The device stopped answering, which has been reported.
    Gone,
    Interrupted,
}

impl Stop {
    pub fn unmet(finding: Finding) -> Self {
        Self::Unmet(finding.into())
    }

    pub fn found(finding: Finding) -> Self {
        Self::Found(finding.into())
    }

    pub fn skip(reason: impl Into<String>) -> Self {
        Self::found(Finding::new(Verdict::Skip, reason))
    }

    /// A mistake in the suite that shows only when the step runs. The device is not to blame for it.
    pub fn faulty_step(mistake: impl Into<String>) -> Self {
        Self::found(Finding::new(Verdict::Error, "the step cannot be carried out").detail(mistake))
    }

    pub fn finding_mut(&mut self) -> Option<&mut Finding> {
        match self {
            Self::Unmet(finding) | Self::Found(finding) => Some(finding),
            Self::Broken(_) | Self::Gone | Self::Interrupted => None,
        }
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unmet(finding) | Self::Found(finding) => f.write_str(&finding.message()),
            Self::Broken(error) => error.fmt(f),
            Self::Gone | Self::Interrupted => f.write_str("the device stopped answering"),
        }
    }
}

impl From<RunError> for Stop {
    fn from(error: RunError) -> Self {
        Self::Broken(error.into())
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        RunError::LinkFailed(error).into()
    }
}

/// What ends a run with no verdict on the device.
#[derive(Debug)]
pub enum RunError {
    CannotConnect(io::Error),
    LinkFailed(io::Error),
    NeverAnswered {
        unit: u8,
        serial_line: bool,
        line_echoes: bool,
    },
    /// One of the profile's `valid_while` points has another value.
    OtherSetup {
        point: String,
        found: String,
        due: String,
        /// The profile has settings, and another choice of them may fit.
        has_settings: bool,
    },
    /// An identity point differs from the journal's, or cannot be read.
    OtherUnit {
        point: String,
        found: Option<String>,
        journalled: String,
    },
    /// The unit is known under another serial number or name. The text says which.
    KnownUnit(String),
    StillCutOff,
}

impl fmt::Display for RunError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CannotConnect(cause) => write!(f, "cannot connect: {cause}"),
            Self::LinkFailed(cause) => write!(f, "the link failed: {cause}"),
            Self::NeverAnswered { unit, serial_line, line_echoes } => {
                let echo = if *line_echoes { ", apart from the line's own echo" } else { "" };
                let suspects =
                    if *serial_line { "the wiring, the baud rate, the parity" } else { "the address, the framing" };
                write!(f, "unit {unit} has not answered any request{echo}; check {suspects} and --unit")
            }
            Self::OtherSetup { point, found, due, has_settings } => {
                let advice = if *has_settings { "; see --set" } else { "" };
                write!(f, "the device's {point} is {found}, and the profile is for one with {due}{advice}")
            }
            Self::OtherUnit { point, found, journalled } => write!(
                f,
                "this is another unit, so its values were left alone: its {point} is {}, and the journal's is {journalled}",
                found.as_deref().unwrap_or("unreadable")
            ),
            Self::KnownUnit(text) => f.write_str(text),
            Self::StillCutOff => f.write_str("the bench could not give the device its power or its link back"),
        }
    }
}

impl std::error::Error for RunError {}
