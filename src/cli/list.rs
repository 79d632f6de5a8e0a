//! `modrig list`

use indexmap::IndexMap;

use crate::job::{Error, Run, find_profile};
use crate::profile::Profile;
use crate::report::say;
use crate::sim::fault::catalogue;
use crate::source::printable;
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
}

type Rows = Vec<(String, String)>;

pub fn main(arguments: &Arguments) -> Result<u8, Error> {
    let run = Run {
        suites: arguments.suite.clone(),
        settings: arguments.settings.values.clone(),
        filters: arguments.filter.clone(),
        ..Run::new().target(&arguments.target)
    };
    let bundled = || Profile::bundled_names().into_iter().map(str::to_owned).collect();
    let devices: Vec<String> = arguments.device.clone().map_or_else(bundled, |device| vec![device]);
    let shows = |topic| arguments.topic.is_none_or(|wanted| wanted == topic);
    let mut sections: Vec<(String, Rows)> = Vec::new();
    if shows(Topic::Devices) {
        let row =
            |device: &String| find_profile(device, &run.settings).map(|profile| (device.clone(), describe(&profile)));
        sections.push(("Devices".to_owned(), devices.iter().map(row).collect::<Result<_, _>>()?));
    }
    if shows(Topic::Suites) {
        let mut titles: IndexMap<String, String> = IndexMap::new();
        for document in run.documents()? {
            let title = titles.entry(document.suite).or_default();
            *title = document.title.unwrap_or_else(|| title.clone());
        }
        sections.push(("Suites".to_owned(), titles.into_iter().collect()));
    }
    for device in devices.iter().filter(|_| shows(Topic::Cases)) {
        let cases = run.clone().device(device).prepare()?.cases;
        sections.push((
            format!("Cases for {device}"),
            cases.iter().map(|case| (case.id.clone(), case.title.clone())).collect(),
        ));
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

/// With no profile, all faults but those that are made from a profile's points.
fn faults(profile: Option<&Profile>) -> Rows {
    let blank = Profile::default();
    let by_framing = Framing::NAMES.map(|(_, framing)| catalogue(profile.unwrap_or(&blank), framing));
    let row = |index: usize| {
        let fault = &by_framing[0][index];
        let framings: Vec<&str> = Framing::NAMES
            .iter()
            .zip(&by_framing)
            .filter(|(_, all)| all[index].applies)
            .map(|(name, _)| name.0)
            .collect();
        let kind = if fault.is_condition() { "condition: " } else { "" };
        let only = if matches!(framings.len(), 1 | 2) { format!(" ({})", framings.join(", ")) } else { String::new() };
        (profile.is_none() || !framings.is_empty())
            .then(|| (fault.name.clone(), format!("{kind}{}{only}", fault.summary)))
    };
    (0..by_framing[0].len()).filter_map(row).collect()
}

/// One section alone has no heading, so that scripts can read its first column.
fn print(sections: &[(String, Rows)]) {
    for (index, (heading, rows)) in sections.iter().enumerate() {
        let indent = if sections.len() > 1 { "  " } else { "" };
        if sections.len() > 1 {
            say(&format!("{}{}:", if index > 0 { "\n" } else { "" }, printable(heading)));
        }
        let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0).min(56);
        rows.iter().for_each(|(name, text)| say(printable(&format!("{indent}{name:width$}  {text}")).trim_end()));
    }
}
