//! The bundled devices: on real links, against one another, and in states other than the factory's.

use std::io::{Read, Write};
use std::net::TcpStream;

use rstest::rstest;

use crate::common::*;

const DEVICES: [&str; 5] = ["jetcon-6330", "jetcon-6350", "rkc-com-jl", "chromalox-6050", "conotec-ezin"];
const LOOPBACK: &str = "tcp://127.0.0.1:0";

fn ids<'a>(run: &'a Outcome, verdict: &str) -> Vec<&'a str> {
    run.with_verdict(verdict).into_iter().map(|case| text(&case["id"])).collect()
}

#[rstest]
#[case("jetcon-6330", LOOPBACK, 180)]
#[case("jetcon-6350", LOOPBACK, 220)]
#[case("rkc-com-jl", LOOPBACK, 850)]
#[case("chromalox-6050", "pty://line", 135)]
#[case("conotec-ezin", "pty://line", 300)]
fn every_suite_passes_on_a_real_link(#[case] device: &str, #[case] listen: &str, #[case] passes: usize) {
    let folder = Folder::new();
    let server = Server::simulator(&folder, device, listen, &[]);
    let target = if listen == LOOPBACK { &server.target } else { "rtu://line?baud=115200" };
    let run = folder
        .run(
            device,
            &[
                "--target",
                target,
                "--allow-writes",
                "--allow-hazards",
                "--timeout",
                "300ms",
                "--write-budget",
                "9999999",
            ],
        )
        .exits(0);
    assert!(ids(&run, "pass").len() > passes && !run.stdout.contains("no case named"), "{}", run.stdout);
}

#[rstest]
#[case("rkc-com-jl", 17, "COM-JL [For SRJ] Instruction Manual")]
#[case("chromalox-6050", 2, "Chromalox 6050 User Manual")]
fn only_declared_departures_warn_and_they_cite_both_documents(
    #[case] device: &str,
    #[case] count: usize,
    #[case] manual: &str,
) {
    let run = Folder::new().run(device, &[]).exits(0);
    assert_eq!(ids(&run, "warn").len(), count, "{}", run.stdout);
    for case in run.with_verdict("warn") {
        let note = text(&case["findings"][0]["note"]);
        assert!(note.starts_with(manual) && note.contains(" departs from Modbus "), "{note}");
    }
}

#[rstest]
fn the_other_devices_pass_every_case(#[values("jetcon-6330", "jetcon-6350", "conotec-ezin")] device: &str) {
    let run = Folder::new().run(device, &[]).exits(0);
    assert_eq!(ids(&run, "pass").len(), run.cases().len(), "{}", run.stdout);
}

#[rstest]
#[case("rkc-com-jl", &["modules=1", "channels=8", "ordered_range=11"], "rkc-com-jl/absent-module-reads-0")]
#[case("rkc-com-jl", &["modules=3", "ordered_range=3"], "rkc-com-jl/locked-by-its-own-module")]
#[case("chromalox-6050", &["limit=low", "scale_low=-200", "scale_high=400"], "chromalox-6050/latches-until-reset")]
fn settings_fit_the_simulator_and_the_suites(#[case] device: &str, #[case] settings: &[&str], #[case] id: &str) {
    let arguments: Vec<&str> = settings.iter().flat_map(|setting| ["--set", setting]).collect();
    assert_eq!(Folder::new().run(device, &arguments).exits(0).case(id)["verdict"], "pass");
}

#[rstest]
fn one_devices_suites_fail_on_anothers_simulator(#[values(0, 1, 2, 3, 4)] served: usize) {
    let folder = Folder::new();
    let server = Server::simulator(&folder, DEVICES[served], LOOPBACK, &[]);
    for device in DEVICES.iter().filter(|device| **device != DEVICES[served]) {
        folder.run(device, &["--target", &server.target, "--timeout", "100ms"]).exits(1);
    }
}

#[test]
fn the_gateway_serves_one_client_at_a_time() {
    const LOOPBACK_TEST: [u8; 12] = [0, 0, 0, 0, 0, 6, 0, 8, 0, 0, 0x1F, 0x34];
    let device = modrig::Simulation::start("rkc-com-jl", LOOPBACK, None).unwrap();
    let served = || {
        let mut stream = TcpStream::connect(&device.target()["tcp://".len()..]).unwrap();
        let mut reply = [0; 12];
        let answered = stream.write_all(&LOOPBACK_TEST).and_then(|()| stream.read_exact(&mut reply)).is_ok();
        (answered && reply == LOOPBACK_TEST).then_some(stream)
    };
    let first = served().unwrap();
    assert!(served().is_none());
    drop(first);
    assert!((0..1000).any(|_| served().is_some()));
}

