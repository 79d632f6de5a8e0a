//! Faults from the field get their own names, and the field's conditions fail nothing.

use std::io::{Read, Write};
use std::net::TcpStream;

use rstest::rstest;

use crate::common::*;

fn with_fault(device: &str, target: &str, fault: &str) -> Outcome {
    Folder::new().run(device, &["--target", target, "--fault", fault])
}

fn findings(run: &Outcome) -> Vec<&str> {
    run.stdout.lines().filter_map(|line| line.strip_prefix("  finding   ")).collect()
}

#[rstest]
#[case("sim", "transaction-id-swapped", "transaction id not echoed")]
#[case("sim", "transaction-id-lost-in-exceptions", "transaction id not echoed")]
#[case("sim", "mbap-length-long-in-exceptions", "wrong MBAP length")]
#[case("sim", "junk-after-reply", "junk after the reply")]
#[case("sim+rtu", "junk-after-reply", "junk after the reply")]
#[case("sim", "unit-id-not-echoed", "unit id not echoed")]
#[case("sim+rtu", "exception-without-code", "exception without its code")]
#[case("sim", "exception-without-header", "reply without its MBAP header")]
#[case("sim", "fc06-echoes-one", "wrong echo")]
#[case("sim", "fc16-not-applied", "write acknowledged, not applied")]
#[case("sim", "read-size-capped", "read size capped")]
#[case("sim", "hole-shifts-block", "a block read over a hole succeeds")]
#[case("sim+rtu", "crc-swapped", "CRC bytes swapped")]
#[case("sim+rtu", "exception-to-broadcast", "answers a broadcast")]
#[case("sim+rtu", "answers-any-unit", "answers another unit's address")]
#[case("sim", "answers-any-protocol", "answers a foreign protocol id")]
#[case("sim", "dies-on-reset", "device stopped answering")]
fn one_fault_is_one_finding_under_its_own_name(#[case] target: &str, #[case] fault: &str, #[case] name: &str) {
    let run = with_fault(PLAIN, target, fault).exits(1);
    assert_eq!(findings(&run), [name], "{}", run.stdout);
}

#[rstest]
#[case(PLAIN, "off-by-one", "off by one")]
#[case(EVERY, "whole-value-for-half", "wrong byte count")]
#[case(EVERY, "words-swapped:batch_size", "words swapped")]
#[case(EVERY, "torn-value", "torn value")]
fn a_fault_in_values_is_named_first(#[case] device: &str, #[case] fault: &str, #[case] name: &str) {
    let run = with_fault(device, "sim", fault).exits(1);
    assert_eq!(findings(&run)[0], name, "{}", run.stdout);
    assert_eq!(run.record["not_restored"], serde_json::json!([]));
}

#[rstest]
#[case("sim", "late-replies", "late reply")]
#[case("sim+rtu", "late-replies", "late reply")]
#[case("sim+rtu", "local-echo", "RS-485 local echo")]
#[case("sim+rtu", "stray-zero-before", "without bias resistors")]
#[case("sim+rtu", "stray-zero-after", "without bias resistors")]
fn a_condition_fails_nothing_and_is_named(#[case] target: &str, #[case] condition: &str, #[case] words: &str) {
    let run = with_fault(PLAIN, target, condition).exits(0);
    assert!(run.stdout.contains(words) && run.with_verdict("skip").is_empty(), "{}", run.stdout);
}

#[track_caller]
fn assert_passes_without_remark(run: &Outcome) {
    assert_eq!(run.status, 0, "{}", run.stdout);
    assert_eq!(run.with_verdict("pass").len(), run.cases().len(), "{}", run.stdout);
    assert_eq!(run.record["notices"], serde_json::json!([]));
}

/// A figure of the record shows that the condition was there to be tolerated.
#[rstest]
#[case("sim", "split-replies", "/seconds")]
#[case("sim+rtu", "usb-batches", "/seconds")]
#[case("sim", "slow-exceptions", "/response_times/max")]
#[case::values_that_differ_are_read_again("sim", "inputs-move", "/requests")]
fn a_harmless_condition_changes_the_traffic_and_no_verdict(
    #[case] target: &str,
    #[case] condition: &str,
    #[case] figure: &str,
) {
    let sound = Folder::new().run(PLAIN, &["--target", target]);
    let run = with_fault(PLAIN, target, condition);
    assert_passes_without_remark(&run);
    assert_eq!(run.cases().len(), sound.cases().len());
    let figure_of = |run: &Outcome| run.record.pointer(figure).unwrap().as_f64().unwrap();
    assert!(figure_of(&run) > 1.25 * figure_of(&sound), "{} and {}", figure_of(&run), figure_of(&sound));
}

#[test]
fn an_idle_connection_that_the_device_closes_is_made_anew() {
    assert_passes_without_remark(&with_fault(PLAIN, "sim", "closes-idle"));

    // The bundled suites never leave a connection idle for long enough.
    let folder = Folder::new().with_steps("- read: 'setting[0]'\n- wait: 1s\n- read: 'setting[0]'");
    let sound = folder.run_suite(PLAIN, &[]);
    let run = folder.run_suite(PLAIN, &["--fault", "closes-idle"]);
    assert_passes_without_remark(&run);
    assert_eq!(run.record["requests"], 2);
    // One packet for the close, and two for the new connection.
    assert_eq!(run.record["packets"], sound.record["packets"].as_u64().unwrap() + 3);
}

