//! The flags that `run` and `station` share.

use std::path::PathBuf;
use std::time::Duration;

use crate::job::{Chooser, Run, RunOptions, Unit};
use crate::source::Diagnostic;

/// The hint for a run that would go to the simulator unasked.
pub const NAME_A_PLACE: &str = "give --target or --bench, or put one in the plan; --target sim is for practice";

#[derive(clap::Args)]
pub struct Options {
    /// A bundled plan or a plan file: the device, the bench, the suites, limits and waivers
    #[arg(long, value_name = "NAME|FILE")]
    plan: Option<String>,
    /// A bundled device, or a profile file [default: what a scan of the target finds]
    #[arg(long, value_name = "NAME|FILE", conflicts_with = "plan")]
    device: Option<String>,
    #[command(flatten)]
    settings: super::Settings,
    /// sim, sim+rtu, sim+ascii, tcp://HOST[:PORT], rtu://PORT?baud=19200&parity=none, rtu+tcp://HOST:PORT or ascii://PORT; repeat it for many units at once
    #[arg(long)]
    target: Vec<String>,
    /// A bench file, which names the target and what is wired to the device; may be repeated
    #[arg(long, value_name = "FILE")]
    bench: Vec<PathBuf>,
    /// A bundled suite, a file or a folder; may be repeated [default: every bundled suite]
    #[arg(long, value_name = "NAME|PATH")]
    suite: Vec<String>,
    /// Only cases whose id contains TEXT, or that have it as a tag; may be repeated
    #[arg(long, value_name = "TEXT")]
    filter: Vec<String>,
    /// Let cases write to a real device. Outputs switch, and on a serial line writes are broadcast
    #[arg(long)]
    allow_writes: bool,
    /// Also let them write what the profile marks as a hazard, such as a reboot or the unit address
    #[arg(long, requires = "allow_writes")]
    allow_hazards: bool,
    /// How long a reply may take [default: 1s]
    #[arg(long, value_parser = humantime::parse_duration)]
    timeout: Option<Duration>,
    /// The unit address, where it is not the profile's. Several, as 1,2,5, take turns on each target
    #[arg(long, value_delimiter = ',')]
    unit: Vec<u8>,
    /// Other units share the line or the gateway: send nothing to any other address
    #[arg(long)]
    shared_line: bool,
    /// The device holds its factory settings, so a wrong default fails
    #[arg(long)]
    factory_state: bool,
    /// The most writes to non-volatile memory on a real target [default: the profile's budget, if it has one]
    #[arg(long, value_name = "WRITES")]
    write_budget: Option<u64>,
    /// Accept no unit with a warned or a skipped case
    #[arg(long)]
    strict: bool,
    /// After a case has failed, skip the others
    #[arg(long)]
    fail_fast: bool,
    /// List every case as it ends, those that pass or are skipped too
    #[arg(long, short)]
    verbose: bool,
    /// Run the cases this many times, and report those that are flaky
    #[arg(long, value_name = "ROUNDS", value_parser = clap::value_parser!(u64).range(1..))]
    repeat: Option<u64>,
    /// Run them again and again for this long, as 8h
    #[arg(long, value_parser = humantime::parse_duration)]
    duration: Option<Duration>,
    /// If another modrig has the target or the bench, wait for it
    #[arg(long)]
    wait: bool,
    /// Who tests, for the record
    #[arg(long, value_name = "NAME")]
    operator: Option<String>,
    /// Where, for the record
    #[arg(long, value_name = "NAME")]
    station: Option<String>,
    #[command(flatten)]
    report_names: super::ReportNames,
    /// Give the simulator a fault; see `modrig list faults`
    #[arg(long, value_name = "NAME")]
    fault: Option<String>,
}

impl Options {
    /// The plan's run with the flags over it, and its units if it names any.
    pub fn into_run(self) -> Result<(Run, Vec<Unit>), Diagnostic> {
        let plan = self.plan.as_deref().map(Run::of_plan).transpose()?.unwrap_or_default();
        if !self.bench.is_empty() && !self.target.is_empty() {
            return Err(Diagnostic::new("a bench file names its own target").hint("give --target or --bench"));
        }
        let targets = self.target.into_iter().map(|target| Unit { target: Some(target), ..Unit::default() });
        let mut units: Vec<Unit> =
            targets.chain(self.bench.into_iter().map(|bench| Unit { bench: Some(bench), ..Unit::default() })).collect();
        if units.is_empty() {
            units = plan.plan.as_ref().map(|plan| plan.units()).unwrap_or_default();
        }
        if !self.unit.is_empty() {
            let places = if units.is_empty() { vec![Unit::default()] } else { units };
            units = places
                .iter()
                .flat_map(|place| self.unit.iter().map(|unit| Unit { unit: Some(*unit), ..place.clone() }))
                .collect();
        }
        let Self { fail_fast, verbose, wait, repeat, duration, operator, station, .. } = self;
        let run = Run {
            device: self.device.or(plan.device),
            settings: [plan.settings, self.settings.values].concat(),
            suites_chooser: if self.suite.is_empty() { plan.suites_chooser } else { Chooser::User },
            suites: if self.suite.is_empty() { plan.suites } else { self.suite },
            filters: self.filter,
            allow_writes: self.allow_writes,
            allow_hazards: self.allow_hazards,
            timeout: self.timeout.or(plan.timeout),
            shared_line: self.shared_line,
            factory_state: self.factory_state || plan.factory_state,
            fault: self.fault,
            write_budget: self.write_budget.or(plan.write_budget),
            options: RunOptions {
                strict: self.strict || plan.options.strict,
                fail_fast,
                verbose,
                wait,
                repeat,
                duration,
                serial: None,
                laboratory: self.report_names.laboratory.or(plan.options.laboratory),
                customer: self.report_names.customer.or(plan.options.customer),
                operator,
                station,
            },
            ..plan
        };
        Ok((run, units))
    }
}
