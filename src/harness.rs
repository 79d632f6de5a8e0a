//! Cases as tests of `cargo test` and cargo-nextest.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use libtest_mimic::{Arguments, Completion, Failed, Trial};

use crate::job::{Error, Job, Run};
use crate::record::{Judgement, Named, Verdict};
use crate::report::case_text;
use crate::source::{file_name, printable};
use crate::suite::Case;

/// How the name of the test begins that fails for a suite or a filter with no case to run.
const NAMED_IN_VAIN: &str = "modrig/judges-something/";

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
/// A suite or a filter that judges nothing fails the tests, as it keeps `modrig run` from passing.
/// [`Run::baseline`] describes a whole run, so it has no effect here.
pub fn harness(runs: impl IntoIterator<Item = Run>) -> ExitCode {
    let arguments = Arguments::from_args();
    let mut trials = Vec::new();
    let mut all_tests = Vec::new();
    for run in runs {
        match Tests::prepare(run, &arguments) {
            Ok(None) => {}
            Ok(Some(tests)) => {
                trials.extend(tests.trials());
                all_tests.push(tests);
            }
            Err(error) => {
                eprintln!("error: {error}");
                return error.exit_status().into();
            }
        }
    }
    let conclusion = libtest_mimic::run(&arguments, trials);
    let mut failed_for_a_name = 0;
    let mut all_names_judged = true;
    for tests in &all_tests {
        failed_for_a_name += tests.progress().failed_for_a_name;
        for named in tests.skipped_throughout() {
            eprintln!("error: {}: {}", tests.prefix.trim_end_matches('/'), printable(&named.complaint()));
            all_names_judged = false;
        }
    }
    // As in `modrig run`, a device that failed outweighs one that was not judged.
    if conclusion.num_failed == failed_for_a_name && (failed_for_a_name > 0 || !all_names_judged) {
        return Judgement::NotJudged.exit_status().into();
    }
    conclusion.exit_code()
}

/// The tests of one run.
struct Tests {
    job: Job,
    prefix: String,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    /// The ids of the cases that began, and were then skipped.
    skipped: HashSet<String>,
    failed_for_a_name: u64,
}

impl Tests {
    /// Gives nothing if the one test that is wanted belongs to another run.
    fn prepare(mut run: Run, arguments: &Arguments) -> Result<Option<Arc<Self>>, Error> {
        let device = Path::new(run.device.as_deref().unwrap_or("device"));
        let name = device.file_stem().unwrap_or_default().to_string_lossy();
        let place =
            run.target.clone().or_else(|| Some(run.bench.as_ref()?.file_stem()?.to_string_lossy().into_owned()));
        let prefix = format!("{name}{}/", place.map(|place| format!("@{place}")).unwrap_or_default());
        let mut is_narrowed = false;
        // nextest starts a process for each test, which need not expand all the others.
        if arguments.exact
            && !arguments.list
            && let Some(wanted) = &arguments.filter
        {
            let Some(id) = wanted.strip_prefix(&prefix) else { return Ok(None) };
            is_narrowed = run.filters.is_empty() && !id.starts_with(NAMED_IN_VAIN);
            if is_narrowed {
                run.filters.push(id.to_owned());
            }
        }
        run.baseline = None;
        run.options.wait = true;
        let mut job = run.prepare()?;
        if is_narrowed {
            // One case says nothing of its suite, and the filter is not the user's.
            job.named = Arc::default();
            job.run.filters.clear();
        }
        Ok(Some(Arc::new(Self { job, prefix, progress: Mutex::default() })))
    }

    fn progress(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn trials(self: &Arc<Self>) -> Vec<Trial> {
        let mut trials: Vec<Trial> = (0..self.job.cases.len()).map(|index| self.case_trial(index)).collect();
        for named in self.job.named_in_vain() {
            let tests = self.clone();
            let name = format!("{}{NAMED_IN_VAIN}{}", self.prefix, printable(&named.name));
            trials.push(Trial::test(name, move || {
                tests.progress().failed_for_a_name += 1;
                Err(printable(&named.complaint()).into())
            }));
        }
        trials
    }

    fn case_trial(self: &Arc<Self>, index: usize) -> Trial {
        let case = &self.job.cases[index];
        let name = format!("{}{}", self.prefix, case.id);
        let out = self.job.run.out.as_ref().map(|out| out.join(file_name(&name.replace('/', "+"))));
        let tests = self.clone();
        let run = move || {
            let case = &tests.job.cases[index];
            let completion = test(&tests.job, case, out)?;
            if !matches!(completion, Completion::Completed) {
                tests.progress().skipped.insert(case.id.clone());
            }
            Ok(completion)
        };
        // nextest shows a skip at run time as a pass, so what is known is said when listing.
        Trial::ignorable_test(name, run).with_ignored_flag(!self.job.can_run(case))
    }

    /// The names that had cases to run, all of which began in this process and were skipped.
    fn skipped_throughout(&self) -> Vec<Named> {
        let progress = self.progress();
        let mut found = Vec::new();
        for named in self.job.named.iter() {
            let own: Vec<&Case> =
                self.job.cases.iter().filter(|case| named.has(&case.id) && self.job.can_run(case)).collect();
            if !own.is_empty() && own.iter().all(|case| progress.skipped.contains(&case.id)) {
                found.push(named.entry(0));
            }
        }
        found
    }
}

fn test(job: &Job, case: &Case, out: Option<PathBuf>) -> Result<Completion, Failed> {
    let record = job.execute_part(&[case], out.as_deref())?;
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