#[test]
fn a_device_that_takes_one_connection_is_never_asked_for_a_second() {
    assert_passes_without_remark(&with_fault(PLAIN, "sim", "one-connection"));

    // That means something only if the simulator does turn a second one away.
    let folder = Folder::new();
    let server = Server::simulator(&folder, PLAIN, "tcp://127.0.0.1:0", &["--fault", "one-connection"]);
    let connect = || TcpStream::connect(format!("127.0.0.1:{}", server.port())).unwrap();
    let is_answered = |stream: &mut TcpStream| {
        stream.write_all(&[0, 1, 0, 0, 0, 6, 1, 3, 0, 0, 0, 1]).is_ok() && stream.read_exact(&mut [0; 11]).is_ok()
    };
    let mut first = connect();
    assert!(is_answered(&mut first));
    assert!(!is_answered(&mut connect()));
}

#[rstest]
fn a_device_that_needs_pauses_gets_them_from_its_profile(#[values("sim", "sim+rtu")] target: &str) {
    let pacing = "  unit: 1\n  pacing: { after_connect: 300ms, between_requests: 40ms }";
    let folder =
        Folder::new().with("device.yaml", std::fs::read_to_string(PLAIN).unwrap().replace("  unit: 1", pacing));
    let run = folder.run("device.yaml", &["--target", target]).exits(0);
    assert_eq!(run.with_verdict("pass").len(), run.cases().len());
}

#[test]
fn a_death_names_its_request_and_skips_the_rest() {
    let run = with_fault(PLAIN, "sim", "dies-past-the-map").exits(1);
    let [death] = run.with_verdict("fail")[..] else { panic!("{}", run.stdout) };
    assert!(text(&death["request"]).contains("010f00c70002") && death["response"] == "");
    let after = run.cases().iter().skip_while(|case| *case != death).skip(1);
    assert!(after.clone().count() > 100);
    assert!(
        after
            .into_iter()
            .all(|case| text(&case["message"]).contains("stopped answering after write multiple coils 199 to 200"))
    );
    assert!(run.stdout.contains("NOT RESTORED"));
}

#[test]
fn the_write_is_blamed_and_not_the_read_that_showed_it() {
    let run = Folder::new().with("suite.yaml", SMOKE).run_suite(PLAIN, &["--fault", "write-not-applied"]).exits(1);
    let case = run.case("smoke/write-then-read");
    assert!(
        text(&case["request"]).ends_with("0110001000020412340007") && text(&case["response"]).ends_with("011000100002")
    );
}

#[test]
fn a_bad_reply_spoils_only_its_own_case() {
    for target in ["sim", "sim+rtu"] {
        let run = with_fault(PLAIN, target, "reply-sent-twice").exits(1);
        let mut plain_reads = run.cases().iter().filter(|case| {
            text(&case["id"]).ends_with("-quantity")
                && !text(&case["id"]).contains("zero")
                && !text(&case["id"]).contains("huge")
                && !text(&case["id"]).contains("cut-")
        });
        assert!(
            plain_reads.clone().count() > 10 && plain_reads.all(|case| case["verdict"] == "pass"),
            "{}",
            run.stdout
        );
    }
}

#[test]
fn a_declared_order_turns_the_disputed_exception_into_a_failure() {
    let verdict = |device| {
        let run = Folder::new().run(device, &["--fault", "fc05-wrong-order", "--filter", "fc05/bad-value+bad-address"]);
        (run.verdicts()[0].to_owned(), run.stdout.contains("Figure 9"))
    };
    assert_eq!(verdict(PLAIN), ("warn".to_owned(), true));
    assert_eq!(verdict(EVERY), ("fail".to_owned(), false));
}

#[test]
fn a_value_that_cannot_be_put_back_is_reported() {
    let profile = "format: 1\ndevice: { model: M }\nprotocol: { functions: [3, 6] }\n\
        points: [{ name: a, table: holding, address: 0, access: rw, default: 0x8001 }]";
    let folder = Folder::new().with("device.yaml", profile).with_steps("- write: { point: a, value: 5 }");
    let run = folder.run_suite("device.yaml", &["--fault", "fc06-loses-top-bit"]).exits(3);
    assert_eq!(run.record["not_restored"][0], "test/case: a (holding register 0) was 32769 (0x8001) and is now 1");
}

#[rstest]
#[case::reads_swapped("fc03-bytes-swapped")]
#[case::reads_shifted("fc03-reads-next-address")]
#[case::writes_shifted("fc06-writes-next-address")]
#[case::writes_swapped("fc06-stores-bytes-swapped")]
#[case::writes_far_afield("fc06-two-elements-share-a-cell")]
fn values_are_put_back_on_a_device_that_misplaces_them(#[case] fault: &str) {
    let defaults: Vec<String> = (0..30).map(|index| (0x1200 + index).to_string()).collect();
    let profile = format!(
        "format: 1\ndevice: {{ model: M }}\nprotocol: {{ functions: [3, 6] }}\n\
         points: [{{ name: a, table: holding, address: 0, count: 30, access: rw, default: [{}] }}]",
        defaults.join(", ")
    );
    let folder = Folder::new().with("device.yaml", profile).with_steps("- write: { point: 'a[20]', value: 5 }");
    let run = folder.run_suite("device.yaml", &["--fault", fault]).exits(0);
    assert_eq!(run.stdout.contains("that no case named"), fault.ends_with("share-a-cell"), "{}", run.stdout);
}

#[test]
fn a_device_that_has_failed_and_cannot_be_restored_is_written_no_more() {
    let run = with_fault(PLAIN, "sim", "fc03-block-reversed").exits(1);
    assert!(
        text(&run.case("protocol/fc16/greatest-quantity")["message"]).contains("cannot safely be put back"),
        "{}",
        run.stdout
    );
    assert_eq!(run.case("protocol/fc15/greatest-quantity")["verdict"], "pass");
}
