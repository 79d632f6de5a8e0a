//! The bundled suites through each real driver, against the virtual instruments. They mostly wait,
//! so `.ci/full` runs them all at once. A busy machine may make a case inconclusive, and never fail it.

use rstest::rstest;

use crate::common::*;

const LOOSE: &str =
    "time_budget: 20s\ntolerances: { pulse: { floor: 20ms }, jitter: { floor: 40ms }, drift: { floor: 2ms } }\n";

const MODBUS_IO: &str = r#"
instruments:
  io: { driver: modbus-io, target: "IO", rate: 100 }
  tool: { driver: scpi, host: "SCPI" }
wiring:
  power: { instrument: io, channel: 0 }
  link: { instrument: io, channel: 1 }
  input: { instrument: io, channel: 16 }
  output: { instrument: io, channel: 0 }
  set-watchdog: { instrument: tool, run: ["ACT set-watchdog,ms={ms}"] }
  set-rule: { instrument: tool, run: ["ACT set-rule,{arguments}"] }
  restore-configuration: { instrument: tool, run: [ACT restore-configuration] }
"#;

const SCPI_AND_TRACE: &str = r#"
instruments:
  scpi: { driver: scpi, host: "SCPI", rate: 50000 }
  trace: { driver: vcd, file: trace.vcd, live: true }
wiring:
  power: { instrument: scpi }
  input: { instrument: scpi, channel: 1 }
  output: { instrument: trace, channel: D0 }
"#;

const WIRES: &str = r#"
instruments:
  wires: { driver: wire, rate: 100 }
wiring:
  input: { instrument: wires, channel: "output[0]", count: 4 }
  output: { instrument: wires, channel: "input[0]" }
"#;

const COMMANDS: &str = r#"
instruments:
  host: { driver: command }
  io: { driver: modbus-io, target: "IO", rate: 100 }
wiring:
  power: { instrument: host, run: ["MODRIG", bench, scpi, "SCPI", "OUTP {state}"] }
  link: { instrument: io, channel: 1 }
  input[0]: { instrument: io, channel: 16 }
  input[1]: { instrument: io, channel: 17 }
  set-watchdog: { instrument: host, run: ["MODRIG", bench, scpi, "SCPI", "ACT set-watchdog,ms={ms}"] }
  restore-configuration: { instrument: host, run: ["MODRIG", bench, scpi, "SCPI", ACT restore-configuration] }
  preset-counter: { instrument: host, run: ["MODRIG", bench, scpi, "SCPI", "PULSES {index},{count}"] }
  upgrade-firmware: { instrument: host, run: ["MODRIG", bench, scpi, "SCPI", ACT upgrade-firmware] }
"#;

#[rstest]
#[case::modbus_io(MODBUS_IO, &[], &["counter-overflow/every-input", "safe-mode/outputs/recovery"], &["pulse-timing/widths/100-300", "safe-mode/outputs/levels", "logic-rules/own-receiver/level"])]
#[case::scpi(SCPI_AND_TRACE, &[], &["counter-overflow/exact-count/65539", "counter-overflow/no-torn-read", "pulse-timing/count/300", "safe-mode/power-on/terminals/power-cut"], &["pulse-timing/widths/1-1"])]
#[case::wire(WIRES, &["--loop-back"], &["counter-overflow/exact-count/7", "pulse-timing/trigger/falling"], &["pulse-timing/four-at-once", "pulse-timing/under-load"])]
#[case::command(COMMANDS, &[], &["counter-overflow/wrap", "safe-mode/power-on/registers/power-cut", "vendor-tools/firmware/upgrade"], &["safe-mode/counters"])]
#[ignore = "takes minutes of real time"]
fn the_suites_run_unchanged(
    #[case] bench: &str,
    #[case] flags: &[&str],
    #[case] untimed: &[&str],
    #[case] timed: &[&str],
) {
    let lab = Lab::start("jetcon-6350", flags).with_bench(&format!("{LOOSE}{bench}"));
    let suites = ["pulse-timing", "counter-overflow", "safe-mode", "logic-rules", "vendor-tools"]
        .map(|suite| ["--suite", suite]);
    let run = lab.run("jetcon-6350", "own.yaml", &[suites.as_flattened(), &["--timeout", "10s"]].concat());
    println!("{}", run.stdout);
    assert!(run.verdicts().iter().all(|verdict| ["pass", "skip", "inconclusive"].contains(verdict)), "{}", run.stderr);
    assert!(run.record["not_restored"][0].is_null() && run.record["error"].is_null());
    untimed.iter().for_each(|id| assert_eq!(run.case(id)["verdict"], "pass", "{id}"));
    for id in timed {
        let again;
        let mut case = run.case(id);
        if case["verdict"] == "inconclusive" {
            again = until_conclusive(|| lab.run("jetcon-6350", "own.yaml", &["--filter", id, "--timeout", "10s"]));
            case = again.case(id);
        }
        assert!(case["verdict"] == "pass" && case["measurements"][0]["interval"].is_array(), "{case}");
    }
}

#[rstest]
#[case(SCPI_AND_TRACE, "pulses-5-percent-long", "pulse-timing/widths/100-300")]
#[case(SCPI_AND_TRACE, "one-pulse-too-many", "pulse-timing/count/7")]
#[case(SCPI_AND_TRACE, "counter-has-16-bits", "counter-overflow/carry")]
#[case(MODBUS_IO, "safe-mode-never", "safe-mode/outputs/levels")]
#[case(COMMANDS, "overflow-unflagged", "counter-overflow/wrap")]
#[ignore = "takes real time"]
fn a_fault_shows_through_real_drivers(#[case] bench: &str, #[case] fault: &str, #[case] id: &str) {
    let lab = Lab::start("jetcon-6350", &["--fault", fault]).with_bench(bench);
    let run = until_conclusive(|| lab.run("jetcon-6350", "own.yaml", &["--filter", id, "--timeout", "10s"])).exits(1);
    assert_eq!(run.verdicts(), ["fail"], "{}", run.stdout);
}
