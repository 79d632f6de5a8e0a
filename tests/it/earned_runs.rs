//! A run passes only if all that was named judged something, and its result is shown with its limits.

use modrig::Simulation;
use rstest::rstest;
use serde_json::json;

use crate::common::{Folder, Outcome, PLAIN, text};
use crate::records::resealed;

const READ: &str = "steps: [read: { table: holding, address: 0, expect: 0 }]";
const WRONG: &str = "steps: [read: { table: holding, address: 0, expect: 9999 }]";
const WRITE: &str = "steps: [write: { table: holding, address: 1, value: 888 }]";

fn suite(name: &str, head: &str, cases: &[(&str, &str)]) -> String {
    let cases: String = cases.iter().map(|(id, rest)| format!("\n- {{ id: {id}, {rest} }}")).collect();
    format!("format: 1\nsuite: {name}\n{head}\ncases:{cases}")
}

/// `good.yaml` passes. The others judge nothing, each for a reason of its own.
fn with_suites() -> Folder {
    let good = suite("good", "", &[("one", READ), ("two", READ)]);
    let foreign = suite("foreign", "when: false", &[("one", WRONG)]);
    Folder::new()
        .with("plain.yaml", std::fs::read(PLAIN).unwrap())
        .with("good.yaml", &good)
        .with("foreign.yaml", &foreign)
        .with("namesake.yaml", suite("good", "when: false", &[("three", WRONG)]))
        .with("serial.yaml", suite("serial", "requires: [serial]", &[("one", WRONG)]))
        .with("declines.yaml", suite("declines", "", &[("one", "steps: [skip: not today]")]))
        .with("all/good.yaml", good)
        .with("all/foreign.yaml", foreign)
}

fn with_plan(more: &str) -> Folder {
    with_suites().with("plan.yaml", format!("format: 1\nplan: T\ndevice: plain.yaml\ntarget: sim\n{more}"))
}

fn modrig(folder: &Folder, line: &str) -> Outcome {
    folder.modrig(&line.split(' ').collect::<Vec<_>>())
}

fn run(folder: &Folder, flags: &str) -> Outcome {
    modrig(folder, &format!("run --device plain.yaml {flags}"))
}

fn ids(record: &serde_json::Value) -> Vec<&str> {
    record["cases"].as_array().unwrap().iter().map(|case| text(&case["id"])).collect()
}

#[rstest]
#[case("--suite foreign.yaml", "the suite `foreign.yaml` gives no case")]
#[case("--suite namesake.yaml", "the suite `namesake.yaml` gives no case")]
#[case("--suite safe-mode", "the suite `safe-mode` gives no case")]
#[case("--suite serial.yaml", "the suite `serial.yaml` judged nothing")]
#[case("--suite declines.yaml", "the suite `declines.yaml` judged nothing")]
#[case("--filter one --filter tow", "the filter `tow` gives no case")]
#[case("--suite serial.yaml --filter good --filter serial/", "the filter `serial/` judged nothing")]
#[case("--suite protocol --filter good/", "the suite `protocol` gives no case")]
fn a_name_that_judges_nothing_keeps_the_run_from_passing(#[case] flags: &str, #[case] complaint: &str) {
    let folder = with_suites();
    let outcome = run(&folder, &format!("--suite good.yaml {flags}")).exits(3).says(complaint);
    assert_eq!(outcome.case("good/one")["verdict"], "pass");
    let junit = folder.read("modrig-out/junit.xml");
    assert!(junit.contains("modrig/named") && junit.contains(complaint), "{junit}");
    assert!(folder.read("modrig-out/report.html").contains("Not judged: the "));
    modrig(&folder, "verify modrig-out").exits(0);
}

#[rstest]
#[case::folder_with_a_suite_for_another_device("--suite all")]
#[case::one_file_by_two_names("--suite all --suite all/good.yaml --suite all")]
#[case::suites_that_modrig_chose("--filter fc03")]
fn what_was_not_named_need_not_judge(#[case] flags: &str) {
    run(&with_suites(), flags).exits(0);
}

#[test]
fn a_failure_outweighs_a_name_that_judged_nothing() {
    let folder = with_suites().with("bad.yaml", suite("bad", "", &[("one", WRONG)]));
    run(&folder, "--suite bad.yaml --suite foreign.yaml").exits(1).says("`foreign.yaml` gives no case");
}

