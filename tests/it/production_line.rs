//! Plans, the station, many units at once, shards and burn-in.

use modrig::Simulation;
use rstest::rstest;
use serde_json::{Value, json};

use crate::common::relay::Relay;
use crate::common::{EVERY, Folder, PLAIN, SMOKE, Server, text};

const FAULT: &str = "fc05-any-value-is-on";
const FAILING: &str = "protocol/fc05/bad-value";

fn with_plan(more: &str) -> Folder {
    let plan = format!("format: 1\nplan: Test\ndevice: plain.yaml\nsuites: [protocol]\nonly: [fc05]\n{more}");
    Folder::new().with("line/plan.yaml", plan).with("line/plain.yaml", std::fs::read(PLAIN).unwrap())
}

fn ids_with<'a>(record: &'a Value, verdict: &str) -> Vec<&'a str> {
    record["cases"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|case| case["verdict"] == verdict)
        .map(|case| text(&case["id"]))
        .collect()
}

#[rstest]
#[case::covers("protocol/fc05", "expires: 2999-01-01, finding: must refuse", 0, "Waived until 2999-01-01: known")]
#[case::expired(FAILING, "expires: 2020-01-01", 1, "expired after 2020-01-01")]
#[case::other_finding(FAILING, "expires: 2999-01-01, finding: CRC", 1, "FAIL protocol/fc05")]
#[case::only_whole_parts("protocol/fc0", "expires: 2999-01-01", 1, "names no case of this run")]
fn a_waiver_makes_its_own_failure_a_warning_for_a_time(
    #[case] case: &str,
    #[case] rest: &str,
    #[case] status: i32,
    #[case] says: &str,
) {
    let folder = with_plan(&format!("waivers: [{{ case: {case}, reason: known, {rest} }}]"));
    let run = folder.modrig(&["run", "--plan", "line/plan.yaml", "--fault", FAULT]).exits(status).says(says);
    assert_eq!(run.record["waivers"][0]["waived"][0].is_string(), status == 0);
}

#[test]
fn a_waived_case_that_passes_is_reported() {
    let folder = with_plan(&format!("waivers: [{{ case: {FAILING}, reason: known, expires: 2999-01-01 }}]"));
    let run = folder
        .modrig(&["run", "--plan", "line/plan.yaml", "--target", "sim"])
        .exits(0)
        .says("is not needed for what now passes");
    assert!(text(&run.record["waivers"][0]["passing"][0]).starts_with(FAILING));
}

#[test]
fn no_waiver_passes_a_unit_that_stopped_answering() {
    let folder = Folder::new().with("plan.yaml", format!("format: 1\nplan: T\ndevice: {PLAIN}\nsuites: [protocol]\nwaivers: [{{ case: protocol, finding: answering, reason: all, expires: 2999-01-01 }}]"));
    folder.modrig(&["run", "--plan", "plan.yaml", "--fault", "dies-on-short-pdu"]).exits(1).says("stopped answering");
}

#[test]
fn a_strict_run_refuses_warnings_and_skips() {
    let folder = with_plan(&format!(
        "target: sim\nwaivers: [{{ case: {FAILING}, reason: known, expires: 2999-01-01 }}]\nstrict: true\nexcept: [{}]",
        "device-failure"
    ));
    folder.modrig(&["run", "--plan", "line/plan.yaml"]).exits(0);
    folder.modrig(&["run", "--plan", "line/plan.yaml", "--fault", FAULT]).exits(1).says("REFUSED");
    assert!(folder.read("modrig-out/junit.xml").contains("modrig/strict"));
    let device = Simulation::start(PLAIN, "tcp://127.0.0.1:0", None).unwrap();
    folder.run(PLAIN, &["--target", device.target(), "--suite", "register-map"]).exits(0);
    folder.run(PLAIN, &["--target", device.target(), "--suite", "register-map", "--strict"]).exits(3).says("REFUSED");
}

