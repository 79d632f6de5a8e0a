//! Each kind of step, once where it holds and once where it does not; how steps are listed; and their schema.

use rstest::rstest;
use serde_json::Value;

use crate::common::*;

/// `steps` has one `?`, for which `right` must pass and `wrong` must fail.
#[rstest]
#[case::scaled("- read: { point: setpoint, expect: ? }", "20", "20.1")]
#[case::list("- read: { point: option_fitted, expect: [on, any, ?] }", "off", "on")]
#[case::label("- read: { point: mode, expect: ? }", "manual", "automatic")]
#[case::field("- read: { point: options.language, expect: ? }", "german", "french")]
#[case::text("- read: { point: tag, expect: ? }", "TIC-101", "TIC-102")]
#[case::float("- read: { point: gain, expect: { value: ?, within: 0.05 } }", "1.3", "1.31")]
#[case::u64("- read: { point: serial_number, expect: ? }", "0x0102030405060708", "0x0102030405060709")]
#[case::word_order("- read: { table: holding, address: 8, expect: ? }", "[0xEE90, 0xFFFE]", "[0xFFFE, 0xEE90]")]
#[case::raw_type("- read: { table: holding, address: 6, type: u32, expect: ? }", "100000", "100001")]
#[case::range("- read: { point: \"setpoint[1]\", expect: { min: ?, max: 30 } }", "20", "20.1")]
#[case::mask("- read: { point: options, expect: { mask: 0x0F00, value: ? } }", "0x0100", "0x0200")]
#[case::not("- read: { point: mode, expect: { not: ? } }", "stop", "manual")]
#[case::one_of("- read: { point: option_fitted, expect: { one_of: [on, ?] } }", "off", "on")]
#[case::exception("- read: { table: holding, address: 25, expect: { exception: ? } }", "[2, 4]", "03")]
#[case::write(
    "- write: { point: \"setpoint[2]\", value: -12.5 }\n- read: { table: holding, address: 2, expect: ? }",
    "0xFF83",
    "0xFF84"
)]
#[case::write_field(
    "- write: { point: options.beep, value: on }\n- read: { point: options, expect: ? }",
    "0x0109",
    "1"
)]
#[case::long_write("- write: { point: scratch, value: 9 }\n- read: { point: \"scratch[129]\", expect: ? }", "9", "0")]
#[case::refused_write("- write: { point: \"setpoint[0]\", value: ?, expect: { exception: 3 } }", "250.1", "250")]
#[case::write_request(
    "- write: { request: { table: holding, address: 4, values: [?], function: 16 }, expect: { exception: 3 } }",
    "2",
    "3"
)]
#[case::kept_write_request(
    "- keep: { stop: { point: mode, value: ? } }\n- write: { request: \"{{ stop }}\" }\n- read: { point: mode, expect: stop }",
    "stop",
    "manual"
)]
#[case::pattern("- send: { pdu: \"03 0018 0001\", expect: { reply: \"03 02 ? ...\" } }", "02", "03")]
#[case::whole_frame(
    "- send: { frame: \"0007 0000 0006 11 03 0018 0001\", expect: { frame: \"0007 0000 0005 11 03 02 ?\" } }",
    "0203",
    "0204"
)]
#[case::silence("- send: { pdu: \"03 0018 0001\", protocol: ?, expect: silence }", "1", "0")]
#[case::unchanged("- { write: { point: mode, value: ? }, unchanged: [mode, tag] }", "manual", "stop")]
#[case::unchanged_by_a_read("- { read: mode, unchanged: ? }", "mode", "ticks")]
#[case::repeat("- keep: { n: 0 }\n- { repeat: 3, keep: { n: \"{{ n + 1 }}\" } }\n- check: \"{{ n == ? }}\"", "3", "1")]
#[case::kept(
    "- read: { point: batch_size, keep: size }\n- write: { point: trim, value: \"{{ size // 4 }}\" }\n- read: { point: trim, expect: ? }",
    "25000",
    "25001"
)]
#[case::kept_reply(
    "- send: { pdu: \"03 0018 0001\", keep: r }\n- check: \"{{ r.pdu | word_at(2) == ? }}\"",
    "0x0203",
    "0x0302"
)]
#[case::bytes_at("- check: \"{{ [1, 2, 3, 4] | bytes_at(?) == [2, 3] }}\"", "1, 2", "1")]
#[case::bytes_at_the_end("- check: \"{{ [1, 2, 3] | bytes_at(?) == [] }}\"", "7", "2, 5")]
#[case::masked("- check: \"{{ [0x43, 0x81] | masked(?) == [0x41, 0x81] }}\"", "0xC1", "0xC3")]
#[case::wait(
    "- read: { point: ticks, keep: a }\n- wait: 2h\n- read: { point: ticks, keep: b }\n- check: \"{{ (b - a) // 250000 == ? }}\"",
    "7200",
    "7199"
)]
#[case::poll("- poll: { point: ticks, until: { min: 1000000 }, within: ? }", "5s", "3s")]
#[case::loops(
    "- keep: { sum: 0 }\n- { for_each: { n: [1, 2, 3] }, repeat: 2, if: \"{{ sum < 5 }}\", keep: { sum: \"{{ sum + n }}\" } }\n- check: \"{{ sum == ? }}\"",
    "6",
    "12"
)]
#[case::input(
    "- drive: { point: contact, index: 3, level: ? }\n- read: { point: \"contact[3]\", expect: on }",
    "on",
    "off"
)]
#[case::sensor("- set: { point: flow, value: 12.5 }\n- read: { point: flow, expect: ? }", "12.5", "12")]
#[case::injection("- inject: ?\n- read: { point: mode, expect: { exception: 6 } }", "busy", "device-failure")]
#[case::power("- power: ?\n- read: { point: mode, expect: { silence: true } }", "off", "on")]
fn a_step_can_hold_and_can_fail(#[case] steps: &str, #[case] right: &str, #[case] wrong: &str) {
    for (value, verdict) in [(right, "pass"), (wrong, "fail")] {
        let run = Folder::new().with_steps(&steps.replace('?', value)).run_suite(EVERY, &[]);
        assert_eq!(run.record["cases"][0]["verdict"], verdict, "with {value}\n{}{}", run.stdout, run.stderr);
    }
}

