//! One thing that went wrong, and the frames that show it.

use serde::{Deserialize, Serialize};

use super::Verdict;
use crate::wire::hex;

pub const LATE_REPLY: &str = "late reply";

/// One thing that went wrong, with its evidence.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    pub verdict: Verdict,
    /// A short name that findings of one root cause share.
    pub cause: String,
    /// The narrower name that it would have if its root were not known. A waiver may give either.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub symptom: Option<String>,
    /// The cause is one defect wherever it shows, and not a matter of the step that met it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub systemic: bool,
    /// It would be a failure but for a waiver.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub waived: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub requirement: Option<String>,
    /// The request that the device mishandled.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sent: Option<Evidence>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub got: Option<Evidence>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub details: Vec<String>,
    /// Why this is a warning and not a failure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    /// The file and line of the step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<String>,
    /// If the step is in a procedure, the case's own step that led there.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub called_from: Option<String>,
}

impl Finding {
    pub fn new(verdict: Verdict, cause: impl Into<String>) -> Self {
        Self {
            verdict,
            cause: cause.into(),
            symptom: None,
            systemic: false,
            waived: false,
            requirement: None,
            sent: None,
            expected: None,
            got: None,
            details: Vec::new(),
            note: None,
            at: None,
            called_from: None,
        }
    }

    /// Gives the finding the name of a known kind of fault.
    pub fn named(self, cause: &str) -> Self {
        Self { cause: cause.to_owned(), systemic: true, ..self }
    }

    /// Gives the finding the name of its root, and keeps its own as the symptom.
    pub fn renamed(self, cause: &str) -> Self {
        Self { symptom: Some(self.cause.clone()), ..self }.named(cause)
    }

    /// Whether one of its names contains `text`.
    pub fn is_called(&self, text: &str) -> bool {
        self.cause.contains(text) || self.symptom.as_ref().is_some_and(|symptom| symptom.contains(text))
    }

    pub fn detail(mut self, detail: impl Into<String>) -> Self {
        self.details.push(detail.into());
        self
    }

    pub fn expecting(self, expected: impl Into<String>) -> Self {
        Self { expected: Some(expected.into()), ..self }
    }

    pub fn message(&self) -> String {
        let packet = |evidence: &Evidence| match evidence.packet {
            Some(number) => format!("{} (packet {number})", evidence.text),
            None => evidence.text.clone(),
        };
        let mut parts = Vec::new();
        parts.extend(self.sent.as_ref().map(|sent| format!("sent {}", packet(sent))));
        parts.extend(self.expected.as_ref().map(|expected| format!("expected {expected}")));
        parts.extend(self.got.as_ref().map(|got| format!("got {}", packet(got))));
        parts.extend(self.details.iter().chain(&self.note).cloned());
        let place = self.at.as_ref().map(|at| format!(" (at {at})")).unwrap_or_default();
        if parts.is_empty() { self.cause.clone() } else { format!("{}: {}{place}", self.cause, parts.join("; ")) }
    }
}

/// A frame in words and in bytes, with its number in the capture. Silence has only words.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evidence {
    pub text: String,
    #[serde(rename = "hex", serialize_with = "as_hex", deserialize_with = "from_hex")]
    pub bytes: Vec<u8>,
    pub packet: Option<u64>,
}

fn as_hex<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&hex::compact(bytes))
}

fn from_hex<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
    hex::parse(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
}
