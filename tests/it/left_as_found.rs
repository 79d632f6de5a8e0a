//! However a run ends, the device ends as it began.

use std::process::{Command, Stdio};
use std::sync::mpsc;

use libc::{SIGINT, SIGKILL, SIGTERM};
use pcap_file::pcapng::PcapNgReader;
use rstest::rstest;

use crate::common::relay::{Relay, ask, is_write, read};
use crate::common::rig::Rig;
use crate::common::{EVERY, Folder, Lab, PLAIN, Server, text};

fn seeded(seed: u64) -> impl FnMut(usize) -> usize {
    let mut state = seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) | 1;
    move |below| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % below
    }
}

fn every_function_state() -> Vec<Vec<u8>> {
    let file = vec![0x14, 7, 6, 0, 1, 0, 0, 0, 121];
    vec![
        read(1, 0, 23),
        read(1, 0xFFF0, 16),
        read(3, 0, 25),
        read(3, 26, 125),
        read(3, 151, 5),
        read(3, 0x1000, 1),
        file,
    ]
}

/// Ends runs at seeded requests, or at each one if `moments` is 0, and compares the device after each.
fn always_ends_as_it_began(rig: &Rig, unit: u8, state: &[Vec<u8>], more: &[&str], signal: i32, moments: usize) {
    let found = rig.ask(unit, state);
    rig.run(more).exits(0);
    let requests = rig.relay.take_requests().len();
    let mut below = seeded(signal as u64);
    let mut changed = 0;
    let moments: Vec<usize> = if moments == 0 {
        (1..=requests).collect()
    } else {
        (0..moments).map(|_| 1 + below(requests * 9 / 10)).collect()
    };
    for moment in moments {
        let status = rig.signal_at(more, signal, move |count, _| count == moment);
        if signal == SIGKILL {
            let restored = rig.restore(&[]).exits(0);
            changed += usize::from(restored.stdout.contains("RESTORED"));
        } else {
            assert_eq!(
                (status, &rig.folder.record("modrig-out")["interrupted"]),
                (Some(130), &true.into()),
                "at request {moment}"
            );
        }
        assert_eq!(rig.ask(unit, state), found, "signal {signal} at request {moment}");
        assert_eq!(rig.folder.list("state"), [""; 0], "at request {moment}");
    }
    assert!(signal != SIGKILL || changed > 0, "no kill left anything to restore");
}

#[rstest]
#[case(SIGINT, 12)]
#[case(SIGTERM, 12)]
#[case(SIGKILL, 40)]
fn a_run_that_is_ended_at_any_moment_leaves_the_device_as_it_began(#[case] signal: i32, #[case] moments: usize) {
    let more = ["register-map/write/coil", "limits", "read-only", "exception-priority/fc1", "protocol/fc16"]
        .map(|text| ["--filter", text])
        .concat();
    always_ends_as_it_began(&Rig::new(EVERY, "tcp", &[]), 17, &every_function_state(), &more, signal, moments);
}

#[test]
fn file_records_are_put_back_by_the_teardown_in_the_journal() {
    always_ends_as_it_began(
        &Rig::new(EVERY, "tcp", &[]),
        17,
        &every_function_state(),
        &["--filter", "protocol/fc21/"],
        SIGKILL,
        0,
    );
}

#[test]
fn a_device_left_in_listen_only_mode_is_woken() {
    let state = [read(3, 0, 25), read(1, 0, 23)];
    always_ends_as_it_began(
        &Rig::new(EVERY, "rtu+tcp", &[]),
        17,
        &state,
        &["--filter", "fc08/listen-only", "--timeout", "300ms"],
        SIGKILL,
        8,
    );
}

#[test]
fn a_changed_unit_address_is_put_back() {
    let more = ["--filter", "address-change", "--allow-hazards", "--timeout", "300ms"];
    always_ends_as_it_began(
        &Rig::new("conotec-ezin", "rtu+tcp", &[]),
        1,
        &[read(3, 0, 5), read(3, 19, 1)],
        &more,
        SIGKILL,
        0,
    );
}

