//! `modrig run`

use std::path::{Path, PathBuf};

use super::options::{NAME_A_PLACE, Options};
use super::signals::Interrupt;
use super::{dry_run, scan, testing};
use crate::factory::Fleet;
use crate::job::{Error, Run};
use crate::record::{Judgement, KnownUnits, Record};
use crate::report::say;
use crate::source::{Diagnostic, file_name};
use crate::suite::Document;

/// Run suites against a device or the simulator, which is the default target
#[derive(clap::Args)]
#[command(after_help = "Example: modrig run --device jetcon-6350 --target tcp://HOST --suite protocol")]
pub struct Arguments {
    #[command(flatten)]
    options: Options,
    /// The unit's serial number, for the record; one for each unit
    #[arg(long, value_name = "NUMBER")]
    serial: Vec<String>,
    /// List what --allow-writes would write, and send nothing
    #[arg(long)]
    dry_run: bool,
    /// Run only the Kth of N equal shares of the cases; see `modrig merge`
    #[arg(long, value_name = "K/N", value_parser = shard)]
    shard: Option<[usize; 2]>,
    /// Run only the cases that failed, could not be judged or never ran in an earlier run's folder
    #[arg(long, value_name = "DIR")]
    rerun_failed: Option<PathBuf>,
    /// An earlier run's folder or snapshot to compare with
    #[arg(long, value_name = "DIR|FILE", conflicts_with_all = ["shard", "rerun_failed"])]
    baseline: Option<PathBuf>,
    /// The folder for the record, the capture and the other outputs. Each of many units gets one in it
    #[arg(long, value_name = "DIR", default_value = "modrig-out")]
    out: PathBuf,
}

fn shard(text: &str) -> Result<[usize; 2], &'static str> {
    let numbers = text.split_once('/').and_then(|(own, count)| Some([own.parse().ok()?, count.parse().ok()?]));
    numbers.filter(|[own, count]| (1..=*count).contains(own)).ok_or("write it as 2/3, from 1/3 to 3/3")
}

pub fn main(arguments: Arguments) -> Result<u8, Error> {
    let Arguments { options, serial, dry_run, shard, rerun_failed, baseline, mut out } = arguments;
    // A rerun must not overwrite the record that it is read from.
    if rerun_failed.as_ref().is_some_and(|earlier| is_same(Record::folder(earlier), &out)) {
        out =
            (1..).map(|number| out.join(format!("rerun-{number}"))).find(|folder| !folder.exists()).unwrap_or_default();
    }
    let (mut run, mut units) = options.into_run()?;
    if !serial.is_empty() && serial.len() != units.len().max(1) {
        let counts = format!("{} serial number(s) for {} unit(s)", serial.len(), units.len().max(1));
        return Err(Diagnostic::new(counts).hint("give one --serial for each, in the same order").into());
    }
    if let Some((_, twice)) = serial.iter().enumerate().find(|(index, one)| serial[..*index].contains(one)) {
        return Err(Diagnostic::new(format!("two units have the serial number `{twice}`"))
            .hint("give each its own")
            .into());
    }
    // Only the simulator takes a fault, so with one there is no doubt about what is meant.
    let claims_a_unit = (run.plan.is_some() || !serial.is_empty()) && run.fault.is_none() && !dry_run;
    if claims_a_unit && run.lacks_a_place(&units) {
        let what = if run.plan.is_some() { "a plan" } else { "a serial number" };
        let problem =
            format!("a run with {what} must be told where the unit is, or it would pass the simulator in its place");
        return Err(Diagnostic::new(problem).hint(NAME_A_PLACE).into());
    }
    units.iter_mut().zip(&serial).for_each(|(unit, serial)| unit.name = Some(serial.clone()));
    let unknown = run.device.is_none()
        && run.settings.is_empty()
        && !dry_run
        && run.suites.iter().all(|suite| Document::is_bundled(suite));
    // With no profile, one real unit is scanned, and the scan serves as its profile.
    let mut scanned = false;
    if unknown && let [unit] = &units[..] {
        let alone = run.for_unit(unit);
        if alone.prepare_bare().is_ok_and(|job| !job.wiring.is_simulated()) {
            run = scan::with_scanned_profile(alone, &out)?;
            scanned = true;
        }
    }
    let mut fleet = Fleet::prepare(&Run { shard, rerun: rerun_failed, baseline, ..run }, &units)?;
    if dry_run {
        for member in &fleet.members {
            dry_run::list(&member.job);
        }
        return Ok(0);
    }
    let several = fleet.members.len() > 1;
    for (index, member) in fleet.members.iter_mut().enumerate() {
        member.job.run.options.serial = serial.get(index).cloned();
        member.out = if several { out.join(file_name(&member.name)) } else { out.clone() };
    }
    fleet.tell_apart(KnownUnits::default());
    let interrupt = Interrupt::catch()?;
    let result = match testing::test(&fleet, &interrupt) {
        Err(_) if interrupt.is_raised() => Judgement::Interrupted,
        results => results?.iter().map(|conclusion| conclusion.result).max().unwrap_or_default(),
    };
    if scanned {
        say(scan::WHAT_A_PROFILE_ADDS);
    }
    Ok(result.exit_status())
}

fn is_same(one: &Path, other: &Path) -> bool {
    one.canonicalize().is_ok_and(|one| other.canonicalize().is_ok_and(|other| one == other))
}
