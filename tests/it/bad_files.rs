//! A mistake in a file gives its place and a hint, exit 2, and no run.

use rstest::rstest;

use crate::common::*;

#[track_caller]
fn assert_explained(outcome: Outcome, place: &str, words: &str) {
    let outcome = outcome.exits(2);
    let explained = [place, words, "hint: "].iter().all(|part| outcome.stderr.contains(part));
    assert!(explained && outcome.record.is_null(), "{}", outcome.stderr);
}

#[test]
fn a_mistake_is_shown_in_its_line() {
    let folder = Folder::new().with_steps("- read: { point: setpont, expect: 20 }");
    insta::assert_snapshot!(folder.run_suite(EVERY, &[]).exits(2).stderr);
}

#[rstest]
#[case("- raed: setpoint", ":6:9:", "did you mean `read`")]
#[case("- read: { point: mode, expct: 1 }", ":6:30:", "did you mean `expect`")]
#[case("- read: { point: mode, expect: }", ":6:", "found nothing")]
#[case("- read: { point: mode, expect: manul }", ":6:38:", "did you mean `manual`")]
#[case("- read: \"setpoint[4]\"", ":6:15:", "has 4 element(s)")]
#[case("- read: options.langage", ":6:15:", "did you mean `language`")]
#[case("- read: { point: setpoint, expect: [1, 2] }", ":6:42:", "2 value(s) for 4 element(s)")]
#[case("- read: { table: holdings, address: 0 }", ":6:24:", "did you mean `holding`")]
#[case("- read: { table: holding, address: 70000 }", ":6:42:", "from 0 to 65535")]
#[case("- read: { table: holding, address: 0, count: 126 }", ":6:15:", "at most 125")]
#[case("- write: { point: \"setpoint[0]\", value: 20.05 }", ":6:47:", "steps of 0.1")]
#[case("- write: { point: temperature, value: 1 }", ":6:16:", "no function writes")]
#[case("- send: { pdu: \"03 000\" }", ":6:22:", "whole number of bytes")]
#[case("- send: { pdu: \"03\", checksum: wrong }", ":6:38:", "requires: [serial]")]
#[case("- send: { pdu: \"03\", expect: { exception: 2, silence: true } }", ":6:36:", "exactly one kind")]
#[case("- wait: 20", ":6:15:", "give a unit")]
#[case("- { wait: 1s, read: mode }", ":6:9:", "exactly one thing")]
#[case("- check: \"{{ levl > 1 }}\"", ":6:16:", "unknown name `levl`")]
#[case("- check: \"{{ 1 + }}\"", ":6:16:", "syntax error")]
#[case("- check: \"{{ 1 + 1 }}\"", ":6:16:", "true or false")]
#[case("- do: nothing", ":6:13:", "unknown procedure")]
#[case("- drive: { point: option_fitted, index: 0, level: on }", ":6:25:", "terminals")]
#[case("- { repeat: 2000000, steps: [{ repeat: 2000000, wait: 1s }] }", ":6:", "more than 2000000 steps")]
#[case::behind_a_kept_value(
    "- read: { point: mode, keep: m }\n- write: { point: mdoe, value: \"{{ m }}\" }",
    ":7:25:",
    "did you mean `mode`"
)]
#[case::inside_an_undecided_group(
    "- read: { point: mode, keep: m }\n- { if: \"{{ m > 0 }}\", steps: [{ read: mdoe }] }",
    ":7:",
    "did you mean `mode`"
)]
fn a_mistake_in_a_step(#[case] steps: &str, #[case] place: &str, #[case] words: &str) {
    assert_explained(Folder::new().with_steps(steps).run_suite(EVERY, &[]), &format!("suite.yaml{place}"), words);
}

