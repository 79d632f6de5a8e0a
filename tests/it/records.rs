//! Whatever reads a run's folder verifies what it uses of it.

use rstest::rstest;
use sha2::{Digest, Sha256};

use crate::common::{EVERY, Folder, PLAIN, Server};

const FAILING: [&str; 4] = ["--filter", "fc05", "--fault", "fc05-any-value-is-on"];

/// A failed run in `records/A1`, and a copy of its snapshot in `kept.snap`.
fn failed_run() -> Folder {
    let folder = Folder::new();
    folder.run(PLAIN, &[&FAILING[..], &["--serial", "A1", "--out", "records/A1"]].concat()).exits(1);
    let snapshot = folder.read("records/A1/snapshot.snap");
    folder.with("kept.snap", snapshot)
}

fn edited(folder: Folder, name: &str, old: &str, new: &str) -> Folder {
    let text = folder.read(name);
    assert!(text.contains(old));
    folder.with(name, text.replace(old, new))
}

/// Gives a record the hash of its present text.
pub fn resealed(folder: Folder, name: &str) -> Folder {
    let text = folder.read(name);
    let record: serde_json::Value = serde_json::from_str(&text).unwrap();
    let zeros = "0".repeat(64);
    let blank = text.replace(record["sha256"].as_str().unwrap(), &zeros);
    let hash: String = Sha256::digest(&blank).iter().map(|byte| format!("{byte:02x}")).collect();
    folder.with(name, blank.replace(&zeros, &hash))
}

