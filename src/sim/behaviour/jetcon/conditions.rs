//! How a JetCon that has been in service may be found, and what its manual leaves open.

use crate::sim::behaviour::model::{Condition, Variant};

pub const OF_INPUTS: &[Condition] = &[
    Condition {
        name: "filters-left-on",
        summary: "was left with a filter of a minute on each input",
        settings: &[("filter_time", &[60_000]), ("filter_enabled", &[1])],
    },
    Condition {
        name: "counters-left-running",
        summary: "was left counting, past an overflow, and shows no level for a counter's input",
        settings: &[
            ("input_mode", &[1]),
            ("counter_trigger", &[1, 0]),
            ("counter_running", &[1]),
            ("counter_runs_at_power_on", &[1]),
            ("counter_runs_in_safe_mode", &[1]),
        ],
    },
    Condition {
        name: "safe-mode-left-on",
        summary: "was left with a watchdog that is over before its link comes up after a restart",
        settings: &[("output_in_safe_mode", &[0, 1]), ("pulse_runs_in_safe_mode", &[0, 1])],
    },
    Condition { name: "counters-unfiltered", summary: "filters an input in level mode only", settings: &[] },
];

pub const OF_OUTPUTS: &[Condition] = &[
    Condition {
        name: "pulses-left-running",
        summary: "was left pulsing on each output, and ignores a level for an output that pulses",
        settings: &[
            ("output_mode", &[1]),
            ("pulse_low_time", &[30, 700]),
            ("pulse_high_time", &[50, 900]),
            ("pulse_repeats", &[1]),
            ("pulse_running", &[1]),
            ("pulse_runs_at_power_on", &[1]),
            ("pulse_runs_in_safe_mode", &[1]),
        ],
    },
    Condition {
        name: "outputs-left-on",
        summary: "was left with its outputs on, and set to be on at power-on and in safe mode",
        settings: &[("output", &[1]), ("output_at_power_on", &[1]), ("output_in_safe_mode", &[1])],
    },
    Condition {
        name: "rule-left-on",
        summary: "was left with a rule by which input 0 switches output 1 on",
        settings: &[],
    },
];

/// Only the vendor's program is said to stop at 2,000,000,000.
pub const ANY_PULSE_COUNT: Variant = ("any-pulse-count", "stores any pulse count", |profile| {
    let mut points = profile.points().to_vec();
    for point in points.iter_mut().filter(|point| point.name == "pulse_count") {
        point.range = None;
    }
    profile.set_points(points);
});
