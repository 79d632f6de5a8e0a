//! Anybody's text as the name of one file.

const LONGEST: usize = 100;
const WINDOWS_DEVICES: [&str; 6] = ["CON", "PRN", "AUX", "NUL", "COM", "LPT"];

/// Different texts give different names, and none is a path, a hidden file or a device of Windows.
pub fn file_name(text: &str) -> String {
    let stem = text.split('.').next().unwrap_or_default().trim_end_matches(|c: char| c.is_ascii_digit());
    let reserved = WINDOWS_DEVICES.iter().any(|device| stem.eq_ignore_ascii_case(device));
    let mut name = String::new();
    for (index, byte) in text.bytes().enumerate() {
        let inner = index > 0 && index + 1 < text.len();
        let plain = byte.is_ascii_alphanumeric() || byte == b'_' || (inner && b"-.@+".contains(&byte));
        if plain && !(reserved && index == 0) { name.push(byte.into()) } else { name += &format!("%{byte:02X}") }
    }
    if name.is_empty() || name.len() > LONGEST {
        name.truncate(LONGEST - 17);
        name = format!("{name}~{:.16}", super::sha256(text.as_bytes()).unwrap_or_default());
    }
    name
}

#[cfg(test)]
mod tests {
    use super::file_name;
    use proptest::prelude::*;
    use rstest::rstest;

    #[rstest]
    #[case("SN-2026.01_7", "SN-2026.01_7")]
    #[case("../up", "%2E.%2Fup")]
    #[case("C:\\x", "C%3A%5Cx")]
    #[case("com1.txt", "%63om1.txt")]
    #[case("-rf", "%2Drf")]
    fn only_what_is_unsafe_is_escaped(#[case] text: &str, #[case] name: &str) {
        assert_eq!(file_name(text), name);
    }

    proptest! {
        #[test]
        fn a_name_is_one_short_part_of_a_path(text in "[./\\\\a%\\x00é]{0,200}", other in "[./a%]{0,3}") {
            let name = file_name(&text);
            let parts: Vec<_> = std::path::Path::new(&name).components().collect();
            prop_assert!(matches!(parts[..], [std::path::Component::Normal(_)]) && name.len() <= 100);
            prop_assert_eq!(name == file_name(&other), text == other);
        }
    }
}
