//! An assumption or a waiver excuses the one fact or finding that it names, and the rest is still judged.

use rstest::rstest;

use crate::common::*;

const SETTINGS: &str = "
format: 1
device: { model: Unit }
protocol: { unit: 1, functions: [3, 4, 6, 16], exceptions: { EXCEPTIONS } }
points:
  - { name: plain, table: holding, address: 0, count: 2, access: rw, range: [0, 1000], default: 5 }
  - { name: gain, table: holding, address: 2, default: 5, GAIN }
  - { name: mode, table: holding, address: 3, access: rw, enum: { 0: level, 1: counter }, default: level }
  - { name: state, table: input, address: 0 }
";
const ASSUMED_RANGE: &str = "access: rw, range: [0, 100], assumed: { range: a guess }";
const NARROWER: &str = "access: rw, range: [0, 20]";
const DEAD: &str = "access: ro";

fn profile(gain: &str, exceptions: &str) -> String {
    SETTINGS.replace("GAIN", gain).replace("EXCEPTIONS", exceptions)
}

/// Runs the profile `claimed` against a device that is as `truth` says.
fn run(folder: Folder, claimed: &str, truth: &str, fault: &[&str], more: &[&str]) -> Outcome {
    let folder = folder.with("claimed.yaml", claimed).with("truth.yaml", truth);
    let server = Server::simulator(&folder, "truth.yaml", "tcp://127.0.0.1:0", fault);
    let outcome = folder.run("claimed.yaml", &[&["--target", &server.target, "--allow-writes"], more].concat());
    assert_eq!(outcome.record["not_restored"], serde_json::json!([]), "{}", outcome.stdout);
    outcome
}

fn causes(run: &Outcome) -> Vec<String> {
    let findings = run.cases().iter().flat_map(|case| case["findings"].as_array().into_iter().flatten());
    findings.map(|finding| format!("{}: {}", text(&finding["verdict"]), text(&finding["cause"]))).collect()
}

#[rstest]
#[case::refuses("out_of_range: 3")]
#[case::ignores("out_of_range: ignored, read_only: ignored")]
#[case::clamps("out_of_range: clamped, read_only: ignored")]
fn an_assumed_range_excuses_other_limits_and_no_dead_register(#[case] exceptions: &str) {
    let claimed = profile(ASSUMED_RANGE, exceptions);
    let against = |gain| run(Folder::new(), &claimed, &profile(gain, exceptions), &[], &["--suite", "register-map"]);
    assert!(!against(NARROWER).exits(0).with_verdict("warn").is_empty());
    assert!(causes(&against(DEAD).exits(1)).contains(&"fail: gain takes no value".to_owned()));
}

#[test]
fn a_register_that_takes_only_a_few_far_values_is_not_dead() {
    let truth = profile("access: rw, enum: { 5: slow, 960: fast }", "");
    run(Folder::new(), &profile(ASSUMED_RANGE, ""), &truth, &[], &["--suite", "register-map"]).exits(0);
}

#[test]
fn a_register_that_may_never_have_been_set_is_not_changed_and_not_judged() {
    let blank = |gain| profile(gain, "read_only: 3").replace("address: 2, default: 5", "address: 2");
    let folder = Folder::new().with_steps("- write: { point: gain, value: 50 }");
    let truth = blank("access: ro, default: 0");
    let run = run(folder, &blank(ASSUMED_RANGE), &truth, &[], &["--suite", "suite.yaml"]).exits(3);
    assert_eq!(causes(&run), ["inconclusive: gain refuses even its own value"]);
}

#[test]
fn an_assumed_access_excuses_a_dead_register() {
    let claimed = profile("access: rw, assumed: { access: a guess }", "");
    let run = run(Folder::new(), &claimed, &profile(DEAD, ""), &[], &["--suite", "register-map"]).exits(0);
    assert_eq!(run.case("register-map/write/holding-2/fc06")["verdict"], "warn");
}

#[test]
fn an_assumed_default_does_not_excuse_a_point_that_cannot_be_read() {
    let folder = Folder::new().with("unit.yaml", profile("access: ro, assumed: { default: a guess }", ""));
    folder.run("unit.yaml", &["--filter", "default/gain", "--fault", "wrong-default:gain"]).exits(0).says("a guess");
    folder.run("unit.yaml", &["--filter", "default/gain", "--fault", "missing:gain"]).exits(1);
}

#[rstest]
#[case::its_own_read_back("- read: { point: gain, expect: 50 }", 0)]
#[case::what_may_follow_from_it("- read: { point: state, expect: 77 }", 0)]
#[case::another_setting("- read: { point: 'plain[0]', expect: 77 }", 1)]
#[case::another_write("- write: { point: 'plain[0]', value: 7, expect: { exception: 3 } }", 1)]
fn a_case_goes_on_after_a_write_that_an_assumption_excuses(#[case] next: &str, #[case] status: i32) {
    let folder = Folder::new().with_steps(&format!("- write: {{ point: gain, value: 50 }}\n{next}"));
    let run = run(folder, &profile(ASSUMED_RANGE, ""), &profile(NARROWER, ""), &[], &["--suite", "suite.yaml"]);
    assert!(causes(&run.exits(status)).contains(&"warn: gain refuses a value that is assumed to suit it".to_owned()));
}

