//! Input past a limit of docs/reference/limits.md is refused, in bounded memory and processor time.

use std::io::Read;
use std::net::TcpStream;

use rstest::rstest;
use tokio_modbus::prelude::*;

use crate::common::*;

const READ: &str = "read: { table: holding, address: 0 }";
const CASE: &str = "cases: [{ id: a, steps: [wait: 1ms] }]";
const DEVICE: &str = "format: 1
device: { model: Wide }
protocol: { functions: [1, 3, 6, 16] }
points: [{ name: wide, table: holding, address: 0, count: 60000, access: rw }]";
const LONG_TEXT: &str = r#""{{ 'x' * 9000000 }}""#;
const MEMORY: &str = "more than 1000 MB of memory";
const TOO_LARGE: &str = "more than 10000000 items and characters";

/// With 2 GB of address space, and a minute of one core.
fn check(folder: &Folder) -> Outcome {
    std::fs::write(folder.path("device.yaml"), DEVICE).unwrap();
    folder.shell("ulimit -v 2000000 && ulimit -t 60 && modrig check --device device.yaml suite.yaml")
}

fn step(step: &str) -> String {
    format!("cases:\n  - id: a\n    steps:\n      - {step}")
}

fn many_cases(keys: &str) -> String {
    format!(r#"cases: [{{ id: a, for_each: {{ n: "{{{{ range(1000) }}}}" }}, {keys} }}]"#)
}

fn many_steps(keys: &str) -> String {
    step(&format!(r#"{{ for_each: {{ n: "{{{{ range(100000) }}}}" }}, {keys} }}"#))
}

/// The first step takes nine tenths of the memory that is allowed, which is much quicker than `last` would.
fn after_ballast(last: &str) -> String {
    step(&format!("{{ for_each: {{ n: [1, 2, 3, 4, 5, 6] }}, because: {LONG_TEXT}, wait: 1s }}\n      - {last}"))
}

fn expression(text: &str) -> String {
    step(&format!("keep: {{ a: \"{{{{ {text} }}}}\" }}"))
}

/// Each name is made of the one before, for which `rule` has a `?`.
fn growing(first: &str, rule: &str) -> String {
    let names = (1..60).map(|n| format!("  a{n}: &a{n} {}\n", rule.replace('?', &format!("a{}", n - 1))));
    format!("with:\n  a0: &a0 {first}\n{}{CASE}", names.collect::<String>())
}

#[rstest]
#[case::file_size(format!("#{}", "x".repeat(33 << 20)), "larger than 32 MB")]
#[case::yaml_nesting(format!("with: {{ a: {} }}", "[".repeat(100_000)), "recursion limit")]
#[case::yaml_aliases(growing("[x]", "[*?, *?, *?, *?]"), "too large or too complex")]
#[case::recursion(format!("procedures: {{ p: {{ steps: [do: p, do: p] }} }}\n{}", step("do: p")), "nested too deeply")]
#[case::cases(CASE.replace("id: a", r#"id: a, for_each: { a: "{{ range(999) }}", b: "{{ range(999) }}" }"#), "200000 cases")]
#[case::repeats(step(&format!("{{ repeat: 1000000, steps: [{{ repeat: 1000000, {READ} }}] }}")), "2000000 steps")]
#[case::empty_loops(
    step(r#"{ for_each: { a: "{{ range(9999) }}" }, steps: [{ for_each: { b: "{{ range(9999) }}" }, repeat: 0, wait: 1s }] }"#),
    "2000000 steps"
)]
#[case::long_expression(expression(&"1 + ".repeat(100_000)), "longer than 1000 characters")]
#[case::deep_expression(expression(&format!("{}a", "-".repeat(990))), "unknown name `a`")]
#[case::fuel(expression("'x' * 10000000000"), "out of fuel")]
#[case::join(expression("(['x' * 9000000] * 1000) | join"), "more than 10000000 items and characters")]
#[case::doubling_text(growing("xx", r#""{{ ? }}{{ ? }}""#), "more than 10000000 characters")]
#[case::doubling_list(growing("[1]", r#""{{ [?, ?] }}""#), "more than 10000000 items and characters")]
#[case::deepening_list(growing("[1]", r#""{{ [?] }}""#), "nested more than 32 deep")]
#[case::costly_loop(
    step(r#"{ for_each: { a: "{{ range(100000) }}" }, if: "{{ range(100000) | sum < 0 }}", wait: 1s }"#),
    "more than 20000000 numbers"
)]
#[case::titles(many_cases(&format!("title: {LONG_TEXT}, steps: [wait: 1s]")), MEMORY)]
#[case::written_titles(many_cases(&format!("title: {}, steps: [wait: 1s]", "x".repeat(3_000_000))), MEMORY)]
#[case::reasons(many_steps(&format!("because: {LONG_TEXT}, wait: 1s")), MEMORY)]
#[case::kept_texts(many_steps(&format!("keep: {{ a: {LONG_TEXT} }}")), MEMORY)]
#[case::bound_texts(many_steps(&format!(r#"with: {{ a: {LONG_TEXT} }}, check: "{{{{ now > 0 }}}}""#)), MEMORY)]
#[case::values_of_an_array(
    after_ballast(r#"{ for_each: { n: "{{ range(100000) }}" }, write: { point: wide, value: 1 } }"#),
    MEMORY
)]
#[case::repeated_writes(after_ballast("{ repeat: 1500000, write: { point: wide, count: 120, value: 1 } }"), MEMORY)]
#[case::loops_within_loops(
    after_ballast("do: p") + "\n" + r#"procedures: { p: { steps: [{ for_each: { a: "{{ [0] * 99999 }}" }, do: p }] } }"#,
    MEMORY
)]
#[case::one_step(step(&format!("send: {{ pdu: [{}] }}", format!("{LONG_TEXT}, ").repeat(500))), TOO_LARGE)]
#[case::text_of_a_list(expression("(['x' * 9000000] * 1000) | string"), TOO_LARGE)]
#[case::joined_to_a_list(expression("'' ~ ['x' * 9000000] * 1000"), TOO_LARGE)]
#[case::filled_batches(expression("[1] | batch(1000, 'x' * 9000000) | upper"), TOO_LARGE)]
#[case::long_keys(expression("([{'x' * 9000000: 1} ] * 1000) | string"), TOO_LARGE)]
#[case::chains_within_chains(expression(&format!("{}1{}", "0 < (".repeat(40), ") < 2".repeat(40))), "nested too deeply")]
fn a_suite_past_a_limit_is_refused(#[case] body: String, #[case] words: &str) {
    let folder = Folder::new().with("suite.yaml", format!("format: 1\nsuite: s\n{body}\n"));
    assert!(check(&folder).exits(2).says(words).stderr.len() < 2000);
}

#[test]
fn a_chain_of_includes_ends() {
    let link = |folder: Folder, n| folder.with(&format!("{n}.yaml"), format!("format: 1\ninclude: [{}.yaml]", n + 1));
    let folder = (0..300)
        .fold(Folder::new(), link)
        .with("suite.yaml", format!("format: 1\nsuite: s\ninclude: [0.yaml]\n{CASE}"));
    check(&folder).exits(2).says("more than 256 files are included");
}

#[tokio::test]
async fn the_simulator_serves_64_connections_and_closes_the_next() {
    let folder = Folder::new();
    let server = Server::simulator(&folder, PLAIN, "tcp://127.0.0.1:0", &[]);
    let address = server.target.trim_start_matches("tcp://").parse().unwrap();
    let mut clients = Vec::new();
    for _ in 0..64 {
        let mut client = tcp::connect(address).await.unwrap();
        client.read_coils(0, 1).await.unwrap().unwrap();
        clients.push(client);
    }
    assert_eq!(TcpStream::connect(address).unwrap().read(&mut [0]).unwrap(), 0);
    assert_eq!(clients[0].read_coils(0, 1).await.unwrap().unwrap(), [false]);
}
