//! A measured value with its uncertainty, and the rule that gives it a verdict.

use std::ops::{Add, Sub};
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize};

use super::Verdict;

/// The ends between which a true value lies. Either may be infinite. Times are in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ANY: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn exactly(value: f64) -> Self {
        Self { low: value, high: value }
    }

    pub fn between(earliest: Duration, latest: Duration) -> Self {
        Self { low: earliest.as_secs_f64(), high: latest.as_secs_f64() }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.low <= other.high && other.low <= self.high
    }

    pub fn over(self, count: usize) -> Self {
        Self { low: self.low / count as f64, high: self.high / count as f64 }
    }

    /// Drops what binary arithmetic adds below a nanosecond.
    pub fn rounded(self) -> Self {
        Self { low: to_nanosecond(self.low), high: to_nanosecond(self.high) }
    }

    /// A pass needs all of it inside the limits, and a fail all of it outside.
    pub fn verdict(self, limits: Self) -> Verdict {
        let value = self.rounded();
        let limits = limits.rounded();
        if !value.overlaps(limits) {
            Verdict::Fail
        } else if limits.low <= value.low && value.high <= limits.high {
            Verdict::Pass
        } else {
            Verdict::Inconclusive
        }
    }

    /// How far it is inside the limits, or below 0 outside.
    pub fn margin(self, limits: Self) -> f64 {
        (self.low - limits.low).min(limits.high - self.high)
    }
}

fn to_nanosecond(seconds: f64) -> f64 {
    (seconds * 1e9).round() / 1e9
}

impl From<[f64; 2]> for Interval {
    fn from([low, high]: [f64; 2]) -> Self {
        Self { low, high }
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { low: self.low + other.low, high: self.high + other.high }
    }
}

impl Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        // The difference is least where the other is greatest, so the two uncertainties add.
        Self { low: self.low - other.high, high: self.high - other.low }
    }
}

/// An end that is open is null in JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measurement {
    pub quantity: String,
    pub verdict: Verdict,
    /// The middle of `interval`, or its one finite end.
    #[serde(deserialize_with = "or_unknown")]
    pub value: f64,
    pub unit: String,
    /// Half the width of `interval`.
    #[serde(deserialize_with = "or_unknown")]
    pub uncertainty: f64,
    #[serde(deserialize_with = "open_ends")]
    pub interval: [f64; 2],
    #[serde(deserialize_with = "open_ends")]
    pub limits: [f64; 2],
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tolerance: Option<String>,
    pub method: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waveform: Option<Waveform>,
}

/// A few edges around the one that was judged. Times are in seconds, from the mark or from the first edge.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Waveform {
    pub mark: Option<String>,
    pub span: [f64; 2],
    pub first_level: bool,
    pub edges: Vec<f64>,
    /// The times between which an edge was due.
    pub windows: Vec<[f64; 2]>,
}

fn or_unknown<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or(f64::NAN))
}

fn open_ends<'de, D: Deserializer<'de>>(deserializer: D) -> Result<[f64; 2], D::Error> {
    let [low, high] = <[Option<f64>; 2]>::deserialize(deserializer)?;
    Ok([low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY)])
}

impl Measurement {
    pub fn new(quantity: String, found: Interval, limits: Interval, unit: &str, method: String) -> Self {
        let found = found.rounded();
        let limits = limits.rounded();
        let value = [found.low.midpoint(found.high), found.low, found.high].into_iter().find(|value| value.is_finite());
        Self {
            quantity,
            verdict: found.verdict(limits),
            value: to_nanosecond(value.unwrap_or(f64::NAN)),
            unit: unit.to_owned(),
            uncertainty: to_nanosecond(found.width() / 2.0),
            interval: [found.low, found.high],
            limits: [limits.low, limits.high],
            tolerance: None,
            method,
            waveform: None,
        }
    }

    pub fn show(&self, value: f64) -> String {
        match self.unit.as_str() {
            "s" if value.abs() < 10.0 => format!("{} ms", (value * 1e6).round() / 1e3),
            "s" => format!("{} s", (value * 1e4).round() / 1e4),
            _ => ((value * 1e3).round() / 1e3).to_string(),
        }
    }

    /// The value with its uncertainty, or the interval in words if one of its ends is open.
    pub fn value_text(&self) -> String {
        if self.uncertainty.is_finite() {
            format!("{} ± {}", self.show(self.value), self.show(self.uncertainty))
        } else {
            self.describe(self.interval)
        }
    }

    /// `interval` or `limits` in words.
    pub fn describe(&self, [low, high]: [f64; 2]) -> String {
        let show = |value: f64| self.show(value);
        match (low.is_finite(), high.is_finite()) {
            (true, true) if low == high => show(low),
            (true, true) => format!("{} to {}", show(low), show(high)),
            (true, false) => format!("at least {}", show(low)),
            (false, true) => format!("at most {}", show(high)),
            (false, false) => "unknown".to_owned(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    #[rstest]
    #[case(0.098, 0.102, Verdict::Pass)]
    #[case(0.1 + 0.002, 0.1 + 0.002, Verdict::Pass)]
    #[case(0.101, 0.103, Verdict::Inconclusive)]
    #[case(0.0, f64::INFINITY, Verdict::Inconclusive)]
    #[case(0.1021, f64::INFINITY, Verdict::Fail)]
    #[case(0.0, 0.0979, Verdict::Fail)]
    fn only_a_whole_interval_passes_or_fails(#[case] low: f64, #[case] high: f64, #[case] verdict: Verdict) {
        assert_eq!(Interval { low, high }.verdict(Interval { low: 0.098, high: 0.102 }), verdict);
    }
}
