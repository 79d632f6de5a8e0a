//! Compares what a command printed with what a page shows. `...` alone on a line stands for any number of lines,
//! and within a line for any text.

use rstest::rstest;

const ANYTHING: &str = "...";

pub fn matches(shown: &str, printed: &str) -> bool {
    lines_match(&lines(shown), &lines(printed))
}

/// Nobody sees blank lines at either end, or spaces at the end of a line.
fn lines(text: &str) -> Vec<&str> {
    text.trim_end().lines().map(str::trim_end).skip_while(|line| line.is_empty()).collect()
}

fn lines_match(shown: &[&str], printed: &[&str]) -> bool {
    match (shown, printed) {
        ([], _) => printed.is_empty(),
        ([first, rest @ ..], _) if first.trim() == ANYTHING => {
            (0..=printed.len()).any(|skipped| lines_match(rest, &printed[skipped..]))
        }
        ([first, rest @ ..], [line, others @ ..]) => line_matches(first, line) && lines_match(rest, others),
        (_, []) => false,
    }
}

fn line_matches(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once(ANYTHING) else {
        return shown == printed;
    };
    let Some(printed) = printed.strip_prefix(start) else {
        return false;
    };
    (0..=printed.len()).filter_map(|skipped| printed.get(skipped..)).any(|end| line_matches(rest, end))
}

#[rstest]
#[case("a\nb", "\na \nb\n\n", true)]
#[case("a", "a\nb", false)]
#[case("a\nb", "a", false)]
#[case("", "a", false)]
#[case("a\n...\nd", "a\nb\nc\nd", true)]
#[case("a\n...\nd", "a\nd", true)]
#[case("a\n...\nd", "a\nd\ne", false)]
#[case("... passed in ... s", "12 passed in 0.1 s", true)]
#[case("... passed", "12 passed, 1 failed", false)]
#[case("a ...", "a b\nc", false)]
fn only_a_wildcard_lets_output_differ(#[case] shown: &str, #[case] printed: &str, #[case] same: bool) {
    assert_eq!(matches(shown, printed), same);
}