#[rstest]
#[case("suites: [good.yaml, foreign.yaml]", "", 3)]
#[case("suites: [good.yaml, serial.yaml]", "", 3)]
#[case("suites: [good.yaml, serial.yaml]\nexcept: [serial/]", "", 0)]
#[case("suites: [good.yaml, safe-mode]\nexcept: [safe-mode]", "", 0)]
#[case("suites: [good.yaml, protocol]\nonly: [good/]", "", 3)]
#[case("suites: [good.yaml, protocol]", " --filter good/", 0)]
#[case("suites: [good.yaml]\nexcept: [two]", " --filter one --filter two", 3)]
#[case("suites: [all, serial.yaml]\nonly: [good/, serial/]", "", 3)]
fn a_plans_names_must_judge_unless_they_are_left_out_on_purpose(
    #[case] plan: &str,
    #[case] flags: &str,
    #[case] status: i32,
) {
    modrig(&with_plan(plan), &format!("run --plan plan.yaml{flags}")).exits(status);
}

#[test]
fn check_warns_of_a_plan_that_no_unit_can_pass() {
    let waiver = "waivers: [{ case: good, reason: all, expires: 2999-01-01 }]";
    modrig(&with_plan(&format!("suites: [good.yaml, foreign.yaml]\n{waiver}")), "check plan.yaml")
        .exits(0)
        .says("the suite `foreign.yaml` gives no case, so no unit can pass")
        .says("the waiver for good names many cases");
}

#[rstest]
#[case::judged_in_one_shard("last.yaml", 0)]
#[case::judged_in_none("serial.yaml", 3)]
fn a_name_is_judged_over_all_shards(#[case] second: &str, #[case] status: i32) {
    let folder = with_suites().with("last.yaml", suite("last", "", &[("one", READ)]));
    // The path to a suite need not be the same on each machine.
    for (shard, path) in [(1, ""), (2, "./")] {
        run(&folder, &format!("--suite good.yaml --suite {path}{second} --shard {shard}/2 --out parts/{shard}"))
            .exits(0)
            .says(&format!("shard {shard}/2"));
    }
    let merged = modrig(&folder, "merge parts --out whole").exits(status);
    assert_eq!(merged.stdout.contains("judged nothing"), status == 3);
}

#[test]
fn a_burn_in_says_how_many_rounds_were_skipped_and_strict_refuses_them() {
    let folder = with_suites().with("write.yaml", suite("own", "", &[("write", WRITE)]));
    let device = Simulation::start(PLAIN, "tcp://127.0.0.1:0", None).unwrap();
    let flags = format!("--suite write.yaml --target {} --allow-writes --repeat 10 --write-budget 4", device.target());
    let outcome = run(&folder, &flags).exits(0).says("own/write, in 8 of 10 rounds").says("--write-budget");
    outcome.says("Limits of this result: cut by a budget, 1 skipped in some rounds");
    run(&folder, &format!("{flags} --strict")).exits(3).says("REFUSED");
    modrig(&folder, "verify modrig-out").exits(0);
}

#[test]
fn a_rerun_takes_the_cases_that_fail_fast_skipped_but_none_that_cannot_run() {
    let cases = |first| [("passes", READ), ("mended", first), ("never-passes", WRONG)];
    let folder = with_suites().with("own.yaml", suite("own", "", &cases(WRONG)));
    let suites = "--suite own.yaml --suite all";
    run(&folder, &format!("{suites} --fail-fast --out first")).exits(1);
    let folder = folder.with("own.yaml", suite("own", "", &cases(READ)));
    let again = run(&folder, &format!("{suites} --rerun-failed first")).exits(1);
    assert_eq!(ids(&again.record), ["own/mended", "own/never-passes", "good/one", "good/two"]);
    run(&folder, "--suite own.yaml --rerun-failed first").exits(2).says("good/one never ran in first");

    let cases = [("wrong", WRONG), ("serial", &format!("requires: [serial], {READ}"))];
    let folder = folder.with("own.yaml", suite("own", "", &cases));
    run(&folder, &format!("{suites} --out first")).exits(1);
    let again = run(&folder, &format!("{suites} --rerun-failed first")).exits(1);
    assert_eq!((ids(&again.record), again.stdout.contains("NOT JUDGED")), (vec!["own/wrong"], false));
}

