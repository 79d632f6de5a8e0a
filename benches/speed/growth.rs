//! How time and memory grow with ten times the work.

use std::process::Command;

use crate::common::peers::libmodbus;
use crate::common::{Folder, PLAIN};
use crate::loopback::{one_read_cases, repeated_reads, run_suite};
use crate::timing::{Goal, cost, in_turns, judge};

/// About tenfold: larger tables fit the processor's caches less well.
const TENFOLD: f64 = 12.0;

fn compare(folder: &Folder, what: &str, [tenth, whole]: [Command; 2]) {
    let [tenth, whole] = in_turns(folder, 5, [&tenth, &whole]);
    println!("  {what}: {whole}; a tenth of that: {tenth}");
    judge("times as long", whole.seconds / tenth.seconds, Goal::AtMost(TENFOLD));
    judge("times the memory", whole.megabytes / tenth.megabytes, Goal::AtMost(TENFOLD));
}

pub fn burn_in() {
    let folder = Folder::new().with("suite.yaml", one_read_cases(1000));
    let server = libmodbus(&folder, &["tcp"]);
    let megabytes = |rounds| {
        let cost = cost(&folder, run_suite(&folder, "suite.yaml", &server).args(["--repeat", rounds]));
        println!("  {} requests: {cost}", folder.record("modrig-out")["requests"]);
        cost.megabytes
    };
    let tenth = megabytes("500");
    let whole = megabytes("5000");
    judge("times the memory", whole / tenth, Goal::AtMost(1.05));
    judge("megabytes", whole, Goal::AtMost(64.0));
}

/// Settings with limits and readings of two words, with a hole after every fifty.
fn profile(points: usize) -> String {
    let point = |number: usize| {
        let facts = match number % 2 {
            0 => "table: holding, type: i16, access: rw, range: [-50, 900], default: 20",
            _ => "table: input, type: f32",
        };
        let address = (number / 2 + number / 100) * (1 + number % 2);
        format!("  - {{ name: point_{number}, address: {address}, {facts} }}\n")
    };
    let head = "format: 1\ndevice: { vendor: Acme, model: Large }\nprotocol: { unit: 1, functions: [3, 4, 6, 16] }";
    format!("{head}\npoints:\n{}", (0..points).map(point).collect::<String>())
}

pub fn points() {
    let folder = Folder::new().with("tenth.yaml", profile(1000)).with("whole.yaml", profile(10_000));
    let runs = ["tenth.yaml", "whole.yaml"].map(|file| folder.command(&["run", "--device", file]));
    compare(&folder, "every generic suite on a simulator of 10,000 points", runs);
}

pub fn cases() {
    let folder = Folder::new().with("tenth.yaml", one_read_cases(1000)).with("whole.yaml", one_read_cases(10_000));
    let server = libmodbus(&folder, &["tcp"]);
    compare(&folder, "10,000 cases", ["tenth.yaml", "whole.yaml"].map(|file| run_suite(&folder, file, &server)));
}

pub fn capture() {
    let inspections = [("tenth", 41_000), ("whole", 410_000)];
    let folder = inspections.iter().fold(Folder::new(), |folder, (name, requests)| {
        let folder = repeated_reads(folder, *requests);
        cost(&folder, &folder.command(&["run", "--device", PLAIN, "--suite", "suite.yaml", "--out", name]));
        folder
    });
    let bytes = std::fs::metadata(folder.path("whole/capture.pcapng")).expect("the run wrote it").len();
    let commands = inspections.map(|(name, _)| folder.command(&["inspect", &format!("{name}/capture.pcapng")]));
    compare(&folder, &format!("inspecting {} MB", bytes / 1_000_000), commands);
}
