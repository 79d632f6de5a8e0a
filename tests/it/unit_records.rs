//! Which units a station tells apart, and which records count in the yield.

use std::collections::HashMap;

use modrig::Simulation;
use rstest::rstest;

use crate::common::{Folder, Outcome};

const SUITE: &str = "format: 1
suite: own
cases:
  - { id: reads, steps: [read: { point: setting, expect: 5 }] }
  - { id: stores, steps: [write: { point: setting, value: 7 }, read: { point: setting, expect: 7 }] }
  - { id: reads-again, steps: [read: { point: setting, expect: 5 }] }";

/// Confirms a write, and stores nothing.
const DEAF: Option<&str> = Some("write-not-applied");

fn profile(serial: u16) -> String {
    format!(
        "format: 1
device: {{ vendor: Acme, model: Unit }}
protocol: {{ unit: 1, functions: [3, 4, 6] }}
identity: {{ unit: [serial_number] }}
points:
  - {{ name: setting, table: holding, address: 0, access: rw, default: 5 }}
  - {{ name: serial_number, table: input, address: 0, volatile: false, default: {serial} }}"
    )
}

struct Line(Folder);

impl Line {
    fn new() -> Self {
        Self(Folder::new().with("unit.yaml", profile(1)).with("suite.yaml", SUITE))
    }

    fn unit(&self, serial: u16, fault: Option<&str>) -> Simulation {
        let path = self.0.path(&format!("unit-{serial}.yaml"));
        std::fs::write(&path, profile(serial)).unwrap();
        Simulation::start(path.to_str().unwrap(), "tcp://127.0.0.1:0", fault).unwrap()
    }

    fn modrig(&self, command: &str, target: &str, flags: &str, input: &str) -> Outcome {
        let line = format!("{command} --device unit.yaml --suite suite.yaml --target {target} {flags}");
        self.0.modrig_with_input(&line.split_whitespace().collect::<Vec<_>>(), input)
    }

    fn station(&self, target: &str, flags: &str, serials: &str) -> Outcome {
        self.modrig("station --out records", target, flags, serials)
    }

    fn summary(&self) -> Outcome {
        self.0.modrig(&["summary", "records", "--csv", "units.csv"]).exits(0)
    }

    fn column(&self, name: &str) -> Vec<String> {
        let sheet = self.0.read("units.csv");
        let mut reader = csv::Reader::from_reader(sheet.as_bytes());
        reader.deserialize().map(|row: Result<HashMap<String, String>, _>| row.unwrap()[name].clone()).collect()
    }
}

#[test]
fn one_identity_under_a_second_serial_number_is_stopped_before_any_write() {
    let line = Line::new();
    let unit = line.unit(1001, None);
    let first = line.station(unit.target(), "--allow-writes", "A1\nA2\nA1\n").exits(3).says("NOT JUDGED A2");
    assert_eq!(first.stdout.matches("\nPASS A1").count(), 2);
    first.says("`A2` is the same unit as `A1`: both say serial_number 1001");
    let stopped = line.0.record(format!("records/A2/{}", line.0.list("records/A2")[0]));
    assert_eq!((&stopped["same_unit_as"], &stopped["non_volatile_writes"]), (&"A1".into(), &0.into()));

    // The station has started again, and knows the unit from its records.
    line.station(unit.target(), "--allow-writes", "A3\n").exits(3).says("`A3` is the same unit as `A1`");
    line.station(line.unit(1002, None).target(), "--allow-writes", "A2\n").exits(0);
    line.summary().says("first-pass yield  2 of 2").says("the same unit as A1, by its identity: A2, A3");

    std::fs::remove_dir_all(line.0.path("records/A1")).unwrap();
    line.station(unit.target(), "--allow-writes", "A3\n").exits(0);
}

#[test]
fn a_unit_whose_identity_cannot_be_read_says_so_on_its_banner() {
    let line = Line::new();
    let unit = line.unit(1001, Some("missing:serial_number"));
    line.station(unit.target(), "--allow-writes", "A1\nA2\n").exits(0).says("PASS A2 (identity unread)");
}