#[test]
fn a_rerun_takes_what_a_lost_device_a_budget_or_a_broken_run_left() {
    let folder = with_suites();
    let first = run(&folder, "--suite protocol --fault dies-on-short-pdu").exits(1);
    let owed = first.cases().len() - first.with_verdict("pass").len() - first.with_verdict("warn").len();
    run(&folder, "--suite protocol --rerun-failed modrig-out --out again").exits(0);
    let again = folder.record("again");
    assert!(again["summary"]["pass"].as_u64() > Some(1) && ids(&again).len() <= owed, "{}", again["summary"]);

    let folder = folder.with("own.yaml", suite("own", "", &[("a", WRITE), ("b", WRITE)]));
    let device = Simulation::start(PLAIN, "tcp://127.0.0.1:0", None).unwrap();
    let flags = format!("--suite own.yaml --target {} --allow-writes --write-budget 2", device.target());
    run(&folder, &format!("{flags} --out first")).exits(0).says("cut by a budget");
    assert_eq!(ids(&run(&folder, &format!("{flags} --rerun-failed first")).exits(0).record), ["own/b"]);

    run(&folder, "--suite good.yaml --target rtu://no-such-port --out first").exits(3);
    assert_eq!(folder.record("first")["not_reached"], json!(["good/one", "good/two"]));
    assert_eq!(ids(&run(&folder, "--suite all --rerun-failed first").exits(0).record), ["good/one", "good/two"]);
}

#[test]
fn a_rerun_that_skips_a_case_which_failed_is_no_pass() {
    let refused = "steps: [write: { table: holding, address: 1, value: 8, expect: { exception: 3 } }]";
    let folder = with_suites().with("own.yaml", suite("own", "", &[("write", refused), ("read", READ)]));
    let device = Simulation::start(PLAIN, "tcp://127.0.0.1:0", None).unwrap();
    let flags = format!("--suite own.yaml --target {}", device.target());
    run(&folder, &format!("{flags} --allow-writes --fail-fast --out first")).exits(1);
    run(&folder, &format!("{flags} --rerun-failed first")).exits(3).says("`own/write` failed before, and did not run");
}

#[rstest]
#[case("--plan jetcon-6350 --filter answers")]
#[case("--plan jetcon-6350 --filter answers --unit 1,2")]
#[case("--device jetcon-6350 --filter answers --serial A101")]
fn a_plan_or_a_serial_number_needs_a_target(#[case] flags: &str) {
    let folder = Folder::new();
    modrig(&folder, &format!("run {flags}")).exits(2).says("must be told where the unit is");
    assert_eq!(folder.list("modrig-out"), [""; 0]);
    modrig(&folder, &format!("run {flags} --target sim")).exits(0).says("Limits of this result: simulated");
}

#[rstest]
#[case::one_case("case: own/a", "--filter own/a", 0)]
#[case::the_only_case_under_it("case: other", "--filter other", 0)]
#[case::many_cases("case: own", "--filter own", 1)]
#[case::many_cases_behind_a_filter("case: own", "--filter own/a", 1)]
#[case::many_cases_and_an_empty_finding("case: own, finding: ''", "--filter own", 1)]
#[case::many_cases_and_a_finding("case: own, finding: wrong value", "--filter own", 0)]
fn a_waiver_of_many_cases_needs_a_finding(#[case] waiver: &str, #[case] flags: &str, #[case] status: i32) {
    let plan = format!("suites: [own.yaml, other.yaml]\nwaivers: [{{ {waiver}, reason: r, expires: 2999-01-01 }}]");
    let folder = with_plan(&plan)
        .with("own.yaml", suite("own", "", &[("a", WRONG), ("b", WRONG)]))
        .with("other.yaml", suite("other", "", &[("a", WRONG)]));
    let outcome = modrig(&folder, &format!("run --plan plan.yaml {flags}")).exits(status);
    outcome.says(if status == 0 { " waived" } else { "is not applied to them without a `finding`" });
}

