//! `modrig report`

use std::path::PathBuf;

use crate::job::{Error, Outputs, write_whole};
use crate::record::Record;
use crate::report::{ReportFormat, page, say};
use crate::source::{Diagnostic, printable, sha256};

/// Build the report again from a run's record, or compare several runs side by side
#[derive(clap::Args)]
#[command(after_help = "Example: modrig report modrig-out --markdown")]
pub struct Arguments {
    /// The folders of the runs
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Give Markdown, as for a CI summary. Without --out it is printed
    #[arg(long)]
    markdown: bool,
    /// The file to write [default: report.html in the run's folder, or comparison.html here]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    report_names: super::ReportNames,
}

pub fn main(arguments: Arguments) -> Result<u8, Error> {
    let mut records: Vec<Record> =
        arguments.folders.iter().map(|folder| Record::read(folder)).collect::<Result<_, _>>()?;
    for Record { heading, .. } in &mut records {
        heading.laboratory = arguments.report_names.laboratory.clone().or(heading.laboratory.take());
        heading.customer = arguments.report_names.customer.clone().or(heading.customer.take());
    }
    let style = if arguments.markdown { ReportFormat::Markdown } else { ReportFormat::Html };
    let text = page(&records, style).map_err(|cause| Diagnostic::new(format!("cannot build the report: {cause}")))?;
    let path = match (arguments.out, &records[..]) {
        (Some(path), _) => path,
        (None, _) if arguments.markdown => {
            say(text.trim_end());
            return Ok(0);
        }
        (None, [record])
            if record
                .outputs
                .get(Outputs::REPORT)
                .is_some_and(|hash| sha256(text.as_bytes()).is_ok_and(|own| own != *hash)) =>
        {
            return Err(Diagnostic::new(
                "this report is not the one whose hash the record holds, so it cannot take its place",
            )
            .hint("name a file for it with --out")
            .into());
        }
        (None, [_]) => Record::folder(&arguments.folders[0]).join(Outputs::REPORT),
        (None, _) => "comparison.html".into(),
    };
    write_whole(&path, text.as_bytes())
        .map_err(|cause| Diagnostic::new(format!("cannot write {}: {cause}", path.display())))?;
    say(&printable(&format!("The report is {}", path.display())));
    Ok(0)
}