#[test]
fn one_device_at_two_places_is_tested_once() {
    let line = Line::new();
    let units = [line.unit(1001, None), line.unit(1001, None), line.unit(1002, None)];
    let targets: Vec<&str> = units.iter().map(Simulation::target).collect();
    line.modrig("run", &targets.join(" --target "), "", "").exits(3).says("3 units: 2 PASS, 1 NOT JUDGED");
    line.modrig("run", "sim", "--unit 1,2,3", "").exits(0);
}

#[test]
fn the_summary_finds_one_identity_under_two_serial_numbers_of_separate_runs() {
    let line = Line::new();
    let unit = line.unit(1001, None);
    for serial in ["A1", "A2"] {
        line.modrig("run", unit.target(), &format!("--serial {serial} --out records/{serial}"), "").exits(0);
    }
    line.summary().says("first-pass yield  1 of 1").says("the same unit as A1, by its identity: A2");
    line.station(line.unit(1002, None).target(), "", "A1\n").exits(0);
    line.summary().says("A1 was on 2 units: serial_number 1001, serial_number 1002");
}

#[rstest]
#[case::the_same_test("--allow-writes", "--allow-writes", true)]
#[case::the_whole_test_after_fail_fast("--allow-writes --fail-fast", "--allow-writes", true)]
#[case::read_only("--allow-writes", "", false)]
#[case::no_writes_left("--allow-writes", "--allow-writes --write-budget 0", false)]
#[case::filtered("--allow-writes", "--allow-writes --filter reads", false)]
#[case::no_hazards("--allow-writes --allow-hazards", "--allow-writes", false)]
#[case::less_strict("--allow-writes --strict", "--allow-writes", false)]
fn a_retest_counts_only_if_it_asks_as_much(#[case] first: &str, #[case] retest: &str, #[case] counts: bool) {
    let line = Line::new();
    line.station(line.unit(1001, DEAF).target(), first, "A1\n").exits(1);
    line.station(line.unit(1001, None).target(), retest, "A1\n").exits(0);
    line.summary().says("first-pass yield  0 of 1").says(&format!("after retests     {} of 1", u8::from(counts)));
    assert_eq!(line.column("in the yield"), ["true".to_owned(), counts.to_string()]);
}

#[test]
fn a_retest_with_another_suite_or_on_the_simulator_does_not_count() {
    let line = Line::new();
    let unit = line.unit(1001, DEAF);
    line.station(unit.target(), "--allow-writes", "A1\n").exits(1);
    line.station("sim", "", "A1\nA2\n").exits(0);
    std::fs::write(line.0.path("suite.yaml"), SUITE.replace("id: stores", "id: other").replace(": 7", ": 5")).unwrap();
    line.station(unit.target(), "--allow-writes", "A1\n").exits(0);
    line.summary().says("after retests     0 of 1").says("2  of the simulator").says("1  with fewer cases");
}

#[test]
fn a_read_only_look_before_the_test_is_no_first_pass() {
    let line = Line::new();
    let unit = line.unit(1001, DEAF);
    line.station(unit.target(), "", "A1\n").exits(0);
    line.station(unit.target(), "--allow-writes", "A1\n").exits(1);
    line.summary().says("first-pass yield  0 of 1");
    assert_eq!(line.column("writes allowed"), ["false", "true"]);
}

#[test]
fn the_bundled_plan_passes_no_unit_without_a_bench_and_its_sister_says_what_it_skips() {
    let unit = Simulation::start("jetcon-6350", "tcp://127.0.0.1:0", Some("filter-ignored")).unwrap();
    let station = |plan: &str| {
        let arguments = ["station", "--plan", plan, "--target", unit.target(), "--allow-writes"];
        Folder::new().modrig_with_input(&arguments, "A1\n")
    };
    station("jetcon-6350").exits(3).says("so no unit can pass").says("the suite `safe-mode` judged nothing");
    station("jetcon-6350-modbus").exits(0).says(" skipped)").says("the bench cannot probe the device's outputs");
}
