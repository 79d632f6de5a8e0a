//! The runner and the simulator on loopback sockets and pseudo-terminals.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use rstest::rstest;
use tokio_modbus::prelude::*;

use crate::common::*;

/// A stall of a busy machine must not look like a late reply.
const PATIENT: [&str; 2] = ["--timeout", "20s"];

fn address(target: &str) -> &str {
    target.split_once("://").unwrap().1
}

fn next_request(stream: &mut TcpStream) -> Option<Vec<u8>> {
    let mut request = vec![0; 6];
    stream.read_exact(&mut request).ok()?;
    request.resize(6 + usize::from(u16::from_be_bytes([request[4], request[5]])), 0);
    stream.read_exact(&mut request[6..]).ok().map(|()| request)
}

/// The reply to a read of one register, which holds its own address.
fn reply_to(request: &[u8]) -> Vec<u8> {
    [&request[..5], &[5], &request[6..8], &[2], &request[8..10]].concat()
}

/// A device whose every connection is served by `script`.
fn scripted(script: impl Fn(TcpStream) + Send + Sync + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let script = Arc::new(script);
    let target = format!("tcp://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let script = script.clone();
            stream.set_nodelay(true).unwrap();
            std::thread::spawn(move || script(stream));
        }
    });
    target
}

const TWO_READS: &str = "
format: 1
suite: test
cases:
  - { id: first, steps: [read: { table: holding, address: 1, expect: 1 }] }
  - { id: second, steps: [read: { table: holding, address: 2, expect: 2 }] }
";

fn two_reads(target: &str, more: &[&str]) -> Outcome {
    Folder::new()
        .with("suite.yaml", TWO_READS)
        .modrig(&[&["run", "--suite", "suite.yaml", "--target", target], more].concat())
}

#[rstest]
#[case("tcp://127.0.0.1:0", "")]
#[case("rtu+tcp://127.0.0.1:0", "")]
#[case("pty://line", "rtu://line?baud=115200")]
#[case("pty://line?baud=115200", "rtu://line?baud=115200")]
#[case("pty://line?framing=ascii", "ascii://line?baud=115200")]
fn suites_pass_on_each_kind_of_link(#[case] listen: &str, #[case] reach: &str) {
    let folder = Folder::new();
    let server = Server::simulator(&folder, EVERY, listen, &[]);
    let target = if reach.is_empty() { &server.target } else { reach };
    let filters = ["--filter", "/answers/", "--filter", "quantity", "--filter", "fc21/stores", "--filter", "fc43/"];
    let run = folder.run(EVERY, &[&["--target", target, "--allow-writes"][..], &filters].concat());
    // The profile's response time is the one thing that a stalled simulator can break.
    let judged = run.cases().iter().filter(|case| case["verdict"] != "skip");
    let slow = |case: &serde_json::Value| text(&case["message"]).starts_with("slow reply");
    assert!(
        judged.clone().count() > 80 && judged.into_iter().all(|case| case["verdict"] == "pass" || slow(case)),
        "{}",
        run.stdout
    );
}

#[test]
fn without_permission_no_write_leaves_the_program() {
    let folder = Folder::new()
        .with_steps("- read: { point: mode, keep: mode }\n- send: { pdu: \"{{ (5 + mode) | byte }} 0004 0000\" }");
    let server = Server::simulator(&folder, EVERY, "tcp://127.0.0.1:0", &[]);
    let sent = Arc::new(Mutex::new(Vec::new()));
    let device = address(&server.target).to_owned();
    let log = sent.clone();
    let proxy = scripted(move |mut client| {
        let mut device = TcpStream::connect(&device).unwrap();
        let mut from = device.try_clone().unwrap();
        let mut to = client.try_clone().unwrap();
        std::thread::spawn(move || std::io::copy(&mut from, &mut to));
        while let Some(request) = next_request(&mut client) {
            log.lock().unwrap().push(request[7..].to_vec());
            device.write_all(&request).unwrap();
        }
        device.shutdown(std::net::Shutdown::Both).ok();
    });
    let bundled = [
        "--filter",
        "register-map/",
        "--filter",
        "/fc",
        "--filter",
        "protocol-id/write",
        "--filter",
        "truncated-write",
    ];
    let run = folder.run(EVERY, &[&["--target", &proxy], &bundled[..]].concat());
    assert!(run.with_verdict("pass").len() > 100 && run.stdout.contains("writes are not allowed"), "{}", run.stdout);
    let computed = folder.run_suite(EVERY, &["--target", &proxy]).exits(3);
    assert!(text(&computed.case("test/case")["message"]).contains("--allow-writes"));
    for pdu in sent.lock().unwrap().iter() {
        let reads =
            matches!(pdu[..], [1..=4 | 7 | 11 | 12 | 17 | 20 | 24, ..] | [43, 14, ..] | [8, 0, 0 | 0x0B..=0x12, ..]);
        assert!(reads, "{pdu:02X?}");
    }
}

