//! An upgrade of modrig does not turn a baseline red, and a regression in the device still does.

use rstest::rstest;
use serde_json::{Value, json};

use crate::common::Folder;

const RELEASED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/released");

/// A bundled device's name, or the profile that stands beside the baseline.
fn device_and_baseline(name: &str) -> (String, String) {
    let profile = format!("{RELEASED}/{name}.yaml");
    let device = if std::path::Path::new(&profile).exists() { profile } else { name.to_owned() };
    (device, format!("{RELEASED}/{name}.snap"))
}

#[rstest]
fn a_released_baseline_is_green_with_a_sound_device(
    #[values(
        "jetcon-6330",
        "jetcon-6350",
        "rkc-com-jl",
        "chromalox-6050",
        "conotec-ezin",
        "plain-200",
        "every-function"
    )]
    name: &str,
) {
    let (device, baseline) = device_and_baseline(name);
    let folder = Folder::new();
    let run = folder.run(&device, &["--baseline", &baseline]).exits(0).says("SAME");
    folder.modrig(&["diff", &baseline, "modrig-out"]).exits(0);
    // It must not be green for want of comparing.
    let left_out = run.record["baseline"]["not_compared"].as_array().unwrap().len();
    assert!(run.cases().len() > left_out + 50, "{}", run.stdout);

    let folder = folder.with("own.snap", std::fs::read(&baseline).unwrap());
    folder.modrig(&["accept", "modrig-out", "--baseline", "own.snap"]).exits(0).says("renewed for this version");
    assert_eq!(folder.read("own.snap"), folder.read("modrig-out/snapshot.snap"));
}

#[rstest]
#[case("jetcon-6350", "pulses-5-percent-long", "new failure")]
#[case("chromalox-6050", "fc03-zero-quantity-taken", "new failure")]
#[case("plain-200", "fc03-bad-value-gets-02", "exception 03, now 02")]
#[case("every-function", "fc16-not-applied", "new failure")]
// Only `register-map/write` finds this one, so its revision must be in `equivalent.txt`.
#[case("every-function", "fc06-one-address-dead", "new failure")]
#[case("every-function", "wrong-default:setpoint", "default 20 °C, now 20.1 °C")]
fn a_released_baseline_is_red_with_a_fault(#[case] name: &str, #[case] fault: &str, #[case] change: &str) {
    let (device, baseline) = device_and_baseline(name);
    let folder = Folder::new();
    folder.run(&device, &["--baseline", &baseline, "--fault", fault]).exits(1).says("DIFFERS");
    folder.modrig(&["diff", &baseline, "modrig-out"]).exits(1).says(change);
}

#[test]
fn cases_that_a_filter_left_out_are_not_put_down_to_the_upgrade() {
    let (device, baseline) = device_and_baseline("plain-200");
    Folder::new().run(&device, &["--baseline", &baseline, "--filter", "fc03"]).exits(1).says("that this run lacks");
}

/// `case` is the outcome of `s/case`, or empty if there is no such case.
fn snapshot(edition: &str, revision: &str, case: &str) -> String {
    let revisions = format!("    - \"00000000 s/first\"\n    - \"{revision} s/case\"");
    let header = format!("info:\n  edition: \"{edition}\"\n  revisions:\n{revisions}");
    let case = if case.is_empty() { String::new() } else { format!("s/case: {case}") };
    format!("---\n{header}\n---\nformat: 1\n[cases]\ns/first: pass\n{case}\n")
}

/// The old revision is `1`, unless the case is the user's own. With no `reason` the diff is red.
#[rstest]
#[case::added("", "1", "fail, x", Some("added"))]
#[case::removed("pass", "1", "", Some("removed"))]
#[case::reworked("pass", "2", "fail, x", Some("reworked"))]
#[case::reworked_and_answered_otherwise("pass\n  read: no", "2", "fail, x\n  read: yes", None)]
#[case::regression("pass", "1", "fail, x", None)]
#[case::new_warning("pass", "1", "warn, x", None)]
#[case::other_reply("pass\n  read: no", "1", "pass\n  read: yes", None)]
#[case::more_requests("pass\n  read: no", "1", "pass\n  read: no\n  write: no", Some("judged-otherwise"))]
#[case::judged_harder("warn, x", "1", "fail, x", Some("judged-otherwise"))]
#[case::blamed_otherwise("fail, x", "1", "fail, y", Some("judged-otherwise"))]
#[case::no_longer_blamed("fail, x", "1", "pass", Some("judged-otherwise"))]
#[case::skipped_by_a_rule("pass", "1", "skip, it checked nothing", Some("skipped"))]
#[case::skipped_for_want_of_a_bench("pass", "1", "skip, the bench cannot drive it", None)]
#[case::never_reached("pass", "2", "skip, the device stopped answering after a read", None)]
#[case::own_regression("pass", "own", "fail, x", None)]
#[case::own_other_failure("fail, x", "own", "fail, y", None)]
#[case::own_renamed("fail, x\n  read: no", "own", "fail, y\n  read: no", Some("judged-otherwise"))]
#[case::own_added("", "own", "pass", None)]
#[case::own_skipped_by_a_rule("pass", "own", "skip, it checked nothing", Some("skipped"))]
fn what_an_upgrade_explains_is_not_compared(
    #[case] was: &str,
    #[case] revision: &str,
    #[case] now: &str,
    #[case] reason: Option<&str>,
) {
    let old_revision = if revision == "own" { "own" } else { "1" };
    let folder = Folder::new()
        .with("old", snapshot("0.1.0+a", old_revision, was))
        .with("new", snapshot("0.1.0+b", revision, now))
        .with("same-edition", snapshot("0.1.0+a", old_revision, now));
    let diff = folder.modrig(&["diff", "old", "new", "--json"]).exits(reason.is_none().into());
    let diff: Value = serde_json::from_str(&diff.stdout).unwrap();
    if let Some(reason) = reason {
        assert_eq!(diff["upgrade"]["cases"], json!({ reason: ["s/case"] }));
        assert_eq!(diff["not_compared"], json!(["s/case"]));
    }
    folder.modrig(&["diff", "old", "same-edition"]).exits(1);
}

#[test]
fn a_failure_that_is_not_compared_is_named() {
    let folder = Folder::new().with("old", snapshot("a", "1", "pass")).with("new", snapshot("b", "2", "fail, x"));
    folder.modrig(&["diff", "old", "new"]).exits(0).says("not compared, and failing now: 1 case: s/case");
}

#[test]
fn a_diff_that_compared_no_case_is_no_success() {
    let reworked = snapshot("b", "2", "pass").replace("00000000", "3");
    Folder::new()
        .with("old", snapshot("a", "1", "pass"))
        .with("new", reworked)
        .modrig(&["diff", "old", "new"])
        .exits(3);
}
