//! With the simulator's faults and conditions, in virtual time.

use rstest::rstest;

use super::{assert_blames, causes, failed, findings};
use crate::common::*;

const RESTARTING: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/restarting.yaml");

fn restarting_with(old: &str, new: &str) -> Folder {
    let profile = std::fs::read_to_string(RESTARTING).unwrap();
    assert!(profile.contains(old));
    Folder::new().with("device.yaml", profile.replace(old, new))
}

const BOTH: &str = "{ signs: [starts], uptime: uptime }";

#[rstest]
fn each_crash_is_one_cause_and_leaves_nothing_changed(
    #[values("reboots-on-short-pdu", "reboots-after-refusal", "reboots-and-loses-settings")] fault: &str,
    #[values("sim", "sim+rtu")] target: &str,
) {
    let run = Folder::new().run(RESTARTING, &["--target", target, "--fault", fault]).exits(1);
    assert_eq!(causes(&run), ["device restarted"], "{}", run.stdout);
    assert_eq!(run.record["not_restored"], serde_json::json!([]));
}

/// The uptime counts seconds, and the restarts come within milliseconds of one another.
#[test]
fn an_uptime_alone_shows_every_restart_that_a_sign_does() {
    let more = ["--target", "sim+rtu", "--fault", "reboots-after-refusal", "--suite", "register-map"];
    let by_sign = restarting_with(BOTH, "{ signs: [starts] }").run("device.yaml", &more);
    let by_uptime = restarting_with(BOTH, "{ uptime: uptime }").run("device.yaml", &more);
    assert!(failed(&by_sign).len() > 5);
    assert_eq!(failed(&by_uptime), failed(&by_sign));
}

/// The suites cut the power, restart the port with function 8, and count the messages on the line.
#[rstest]
fn looking_for_restarts_changes_no_verdict(
    #[values("sim", "sim+rtu")] target: &str,
    #[values(&[], &["--fault", "uptime-wraps"], &["--fault", "counters-in-steps"])] more: &[&str],
) {
    let run = Folder::new().run(RESTARTING, &[&["--target", target], more].concat()).exits(0);
    assert!(findings(&run).is_empty(), "{}", run.stdout);
    assert_eq!(run.case("protocol/power-cycle")["verdict"], "pass");
}

/// The fault shows only if the write before the cut one is still in the device's buffer.
#[rstest]
fn a_look_hides_no_fault(#[values(BOTH, "null")] restart: &str) {
    let more = ["--fault", "fc05-cut-request-taken", "--filter", "protocol/fc05"];
    restarting_with(BOTH, restart).run("device.yaml", &more).exits(1);
}

#[test]
fn a_power_cut_does_not_excuse_a_crash_after_it() {
    let steps = "
        - power: off
        - power: on
        - poll: { point: starts, until: { reply: normal }, within: 5s }
        - send: { pdu: '03 0100 0001', expect: { exception: 2 } }";
    let run = Folder::new().with_steps(steps).run_suite(RESTARTING, &["--fault", "reboots-after-refusal"]).exits(1);
    assert_blames(&run, "device restarted", "010301000001");
}

#[rstest]
#[case("{}", "nothing here says how a restart shows")]
#[case("{ signs: [start] }", "did you mean `starts`")]
#[case("{ signs: [ticks] }", "counts by itself")]
#[case("{ uptime: starts }", "has no unit of time")]
#[case("{ uptime: setting }", "cannot hold an uptime")]
#[case("{ uptime: uptime, command: { relay: on } }", "command")]
fn a_declaration_that_cannot_work_is_refused(#[case] restart: &str, #[case] message: &str) {
    restarting_with(BOTH, restart).run("device.yaml", &[]).exits(2).says(message);
}

#[test]
fn a_held_reply_fails_and_a_slow_one_only_warns() {
    let folder = Folder::new().with_steps("- send: { pdu: '07', expect: { exception: 1 } }");
    let held = folder.run_suite(PLAIN, &["--fault", "holds-short-request"]).exits(1);
    assert_blames(&held, "no reply until another request was sent", "00020107");
    let slow = folder.run_suite(PLAIN, &["--fault", "very-slow-function"]).exits(0);
    assert_blames(&slow, "late reply", "00020107");
}

#[rstest]
#[case("fc01-padding-not-zero", "fc01")]
#[case("fc01-extra-byte-at-multiples-of-8", "fc01")]
#[case("fc03-byte-count-wrong", "fc03")]
fn a_defect_of_form_in_reads_fails_only_their_function(#[case] fault: &str, #[case] function: &str) {
    let run = Folder::new().run(PLAIN, &["--target", "sim+rtu", "--suite", "protocol", "--fault", fault]).exits(1);
    assert!(failed(&run).iter().all(|id| id.contains(function)), "{:?}", failed(&run));
    assert!(run.with_verdict("skip").is_empty());
}