#[rstest]
#[case("", ":1:", "format")]
#[case("format: 2\nsuite: s\nnovelty: 1\n", ":1:9:", "format 2 is not known")]
#[case("format: 1\nsuite: s\ncases:\n\t- id: a\n", ":4:", "not tabs")]
#[case("format:\u{A0}1\nsuite: s\n", ":1:", "no-break space")]
#[case("```yaml\nformat: 1\n```\n", ":1:", "remove the lines of ```")]
#[case("format: \"1\"\n", ":1:9:", "without quotes")]
#[case("format: 1\nsuite: s\ncases: [{ id: a }]\n", ":3:9:", "no steps")]
#[case("format: 1\nsuite: s\ninclude: [absent.yaml]\n", ":3:11:", "cannot read absent.yaml")]
#[case(
    "format: 1\nsuite: s\ncases:\n- { id: a, steps: [wait: 1s] }\n- { id: a, steps: [wait: 1s] }\n",
    ":5:9:",
    "already used"
)]
#[case(
    "format: 1\nsuite: s\ncases: [{ id: a, requires: [powr], steps: [wait: 1s] }]\n",
    ":3:29:",
    "did you mean `power`"
)]
#[case(
    "format: 1\nsuite: s\nprocedures: { p: { steps: [do: p] } }\ncases: [{ id: a, steps: [do: p] }]\n",
    ":3:",
    "call itself"
)]
fn a_mistake_in_a_suite(#[case] suite: &str, #[case] place: &str, #[case] words: &str) {
    assert_explained(
        Folder::new().with("suite.yaml", suite).run_suite(PLAIN, &[]),
        &format!("suite.yaml{place}"),
        words,
    );
}

#[rstest]
#[case("name: b, table: holding, adress: 2, access: rw", "did you mean `address`")]
#[case("name: a, table: holding, address: 2, access: rw", "already used on line 5")]
#[case("name: b, table: holding, address: 1, access: rw", "overlaps `a`")]
#[case("name: b, table: holding, address: 2", "`access` is missing")]
#[case("name: b, table: holding, address: 0010, access: rw", "zero-based wire address")]
#[case("name: b, table: holding, address: 65535, count: 2, access: rw", "past address 65535")]
#[case("name: b, table: holding, address: 2, access: rw, type: u23", "did you mean `u32`")]
#[case("name: b, table: holding, address: 2, access: rw, range: [9, 1]", "least, greatest")]
#[case("name: b, table: holding, address: 2, access: rw, range: [1, 9], default: 10", "not an allowed value")]
#[case("name: b, table: holding, address: 2, access: rw, scale: 0", "`scale` is 0")]
#[case("name: b, table: holding, address: 2, access: rw, fields: { x: [0, 3], y: 2 }", "another field")]
#[case("name: b, table: holding, address: 2, access: rw, range: [0, '{{ c }}']", "unknown name `c`")]
#[case("name: b, table: holding, address: 2, access: rw, affects: [c]", "unknown point `c`")]
#[case("name: b, table: holding, address: 2, access: ro, reset_by: a", "cannot reset")]
#[case("name: b, table: input, address: 0, access: rw", "no function writes")]
#[case("name: b, table: coil, address: 0, access: rw", "no listed function reads")]
fn a_mistake_in_a_point(#[case] point: &str, #[case] words: &str) {
    let first = "name: a, table: holding, address: 0, type: u32, access: rw";
    let head = "format: 1\ndevice: { model: M }\nprotocol: { functions: [3, 4, 16] }\npoints:";
    let folder = Folder::new().with("device.yaml", format!("{head}\n- {{ {first} }}\n- {{ {point} }}\n"));
    assert_explained(folder.run("device.yaml", &[]), "device.yaml:6:", words);
}