#[test]
fn a_plans_tolerance_takes_the_place_of_the_profiles() {
    let plan = |limits: &str| {
        format!(
            "format: 1\nplan: T\ndevice: jetcon-6350\ntarget: sim\nsuites: [pulse-timing]\nonly: [widths/100-300]\n{limits}"
        )
    };
    let folder = Folder::new()
        .with("usual.yaml", plan(""))
        .with("wide.yaml", plan("limits: { tolerances: { pulse: { percent: 8 } } }"));
    folder.modrig(&["run", "--plan", "usual.yaml", "--fault", "pulses-5-percent-long"]).exits(1);
    let run = folder.modrig(&["run", "--plan", "wide.yaml", "--fault", "pulses-5-percent-long"]).exits(0);
    assert!(text(&run.cases()[0]["measurements"][0]["tolerance"]).contains("8%"));
}

#[rstest]
#[case("waivers: [{ case: a, reason: b }]", "`expires` is missing")]
#[case("waivers: [{ case: a, reason: ' ', expires: 2030-01-01 }]", "this is empty")]
#[case("waivers: [{ case: a, reason: b, expires: 31.12.2030 }]", "not a date")]
#[case("limits: { tolerances: { pluse: { percent: 1 } } }", "no tolerance `pluse`")]
#[case("limits: { timeout: 5 }", "plan.yaml:6")]
#[case("target: sim\nbench: b.yaml", "names its own target")]
#[case("units: [{ name: a }]", "needs one place")]
#[case("units: [{ target: 'tcp://localhost:1' }, { target: 'tcp://127.0.0.1:1' }]", "the same unit")]
#[case("waiver: []", "did you mean `waivers`")]
fn a_mistake_in_a_plan_is_named(#[case] more: &str, #[case] message: &str) {
    with_plan(more).modrig(&["check", "line/plan.yaml"]).exits(2).says(message);
}

#[test]
fn a_plan_that_names_cases_which_do_not_exist_is_refused() {
    let folder =
        Folder::new().with("plan.yaml", "format: 1\nplan: T\ndevice: jetcon-6350\ntarget: sim\nonly: [fc03, fc99]");
    folder.modrig(&["run", "--plan", "plan.yaml"]).exits(2).says("no case has `fc99`");
}

#[test]
fn the_bundled_plan_passes_a_sound_jetcon_and_fails_a_faulty_one() {
    let station = |more: &[&str]| {
        Folder::new().modrig_with_input(&[&["station", "--plan", "jetcon-6350"], more].concat(), "A1\n")
    };
    station(&["--target", "sim"]).exits(0).says("PASS A1 (simulated)");
    station(&["--target", "sim", "--fault", "pulses-5-percent-long"]).exits(1).says("FAIL A1");
    station(&[]).exits(2).says("must be told where its units are");
}

#[test]
fn the_station_keeps_each_test_under_its_serial_number_with_its_provenance() {
    let folder = Folder::new().with("suite.yaml", format!("\u{FEFF}{SMOKE}").replace("0x10", "30"));
    let device = Server::simulator(&folder, EVERY, "tcp://127.0.0.1:0", &[]);
    let arguments = [
        "station",
        "--device",
        EVERY,
        "--suite",
        "suite.yaml",
        "--target",
        &device.target,
        "--allow-writes",
        "--operator",
        "shift 2",
        "--station",
        "bay 4",
        "--out",
        "a/records",
    ];
    let run = folder.modrig_with_input(&arguments, "\u{2}SN-1\r\n\n../../escape\n/tmp/x\n..\nSN-1\n").exits(3);
    // It is one device, so it passes under its first label alone.
    assert_eq!((run.stdout.matches("\nPASS SN-1").count(), run.stdout.matches("\nNOT JUDGED ").count()), (2, 3));
    assert_eq!(folder.list("a"), ["records"]);
    assert_eq!(folder.list("a/records"), ["%2E%2E", "%2E.%2F..%2Fescape", "%2Ftmp%2Fx", "SN-1"]);
    let tests = folder.list("a/records/SN-1");
    assert_eq!(tests.len(), 2);
    let record = folder.record(format!("a/records/SN-1/{}", tests[0]));
    let fields = ["result", "serial", "operator", "station", "identity"].map(|field| record[field].clone());
    assert_eq!(json!(fields), json!(["pass", "SN-1", "shift 2", "bay 4", { "serial_number": "72623859790382856" }]));
    assert_eq!(
        (text(&record["firmware"]["revision"]), text(&record["firmware"]["hardware_version"])),
        ("V2.11", "515")
    );
    let hash: String = <sha2::Sha256 as sha2::Digest>::digest(folder.read("suite.yaml"))
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    assert_eq!((text(&record["files"]["suite.yaml"]), record["files"].as_object().unwrap().len()), (hash.as_str(), 2));
}

