//! Snapshots, their diffs, and accepting a baseline.

use rstest::rstest;
use serde_json::{Value, json};

use crate::common::{EVERY, Folder, PLAIN, Server, assert_current, read_page};

#[rstest]
fn the_bundled_baselines_are_what_the_simulators_give(
    #[values("jetcon-6330", "jetcon-6350", "rkc-com-jl", "chromalox-6050", "conotec-ezin")] device: &str,
) {
    let folder = Folder::new();
    let name = format!("fixtures/baselines/{device}.snap");
    folder.run(device, &[]).exits(0);
    let text = folder.read("modrig-out/snapshot.snap");
    assert_current(&name, text.as_bytes());
    let baseline = format!("{}/{name}", env!("CARGO_MANIFEST_DIR"));
    folder.modrig(&["diff", &baseline, "modrig-out"]).exits(0).says("SAME");
    let read = insta::Snapshot::from_file(baseline.as_ref()).unwrap();
    assert_eq!(read.as_text().unwrap().to_string(), text.split_once("\n---\n").unwrap().1.trim_end());
}

#[test]
fn the_same_firmware_gives_the_same_snapshot_on_another_unit_and_with_live_values() {
    let folder =
        Folder::new().with("other.yaml", std::fs::read_to_string(EVERY).unwrap().replace("0x0102030405060708", "77"));
    let snapshots = [(EVERY, "a"), ("other.yaml", "b")].map(|(device, out)| {
        let server = Server::simulator(&folder, device, "tcp://127.0.0.1:0", &[]);
        folder.run(device, &["--target", &server.target, "--allow-writes", "--out", out]).exits(0);
        folder.read(&format!("{out}/snapshot.snap"))
    });
    assert_eq!(snapshots[0], snapshots[1]);
}