#[test]
fn every_output_shows_the_same_limits() {
    let plan = "suites: [own.yaml, good.yaml]\nwaivers: [{ case: own/wrong, reason: r, expires: 2999-01-01 }]";
    let cases = [("wrong", WRONG), ("write", WRITE)];
    let folder = with_plan(plan).with("own.yaml", suite("own", "", &cases));
    let device = Simulation::start(PLAIN, "tcp://127.0.0.1:0", None).unwrap();
    let limits = "read-only, part of the plan, 1 skipped, 1 waived";
    let station = ["station", "--plan", "plan.yaml", "--suite", "own.yaml", "--target", device.target(), "--out", "r"];
    folder
        .modrig_with_input(&station, "A1\n")
        .exits(0)
        .says(&format!("Limits of this result: {limits}"))
        .says(&format!("PASS A1 ({limits})"));
    let record = format!("r/A1/{}", folder.list("r/A1")[0]);
    assert!(folder.read(&format!("{record}/junit.xml")).contains(&format!(r#"name="limits" value="{limits}""#)));
    assert!(folder.read(&format!("{record}/report.html")).contains(limits));
    modrig(&folder, &format!("report {record} --markdown")).says(limits).says("Not tested: own/write: it writes");
    modrig(&folder, &format!("report {record} {record} --markdown")).says(limits);
    modrig(&folder, "summary r --csv units.csv").exits(0).says("     1  read-only").says("     1  1 waived");
    assert!(folder.read("units.csv").contains(&format!(r#""false",1,1,"{limits}""#)), "{}", folder.read("units.csv"));
}

#[test]
fn a_pipe_gets_a_few_lines_however_many_cases_pass_or_are_skipped() {
    let skips = "for_each: { n: '{{ range(40) }}' }, steps: [skip: 'reason {{ n }}']";
    let passes = format!("for_each: {{ n: '{{{{ range(40) }}}}' }}, {READ}");
    let folder = with_suites().with("own.yaml", suite("own", "", &[("skips", skips), ("passes", &passes)]));
    let outcome =
        run(&folder, "--suite own.yaml").exits(0).says("35 cases for 35 other reasons (--verbose lists them)");
    assert!(outcome.stdout.lines().count() < 15, "{}", outcome.stdout);
    run(&folder, "--suite own.yaml --verbose").says("skip  own/skips/39: reason 39").says("pass  own/passes/39");
}

#[test]
fn a_case_that_warns_and_then_skips_is_shown_as_cut_short() {
    let refused = "{ pdu: '03 0000 0001', expect: { one_of: [{ exception: 3 }, { reply: normal, warn: lax }] } }";
    let steps = format!("steps: [send: {refused}, skip: not today]");
    let folder = with_suites().with("own.yaml", suite("own", "", &[("half", &steps)]));
    run(&folder, "--suite own.yaml").exits(0).says("own/half, in part: not today").says("simulated, 1 cut short");
}

#[test]
fn a_record_from_before_these_rules_keeps_its_result_and_shows_its_limits() {
    let folder = with_suites().with("write.yaml", suite("own", "", &[("write", WRITE)]));
    let device = Simulation::start(PLAIN, "tcp://127.0.0.1:0", None).unwrap();
    let flags = format!("--target {} --allow-writes --repeat 3 --write-budget 4 --strict", device.target());
    run(&folder, &format!("--suite write.yaml --suite foreign.yaml {flags}")).exits(3);
    let mut older = folder.read("modrig-out/run.json").replace(r#""result": "not-judged""#, r#""result": "pass""#);
    // Under another name, a field is as good as absent.
    for field in ["named", "not_reached", "part_of_plan", "same_unit_as", "rounds_skipped_for"] {
        older = older.replace(&format!(r#""{field}":"#), &format!(r#""no_{field}":"#));
    }
    let folder = resealed(folder.with("modrig-out/run.json", older), "modrig-out/run.json");
    modrig(&folder, "verify modrig-out").exits(0);
    modrig(&folder, "report modrig-out --markdown").exits(0).says("## PASS").says("1 skipped in some rounds");
    modrig(&folder, "summary modrig-out").exits(0).says("first-pass yield  1 of 1");
}
