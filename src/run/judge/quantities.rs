//! What a trace says of each quantity. Every result holds the true value, whatever the probe missed.

use crate::bench::Trace;
use crate::record::Interval;
use crate::suite::Quantity;

const UNKNOWN: Interval = Interval { low: 0.0, high: f64::INFINITY };

/// One interval for each instance of the quantity, or none if the trace surely has too few edges.
pub fn of_one(quantity: Quantity, trace: &Trace) -> Vec<Interval> {
    let rises: Vec<Interval> =
        (0..trace.edges.len()).filter(|index| is_rise(trace, *index)).map(|index| trace.edges[index]).collect();
    let periods = || rises.windows(2).map(|pair| length(trace, pair[0], pair[1])).collect::<Vec<_>>();
    let has_blind_spots = !trace.blind.is_empty();
    let mut found: Vec<Interval> = match quantity {
        Quantity::Pulses => return vec![count(trace, rises.len(), 0.5)],
        Quantity::Edges => return vec![count(trace, trace.edges.len(), 1.0)],
        Quantity::HighWidth => widths(trace, true),
        Quantity::LowWidth => widths(trace, false),
        Quantity::Period => periods(),
        // The rest are taken over the whole trace, so one missed pulse could make them anything.
        _ if has_blind_spots => return vec![Interval::ANY],
        Quantity::MeanPeriod => Vec::from_iter(mean_period(&rises)),
        Quantity::Drift => Vec::from_iter(drift(&rises)),
        _ => Vec::from_iter(jitter(&periods())),
    };
    // A whole instance may lie where the probe did not look.
    if has_blind_spots {
        found.push(UNKNOWN);
    }
    found
}

fn is_rise(trace: &Trace, edge: usize) -> bool {
    edge.is_multiple_of(2) != trace.first_level
}

fn length(trace: &Trace, from: Interval, to: Interval) -> Interval {
    let seen = to - from;
    // Edges that the probe missed would make it shorter.
    let may_hide_edges = trace.blind.iter().any(|blind| blind.overlaps(Interval { low: from.low, high: to.high }));
    Interval { low: if may_hide_edges { 0.0 } else { seen.low.max(0.0) }, ..seen }
}

fn widths(trace: &Trace, high: bool) -> Vec<Interval> {
    let levels = trace.edges.windows(2).enumerate().filter(|(index, _)| is_rise(trace, *index) == high);
    levels.map(|(_, ends)| length(trace, ends[0], ends[1])).collect()
}

/// What was `seen`, and at most `per_level` more for each shortest level that a blind spot has room for.
fn count(trace: &Trace, seen: usize, per_level: f64) -> Interval {
    let missed: f64 = trace.blind.iter().map(|blind| (blind.width() / trace.shortest * per_level).ceil() + 1.0).sum();
    Interval { low: seen as f64, high: seen as f64 + missed }
}

fn mean_period(rises: &[Interval]) -> Option<Interval> {
    let [first, .., last] = rises else { return None };
    Some((*last - *first).over(rises.len() - 1))
}

/// How much longer the periods are in the second half than in the first.
fn drift(rises: &[Interval]) -> Option<Interval> {
    let (earlier, later) = rises.split_at(rises.len() / 2);
    Some(mean_period(later)? - mean_period(earlier)?)
}

/// The longest period less the shortest.
fn jitter(periods: &[Interval]) -> Option<Interval> {
    if periods.len() < 2 {
        return None;
    }
    let extreme = |pick: fn(f64, f64) -> f64| {
        periods.iter().copied().reduce(|a, b| Interval { low: pick(a.low, b.low), high: pick(a.high, b.high) })
    };
    let spread = extreme(f64::max)? - extreme(f64::min)?;
    Some(Interval { low: spread.low.max(0.0), ..spread })
}