#[test]
fn the_station_tests_no_unit_while_a_journal_waits() {
    let folder = Folder::new().with("suite.yaml", SMOKE);
    let device = Server::simulator(&folder, PLAIN, "tcp://127.0.0.1:0", &[]);
    let folder = folder.with(&format!("state/{}-unit-1.journal", device.target[6..].replace(':', "@")), "damaged");
    let arguments = ["station", "--device", PLAIN, "--suite", "suite.yaml", "--target", &device.target];
    folder.modrig_with_input(&arguments, "A\nrestore\n").exits(2).says("a journal is waiting");
    assert_eq!(folder.list("modrig-records"), [""; 0]);
    folder.modrig_with_input(&arguments, "discard\nB\n").exits(0).says("PASS B");
}

#[test]
fn the_summary_gives_yield_failures_spread_and_a_safe_spreadsheet() {
    let folder = Folder::new();
    let test = |serials: &str, more: &[&str]| {
        let arguments = [
            "station",
            "--device",
            "jetcon-6350",
            "--filter",
            "widths/100-300",
            "--target",
            "sim",
            "--operator",
            "@op",
        ];
        folder.modrig_with_input(&[&arguments[..], more].concat(), serials)
    };
    test("A\n=1+1\nB;=2\n", &[]).exits(0);
    test("C\nA\n", &["--fault", "pulses-5-percent-long"]).exits(1);
    test("C\n", &[]).exits(0);
    let run = folder.modrig(&["summary", "modrig-records", "--csv", "units.csv"]).exits(0);
    insta::assert_snapshot!(run.stdout);
    let sheet = folder.read("units.csv");
    let rows: Vec<csv::StringRecord> =
        csv::Reader::from_reader(sheet.as_bytes()).records().map(Result::unwrap).collect();
    let mut cells: Vec<[&str; 4]> = rows.iter().map(|row| [0, 1, 3, 7].map(|column| &row[column])).collect();
    cells.sort_unstable();
    let expected = [
        ["'=1+1", "1", "PASS"],
        ["A", "1", "PASS"],
        ["A", "2", "FAIL"],
        ["B;=2", "1", "PASS"],
        ["C", "1", "FAIL"],
        ["C", "2", "PASS"],
    ];
    assert_eq!(cells, expected.map(|[serial, attempt, result]| [serial, attempt, result, "'@op"]));
    assert!(sheet.starts_with('\u{FEFF}') && sheet.contains("\"B;=2\""));
    folder
        .with("modrig-records/x/run.json", "{")
        .modrig(&["summary", "modrig-records"])
        .exits(3)
        .says("leave out a record");
}

