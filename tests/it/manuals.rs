//! What the bundled devices' manuals promise is checked, and a limit that they do not give says so.

use rstest::rstest;

use crate::common::*;

#[rstest]
#[case("jetcon-6330", "levels-unfiltered", "pulse-timing/level-filter/rise")]
#[case("jetcon-6330", "filter-short", "pulse-timing/level-filter/rise")]
#[case("jetcon-6330", "filter-long", "pulse-timing/level-filter/fall")]
#[case("jetcon-6350", "falls-unfiltered", "pulse-timing/level-filter/fall")]
#[case("jetcon-6350", "filter-only-delays", "pulse-timing/level-filter/short-pulse")]
#[case("jetcon-6350", "filter-always-on", "pulse-timing/level-filter/switched-off")]
#[case("rkc-com-jl", "addresses-ignored", "rkc-com-jl/address-setting")]
#[case("rkc-com-jl", "continuous-setting-ignored", "rkc-com-jl/address-setting")]
#[case("rkc-com-jl", "address-setting-at-once", "rkc-com-jl/address-setting")]
#[case("rkc-com-jl", "batch-type-ignored", "rkc-com-jl/batch-type")]
#[case("rkc-com-jl", "batch-type-for-fitted-only", "rkc-com-jl/batch-type")]
#[case("rkc-com-jl", "speed-at-once", "rkc-com-jl/communication-speed")]
#[case("rkc-com-jl", "speed-never-changes", "rkc-com-jl/communication-speed")]
#[case("rkc-com-jl", "missing:rom_version", "rkc-com-jl/item-answers/rom_version")]
#[case("rkc-com-jl", "read-only:interval_time", "rkc-com-jl/first-module-stores/interval_time")]
#[case("rkc-com-jl", "serves-two-clients", "rkc-com-jl/one-client")]
#[case("rkc-com-jl", "module-error-at-rest", "rkc-com-jl/modules-without-errors")]
#[case("rkc-com-jl", "module-error-unreported", "rkc-com-jl/module-error/conversion")]
#[case("rkc-com-jl", "module-error-bits-shifted", "rkc-com-jl/module-error/cvm-address")]
fn a_broken_promise_fails_and_the_unit_is_put_back(#[case] device: &str, #[case] fault: &str, #[case] id: &str) {
    let run = Folder::new().run(device, &["--fault", fault, "--filter", id]).exits(1);
    assert_eq!(run.case(id)["verdict"], "fail");
    assert!(!run.stdout.contains("NOT RESTORED"), "{}", run.stdout);
}

#[rstest]
#[case("protocol-id-swapped", "rkc-com-jl/protocol-id-returned")]
#[case("dies-on-other-protocol", "protocol/tcp/protocol-id/read")]
#[case("dies-on-short-packet", "protocol/tcp/split/slow")]
#[case("dies-on-long-packet", "protocol/tcp/pipeline/one-segment")]
fn a_departure_excuses_no_more_than_the_manual_admits(#[case] fault: &str, #[case] id: &str) {
    let run =
        Folder::new().run("rkc-com-jl", &["--fault", fault, "--filter", "/answers/stride", "--filter", id]).exits(1);
    assert_eq!(run.case(id)["verdict"], "fail");
}

/// `modrig init` has given users such copies, from before the profile had these keys.
#[test]
fn the_gateways_suite_needs_no_tolerance_or_action_that_a_copy_of_its_profile_may_lack() {
    let bundled = include_str!("../../fixtures/devices/rkc-com-jl.yaml");
    let copy = bundled
        .replace(", module-error, clear-module-error, set-gateway-speed", "")
        .replace("tolerances:\n  autotuning: { floor: 2h }\n", "");
    assert!(!copy.contains("set-gateway-speed") && !copy.contains("tolerances:"));
    let run = Folder::new().with("copy.yaml", copy).run("copy.yaml", &["--suite", "rkc-com-jl"]).exits(0);
    assert_eq!(run.case("rkc-com-jl/autotuning")["verdict"], "pass");
}