#[rstest]
#[case("verify records/A1", 1)]
#[case("summary records", 3)]
#[case("report records/A1 --markdown", 2)]
#[case("report records/A1/run.json --out made", 2)]
#[case("merge records --out made", 2)]
#[case("diff kept.snap records/A1", 2)]
#[case("diff records/A1/snapshot.snap kept.snap", 2)]
#[case("accept records/A1 --baseline made", 2)]
#[case("run --device PLAIN --baseline records/A1 --out made", 2)]
#[case("run --device PLAIN --rerun-failed records/A1 --out made", 2)]
fn no_command_believes_an_edited_record(#[case] command: &str, #[case] status: i32) {
    let arguments: Vec<&str> = command.split(' ').map(|word| if word == "PLAIN" { PLAIN } else { word }).collect();
    let record = "records/A1/run.json";
    let folder = edited(failed_run(), record, r#""verdict": "fail""#, r#""verdict": "pass""#);
    folder.modrig(&arguments).exits(status).says("run.json has changed");
    let folder = resealed(folder, record);
    folder.modrig(&arguments).exits(status).says("does not follow from its cases");
    assert!(!folder.path("made").exists());
}

#[rstest]
#[case(&["diff", "kept.snap", "records/A1"])]
#[case(&["diff", "records/A1/snapshot.snap", "kept.snap"])]
#[case(&["accept", "records/A1/snapshot.snap", "--baseline", "made"])]
#[case(&["run", "--device", PLAIN, "--baseline", "records/A1"])]
fn the_snapshot_of_a_run_is_held_against_its_record(#[case] arguments: &[&str]) {
    let folder = edited(failed_run(), "records/A1/snapshot.snap", ": fail", ": pass");
    folder.modrig(arguments).exits(2).says("snapshot.snap has changed");
    std::fs::remove_file(folder.path("records/A1/run.json")).unwrap();
    folder.modrig(arguments).exits(2).says("cannot read records/A1/run.json");
}

#[test]
fn a_part_with_another_capture_is_not_merged() {
    let folder = failed_run().with("records/A1/capture.pcapng", "");
    folder.modrig(&["merge", "records", "--out", "made"]).exits(2).says("capture.pcapng has changed");
    assert!(!folder.path("made").exists());
}

#[test]
fn a_command_needs_only_the_files_that_it_uses() {
    let folder = failed_run();
    for name in ["capture.pcapng", "junit.xml", "report.html"] {
        std::fs::remove_file(folder.path("records/A1").join(name)).unwrap();
    }
    folder.modrig(&["report", "records/A1"]).exits(0);
    folder.modrig(&["diff", "kept.snap", "records/A1"]).exits(0);
}

#[test]
fn the_file_that_is_named_is_the_one_that_is_hashed() {
    let folder = failed_run();
    let record = folder.read("records/A1/run.json");
    let folder = folder.with("records/A1/B2.json", record);
    folder.modrig(&["verify", "records/A1/B2.json"]).exits(0);
    let folder = edited(folder, "records/A1/B2.json", r#""serial": "A1""#, r#""serial": "B2""#);
    folder.modrig(&["verify", "records/A1/B2.json"]).exits(1).says("B2.json has changed");
    folder.modrig(&["verify", "records/A1"]).exits(0);
}

const OWN_SUITE: &str = "format: 1\nsuite: own\ncases: [{ id: a, steps: [read: pv] }, { id: b, steps: [read: pv] }]\n";
const OWN_PROFILE: &str = "format: 1
device: { model: Unit }
settings: { limit: [high, low] }
protocol: { functions: [3, 6] }
points: [{ name: pv, table: holding, address: 0, access: rw }]
";
const WAIVING_PLAN: &str = "format: 1
plan: waiving
device: unit.yaml
waivers: [{ case: own/a, reason: Known., expires: 2999-01-01 }]
";

#[rstest]
#[case("", "--allow-writes", "whether writes were allowed: false and true")]
#[case("--allow-writes", "--allow-writes --allow-hazards", "the setting `hazards`")]
#[case("", "--set limit=low", "the setting `set limit`: high and low")]
#[case("--write-budget 5", "--write-budget 6", "the write budget")]
#[case("--strict", "", "whether it was strict")]
#[case("", "--timeout 2s", "the setting `timeout`")]
#[case("--factory-state", "", "the setting `factory-state`")]
#[case("", "--fail-fast", "the setting `fail-fast`")]
#[case("--repeat 2", "--repeat 3", "the setting `repeat`")]
#[case("", "--plan plan.yaml", "the waivers")]
#[case("", "--device other.yaml", "the setting `profile`")]
#[case("", "--suite other/suite.yaml", "the cases of the whole run")]
#[case("", "--target sim", "whether it was simulated")]
#[case("--target sim", "--target sim --fault fc03-zero-quantity-taken", "the simulator's fault")]
fn shards_that_differ_in_what_changes_a_verdict_do_not_merge(#[case] one: &str, #[case] two: &str, #[case] fact: &str) {
    let folder = Folder::new()
        .with("unit.yaml", OWN_PROFILE)
        .with("other.yaml", OWN_PROFILE.replace("access: rw", "access: ro"))
        .with("plan.yaml", WAIVING_PLAN)
        .with("suite.yaml", OWN_SUITE)
        .with("other/suite.yaml", OWN_SUITE.replace("read: pv", "{ read: pv, repeat: 2 }"));
    let server = Server::simulator(&folder, "unit.yaml", "tcp://127.0.0.1:0", &[]);
    let run_shard = |shard: &str, flags: &str, out: &str| {
        let mut arguments = vec!["run", "--shard", shard, "--out", out];
        arguments.extend(flags.split_whitespace());
        for (flag, usual) in [("--device", "unit.yaml"), ("--suite", "suite.yaml"), ("--target", &server.target)] {
            let is_in_the_plan = flag == "--device" && flags.contains("--plan");
            if !flags.contains(flag) && !is_in_the_plan {
                arguments.extend([flag, usual]);
            }
        }
        folder.modrig(&arguments).exits(0);
    };
    run_shard("1/2", one, "first");
    run_shard("2/2", one, "like");
    run_shard("2/2", two, "unlike");
    folder.modrig(&["merge", "first", "unlike", "--out", "whole"]).exits(2).says(&format!("differ in {fact}"));
    folder.modrig(&["merge", "first", "like", "--out", "whole"]).exits(0);
}

#[rstest]
#[case(&["--fault", "fc05-any-value-is-on", "--fail-fast"])]
#[case(&["--fault", "dies-on-long-frame"])]
fn a_run_that_did_not_finish_is_no_baseline(#[case] flags: &[&str]) {
    let folder = Folder::new();
    folder.run(EVERY, flags).exits(1);
    let snapshot = folder.read("modrig-out/snapshot.snap");
    let folder = folder.with("copy.snap", snapshot);
    for new in ["modrig-out", "copy.snap"] {
        folder.modrig(&["accept", new, "--baseline", "made"]).exits(2).says("did not finish");
    }
    assert!(!folder.path("made").exists());
}

#[test]
fn a_case_that_was_skipped_before_is_no_new_failure() {
    let snapshot = |outcome: &str| format!("---\n---\nformat: 1\n[cases]\na/a: pass\na/b: {outcome}\n");
    let folder = Folder::new().with("old", snapshot("skip, no bench")).with("new", snapshot("fail, wrong value"));
    let diff = folder.modrig(&["diff", "old", "new"]).exits(1).says("skip, now fail: wrong value");
    assert!(!diff.stdout.contains("new failure"));
}
