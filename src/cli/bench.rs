//! `modrig bench`

use std::path::PathBuf;
use std::time::Duration;

use indexmap::IndexMap;
use tokio::runtime::Runtime;

use crate::bench::ScpiClient;
use crate::job::{Error, Job, Run};
use crate::link::Clock;
use crate::record::Verdict;
use crate::report::{counted, paint, say};
use crate::source::printable;

const SCPI_TIMEOUT: Duration = Duration::from_secs(10);
const CHECK_EXAMPLE: &str = "Example: modrig bench check --device jetcon-6350 --bench bench.yaml";

/// Bring up a bench
#[derive(clap::Subcommand)]
#[command(after_help = CHECK_EXAMPLE)]
pub enum Arguments {
    /// Say which instruments answer, and which cases the bench can run. Nothing is written to the device
    #[command(after_help = CHECK_EXAMPLE)]
    Check {
        /// The bench file
        #[arg(long, value_name = "FILE")]
        bench: PathBuf,
        /// A bundled device, or a profile file
        #[arg(long, value_name = "NAME|FILE")]
        device: String,
        #[command(flatten)]
        settings: super::Settings,
        /// A bundled suite, a file or a folder; may be repeated [default: every bundled suite]
        #[arg(long, value_name = "NAME|PATH")]
        suite: Vec<String>,
        /// The unit address, where it is not the profile's
        #[arg(long)]
        unit: Option<u8>,
    },
    /// Send commands to an SCPI instrument, print its replies, and check its error queue
    #[command(after_help = "Example: modrig bench scpi HOST '*IDN?'")]
    Scpi {
        /// HOST, or HOST:PORT if the port is not 5025
        host: String,
        #[arg(required = true, value_name = "COMMAND")]
        commands: Vec<String>,
    },
}

pub fn main(arguments: Arguments) -> Result<u8, Error> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(|cause| Error::environment(cause.to_string()))?;
    match arguments {
        Arguments::Scpi { host, commands } => {
            let mut client = ScpiClient::new(&host, SCPI_TIMEOUT)?;
            let replies = runtime.block_on(client.send(&commands));
            for reply in replies.map_err(|cause| Error::environment(printable(&cause.to_string())))? {
                say(&printable(&reply));
            }
            Ok(0)
        }
        Arguments::Check { bench, device, settings, suite, unit } => {
            let run = Run { settings: settings.values, unit, ..Run::new() }.device(device).bench(bench);
            check(runtime, run, suite)
        }
    }
}

fn check(runtime: Runtime, run: Run, suites: Vec<String>) -> Result<u8, Error> {
    let job = Run { suites, ..run.clone() }.allow_hazards(true).prepare()?;
    let claim = job.lock(&|| false)?;
    let instruments = runtime.block_on(async { job.wiring.rig(Clock::start()).check().await });
    // The device's own check takes the target again, and may need a port that an instrument has open.
    drop(runtime);
    drop(claim);
    // Without the bench, so that a broken instrument does not hide whether the device answers.
    let alone = Run { bench: None, ..run }.target(job.wiring.target.to_string()).suite("register-map");
    let mut all_answer = show_answer("the device", check_device(&alone.prepare()?));
    for (name, answer) in instruments {
        all_answer &= show_answer(&name, answer);
    }
    list_cases(&job);
    Ok(if all_answer { 0 } else { 3 })
}

/// Tells whether the answer is a good one.
fn show_answer(name: &str, answer: Result<String, impl std::fmt::Display>) -> bool {
    let (word, text) = match &answer {
        Ok(text) => (paint(Verdict::Pass, "ok   "), text.clone()),
        Err(cause) => (paint(Verdict::Error, "error"), cause.to_string()),
    };
    say(&format!("{word} {}", printable(&format!("{name}: {text}"))));
    answer.is_ok()
}

/// Runs the first case that only reads.
fn check_device(job: &Job) -> Result<String, String> {
    let cases: Vec<_> = job.cases.iter().filter(|case| case.skip_reason(false).is_none()).take(1).collect();
    let record = job.execute_part(&cases, None).map_err(|error| error.to_string())?;
    if let Some(error) = record.error {
        return Err(error);
    }
    match record.cases.iter().find(|case| case.verdict > Verdict::Warn) {
        Some(case) => Err(case.message.clone()),
        None => Ok(format!("{} answers", job.wiring.target)),
    }
}

fn list_cases(job: &Job) {
    // For each suite, its cases by why they are skipped. Those that can run have no reason.
    let mut suites: IndexMap<&str, IndexMap<Option<&str>, Vec<&str>>> = IndexMap::new();
    for case in job.cases.iter() {
        let (suite, own) = case.id.split_once('/').unwrap_or_default();
        suites.entry(suite).or_default().entry(case.skip_reason(true)).or_default().push(own);
    }
    say("\nWith --allow-writes and --allow-hazards:");
    for (suite, by_reason) in suites {
        let runnable = by_reason.get(&None).map_or(0, Vec::len);
        let all = by_reason.values().map(Vec::len).sum();
        say(&format!("{suite}: {runnable} of {} can run", counted(all, "case")));
        for (reason, ids) in by_reason {
            let Some(reason) = reason else { continue };
            let which = if ids.len() > 3 { format!("{} and {} more", ids[0], ids.len() - 1) } else { ids.join(", ") };
            say(&printable(&format!("  not {which}: {reason}")));
        }
    }
}
