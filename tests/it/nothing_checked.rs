//! A case that held the device to nothing is no pass, and a write budget is not spent on refusals alone.

use rstest::rstest;

use crate::common::*;

const SUITE: &str = "
format: 1
suite: test
setup: [read: mode]
procedures:
  nothing: { steps: [{ if: false, read: mode }] }
cases:
  - id: case
    setup: [read: { point: batch_size, keep: size }]
    steps: [STEPS]
    teardown: [read: mode]
";

fn verdict(steps: &str) -> String {
    let run = Folder::new().with("suite.yaml", SUITE.replace("STEPS", steps)).run_suite(EVERY, &[]);
    let case = run.case("test/case");
    assert_eq!(text(&case["message"]).contains("it checked nothing"), run.status == 3, "{}", run.stdout);
    text(&case["verdict"]).to_owned()
}

#[rstest]
#[case::condition("{ if: false, read: mode }")]
#[case::no_turns("{ repeat: 0, read: mode }")]
#[case::empty_list("{ for_each: { a: [] }, read: mode }")]
#[case::nested("{ repeat: 3, steps: [{ for_each: { a: [] }, read: mode }] }")]
#[case::procedure("do: nothing")]
#[case::decided_by_the_device("{ if: '{{ size == 0 }}', read: mode }")]
#[case::loop_by_the_device("{ for_each: { a: '{{ range(size * 0) }}' }, read: mode }")]
#[case::only_time("wait: 1s")]
#[case::only_a_variable("keep: { a: 1 }")]
#[case::only_the_bench("{ power: off }, { power: on }, { wait: 10s }")]
#[case::watch_around_nothing("{ unchanged: mode, steps: [{ if: '{{ size == 0 }}', read: mode }] }")]
#[case::watch_of_nothing("{ unchanged: [], wait: 1s }")]
fn a_case_whose_own_steps_check_nothing_is_skipped(#[case] steps: &str) {
    assert_eq!(verdict(steps), "skip");
}

#[rstest]
#[case("read: mode")]
#[case("check: '{{ size > 0 }}'")]
#[case("{ if: '{{ size > 0 }}', read: mode }")]
#[case("{ unchanged: mode, wait: 1s }")]
fn one_check_is_enough(#[case] steps: &str) {
    assert_eq!(verdict(steps), "pass");
}

#[rstest]
fn a_small_write_budget_finds_a_device_that_stores_nothing(
    #[values(PLAIN, EVERY, "jetcon-6350", "conotec-ezin")] device: &str,
    #[values(6, 20)] budget: u64,
) {
    let run = |fault: &[&str]| {
        let folder = Folder::new();
        let server = Server::simulator(&folder, device, "tcp://127.0.0.1:0", fault);
        let target = ["--target", &server.target, "--timeout", "100ms"];
        folder.run(device, &[&target[..], &["--allow-writes", "--write-budget", &budget.to_string()]].concat())
    };
    assert!(run(&[]).exits(0).record["non_volatile_writes"].as_u64().unwrap() <= budget);
    run(&["--fault", "write-not-applied"]).exits(1).says("write acknowledged, not applied");
}