#[test]
fn points_that_depend_on_one_another_are_put_back_in_order() {
    let rig = Rig::new("rkc-com-jl", "tcp", &[]).with_steps(
        "- write: { point: 'set_value[0]', value: 150 }\n- write: { point: 'run_stop[0]', value: stop }\n\
         - write: { point: 'event_1_type[0]', value: process-high }\n- write: { point: 'event_1_value[0]', value: 77 }\n\
         - write: { point: 'run_stop[0]', value: run }\n- skip: the end",
    );
    let items: Vec<Vec<u8>> =
        (0x0800..0x1000).chain(0x4000..0x5080).step_by(64).map(|address| read(3, address, 2)).collect();
    let found = rig.ask(1, &items);
    let mut writes = 0;
    let after_all = move |_: usize, request: &[u8]| {
        writes += usize::from(is_write(request));
        writes == 5 && !is_write(request)
    };
    assert_eq!(rig.signal_at(&["--suite", "suite.yaml", "--write-budget", "1000"], SIGKILL, after_all), None);
    assert_ne!(rig.ask(1, &items), found);
    rig.restore(&[]).exits(0);
    assert_eq!(rig.ask(1, &items), found);
}

#[rstest]
fn the_bench_gets_its_power_link_and_inputs_back(#[values(SIGTERM, SIGKILL)] signal: i32) {
    let steps = "- write: { point: 'pulse_count[0]', value: 9 }\n- drive: { point: 'input[1]', level: on }\n- link: off\n- power: off\n- wait: 1min";
    let lab = Lab::start("jetcon-6350", &[]).with_steps(steps).with_bench(
        "instruments: { io: { driver: modbus-io, target: 'IO' } }\nwiring:\n  power: { instrument: io, channel: 0 }\n  \
         link: { instrument: io, channel: 1 }\n  input: { instrument: io, channel: 16 }",
    );
    let device = || ask(&lab.server.target, 1, &[read(3, 0, 44)]);
    let relays = || ask(&lab.io, 1, &[read(1, 0, 2), read(1, 16, 12)]);
    let found = (device(), relays());
    let arguments =
        ["run", "--device", "jetcon-6350", "--bench", "own.yaml", "--suite", "suite.yaml", "--allow-writes"];
    let mut child = lab.folder.command(&arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while relays()[0] != [1, 1, 0] {
        assert!(child.try_wait().unwrap().is_none());
    }
    // SAFETY: the process is this test's child, and has not been reaped.
    unsafe { libc::kill(child.id() as i32, signal) };
    child.wait().unwrap();
    // The journal needs none of the run's files.
    ["own.yaml", "suite.yaml"].into_iter().for_each(|name| std::fs::remove_file(lab.folder.path(name)).unwrap());
    lab.folder.modrig(&["restore", "--target", &lab.server.target]).exits(0).says(if signal == SIGKILL {
        "1 value put back"
    } else {
        "No journal"
    });
    assert_eq!((device(), relays()), found);
}

const ONE_WRITE: &str = "- write: { table: holding, address: 30, values: [0x1234, 7] }\n- read: { table: holding, address: 30 }\n- wait: 100ms";

#[test]
fn a_waiting_journal_stops_a_new_run_under_any_name_of_the_target_until_it_is_dealt_with() {
    let rig = Rig::new(EVERY, "tcp", &[]).with_steps(ONE_WRITE);
    rig.kill_after_a_write();
    rig.relay.take_requests();
    let other_name = rig.relay.target.replace("127.0.0.1", "localhost");
    rig.folder
        .run_suite(EVERY, &["--target", &other_name])
        .exits(2)
        .says("a journal is waiting")
        .says("modrig restore --target");
    rig.folder.modrig(&["restore"]).exits(0).says("1 journal waiting").says("Every Function");
    rig.restore(&["--discard"]).exits(0);
    assert_eq!(rig.relay.take_requests().len(), 0);
    assert!(rig.folder.list("state")[0].ends_with(".discarded"));
    rig.run(&["--suite", "suite.yaml"]).exits(0);
}

#[test]
fn a_journal_is_not_applied_to_the_next_unit_at_the_same_address() {
    let rig = Rig::new(EVERY, "tcp", &[]).with_steps(ONE_WRITE);
    let found = rig.ask(17, &every_function_state());
    rig.kill_after_a_write();
    let profile = std::fs::read_to_string(EVERY)
        .unwrap()
        .replace("0x0102030405060708", "99")
        .replace("default: manual", "default: stop");
    let folder = Folder::new().with("next.yaml", profile);
    let next = Server::simulator(&folder, "next.yaml", "tcp://127.0.0.1:0", &[]);
    rig.relay.switch_to(&next.target);
    rig.relay.take_requests();
    rig.restore(&[]).exits(3).says("this is another unit").says("serial_number is 99");
    assert_eq!(rig.relay.take_writes(), 0);
    // The first unit turns up again elsewhere.
    let journal = format!("state/{}", rig.folder.list("state")[0]);
    rig.folder
        .modrig(&["restore", "--target", &rig.server.target, "--journal", &journal])
        .exits(0)
        .says("2 values put back");
    assert_eq!(rig.ask(17, &every_function_state()), found);
}

#[test]
fn a_torn_last_line_is_left_out_and_any_other_damage_is_named() {
    let rig = Rig::new(PLAIN, "tcp", &[]).with_steps(ONE_WRITE);
    rig.kill_after_a_write();
    let name = format!("state/{}", rig.folder.list("state")[0]);
    let journal = rig.folder.read(&name);
    let write = |text: String| std::fs::write(rig.folder.path(&name), text).unwrap();
    for (damaged, cause) in [
        (journal.replace("\"format\":1", "\"format\":2"), "format 2"),
        (journal.replace("{\"found\"", "{\"fund\""), "line 4 is damaged"),
        (format!("x{journal}"), "line 1 is damaged"),
    ] {
        write(damaged);
        rig.restore(&[]).exits(2).says(cause);
        rig.run(&["--suite", "suite.yaml"]).exits(2).says("a journal is waiting");
    }
    write(journal + "{\"case\":{\"id");
    rig.restore(&[]).exits(0).says("2 values put back");
}

#[test]
fn a_failed_restore_is_loud_and_keeps_its_journal() {
    let rig = Rig::new(PLAIN, "tcp", &[]).with_steps(ONE_WRITE);
    let process = rig.server.child.id() as i32;
    let mut written = false;
    rig.relay.on_request(move |request| {
        if std::mem::replace(&mut written, is_write(request)) {
            // SAFETY: the process is this test's child, and has not been reaped.
            unsafe { libc::kill(process, SIGKILL) };
        }
    });
    let run = rig
        .run(&["--suite", "suite.yaml", "--timeout", "200ms"])
        .exits(1)
        .says("NOT RESTORED")
        .says("modrig restore --target");
    assert!(text(&run.record["not_restored"][0]).contains("holding register 30") && run.record["journal"].is_string());
    rig.restore(&[]).exits(3).says("the journal still waits");
}

#[test]
fn a_device_that_dies_in_the_last_check_does_not_pass_and_keeps_its_journal() {
    let rig = Rig::new(PLAIN, "tcp", &[]).with_steps(ONE_WRITE);
    rig.run(&["--suite", "suite.yaml"]).exits(0);
    let process = rig.server.child.id() as i32;
    let mut left = rig.relay.take_requests().len();
    rig.relay.on_request(move |_| {
        left = left.wrapping_sub(1);
        if left == 0 {
            // SAFETY: the process is this test's child, and has not been reaped.
            unsafe { libc::kill(process, SIGKILL) };
        }
    });
    let run = rig.run(&["--suite", "suite.yaml", "--timeout", "200ms"]).says("the last check of all settings");
    assert!(run.status != 0 && run.record["journal"].is_string());
}

#[test]
fn a_live_value_that_the_device_will_not_take_back_is_not_called_restored() {
    let profile = "format: 1\ndevice: { vendor: A, model: B }\nprotocol: { functions: [3, 6] }\npoints:\n\
                   - { name: count, table: holding, address: 0, access: rw, volatile: true }";
    let folder = Folder::new().with("told.yaml", profile).with_steps("- write: { point: count, value: 7 }");
    let server = Server::simulator(&folder, "told.yaml", "tcp://127.0.0.1:0", &[]);
    let relay = Relay::to(&server.target);
    folder.run_suite("told.yaml", &["--target", &relay.target, "--allow-writes"]).exits(0);
    // From here on, a write of 0 goes to an address that does not exist.
    relay.rewrite(|request| {
        if is_write(request) && request[11] == 0 {
            request[9] = 99;
        }
    });
    let run = folder.run_suite("told.yaml", &["--target", &relay.target, "--allow-writes"]).exits(3);
    run.says("NOT RESTORED").says("count (holding register 0) was 0 and is now 7");
}

#[test]
fn a_journal_follows_its_serial_adapter_and_not_the_ports_number() {
    let folder = Folder::new().with("port-0", "").with("port-1", "");
    std::os::unix::fs::symlink(folder.path("port-1"), folder.path("adapter")).unwrap();
    let at = |name| format!("rtu://{}", folder.path(name).display());
    let opening = serde_json::json!({
        "format": 1, "started": "", "device": "Heater", "target": at("adapter"), "unit": 1,
        "place": folder.path("port-0").canonicalize().unwrap(),
    });
    let old = at("port-0");
    let new = at("port-1");
    let folder = folder.with("state/a.journal", format!("{opening}\n"));
    folder.modrig(&["restore", "--discard", "--target", &old]).exits(0).says("No journal");
    folder.modrig(&["restore", "--discard", "--target", &new]).exits(0).says("Not restored: the Heater");
}

#[test]
fn each_write_finds_its_original_in_the_journal_already() {
    let rig = Rig::new(PLAIN, "tcp", &[]);
    let state = rig.folder.path("state");
    let (tell, told) = mpsc::channel();
    rig.relay.on_request(move |request| {
        let journal = || std::fs::read_to_string(std::fs::read_dir(&state).ok()?.next()?.ok()?.path()).ok();
        if is_write(request) {
            tell.send(journal().is_some_and(|text| text.contains("{\"found\":{\"blocks\":[{"))).unwrap();
        }
    });
    rig.run(&["--suite", "exception-priority", "--filter", "fc16"]).exits(0);
    let journalled: Vec<bool> = told.try_iter().collect();
    assert!(journalled.len() > 3 && !journalled.contains(&false), "{journalled:?}");
}

/// Files cannot grow past `bytes`, as on a disk that has no more room.
fn with_room_for(mut command: Command, bytes: u64) -> Command {
    use std::os::unix::process::CommandExt;
    let limit = move || {
        // SAFETY: both calls may be made between fork and exec.
        unsafe {
            libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
            libc::setrlimit(libc::RLIMIT_FSIZE, &libc::rlimit { rlim_cur: bytes, rlim_max: bytes });
        }
        Ok(())
    };
    // SAFETY: as above.
    unsafe { command.pre_exec(limit) };
    command
}

#[rstest]
#[case::at_once(0, 2, "cannot write to modrig-out")]
#[case::at_the_first_write(1000, 3, "cannot write the journal")]
#[case::half_way(9000, 3, "cannot write the journal")]
fn a_full_disk_is_a_clear_error_and_leaves_the_device_as_it_was(
    #[case] room: u64,
    #[case] status: i32,
    #[case] cause: &str,
) {
    let rig = Rig::new(EVERY, "tcp", &[]);
    let found = rig.ask(17, &every_function_state());
    let run = rig.folder.outcome(with_room_for(rig.command(&["--suite", "register-map"]), room).output().unwrap());
    run.exits(status).says(cause);
    assert_eq!(rig.relay.take_writes() > 0, room > 1000);
    assert_eq!(rig.ask(17, &every_function_state()), found);
    assert_eq!(rig.folder.list("state"), [""; 0]);
}

#[rstest]
#[case::outputs("modrig-out", "cannot write to modrig-out")]
#[case::journal("state", "cannot keep a journal")]
fn a_folder_that_cannot_be_written_stops_the_run_before_it_sends(#[case] blocked: &str, #[case] cause: &str) {
    let rig = Rig::new(PLAIN, "tcp", &[]);
    std::fs::write(rig.folder.path(blocked), "a file").unwrap();
    rig.run(&[]).exits(2).says(cause);
    assert_eq!(rig.relay.take_requests().len(), 0);
}

#[test]
fn a_killed_runs_capture_holds_every_case_before_the_last() {
    let rig = Rig::new(PLAIN, "tcp", &[]);
    let whole = rig.run(&["--suite", "register-map"]).exits(0);
    let third_from_last = whole.cases().iter().rev().filter(|case| case["frames"][0].is_u64()).nth(2).unwrap();
    let in_the_case: u64 = third_from_last["frames"][0].as_u64().unwrap();
    let moment = whole
        .cases()
        .iter()
        .flat_map(|case| case["frames"].as_array().unwrap())
        .filter(|frame| frame.as_u64() < Some(in_the_case))
        .count()
        / 2
        + 1;
    rig.signal_at(&["--suite", "register-map"], SIGKILL, move |count, _| count == moment);
    let mut reader =
        PcapNgReader::new(std::fs::File::open(rig.folder.path("modrig-out/capture.pcapng")).unwrap()).unwrap();
    let mut packets = 0;
    while let Some(block) = reader.next_block() {
        packets += u64::from(block.unwrap().0.into_enhanced_packet().is_some());
    }
    assert!(packets >= in_the_case - 1, "{packets} packets");
    assert!(!rig.folder.path("modrig-out/run.json").exists());
}
