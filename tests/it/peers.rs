//! modrig against other people's Modbus programs. `tests/peers/run` installs them and runs these.

use std::process::Command;

use rstest::rstest;

use crate::common::peers::{PEERS, libmodbus, output_of, python};
use crate::common::*;

fn pymodbus(kind: &str) -> Server {
    let mut command = python();
    command.args([&format!("{PEERS}/pymodbus_server.py"), kind]);
    Server::start(command)
}

/// Each finding has been checked against its clause; docs/peers.md gives the reasons.
fn findings(run: &Outcome) -> String {
    let mut lines = Vec::new();
    for case in run.cases().iter().filter(|case| case["verdict"] != "pass" && case["verdict"] != "skip") {
        let causes: Vec<&str> =
            case["findings"].as_array().unwrap().iter().map(|finding| text(&finding["cause"])).collect();
        lines.push(format!("{} {}: {}", text(&case["verdict"]), text(&case["id"]), causes.join("; ")));
    }
    assert!(run.with_verdict("pass").len() > 150 && run.record["not_restored"][0].is_null(), "{}", run.stdout);
    lines.join("\n")
}

#[rstest]
#[ignore = "needs libmodbus"]
fn libmodbus_has_its_known_findings(#[values("tcp", "rtu")] kind: &str) {
    let folder = Folder::new();
    let server = libmodbus(&folder, &[kind]);
    let run = folder.run(PLAIN, &["--target", &server.target, "--allow-writes"]).exits(1);
    insta::assert_snapshot!(format!("libmodbus-{kind}"), findings(&run));
}

#[rstest]
#[ignore = "needs pymodbus"]
fn pymodbus_has_its_known_findings(#[values("tcp", "rtu", "ascii")] kind: &str) {
    let server = pymodbus(kind);
    let profile = format!("{PEERS}/plain-200-pymodbus.yaml");
    let run = Folder::new().run(&profile, &["--target", &server.target, "--allow-writes"]).exits(1);
    insta::assert_snapshot!(format!("pymodbus-{kind}"), findings(&run));
}

#[test]
#[ignore = "needs pymodbus"]
fn pymodbus_serves_rtu_frames_over_tcp() {
    let server = pymodbus("rtu+tcp");
    let folder = Folder::new().with("suite.yaml", SMOKE);
    assert_eq!(
        folder.run_suite(PLAIN, &["--target", &server.target, "--allow-writes"]).exits(0).verdicts(),
        ["pass", "pass"]
    );
}

#[rstest]
#[ignore = "needs libmodbus and tshark"]
fn the_smoke_suite_passes_on_libmodbus_and_a_wrong_value_cites_true_packets(#[values("tcp", "rtu")] kind: &str) {
    let folder = Folder::new().with("suite.yaml", SMOKE);
    let server = libmodbus(&folder, &[kind]);
    let arguments = ["--target", &server.target, "--allow-writes"];
    assert_eq!(folder.run_suite(PLAIN, &arguments).exits(0).verdicts(), ["pass", "pass"]);

    let folder = folder.with("suite.yaml", SMOKE.replace("expect: [0x1234, 7]", "expect: [0x1234, 8]"));
    let run = folder.run_suite(PLAIN, &arguments).exits(1);
    let finding = &run.case("smoke/write-then-read")["findings"][0];
    let [request, reply] = ["sent", "got"].map(|side| finding[side]["packet"].as_u64().unwrap());
    assert!(
        [format!("packet {request}"), format!("packet {reply}"), "at suite.yaml:8".to_owned()]
            .iter()
            .all(|part| run.stdout.contains(part))
    );
    let packets =
        dissect(&folder, &["frame.comment", "modbus.func_code", "modbus.reference_num", "modbus.regval_uint16"]);
    assert_eq!(packets[request as usize - 1], ["smoke/write-then-read", "3", "16", ""]);
    assert_eq!(packets[reply as usize - 1], ["smoke/write-then-read", "3", "", "4660,7"]);
}

/// Some fields of each packet, as tshark decodes them with no preferences set.
fn dissect(folder: &Folder, fields: &[&str]) -> Vec<Vec<String>> {
    let mut command = Command::new("tshark");
    command.arg("-r").arg(folder.path("modrig-out/capture.pcapng")).args(["-T", "fields"]).env("HOME", folder.path(""));
    let lines = output_of(command.args(fields.iter().flat_map(|field| ["-e", field])));
    lines.lines().map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}

