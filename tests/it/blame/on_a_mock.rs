//! Over real links, against a device that is not the simulator.

use std::time::Duration;

use rstest::rstest;

use super::mock::{Firmware, Mock, Wire};
use super::{assert_blames, causes, failed, findings};
use crate::common::*;

const PROFILE: &str = "
format: 1
device: { model: Mock }
protocol: { functions: [1, 3, 4, 5, 6, 16], restart_time: 1s }
points:
  - { name: coil, table: coil, address: 0, count: 40, access: rw }
  - { name: setting, table: holding, address: 0, count: 38, access: rw }
  - { name: scratch, table: holding, address: 38, access: rw, stored: false }
  - { name: reboot, table: holding, address: 39, access: rw, reads: 0, hazard: reboots it }
  - { name: starts, table: input, address: 0 }
  - { name: uptime, table: input, address: 1, unit: s }
  - { name: ticks, table: input, address: 2, rate: 10 }
";
const SIGNS: &str = "features: { restart: { signs: [starts] } }";
const UPTIME: &str = "features: { restart: { uptime: uptime } }";
const UNDECLARED: &str = "";

const BAD_READ: [u8; 5] = [3, 0, 0, 0, 0];
const AROUND_A_BAD_READ: &str = "
    - read: 'setting[1]'
    - send: { pdu: '03 0000 0000', expect: anything }
    - send: { pdu: '03 0100 0001', expect: { exception: 2 } }
    - read: 'setting[2]'";

fn run(mock: &Mock, features: &str, more: &[&str]) -> Outcome {
    run_in(Folder::new(), mock, features, more)
}

fn run_in(folder: Folder, mock: &Mock, features: &str, more: &[&str]) -> Outcome {
    let folder = folder.with("device.yaml", format!("{PROFILE}{features}"));
    folder.run("device.yaml", &[&["--target", &mock.target], more].concat())
}

fn run_steps(mock: &Mock, features: &str, steps: &str, more: &[&str]) -> Outcome {
    run_in(Folder::new().with_steps(steps), mock, features, &[&["--suite", "suite.yaml"], more].concat())
}

#[derive(Clone, Copy)]
enum Shows {
    NotAtAll,
    AsSilence,
    AsLostConnection,
}

fn restarts_on(wire: Wire, trigger: &'static [u8], shows: Shows) -> Mock {
    Mock::start(wire, move |firmware, request| {
        let reply = firmware.answer(request);
        if request != trigger {
            return reply;
        }
        firmware.restart();
        firmware.hangs_up = matches!(shows, Shows::AsLostConnection);
        if matches!(shows, Shows::NotAtAll) { reply } else { Vec::new() }
    })
}

#[rstest]
#[case(Wire::Tcp, Shows::NotAtAll)]
#[case(Wire::Tcp, Shows::AsSilence)]
#[case(Wire::Tcp, Shows::AsLostConnection)]
#[case(Wire::Pty, Shows::NotAtAll)]
#[case(Wire::Pty, Shows::AsSilence)]
fn a_restart_fails_and_cites_its_request(
    #[case] wire: Wire,
    #[case] shows: Shows,
    #[values(SIGNS, UPTIME)] features: &str,
) {
    let mock = restarts_on(wire, &BAD_READ, shows);
    mock.firmware().holding[20] = 1234;
    let run = run_steps(&mock, features, AROUND_A_BAD_READ, &["--allow-writes"]).exits(1);
    assert_blames(&run, "device restarted", "010300000000");
    assert_eq!(mock.firmware().holding[20], 1234, "{}", run.stdout);
}

#[rstest]
#[case::before_other_reads("- read: 'setting[5]'\n- read: 'setting[6]'")]
#[case::before_a_write("- read: 'setting[5]'\n- write: { point: 'coil[0]', value: on }")]
fn a_plain_read_that_restarts_the_device_is_found(#[case] steps: &str) {
    let mock = restarts_on(Wire::Pty, &[3, 0, 5, 0, 1], Shows::NotAtAll);
    let run = run_steps(&mock, SIGNS, &format!("- read: 'setting[4]'\n{steps}"), &["--allow-writes"]).exits(1);
    assert_blames(&run, "device restarted", "010300050001");
}

