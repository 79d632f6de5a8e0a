//! Reads a user's file, in whichever Unicode encoding an editor saved it.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::diagnostic::Diagnostic;
use super::text::{Source, sha256};

const MAX_FILE_BYTES: u64 = 32 << 20;

impl Source {
    pub fn read(path: &Path) -> Result<Arc<Self>, Diagnostic> {
        let name = path.display().to_string();
        let unreadable = |cause: &dyn std::fmt::Display| Diagnostic::new(format!("cannot read {name}: {cause}"));
        let bytes = read_bytes(path)?;
        let text = decode(&bytes).map_err(|cause| unreadable(&cause).hint("save the file as UTF-8"))?;
        Ok(Arc::new(Self { name, text, digest: sha256(&bytes[..]).ok() }))
    }
}

/// A user's file, up to a size that none needs.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    let mut bytes = Vec::new();
    let unreadable = |cause: String| Diagnostic::new(format!("cannot read {}: {cause}", path.display()));
    let read = std::fs::File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    if read.map_err(|cause| unreadable(cause.to_string()))? as u64 > MAX_FILE_BYTES {
        return Err(unreadable(format!("it is larger than {} MB", MAX_FILE_BYTES >> 20)));
    }
    Ok(bytes)
}

/// Decodes UTF-8, or UTF-16 as YAML detects it: by a byte-order mark or the zero half of the
/// first character.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks::<2>();
        let units: Vec<u16> = pairs.iter().map(|pair| unit(*pair)).collect();
        match String::from_utf16(&units) {
            Ok(text) if odd.is_empty() => Ok(text),
            _ => Err("it is not valid UTF-16".to_owned()),
        }
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(u16::from_be_bytes)?,
        _ => std::str::from_utf8(bytes)
            .map_err(|error| {
                let line = bytes[..error.valid_up_to()].split(|byte| *byte == b'\n').count();
                format!("line {line} is not UTF-8 text")
            })?
            .to_owned(),
    };
    Ok(text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n"))
}

#[cfg(test)]
mod tests {
    use super::decode;
    use rstest::rstest;

    #[rstest]
    #[case::bom(b"\xEF\xBB\xBFa: \xC2\xB0\r\n")]
    #[case::utf16_le(b"\xFF\xFEa\0:\0 \0\xB0\0\r\0\n\0")]
    #[case::utf16_be(b"\xFE\xFF\0a\0:\0 \0\xB0\0\n")]
    #[case::utf16_unmarked(b"a\0:\0 \0\xB0\0\n\0")]
    fn files_saved_on_windows_decode_alike(#[case] bytes: &[u8]) {
        assert_eq!(decode(bytes).unwrap(), "a: °\n");
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        assert_eq!(decode(b"a: 1\nb: \xB0C\n").unwrap_err(), "line 2 is not UTF-8 text");
    }
}
