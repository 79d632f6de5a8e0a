//! `modrig qualify`

use indicatif::ProgressBar;

use crate::job::{Error, Run, find_profile};
use crate::qualify::{Fate, Qualification, Trial, faults, idle_cases, qualify};
use crate::record::Verdict;
use crate::report::{counted, paint, say, summary};
use crate::source::{Diagnostic, printable};

const NAMED_CASES: usize = 2;

/// Show that suites catch faults: run them against the simulator with each fault in turn
#[derive(clap::Args)]
#[command(after_help = "Example: modrig qualify --device chromalox-6050")]
pub struct Arguments {
    /// A bundled device, or a profile file
    #[arg(long, value_name = "NAME|FILE")]
    device: String,
    /// A bundled suite, a file or a folder; may be repeated [default: every bundled suite]
    #[arg(long, value_name = "NAME|PATH")]
    suite: Vec<String>,
    /// The framings to try [default: the profile's own, or else tcp,rtu]
    #[arg(long, value_parser = ["tcp", "rtu", "ascii"], value_delimiter = ',')]
    framing: Vec<String>,
    /// Only faults whose name contains TEXT; may be repeated
    #[arg(long, value_name = "TEXT")]
    fault: Vec<String>,
    /// Try every case against every fault, and name each that catches it
    #[arg(long)]
    verbose: bool,
    /// Exit 1 too if there is a case that no fault makes fail
    #[arg(long)]
    every_case: bool,
}

pub fn main(arguments: &Arguments) -> Result<u8, Error> {
    let run = Run { suites: arguments.suite.clone(), ..Run::new().device(&arguments.device) };
    let framings = match find_profile(&arguments.device, &[])?.protocol.framing {
        _ if !arguments.framing.is_empty() => arguments.framing.clone(),
        Some(own) => vec![own.to_string()],
        None => vec!["tcp".to_owned(), "rtu".to_owned()],
    };
    let jobs = framings.iter().map(|framing| run.clone().target(format!("sim+{framing}")).prepare());
    let jobs: Vec<_> =
        jobs.map(|job| job.map(|job| (faults(&job, &arguments.fault), job))).collect::<Result<_, _>>()?;
    if jobs.iter().all(|(faults, _)| faults.is_empty()) {
        return Err(Diagnostic::new("no fault that applies has such a name").hint("see `modrig list faults`").into());
    }
    let mut results = Vec::new();
    for (faults, job) in &jobs {
        say(&printable(&format!(
            "{} with {} framing: {}",
            job.context.profile.title(),
            job.wiring.framing,
            counted(job.cases.len(), "case")
        )));
        let bar = ProgressBar::new(faults.len() as u64);
        let result = qualify(job, faults, arguments.verbose, &|| bar.inc(1));
        bar.finish_and_clear();
        for trial in &result.trials {
            say(&line(trial, &result, arguments.verbose));
        }
        if result.sound.exit_status() != 0 {
            say(&format!("\nThe suites do not pass on the sound simulator:{}", summary(&result.sound)));
        }
        say("");
        results.push((job.wiring.framing, result));
    }
    let idle = idle_cases(results.iter().map(|(_, result)| result));
    say(&format!("{} that no fault makes fail, other than one in every reply", counted(idle.len(), "case")));
    for id in &idle {
        say(&format!("  {id}"));
    }
    let mut status = u8::from(arguments.every_case && !idle.is_empty());
    for (framing, result) in &results {
        let count = |fate: Fate| result.trials.iter().filter(|trial| trial.fate == fate).count();
        let survivors = count(Fate::Survived);
        let alarms = count(Fate::FalseAlarm);
        let conditions = count(Fate::Tolerated) + alarms;
        let faults = counted(result.trials.len() - conditions, "fault");
        say(&format!(
            "{framing}: {faults}, {survivors} survived; {}, {alarms} raised a false alarm",
            counted(conditions, "condition")
        ));
        say(&format!(
            "  of the faults, {} failed the run and {} only warned",
            count(Fate::Caught),
            count(Fate::Warned)
        ));
        status |= u8::from(survivors + alarms > 0 || result.sound.exit_status() != 0);
    }
    Ok(status)
}

fn line(trial: &Trial, result: &Qualification, verbose: bool) -> String {
    let (verdict, word) = match trial.fate {
        Fate::Caught => (Verdict::Pass, "caught"),
        Fate::Warned => (Verdict::Warn, "warned"),
        Fate::Survived => (Verdict::Fail, "SURVIVED"),
        Fate::Tolerated => (Verdict::Pass, "tolerated"),
        Fate::FalseAlarm => (Verdict::Fail, "FALSE ALARM"),
    };
    let mut cases = trial.caught_by.clone();
    cases.sort_by_key(|(_, verdict)| std::cmp::Reverse(*verdict));
    let shown = if verbose { cases.len() } else { NAMED_CASES };
    let mut ids: Vec<String> =
        cases.iter().take(shown).map(|(index, _)| result.sound.cases[*index].id.clone()).collect();
    if cases.len() > shown {
        ids.push("and others".to_owned());
    }
    let detail = match cases.first() {
        Some((_, worst)) => format!("{worst} \"{}\" in {}", trial.cause, ids.join(", ")),
        None => trial.fault.summary.clone(),
    };
    format!("{} {}", paint(verdict, &format!("{word:<11}")), printable(&format!("{}: {detail}", trial.fault.name)))
}