#[rstest]
#[case("- write: { point: 'setting[1]', value: 2 }")]
#[case("- send: { pdu: '06 0001 0002' }")]
fn a_sound_write_that_restarts_the_device_is_found(#[case] step: &str) {
    let mock = restarts_on(Wire::Pty, &[6, 0, 1, 0, 2], Shows::NotAtAll);
    let run = run_steps(&mock, SIGNS, &format!("{step}{AROUND_A_BAD_READ}"), &["--allow-writes"]).exits(1);
    assert_blames(&run, "device restarted", "010600010002");
}

#[test]
fn a_read_only_run_names_the_settings_that_a_restart_lost() {
    let mock = restarts_on(Wire::Tcp, &BAD_READ, Shows::NotAtAll);
    mock.firmware().holding[20] = 1234;
    let run = run_steps(&mock, SIGNS, AROUND_A_BAD_READ, &[]).exits(1);
    let [line] = &run.record["not_restored"].as_array().unwrap()[..] else { panic!("{}", run.stdout) };
    assert!(text(line).contains("setting[20] (holding register 20) was 1234"), "{line}");
    assert!(run.record["journal"].is_null());
}

#[rstest]
fn a_restart_that_the_case_asks_for_is_no_finding(#[values(SIGNS, UPTIME)] features: &str) {
    let mock = restarts_on(Wire::Tcp, &[6, 0, 39, 0, 1], Shows::NotAtAll);
    let steps = "- write: { point: reboot, value: 1 }\n- send: { pdu: '03 0100 0001', expect: { exception: 2 } }";
    let run = run_steps(&mock, features, steps, &["--allow-writes", "--allow-hazards"]).exits(0);
    assert!(findings(&run).is_empty(), "{}", run.stdout);
    assert_eq!(mock.firmware().starts, 8);
}

#[rstest]
fn a_sign_that_cannot_be_read_is_said(#[values(2, 4)] exception: u8) {
    let mock = Mock::start(Wire::Tcp, move |firmware, request| match request {
        [4, ..] => vec![0x84, exception],
        _ => firmware.answer(request),
    });
    run_steps(&mock, SIGNS, AROUND_A_BAD_READ, &[]).says("a restart may have gone unseen");
}

#[test]
fn an_uptime_that_wraps_is_no_restart() {
    let mut looks = 0;
    let mock = Mock::start(Wire::Tcp, move |firmware, request| {
        looks += u16::from(request[0] == 4);
        let reply = firmware.answer(request);
        if request[0] == 4 {
            [&[4, 2], &(if looks < 2 { u16::MAX } else { 0 }).to_be_bytes()[..]].concat()
        } else {
            reply
        }
    });
    let run = run_steps(&mock, UPTIME, AROUND_A_BAD_READ, &[]).exits(0);
    assert!(findings(&run).is_empty(), "{}", run.stdout);
}

#[rstest]
#[case::as_it_was_found(77, "")]
#[case::as_the_case_wrote_it(0, "- write: { point: scratch, value: 5 }")]
fn a_value_that_is_not_stored_gives_a_restart_away(#[case] found: u16, #[case] first_step: &str) {
    let mock = restarts_on(Wire::Pty, &BAD_READ, Shows::NotAtAll);
    mock.firmware().holding[38] = found;
    let run = run_steps(&mock, UNDECLARED, &format!("{first_step}{AROUND_A_BAD_READ}"), &["--allow-writes"]).exits(0);
    assert_blames(&run, "device may have restarted", "010300000000");
    assert_eq!(run.verdicts(), ["warn"]);
    assert_eq!(mock.firmware().holding[38], found);
}

#[test]
fn a_profile_that_declares_nothing_costs_one_read_a_run() {
    let mock = Mock::start(Wire::Tcp, Firmware::answer);
    run_steps(&mock, UNDECLARED, AROUND_A_BAD_READ, &[]).exits(0);
    assert_eq!(mock.firmware().requests, 4 + 1);
}

#[test]
fn a_hang_cites_the_request_that_got_no_reply() {
    let mut hangs = false;
    let mock = Mock::start(Wire::Tcp, move |firmware, request| {
        hangs |= request == [3, 0, 0xFF, 0, 1];
        if hangs { Vec::new() } else { firmware.answer(request) }
    });
    let steps = "
        - send: { pdu: '03 0041 0001', expect: { exception: 2 } }
        - send: { pdu: '03 00FF 0001', expect: anything }";
    let run = run_steps(&mock, UNDECLARED, steps, &["--timeout", "300ms"]).exits(1);
    assert_blames(&run, "device stopped answering", "010300ff0001");
}

