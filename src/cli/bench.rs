//! `modrig bench`

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use indexmap::IndexMap;

use crate::bench::{Scpi, scpi_address};
use crate::job::{Error, Job, Run};
use crate::link::Clock;
use crate::record::{Event, Verdict};
use crate::report::{counted, paint, say};
use crate::source::{Diagnostic, printable};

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
            let mut scpi =
                Scpi::new(scpi_address(&host).map_err(Diagnostic::new)?, Duration::from_secs(10), Vec::new());
            let replies =
                runtime.block_on(scpi.send(&commands)).map_err(|cause| Error::environment(printable(&cause)))?;
            replies.iter().for_each(|reply| say(&printable(reply)));
            Ok(0)
        }
        Arguments::Check { bench, device, settings, suite, unit } => {
            let run = Run { settings: settings.values, unit, ..Run::new() }.device(device).bench(bench);
            let job = Run { suites: suite, ..run.clone() }.allow_hazards(true).prepare()?;
            let claim = job.lock(&|| false)?;
            let mut answers = runtime.block_on(async { job.wiring.rig(Clock::start()).check().await });
            drop((runtime, claim));
            let alone = Run { bench: None, ..run }.target(job.wiring.target.to_string()).suite("register-map");
            answers.insert(0, ("the device".to_owned(), greet(&alone.prepare()?)));
            for (name, answer) in &answers {
                let (word, text) = answer.as_ref().map_or_else(
                    |cause| (paint(Verdict::Error, "error"), cause),
                    |text| (paint(Verdict::Pass, "ok   "), text),
                );
                say(&format!("{word} {}", printable(&format!("{name}: {text}"))));
            }
            list_cases(&job);
            Ok(if answers.iter().all(|(_, answer)| answer.is_ok()) { 0 } else { 3 })
        }
    }
}

/// Runs the first case that only reads.
fn greet(job: &Job) -> Result<String, String> {
    let cases: Vec<_> = job.cases.iter().filter(|case| case.skip_reason(false).is_none()).take(1).collect();
    let record = job
        .execute_some(&cases, None, &AtomicBool::new(false), &mut |_: &Event<'_>| {})
        .map_err(|error| error.to_string())?;
    let trouble = record.cases.iter().find(|case| case.verdict > Verdict::Warn).map(|case| case.message.clone());
    record.error.or(trouble).map_or_else(|| Ok(format!("{} answers", job.wiring.target)), Err)
}

fn list_cases(job: &Job) {
    let mut suites: IndexMap<&str, IndexMap<Option<&str>, Vec<&str>>> = IndexMap::new();
    for case in job.cases.iter() {
        let (suite, own) = case.id.split_once('/').unwrap_or_default();
        suites.entry(suite).or_default().entry(case.skip_reason(true)).or_default().push(own);
    }
    say("\nWith --allow-writes and --allow-hazards:");
    for (suite, reasons) in suites {
        let (able, all) = (reasons.get(&None).map_or(0, Vec::len), reasons.values().map(Vec::len).sum());
        say(&format!("{suite}: {able} of {} can run", counted(all, "case")));
        for (reason, ids) in reasons.iter().filter_map(|(reason, ids)| Some(((*reason)?, ids))) {
            let which = if ids.len() > 3 { format!("{} and {} more", ids[0], ids.len() - 1) } else { ids.join(", ") };
            say(&printable(&format!("  not {which}: {reason}")));
        }
    }
}