#[rstest]
#[case("level", 0)]
#[case("counter", 1)]
fn a_point_is_excused_only_outside_its_mode(#[case] mode: &str, #[case] status: i32) {
    let steps = format!("- write: {{ point: mode, value: {mode} }}\n- write: {{ point: gain, value: 9 }}");
    let claimed = profile("access: rw, assumed: { outside_mode: { mode: counter } }", "");
    let folder = Folder::new().with_steps(&steps);
    let run = run(folder, &claimed, &profile(DEAD, ""), &[], &["--suite", "suite.yaml"]).exits(status);
    assert_eq!(run.stdout.contains("Assumed: it can be written while mode is not counter"), status == 0);
}

#[test]
fn a_device_that_takes_writes_in_the_documented_mode_only_is_sound() {
    let claimed = profile("access: rw, assumed: { outside_mode: { mode: counter } }", "");
    let truth = profile("access: \"{{ 'rw' if mode == 'counter' else 'ro' }}\"", "");
    let run = run(Folder::new(), &claimed, &truth, &[], &["--filter", "register-map/write/holding-2"]).exits(0);
    assert_eq!(run.verdicts(), ["pass", "pass"]);
}

#[rstest]
#[case("{ moda: counter }", "unknown point `moda`")]
#[case("{ state: 1 }", "`state` cannot be the mode of this point")]
#[case("{ mode: 7 }", "`mode` cannot have this value")]
fn a_wrong_mode_is_an_error(#[case] mode: &str, #[case] error: &str) {
    let text = profile(&format!("access: rw, assumed: {{ outside_mode: {mode} }}"), "");
    Folder::new().with("unit.yaml", text).run("unit.yaml", &[]).exits(2).says(error);
}

#[rstest]
#[case("jetcon-6350", "missing:output")]
#[case("jetcon-6350", "read-only:output")]
#[case("jetcon-6330", "read-only:counter_running")]
#[case("chromalox-6050", "read-only:limit_setpoint")]
#[case("chromalox-6050", "fc06-address-unchecked")]
#[case("conotec-ezin", "read-only:upper_limit")]
#[case("conotec-ezin", "stores-part-of-a-bad-write")]
fn no_assumption_of_a_bundled_device_hides_a_dead_point(#[case] device: &str, #[case] fault: &str) {
    Folder::new().run(device, &["--fault", fault, "--suite", "register-map"]).exits(1);
}

const MIXED: &str = "write: { table: holding, address: 0, values: [9, 5000], expect: { exception: 3 } }";

#[rstest]
#[case::unwatched("", "", 1)]
#[case::softened(", unchanged: plain, warn_only: it is assumed", "", 1)]
#[case::declared("", "writes: partial", 0)]
#[case::declared_and_watched(", unchanged: plain", "writes: partial", 0)]
fn a_refused_write_may_store_only_what_the_profile_allows(#[case] keys: &str, #[case] rule: &str, #[case] status: i32) {
    let folder = Folder::new().with_steps(&format!("- {{ {MIXED}{keys} }}"));
    let truth = profile(NARROWER, "writes: partial");
    let run = run(folder, &profile(NARROWER, rule), &truth, &[], &["--suite", "suite.yaml"]).exits(status);
    assert_eq!(causes(&run) == ["fail: a refused write changed the device"], status == 1, "{}", run.stdout);
    assert_eq!(run.stdout.contains("declare `writes: partial`"), status == 1);
}

#[test]
fn the_generic_suites_find_a_partial_write_of_which_the_profile_says_nothing() {
    let folder = Folder::new().with("unit.yaml", profile(NARROWER, ""));
    let more = ["--suite", "register-map", "--fault", "stores-part-of-a-bad-write"];
    folder.run("unit.yaml", &more).exits(1).says("a refused write changed the device");
}

#[rstest]
fn a_refused_write_must_not_spoil_a_value(
    #[values("refusal-spoils-the-value", "refusal-spoils-a-neighbour")] fault: &str,
) {
    let folder = Folder::new().with("unit.yaml", profile(NARROWER, ""));
    let folder = folder.with_steps("- write: { point: gain, value: 50, expect: { exception: 3 } }");
    folder.run_suite("unit.yaml", &[]).exits(0);
    folder.run_suite("unit.yaml", &["--fault", fault]).exits(1).says("a refused write changed the device");
}

const WRONG_CODE: &str = "- send: { pdu: '03 0000 0000', expect: { exception: 2 } }";
const REFUSED: &str = "- write: { point: gain, value: 50 }";
const RIGHT: &str = "- read: { point: 'plain[0]', expect: 5 }";
const WRONG: &str = "- read: { point: 'plain[0]', expect: 6 }";