#[test]
fn files_saved_on_windows_load() {
    let windows = |text: &str| -> Vec<u8> {
        format!("\u{FEFF}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect()
    };
    let folder = Folder::new()
        .with("suite.yaml", windows(SMOKE))
        .with("device.yaml", windows(&std::fs::read_to_string(PLAIN).unwrap()));
    assert_eq!(folder.run_suite("device.yaml", &[]).exits(0).verdicts(), ["pass", "pass"]);
}

#[rstest]
#[case("device: { model: M, behaviour: jetcon-635 }", "did you mean `jetcon-6350`")]
#[case("device: { model: M, behaviour: conotec-ezin }", "needs a point named")]
#[case("test_state: { mdoe: 1 }", "did you mean `mode`")]
#[case("valid_while: { mode: fast }", "a whole number")]
#[case("settings: { size: [] }", "lists no value")]
#[case("reserved: [{ table: holding, from: 0, to: 9 }]", "holds `mode`")]
#[case("departures: [{ says: x, cases: y }]", "`source` is missing")]
#[case("departures: [{ says: x, source: z, cases: y, kind: packet-timeout }]", "`after` is missing")]
fn a_mistake_in_a_profiles_section(#[case] line: &str, #[case] words: &str) {
    let device = if line.starts_with("device") { "" } else { "device: { model: M }" };
    let rest = "protocol: { functions: [3, 6] }\npoints: [{ name: mode, table: holding, address: 0, access: rw }]";
    let folder = Folder::new().with("device.yaml", format!("format: 1\n{line}\n{device}\n{rest}\n"));
    assert_explained(folder.run("device.yaml", &[]), "device.yaml:2:", words);
}

#[rstest]
#[case("module=2", "did you mean `modules`")]
#[case("modules=5", "use one of: 4, 3, 2, 1")]
fn a_mistake_in_a_setting(#[case] setting: &str, #[case] words: &str) {
    assert_explained(Folder::new().run("rkc-com-jl", &["--set", setting]), "", words);
}

#[rstest]
#[case("instruments: { a: { driver: scip, host: h } }", "did you mean `scpi`")]
#[case("instruments: { a: { driver: scpi, hots: h } }", "did you mean `host`")]
#[case("instruments: { a: { driver: sigrok, device: demo } }", "`samplerate` is missing")]
#[case("instruments: { a: { driver: modbus-io, target: sim } }", "rtu+tcp:// target")]
#[case("instruments: { a: { driver: scpi, host: h, commands: { burst: ['N {cuont}'] } } }", "`{cuont}` has no value")]
#[case("tolerances: { plse: { floor: 1ms } }", "did you mean `pulse`")]
#[case("wiring: { power: { instrument: wrie } }", "did you mean `wire`")]
#[case("wiring: { power: { instrument: wire } }", "cannot switch the device's power")]
#[case("wiring: { inptu: { instrument: wire } }", "did you mean `input`")]
#[case("wiring: { 'input[12]': { instrument: wire } }", "from 0 to 11")]
#[case("wiring: { input: { instrument: wire, channel: 'output[0]' } }", "from 0 to 3")]
#[case("wiring: { link: { instrument: host } }", "needs `run`")]
#[case("wiring: { link: { instrument: host, run: [ip, '{stat}'] } }", "`{stat}` has no value")]
fn a_mistake_in_a_bench(#[case] line: &str, #[case] words: &str) {
    let instruments = if line.starts_with("instruments") {
        ""
    } else {
        "instruments: { wire: { driver: wire }, host: { driver: command } }"
    };
    let folder =
        Folder::new().with("bench.yaml", format!("format: 1\n{line}\ntarget: tcp://unused.invalid\n{instruments}\n"));
    assert_explained(folder.run("jetcon-6350", &["--bench", "bench.yaml"]), "bench.yaml:2:", words);
}

#[rstest]
#[case("- measure: { of: period, output: 'output[0]', expect: 1s }", "not being captured")]
#[case(
    "- capture: { outputs: output, shortest: 1s }\n- measure: { of: first-edge, output: 'output[0]', since: x, max: 1s }",
    "`mark: x`"
)]
#[case("- measure: { of: peroid, output: 'output[0]', expect: 1s }", "did you mean `period`")]
#[case("- measure: { of: period, output: 'output[0]', expect: 1s, tolerance: plse }", "did you mean `pulse`")]
#[case("- probe: { output: 'pear/output[0]', expect: on }", "did you mean `peer`")]
fn a_mistake_in_a_bench_step(#[case] steps: &str, #[case] words: &str) {
    assert_explained(Folder::new().with_steps(steps).run_suite("jetcon-6350", &[]), "suite.yaml:", words);
}