#[rstest]
#[case(PLAIN, "fc16-limit-too-low", "write size capped", "`protocol.limits.write_registers: 122`")]
#[case(PLAIN, "read-size-capped", "read size capped", "`protocol.limits.read_holding: 61`")]
#[case(PLAIN, "small-buffer-silent", "size capped", "`protocol.limits.read_holding: 31`")]
#[case(EVERY, "small-buffer", "size capped", "`protocol.limits.")]
#[case(PLAIN, "quantity-unchecked", "bad quantity does not get exception 03", "exception 03")]
fn one_root_is_one_cause(#[case] device: &str, #[case] fault: &str, #[case] cause: &str, #[case] advice: &str) {
    let run = Folder::new().run(device, &["--fault", fault]).exits(1).says(advice);
    assert_eq!(causes(&run), [cause]);
    assert_eq!(run.stdout.matches("  finding   ").count(), 1, "{}", run.stdout);
    assert_eq!(run.record["not_restored"], serde_json::json!([]));
}

#[rstest]
fn a_waiver_may_name_the_cause_or_the_symptom(#[values("bad quantity", "takes what it must refuse")] name: &str) {
    let plan = format!(
        "format: 1\nplan: test\ndevice: {PLAIN}\nwaivers:\n  \
         - {{ case: protocol, finding: {name}, reason: known, expires: 2999-01-01 }}"
    );
    let more = ["run", "--plan", "plan.yaml", "--target", "sim", "--fault", "quantity-unchecked"];
    let folder = Folder::new().with("plan.yaml", plan);
    let run = folder.modrig(&[&more[..], &["--filter", "protocol/fc03/zero-quantity"]].concat()).exits(0);
    assert_eq!(run.verdicts(), ["warn"]);
}

#[rstest]
fn a_counter_that_leaps_fails_whatever_its_rate(#[values(RESTARTING, EVERY)] device: &str) {
    let run = Folder::new().run(device, &["--filter", "counts-evenly", "--fault", "counter-leaps"]).exits(1);
    assert_eq!(causes(&run), ["counter leaps"]);
}

#[rstest]
#[case(1)]
#[case(10)]
#[case(1000)]
fn a_counter_at_three_times_its_rate_fails(#[case] rate: u32) {
    let folder = restarting_with("rate: 10", &format!("type: u32, rate: {rate}"));
    let run = folder.run("device.yaml", &["--filter", "counts-evenly", "--fault", "counters-too-fast"]).exits(1);
    assert_eq!(causes(&run), ["counter runs too fast"]);
}

#[test]
fn a_fast_counter_that_stands_still_fails() {
    let run = Folder::new().run(EVERY, &["--filter", "counts-evenly", "--fault", "counters-stand-still"]).exits(1);
    assert_eq!(causes(&run), ["counter stands still"]);
}

#[rstest]
fn a_counter_in_steps_of_5_s_is_awaited_and_passes(#[values(RESTARTING, EVERY)] device: &str) {
    let run = Folder::new().run(device, &["--filter", "counts-evenly", "--fault", "counters-every-5-s"]).exits(0);
    assert_eq!(run.verdicts(), ["pass"]);
}

/// After a wait of 55 s, the counter's one step falls into the watch.
#[rstest]
#[case("1s", "did not move")]
#[case("55s", "moved too seldom")]
fn a_counter_that_moves_once_a_minute_is_not_judged(#[case] wait: &str, #[case] reason: &str) {
    let folder = Folder::new().with_steps(&format!("- wait: {wait}\n- read: starts"));
    let chosen = ["--suite", "register-map", "--filter", "counts-evenly", "--filter", "test/"];
    let run = folder.run_suite(RESTARTING, &[&chosen[..], &["--fault", "counters-every-minute"]].concat());
    let case = run.case("register-map/counts-evenly/ticks");
    assert_eq!(case["verdict"], "skip");
    assert!(case["message"].as_str().unwrap().contains(reason), "{case}");
}

/// The second crash comes when the uptime is still about what it starts at, unless modrig waits.
#[test]
fn an_uptime_that_starts_late_shows_each_restart() {
    let crash = "{ send: { pdu: '03 0000 0000', expect: anything } }";
    let suite = format!(
        "format: 1\nsuite: test\ncases:\n  - {{ id: a, steps: [{{ wait: 20s }}, {crash}] }}\n  \
         - {{ id: b, steps: [{crash}] }}\n"
    );
    let folder = restarting_with(BOTH, "{ uptime: uptime }").with("suite.yaml", suite);
    let run = folder.run_suite("device.yaml", &["--fault", "reboots-to-a-late-uptime"]).exits(1);
    assert_eq!(run.verdicts(), ["fail", "fail"]);
    assert_eq!(causes(&run), ["device restarted"]);
}

#[rstest]
#[case(&["--fault", "uptime-stuck"], true)]
#[case(&[], false)]
fn an_uptime_that_never_moves_is_noted(#[case] more: &[&str], #[case] is_noted: bool) {
    let run = Folder::new().with_steps("- read: starts").run_suite(RESTARTING, more).exits(0);
    assert_eq!(run.stdout.contains("never moved, so a restart may have gone unseen"), is_noted);
}