#[test]
fn includes_share_procedures_and_cases_repeat_under_stable_ids() {
    let library = r#"
format: 1
with: { most: 250 }
procedures:
  store: { takes: [value], steps: [{ write: { point: setpoint, value: "{{ value }}" }, read_back: setpoint }] }
"#;
    let suite = r#"
format: 1
suite: test
include: [parts/library.yaml]
cases:
  - id: takes
    tags: [quick]
    for_each: { row: [{ name: least, value: -40 }, { name: above, value: "{{ most + 1 }}" }], turn: [a] }
    steps: [{ do: store, with: { value: "{{ row.value }}" } }]
  - { id: absent, when: "{{ 99 in profile.functions }}", tags: [quick], steps: [wait: 1s] }
  - { id: untagged, steps: [wait: 1s] }
"#;
    let run = Folder::new()
        .with("parts/library.yaml", library)
        .with("suite.yaml", suite)
        .run_suite(EVERY, &["--filter", "quick"]);
    assert_eq!(
        run.cases().iter().map(|case| text(&case["id"])).collect::<Vec<_>>(),
        ["test/takes/least/a", "test/takes/above/a"]
    );
    assert_eq!(run.verdicts(), ["pass", "fail"]);
    assert!(run.stdout.contains("at parts/library.yaml:5, called from suite.yaml:9"), "{}", run.stdout);
}

#[test]
fn teardown_runs_after_a_failure_and_the_next_case_finds_the_old_values() {
    let suite = r#"
format: 1
suite: test
cases:
  - id: fails
    setup: [{ write: { point: mode, value: stop } }]
    steps: [{ check: false }, { read: { point: gain, keep: never } }]
    teardown:
      - write: { point: gain, value: "{{ never }}" }
      - set: { point: temperature, index: 0, value: 12.5 }
  - id: after
    steps: [{ read: { point: mode, expect: manual } }, { read: { point: temperature, index: 0, expect: 12.5 } }]
"#;
    let run = Folder::new().with("suite.yaml", suite).run_suite(EVERY, &[]).exits(1);
    assert_eq!(run.verdicts(), ["fail", "pass"]);
    assert_eq!(run.case("test/fails")["findings"].as_array().unwrap().len(), 1);
}

