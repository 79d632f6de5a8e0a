//! From nothing to a first verdict: scanning, a new project, and single points.

use rstest::rstest;
use serde_json::{Value, json};

use crate::common::relay::{Relay, ask, read};
use crate::common::{EVERY, Folder, PLAIN, Server};

const ANY_PORT: &str = "tcp://127.0.0.1:0";

#[test]
fn a_scan_only_reads_keeps_to_its_budget_and_writes_a_profile_that_the_device_passes() {
    let folder = Folder::new();
    let server = Server::simulator(&folder, EVERY, ANY_PORT, &[]);
    let relay = Relay::to(&server.target);
    let scan = folder.modrig(&[
        "scan",
        "--target",
        &relay.target,
        "--unit",
        "17",
        "--requests",
        "1200",
        "--out",
        "found.yaml",
    ]);
    scan.exits(0).says("an island of up to");
    let requests = relay.take_requests();
    let reads =
        |request: &Vec<u8>| matches!(request[7..], [1..=4 | 7 | 11 | 12 | 17 | 20 | 24 | 43, ..] | [8, 0, 0, ..]);
    assert!(requests.len() <= 1200 && requests.iter().all(reads));
    let profile = folder.read("found.yaml");
    for finding in [
        "holding registers: 0 to 24, 26 to 155, 4096",
        "coils: 0 to 22, 65520 to 65535",
        "was of 100",
        "themselves: ",
        "model: EF-1",
    ] {
        assert!(profile.contains(finding), "{finding} in {profile}");
    }
    folder.run("found.yaml", &["--target", &server.target, "--suite", "register-map"]).exits(0);
}

#[rstest]
#[case::sound(&[], 0)]
#[case::faulty(&["--fault", "fc03-bad-value-gets-02"], 1)]
fn with_no_profile_a_run_judges_the_protocol_and_never_writes(#[case] fault: &[&str], #[case] status: i32) {
    let folder = Folder::new();
    let server = Server::simulator(&folder, PLAIN, ANY_PORT, fault);
    let relay = Relay::to(&server.target);
    let run =
        folder.modrig(&["run", "--target", &relay.target, "--allow-writes"]).exits(status).says("A profile would add");
    assert!(run.with_verdict("pass").len() > 50);
    assert_eq!(relay.take_writes(), 0);
}

#[test]
#[cfg(unix)]
fn a_search_finds_the_unit_on_a_serial_line() {
    let folder = Folder::new();
    let _server = Server::simulator(&folder, "conotec-ezin", "pty://line", &["--unit", "3"]);
    let search = |units| {
        let line = "scan --target rtu://line --search --bauds 115200 --parities none --timeout 500ms --requests 200";
        folder.shell(&format!("modrig {line} --units {units} --out found.yaml"))
    };
    search("1,2").exits(3).says("no unit answered");
    search("2-4").exits(0).says("baud=115200&parity=none' --unit 3");
    assert!(folder.read("found.yaml").contains("unit: 3\n"));
}

#[test]
fn a_new_project_runs_and_is_never_written_over() {
    let folder = Folder::new();
    folder.modrig(&["init", "new"]).exits(0);
    let run = folder.modrig(&["run", "--plan", "new/plan.yaml"]).exits(0);
    assert_eq!(run.case("own/refuses-too-hot")["verdict"], "pass");
    let schema: Value = serde_json::from_str(&folder.read("new/schemas/profile.json")).unwrap();
    assert!(
        schema["properties"]["points"].is_object() && folder.read("new/device.yaml").contains("schemas/profile.json")
    );
    let folder = folder.with("new/plan.yaml", "mine");
    folder.modrig(&["init", "new"]).exits(2).says("nothing was written");
    assert_eq!(folder.read("new/plan.yaml"), "mine");
}