#[test]
fn of_fifty_units_at_once_exactly_the_faulty_one_fails() {
    let devices: Vec<Simulation> = (0..50)
        .map(|index| Simulation::start(PLAIN, "tcp://127.0.0.1:0", (index == 31).then_some(FAULT)).unwrap())
        .collect();
    // No unit is answered before all have asked, which they could not do in turn.
    let relays: Vec<Relay> = devices.iter().map(|device| Relay::to(device.target())).collect();
    let all_there = std::sync::Arc::new(std::sync::Barrier::new(50));
    for relay in &relays {
        let mut barrier = Some(all_there.clone());
        relay.on_request(move |_| {
            if let Some(barrier) = barrier.take() {
                barrier.wait();
            }
        });
    }
    let units: Vec<Value> = relays
        .iter()
        .enumerate()
        .map(|(index, relay)| json!({ "name": format!("slot-{index}"), "target": relay.target }))
        .collect();
    let folder = with_plan(&format!("units: {}\nlimits: {{ timeout: 20s }}", json!(units)));
    folder
        .modrig(&["run", "--plan", "line/plan.yaml", "--allow-writes"])
        .exits(1)
        .says("50 units: 49 PASS, 1 FAIL")
        .says("FAIL slot-31");
    for (index, relay) in relays.iter().enumerate() {
        let record = folder.record(format!("modrig-out/slot-{index}"));
        assert_eq!(
            (text(&record["result"]), text(&record["target"])),
            (if index == 31 { "fail" } else { "pass" }, relay.target.as_str())
        );
    }
}

#[cfg(unix)]
#[test]
fn units_on_one_line_take_turns_and_a_dead_one_stops_no_other() {
    let folder = Folder::new().with("suite.yaml", SMOKE).with(
        "device.yaml",
        std::fs::read_to_string(PLAIN).unwrap().replace("protocol:", "protocol:\n  restart_time: 100ms"),
    );
    let _device = Server::simulator(&folder, PLAIN, "pty://line", &["--unit", "2"]);
    let flags = [
        "--target",
        "rtu://line",
        "--unit",
        "1,2",
        "--serial",
        "dead",
        "--serial",
        "alive",
        "--allow-writes",
        "--timeout",
        "300ms",
        "--suite",
        "protocol",
        "--filter",
        "fc06",
        "--filter",
        "smoke",
    ];
    folder.run_suite("device.yaml", &flags).exits(3).says("1 PASS, 1 NOT JUDGED").says("unit 1 has not answered");
    let record = folder.record("modrig-out/alive");
    assert!(ids_with(&record, "pass").starts_with(&["smoke/write-then-read", "smoke/zero-quantity"]));
    assert!(record.to_string().contains("other units share the line"));
}

#[test]
fn shards_merge_into_the_record_of_the_whole_run() {
    let folder = Folder::new();
    let run = |more: &[&str]| folder.run(PLAIN, &[&["--fault", FAULT], more].concat());
    let whole = run(&[]).exits(1);
    for shard in 1..=3 {
        run(&["--shard", &format!("{shard}/3"), "--out", &format!("parts/{shard}")]);
    }
    folder.modrig(&["merge", "parts/1", "parts/3", "--out", "merged"]).exits(2).says("shard 2/3 is missing");
    folder.modrig(&["merge", "parts", "parts/1", "--out", "merged"]).exits(2).says("and so has another part");
    folder.modrig(&["merge", "parts", "modrig-out", "--out", "merged"]).exits(2).says("differ in the number of shards");
    folder.modrig(&["merge", "parts", "--out", "merged"]).exits(1);
    let merged = folder.record("merged");
    let outline = |record: &Value| -> Vec<Value> {
        record["cases"].as_array().unwrap().iter().map(|case| json!([case["id"], case["verdict"]])).collect()
    };
    assert_eq!((outline(&merged), &merged["values"]), (outline(&whole.record), &whole.record["values"]));
    cites_its_capture(&folder, "merged");
}

/// Each finding's request is the packet that it says, also in its message.
fn cites_its_capture(folder: &Folder, out: &str) {
    let mut reader =
        pcap_file::pcapng::PcapNgReader::new(std::fs::File::open(folder.path(out).join("capture.pcapng")).unwrap())
            .unwrap();
    let mut packets = Vec::new();
    while let Some(block) = reader.next_block() {
        packets.extend(
            block
                .unwrap()
                .0
                .into_enhanced_packet()
                .map(|packet| packet.data[54..].iter().map(|byte| format!("{byte:02X}")).collect::<String>()),
        );
    }
    let record = folder.record(out);
    assert_eq!(record["packets"], packets.len());
    let blaming: Vec<&Value> =
        record["cases"].as_array().unwrap().iter().filter(|case| case["request"].is_string()).collect();
    assert!(!blaming.is_empty());
    for case in blaming {
        let number = case["findings"][0]["sent"]["packet"].as_u64().unwrap();
        assert_eq!(packets[number as usize - 1], text(&case["request"]).to_uppercase());
        assert!(text(&case["message"]).contains(&format!("(packet {number})")));
    }
}