#[rstest]
#[case("- { read: { point: mode, expect: stop }, warn_only: it is assumed }", "warn", 0)]
#[case("- read: { point: mode, expect: { one_of: [stop, { value: manual, warn: tolerated }] } }", "warn", 0)]
#[case("- read: { point: mode, keep: m }\n- write: { point: mode, value: \"{{ m - 2 }}\" }", "error", 3)]
fn other_verdicts(#[case] steps: &str, #[case] verdict: &str, #[case] status: i32) {
    assert_eq!(Folder::new().with_steps(steps).run_suite(EVERY, &[]).exits(status).verdicts(), [verdict]);
}

#[test]
fn a_malformed_reply_fails_whatever_the_step_expects() {
    let folder =
        Folder::new().with_steps("- { send: { pdu: \"03 0000 0001\", expect: anything }, warn_only: lenient }");
    assert_eq!(folder.run_suite(PLAIN, &["--fault", "transaction-id-swapped"]).exits(1).verdicts(), ["fail"]);
}

#[rstest]
#[case("[serial]", "it needs serial framing")]
#[case("[{ function: 43 }]", "the profile does not list function 43")]
fn an_unmet_requirement_is_a_skip_with_its_reason(#[case] requires: &str, #[case] reason: &str) {
    let suite = format!("format: 1\nsuite: test\ncases: [{{ id: case, requires: {requires}, steps: [check: false] }}]");
    assert_eq!(
        Folder::new().with("suite.yaml", suite).run_suite(PLAIN, &[]).exits(3).case("test/case")["message"],
        reason
    );
}

#[rstest]
#[case("{ request: { point: mode, value: stop }, value: manual }", "`request` already has `value`")]
#[case("{ request: { point: mode, valeu: stop } }", "did you mean `value`")]
#[case("{ request: { point: mode, value: stop, expect: normal } }", "unknown key `expect`")]
#[case("{ request: mode, value: stop }", "expected a mapping")]
fn a_mistake_in_a_write_request_is_explained(#[case] write: &str, #[case] words: &str) {
    Folder::new().with_steps(&format!("- write: {write}")).run_suite(EVERY, &[]).exits(2).says(words);
}

#[test]
fn a_write_request_shows_its_addresses_in_a_dry_run_while_its_value_is_unknown() {
    let steps = "- read: { point: mode, keep: m }\n- write: { request: { point: mode, value: \"{{ m }}\" } }";
    let run = Folder::new().with_steps(steps).run_suite(EVERY, &["--dry-run"]);
    run.exits(0).says("write holding register 4, with what only the run can tell: mode");
}

fn listed_steps(folder: &Folder, device: &str) -> String {
    folder.modrig(&["list", "cases", "--steps", "--device", device, "--suite", "suite.yaml"]).exits(0).stdout
}

#[test]
fn a_case_is_listed_with_its_real_addresses_values_and_requests() {
    let suite = r#"
format: 1
suite: test
procedures:
  store: { takes: [zone], steps: [{ write: { point: setpoint, index: "{{ zone }}", value: -12.5 }, read_back: setpoint }] }
cases:
  - id: stores
    title: A setpoint must be stored.
    clause: Manual 5.2
    with: { most: 3 }
    steps:
      - { for_each: { zone: [1, 2] }, do: store, with: { zone: "{{ zone }}" } }
      - unchanged: [mode, tag]
        because: Nothing else may change.
        steps:
          - write: { point: options.beep, value: on }
          - send: { pdu: "03 0000 0000", unit: 9, split: 3, expect: { one_of: [{ exception: 3 }, { silence: true, warn: slow }] } }
      - { repeat: 2, read: { point: mode, expect: manual, keep: mode } }
      - { if: "{{ mode > 0 }}", poll: { point: gain, until: { min: 1 }, within: 1s } }
      - { with: { next: "{{ mode + 1 }}" }, check: "{{ next <= most }}" }
      - { for_each: { turn: "{{ range(mode) }}" }, wait: 5ms }
    teardown:
      - write: { table: holding, address: "{{ most + 1 }}", value: "{{ mode }}" }
  - { id: elsewhere, requires: [serial], steps: [wait: 1s] }
"#;
    insta::assert_snapshot!(listed_steps(&Folder::new().with("suite.yaml", suite), EVERY));
}

