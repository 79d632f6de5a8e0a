//! Times whole processes, and prints each figure beside its aim.

use std::fmt;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::common::Folder;

#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    /// Peak resident memory.
    pub megabytes: f64,
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3} s, {:.0} MB", self.seconds, self.megabytes)
    }
}

/// Runs a command in the folder. It must succeed, since a run that ends early is fast.
pub fn cost(folder: &Folder, command: &Command) -> Cost {
    let mut timed = Command::new("time");
    timed.args(["--format=%M", "--output=peak"]).arg(command.get_program()).args(command.get_args());
    timed.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?)))).current_dir(folder.path(""));
    let log = std::fs::File::create(folder.path("log")).expect("the folder is our own");
    let started = Instant::now();
    let status = timed.stdin(Stdio::null()).stdout(log).status().expect("GNU time is needed; use benches/run");
    let seconds = started.elapsed().as_secs_f64();
    assert!(status.success(), "{command:?}: {status}\n{}", folder.read("log"));
    Cost { seconds, megabytes: folder.read("peak").trim().parse::<f64>().expect("kilobytes") * 1024.0 / 1e6 }
}

/// The median cost of each command, when they take turns.
pub fn in_turns<const N: usize>(folder: &Folder, turns: usize, commands: [&Command; N]) -> [Cost; N] {
    let costs: Vec<[Cost; N]> = (0..turns).map(|_| commands.map(|command| cost(folder, command))).collect();
    std::array::from_fn(|side| {
        let median = |part: fn(&Cost) -> f64| {
            let mut values: Vec<f64> = costs.iter().map(|turn| part(&turn[side])).collect();
            values.sort_by(f64::total_cmp);
            values[turns / 2]
        };
        Cost { seconds: median(|cost| cost.seconds), megabytes: median(|cost| cost.megabytes) }
    })
}

pub enum Goal {
    AtLeast(f64),
    AtMost(f64),
}

pub fn judge(what: &str, value: f64, goal: Goal) {
    let (words, limit, met) = match goal {
        Goal::AtLeast(limit) => ("at least", limit, value >= limit),
        Goal::AtMost(limit) => ("at most", limit, value <= limit),
    };
    let miss = format!("MISSED by {:.0} %", 100.0 * (value / limit - 1.0).abs());
    println!("  {what}: {value:.2}; the aim is {words} {limit}: {}", if met { "met" } else { &miss });
}
