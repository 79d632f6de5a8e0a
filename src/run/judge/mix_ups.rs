//! Recognises the usual ways in which firmware mixes values up, so that a finding can name them.

pub const NOT_APPLIED: &str = "write acknowledged, not applied";
pub const OFF_BY_ONE: &str = "off by one";

/// The name for getting `got` where `wanted` was due, if only the order differs.
pub fn wrong_order(wanted: &[u16], got: &[u16]) -> Option<&'static str> {
    if wanted.iter().map(|word| word.swap_bytes()).eq(got.iter().copied()) {
        Some("bytes swapped")
    } else if wanted.len() > 1 && wanted.iter().rev().eq(got) {
        Some("words swapped")
    } else {
        None
    }
}

/// Whether `got` is `wanted` moved by one place. Few cells, or equal ones, would prove nothing.
pub fn is_shifted(wanted: &[u16], got: &[u16], bits: bool) -> bool {
    let changes = wanted.windows(2).filter(|pair| pair[0] != pair[1]).count();
    let enough_changes = if bits { 4 } else { 2 };
    let leads = |a: &[u16], b: &[u16]| a.iter().skip(1).zip(b).all(|(a, b)| a == b);
    wanted.len() == got.len() && changes >= enough_changes && (leads(wanted, got) || leads(got, wanted))
}

/// Whether each whole byte of these bits came out back to front.
pub fn is_mirrored(wanted: &[u16], got: &[u16]) -> bool {
    let bytes = || wanted.chunks_exact(8).zip(got.chunks_exact(8));
    bytes().any(|(wanted, got)| wanted != got) && bytes().all(|(wanted, got)| wanted.iter().rev().eq(got))
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case(&[0x1234], &[0x3412], Some("bytes swapped"))]
    #[case(&[0x1234, 0x5678], &[0x3412, 0x7856], Some("bytes swapped"))]
    #[case(&[0x1234, 0x5678], &[0x5678, 0x1234], Some("words swapped"))]
    #[case(&[0x1234, 0x5678], &[0x1234, 0x0000], None)]
    fn an_order_is_named(#[case] wanted: &[u16], #[case] got: &[u16], #[case] name: Option<&str>) {
        assert_eq!(wrong_order(wanted, got), name);
    }

    #[rstest]
    #[case::up(&[1, 2, 3], &[9, 1, 2], false, true)]
    #[case::down(&[1, 2, 3], &[2, 3, 9], false, true)]
    #[case::unrelated(&[1, 2, 3], &[3, 9, 9], false, false)]
    #[case::too_few_to_tell(&[1, 2], &[2, 9], false, false)]
    #[case::too_few_bits(&[0, 1, 0, 1], &[1, 0, 1, 1], true, false)]
    #[case::enough_bits(&[0, 1, 0, 1, 0], &[1, 0, 1, 0, 0], true, true)]
    fn a_shift_needs_evidence(#[case] wanted: &[u16], #[case] got: &[u16], #[case] bits: bool, #[case] shifted: bool) {
        assert_eq!(is_shifted(wanted, got, bits), shifted);
    }

    #[rstest]
    #[case(&[1, 1, 0, 0, 0, 0, 0, 0], &[0, 0, 0, 0, 0, 0, 1, 1], true)]
    #[case::the_same_either_way(&[1, 0, 0, 0, 0, 0, 0, 1], &[1, 0, 0, 0, 0, 0, 0, 1], false)]
    #[case::less_than_a_byte(&[1, 0], &[0, 1], false)]
    fn a_mirrored_byte_is_seen(#[case] wanted: &[u16], #[case] got: &[u16], #[case] mirrored: bool) {
        assert_eq!(is_mirrored(wanted, got), mirrored);
    }
}
