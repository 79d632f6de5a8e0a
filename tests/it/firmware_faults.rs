//! What real firmware gets wrong fails the generic suites under the right name, and a request that could land
//! anywhere needs its permission.

use rstest::rstest;
use serde_json::json;

use crate::common::*;

const ENDS_EARLY: &str = "takes a request that ends early";

fn cause<'r>(run: &'r Outcome, id: &str) -> &'r str {
    let case = run.case(&format!("protocol/{id}"));
    assert_eq!(case["verdict"], "fail", "{}", run.stdout);
    text(&case["findings"][0]["cause"])
}

#[rstest]
#[case(PLAIN, "sim+tcp", "fc16-cut-request-taken", "fc16/cut-short", ENDS_EARLY)]
#[case(PLAIN, "sim+rtu", "fc16-cut-request-taken", "fc16/cut-in-its-quantity", ENDS_EARLY)]
#[case(PLAIN, "sim+ascii", "fc05-cut-request-taken", "fc05/cut-in-its-address", ENDS_EARLY)]
#[case(PLAIN, "sim+rtu", "fc06-cut-request-taken", "fc06/cut-short", ENDS_EARLY)]
#[case(PLAIN, "sim+tcp", "fc03-cut-request-taken", "fc03/cut-short", ENDS_EARLY)]
#[case(EVERY, "sim+tcp", "fc21-cut-request-taken", "fc21/cut-short", ENDS_EARLY)]
#[case(PLAIN, "sim+rtu", "fc23-short-request-echoed", "fc23/cut-short", ENDS_EARLY)]
#[case(PLAIN, "sim+tcp", "cut-write-stored-in-silence", "fc06/cut-short", "stores a request that ends early")]
#[case(PLAIN, "sim+rtu", "cut-write-stored-then-refused", "fc16/cut-short", "a refused write changed the device")]
#[case(
    PLAIN,
    "sim+tcp",
    "half-a-frame-served",
    "unspecified/half-a-frame/write-fc16",
    "function 16 takes what it must refuse"
)]
#[case(
    PLAIN,
    "sim+rtu",
    "function-before-checksum",
    "serial/bad-checksum/and-undefined-function",
    "answers a bad frame"
)]
#[case(PLAIN, "sim+ascii", "value-before-checksum", "serial/bad-checksum/and-miscounted-data", "answers a bad frame")]
#[case(
    PLAIN,
    "sim+rtu",
    "function-before-unit",
    "serial/other-address/and-undefined-function",
    "answers another unit's address"
)]
#[case(
    PLAIN,
    "sim+rtu",
    "address-before-unit",
    "serial/other-address/and-unmapped-write",
    "answers another unit's address"
)]
#[case(PLAIN, "sim+rtu", "function-before-broadcast", "serial/broadcast/and-undefined-function", "answers a broadcast")]
#[case(
    PLAIN,
    "sim+rtu",
    "exception-bit-added",
    "unspecified/function-above-127",
    "exception without the top bit of its function code"
)]
#[case(PLAIN, "sim+tcp", "top-function-bit-masked", "unspecified/function-above-127/write-fc06", "wrong function code")]
#[case(EVERY, "sim+rtu", "fc20-length-unbounded", "fc20/reply-cannot-fit", "function 20 takes what it must refuse")]
#[case(EVERY, "sim+tcp", "fc20-sum-overruns", "fc20/groups-cannot-fit", "device stopped answering")]
#[case(
    EVERY,
    "sim+tcp",
    "fc21-stores-group-by-group",
    "fc21/second-group/unknown-file",
    "a refused write changed the device"
)]
#[case(
    EVERY,
    "sim+tcp",
    "fc21-record-length-trusted",
    "fc21/missing-records/1",
    "function 21 takes what it must refuse"
)]
#[case(EVERY, "sim+rtu", "fc08-long-loopback-overruns", "fc08/loopback-at-the-limit", "device stopped answering")]
#[case(PLAIN, "sim+tcp", "fc16-data-size-wraps", "fc16/data-cannot-fit", "bad quantity does not get exception 03")]
#[case(
    PLAIN,
    "sim+rtu",
    "awaits-neighbours-reply",
    "serial/after-a-neighbours-turn",
    "loses the request after one for another unit"
)]
#[case(PLAIN, "sim+rtu", "joins-frames", "rtu/after-stray-bytes", "joins frames across a silence")]
#[case(
    PLAIN,
    "sim+tcp",
    "unknown-function-empties-stream",
    "tcp/pipeline/one-segment/after-a-refusal",
    "loses the request behind one that it refuses"
)]
#[case(
    PLAIN,
    "sim+tcp",
    "silent-on-unlisted-function",
    "fc07/unlisted-function",
    "no reply to a function that it does not have"
)]
#[case(
    "conotec-ezin",
    "sim+rtu",
    "silent-on-unlisted-function",
    "fc22/unlisted-function",
    "no reply to a function that it does not have"
)]
fn a_fault_fails_its_case_and_leaves_the_device_as_it_was(
    #[case] device: &str,
    #[case] target: &str,
    #[case] fault: &str,
    #[case] id: &str,
    #[case] name: &str,
) {
    let run = Folder::new().run(device, &["--target", target, "--fault", fault, "--filter", id]).exits(1);
    assert_eq!(cause(&run, id), name, "{}", run.stdout);
    assert_eq!(run.record["not_restored"], json!([]));
}

