//! The command line. Each subcommand has a file, and gives an exit status or an error.

mod accept;
mod bench;
mod check;
mod common;
mod diff;
mod dry_run;
mod import;
mod init;
mod inspect;
mod list;
mod merge;
mod options;
mod points;
mod qualify;
mod report;
mod restore;
mod run;
mod scan;
mod signals;
mod sim;
mod station;
mod summary;
mod testing;
mod verify;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::report::say;
use common::{ReportNames, Settings, assignment, caution, complain};

/// Test a Modbus device against the protocol and its manual.
#[derive(Parser)]
#[command(name = "modrig", version, after_help = EXIT_STATUSES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

const EXIT_STATUSES: &str = "Exit status: 0 nothing failed; 1 a case failed or the baseline differs; 2 a bad command line \
    or file, or a journal waiting, and nothing was sent; 3 the device could not be judged; 130 interrupted.";

#[derive(Subcommand)]
enum Command {
    Run(run::Arguments),
    Init(init::Init),
    Import(import::Arguments),
    Scan(scan::Arguments),
    Read(points::Read),
    Write(points::Write),
    Station(station::Arguments),
    Restore(restore::Arguments),
    Summary(summary::Arguments),
    Merge(merge::Arguments),
    Diff(diff::Arguments),
    Accept(accept::Arguments),
    Report(report::Arguments),
    Verify(verify::Arguments),
    Inspect(inspect::Arguments),
    Sim(sim::Arguments),
    Qualify(qualify::Arguments),
    List(list::Arguments),
    Check(check::Arguments),
    #[command(subcommand)]
    Bench(bench::Arguments),
    Schema(init::Schema),
    /// Print a script that makes a shell complete modrig's commands and flags
    #[command(after_help = "Example: modrig completions bash")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// The `modrig` program. It is no part of the library's stable interface.
pub fn main() -> ExitCode {
    let status = match Arguments::parse().command {
        Command::Run(arguments) => run::main(arguments),
        Command::Init(arguments) => init::init(&arguments),
        Command::Schema(arguments) => init::schema(&arguments),
        Command::Import(arguments) => import::main(arguments),
        Command::Scan(arguments) => scan::main(arguments),
        Command::Read(arguments) => points::read(arguments),
        Command::Write(arguments) => points::write(arguments),
        Command::Completions { shell } => Ok(completions(shell)),
        Command::Station(arguments) => station::main(arguments),
        Command::Restore(arguments) => restore::main(&arguments),
        Command::Summary(arguments) => summary::main(&arguments),
        Command::Merge(arguments) => merge::main(&arguments),
        Command::Diff(arguments) => diff::main(&arguments),
        Command::Accept(arguments) => accept::main(&arguments),
        Command::Report(arguments) => report::main(arguments),
        Command::Verify(arguments) => verify::main(&arguments),
        Command::Inspect(arguments) => inspect::main(&arguments),
        Command::Sim(arguments) => sim::main(&arguments),
        Command::Qualify(arguments) => qualify::main(&arguments),
        Command::List(arguments) => list::main(&arguments),
        Command::Bench(arguments) => bench::main(arguments),
        Command::Check(arguments) => check::main(&arguments),
    };
    ExitCode::from(status.unwrap_or_else(|error| {
        complain(&error);
        error.exit_status()
    }))
}

fn completions(shell: clap_complete::Shell) -> u8 {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "modrig", &mut script);
    say(String::from_utf8_lossy(&script).trim_end());
    0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check_examples(command: &clap::Command) {
        for command in command.get_subcommands() {
            let help =
                command.get_after_help().unwrap_or_else(|| panic!("{} has no example", command.get_name())).to_string();
            let words = help.strip_prefix("Example: ").unwrap().split(' ').map(|word| word.trim_matches('\''));
            assert!(help.contains(&format!(" {}", command.get_name())));
            Arguments::try_parse_from(words).unwrap_or_else(|problem| panic!("{help}: {problem}"));
            check_examples(command);
        }
    }

    #[test]
    fn each_subcommands_help_has_an_example_that_parses() {
        check_examples(&Arguments::command());
    }
}