#[test]
fn a_run_with_writes_leaves_every_value_as_it_was() {
    let folder = Folder::new();
    let server = Server::simulator(&folder, PLAIN, "tcp://127.0.0.1:0", &[]);
    let with = |more: &[&str]| folder.run(PLAIN, &[&["--target", &server.target], &PATIENT[..], more].concat());
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async {
        let mut client = tcp::connect_slave(address(&server.target).parse().unwrap(), Slave(1)).await.unwrap();
        client.write_multiple_registers(0, &(500..620).collect::<Vec<u16>>()).await.unwrap().unwrap();
        client.write_multiple_coils(3, &[true, true, false, true]).await.unwrap().unwrap();
    });
    with(&["--filter", "/answers/", "--out", "before"]).exits(0);
    assert!(folder.read("before/snapshot.snap").contains("setting[119] = 619"));
    with(&[
        "--allow-writes",
        "--filter",
        "register-map/",
        "--filter",
        "/fc0",
        "--filter",
        "/fc15/",
        "--filter",
        "/fc23/",
    ])
    .exits(0);
    with(&["--filter", "/answers/", "--baseline", "before"]).exits(0);
}

#[rstest]
fn an_interrupt_restores_the_device_and_writes_the_record(#[values("-INT", "-TERM")] signal: &str) {
    let suite = "format: 1\nsuite: test\ncases:\n\
        - { id: long, steps: [{ write: { point: 'setting[0]', value: 77 } }, wait: 1h] }\n- { id: next, steps: [wait: 1h] }";
    let folder = Folder::new().with("suite.yaml", suite);
    let server = Server::simulator(&folder, PLAIN, "tcp://127.0.0.1:0", &[]);
    let mut command = folder.command(&[
        "run",
        "--device",
        PLAIN,
        "--suite",
        "suite.yaml",
        "--allow-writes",
        "--target",
        &server.target,
    ]);
    let child = command.args(PATIENT).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut watcher = TcpStream::connect(address(&server.target)).unwrap();
    let mut setting = || {
        watcher.write_all(&[0, 1, 0, 0, 0, 6, 1, 3, 0, 0, 0, 1]).unwrap();
        next_request(&mut watcher).unwrap()[10]
    };
    assert!((0..3000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        setting() == 77
    }));
    assert!(Command::new("kill").args([signal, &child.id().to_string()]).status().unwrap().success());
    let run = folder.outcome(child.wait_with_output().unwrap()).exits(130);
    assert_eq!((run.verdicts(), setting()), (vec!["skip", "skip"], 0));
}

#[test]
fn a_real_bench_skips_what_it_cannot_do() {
    let folder = Folder::new().with_steps("- power: off");
    let server = Server::simulator(&folder, PLAIN, "tcp://127.0.0.1:0", &[]);
    let run = folder.run_suite(PLAIN, &["--target", &server.target]).exits(3);
    assert_eq!(run.case("test/case")["message"], "the bench cannot switch the device's power");
}

#[test]
fn a_target_that_cannot_be_reached_is_one_message() {
    // Bound and not listening, so that the port is refused and no other test can take it.
    let socket = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
    socket.bind(&"127.0.0.1:0".parse::<std::net::SocketAddr>().unwrap().into()).unwrap();
    let refused = format!("tcp://{}", socket.local_addr().unwrap().as_socket().unwrap());
    for (target, words) in [(refused.as_str(), "refused"), ("rtu://absent-port", "No such file")] {
        let run = Folder::new().run(PLAIN, &["--target", target]).exits(3);
        assert!(
            run.stdout.is_empty() && run.stderr.lines().count() == 1 && run.stderr.contains(words),
            "{}",
            run.stderr
        );
        assert!(run.cases().is_empty());
    }
}

#[test]
fn a_busy_port_is_one_message() {
    let folder = Folder::new().with_steps("- wait: 1h");
    let _server = Server::simulator(&folder, PLAIN, "pty://line", &[]);
    let holder = folder.command(&["run", "--suite", "suite.yaml", "--target", "rtu://line", "--out", "held"]);
    let mut holder = Server::spawn(holder);
    holder.line_after("");
    assert!(folder.run(PLAIN, &["--target", "rtu://line"]).exits(3).stderr.contains("the port is busy"));
}

#[rstest]
#[case::nobody(&[], "has not answered any request;")]
#[case::only_an_echo(&["--fault", "local-echo"], "apart from the line's own echo")]
fn a_line_with_no_device_is_an_error_and_never_a_pass(#[case] fault: &[&str], #[case] words: &str) {
    let folder = Folder::new().with_steps("- send: { pdu: \"08 0000 1234\", expect: { reply: echo } }");
    let _server = Server::simulator(&folder, PLAIN, "pty://line", &[&["--unit", "9"], fault].concat());
    let run = folder.run_suite(PLAIN, &["--target", "rtu://line"]).exits(3);
    assert!(run.stderr.contains(words) && run.verdicts() == ["error"], "{}{}", run.stdout, run.stderr);
}