fn changes(folder: &Folder, old: &str, new: &str) -> Vec<(String, String)> {
    let diff: Value = serde_json::from_str(&folder.modrig(&["diff", old, new, "--json"]).stdout).unwrap();
    diff["changes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|change| serde_json::from_value(json!([change["kind"], change["text"]])).unwrap())
        .collect()
}

#[test]
fn one_changed_default_is_one_finding_however_many_cases_read_it() {
    let folder = Folder::new().with_steps("- read: { table: holding, address: 3, expect: 200 }");
    let run =
        |more: &[&str]| folder.run(EVERY, &[&["--suite", "register-map", "--suite", "suite.yaml"], more].concat());
    run(&["--out", "old"]).exits(0);
    let new = run(&["--baseline", "old", "--fault", "wrong-default:setpoint"]).exits(1).says("in 1 way");
    assert_eq!(
        changes(&folder, "old", "modrig-out"),
        [("value".into(), "setpoint[3]: default 20 °C, now 20.1 °C".into())]
    );
    assert_eq!(new.record["baseline"]["changes"][0]["cases"], json!(["register-map/default/setpoint", "test/case"]));
}

#[test]
fn a_difference_alone_exits_1_and_shows_in_junit() {
    let folder = Folder::new();
    let run = |more: &[&str]| folder.run(PLAIN, &[&["--filter", "unspecified"], more].concat());
    run(&["--out", "old"]).exits(0);
    run(&["--baseline", "old"]).exits(0).says("SAME");
    let text = folder.read("old/snapshot.snap").replacen(
        "exception 03 (illegal data value)",
        "exception 02 (illegal data address)",
        1,
    );
    std::fs::write(folder.path("older.snap"), text.replace('\n', "\r\n")).unwrap();
    assert!(run(&["--baseline", "older.snap"]).exits(1).says("exception 02, now 03").with_verdict("fail").is_empty());
    assert!(folder.read("modrig-out/junit.xml").contains("modrig/baseline"));
    run(&["--baseline", "absent"]).exits(2).says("cannot read absent");
}

fn old_and_new() -> Folder {
    let folder = Folder::new();
    let filters =
        |last: &'static str| ["fc03/", "fc05/", "default/setpoint", last].map(|text| ["--filter", text]).concat();
    folder.run(EVERY, &[filters("fc07/"), vec!["--out", "old", "--fault", "fc05-any-value-is-on"]].concat()).exits(1);
    folder.run(EVERY, &[filters("fc17/"), vec!["--out", "new", "--fault", "fc03-bad-value-gets-02"]].concat()).exits(1);
    folder
}

#[test]
fn new_failures_fixes_and_added_and_removed_cases_are_told_apart() {
    insta::assert_snapshot!(old_and_new().modrig(&["diff", "old", "new"]).exits(1).stdout);
}

#[test]
fn a_measurement_counts_by_its_band() {
    let folder = Folder::new();
    folder.run("jetcon-6350", &["--filter", "widths/100-300", "--out", "old"]);
    folder
        .run("jetcon-6350", &["--filter", "widths/100-300", "--baseline", "old", "--fault", "pulses-5-percent-long"])
        .says("high width of output[0]: within the limits (294 ms to 306 ms), now above");
}

#[test]
fn changes_are_accepted_one_by_one_or_all_at_once() {
    let folder = old_and_new();
    let accept = |more: &[&str]| folder.modrig(&[&["accept", "new", "--baseline", "ci/base.snap"], more].concat());
    accept(&["--only", "1"]).exits(2).says("cannot read ci/base.snap");
    folder.modrig(&["accept", "old", "--baseline", "ci/base.snap"]).exits(0).says("a new baseline");
    let all = changes(&folder, "ci/base.snap", "new");
    accept(&["--only", "no such"]).exits(2);
    accept(&["--only", "1", "--only", "fc17"]).exits(0).says("2 changes accepted");
    assert_eq!(changes(&folder, "ci/base.snap", "new"), all[1..all.len() - 1]);
    accept(&[]).exits(0).says("and 0 left");
    assert_eq!(folder.read("ci/base.snap"), folder.read("new/snapshot.snap"));
    folder.modrig(&["accept", "new", "--baseline", "old"]).exits(2).says("part of a run's record");
    folder.run(PLAIN, &["--shard", "1/2"]);
    folder.modrig(&["accept", "modrig-out", "--baseline", "x.snap"]).exits(2).says("not of a whole run");
}

#[rstest]
#[case("a/b: skip, why", "judged no case")]
#[case("a/b: pass\n<<<<<<< HEAD", "bad.snap:9:1")]
#[case("a/b: pass\na/b: fail", "does not fit")]
#[case("a/b: pass\n[values]\nx[0 to 4000000000] = 1", "does not fit")]
fn a_snapshot_that_cannot_be_trusted_is_an_error(#[case] cases: &str, #[case] message: &str) {
    let folder =
        Folder::new().with("bad.snap", format!("---\nsource: modrig\n---\nformat: 1\ndevice: x\n\n[cases]\n{cases}\n"));
    folder.modrig(&["diff", "bad.snap", "bad.snap"]).exits(2).says(message);
}

#[rstest]
#[case("pass", "inconclusive", 3)]
#[case("inconclusive", "pass", 0)]
#[case("inconclusive", "fail", 1)]
#[case("pass", "skip", 1)]
#[case("skip", "skip", 0)]
fn a_case_that_the_bench_left_open_is_no_change_and_no_success(
    #[case] was: &str,
    #[case] now: &str,
    #[case] status: i32,
) {
    let snapshot = |version: u8, verdict: &str| {
        format!("---\n---\nformat: 1\n[firmware]\nversion = {version}\n[cases]\na/a: pass\na/b: {verdict}\n")
    };
    Folder::new()
        .with("old", snapshot(1, was))
        .with("new", snapshot(2, now))
        .modrig(&["diff", "old", "new"])
        .exits(status)
        .says("version: 1, now 2");
}

#[cfg(unix)]
#[test]
fn the_ci_recipes_pass_good_firmware_and_catch_bad() {
    use std::os::unix::fs::PermissionsExt;
    let page = read_page("guide/firmware-ci.md");
    // A block is known by the end of its label, or by the comment that it starts with.
    let block = |name: &str| {
        page.split_once(&format!(
            "{name}
"
        ))
        .unwrap()
        .1
        .split_once("```")
        .unwrap()
        .0
    };
    let commands = |name: &str| -> Vec<&str> {
        block(name).lines().filter_map(|line| line.find(" modrig ").map(|start| line[start..].trim())).collect()
    };
    let github = commands(".github/workflows/modbus.yml");
    let gitlab = commands(".gitlab-ci.yml");
    assert_eq!((github.len(), &github[..gitlab.len()]), (4, &gitlab[..]));
    for name in [".github/workflows/modbus.yml", ".gitlab-ci.yml"] {
        assert!(serde_saphyr::from_str::<Value>(block(name)).unwrap().is_object());
    }
    let profile = std::fs::read_to_string(PLAIN).unwrap() + block("append=ci/device.yaml");
    // Flashing puts the simulator that the image names on the line.
    let folder = Folder::new()
        .with("ci/device.yaml", profile)
        .with("ci/bench.yaml", block("ci/bench.yaml").replace("tcp://HOST", "rtu://line?baud=115200"))
        .with("ci/flash.yaml", block("ci/flash.yaml"))
        .with("ci/flash.sh", "#!/bin/sh\nln -sf \"$(cat \"$1\")\" ../line\n");
    std::fs::set_permissions(folder.path("ci/flash.sh"), std::fs::Permissions::from_mode(0o755)).unwrap();
    let _good = Server::simulator(&folder, PLAIN, "pty://good", &[]);
    let _bad = Server::simulator(&folder, PLAIN, "pty://bad", &["--fault", "fc03-bad-value-gets-02"]);
    std::os::unix::fs::symlink("good", folder.path("line")).unwrap();
    std::fs::create_dir(folder.path("build")).unwrap();
    let shell = |line: &str| {
        // The bundled suites take a minute on a line, and a few cases show as much.
        let line = line.replace("--out modrig-out", "--filter fc03/ --out modrig-out").replacen(
            "modrig",
            env!("CARGO_BIN_EXE_modrig"),
            1,
        );
        let mut command = std::process::Command::new("sh");
        command
            .args(["-c", &line])
            .current_dir(folder.path(""))
            .env("MODRIG_STATE_DIR", folder.path("state"))
            .env("GITHUB_STEP_SUMMARY", "summary.md");
        folder.outcome(command.output().unwrap())
    };
    let job = |image: &str| {
        std::fs::write(folder.path("build/firmware.bin"), image).unwrap();
        github.iter().map(|line| shell(line).status).collect::<Vec<_>>()
    };
    assert_eq!(job("good")[..3], [0, 0, 2]);
    let (_, first_baseline) = page.split_once("## Make the first baseline").unwrap();
    for line in first_baseline.lines().filter_map(|line| line.strip_prefix("$ ")) {
        shell(line).exits(0);
    }
    assert_eq!((job("good"), job("bad")), (vec![0; 4], vec![0, 0, 1, 0]));
    assert!(
        folder.read("summary.md").contains("quantity 0: exception 03, now 02")
            && folder.read("modrig-out/junit.xml").contains("<failure")
    );
}
