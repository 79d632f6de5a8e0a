//! Cuts the part of a trace that shows a measurement, for the report's plots.

use crate::bench::Trace;
use crate::record::{Interval, Waveform};

const MOST_EDGES: usize = 8;

fn middle(time: Interval) -> f64 {
    time.low.midpoint(time.high)
}

/// The levels around the `nth` high or low one, each with the window in which it had to end.
pub fn of_width(trace: &Trace, high: bool, nth: usize, limits: Interval) -> Option<Waveform> {
    // The edge that starts that level. Past the last whole level, it is the last of the right kind.
    let first = (2 * nth + usize::from(high == trace.first_level)).min(trace.edges.len().checked_sub(2)?);
    let first = if (first % 2 == 0) == (high != trace.first_level) { first } else { first.checked_sub(1)? };
    let times = trace.edges[first..].iter().take(4).map(|edge| middle(*edge) - middle(trace.edges[first]));
    let mut edges: Vec<f64> = times.collect();
    // A long pause would squeeze the level that matters into a line.
    if edges.get(2).is_some_and(|next| *next > 5.0 * edges[1]) {
        edges.truncate(2);
    }
    let windows: Vec<[f64; 2]> =
        edges.chunks_exact(2).map(|level| [level[0] + limits.low, level[0] + limits.high]).collect();
    let end = windows.iter().map(|window| window[1]).filter(|end| end.is_finite()).fold(*edges.last()?, f64::max);
    finite(Waveform { mark: None, span: [-0.04 * end, 1.04 * end], first_level: !high, edges, windows })
}

/// The trace's first or last edges, with the window in which one was due after a mark.
pub fn since_mark(trace: &Trace, name: &str, mark: Interval, last: bool, limits: Interval) -> Option<Waveform> {
    let since = |time: f64| time + middle(trace.origin) - middle(mark);
    let skipped = if last { trace.edges.len().saturating_sub(MOST_EDGES) } else { 0 };
    let edges: Vec<f64> = trace.edges[skipped..].iter().take(MOST_EDGES).map(|edge| since(middle(*edge))).collect();
    let start = skipped.checked_sub(1).map_or(trace.span.low, |before| middle(trace.edges[before]));
    let end = trace.edges.get(skipped + MOST_EDGES).map_or(trace.span.high, |after| middle(*after));
    let first_level = trace.first_level != (skipped % 2 == 1);
    let windows = vec![[limits.low, limits.high]];
    finite(Waveform { mark: Some(name.to_owned()), span: [since(start), since(end)], first_level, edges, windows })
}

/// Closes open windows at the plot's ends, and rounds to nanoseconds.
fn finite(mut waveform: Waveform) -> Option<Waveform> {
    let [start, end] = waveform.span;
    waveform
        .windows
        .iter_mut()
        .flatten()
        .filter(|time| time.is_infinite())
        .for_each(|time| *time = time.max(start).min(end));
    let Waveform { span, edges, windows, .. } = &mut waveform;
    let mut times = span.iter_mut().chain(edges).chain(windows.iter_mut().flatten());
    let sound = times.all(|time| {
        *time = Interval::exactly(*time).rounded().low;
        time.is_finite()
    });
    (sound && start < end).then_some(waveform)
}