#[test]
fn a_bundled_device_that_is_copied_out_gives_the_same_verdicts() {
    let folder = Folder::new();
    folder.modrig(&["init", "--device", "chromalox-6050"]).exits(0);
    let verdicts = |arguments: &[&str]| {
        let run = folder.modrig(arguments).exits(0);
        let pairs = run.cases().iter().map(|case| format!("{} {}", case["id"], case["verdict"]));
        pairs.collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!(verdicts(&["run", "--plan", "plan.yaml"]), verdicts(&["run", "--device", "chromalox-6050"]));
}

#[rstest]
#[case::marked_utf_8(|text: String| text.into_bytes())]
#[case::little_endian(|text: String| text.encode_utf16().flat_map(u16::to_le_bytes).collect())]
#[case::big_endian(|text: String| text.encode_utf16().flat_map(u16::to_be_bytes).collect())]
fn a_project_saved_on_windows_gives_the_same_snapshot(#[case] encode: fn(String) -> Vec<u8>) {
    let folder = Folder::new();
    folder.modrig(&["init"]).exits(0);
    folder.modrig(&["run", "--plan", "plan.yaml", "--out", "before"]).exits(0);
    for name in ["device.yaml", "suites/own.yaml", "bench.yaml", "plan.yaml"] {
        std::fs::write(folder.path(name), encode(format!("\u{FEFF}{}", folder.read(name).replace('\n', "\r\n"))))
            .unwrap();
    }
    folder.modrig(&["run", "--plan", "plan.yaml"]).exits(0);
    assert_eq!(folder.read("modrig-out/snapshot.snap"), folder.read("before/snapshot.snap"));
}

#[test]
fn points_are_read_and_written_by_name_in_engineering_units() {
    let folder = Folder::new().with("device.yaml", include_str!("../../fixtures/starter/device.yaml"));
    let server = Server::simulator(&folder, "device.yaml", ANY_PORT, &[]);
    let relay = Relay::to(&server.target);
    let modrig = |arguments: &[&str]| {
        folder.modrig(&[arguments, &["--device", "device.yaml", "--target", &relay.target]].concat())
    };
    modrig(&["write", "setpoint=25.6", "mode=automatic", "heating[1]=on"]).exits(0).says("setpoint = 25.6 °C");
    assert_eq!(ask(&server.target, 1, &[read(3, 0, 2), read(1, 0, 2)]), [vec![3, 4, 1, 0, 0, 2], vec![1, 1, 2]]);
    let values: Value = serde_json::from_str(&modrig(&["read", "--json", "setpoint", "mode"]).exits(0).stdout).unwrap();
    assert_eq!(values, json!({ "setpoint": 25.6, "mode": 2 }));
    relay.take_requests();
    for (refused, why) in
        [("setpoint=251", "it takes 0 to 250"), ("temperature=1", "read-only"), ("unit_address=2", "--allow-hazards")]
    {
        modrig(&["write", "mode=stop", refused]).exits(2).says(why);
    }
    assert_eq!(relay.take_requests().len(), 0);
}

#[test]
fn a_write_that_the_device_does_not_apply_is_a_failure() {
    let folder = Folder::new();
    let server = Server::simulator(&folder, EVERY, ANY_PORT, &["--fault", "fc06-not-applied"]);
    folder
        .modrig(&["write", "--device", EVERY, "--target", &server.target, "setpoint[0]=30"])
        .exits(1)
        .says("holds another value");
}

#[test]
fn completions_name_the_commands() {
    Folder::new().modrig(&["completions", "bash"]).exits(0).says("qualify").says("--allow-writes");
}

#[test]
fn a_newcomers_slips_get_a_way_out() {
    let profile = "format: 1\ndevice: { model: M }\nprotocol: { functions: [3] }\npoints: [{ name: a, table: holding, address: 40003, access: ro }]";
    let folder = Folder::new().with("heater.yaml", profile).with("list.csv", "Address,Name");
    folder.run("heater", &[]).exits(2).says("did you mean `heater.yaml`?");
    folder.run("list.csv", &[]).exits(2).says("`modrig import`");
    let server = Server::simulator(&folder, PLAIN, "tcp://127.0.0.1:0", &[]);
    folder
        .run("heater.yaml", &["--target", &server.target, "--filter", "answers"])
        .exits(1)
        .says("Modicon number, write 2.");
}
