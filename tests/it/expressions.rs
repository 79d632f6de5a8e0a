//! A slip in an expression is an error, and a missing value makes no check hold.

use rstest::rstest;

use crate::common::{EVERY, Folder, Outcome};

/// `levels` is a list, `level` is 20, `unread` is from a read that was refused, and `silence` is no reply.
const KEEPING: &str = r#"- read: { point: setpoint, keep: levels }
    - read: { point: "setpoint[0]", keep: level }
    - read: { table: holding, address: 25, expect: { exception: 2 }, keep: unread }
    - send: { pdu: "03 0018 0001", protocol: 1, expect: silence, keep: silence }"#;

fn run_steps(steps: &str) -> Outcome {
    Folder::new().with_steps(&format!("{KEEPING}\n{steps}")).run_suite(EVERY, &[])
}

fn check(expression: &str) -> Outcome {
    run_steps(&format!("- check: \"{{{{ {expression} }}}}\""))
}

#[rstest]
#[case("profile.points | selectattr('acess', 'eq', 'rw')")]
#[case("profile.points | rejectattr('acess')")]
#[case("profile.points | selectattr('assumed.acess')")]
#[case("profile.points | map(attribute='acess')")]
#[case("profile.points | sort(attribute='name,acess')")]
#[case("profile.points | groupby('acess')")]
#[case("profile.points | unique(attribute='acess')")]
#[case("[profile.points | sum(attribute='acess')]")]
#[case("[profile.points | join(',', 'acess')]")]
#[case("[profile.points | max(attribute='acess')]")]
#[case("[profile.points[0].acess is none]")]
#[case("[profile.points[0]['acess']] | select")]
#[case("[profile.points[0] | attr('acess') is number]")]
fn a_slip_in_the_name_of_a_field_is_named(#[case] list: &str) {
    let run = run_steps(&format!("- {{ for_each: {{ item: \"{{{{ {list} }}}}\" }}, read: mode }}"));
    run.exits(2).says("there is no field `acess`").says("did you mean `access`?");
}

#[test]
fn a_slip_does_not_take_a_case_away() {
    let suite = r#"format: 1
suite: test
cases: [{ id: a, when: "{{ profile.unkown_fifo is none }}", steps: [read: mode] }, { id: b, steps: [read: mode] }]"#;
    Folder::new().with("suite.yaml", suite).run_suite(EVERY, &[]).exits(2).says("did you mean `unknown_fifo`?");
}

/// `?` is a list and `!` a number, first as constants and then as kept values.
#[rstest]
fn unlike_things_are_not_compared(
    #[values(
        "? > 500",
        "500 <= ?",
        "! < '5'",
        "'5' >= !",
        "0 < ! < '5'",
        "? is gt(5)",
        "not ? == 5",
        "! is ne('20')",
        "! == '20' or ! == '21'",
        "! is ne('20') or ! == 21",
        "! not in ['20', '21']",
        "! in 'a 20'",
        "? not in [1, 2]",
        "not ? == ['20', '20', '20', '20']",
        "[?] > [500]",
        "[?, 1] | max is sequence",
        "[!, '5'] | sort | first == 20",
        "? | select('lt', '5') | length == 4",
        "? | reject('eq', '20') | length == 4"
    )]
    expression: &str,
) {
    check(&expression.replace('?', "[20, 20, 20, 20]").replace('!', "20")).exits(2).says("cannot be compared with");
    let run = check(&expression.replace('?', "levels").replace('!', "level")).exits(3).says("cannot be compared with");
    assert_eq!(run.verdicts(), ["error"]);
}

