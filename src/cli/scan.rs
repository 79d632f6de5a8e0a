//! `modrig scan`, and the scan that `modrig run` makes when it has no profile.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serialport::Parity;

use crate::draft::{self, Search};
use crate::job::{Chooser, Error, Job, Run};
use crate::report::{progress_bar, say};
use crate::source::{Diagnostic, printable};

/// Enough for the protocol suite, which needs only some addresses that exist and some that do not.
const BRIEF_SCAN: u32 = 1200;
const SEARCH_TIMEOUT: Duration = Duration::from_millis(100);

/// Find out by reading only what a device has, and write that as a profile
#[derive(clap::Args)]
#[command(after_help = "Example: modrig scan --target 'rtu:///dev/ttyUSB0' --search --out device.yaml")]
pub struct Arguments {
    /// As for `modrig run`
    #[arg(long)]
    target: String,
    /// The profile to write
    #[arg(long, value_name = "PROFILE")]
    out: PathBuf,
    /// The unit address [default: 1]
    #[arg(long, conflicts_with = "search")]
    unit: Option<u8>,
    /// The most requests to send. More of them find smaller islands
    #[arg(long, default_value = "4000", value_parser = clap::value_parser!(u32).range(200..=1_000_000))]
    requests: u32,
    /// How long a reply may take [default: 1s, and 100ms in a search]
    #[arg(long, value_parser = humantime::parse_duration)]
    timeout: Option<Duration>,
    /// First look for the unit address, and on a serial line for the baud rate and the parity
    #[arg(long)]
    search: bool,
    /// The unit addresses to try
    #[arg(long, requires = "search", value_delimiter = ',', default_value = "1-247", value_parser = units)]
    units: Vec<std::ops::RangeInclusive<u8>>,
    /// The baud rates to try
    #[arg(long, requires = "search", value_delimiter = ',', default_value = "9600,19200,38400,115200,57600,4800", value_parser = clap::value_parser!(u32).range(50..=20_000_000))]
    bauds: Vec<u32>,
    /// The parities to try
    #[arg(long, requires = "search", value_delimiter = ',', default_value = "none,even,odd", value_parser = parity)]
    parities: Vec<Parity>,
}

fn units(text: &str) -> Result<std::ops::RangeInclusive<u8>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = first.parse().ok().zip(last.parse().ok()).map(|(first, last)| first..=last);
    range.filter(|range| !range.is_empty() && *range.start() > 0).ok_or("write addresses from 1 to 255, as 1-10,17")
}

fn parity(text: &str) -> Result<Parity, &'static str> {
    [Parity::None, Parity::Even, Parity::Odd]
        .into_iter()
        .find(|parity| parity.to_string().eq_ignore_ascii_case(text))
        .ok_or("write none, even or odd")
}

pub fn main(arguments: Arguments) -> Result<u8, Error> {
    let mut run = Run { unit: arguments.unit, timeout: arguments.timeout, ..Run::new().target(arguments.target) };
    draft::check_replaceable(&arguments.out)?;
    if arguments.search {
        let job = real_job(&run.clone().timeout(arguments.timeout.unwrap_or(SEARCH_TIMEOUT)))?;
        let search = Search {
            units: arguments.units.into_iter().flatten().collect(),
            bauds: arguments.bauds,
            parities: arguments.parities,
        };
        let bar = progress_bar(search.attempts(&job.wiring.target).iter().map(|(_, units)| units.len()).sum());
        let found = draft::search(&job, &search, &|target| {
            bar.set_message(target.to_string());
            bar.inc(1);
        });
        bar.finish_and_clear();
        let nothing =
            || Error::environment("no unit answered; check the wiring, or give a longer --timeout".to_owned());
        let (target, unit) = found?.ok_or_else(nothing)?;
        say(&format!("Unit {unit} answers: --target '{target}' --unit {unit}"));
        run = run.target(target.to_string()).unit(unit);
    }
    scan_to(&run, arguments.requests, &arguments.out)?;
    say(&printable(&format!("The profile is {}", arguments.out.display())));
    Ok(0)
}

fn real_job(run: &Run) -> Result<Job, Diagnostic> {
    let unreal = || {
        Diagnostic::new("the simulator needs a profile, so there is nothing to scan")
            .hint("name a real target, or one of `modrig sim`")
    };
    Some(run.prepare_bare()?).filter(|job| !job.wiring.is_simulated()).ok_or_else(unreal)
}

fn scan_to(run: &Run, requests: u32, path: &Path) -> Result<(), Error> {
    let job = real_job(run)?;
    let bar = progress_bar(requests as usize);
    bar.set_message("scanning");
    let scan =
        job.converse(async |device| draft::scan(device, requests, &|spent| bar.set_position(spent.into())).await);
    bar.finish_and_clear();
    let scan = scan?;
    scan.lines().iter().for_each(|line| say(line));
    draft::save(path, &scan.profile(job.context.profile.protocol.unit, job.wiring.framing))?;
    Ok(())
}

/// Gives a run the profile that a scan makes, and takes its permission to write away.
pub fn with_scanned_profile(run: Run, out: &Path) -> Result<Run, Error> {
    let run = run.allow_writes(false).allow_hazards(false);
    let path = out.join("scanned.yaml");
    draft::check_replaceable(&path)?;
    say("With no --device, modrig first finds out what answers. It only reads.");
    scan_to(&run, BRIEF_SCAN, &path)?;
    say("");
    let mut run = run.device(path.display().to_string());
    if run.suites.is_empty() {
        run = run.suite("protocol").suite("exception-priority");
        run.suites_chooser = Chooser::Modrig;
    }
    Ok(run)
}

pub const WHAT_A_PROFILE_ADDS: &str = "
This judged the protocol only, by reading. A profile would add: that every point of the manual is there and nothing else,
with its type, limits and default; and with --allow-writes, every function that writes. Make one from a register list with
`modrig import`, or edit a copy of scanned.yaml in the folder above. Then give it as --device.";
