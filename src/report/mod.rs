//! Takes a run's events or its record; gives text and reports for people, and JUnit for build servers.

mod banner;
mod causes;
mod console;
mod diff;
mod finding;
mod junit;
mod page;
mod summary;

pub use banner::banner;
pub use console::{Console, progress_bar};
pub use diff::diff_text;
pub use finding::case_text;
pub use junit::junit;
pub use page::{Style, page};
pub use summary::{abridged, brief, summary};

use anstyle::AnsiColor;

use crate::record::Verdict;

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
