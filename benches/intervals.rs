//! How often a stated interval holds the true value while every core is busy. It measures 1,000
//! pulses of the simulator, whose widths are exact, by polling its virtual I/O module in real time.

#[path = "../tests/it/common/mod.rs"]
mod common;

use std::sync::atomic::{AtomicBool, Ordering};

use common::Lab;

const SUITE: &str = r#"
format: 1
suite: intervals
cases:
  - id: pulse
    for_each: { number: "{{ range(1000) }}" }
    with: { width: "{{ 20 + number % 40 }}" }
    steps:
      - write: { point: "output_mode[0]", value: pulse }
      - write: { point: "pulse_low_time[0]", value: 10 }
      - write: { point: "pulse_high_time[0]", value: "{{ width }}" }
      - capture: { outputs: "output[0]", shortest: 10ms }
      - write: { point: "pulse_running[0]", value: on }
      - wait: "{{ width + 15 }}ms"
      - measure: { of: high-width, output: "output[0]", expect: "{{ width }}ms", tolerance: pulse }
"#;

const BENCH: &str = "instruments: { io: { driver: modbus-io, target: 'IO' } }\nwiring: { output: { instrument: io, channel: 0 } }\n\
    tolerances: { pulse: { floor: 5ms } }";

fn main() {
    let lab = Lab::start("jetcon-6350", &[]).with_bench(BENCH);
    std::fs::write(lab.folder.path("suite.yaml"), SUITE).expect("the folder is our own");
    let cores = std::thread::available_parallelism().map_or(2, usize::from);
    let done = AtomicBool::new(false);
    let run = std::thread::scope(|scope| {
        // Twice as many threads as cores, so that the runner and the simulator have to wait their turn.
        for _ in 0..2 * cores {
            scope.spawn(|| {
                while !done.load(Ordering::Relaxed) {
                    std::hint::black_box(());
                }
            });
        }
        let run = lab.run("jetcon-6350", "own.yaml", &["--suite", "suite.yaml", "--timeout", "10s"]);
        done.store(true, Ordering::Relaxed);
        run
    });
    let mut held = 0;
    let mut uncertainties = Vec::new();
    for (number, case) in run.cases().iter().enumerate() {
        let truth = (20 + number % 40) as f64 / 1000.0;
        let measurement = &case["measurements"][0];
        let low = measurement["interval"][0].as_f64();
        let high = measurement["interval"][1].as_f64();
        held += usize::from(low.is_some_and(|low| low <= truth) && high.is_none_or(|high| truth <= high));
        uncertainties.extend(measurement["uncertainty"].as_f64());
    }
    uncertainties.sort_by(f64::total_cmp);
    let share =
        |part: usize| uncertainties.get(uncertainties.len() * part / 100).map_or(f64::NAN, |seconds| seconds * 1e3);
    println!("{} measurements, with {} busy threads on {cores} cores", run.cases().len(), 2 * cores);
    println!(
        "the interval held the true value: {held} ({} of all had no upper end)",
        run.cases().len() - uncertainties.len()
    );
    println!("uncertainty: median {:.2} ms, 99th percentile {:.2} ms", share(50), share(99));
    for verdict in ["pass", "inconclusive", "fail", "error"] {
        println!("{verdict}: {}", run.with_verdict(verdict).len());
    }
}
