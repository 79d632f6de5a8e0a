//! Files in the repository that modrig itself must reproduce.

use std::collections::BTreeMap;

use rstest::rstest;

use crate::common::*;

#[rstest]
#[case("smoke-tcp", &["--target", "sim+tcp"])]
#[case("smoke-rtu", &["--target", "sim+rtu"])]
#[case("smoke-rtu-crc-swapped", &["--target", "sim+rtu", "--fault", "crc-swapped"])]
fn the_reference_captures_are_reproduced_byte_for_byte(#[case] name: &str, #[case] arguments: &[&str]) {
    let folder = Folder::new().with("suite.yaml", SMOKE);
    folder.run_suite(PLAIN, arguments);
    assert_current(
        &format!("captures/{name}.pcapng"),
        &std::fs::read(folder.path("modrig-out/capture.pcapng")).unwrap(),
    );
}

#[test]
fn the_table_of_clauses_is_that_of_the_suites() {
    const MARK: &str = "<!-- The rest is generated from the suites. -->\n";
    let runs =
        [(EVERY, "sim+tcp"), (EVERY, "sim+rtu"), (EVERY, "sim+ascii"), (PLAIN, "sim+tcp"), ("jetcon-6350", "sim+tcp")];
    type EndsByBeginning = BTreeMap<String, Vec<String>>;
    let mut found: BTreeMap<String, BTreeMap<Vec<u32>, EndsByBeginning>> = BTreeMap::new();
    for (device, target) in runs {
        for case in modrig::Run::new().device(device).target(target).execute().unwrap().cases {
            let Some((book, number)) = case.clause.rsplit_once(' ').filter(|_| case.clause.starts_with("Modbus"))
            else {
                continue;
            };
            // The parts that come from one profile's addresses are no use to the reader.
            let by_address = |part: &str| {
                part.rsplit('-').next().unwrap().parse::<u32>().is_ok()
                    && ["coil", "discrete", "holding", "input"].iter().any(|table| part.starts_with(table))
            };
            let parts: Vec<&str> = case
                .id
                .split('/')
                .map(|part| if by_address(part) || part.parse::<u32>().is_ok() { "*" } else { part })
                .collect();
            let (start, end) = parts.split_at(2.min(parts.len() - 1));
            let clause = number.split('.').map(|level| level.parse().unwrap()).collect();
            let ends = found
                .entry(book.to_owned())
                .or_default()
                .entry(clause)
                .or_default()
                .entry(start.join("/"))
                .or_default();
            ends.extend(Some(end.join("/")).filter(|end| !ends.contains(end)));
        }
    }
    let mut page = read_page("reference/clauses.md").split_once(MARK).unwrap().0.to_owned() + MARK;
    for (book, clauses) in found {
        page += &format!("\n## {book}\n\n| clause | ids begin with | and end with |\n| --- | --- | --- |\n");
        for (clause, starts) in clauses {
            let number = clause.iter().map(u32::to_string).collect::<Vec<_>>().join(".");
            for (start, ends) in starts {
                page += &format!("| {number} | `{start}/` | `{}` |\n", ends.join("`, `"));
            }
        }
    }
    assert_current("docs/reference/clauses.md", page.as_bytes());
}
