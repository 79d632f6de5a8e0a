//! The flags and the error line that several subcommands share.

use std::io::Write;

use crate::record::Verdict;
use crate::report::paint;
use crate::source::printable;

#[derive(clap::Args)]
pub struct Settings {
    /// Give one of the profile's settings a value, as modules=2; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = assignment)]
    pub values: Vec<(String, String)>,
}

#[derive(clap::Args)]
pub struct ReportNames {
    /// The name and address of who tests, for the report
    #[arg(long, value_name = "TEXT")]
    pub laboratory: Option<String>,
    /// Those of who asked for it
    #[arg(long, value_name = "TEXT")]
    pub customer: Option<String>,
}

pub fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

/// For what is amiss, and does not stop the command.
pub fn caution(text: &str) {
    writeln!(anstream::stderr(), "{} {}", paint(Verdict::Warn, "warning:"), printable(text)).ok();
}

pub fn complain(error: &dyn std::fmt::Display) {
    writeln!(anstream::stderr(), "{} {error}", paint(Verdict::Error, "error:")).ok();
}
