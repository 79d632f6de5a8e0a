//! `modrig inspect` on captures that are built here, and on modrig's own.

use std::time::Duration;

use etherparse::PacketBuilder;
use pcap_file::DataLink;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};
use rstest::rstest;
use serde_json::{Value, json};

use crate::common::{EVERY, Folder, Outcome, PLAIN, text};

/// One segment: the client's port, whether it goes to the device, its offset in the stream, and its bytes in hex.
type Segment<'a> = (u16, bool, u32, &'a str);

const READ: &str = "0001 0000 0006 01 03 0000 0001";
const VALUE: &str = "0001 0000 0005 01 03 02 00C8";
const BAD_READ: &str = "0002 0000 0006 01 03 0000 0000";
const REFUSAL: &str = "0002 0000 0003 01 83 03";
const PLAINLY: [Segment<'_>; 4] =
    [(7, true, 0, READ), (7, false, 0, VALUE), (7, true, 12, BAD_READ), (7, false, 11, REFUSAL)];

fn bytes(hex: &str) -> Vec<u8> {
    hex.replace(' ', "")
        .as_bytes()
        .chunks(2)
        .map(|pair| u8::from_str_radix(str::from_utf8(pair).unwrap(), 16).unwrap())
        .collect()
}

fn capture(link: DataLink, header: &str, ipv6: bool, port: u16, segments: &[Segment<'_>]) -> Vec<u8> {
    let mut writer = PcapWriter::with_header(Vec::new(), PcapHeader { datalink: link, ..Default::default() }).unwrap();
    for (index, (client, to_device, offset, payload)) in segments.iter().enumerate() {
        let [(from, source), (to, destination)] =
            if *to_device { [(1, *client), (2, port)] } else { [(2, port), (1, *client)] };
        let ip = if ipv6 {
            PacketBuilder::ipv6([from; 16], [to; 16], 9)
        } else {
            PacketBuilder::ipv4([192, 0, 2, from], [192, 0, 2, to], 9)
        };
        let mut packet = bytes(header);
        // The numbers wrap within each stream.
        ip.tcp(source, destination, offset.wrapping_sub(5), 999).write(&mut packet, &bytes(payload)).unwrap();
        packet.extend([0; 3]);
        writer
            .write_packet(&PcapPacket::new(Duration::from_millis(index as u64), packet.len() as u32, packet).unwrap())
            .unwrap();
    }
    writer.into_inner()
}

fn plain(segments: &[Segment<'_>]) -> Vec<u8> {
    capture(DataLink::RAW, "", false, 502, segments)
}

fn inspect(capture: Vec<u8>, more: &[&str]) -> Outcome {
    Folder::new().with("field.pcap", capture).modrig(&[&["inspect", "field.pcap"], more].concat())
}

fn parsed(outcome: &Outcome) -> Value {
    serde_json::from_str(&outcome.stdout).unwrap()
}

fn counts(outcome: &Outcome) -> Value {
    let found = parsed(outcome);
    let causes: Vec<&Value> = found["findings"].as_array().unwrap().iter().map(|finding| &finding["cause"]).collect();
    json!([found["requests"], found["responses"], found["exceptions"], causes])
}

#[rstest]
#[case::ethernet(DataLink::ETHERNET, "020000000001 020000000002 0800", false)]
#[case::vlan(DataLink::ETHERNET, "020000000001 020000000002 8100 0005 0800", false)]
#[case::two_vlans_and_ipv6(DataLink::ETHERNET, "020000000001 020000000002 88A8 0005 8100 0006 86DD", true)]
#[case::cooked(DataLink::LINUX_SLL, "0000 0304 0006 0000000000000000 0800", false)]
#[case::cooked_2(DataLink::LINUX_SLL2, "86DD 0000 00000001 0304 00 06 0000000000000000", true)]
#[case::loopback(DataLink::NULL, "02000000", false)]
#[case::loopback_ipv6(DataLink::NULL, "1E000000", true)]
fn every_kind_of_link_is_read(#[case] link: DataLink, #[case] header: &str, #[case] ipv6: bool) {
    assert_eq!(
        counts(&inspect(capture(link, header, ipv6, 502, &PLAINLY), &["--json"]).exits(0)),
        json!([2, 2, 1, []])
    );
}

#[rstest]
#[case::retransmitted(&[PLAINLY[0], PLAINLY[0], PLAINLY[1], PLAINLY[2], PLAINLY[1], PLAINLY[3], PLAINLY[3]], json!([2, 2, 1, []]))]
#[case::split_and_out_of_order(
    &[(7, true, 0, "0001 0000 0006 01"), (7, true, 9, "00 0001"), (7, true, 7, "03 00"), (7, false, 0, "0001 0000 0005 01 03 02 00"), (7, false, 10, "C8")],
    json!([1, 1, 0, []]),
)]
#[case::sharing_segments_and_answered_out_of_turn(&[(7, true, 0, "0001 0000 0006 01 03 0000 0001  0002 0000 0006 01 03 0000 0000"), (7, false, 0, "0002 0000 0003 01 83 03  0001 00"), (7, false, 12, "00 0005 01 03 02 00C8")], json!([2, 2, 1, []]))]
#[case::one_id_on_two_connections(&[PLAINLY[0], (8, true, 0, "0001 0000 0006 01 01 0000 0001"), (8, false, 0, "0001 0000 0004 01 01 01 01"), PLAINLY[1]], json!([2, 2, 0, []]))]
#[case::begins_in_mid_frame(&[(7, false, 0, "02 00C8"), (7, true, 0, BAD_READ), (7, false, 3, VALUE), (7, false, 14, REFUSAL)], json!([1, 2, 1, []]))]
#[case::ends_in_mid_frame(&[PLAINLY[0], PLAINLY[1], PLAINLY[2], (7, false, 11, "0002 0000 00")], json!([2, 1, 0, []]))]
#[case::a_reply_is_lost(&[PLAINLY[0], PLAINLY[1], PLAINLY[2], (7, true, 24, READ), (7, false, 20, VALUE)], json!([3, 2, 0, []]))]
#[case::wrong_id(&[PLAINLY[0], PLAINLY[1], PLAINLY[2], (7, false, 11, "0200 0000 0003 01 83 03")], json!([2, 2, 1, ["transaction id not echoed"]]))]
#[case::length_too_long(&[(7, true, 0, BAD_READ), (7, false, 0, "0002 0000 0004 01 83 03"), (7, true, 12, READ), (7, false, 9, VALUE)], json!([2, 2, 1, ["wrong MBAP length"]]))]
#[case::wrong_byte_count(&[PLAINLY[0], (7, false, 0, "0001 0000 0007 01 03 04 00C8 0000")], json!([1, 1, 0, ["wrong byte count"]]))]
#[case::answered_twice(&[PLAINLY[0], PLAINLY[1], (7, false, 11, VALUE)], json!([1, 2, 0, ["reply to no request"]]))]
fn streams_are_put_in_order_and_only_the_devices_faults_are_findings(
    #[case] segments: &[Segment<'_>],
    #[case] expected: Value,
) {
    let status = i32::from(expected[3] != json!([]));
    assert_eq!(counts(&inspect(plain(segments), &["--json"]).exits(status)), expected);
}

#[test]
fn another_port_is_pointed_out_and_read_on_request() {
    let other =
        || capture(DataLink::RAW, "", false, 1502, &PLAINLY.map(|(_, way, offset, hex)| (40_000, way, offset, hex)));
    inspect(other(), &[]).exits(3).says("port 1502 seems to carry Modbus/TCP");
    inspect(other(), &["--port", "1502", "--list", "--device", EVERY])
        .exits(0)
        .says("setpoint[0] = 20 °C")
        .says("quantity 0: exception 03");
    let rtu = plain(&[(7, true, 0, "01 03 0000 0001 840A"), (7, false, 0, "01 03 02"), (7, false, 3, "0000 B844")]);
    assert_eq!(counts(&inspect(rtu, &["--rtu", "--json"]).exits(0)), json!([1, 1, 0, []]));
}

#[test]
fn a_file_that_is_no_capture_or_is_cut_short_is_said_to_be() {
    inspect(b"hello, this is no capture at all".to_vec(), &[]).exits(2).says("not a pcap or pcapng");
    inspect(Vec::new(), &[]).exits(2);
    let whole = plain(&PLAINLY);
    inspect(whole[..whole.len() - 9].to_vec(), &[])
        .exits(3)
        .says("cut short after packet 3")
        .says("2 requests, 1 response");
}

#[rstest]
#[case("sim+tcp", None, None)]
#[case("sim+rtu", None, None)]
#[case("sim+ascii", None, None)]
#[case("sim+rtu", Some("crc-swapped"), Some("CRC bytes swapped"))]
#[case("sim+tcp", Some("mbap-length-long-in-exceptions"), Some("wrong MBAP length"))]
#[case("sim+tcp", Some("fc05-wrong-echo"), Some("wrong echo"))]
fn modrigs_own_captures_show_what_its_runner_found(
    #[case] target: &str,
    #[case] fault: Option<&str>,
    #[case] cause: Option<&str>,
) {
    let folder = Folder::new();
    let run =
        folder.run(EVERY, &[vec!["--target", target], fault.map_or(vec![], |fault| vec!["--fault", fault])].concat());
    let found = parsed(&folder.modrig(&["inspect", "modrig-out/capture.pcapng", "--json"]).exits(run.status));
    let causes: Vec<&str> =
        found["findings"].as_array().unwrap().iter().map(|finding| text(&finding["cause"])).collect();
    assert_eq!(causes, Vec::from_iter(cause));
    // The runner counts a request that it has cut up or run together in its own way.
    assert!(found["requests"].as_u64().unwrap().abs_diff(run.record["requests"].as_u64().unwrap()) < 40);
}

#[test]
fn a_capture_becomes_a_suite_that_passes_the_same_firmware_and_fails_another() {
    let folder = Folder::new();
    folder
        .run(
            PLAIN,
            &["--filter", "protocol/fc03", "--filter", "protocol/fc16", "--filter", "one-value", "--out", "field"],
        )
        .exits(0);
    let to_suite = ["inspect", "field/capture.pcapng", "--to-suite", "suite.yaml"];
    folder.modrig(&to_suite).exits(0);
    let run = folder.run_suite(PLAIN, &[]).exits(0);
    assert!(
        run.with_verdict("pass").len() > 20 && run.with_verdict("pass").len() == run.cases().len(),
        "{}",
        run.stdout
    );
    assert_eq!(
        folder.run_suite(PLAIN, &["--fault", "fc03-bad-value-gets-02"]).exits(1).case("captured/fc03/00000000")["verdict"],
        "fail"
    );
    folder.modrig(&to_suite).exits(2).says("name a new file");
}

#[test]
fn a_suite_pins_what_the_profile_says_stands_still_and_demands_a_mend_of_a_malformed_reply() {
    let segments = [
        PLAINLY[0],
        PLAINLY[1],
        (7, true, 12, "0003 0000 0006 01 04 0000 0001"),
        (7, false, 11, "0003 0000 0005 01 04 02 0102"),
        (7, true, 24, BAD_READ),
        (7, false, 22, "0002 0000 0002 01 83"),
    ];
    let folder = Folder::new().with("field.pcap", plain(&segments));
    folder.modrig(&["inspect", "field.pcap", "--device", EVERY, "--to-suite", "suite.yaml"]).exits(1);
    insta::assert_snapshot!(folder.read("suite.yaml"));
    folder.run_suite(EVERY, &[]).exits(0);
}
