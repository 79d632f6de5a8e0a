//! Cases as tests of `cargo test` and cargo-nextest.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use libtest_mimic::{Arguments, Completion, Failed, Trial};

use crate::job::{Error, Job, Run};
use crate::record::{Event, Verdict};
use crate::report::case_text;
use crate::source::file_name;

/// Makes each case of these runs a test. Call it from the `main` of a test target that has
/// `harness = false`.
///
/// ```no_run
/// fn main() -> std::process::ExitCode {
///     modrig::harness([modrig::Run::new().device("device.yaml").suite("suites")])
/// }
/// ```
///
/// A test is named `PROFILE/SUITE/CASE`, with `@TARGET` or `@BENCH` after the profile if the run names one.
/// A case that cannot run is listed as ignored. Tests on one real target take turns, even across
/// processes. With [`Run::out`], each test writes its outputs to a folder of its own in that one.
/// [`Run::baseline`] describes a whole run, so it has no effect here.
pub fn harness(runs: impl IntoIterator<Item = Run>) -> ExitCode {
    let arguments = Arguments::from_args();
    let trials: Result<Vec<Vec<Trial>>, Error> = runs.into_iter().map(|run| trials(run, &arguments)).collect();
    match trials {
        Ok(trials) => libtest_mimic::run(&arguments, trials.into_iter().flatten().collect()).exit_code(),
        Err(error) => {
            eprintln!("error: {error}");
            error.exit_status().into()
        }
    }
}

fn trials(mut run: Run, arguments: &Arguments) -> Result<Vec<Trial>, Error> {
    let name = Path::new(run.device.as_deref().unwrap_or("device")).file_stem().unwrap_or_default().to_string_lossy();
    let place = run.target.clone().or_else(|| Some(run.bench.as_ref()?.file_stem()?.to_string_lossy().into_owned()));
    let prefix = format!("{name}{}/", place.map(|place| format!("@{place}")).unwrap_or_default());
    // nextest starts a process for each test, which need not expand all the others.
    if arguments.exact
        && !arguments.list
        && let Some(wanted) = &arguments.filter
    {
        let Some(id) = wanted.strip_prefix(&prefix) else { return Ok(Vec::new()) };
        if run.filters.is_empty() {
            run.filters.push(id.to_owned());
        }
    }
    run.baseline = None;
    run.options.wait = true;
    let job = Arc::new(run.prepare()?);
    let trial = |index: usize| {
        let case = &job.cases[index];
        let job = job.clone();
        let name = format!("{prefix}{}", case.id);
        let out = run.out.as_ref().map(|out| out.join(file_name(&name.replace('/', "+"))));
        let skipped = case.skip_reason(job.writes_allowed).is_some();
        // nextest shows a skip at run time as a pass, so what is known is said when listing.
        Trial::ignorable_test(name, move || test(&job, index, out)).with_ignored_flag(skipped)
    };
    Ok((0..job.cases.len()).map(trial).collect())
}

fn test(job: &Job, index: usize, out: Option<PathBuf>) -> Result<Completion, Failed> {
    let record =
        job.execute_some(&[&job.cases[index]], out.as_deref(), &AtomicBool::new(false), &mut |_: &Event<'_>| {})?;
    let mut problems: Vec<String> = record.error.iter().cloned().collect();
    problems.extend(record.not_restored.iter().map(|line| format!("not restored: {line}")));
    for case in &record.cases {
        match case.verdict {
            Verdict::Pass => {}
            Verdict::Warn => eprintln!("{}", case_text(case)),
            Verdict::Skip if problems.is_empty() => return Ok(Completion::ignored_with(&case.message)),
            _ => problems.insert(0, case_text(case)),
        }
    }
    if problems.is_empty() { Ok(Completion::Completed) } else { Err(problems.join("\n").into()) }
}
