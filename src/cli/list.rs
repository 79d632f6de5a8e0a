//! `modrig list`

use indexmap::IndexMap;

use crate::job::{Error, Run, find_profile};
use crate::profile::Profile;
use crate::report::say;
use crate::sim::fault::catalogue;
use crate::source::printable;
use crate::suite::spell_out;
use crate::wire::Framing;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Topic {
    Devices,
    Suites,
    Cases,
    Faults,
}

/// Show devices, suites, cases and simulator faults
#[derive(clap::Args)]
#[command(after_help = "Example: modrig list cases --device jetcon-6350")]
pub struct Arguments {
    /// What to show [default: everything]
    topic: Option<Topic>,
    /// Show the cases and faults of this bundled device or profile file [default: of each bundled device]
    #[arg(long, value_name = "NAME|FILE")]
    device: Option<String>,
    #[command(flatten)]
    settings: super::Settings,
    /// Fit the cases to this target. Nothing is sent to it
    #[arg(long, default_value = "sim")]
    target: String,
    /// A bundled suite, a file or a folder; may be repeated
    #[arg(long, value_name = "NAME|PATH")]
    suite: Vec<String>,
    /// Only cases whose id contains TEXT, or that have it as a tag; may be repeated
    #[arg(long, value_name = "TEXT")]
    filter: Vec<String>,
    /// Show the steps of each case, with their real addresses, values, requests and expected replies
    #[arg(long)]
    steps: bool,
}

struct Row {
    name: String,
    text: String,
    /// Lines to indent under it.
    details: Vec<String>,
}

impl Row {
    fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into(), details: Vec::new() }
    }
}

pub fn main(arguments: &Arguments) -> Result<u8, Error> {
    let run = Run {
        suites: arguments.suite.clone(),
        settings: arguments.settings.values.clone(),
        filters: arguments.filter.clone(),
        ..Run::new().target(&arguments.target)
    };
    let devices: Vec<String> = match &arguments.device {
        Some(device) => vec![device.clone()],
        None => Profile::bundled_names().into_iter().map(str::to_owned).collect(),
    };
    let shows = |topic| arguments.topic.is_none_or(|wanted| wanted == topic);
    let mut sections: Vec<(String, Vec<Row>)> = Vec::new();
    if shows(Topic::Devices) {
        let mut rows = Vec::new();
        for device in &devices {
            rows.push(Row::new(device, describe(&find_profile(device, &run.settings)?)));
        }
        sections.push(("Devices".to_owned(), rows));
    }
    if shows(Topic::Suites) {
        sections.push(("Suites".to_owned(), suites(&run)?));
    }
    if shows(Topic::Cases) {
        for device in &devices {
            sections.push((format!("Cases for {device}"), cases(&run.clone().device(device), arguments.steps)?));
        }
    }
    if shows(Topic::Faults) {
        let profile = arguments.device.as_deref().map(|device| find_profile(device, &run.settings)).transpose()?;
        sections.push(("Faults and conditions of the simulator".to_owned(), faults(profile.as_ref())));
    }
    print(&sections);
    Ok(0)
}

fn describe(profile: &Profile) -> String {
    let settings: Vec<String> = profile.settings.iter().map(|(name, value)| format!("{name}={value}")).collect();
    if settings.is_empty() { profile.title() } else { format!("{} ({})", profile.title(), settings.join(", ")) }
}

fn suites(run: &Run) -> Result<Vec<Row>, Error> {
    // Several files may share a suite, and any one of them may give its title.
    let mut titles: IndexMap<String, String> = IndexMap::new();
    for document in run.documents()? {
        let title = titles.entry(document.suite).or_default();
        if let Some(given) = document.title {
            *title = given;
        }
    }
    Ok(titles.into_iter().map(|(suite, title)| Row::new(suite, title)).collect())
}

fn cases(run: &Run, with_steps: bool) -> Result<Vec<Row>, Error> {
    let job = run.prepare()?;
    let mut rows = Vec::new();
    for case in job.cases.iter() {
        let details = if with_steps { spell_out(case, &job.context) } else { Vec::new() };
        rows.push(Row { details, ..Row::new(&case.id, &case.title) });
    }
    Ok(rows)
}

/// With no profile, all faults but those that are made from a profile's points.
fn faults(profile: Option<&Profile>) -> Vec<Row> {
    let blank = Profile::default();
    // Each framing's catalogue has the same faults in the same order.
    let by_framing = Framing::NAMES.map(|(name, framing)| (name, catalogue(profile.unwrap_or(&blank), framing)));
    let mut rows = Vec::new();
    for (index, fault) in by_framing[0].1.iter().enumerate() {
        let applying = by_framing.iter().filter(|(_, faults)| faults[index].applies);
        let framings: Vec<&str> = applying.map(|(name, _)| *name).collect();
        if profile.is_some() && framings.is_empty() {
            continue;
        }
        let kind = if fault.is_condition() { "condition: " } else { "" };
        let only = if matches!(framings.len(), 1 | 2) { format!(" ({})", framings.join(", ")) } else { String::new() };
        rows.push(Row::new(&fault.name, format!("{kind}{}{only}", fault.summary)));
    }
    rows
}

/// One section alone has no heading, so that scripts can read its first column.
fn print(sections: &[(String, Vec<Row>)]) {
    let indent = if sections.len() > 1 { "  " } else { "" };
    for (index, (heading, rows)) in sections.iter().enumerate() {
        if sections.len() > 1 {
            say(&format!("{}{}:", if index > 0 { "\n" } else { "" }, printable(heading)));
        }
        // A row with lines under it stands apart, and so needs no column.
        let in_columns = rows.iter().filter(|row| row.details.is_empty());
        let width = in_columns.map(|row| row.name.chars().count()).max().unwrap_or(0).min(56);
        for (index, Row { name, text, details }) in rows.iter().enumerate() {
            if index > 0 && !details.is_empty() {
                say("");
            }
            say(printable(&format!("{indent}{name:width$}  {text}")).trim_end());
            for line in details {
                say(printable(&format!("{indent}  {line}")).trim_end());
            }
        }
    }
}
