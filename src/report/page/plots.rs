//! The geometry of the report's plots, which its template draws as SVG.

use serde_json::{Value, json};

use crate::record::{CaseRecord, Measurement, Record, ResponseTimes, Verdict, Waveform};

/// A plot's width in its own units, and the heights of its two levels.
const WIDTH: f64 = 600.0;
const LEVELS: [u32; 2] = [34, 8];
const BARS_PER_DECADE: f64 = 8.0;
const MOST_PLOTS: usize = 60;

fn time(seconds: f64) -> String {
    let (scale, unit) = match seconds.abs() {
        0.0 => (1.0, ""),
        size if size < 1e-3 => (1e6, " µs"),
        size if size < 1.0 => (1e3, " ms"),
        _ => (1.0, " s"),
    };
    // Adding 0 turns -0 into 0.
    format!("{}{unit}", (seconds * scale * 100.0).round() / 100.0 + 0.0)
}

/// The pulses, or the time lines that start at a mark. Of a case that passed, one width stands for all.
pub fn waveforms(record: &Record, marked: bool) -> Vec<Value> {
    let mut plots = Vec::new();
    for case in &record.cases {
        let drawn = case.measurements.iter().filter_map(|one| Some((one, one.waveform.as_ref()?)));
        let chosen = drawn.filter(|(_, waveform)| waveform.mark.is_some() == marked).enumerate();
        for (index, (one, shape)) in chosen {
            if marked || index == 0 || one.verdict != Verdict::Pass {
                plots.push((case, (one, shape)));
            }
        }
    }
    plots.sort_by_key(|(case, (one, _))| (std::cmp::Reverse(one.verdict), case.suite() != "safe-mode"));
    plots.into_iter().take(MOST_PLOTS).map(|(case, (one, shape))| waveform(case, one, shape)).collect()
}

fn waveform(case: &CaseRecord, measurement: &Measurement, shape: &Waveform) -> Value {
    let all = || shape.span.iter().chain(shape.windows.iter().flatten()).copied().chain([0.0]);
    let least = all().fold(0.0, f64::min);
    let most = all().fold(0.0, f64::max);
    let margin = (most - least) / 40.0;
    let x = |time: f64| ((time - least + margin) / (most - least + 2.0 * margin) * WIDTH * 10.0).round() / 10.0;
    let level = |edges: usize| LEVELS[usize::from(shape.first_level == edges.is_multiple_of(2))];
    let steps: String =
        shape.edges.iter().enumerate().map(|(index, edge)| format!("H{}V{}", x(*edge), level(index + 1))).collect();
    // About six ticks, at round numbers.
    let rough = (most - least) / 6.0;
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|factor| factor * 10f64.powf(rough.log10().floor()))
        .into_iter()
        .find(|step| *step >= rough)
        .unwrap_or(1.0);
    let ticks = (0..8).map(|index| ((least / step).ceil() + f64::from(index)) * step).filter(|tick| *tick <= most);
    // Its left edge and its width. However narrow it is, it must show.
    let window = |[from, to]: &[f64; 2]| [x(*from), ((x(*to) - x(*from)).max(1.0) * 10.0).round() / 10.0];
    json!({
        "id": case.id,
        "quantity": measurement.quantity,
        "verdict": measurement.verdict,
        "value": measurement.value_text(),
        "limits": measurement.describe(measurement.limits),
        "path": format!("M{} {}{steps}H{}", x(shape.span[0]), level(0), x(shape.span[1])),
        "windows": shape.windows.iter().map(window).collect::<Vec<_>>(),
        "ticks": ticks.map(|tick| json!([x(tick), time(tick)])).collect::<Vec<_>>(),
        "mark": shape.mark.as_ref().map(|name| json!([x(0.0), name])),
    })
}

/// A histogram on a logarithmic axis of time.
pub fn response_times(times: &ResponseTimes) -> Option<Value> {
    let decades = |micros: &u64| (*micros.max(&1) as f64).log10();
    let first = decades(times.histogram.keys().next()?).floor();
    let last = decades(times.histogram.keys().next_back()?).floor() + 1.0;
    let mut bars = vec![0.0; ((last - first) * BARS_PER_DECADE) as usize];
    for (micros, count) in &times.histogram {
        *bars.get_mut(((decades(micros) - first) * BARS_PER_DECADE) as usize)? += *count as f64;
    }
    let width = WIDTH / bars.len() as f64;
    let tallest = bars.iter().copied().fold(1.0, f64::max);
    let bar = |(index, count): (usize, &f64)| {
        let x = (index as f64 * width).round();
        let height = (count / tallest * 90.0).ceil();
        (*count > 0.0)
            .then(|| json!({ "x": x, "width": (width - 2.0).round(), "height": height, "count": *count as u64 }))
    };
    let tick = |decade: u32| {
        json!([((f64::from(decade) - first) / (last - first) * WIDTH).round(), time(10f64.powi(decade as i32) / 1e6)])
    };
    let text = format!(
        "{} replies. Median {}, 90% within {}, 99% within {}, longest {}.",
        times.count,
        time(times.p50),
        time(times.p90),
        time(times.p99),
        time(times.max)
    );
    Some(json!({
        "bars": bars.iter().enumerate().filter_map(bar).collect::<Vec<_>>(),
        "ticks": (first as u32..=last as u32).map(tick).collect::<Vec<_>>(),
        "text": text,
    }))
}