#[rstest]
#[case::the_rest_holds(WRONG_CODE, "exception", RIGHT, 0)]
#[case::the_rest_fails(WRONG_CODE, "exception", WRONG, 1)]
#[case::its_own_read_back(REFUSED, "refused", "- read: { point: gain, expect: 50 }", 0)]
#[case::in_a_loop(
    "- { for_each: { n: [0, 1] }, send: { pdu: '03 0000 {{ n | word }}', expect: { exception: 2 } } }",
    "in place of",
    RIGHT,
    1
)]
#[case::renamed("- { finding: known slip, steps: [read: { point: gain, expect: 6 }] }", "known slip", WRONG, 1)]
#[case::watched("- { write: { point: gain, value: 9 }, unchanged: gain }", "must not", WRONG, 1)]
#[case::nothing_kept(
    "- read: { table: holding, address: 50, keep: x }",
    "cannot be read",
    "- write: { point: gain, value: '{{ x + 1 }}' }",
    0
)]
fn a_case_goes_on_after_a_waived_finding(
    #[case] first: &str,
    #[case] finding: &str,
    #[case] next: &str,
    #[case] status: i32,
) {
    let waiver = format!("{{ case: test/case, finding: {finding}, reason: known, expires: 2999-01-01 }}");
    let plan = format!("format: 1\nplan: Test\ndevice: unit.yaml\nsuites: [suite.yaml]\nwaivers: [{waiver}]\n");
    let folder = Folder::new().with("unit.yaml", profile(NARROWER, "")).with("plan.yaml", plan);
    let folder = folder.with_steps(&format!("{first}\n{next}"));
    let run = folder.modrig(&["run", "--plan", "plan.yaml", "--target", "sim"]).exits(status);
    let findings = run.case("test/case")["findings"].as_array().unwrap();
    assert!(findings.iter().any(|finding| finding["waived"] == true), "{}", run.stdout);
}

#[rstest]
#[case(RIGHT, 0)]
#[case(WRONG, 1)]
fn an_entry_of_the_profile_excuses_only_the_finding_that_it_names(#[case] next: &str, #[case] status: i32) {
    let entry = "assumptions: [{ says: the code is 02, cases: test/case, finding: in place of }]\n";
    let folder = Folder::new().with("unit.yaml", profile(NARROWER, "") + entry);
    let run = folder.with_steps(&format!("{WRONG_CODE}\n{next}")).run_suite("unit.yaml", &[]).exits(status);
    assert!(causes(&run).contains(&"warn: function 3 gets exception 03 in place of 02".to_owned()));
}

#[rstest]
#[case::stated(NARROWER, "", "caught ", 0)]
#[case::stated_and_softened(NARROWER, ", warn_only: no reason", "SURVIVED ", 1)]
#[case::assumed("access: rw, range: [0, 20], assumed: { range: a guess }", "", "warned ", 0)]
fn qualify_takes_a_warning_only_for_what_is_not_stated(
    #[case] gain: &str,
    #[case] keys: &str,
    #[case] word: &str,
    #[case] status: i32,
) {
    let folder = Folder::new().with("unit.yaml", profile(gain, ""));
    let folder = folder.with_steps(&format!("- {{ write: {{ point: gain, value: 20 }}{keys} }}"));
    let fault = ["--fault", "high-limit-lower:gain"];
    let qualify = ["qualify", "--device", "unit.yaml", "--suite", "suite.yaml", "--framing", "tcp"];
    folder.modrig(&[&qualify[..], &fault].concat()).exits(status).says(word);
}

#[test]
fn qualify_can_demand_that_every_case_fails_with_some_fault() {
    let suite =
        "format: 1\nsuite: test\ncases:\n  - { id: reads, steps: [read: gain] }\n  - { id: idle, steps: [read: mode] }";
    let folder = Folder::new().with("unit.yaml", profile(NARROWER, "")).with("suite.yaml", suite);
    let qualify = ["qualify", "--device", "unit.yaml", "--suite", "suite.yaml", "--fault", "missing:gain"];
    folder.modrig(&qualify).exits(0).says("  test/idle");
    folder.modrig(&[&qualify[..], &["--every-case"]].concat()).exits(1);
}

#[rstest]
fn no_fault_survives_on_a_small_map_whose_ranges_leave_out_zero(#[values("", "writes: partial")] exceptions: &str) {
    let unit = format!(
        "format: 1
device: {{ model: Unit }}
protocol: {{ functions: [3, 6, 16], exceptions: {{ {exceptions} }} }}
points:
  - {{ name: low, table: holding, address: 0, access: rw, range: [10, 100], default: 20 }}
  - {{ name: mode, table: holding, address: 1, access: rw, enum: {{ 0: a, 1: b, 5: c }} }}
  - {{ name: high, table: holding, address: 2, access: rw, range: [10, 100], default: 20 }}"
    );
    Folder::new().with("unit.yaml", unit).modrig(&["qualify", "--device", "unit.yaml", "--framing", "tcp"]).exits(0);
}