#[test]
fn bench_steps_are_listed_with_their_limits() {
    let steps = r#"
        - capture: { outputs: "output[0]", shortest: 50ms }
        - { drive: { point: "input[1]", level: on }, mark: start }
        - { drive: { point: "input[1]", pulses: 7 }, mark: end }
        - action: { name: set-watchdog, with: { ms: 100 } }
        - provided: { since: start, until: end, max: 2s }
        - measure: { of: first-edge, output: "output[0]", since: start, expect: 100ms, tolerance: pulse }
        - measure: { of: pulses, output: "output[0]", min: 2 }
        - probe: { output: "output[0]", expect: off, within: 1s }
        - power: off
    "#;
    insta::assert_snapshot!(listed_steps(&Folder::new().with_steps(steps), "jetcon-6350"));
}

#[test]
fn listed_steps_cannot_drive_the_terminal() {
    let listed = listed_steps(&Folder::new().with_steps(r#"- skip: "one\e[2J\ntwo""#), EVERY);
    assert_eq!(listed, "test/case\n  skip the case: one\\u{1b}[2J\\ntwo\n");
}

fn suite_schema() -> Value {
    serde_json::from_str(&Folder::new().modrig(&["schema", "suite"]).exits(0).stdout).unwrap()
}

/// Every key that the schema has at any depth, with its own schema.
fn keys_in(schema: &Value) -> Vec<(&String, &Value)> {
    let mut keys: Vec<_> = schema["properties"].as_object().into_iter().flatten().collect();
    match schema {
        Value::Object(parts) => keys.extend(parts.values().flat_map(keys_in)),
        Value::Array(parts) => keys.extend(parts.iter().flat_map(keys_in)),
        _ => {}
    }
    keys
}

#[test]
fn the_schema_describes_every_key() {
    let schema = suite_schema();
    let keys = keys_in(&schema);
    for nested in ["word_order", "request", "truncate", "one_of", "mask", "tolerance", "together", "takes"] {
        assert!(keys.iter().any(|(name, _)| *name == nested), "the schema lacks `{nested}`");
    }
    for (name, key) in keys {
        assert!(key["description"].as_str().is_some_and(|text| text.ends_with('.')), "`{name}` has no description");
    }
}

/// The parser names the keys that it knows when it meets one that is like none of them.
#[rstest]
#[case("read")]
#[case("write")]
#[case("send")]
#[case("pipeline")]
#[case("poll")]
#[case("compare_reads")]
#[case("drive")]
#[case("set")]
#[case("action")]
#[case("capture")]
#[case("measure")]
#[case("provided")]
#[case("probe")]
#[case("ask")]
fn the_schema_and_the_parser_know_the_same_keys(#[case] step: &str) {
    let schema = suite_schema();
    let forms = schema["definitions"]["StepEntry"]["properties"][step]["anyOf"].as_array().unwrap();
    let mut in_schema: Vec<&String> =
        forms.iter().find_map(|form| form["properties"].as_object()).unwrap().keys().collect();
    let run = Folder::new().with_steps(&format!("- {step}: {{ zzzzzz: 1 }}")).run_suite(EVERY, &[]).exits(2);
    let mut in_parser: Vec<&str> = run.stderr.split_once("expected one of: ").unwrap().1.trim().split(", ").collect();
    in_schema.sort();
    in_parser.sort_unstable();
    assert_eq!(in_schema, in_parser);
}
