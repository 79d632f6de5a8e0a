//! The text of a file, and its hash.

use std::io::Read;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// The text of one file, under the name that messages show.
#[derive(Debug, Serialize, Deserialize)]
pub struct Source {
    pub name: String,
    pub text: String,
    /// That of the file, whose bytes may differ from the text's.
    #[serde(skip)]
    pub(super) digest: Option<String>,
}

/// SHA-256 in hex, as `sha256sum` prints it.
pub fn sha256(mut bytes: impl Read) -> std::io::Result<String> {
    let mut hasher = Sha256::new();
    let mut buffer = [0; 1 << 14];
    while let count @ 1.. = bytes.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
    }
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into(), digest: None })
    }

    pub fn sha256(&self) -> String {
        self.digest.clone().or_else(|| sha256(self.text.as_bytes()).ok()).unwrap_or_default()
    }
}