/// It builds the reply over the request, so a short read keeps the bits of its address.
fn leaves_padding(wire: Wire) -> Mock {
    Mock::start(wire, |firmware, request| {
        let mut reply = firmware.answer(request);
        if let ([1, _, address, 0, count @ 1..8], [1, 1, bits]) = (request, &mut reply[..]) {
            *bits |= address & (0xFF << count);
        }
        reply
    })
}

#[rstest]
fn padding_bits_fail_the_reads_and_not_the_writes(#[values(Wire::Tcp, Wire::Pty)] wire: Wire) {
    let more = ["--allow-writes", "--filter", "protocol/fc01/packing", "--filter", "protocol/fc05/least-quantity"];
    let run = run(&leaves_padding(wire), UNDECLARED, &[&more[..], &["--filter", "one-value/fc05"]].concat()).exits(1);
    assert_eq!(failed(&run), ["protocol/fc01/packing"]);
    assert_eq!(run.with_verdict("pass").len(), 2);
}

#[test]
fn a_defect_that_only_read_backs_meet_still_fails_the_run_once() {
    let case = |id| {
        format!("  - {{ id: {id}, steps: [{{ write: {{ point: 'coil[6]', value: on }}, read_back: 'coil[6]' }}] }}\n")
    };
    let folder =
        Folder::new().with("suite.yaml", format!("format: 1\nsuite: test\ncases:\n{}{}", case("a"), case("b")));
    let run = run_in(folder, &leaves_padding(Wire::Tcp), UNDECLARED, &["--suite", "suite.yaml", "--allow-writes"]);
    assert_eq!(run.exits(1).says("padding bits not zero").verdicts(), ["fail", "pass"]);
}

#[rstest]
fn a_limit_on_writes_is_found_and_named_with_its_key(#[values(Wire::Tcp, Wire::Pty)] wire: Wire) {
    let mock = Mock::start(wire, |firmware, request| match request {
        [16, _, _, 0, 12..=123, ..] => vec![0x90, 2],
        _ => firmware.answer(request),
    });
    mock.firmware().holding[3] = 99;
    let more = ["--allow-writes", "--filter", "fc16/greatest", "--filter", "fc16/quantities-between"];
    let run = run(&mock, UNDECLARED, &more).exits(1).says("`protocol.limits.write_registers: 11`");
    assert_eq!(causes(&run), ["write size capped"]);
    assert_eq!(failed(&run).len(), 2);
    assert_eq!(mock.firmware().holding[..5], [0, 0, 0, 99, 0]);
}

#[test]
fn one_address_that_refuses_writes_is_not_taken_for_a_limit() {
    let mock = Mock::start(Wire::Tcp, |firmware, request| match request {
        [16, 0, first @ ..=20, 0, count, ..] if first + count > 20 => vec![0x90, 2],
        _ => firmware.answer(request),
    });
    let run = run(&mock, UNDECLARED, &["--allow-writes", "--filter", "fc16/greatest"]).exits(1);
    assert_eq!(causes(&run), ["function 16 is refused with 02"]);
}

#[test]
fn a_counter_that_leaps_fails() {
    let mock = Mock::start(Wire::Tcp, |firmware, request| {
        firmware.leap = if firmware.requests > 100 { 500 } else { 0 };
        firmware.answer(request)
    });
    assert_eq!(causes(&run(&mock, UNDECLARED, &["--filter", "counts-evenly"]).exits(1)), ["counter leaps"]);
}

/// The count is taken before the delay, so the next one is far ahead of it.
#[test]
fn a_slow_link_makes_no_leap() {
    let mock = Mock::start(Wire::Tcp, |firmware, request| {
        let reply = firmware.answer(request);
        if firmware.requests == 100 {
            std::thread::sleep(Duration::from_secs(3));
        }
        reply
    });
    let run = run(&mock, UNDECLARED, &["--filter", "counts-evenly", "--timeout", "10s"]).exits(0);
    assert_eq!(run.verdicts(), ["pass"]);
}