#[test]
fn a_burn_in_reports_the_flaky_case_and_keeps_only_the_captures_that_it_cites() {
    let cases = "- { id: steady, steps: [read: { table: holding, address: 0 }] }\n- { id: shaky, steps: [read: { table: holding, address: 9, expect: 0 }] }";
    let folder = Folder::new().with("suite.yaml", format!("format: 1\nsuite: t\ncases:\n{cases}"));
    let device = Simulation::start(PLAIN, "tcp://127.0.0.1:0", None).unwrap();
    let relay = Relay::to(device.target());
    let target = device.target().to_owned();
    let mut count = 0;
    relay.on_request(move |_| {
        count += 1;
        crate::common::relay::ask(
            &target,
            1,
            &[crate::common::relay::read(6, 9, u16::from(count == 14 || count == 30))],
        );
    });
    let run = folder
        .run_suite(PLAIN, &["--target", &relay.target, "--repeat", "20"])
        .exits(1)
        .says("FLAKY t/shaky: 18 pass, 2 fail")
        .says("Response times: median");
    assert_eq!(
        (&run.case("t/steady")["rounds"], &run.case("t/steady")["flaky"]),
        (&json!({ "pass": 20 }), &Value::Null)
    );
    assert_eq!(
        json!([run.record["rounds"], run.record["requests"], run.record["response_times"]["count"]]),
        json!([20, 40, 40])
    );
    assert!(run.record["packets"].as_u64() < Some(20));
    cites_its_capture(&folder, "modrig-out");
}

#[test]
fn a_duration_ends_with_the_round_that_passes_it() {
    let folder = Folder::new().with_steps("- read: { table: holding, address: 0 }\n- wait: 7min");
    assert_eq!(folder.run_suite(PLAIN, &["--duration", "1h"]).exits(0).record["rounds"], 9);
    assert_eq!(folder.run_suite(PLAIN, &["--duration", "1h", "--repeat", "4"]).exits(0).record["rounds"], 4);
}

#[test]
fn fail_fast_skips_the_rest_and_a_rerun_takes_only_what_failed_and_erases_nothing() {
    let folder = Folder::new();
    let first =
        folder.run(PLAIN, &["--fault", FAULT, "--fail-fast", "--repeat", "9"]).exits(1).says("an earlier case failed");
    assert_eq!((ids_with(&first.record, "fail").len(), &first.record["rounds"]), (1, &json!(1)));
    let whole = folder.run(PLAIN, &["--fault", FAULT]).exits(1);
    let after = folder.run(PLAIN, &["--rerun-failed", "modrig-out"]).exits(0);
    assert_eq!(after.record, whole.record);
    assert_eq!(ids_with(&folder.record("modrig-out/rerun-1"), "pass"), ids_with(&whole.record, "fail"));
    folder
        .run(PLAIN, &["--rerun-failed", "modrig-out", "--suite", "register-map"])
        .exits(2)
        .says("is not a case of this run");
    folder.run(PLAIN, &["--rerun-failed", "modrig-out/rerun-1"]).exits(2).says("no case failed");
}

#[test]
fn shards_of_different_selections_do_not_merge() {
    let folder = Folder::new();
    folder.run(PLAIN, &["--filter", "fc03", "--shard", "1/2", "--out", "parts/1"]).exits(0);
    folder.run(PLAIN, &["--filter", "fc04", "--shard", "2/2", "--out", "parts/2"]).exits(0);
    folder.modrig(&["merge", "parts", "--out", "whole"]).exits(2).says("differ in the cases of the whole run");
}
