//! The bundled generic suites stay plain enough to read, and the tables keep their older names.

use std::path::{Path, PathBuf};

use rstest::rstest;

use crate::common::*;

const SUITES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/suites");

/// These choose rows or build mappings. That is for a table to do, or for steps with `if:`.
const REFUSED_WORDS: [&str; 7] = ["selectattr", "rejectattr", "select", "reject", "map", "dict", "if"];

/// What the expressions of a file use that a bundled suite may not.
fn refused_in(yaml: &str) -> Vec<&'static str> {
    let mut found = Vec::new();
    for rest in yaml.split("{{").skip(1) {
        let (expression, _) = rest.split_once("}}").unwrap();
        // Every other part lies between quotes.
        let code = expression.split('\'').step_by(2).collect::<Vec<_>>().join(" ");
        let words: Vec<&str> = code.split(|letter: char| !letter.is_alphanumeric() && letter != '_').collect();
        found.extend(REFUSED_WORDS.iter().filter(|word| words.contains(word)));
        // A colon has no other use in an expression.
        if code.contains(':') {
            found.push("a slice or a mapping");
        }
    }
    found
}

#[rstest]
#[case("{{ profile.points | selectattr('readable') }}", "selectattr")]
#[case("{{ profile.points|rejectattr('reads', 'none') }}", "rejectattr")]
#[case("{{ subs | select('in', range(11, 19)) }}", "select")]
#[case("{{ subs | reject('odd') }}", "reject")]
#[case("{{ files | map(attribute='number') }}", "map")]
#[case("{{ dict(exception=2) }}", "dict")]
#[case("fine {{ 1 }} and {{ 'be'\n  if partial else 'not be' }}", "if")]
#[case("{{ writes[:1] }}", "a slice or a mapping")]
#[case("{{ cells[value[0]:] }}", "a slice or a mapping")]
#[case("{{ {'not': 7} }}", "a slice or a mapping")]
fn an_expression_that_is_hard_to_read_is_noticed(#[case] yaml: &str, #[case] refused: &str) {
    assert_eq!(refused_in(yaml), [refused]);
}

fn files_of(name: &str) -> Vec<PathBuf> {
    let path = Path::new(SUITES).join(name);
    if path.is_file() {
        return vec![path];
    }
    std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()).collect()
}

#[rstest]
fn the_expressions_of_a_generic_suite_are_plain(
    #[values(
        "common.yaml",
        "files.yaml",
        "protocol",
        "register-map",
        "exception-priority",
        "jetcon.yaml",
        "pulse-timing",
        "counter-overflow",
        "safe-mode"
    )]
    name: &str,
) {
    for file in files_of(name) {
        let refused = refused_in(&std::fs::read_to_string(&file).unwrap());
        assert!(refused.is_empty(), "{} uses {refused:?}; see docs/reference/tables.md", file.display());
    }
}

#[test]
fn every_table_is_in_the_reference() {
    let suite =
        "format: 1\nsuite: test\ncases: [{ id: table, for_each: { name: '{{ profile | list }}' }, steps: [wait: 1s] }]";
    let folder = Folder::new().with("suite.yaml", suite);
    let listed = folder.modrig(&["list", "cases", "--device", PLAIN, "--suite", "suite.yaml"]).exits(0);
    let page = std::fs::read_to_string(Path::new(SUITES).with_file_name("docs/reference/tables.md")).unwrap();
    for id in listed.says("test/table/write_sweeps").stdout.lines() {
        let name = id.trim_start_matches("test/table/");
        assert!(page.contains(&format!("`{name}`")), "docs/reference/tables.md lacks `{name}`");
    }
}

/// It has a row in each table that has an older name.
const DEVICE: &str = "
format: 1
device: { model: M }
protocol: { functions: [3, 6, 16] }
unused: [{ table: holding, from: 500, to: 509 }]
points:
  - { name: free, table: holding, address: 0, count: 130, access: rw }
  - { name: fixed, table: holding, address: 200, access: ro }
  - { name: block_only, table: holding, address: 201, access: rw, functions: [16] }
";

#[rstest]
#[case("walks", "write_sweeps")]
#[case("order", "exception_order")]
#[case("sites[2].least", "function_targets[2].smallest")]
#[case("sites[2].most", "function_targets[2].largest")]
#[case("sites[2].small", "function_targets[2].smallest_writes")]
#[case("sites[2].large", "function_targets[2].largest_writes")]
#[case("sites[2].between", "function_targets[2].mid_sizes")]
#[case("sites[2].middling", "function_targets[2].mid_size_writes")]
#[case("sites[2].inner", "function_targets[2].interior_writes")]
#[case("sites[2].free", "function_targets[2].free_register")]
#[case("sites[2].oversize", "function_targets[2].oversize_pdu")]
#[case("handy.read", "sample_requests.read")]
#[case("handy.writes", "sample_requests.writes")]
#[case("fills[0].sets[0][0]", "test_patterns[0].patterns[0].writes")]
#[case("fills[0].sets[0][1]", "test_patterns[0].patterns[0].reads[0].values")]
#[case("read_only[0].strokes", "read_only_writes[0].requests")]
#[case("wrong_functions[0].strokes", "wrong_function_writes[0].requests")]
#[case("holes[2].writes[0].strokes", "holes[2].writes[0].requests")]
#[case("edges[0].writes[0].strokes", "edges[0].writes[0].requests")]
#[case("unused[0].strokes", "unused[0].requests")]
fn an_older_name_gives_what_the_present_one_does(#[case] older: &str, #[case] now: &str) {
    let check = format!("- check: \"{{{{ profile.{older} == profile.{now} and profile.{now} not in [[], none] }}}}\"");
    let folder = Folder::new().with("device.yaml", DEVICE).with_steps(&check);
    assert_eq!(folder.run_suite("device.yaml", &[]).exits(0).verdicts(), ["pass"]);
}

/// A row without an `id` lends all its fields to the id of its case, so an older table must have no others.
#[rstest]
#[case("sites[0]", "function least most inner watch small large between middling free oversize")]
#[case("handy", "span read refused writes")]
#[case("fills[0]", "id span sets values")]
#[case("read_only[0]", "point function clause assumed rule strokes watch")]
#[case("wrong_functions[0]", "point function clause strokes")]
fn an_older_table_has_exactly_its_older_fields(#[case] row: &str, #[case] fields: &str) {
    let steps = r#"
        - check: "{{ profile.ROW | list | join(' ') == 'FIELDS' }}"
        - { for_each: { field: "{{ profile.ROW | list }}" }, check: "{{ profile.ROW[field] is defined }}" }
    "#;
    let folder =
        Folder::new().with("device.yaml", DEVICE).with_steps(&steps.replace("ROW", row).replace("FIELDS", fields));
    assert_eq!(folder.run_suite("device.yaml", &[]).exits(0).verdicts(), ["pass"]);
}