#[rstest]
#[case("unread < 500", "fail")]
#[case("unread != 5", "fail")]
#[case("unread == unread", "fail")]
#[case("unread not in [1, 2]", "fail")]
#[case("not unread", "fail")]
#[case("not (unread > 5 or level == 0)", "fail")]
#[case("unread | int == 0", "fail")]
#[case("[unread, 5] | max == 5", "fail")]
#[case("unread is not odd", "fail")]
#[case("false if unread > 5 else true", "fail")]
#[case("silence.delay < 0.1", "fail")]
#[case("not silence.delay > 0.1", "fail")]
#[case("'nan' | float > level", "fail")]
#[case("(unread > 5) | bool", "error")]
#[case("unread is none", "pass")]
#[case("unread == none and unread in [none, 5]", "pass")]
#[case("unread is none or unread < 500", "pass")]
#[case("unread < 500 or level == 20", "pass")]
#[case("unread | default(7, true) == 7", "pass")]
#[case("silence.exception != 2", "pass")]
fn only_an_expression_that_provides_for_a_missing_value_holds(#[case] expression: &str, #[case] verdict: &str) {
    let run = check(expression);
    assert_eq!(run.verdicts(), [verdict], "{}", run.stdout);
}

#[rstest]
#[case(r#"{ high: "{{ unread > 5 }}" }"#, "not high")]
#[case(r#"{ copy: "{{ unread }}" }"#, "copy != 5")]
#[case(r#"{ both: ["{{ unread }}", 1] }"#, "both[0] != 5")]
#[case(r#"{ both: ["{{ unread }}", 1] }"#, "both != [5, 1]")]
fn a_value_stays_missing_under_another_name(#[case] names: &str, #[case] expression: &str) {
    run_steps(&format!("- keep: {names}\n- check: \"{{{{ {expression} }}}}\"")).exits(1).says("a check does not hold");
}

#[rstest]
#[case("[{'a': 1}, {'b': 2} ] | selectattr('a') | length == 1")]
#[case("[{'a': 1} ] | selectattr('b', 'defined') | length == 0")]
#[case("[{'a': 1} ] | map(attribute='b', default=3) | sum == 3")]
#[case("[{'a': none}, {'a': 7} ] | selectattr('a', 'gt', 5) | length == 1")]
#[case("[1, 'auto'] | select('eq', 'auto') | length == 1 and 1 in ['auto', 1]")]
#[case("profile.absent is not defined and profile.absent | default(2) == 2")]
#[case("profile.points | selectattr('counter.rate') | length > 0")]
#[case("10 - 3 - 2 == 5 and 10 - (3 - 2) == 9 and 2 * (3 + 4) == 14 and -2 ** 2 == 4 and -(1 + 2) | abs == 3")]
#[case("0 < level <= 20 and not 0 > level > 1 // 0")]
#[case("levels[1:3] == [20, 20] and levels[::-1][0] == levels.0 and (1,) | length == 1")]
#[case("'a' 'b' ~ 1 == 'ab1' and dict(a=1).a == 1 and range(*[1, 3]) | list == [1, 2]")]
#[case("true == 1 and 1.0 == 1 and 'b' > 'a' and [1, 2] < [1, 3] and 0x10 is divisibleby 4")]
fn a_sound_expression_holds(#[case] expression: &str) {
    check(expression).exits(0);
}

#[rstest]
#[case("level == 'unset' or level == 20", "pass")]
#[case("level == 'unset' or level == 21", "fail")]
#[case("level == 21 or level in ['any', 'unset']", "fail")]
#[case("level == 'a' or level == [20] or level == 20", "pass")]
#[case("level not in [[], none]", "pass")]
#[case("level == 'unset' or levels == [20, 20, 20, 20]", "error")]
fn an_expression_may_provide_for_two_kinds_of_value(#[case] expression: &str, #[case] verdict: &str) {
    assert_eq!(check(expression).verdicts(), [verdict]);
}

#[test]
fn rows_and_arguments_may_mix_numbers_and_words() {
    let suite = r#"format: 1
suite: test
procedures:
  look: { steps: [{ if: "{{ wanted != 'any' }}", read: { point: "setpoint[0]", expect: "{{ wanted }}" } }] }
cases:
  - id: a
    steps:
      - { do: look, with: { wanted: 20 } }
      - { for_each: { row: [{ value: any }, { value: 20 }] }, if: "{{ row.value == 20 }}", read: mode }
"#;
    Folder::new().with("suite.yaml", suite).run_suite(EVERY, &[]).exits(0);
}
