//! The small parts that all console output is made of: colours, counts and shortened lists.

use anstyle::AnsiColor;

use crate::record::Verdict;
use crate::source::printable;

const MOST_NAMES: usize = 4;
const MOST_LINES: usize = 20;

/// The stream that prints it drops the colour in a pipe and under NO_COLOR.
pub fn paint(verdict: Verdict, text: &str) -> String {
    let colour = match verdict {
        Verdict::Pass => AnsiColor::Green,
        Verdict::Skip => AnsiColor::Cyan,
        Verdict::Warn | Verdict::Inconclusive => AnsiColor::Yellow,
        Verdict::Error | Verdict::Fail => AnsiColor::Red,
    };
    let style = anstyle::Style::new().bold().fg_color(Some(colour.into()));
    format!("{style}{text}{style:#}")
}

/// `1 case`, `2 cases`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Prints a line. A reader that has gone away, as `head` does, must not stop a run half-way.
pub fn say(line: &str) {
    use std::io::Write;
    writeln!(anstream::stdout(), "{line}").ok();
}

/// The first few of some ids or names.
pub fn first_few(mut ids: impl Iterator<Item = impl ToString>) -> String {
    let mut named: Vec<String> = ids.by_ref().take(MOST_NAMES).map(|id| id.to_string()).collect();
    if ids.next().is_some() {
        named.push("...".to_owned());
    }
    named.join(", ")
}

/// Indented lines, and only the first of very many.
pub fn abridged(lines: &[String]) -> String {
    let more = (lines.len() > MOST_LINES).then(|| format!("and {} more", lines.len() - MOST_LINES));
    lines.iter().take(MOST_LINES).chain(&more).map(|line| format!("\n  {}", printable(line))).collect()
}
