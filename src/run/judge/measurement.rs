//! Takes traces and limits; gives a measurement with its verdict, and the finding that goes with it.

use super::{quantities, waveform};
use crate::bench::Trace;
use crate::profile::Terminal;
use crate::record::{Finding, Interval, Measurement, Verdict};
use crate::run::stop::Stop;
use crate::suite::{Allowance, Limits, Quantity};

/// What a time is measured from.
#[derive(Clone, Copy)]
pub enum Reference<'a> {
    /// The trace alone has the quantity.
    Nothing,
    Output(&'a Terminal, &'a Trace),
    /// A marked step, and when it ran.
    Mark(&'a str, Interval),
}

/// Fails if the trace surely has too few edges for the quantity.
pub fn measure(
    quantity: Quantity,
    output: &Terminal,
    trace: &Trace,
    reference: Reference<'_>,
    limits: &Limits,
) -> Result<Measurement, Stop> {
    let range: Interval = limits.range.into();
    let noun = quantity.noun();
    let name = match reference {
        Reference::Nothing => format!("{noun} of {output}"),
        Reference::Output(other, _) => format!("{noun} of {output} and {other}"),
        Reference::Mark(mark, _) => format!("{noun} of {output} since `{mark}`"),
    };
    let instances = match reference {
        Reference::Nothing => quantities::of_one(quantity, trace),
        Reference::Output(_, other) => quantities::spacing(trace, other),
        Reference::Mark(_, time) => {
            let is_first = quantity == Quantity::FirstEdge;
            let edge = if is_first { quantities::first_edge(trace) } else { quantities::last_edge(trace) };
            vec![edge + trace.origin - time]
        }
    };
    let Some(worst) = worst(&instances, range) else {
        let seen = format!("{} edge(s) came in {:.3} s, by {}", trace.edges.len(), trace.span.width(), trace.method);
        return Err(Stop::unmet(Finding::new(Verdict::Fail, format!("too few edges for the {name}")).detail(seen)));
    };

    let mut method = trace.method.clone();
    if instances.len() > 1 {
        method += &format!("; the worst of {}", instances.len());
    }
    let unit = if quantity.is_count() { "count" } else { "s" };
    let waveform = match (reference, quantity) {
        (Reference::Mark(mark, time), _) => {
            waveform::since_mark(trace, mark, time, quantity == Quantity::LastEdge, range)
        }
        (_, Quantity::HighWidth | Quantity::LowWidth) => {
            let nth = instances.iter().position(|instance| *instance == worst).unwrap_or(0);
            waveform::of_width(trace, quantity == Quantity::HighWidth, nth, range)
        }
        _ => None,
    };
    let measurement = Measurement::new(name, worst, range, unit, method);
    Ok(Measurement { tolerance: limits.tolerance.as_ref().map(Allowance::summary), waveform, ..measurement })
}

/// The instance that is worst by its verdict, and then by its margin, speaks for all.
fn worst(instances: &[Interval], range: Interval) -> Option<Interval> {
    instances.iter().copied().max_by(|a, b| {
        let by_verdict = a.verdict(range).cmp(&b.verdict(range));
        by_verdict.then(b.margin(range).total_cmp(&a.margin(range)))
    })
}

/// The time between two of the bench's own steps. If that was not what the case meant, it shows
/// nothing about the device, so it never fails.
pub fn measure_stimulus(name: String, time: Interval, limits: &Limits) -> Measurement {
    let method = "the times at which the steps began and ended".to_owned();
    let mut measurement = Measurement::new(name, time, limits.range.into(), "s", method);
    if measurement.verdict == Verdict::Fail {
        measurement.verdict = Verdict::Inconclusive;
    }
    measurement
}

/// A measurement that passes has none.
pub fn finding_of(measurement: &Measurement, limits: &Limits) -> Option<Finding> {
    let trouble = match measurement.verdict {
        Verdict::Pass => return None,
        Verdict::Fail => "is outside its limits",
        _ => "is too uncertain to judge",
    };
    let mut finding = Finding::new(measurement.verdict, "")
        .named(&format!("the {} {trouble}", measurement.quantity))
        .expecting(measurement.describe(measurement.limits))
        .detail(format!("it is {}, by {}", measurement.describe(measurement.interval), measurement.method));
    if let Some(tolerance) = &limits.tolerance {
        finding.details.extend(tolerance.details());
    }
    Some(finding)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use rstest::rstest;

    use super::*;

    fn about_one_second() -> Limits {
        Limits { range: [0.9, 1.1], tolerance: None }
    }

    /// The high width of a trace whose edges are each known to within `error`.
    fn high_width(edges: &[f64], error: f64) -> Result<Measurement, Stop> {
        let span = Interval { low: 0.0, high: 10.0 };
        let mut trace = Trace::new(span, false, Duration::from_millis(100), "a test".to_owned());
        trace.edges = edges.iter().map(|time| Interval { low: time - error, high: time + error }).collect();
        let output = Terminal { role: None, point: "output".to_owned(), index: 0 };
        measure(Quantity::HighWidth, &output, &trace, Reference::Nothing, &about_one_second())
    }

    #[rstest]
    #[case::inside(&[1.0, 2.0], 0.01, Verdict::Pass, 1.0)]
    #[case::outside(&[1.0, 2.2], 0.01, Verdict::Fail, 1.2)]
    #[case::across_a_limit(&[1.0, 2.1], 0.01, Verdict::Inconclusive, 1.1)]
    #[case::too_coarse(&[1.0, 2.0], 0.1, Verdict::Inconclusive, 1.0)]
    #[case::one_bad_pulse(&[1.0, 2.0, 3.0, 3.5, 5.0, 6.0], 0.01, Verdict::Fail, 0.5)]
    #[case::least_margin(&[1.0, 2.0, 3.0, 4.05, 5.0, 6.01], 0.01, Verdict::Pass, 1.05)]
    fn the_worst_pulse_speaks(#[case] edges: &[f64], #[case] error: f64, #[case] verdict: Verdict, #[case] value: f64) {
        let measurement = high_width(edges, error).unwrap();
        assert_eq!(measurement.verdict, verdict);
        assert!((measurement.value - value).abs() < 1e-9, "{}", measurement.value);
        assert_eq!(
            finding_of(&measurement, &about_one_second()).map_or(Verdict::Pass, |finding| finding.verdict),
            verdict
        );
    }

    #[test]
    fn a_pulse_that_never_ends_has_no_width() {
        let stop = high_width(&[1.0], 0.01).unwrap_err();
        assert!(stop.to_string().starts_with("too few edges for the high width of output[0]"), "{stop}");
    }

    #[rstest]
    #[case(1.0, Verdict::Pass)]
    #[case(5.0, Verdict::Inconclusive)]
    fn a_slow_bench_never_fails_the_device(#[case] seconds: f64, #[case] verdict: Verdict) {
        let measurement = measure_stimulus("time".to_owned(), Interval::exactly(seconds), &about_one_second());
        assert_eq!(measurement.verdict, verdict);
    }
}
