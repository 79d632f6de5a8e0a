//! Why an instrument did not do what it was asked.

use std::error::Error;
use std::fmt;
use std::time::Duration;

use super::template::UnknownPlaceholder;

/// It is always the fault of the bench, and never of the device.
///
/// No variant belongs to one driver, so a new driver needs no new one.
#[derive(Debug)]
pub enum BenchError {
    NotWired,
    /// The instrument is of a kind that cannot do it.
    Unsupported,
    NoProbes,
    NotCapturing,
    /// The bench file's text for this stimulus names a value that the stimulus does not have.
    Placeholder(UnknownPlaceholder),
    /// What was asked for cannot be put to this instrument.
    Unsendable(String),
    /// A socket, a port, a file or a program could not be used.
    Io {
        context: String,
        cause: Box<dyn Error + Send + Sync>,
    },
    NoReply {
        from: String,
        timeout: Duration,
    },
    /// The instrument is missing, refused, or broke off.
    Failed(String),
    /// What the instrument gave makes no sense.
    BadData(String),
    /// Any of the others, with the name that the bench file gives the instrument.
    At {
        instrument: String,
        cause: Box<Self>,
    },
}

impl BenchError {
    pub(super) fn io(context: impl ToString, cause: impl Error + Send + Sync + 'static) -> Self {
        Self::Io { context: context.to_string(), cause: Box::new(cause) }
    }
}

impl From<UnknownPlaceholder> for BenchError {
    fn from(cause: UnknownPlaceholder) -> Self {
        Self::Placeholder(cause)
    }
}

impl fmt::Display for BenchError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotWired => f.write_str("nothing is wired for it"),
            Self::Unsupported => f.write_str("it cannot do that"),
            Self::NoProbes => f.write_str("it has no probes"),
            Self::NotCapturing => f.write_str("no capture was started"),
            Self::Placeholder(cause) => cause.fmt(f),
            Self::Io { context, cause } => write!(f, "{context}: {cause}"),
            Self::NoReply { from, timeout } => write!(f, "{from} gave no reply within {timeout:?}"),
            Self::Unsendable(message) | Self::Failed(message) | Self::BadData(message) => f.write_str(message),
            Self::At { instrument, cause } => write!(f, "`{instrument}`: {cause}"),
        }
    }
}

/// It has no `source`, because each message already holds its cause.
impl Error for BenchError {}