#[test]
fn a_unit_that_is_fitted_otherwise_is_not_judged() {
    let folder = Folder::new();
    let server = Server::simulator(&folder, "rkc-com-jl", LOOPBACK, &["--set", "modules=2"]);
    let run = folder.run("rkc-com-jl", &["--target", &server.target, "--allow-writes"]).exits(3);
    assert!(
        run.stderr.contains("connected_modules is 2, and the profile is for one with 4; see --set"),
        "{}",
        run.stderr
    );
    assert_eq!(run.verdicts(), ["error"]);
}

#[test]
fn cases_that_were_built_for_another_input_range_are_skipped() {
    let folder = Folder::new();
    let server = Server::simulator(&folder, "rkc-com-jl", LOOPBACK, &["--set", "ordered_range=1"]);
    let run = folder
        .run(
            "rkc-com-jl",
            &["--target", &server.target, "--allow-writes", "--suite", "register-map", "--write-budget", "9999999"],
        )
        .exits(0);
    let case = run.case("register-map/keeps-to-its-limits/set_value/fc06");
    assert_eq!(case["message"], "scale_high[0] is 800 °C (0x1F40), and the case is for 400 °C (0x0FA0)");
    assert_eq!(run.case("register-map/keeps-to-its-limits/integral_time/fc06")["verdict"], "pass");
}

#[rstest]
#[case::scale_and_limits(
    "conotec-ezin",
    "[write: { point: set_temperature, value: 50.1 }, write: { point: lower_limit, value: 40.2 },
      write: { point: temperature_unit, value: fahrenheit }, read: { point: lower_limit, expect: 104 },
      write: { point: upper_limit, value: 150 }, read: { table: holding, address: 1, expect: 150 }]"
)]
#[case::locked_items(
    "rkc-com-jl",
    "[write: { point: run_stop, value: stop }, write: { point: input_range, index: 20, value: r-1700 },
      write: { point: input_error_low, index: 20, value: 900 }, write: { point: run_stop, value: run }]"
)]
fn points_that_depend_on_one_another_are_restored_within_the_case(#[case] device: &str, #[case] steps: &str) {
    let suite = format!("format: 1\nsuite: test\ncases:\n  - id: changes\n    steps: {steps}\n");
    let more = ["--suite", "register-map", "--filter", "test/", "--filter", "/default/"];
    let run = Folder::new().with("suite.yaml", suite).run_suite(device, &more).exits(0);
    assert!(run.cases().len() > 15 && ids(&run, "pass").len() == run.cases().len(), "{}", run.stdout);
}

#[rstest]
#[case::named("- write: { point: reboot, value: on }")]
#[case::computed("- read: { point: 'input[0]', keep: x }\n- send: { pdu: \"05 {{ (0x70 + x) | word }} FF00\" }")]
fn a_hazard_needs_its_own_permission(#[case] steps: &str) {
    let folder = Folder::new().with_steps(steps);
    let server = Server::simulator(&folder, "jetcon-6350", LOOPBACK, &[]);
    let run = folder.run_suite("jetcon-6350", &["--target", &server.target, "--allow-writes"]).exits(3);
    assert!(text(&run.case("test/case")["message"]).contains("--allow-hazards"), "{}", run.stdout);
}

#[test]
fn a_limit_that_a_case_trips_is_reset_and_one_that_was_tripped_is_not() {
    let folder = Folder::new().with_steps("- write: { point: limit_setpoint, value: 0 }");
    let server = Server::simulator(&folder, "chromalox-6050", LOOPBACK, &[]);
    let mut client = TcpStream::connect(&server.target["tcp://".len()..]).unwrap();
    let mut ask = |pdu: [u8; 5]| {
        let mut reply = [0; 12];
        client.write_all(&[&[0, 0, 0, 0, 0, 6, 1], &pdu[..]].concat()).unwrap();
        client.read_exact(&mut reply[..if pdu[0] == 1 { 10 } else { 12 }]).unwrap();
        reply[9]
    };
    let latched = [1, 0, 7, 0, 1];
    let run = || folder.run_suite("chromalox-6050", &["--target", &server.target, "--allow-writes"]);
    assert!(run().exits(0).stdout.contains("cases set relay_latched") && ask(latched) == 0);
    ask([6, 0, 2, 0, 0]);
    ask([6, 0, 2, 3, 0]);
    assert!(!run().exits(0).stdout.contains("cases set") && ask(latched) == 1);
}

#[test]
fn what_cannot_be_put_back_is_said() {
    let run = Folder::new().run("jetcon-6330", &["--filter", "takes-its-limits/input_mode"]).exits(0);
    assert_eq!(run.record["irreversible"][0], "writing input_mode clears the counters");
}
