//! What `modrig::harness` makes of suites that judge nothing. This program starts itself as the tests under test.

use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Trial};

/// In the program that is started, it holds the suite to run beside one that passes.
const SUITE: &str = "MODRIG_TEST_SUITE";
const PLAIN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/plain-200.yaml");
const READ: &str = "cases: [{ id: case, steps: [read: { table: holding, address: 0, expect: 0 }] }]";
const DECLINES: &str = "cases: [{ id: case, steps: [skip: not today] }]";

fn check(suite: &str, arguments: &[&str], status: i32, says: &str) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("good.yaml"), format!("format: 1\nsuite: good\n{READ}")).unwrap();
    std::fs::write(folder.path().join("own.yaml"), format!("format: 1\nsuite: own\n{suite}")).unwrap();
    let mut command = Command::new(std::env::current_exe().unwrap());
    let output = command.args(arguments).current_dir(folder.path()).env(SUITE, "own.yaml").output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.code() == Some(status) && text.contains(says), "{}\n{text}", output.status);
}

fn main() -> ExitCode {
    if let Ok(suite) = std::env::var(SUITE) {
        return modrig::harness([modrig::Run::new().device(PLAIN).suite("good.yaml").suite(suite)]);
    }
    let foreign = format!("when: false\n{READ}");
    let serial = format!("requires: [serial]\n{READ}");
    let its_test: &[&str] = &["--exact", "plain-200/modrig/judges-something/own.yaml"];
    let examples: [(&str, String, &[&str], i32, &str); 7] = [
        ("suites_that_judge_pass", READ.to_owned(), &[], 0, "2 passed"),
        ("a_suite_with_no_case_fails", foreign.clone(), &[], 3, "the suite `own.yaml` gives no case"),
        ("it_fails_in_a_process_of_its_own", foreign.clone(), its_test, 3, "the suite `own.yaml` gives no case"),
        ("another_case_passes_by_itself", foreign, &["--exact", "plain-200/good/case"], 0, "1 passed"),
        ("a_suite_that_cannot_run_fails", serial, &[], 3, "the suite `own.yaml` judged nothing"),
        ("a_suite_that_skips_as_it_runs_fails", DECLINES.to_owned(), &[], 3, "the suite `own.yaml` judged nothing"),
        ("a_failure_outweighs_the_rest", READ.replace("expect: 0", "expect: 9"), &[], 101, "1 failed"),
    ];
    let trials = examples.map(|(name, suite, arguments, status, says)| {
        Trial::test(name, move || {
            check(&suite, arguments, status, says);
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.into()).exit_code()
}
