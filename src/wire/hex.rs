//! Bytes as hexadecimal text.

const UPPER: &[u8; 16] = b"0123456789ABCDEF";

pub fn digits(byte: u8) -> [u8; 2] {
    [UPPER[usize::from(byte >> 4)], UPPER[usize::from(byte & 15)]]
}

/// `01 0A FF`, for people.
pub fn spaced(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len() * 3);
    for byte in bytes {
        text.extend(digits(*byte).map(char::from));
        text.push(' ');
    }
    text.pop();
    text
}

/// Like [`spaced`], with the middle left out beyond `most` bytes.
pub fn abridged(bytes: &[u8], most: usize) -> String {
    if bytes.len() <= most.max(4) {
        return spaced(bytes);
    }
    let head = &bytes[..most.max(4) - 4];
    let tail = &bytes[bytes.len() - 2..];
    format!("{} ..... {}", spaced(head), spaced(tail))
}

/// `010aff`, for programs.
pub fn compact(bytes: &[u8]) -> String {
    bytes.iter().flat_map(|byte| digits(*byte)).map(|digit| char::from(digit.to_ascii_lowercase())).collect()
}

pub fn byte(pair: [u8; 2]) -> Option<u8> {
    let [high, low] = pair.map(|digit| char::from(digit).to_digit(16));
    Some((high? << 4 | low?) as u8)
}

/// Parses groups of digit pairs. `??` gives `None`, which patterns take for any byte.
pub fn parse_with_wildcards(text: &str) -> Result<Vec<Option<u8>>, String> {
    let mut bytes = Vec::new();
    for group in text.split_whitespace() {
        let (pairs, odd) = group.strip_prefix("0x").unwrap_or(group).as_bytes().as_chunks::<2>();
        for pair in pairs {
            match pair {
                b"??" => bytes.push(None),
                _ => bytes.push(Some(byte(*pair).ok_or_else(|| format!("`{group}` is not hexadecimal"))?)),
            }
        }
        if !odd.is_empty() {
            return Err(format!("`{group}` is not a whole number of bytes in hexadecimal"));
        }
    }
    Ok(bytes)
}

pub fn parse(text: &str) -> Result<Vec<u8>, String> {
    let bytes: Option<Vec<u8>> = parse_with_wildcards(text)?.into_iter().collect();
    bytes.ok_or_else(|| "`??` can be expected but not sent".to_owned())
}