#[rstest]
#[case::once(1, "warn", "late reply")]
#[case::each_time(usize::MAX, "fail", "no reply until another request was sent")]
fn a_late_reply_is_never_taken_for_the_next_answer(#[case] times: usize, #[case] verdict: &str, #[case] cause: &str) {
    let target = scripted(move |mut stream| {
        let mut held = Vec::new();
        let mut times_held = 0;
        while let Some(request) = next_request(&mut stream) {
            held.extend(reply_to(&request));
            // The first reply leaves only together with the one after it.
            if request[7..10] == [3, 0, 1] && times_held < times {
                times_held += 1;
            } else {
                stream.write_all(&std::mem::take(&mut held)).unwrap();
            }
        }
    });
    let run = two_reads(&target, &[]);
    assert_eq!(run.verdicts(), [verdict, "pass"]);
    assert!(text(&run.case("test/first")["message"]).starts_with(cause));
}

#[test]
fn junk_that_comes_after_the_next_request_is_blamed_on_its_own_reply() {
    let target = scripted(|mut stream| {
        let mut owed: &[u8] = &[];
        while let Some(request) = next_request(&mut stream) {
            stream.write_all(&[owed, &reply_to(&request)].concat()).unwrap();
            owed = if request[9] == 1 { &[0xAA; 40] } else { &[] };
        }
    });
    assert_eq!(two_reads(&target, &PATIENT).exits(1).verdicts(), ["fail", "pass"]);
}

#[test]
fn a_device_that_closes_after_each_reply_passes() {
    let target = scripted(|mut stream| {
        if let Some(request) = next_request(&mut stream) {
            stream.write_all(&reply_to(&request)).unwrap();
        }
    });
    assert_eq!(two_reads(&target, &PATIENT).exits(0).verdicts(), ["pass", "pass"]);
}

#[test]
fn a_device_that_is_slow_to_free_its_one_connection_passes() {
    let folder = Folder::new();
    let connections = Arc::new(Mutex::new(0));
    let target = scripted(move |mut stream| {
        let number = {
            let mut count = connections.lock().unwrap();
            *count += 1;
            *count
        };
        while let Some(request) = next_request(&mut stream).filter(|_| number != 2) {
            stream.write_all(&reply_to(&request)).unwrap();
        }
    });
    let read = "- read: { table: holding, address: 1, expect: 1 }";
    let folder = folder.with_steps(&format!("{read}\n- disconnect: close\n{read}"));
    let run = folder.modrig(&["run", "--suite", "suite.yaml", "--target", &target, "--timeout", "20s"]).exits(0);
    assert!(run.verdicts() == ["pass"] && run.stdout.contains("sent again"), "{}", run.stdout);
}

#[rstest]
#[case::endless_stream(4096, 0)]
#[case::endless_trickle(1, 20)]
fn a_device_that_never_stops_sending_cannot_hang_the_runner(#[case] size: usize, #[case] pause: u64) {
    let target = scripted(move |mut stream| {
        next_request(&mut stream);
        while stream.write_all(&vec![0x55; size]).is_ok() {
            std::thread::sleep(std::time::Duration::from_millis(pause));
        }
    });
    assert_eq!(two_reads(&target, &[]).exits(1).verdicts(), ["fail", "fail"]);
}

#[tokio::test]
async fn tokio_modbus_reads_and_writes_the_simulator_whatever_other_clients_send() {
    let device = modrig::Simulation::start(EVERY, "tcp://127.0.0.1:0", None).unwrap();
    let mut stalled = TcpStream::connect(address(device.target())).unwrap();
    stalled.write_all(&[0, 1, 0, 0, 0, 200, 17]).unwrap();
    TcpStream::connect(address(device.target())).unwrap().write_all(&[0xFF; 5000]).ok();

    let mut client = tcp::connect_slave(address(device.target()).parse().unwrap(), Slave(17)).await.unwrap();
    client.write_multiple_registers(26, &[0x1234, 7]).await.unwrap().unwrap();
    client.masked_write_register(27, 0x00F2, 0x0025).await.unwrap().unwrap();
    assert_eq!(client.read_write_multiple_registers(26, 3, 28, &[9]).await.unwrap(), Ok(vec![0x1234, 0x0007, 9]));
    client.write_single_coil(2, true).await.unwrap().unwrap();
    assert_eq!(client.read_coils(1, 3).await.unwrap(), Ok(vec![false, true, false]));
    assert_eq!(client.read_discrete_inputs(121, 3).await.unwrap(), Ok(vec![true, true, false]));
    assert_eq!(client.read_input_registers(9, 2).await.unwrap(), Ok(vec![0x0102, 0x0304]));
    assert_eq!(client.read_holding_registers(25, 1).await.unwrap(), Err(ExceptionCode::IllegalDataAddress));
    assert_eq!(client.write_single_register(4, 2).await.unwrap(), Err(ExceptionCode::IllegalDataValue));
}
