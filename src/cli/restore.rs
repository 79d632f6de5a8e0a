//! `modrig restore`

use std::path::PathBuf;

use super::complain;
use crate::bench::BenchFile;
use crate::job::{Claim, Error, RealTarget, WaitingJournal, restore};
use crate::record::Verdict;
use crate::report::{abridged, counted, paint, say};
use crate::source::{Diagnostic, printable};

/// Put a device and its bench back after a run that could not. It writes, and never prompts
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("place").args(["target", "bench"]))]
#[command(after_help = "Example: modrig restore --target tcp://HOST")]
pub struct Arguments {
    /// The run's target [default: only list the journals that wait]
    #[arg(long)]
    target: Option<String>,
    /// The run's bench file, for the target that it names
    #[arg(long, value_name = "FILE")]
    bench: Option<PathBuf>,
    /// Only this unit's journal [default: those of all units at the target]
    #[arg(long, requires = "place")]
    unit: Option<u8>,
    /// Use this journal, for a unit that has moved to another target
    #[arg(long, value_name = "FILE", requires = "place", conflicts_with = "unit")]
    journal: Option<PathBuf>,
    /// Set the journal aside and write nothing, because its unit is no longer there
    #[arg(long, requires = "place")]
    discard: bool,
}

pub fn main(arguments: &Arguments) -> Result<u8, Error> {
    let target = match (&arguments.target, &arguments.bench) {
        (Some(target), _) => target.parse()?,
        (None, Some(bench)) => BenchFile::target_in(bench)?,
        (None, None) => return list_journals(),
    };
    let unreal =
        || Diagnostic::new(format!("`{target}` never has a journal")).hint("name a real target, as for `modrig run`");
    let real = RealTarget::of(&target).ok_or_else(unreal)?;
    let journals = match &arguments.journal {
        Some(path) if !path.is_file() => {
            return Err(Diagnostic::new(format!("there is no file {}", path.display()))
                .hint("`modrig restore` alone lists the journals")
                .into());
        }
        Some(path) => vec![WaitingJournal::at(path.clone())],
        None => WaitingJournal::of(&real, arguments.unit)?,
    };
    if journals.is_empty() {
        say(&format!("No journal is waiting for {}.", real.target));
    }
    let mut status = 0;
    for waiting in &journals {
        let done = if arguments.discard {
            discard(waiting, &real).map(|()| true)
        } else {
            // A unit that has moved may have other line settings too, so those that were typed count.
            apply(waiting, &real, arguments.journal.is_none())
        };
        status = status.max(match done {
            Ok(true) => 0,
            Ok(false) => 3,
            Err(error) => {
                complain(&error);
                error.exit_status()
            }
        });
    }
    Ok(status)
}

fn list_journals() -> Result<u8, Error> {
    let journals = WaitingJournal::all()?;
    say(&format!("{} waiting", counted(journals.len(), "journal")));
    for waiting in &journals {
        say(&printable(&format!("{}: {}", waiting.path().display(), waiting.describe())));
    }
    Ok(0)
}

pub fn discard(waiting: &WaitingJournal, real: &RealTarget) -> Result<(), Error> {
    let _claim = Claim::take(real.clone(), None, &|| false)?;
    let new_path = waiting.set_aside()?;
    say(&printable(&format!("Not restored: {}. The journal is now {}", waiting.describe(), new_path.display())));
    Ok(())
}

/// Tells whether the device is as it was found.
pub fn apply(waiting: &WaitingJournal, real: &RealTarget, as_recorded: bool) -> Result<bool, Error> {
    say(&printable(&format!("Restoring {}", waiting.describe())));
    let resumed = restore(waiting, real, as_recorded)?;
    if !resumed.restored.is_empty() {
        say(&format!("{} put back{}", counted(resumed.restored.len(), "value"), abridged(&resumed.restored)));
    }
    if resumed.troubles.is_empty() {
        say(&format!("{} every saved value reads as it was found", paint(Verdict::Pass, "RESTORED")));
    } else {
        say(&format!(
            "{} the journal still waits{}",
            paint(Verdict::Fail, "NOT RESTORED"),
            abridged(&resumed.troubles)
        ));
        say("Try again, or do the rest by hand and then set the journal aside with --discard.");
    }
    Ok(resumed.troubles.is_empty())
}