#[test]
fn the_modules_keep_their_speed_on_a_bench_that_cannot_follow_them() {
    let folder = Folder::new();
    let _server = Server::simulator(&folder, "rkc-com-jl", "tcp://127.0.0.1:0", &["--instruments", "lab"]);
    let bench: Vec<String> = folder
        .read("lab/bench.yaml")
        .lines()
        .filter(|line| !line.contains("set-gateway-speed"))
        .map(Into::into)
        .collect();
    let folder = folder.with("lab/bench.yaml", bench.join("\n"));
    let permissions = ["--allow-writes", "--allow-hazards", "--write-budget", "1000"];
    let arguments = [&["--bench", "lab/bench.yaml", "--filter", "communication-speed"], &permissions[..]].concat();
    let run = folder.run("rkc-com-jl", &arguments);
    assert_eq!(run.verdicts(), ["skip"], "{}", run.stdout);
    assert_eq!(run.record["requests"], 0);
}

const TO_CHANGE: &str = "to change it, set `pulse` under `tolerances` in";

#[rstest]
#[case::ours("", "", "(the profile's default `pulse`)", "is not from the manual")]
#[case::the_manuals(
    ", source: 4.2",
    "",
    "(`pulse`, from JetCon 6300 Series User Manual, first edition, 4.2)",
    "is the manual's"
)]
#[case::the_plans(", source: 4.2", "pulse: { percent: 3 }", "(the plan's `pulse`)", "is not from the manual")]
fn a_finding_says_whose_tolerance_it_rests_on(
    #[case] source: &str,
    #[case] of_the_plan: &str,
    #[case] owner: &str,
    #[case] standing: &str,
) {
    let profile = include_str!("../../fixtures/devices/jetcon-6350.yaml")
        .replace("percent: 2 }", &format!("percent: 2{source} }}"));
    let plan = format!("format: 1\nplan: P\ndevice: device.yaml\nlimits: {{ tolerances: {{ {of_the_plan} }} }}\n");
    let folder = Folder::new().with("device.yaml", profile).with("plan.yaml", plan);
    let case = ["--target", "sim", "--fault", "pulses-5-percent-long", "--filter", "widths/100-300"];
    let run = folder.modrig(&[&["run", "--plan", "plan.yaml"], &case[..]].concat()).exits(1);
    run.says(owner).says(&format!("that tolerance {standing}; {TO_CHANGE}"));
}

#[rstest]
#[case("jetcon-6350", "filter-long", "filter/just-over", "the profile's default `filter`")]
#[case("jetcon-6330", "safe-mode-late", "safe-mode/counters", "the profile's default `watchdog`")]
#[case("jetcon-6350", "output-dead", "drives-its-output", "modrig's default `reaction`")]
#[case("chromalox-6050", "stays-off", "power-cycle", "30s (modrig's default `restart`)")]
#[case("rkc-com-jl", "autotuning-never-ends", "rkc-com-jl/autotuning", "the profile's default `autotuning`")]
fn so_does_one_that_is_no_measurement(
    #[case] device: &str,
    #[case] fault: &str,
    #[case] id: &str,
    #[case] owner: &str,
) {
    let run = Folder::new().run(device, &["--fault", fault, "--filter", id]);
    run.says(owner).says("that tolerance is not from the manual");
}

#[rstest]
#[case("both", None, "pass")]
#[case("one", None, "fail")]
#[case("both", Some("one-connection"), "fail")]
#[case("one", Some("one-connection"), "pass")]
fn a_second_client_is_served_or_not(
    #[case] served: &str,
    #[case] fault: Option<&str>,
    #[case] verdict: &str,
    #[values(false, true)] over_a_socket: bool,
) {
    let steps = format!(
        "- second_client: {{ pdu: '03 0000 0001', served: {served} }}\n- read: {{ table: holding, address: 0 }}"
    );
    let folder = Folder::new().with_steps(&steps);
    let fault = fault.map_or(Vec::new(), |fault| vec!["--fault", fault]);
    let run = if over_a_socket {
        let server = Server::simulator(&folder, PLAIN, "tcp://127.0.0.1:0", &fault);
        folder.run_suite(PLAIN, &["--target", &server.target])
    } else {
        folder.run_suite(PLAIN, &fault)
    };
    assert_eq!(run.verdicts(), [verdict], "{}", run.stdout);
}

#[test]
fn a_second_client_cannot_write() {
    let folder = Folder::new().with_steps("- second_client: { pdu: '06 0000 0001', served: both }");
    folder.run_suite(PLAIN, &[]).exits(2).says("a second client may only read");
}
