//! A sound unit passes with any legal setting left on it, and with any habit that its manual allows.

use rstest::rstest;

use crate::common::*;

const FOLLOWS: &str = "register-map/follows-its-input/input";

#[rstest]
#[case("jetcon-6330", "filters-left-on", FOLLOWS, "pass")]
#[case("jetcon-6350", "counters-left-running", FOLLOWS, "pass")]
#[case("jetcon-6350", "pulses-left-running", "logic-rules/own-receiver/level", "pass")]
#[case("jetcon-6350", "safe-mode-left-on", "safe-mode/power-on/terminals/reboot", "pass")]
#[case("jetcon-6350", "rule-left-on", "safe-mode/nothing-happens/disabled", "pass")]
#[case("jetcon-6350", "counters-unfiltered", "pulse-timing/filter/just-under", "warn")]
#[case("jetcon-6350", "any-pulse-count", "register-map/keeps-to-its-limits/pulse_count/fc16", "warn")]
#[case("jetcon-6350", "slow-start", "protocol/power-cycle", "pass")]
#[case("rkc-com-jl", "fc23-reads-before-writing", "protocol/fc23/write-comes-first", "warn")]
#[case("rkc-com-jl", "left-in-service", "register-map/follows-its-sensor/measured_value", "pass")]
#[case("rkc-com-jl", "left-in-service", "register-map/takes-its-limits/event_1_hold/fc06", "pass")]
#[case("rkc-com-jl", "left-in-service", "rkc-com-jl/example/7.4.1/read", "pass")]
#[case("rkc-com-jl", "left-in-service", "register-map/default/pv_bias", "warn")]
#[case("chromalox-6050", "quantity-before-address", "exception-priority/fc03/huge-quantity+bad-address", "warn")]
#[case("chromalox-6050", "wide-hysteresis", "chromalox-6050/latches-until-reset", "pass")]
#[case("conotec-ezin", "left-in-service", "register-map/follows-its-sensor/temperature", "pass")]
#[case("conotec-ezin", "left-locked", "register-map/one-value/fc06", "skip")]
fn it_is_not_failed_and_is_left_as_found(
    #[case] device: &str,
    #[case] condition: &str,
    #[case] id: &str,
    #[case] verdict: &str,
) {
    let run = Folder::new().run(device, &["--fault", condition, "--filter", id]);
    assert_eq!(run.case(id)["verdict"], verdict, "{}", run.stdout);
    assert!(!run.stdout.contains("NOT RESTORED"), "{}", run.stdout);
}

#[test]
fn a_rule_that_an_input_has_set_off_does_not_reach_into_the_next_case() {
    let cases = ["--filter", FOLLOWS, "--filter", "drives-its-output"];
    let run = Folder::new().run("jetcon-6350", &[&["--fault", "rule-left-on"], &cases[..]].concat()).exits(0);
    assert_eq!(run.verdicts(), ["pass", "pass"]);
}

#[test]
fn qualify_does_not_hold_a_used_unit_to_its_factory_defaults() {
    let arguments = ["qualify", "--device", "rkc-com-jl", "--suite", "register-map", "--fault", "left-stopped"];
    Folder::new().modrig(&arguments).exits(0).says("0 raised a false alarm");
}

#[test]
fn a_filter_that_was_left_on_is_switched_off_only_with_leave_to_write() {
    let folder = Folder::new();
    let server = Server::simulator(&folder, "jetcon-6350", "tcp://127.0.0.1:0", &["--instruments", "lab"]);
    let device = ["--device", "jetcon-6350", "--target", &server.target];
    let follows = |more: &[&str]| {
        let run = folder.run("jetcon-6350", &[&["--bench", "lab/bench.yaml", "--filter", FOLLOWS], more].concat());
        run.case(FOLLOWS).clone()
    };
    assert_eq!(follows(&[])["verdict"], "pass");

    let filter = ["--allow-writes", "filter_time[3]=60000", "filter_enabled[3]=on"];
    folder.modrig(&[&["write"], &device[..], &filter].concat()).exits(0);
    let skipped = follows(&[]);
    assert_eq!(skipped["verdict"], "skip");
    assert!(text(&skipped["message"]).starts_with("filter_enabled[3] is on, and the case is for off"), "{skipped}");
    assert!(text(&follows(&["--allow-writes", "--write-budget", "1"])["message"]).contains("--write-budget"));

    assert_eq!(follows(&["--allow-writes"])["verdict"], "pass");
    folder.modrig(&[&["read"], &device[..], &["filter_enabled[3]"]].concat()).exits(0).says("= on");
}

#[rstest]
#[case("{ mdoe: 0 }", "did you mean `mode`")]
#[case("{ mode: 7 }", "`mode` cannot hold this value")]
#[case("{ mode: [] }", "this list is empty")]
#[case("{ level: on }", "cannot be in the test state of `level`")]
#[case("{ three: 0 }", "do not match")]
fn a_mistake_in_a_points_test_state_is_named(#[case] state: &str, #[case] message: &str) {
    let profile = format!(
        "format: 1
device: {{ model: M }}
protocol: {{ functions: [2, 3, 6] }}
points:
  - {{ name: level, table: discrete, address: 0, count: 4, test_state: {state} }}
  - {{ name: mode, table: holding, address: 0, count: 2, access: rw, range: [0, 1] }}
  - {{ name: three, table: holding, address: 2, count: 3, access: rw }}
"
    );
    Folder::new().with("device.yaml", profile).modrig(&["check", "device.yaml"]).exits(2).says(message);
}