#[rstest]
#[ignore = "needs tshark"]
fn tshark_decodes_every_function_of_a_capture(#[values("sim+tcp", "sim+rtu", "sim+ascii")] target: &str) {
    let folder = Folder::new();
    let run =
        folder.run(PLAIN, &["--target", target, "--filter", "least-quantity", "--filter", "/bad-address"]).exits(0);
    let packets =
        dissect(&folder, &["frame.comment", "modbus.func_code", "_ws.malformed", "tcp.analysis.flags", "_ws.col.Info"]);
    assert!(packets.iter().all(|packet| packet[2].is_empty() && packet[3].is_empty()), "{packets:?}");
    for function in ["1", "2", "3", "4", "5", "6", "15", "16", "22", "23"] {
        for side in ["Query", "Response"] {
            assert!(
                packets.iter().any(|packet| packet[1] == function && packet[4].contains(side)),
                "{side} {function}"
            );
        }
    }
    for case in run.cases() {
        let mut numbers = case["frames"].as_array().unwrap().iter().map(|number| number.as_u64().unwrap() as usize);
        assert!(numbers.all(|number| packets[number - 1][0].starts_with(text(&case["id"]))), "{case}");
    }
}

#[rstest]
#[ignore = "needs mbpoll"]
fn mbpoll_reads_and_writes_the_simulator(#[values("tcp://127.0.0.1:0", "pty://line")] listen: &str
) {
    let folder = Folder::new();
    let server = Server::simulator(&folder, EVERY, listen, &[]);
    let line = folder.path("line");
    let port = server.port();
    let link = if listen.starts_with("tcp") {
        ["-m", "tcp", "-p", port, "127.0.0.1"]
    } else {
        ["-m", "rtu", "-P", "none", line.to_str().unwrap()]
    };
    let mbpoll = |options: &[&str], values: &[&str]| {
        let output = output_of(
            Command::new("mbpoll").args(["-a", "17", "-0", "-1", "-o", "10"]).args(options).args(link).args(values),
        );
        output
            .lines()
            .filter_map(|line| line.strip_prefix('[')?.split_whitespace().nth(1).map(str::to_owned))
            .collect::<Vec<_>>()
    };
    mbpoll(&["-t", "4", "-r", "26"], &["4660", "7"]);
    mbpoll(&["-t", "0", "-r", "2"], &["1"]);
    assert_eq!(mbpoll(&["-t", "4", "-r", "26", "-c", "2"], &[]), ["4660", "7"]);
    assert_eq!(mbpoll(&["-t", "0", "-r", "1", "-c", "3"], &[]), ["0", "1", "0"]);
    assert_eq!(mbpoll(&["-t", "4:float", "-B", "-r", "10"], &[]), ["1.25"]);
    assert_eq!(mbpoll(&["-t", "4:int", "-r", "8"], &[]), ["-70000"]);
}

#[rstest]
#[ignore = "needs sigrok-cli"]
fn sigroks_own_output_is_measured_at_any_sample_rate(#[values(1000, 40_000, 200_000, 1_000_000)] rate: u32) {
    let bits =
        output_of(Command::new("sigrok-cli").args(["-d", "demo", "-C", "D0,D1", "--samples", "64", "-O", "bits"]));
    let pattern: String =
        bits.lines().filter_map(|line| line.strip_prefix("D1:")).collect::<String>().replace(' ', "").repeat(2);
    let longest = pattern.split('0').map(str::len).max().unwrap() as f64 / f64::from(rate);

    let bench = format!(
        "instruments: {{ it: {{ driver: sigrok, device: demo, samplerate: {rate}, timeout: 60s }} }}\nwiring: {{ output: {{ instrument: it, channel: D0 }} }}"
    );
    let steps = "- capture: { outputs: output, shortest: 50ms }\n- wait: 200ms\n- measure: { of: high-width, output: 'output[1]', max: 1s }";
    let lab = Lab::start("jetcon-6350", &[]).with_steps(steps).with_bench(&bench);
    let run = until_conclusive(|| lab.run("jetcon-6350", "own.yaml", &["--suite", "suite.yaml"])).exits(0);
    assert_eq!(run.verdicts(), ["pass"]);
    let measurement = &run.cases()[0]["measurements"][0];
    let is = |key: &str, due: f64| (measurement[key].as_f64().unwrap() - due).abs() < 1e-9;
    assert!(is("value", longest) && is("uncertainty", 1.0 / f64::from(rate)), "{measurement} {longest}");
    assert!(text(&measurement["method"]).starts_with("samples "), "{}", run.stdout);
}
