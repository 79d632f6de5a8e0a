//! What users stored with format 1 opens, and means the same.

use crate::common::*;

const STORED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/format-1");

/// A folder with copies, since some commands change what they are given.
fn stored() -> Folder {
    let folder = Folder::new();
    for inner in ["", "run"] {
        std::fs::create_dir_all(folder.path(inner)).unwrap();
        let entries = std::fs::read_dir(format!("{STORED}/{inner}")).unwrap().map(Result::unwrap);
        for entry in entries.filter(|entry| entry.path().is_file()) {
            std::fs::copy(entry.path(), folder.path(inner).join(entry.file_name())).unwrap();
        }
    }
    folder
}

#[test]
fn the_plan_with_its_profile_and_suite_gives_the_stored_verdicts_and_snapshot() {
    let folder = stored();
    let run = folder.modrig(&["run", "--plan", "plan.yaml", "--baseline", "run/snapshot.snap"]).exits(1);
    assert_eq!(run.verdicts(), ["pass", "pass", "pass", "pass", "pass", "fail", "warn", "skip"]);
    assert_eq!(run.record["baseline"]["changes"], serde_json::json!([]));
    folder.modrig(&["diff", "run", "modrig-out"]).exits(0);
}

#[test]
fn the_snapshot_still_shows_a_change() {
    let folder = stored();
    let changed = folder.read("profile.yaml").replace("default: OVEN", "default: KILN");
    let folder = folder.with("profile.yaml", changed);
    folder.modrig(&["run", "--plan", "plan.yaml"]).exits(1);
    folder.modrig(&["diff", "run", "modrig-out"]).exits(1).says("OVEN").says("KILN");
}

#[test]
fn the_profile_passes_the_generic_suites_and_the_bench_is_wired() {
    let folder = stored();
    folder.run("profile.yaml", &[]).exits(0);
    folder.modrig(&["check", "--device", "profile.yaml", "bench.yaml"]).exits(0).says("7 things wired");
}

#[test]
fn the_record_is_verified_reported_and_counted() {
    let folder = stored();
    folder.modrig(&["verify", "run"]).exits(0);
    folder.modrig(&["report", "run", "--out", "again.html"]).exits(0);
    let report = folder.read("again.html");
    assert!(["OV-20001", "wrong value in version", "Acme test floor"].iter().all(|text| report.contains(text)));
    folder.modrig(&["summary", "run"]).exits(0).says("wrong value in version");
}

#[test]
fn the_journal_puts_a_value_back_and_runs_its_teardown() {
    let folder = stored().with_steps(
        r#"- read: { point: gain, expect: 1.5 }
        - send: { pdu: "14 07 06 0001 0002 0001", expect: { reply: "14 04 03 06 1234" } }"#,
    );
    let server = Server::simulator(&folder, "profile.yaml", "tcp://127.0.0.1:0", &[]);
    let target = ["--target", server.target.as_str()];
    folder.modrig(&[&["write", "--device", "profile.yaml", "gain=9"], &target[..]].concat()).exits(0);
    folder
        .modrig(&[&["restore", "--journal", "killed.journal"], &target[..]].concat())
        .exits(0)
        .says("1 value put back");
    folder.run_suite("profile.yaml", &target).exits(0);
}
