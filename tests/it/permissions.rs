//! What a run may touch: locks, write budgets, forbidden points and dry runs.

use std::process::Stdio;
use std::sync::mpsc;

use rstest::rstest;

use crate::common::relay::{is_write, read};
use crate::common::rig::Rig;
use crate::common::{EVERY, PLAIN, text};

#[test]
fn a_target_is_locked_while_its_run_lives_and_no_longer() {
    let rig = Rig::new(PLAIN, "tcp", &[]).with_steps("- read: { table: holding, address: 0 }\n- wait: 10min");
    let (tell, told) = mpsc::channel();
    // The second holder finds the file that the first has left.
    assert_eq!(rig.signal_at(&["--suite", "suite.yaml"], libc::SIGKILL, |_, _| true), None);
    rig.relay.on_request(move |_| tell.send(()).unwrap_or_default());
    let mut holder = rig.command(&["--suite", "suite.yaml", "--out", "held"]).stdout(Stdio::null()).spawn().unwrap();
    told.recv().unwrap();
    let short = ["--filter", "register-map/answers"];
    rig.run(&short).exits(3).says(&format!("another modrig (process {})", holder.id()));
    let waiter = rig.command(&[&short[..], &["--wait"]].concat()).stdout(Stdio::piped()).spawn().unwrap();
    holder.kill().unwrap();
    holder.wait().unwrap();
    rig.folder.outcome(waiter.wait_with_output().unwrap()).exits(0);
}

#[test]
fn the_write_budget_goes_to_the_cases_that_the_profile_names_and_a_flag_raises_it() {
    let rig = Rig::new("rkc-com-jl", "tcp", &[]);
    let run = rig
        .run(&[
            "--filter",
            "/example/",
            "--filter",
            "one-value",
            "--filter",
            "takes-its-limits",
            "--filter",
            "/read-only/",
        ])
        .exits(3)
        .says("the filter `takes-its-limits` judged nothing");
    let writes = rig.relay.take_writes();
    assert!((10..=20).contains(&writes) && run.record["non_volatile_writes"] == writes, "{writes}: {}", run.stdout);
    assert_eq!(run.case("rkc-com-jl/example/7.4.4/write")["verdict"], "pass");
    let costly = "register-map/takes-its-limits/set_value/fc06";
    assert!(text(&run.case(costly)["message"]).contains("budget of 20 writes"));
    assert_eq!(rig.run(&["--filter", costly, "--write-budget", "5000"]).exits(0).verdicts(), ["pass"]);
    assert_eq!(rig.folder.run("rkc-com-jl", &["--filter", costly]).exits(0).verdicts(), ["pass"]);
}

#[rstest]
#[case::over_rounds("- write: { table: holding, address: 3, value: 1 }", &["--repeat", "50"])]
#[case::in_a_loop_that_only_the_run_can_count("- read: { table: holding, address: 3, keep: n }\n- { for_each: { v: '{{ range(n * 0 + 50) }}' }, write: { table: holding, address: 3, value: '{{ v }}' } }", &[])]
fn the_write_budget_holds(#[case] steps: &str, #[case] more: &[&str]) {
    let rig = Rig::new(PLAIN, "tcp", &[]).with_steps(steps);
    let found = rig.ask(1, &[read(3, 0, 9)]);
    rig.run(&[&["--suite", "suite.yaml", "--write-budget", "10"], more].concat());
    assert_eq!((rig.relay.take_writes(), rig.ask(1, &[read(3, 0, 9)])), (10, found));
}

#[rstest]
#[case::by_name("- write: { point: 'relay[3]', value: on }")]
#[case::raw("- send: { pdu: '05 0003 FF00' }")]
#[case::malformed("- send: { pdu: '0F 0003 0002 02 FFFF', expect: anything }")]
#[case::behind_a_read(
    "- send: { frame: '0001 0000 0006 11 03 0000 0001  0002 0000 0006 11 05 0003 FF00', expect: anything }"
)]
#[case::worked_out_in_the_run(
    "- read: { point: mode, keep: m }\n- send: { pdu: '05 {{ (3 if m is defined else 4) | word }} FF00' }"
)]
fn a_point_that_the_bench_forbids_is_never_written(#[case] steps: &str) {
    let rig = Rig::new(EVERY, "tcp", &[]).with_steps(steps);
    std::fs::write(rig.folder.path("bench.yaml"), format!("format: 1\ntarget: {}\nforbid: [relay]", rig.relay.target))
        .unwrap();
    rig.folder
        .run_suite(EVERY, &["--bench", "bench.yaml", "--allow-writes", "--allow-hazards"])
        .exits(3)
        .says("relay, which the bench forbids");
    assert!(
        rig.relay.take_requests().iter().all(|request| request.len() == 12 && !is_write(request) || request[7] == 43)
    );
}

#[test]
fn generic_cases_steer_clear_of_a_forbidden_point_and_of_what_affects_it() {
    let rig = Rig::new("jetcon-6350", "tcp", &[]).with_steps("- write: { point: reboot, value: on }");
    std::fs::write(rig.folder.path("bench.yaml"), format!("format: 1\ntarget: {}\nforbid: [output]", rig.relay.target))
        .unwrap();
    let flags = [
        "--bench",
        "bench.yaml",
        "--allow-writes",
        "--allow-hazards",
        "--suite",
        "register-map",
        "--suite",
        "suite.yaml",
    ];
    rig.folder.run("jetcon-6350", &flags).exits(3).says("reboot, which the bench forbids");
    let word = |request: &[u8], at: usize| u16::from_be_bytes([request[at], request[at + 1]]);
    let requests = rig.relay.take_requests();
    let coils = requests.iter().filter(|request| matches!(request[7], 5 | 15));
    let written: Vec<u16> = coils
        .flat_map(|request| {
            (0..if request[7] == 5 { 1 } else { word(request, 10) }).map(|step| word(request, 8).wrapping_add(step))
        })
        .collect();
    assert!(written.contains(&0x53) && written.contains(&0x58));
    assert!(!written.iter().any(|coil| matches!(coil, 0x54..=0x57 | 0x70)));
}

#[test]
fn a_dry_run_lists_the_writes_and_sends_nothing() {
    let rig = Rig::new(EVERY, "tcp", &[]).with_steps(
        "- write: { point: 'setpoint[1]', value: 25.6 }\n- read: { point: gain, keep: gain }\n- write: { point: factor, value: '{{ gain }}' }\n\
         - send: { pdu: '08 000A 0000' }\n- write: { point: reboot, value: 1 }",
    );
    rig.run(&["--suite", "suite.yaml", "--dry-run"]).exits(0).says("Points written: none").says("see --allow-hazards");
    let run = rig.run(&["--suite", "suite.yaml", "--dry-run", "--allow-hazards"]).exits(0);
    insta::assert_snapshot!(run.stdout.replace(&rig.relay.target, "TARGET"));
    assert!(rig.relay.take_requests().is_empty() && run.record.is_null());
}

#[test]
fn a_bare_target_cannot_take_the_place_of_a_plans_bench_that_forbids_points() {
    let rig = Rig::new(EVERY, "tcp", &[]);
    let target = &rig.relay.target;
    let folder = rig.folder.with("bench.yaml", format!("format: 1\ntarget: {target}\nforbid: [relay]"));
    let folder = folder.with("plan.yaml", format!("format: 1\nplan: Test\ndevice: {EVERY}\nbench: bench.yaml"));
    folder.modrig(&["run", "--plan", "plan.yaml", "--target", target, "--allow-writes"]).exits(2).says("forbids some");
    assert_eq!(rig.relay.take_requests().len(), 0);
}
