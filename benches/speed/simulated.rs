//! The bundled devices on virtual time.

use crate::common::Folder;
use crate::timing::{Goal, cost, in_turns, judge};

const DEVICES: [&str; 5] = ["jetcon-6330", "jetcon-6350", "rkc-com-jl", "chromalox-6050", "conotec-ezin"];

/// The requests of the last run, and the time that it covered.
fn extent(folder: &Folder) -> String {
    let record = folder.record("modrig-out");
    format!("{} requests, {:.0} s", record["requests"], record["seconds"].as_f64().expect("a number"))
}

pub fn devices() {
    let folder = Folder::new();
    let seconds = DEVICES.map(|device| {
        let [cost] = in_turns(&folder, 5, [&folder.command(&["run", "--device", device])]);
        println!("  {device}: {cost}, for {} of simulated time", extent(&folder));
        cost.seconds
    });
    judge("seconds in all", seconds.iter().sum(), Goal::AtMost(3.0));
}

pub fn qualify() {
    let folder = Folder::new();
    let seconds = DEVICES.map(|device| {
        let cost = cost(&folder, &folder.command(&["qualify", "--device", device]));
        println!("  {device}: {cost}");
        cost.seconds
    });
    judge("seconds in all", seconds.iter().sum(), Goal::AtMost(60.0));
}

/// The time is computed, by the modelled wire, and so is the same on any machine.
pub fn wire() {
    let folder = Folder::new();
    for device in ["chromalox-6050", "conotec-ezin"] {
        for suite in [&[][..], &["--suite", "register-map", "--suite", "protocol", "--suite", "exception-priority"]] {
            cost(
                &folder,
                &folder.command(&[&["run", "--device", device, "--target", "sim+rtu?baud=9600"], suite].concat()),
            );
            let which = if suite.is_empty() { "every suite" } else { "the generic suites" };
            println!("  {device}, {which}: {} at 9600 baud", extent(&folder));
        }
    }
}