#[test]
fn the_cut_request_is_cited_and_not_the_whole_one_before_it() {
    let run = Folder::new().run(PLAIN, &["--fault", "cut-write-stored-in-silence", "--filter", "fc06/cut-"]).exits(1);
    let sent = |id: &str| text(&run.case(id)["findings"][0]["sent"]["text"]);
    assert_eq!(sent("protocol/fc06/cut-short"), "write single register in a PDU of 4 byte(s)");
    assert_eq!(sent("protocol/fc06/cut-in-its-address"), "write single register in a PDU of 2 byte(s)");
}

#[test]
fn a_device_that_takes_a_crc_for_a_byte_count_is_freed_and_restored() {
    let arguments = ["--target", "sim+rtu", "--fault", "frames-by-byte-count", "--filter", "fc15/cut-short"];
    let run = Folder::new().run(PLAIN, &arguments).exits(1).says("device stopped answering for a while");
    assert_eq!(run.record["not_restored"], json!([]));
}

#[test]
fn a_device_that_has_an_unlisted_function_gets_only_a_warning() {
    let run =
        Folder::new().run(PLAIN, &["--fault", "unlisted-function-answered", "--filter", "fc07/unlisted"]).exits(0);
    assert_eq!(run.verdicts(), ["warn"]);
    run.says("has a function that the profile does not list");
}

#[test]
fn a_manual_that_promises_silence_at_an_unlisted_function_excuses_it() {
    let departure = "departures: [{ says: other functions get no reply., source: page 3, cases: unlisted-function }]";
    let folder = Folder::new().with("device.yaml", std::fs::read_to_string(PLAIN).unwrap() + departure);
    let run = folder.run("device.yaml", &["--fault", "silent-on-unlisted-function", "--filter", "fc07/"]).exits(0);
    assert_eq!(run.verdicts(), ["warn"]);
}

/// The simulator in the process allows hazards by itself, so these tests serve it.
fn run_served(folder: &Folder, device: &str, fault: &[&str], more: &[&str]) -> Outcome {
    let server = Server::simulator(folder, device, "tcp://127.0.0.1:0", fault);
    folder.run(device, &[&["--target", &server.target, "--allow-writes"], more].concat())
}

#[test]
fn only_the_cuts_that_could_land_anywhere_wait_for_the_permission() {
    let run = run_served(&Folder::new(), PLAIN, &[], &["--filter", "/cut-"]).exits(0);
    assert_eq!(run.with_verdict("skip").len(), 6, "{}", run.stdout);
    for case in run.with_verdict("skip") {
        assert!(text(&case["id"]).ends_with("cut-in-its-address"), "{case}");
        assert!(text(&case["message"]).contains("--allow-hazards") && case["frames"] == json!([]), "{case}");
    }
}

#[rstest]
#[case::spelled_out("- send: { pdu: '06 00', expect: anything }")]
#[case::by_its_header("- send: { pdu: '06 0000 0001', length: 3, expect: anything }")]
#[case::known_only_in_the_run(
    "- read: { point: 'setting[0]', keep: value }\n- send: { pdu: '06 {{ (value % 1) | byte }}', expect: anything }"
)]
fn a_users_write_that_is_cut_inside_its_address_needs_the_permission_too(#[case] steps: &str) {
    let folder = Folder::new().with_steps(steps);
    let refused = run_served(&folder, PLAIN, &[], &["--suite", "suite.yaml"]);
    assert_eq!(refused.verdicts(), ["skip"]);
    assert!(text(&refused.cases()[0]["message"]).contains("could land anywhere (see --allow-hazards)"));
    assert_eq!(run_served(&folder, PLAIN, &[], &["--suite", "suite.yaml", "--allow-hazards"]).verdicts(), ["pass"]);
}

#[test]
fn what_a_cut_write_stores_far_from_its_case_is_put_back() {
    let folder = Folder::new().with_steps("- read: 'setting[150]'\n- send: { pdu: '06', expect: anything }");
    let server = Server::simulator(&folder, PLAIN, "tcp://127.0.0.1:0", &["--fault", "cut-write-stored-in-silence"]);
    let device = ["--device", PLAIN, "--target", &server.target];
    folder.modrig(&[&["write", "setting[0]=77"], &device[..]].concat()).exits(0);
    let permissions = ["--allow-writes", "--allow-hazards"];
    folder.run_suite(PLAIN, &[&device[2..], &permissions].concat()).says("were put back, first setting[0]");
    folder.modrig(&[&["read", "setting[0]"], &device[..]].concat()).exits(0).says("77");
}

#[cfg(unix)]
#[rstest]
#[case("awaits-neighbours-reply", "serial/after-a-neighbours-turn")]
#[case("joins-frames", "rtu/after-stray-bytes")]
fn a_lost_frame_shows_on_a_port_without_precise_timing_and_without_writes(#[case] fault: &str, #[case] id: &str) {
    let verdict = |fault: &[&str]| {
        let folder = Folder::new();
        let _server = Server::simulator(&folder, PLAIN, "pty://line", fault);
        let run = folder.run(PLAIN, &["--target", "rtu://line", "--filter", id]);
        run.verdicts()[0].to_owned()
    };
    assert_eq!(verdict(&[]), "pass");
    assert_eq!(verdict(&["--fault", fault]), "fail");
}
