//! The commands, their exit statuses and their outputs.

use rstest::rstest;

use crate::common::*;

#[test]
fn the_bundled_device_passes_and_every_output_is_written() {
    let folder = Folder::new();
    let run = folder.run("jetcon-6350", &[]).exits(0);
    assert_eq!(run.record["format"], 1);
    assert_eq!(run.with_verdict("pass").len(), run.cases().len());
    for suite in ["register-map/", "protocol/", "exception-priority/"] {
        assert!(run.cases().iter().any(|case| text(&case["id"]).starts_with(suite)));
    }
    assert!(run.cases().iter().all(|case| !text(&case["clause"]).is_empty() && case["frames"][0].is_u64()));
    assert_eq!(folder.read("modrig-out/junit.xml").matches("<testcase ").count(), run.cases().len());
    assert!(insta::Snapshot::from_file(&folder.path("modrig-out/snapshot.snap")).is_ok());
    assert!(folder.path("modrig-out/capture.pcapng").metadata().unwrap().len() > 100_000);
}

#[test]
fn a_failure_shows_the_request_the_reply_and_the_change() {
    let run =
        Folder::new().run(PLAIN, &["--fault", "fc05-any-value-is-on", "--filter", "protocol/fc05/bad-value"]).exits(1);
    insta::assert_snapshot!(run.stdout);
    let case = run.case("protocol/fc05/bad-value");
    assert!(text(&case["request"]).ends_with("00000006010500001234"));
    assert_eq!(case["request"], case["response"]);
}

#[test]
fn a_wrong_expectation_names_its_line_and_packets() {
    let folder = Folder::new().with("suite.yaml", SMOKE.replace("expect: [0x1234, 7]", "expect: [0x1234, 8]"));
    insta::assert_snapshot!(folder.run_suite(PLAIN, &[]).exits(1).stdout);
    assert!(folder.read("modrig-out/junit.xml").contains("<failure message=\"wrong value in holding register 17"));
}

#[test]
fn a_run_in_which_no_case_ran_is_no_success() {
    assert!(Folder::new().run(PLAIN, &["--filter", "no such case"]).exits(3).stderr.contains("no case ran"));
    let skipped = Folder::new().with_steps("- skip: not today").run_suite(PLAIN, &[]).exits(3);
    assert_eq!(skipped.case("test/case")["message"], "not today");
}

#[rstest]
#[case(&["run", "--device", "jetcon6350"], "did you mean `jetcon-6350`")]
#[case(&["run", "--device", "absent.yaml"], "cannot read absent.yaml")]
#[case(&["run"], "need a device's profile")]
#[case(&["run", "--device", PLAIN, "--suite", "protocl"], "did you mean `protocol`")]
#[case(&["run", "--device", PLAIN, "--fault", "crc-swaped"], "did you mean `crc-swapped`")]
#[case(&["run", "--device", PLAIN, "--fault", "crc-swapped"], "does not apply")]
#[case(&["run", "--device", PLAIN, "--target", "udp://x"], "is not a target")]
#[case(&["run", "--device", PLAIN, "--timeout", "0s"], "must be above 0")]
#[case(&["run", "--device", PLAIN, "--target", "sim+rtu", "--unit", "0"], "broadcast address")]
#[case(&["run", "--device", PLAIN, "--out", PLAIN], "cannot write to")]
#[case(&["sim", "--device", PLAIN, "--listen", "sim"], "not a place to listen")]
fn a_bad_command_line_exits_2_and_writes_nothing(#[case] arguments: &[&str], #[case] message: &str) {
    let outcome = Folder::new().modrig(arguments).exits(2);
    assert!(outcome.stderr.contains(message), "{}", outcome.stderr);
    assert!(outcome.record.is_null());
}

#[test]
fn colour_is_for_terminals_and_yields_to_no_color() {
    let folder = Folder::new().with("suite.yaml", SMOKE);
    let coloured = |variables: &[(&str, &str)]| {
        let mut command = folder.command(&["run", "--device", PLAIN, "--suite", "suite.yaml"]);
        command.envs(variables.iter().copied()).output().unwrap().stdout.contains(&0x1B)
    };
    assert!(!coloured(&[]));
    assert!(coloured(&[("CLICOLOR_FORCE", "1")]));
    assert!(!coloured(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}

#[test]
fn text_from_files_stays_text() {
    let suite =
        "format: 1\nsuite: test\ncases:\n  - id: a<b>&c\n    title: \"]]><x>\\e[2J\"\n    steps: [{ check: false }]\n";
    let folder = Folder::new().with("suite.yaml", suite);
    assert!(!folder.run_suite(PLAIN, &[]).exits(1).stdout.contains('\x1B'));
    let junit = folder.read("modrig-out/junit.xml");
    assert!(junit.contains("test/a&lt;b&gt;&amp;c") && !junit.contains("<x>") && !junit.contains('\x1B'));
}

#[test]
fn list_shows_devices_suites_cases_and_faults() {
    let all = Folder::new().modrig(&["list"]).exits(0).stdout;
    for name in ["jetcon-6350", "exception-priority", "protocol/fc05/bad-value", "crc-swapped"] {
        assert!(all.contains(&format!("\n  {name} ")), "{name}");
    }
    let faults = Folder::new().modrig(&["list", "faults", "--device", "jetcon-6350"]).exits(0).stdout;
    assert!(faults.contains("\nwords-swapped:pulse_count ") && !faults.contains("fc24-"));
}

#[test]
fn check_tells_profiles_from_suites_and_reports_each() {
    let folder = Folder::new().with("good.yaml", SMOKE).with_steps("- read: settng");
    assert!(folder.modrig(&["check", "good.yaml"]).exits(0).stdout.contains("ok good.yaml: 2 cases"));
    let checked = folder.modrig(&["check", "suite.yaml", PLAIN, "good.yaml"]).exits(2);
    assert!(
        checked.stderr.contains("suite.yaml:6:15: unknown point `settng`") && checked.stdout.contains("ok good.yaml")
    );
}

#[test]
fn qualify_reports_survivors_and_cases_that_catch_nothing() {
    let folder = Folder::new().with("suite.yaml", format!("{SMOKE}  - id: idle\n    steps: [{{ wait: 1s }}]\n"));
    let qualify = |fault| folder.modrig(&["qualify", "--device", PLAIN, "--suite", "suite.yaml", "--fault", fault]);
    let caught = qualify("fc16-not-applied").exits(0).stdout;
    assert!(caught.contains("\"write acknowledged, not applied\" in smoke/write-then-read"), "{caught}");
    assert!(caught.contains("\n  smoke/idle\n") && !caught.contains("\n  smoke/write-then-read\n"));
    assert!(qualify("fc05-not-applied").exits(1).stdout.contains("SURVIVED    fc05-not-applied"));
}
