//! modrig beside pytest and libmodbus, over loopback TCP.

use std::process::Command;

use crate::common::peers::{PEERS, compiled, libmodbus, python};
use crate::common::{Folder, PLAIN, Server};
use crate::timing::{Goal, cost, in_turns, judge};

const REQUESTS: u32 = 100_000;

/// A suite with each case written out. What it expects is what the libmodbus server holds.
pub fn one_read_cases(count: usize) -> String {
    let case = |number: usize| {
        let address = number % 200;
        let value = 1000 + 7 * (number % 200);
        format!(
            "  - id: read-{number}\n    steps:\n      - read: {{ table: input, address: {address}, expect: {value} }}\n"
        )
    };
    format!("format: 1\nsuite: reads\ncases:\n{}", (0..count).map(case).collect::<String>())
}

/// The request of the libmodbus client, many times over.
pub fn repeated_reads(folder: Folder, count: u32) -> Folder {
    folder.with_steps(&format!("- {{ repeat: {count}, read: {{ table: holding, address: 0, count: 10 }} }}"))
}

pub fn run_suite(folder: &Folder, suite: &str, server: &Server) -> Command {
    folder.command(&["run", "--device", PLAIN, "--suite", suite, "--target", &server.target])
}

fn libmodbus_client(folder: &Folder, server: &Server) -> Command {
    let mut command = Command::new(compiled(folder, "libmodbus_client"));
    command.args([server.port(), &REQUESTS.to_string()]);
    command
}

pub fn suite() {
    let script = std::fs::read(format!("{PEERS}/pytest_reads.py")).expect("it is in the repository");
    let folder = Folder::new().with("suite.yaml", one_read_cases(1000)).with("test_reads.py", script);
    let server = libmodbus(&folder, &["tcp"]);
    let mut pytest = python();
    pytest.args(["-m", "pytest", "--quiet", "--junit-xml=junit.xml"]).env("PORT", server.port());
    let [own, peer] = in_turns(&folder, 15, [&run_suite(&folder, "suite.yaml", &server), &pytest]);
    println!("  1,000 one-read cases: modrig {own}; pytest with pymodbus {peer}");
    judge("times as fast", peer.seconds / own.seconds, Goal::AtLeast(5.0));
}

pub fn client() {
    let folder = repeated_reads(Folder::new(), REQUESTS);
    let server = libmodbus(&folder, &["tcp"]);
    let sides = [&run_suite(&folder, "suite.yaml", &server), &libmodbus_client(&folder, &server)];
    compare_rates(&folder, sides, 0.9);
}

pub fn server() {
    let folder = Folder::new();
    let own = Server::simulator(&folder, PLAIN, "tcp://127.0.0.1:0", &[]);
    let peer = libmodbus(&folder, &["tcp"]);
    compare_rates(&folder, [&libmodbus_client(&folder, &own), &libmodbus_client(&folder, &peer)], 0.95);
}

fn compare_rates(folder: &Folder, sides: [&Command; 2], goal: f64) {
    let [own, peer] = in_turns(folder, 9, sides).map(|cost| f64::from(REQUESTS) / cost.seconds);
    println!("  requests a second: modrig {own:.0}; libmodbus {peer:.0}");
    judge("ratio", own / peer, Goal::AtLeast(goal));
}

pub fn units() {
    let folder = Folder::new();
    let servers: Vec<Server> = (0..200).map(|_| libmodbus(&folder, &["tcp", "5"])).collect();
    let run_on = |count: usize| {
        let mut command = folder.command(&["run", "--device", PLAIN, "--suite", "register-map", "--allow-writes"]);
        command.args(servers[..count].iter().flat_map(|server| ["--target", &server.target]));
        command
    };
    let one = run_on(1);
    let all = run_on(servers.len());
    cost(&folder, &one);
    let requests = folder.record("modrig-out")["requests"].to_string();

    // The servers share the cores with modrig. Bare clients show how much of the time is not modrig's.
    let ports: String = servers.iter().map(|server| format!("{} {requests}\n", server.port())).collect();
    let folder = folder.with("ports", ports);
    let mut bare = Command::new("xargs");
    bare.args(["--arg-file=ports", "--max-args=2", "--max-procs=0"]).arg(compiled(&folder, "libmodbus_client"));

    let [one, all, bare] = in_turns(&folder, 3, [&one, &all, &bare]);
    println!("  register-map with writes, {requests} requests for each unit: one unit {one}; 200 units {all}");
    println!(
        "  as many reads by 200 libmodbus clients: {:.3} s, {:.2} times",
        bare.seconds,
        bare.seconds / one.seconds
    );
    judge("times as long", all.seconds / one.seconds, Goal::AtMost(1.5));
}