/// When the first edge came, in the trace's own time. With none, it is still to come.
pub fn first_edge(trace: &Trace) -> Interval {
    let seen = trace.edges.first().copied().unwrap_or(Interval { low: trace.span.high, high: f64::INFINITY });
    Interval { low: trace.blind.first().map_or(seen.low, |blind| blind.low.min(seen.low)), ..seen }
}

pub fn last_edge(trace: &Trace) -> Interval {
    let seen = trace.edges.last().copied().unwrap_or(Interval { low: f64::NEG_INFINITY, high: trace.span.low });
    Interval { high: trace.blind.last().map_or(seen.high, |blind| blind.high.max(seen.high)), ..seen }
}

/// The time between the first edges of two traces, whichever came first.
pub fn spacing(one: &Trace, other: &Trace) -> Vec<Interval> {
    if [one, other].iter().any(|trace| trace.edges.is_empty() && trace.blind.is_empty()) {
        return Vec::new();
    }
    // One instrument's traces share their time, however little is known of when it began.
    let offset = if one.origin == other.origin { Interval::exactly(0.0) } else { one.origin - other.origin };
    let Interval { low, high } = first_edge(one) - first_edge(other) + offset;
    vec![Interval { low: low.max(-high).max(0.0), high: high.max(-low) }]
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::bench::Sampler;
    use crate::record::Verdict;
    use proptest::prelude::*;

    const LOW: u64 = 30_000;
    const HIGH: u64 = 20_000;
    const PULSES: u64 = 12;

    /// Polls a burst. Each poll has a pause before it, and reads the level somewhere in its round trip.
    fn polled(polls: &[(u64, u64, u64)]) -> Trace {
        let mut sampler = Sampler::new(Duration::from_micros(HIGH / 2));
        let mut now = 0;
        let level = |time: u64| time < PULSES * (LOW + HIGH) && time % (LOW + HIGH) >= LOW;
        sampler.push(Interval::exactly(0.0), false);
        for (pause, out, back) in polls.iter().cycle() {
            let sent = now + pause;
            let answered = sent + out + back;
            sampler.push(
                Interval::between(Duration::from_micros(sent), Duration::from_micros(answered)),
                level(sent + out),
            );
            now = answered;
            if sent > PULSES * (LOW + HIGH) {
                break;
            }
        }
        sampler.finish("a test")
    }

    const TRUTHS: [(Quantity, f64); 8] = [
        (Quantity::HighWidth, 0.02),
        (Quantity::LowWidth, 0.03),
        (Quantity::Period, 0.05),
        (Quantity::MeanPeriod, 0.05),
        (Quantity::Jitter, 0.0),
        (Quantity::Drift, 0.0),
        (Quantity::Pulses, 12.0),
        (Quantity::Edges, 24.0),
    ];

    #[test]
    fn steady_polls_give_narrow_intervals() {
        let trace = polled(&[(900, 50, 60)]);
        for (quantity, truth) in TRUTHS {
            let limits = Interval { low: truth - 0.005, high: truth + 0.005 };
            let found = of_one(quantity, &trace);
            assert!(
                !found.is_empty() && found.iter().all(|one| one.verdict(limits) == Verdict::Pass),
                "{quantity:?} {found:?}"
            );
        }
    }

    proptest! {
        #[test]
        fn every_interval_holds_the_truth_whatever_stalls(
            polls in prop::collection::vec((prop_oneof![20 => 500..2000u64, 1 => 0..200_000u64], prop_oneof![30 => 1..100u64, 1 => 0..60_000u64], prop_oneof![30 => 1..100u64, 1 => 0..60_000u64]), 1..300),
        ) {
            let trace = polled(&polls);
            let edges = [(vec![first_edge(&trace)], 0.03), (vec![last_edge(&trace)], 0.6)];
            for (found, truth) in TRUTHS.map(|(quantity, truth)| (of_one(quantity, &trace), truth)).into_iter().chain(edges) {
                prop_assert!(!found.is_empty() && found.iter().all(|one| one.verdict(Interval::exactly(truth)) != Verdict::Fail), "{truth} {found:?}");
            }
        }
    }
}
