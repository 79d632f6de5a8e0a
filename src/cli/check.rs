//! `modrig check`

use std::path::Path;

use super::{caution, complain};
use crate::factory::Fleet;
use crate::job::{Error, Run};
use crate::profile::Profile;
use crate::report::{counted, say};
use crate::source::{Diagnostic, Located, Node, Source, parse, printable};

/// Check profiles, suites, benches and plans for mistakes. Nothing is sent
#[derive(clap::Args)]
#[command(arg_required_else_help = true)]
#[command(after_help = "Example: modrig check device.yaml suites")]
pub struct Arguments {
    /// Profiles, suites, folders of suites, benches or plans
    #[arg(value_name = "FILE")]
    files: Vec<String>,
    /// The profile that the suites' points belong to [default: each profile among the files]
    #[arg(long, value_name = "NAME|FILE")]
    device: Option<String>,
    #[command(flatten)]
    settings: super::Settings,
    /// A bundled suite, a file or a folder; may be repeated
    #[arg(long, value_name = "NAME|PATH")]
    suite: Vec<String>,
    /// Fit the suites to this target's framing [default: the profile's]
    #[arg(long)]
    target: Option<String>,
}

pub fn main(arguments: &Arguments) -> Result<u8, Error> {
    let (plans, others): (Vec<&String>, Vec<&String>) =
        arguments.files.iter().partition(|file| has_key(file, &["plan", "waivers"]));
    let (mut devices, mut suites): (Vec<&String>, Vec<&String>) = others.into_iter().partition(|file| is_profile(file));
    let benches: Vec<&String> =
        suites.extract_if(.., |file| has_key(file, &["target", "instruments", "wiring"])).collect();
    devices.extend(&arguments.device);
    suites.extend(&arguments.suite);
    let run = Run { target: arguments.target.clone(), settings: arguments.settings.values.clone(), ..Run::new() };
    let mut failed = false;
    let mut report = |name: &str, checked: Result<String, Diagnostic>| {
        failed |= checked.is_err();
        match &checked {
            Ok(text) => say(&printable(&format!("ok {name}: {text}"))),
            Err(problem) => complain(problem),
        }
        checked.is_ok()
    };
    for plan in plans {
        report(plan, check_plan(plan));
    }
    let named = !devices.is_empty();
    devices.retain(|device| {
        // The bundled suites are fitted to it as well, which is what a run would do first.
        let checked = run.clone().device(*device).prepare();
        report(device, checked.map(|job| counted(job.context.profile.points().len(), "point")))
    });
    let unnamed = Run { target: run.target.clone().or(Some("tcp://unused".to_owned())), ..Run::new() };
    let runs: Vec<Run> =
        if named { devices.iter().map(|device| run.clone().device(*device)).collect() } else { vec![unnamed] };
    for (suite, run) in suites.iter().flat_map(|suite| runs.iter().map(move |run| (suite, run))) {
        report(suite, run.clone().suite(*suite).prepare().map(|job| counted(job.cases.len(), "case")));
    }
    for (bench, run) in benches.iter().flat_map(|bench| runs.iter().map(move |run| (bench, run))) {
        let run = Run { target: None, ..run.clone() }.bench(*bench).suite("protocol");
        report(
            bench,
            run.prepare().map(|job| format!("{} wired", counted(job.wiring.available.resources.len(), "thing"))),
        );
    }
    Ok(if failed { 2 } else { 0 })
}

fn check_plan(name: &str) -> Result<String, Diagnostic> {
    let run = Run::of_plan(name)?;
    let mut fleet = Fleet::prepare(&run, &run.plan.as_ref().map(|plan| plan.units()).unwrap_or_default())?;
    for member in &mut fleet.members {
        // A plan cannot allow writes, so their lack is no flaw of it.
        member.job.writes_allowed = true;
    }
    for text in fleet.cautions() {
        caution(&format!("{name}: {text}"));
    }
    Ok(counted(fleet.members.iter().map(|member| member.job.cases.len()).sum(), "case"))
}

/// A file that is no YAML at all gives the same error as any kind.
fn has_key(name: &str, keys: &[&str]) -> bool {
    let top = Source::read(Path::new(name)).and_then(|source| parse::<Located<Node>>(&source));
    top.is_ok_and(|top| keys.iter().any(|key| top.get(key).is_some()))
}

fn is_profile(name: &str) -> bool {
    Profile::bundled_names().contains(&name) || has_key(name, &["device", "protocol", "points"])
}
