//! How long replies took, in a space that does not grow with their number.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Times are in seconds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ResponseTimes {
    pub count: u64,
    pub p50: f64,
    pub p90: f64,
    pub p99: f64,
    pub max: f64,
    /// How many replies took each number of microseconds, rounded up to two digits.
    pub histogram: BTreeMap<u64, u64>,
}

impl ResponseTimes {
    pub fn add(&mut self, delay: Duration) {
        let micros = delay.as_micros() as u64;
        let step = 10u64.pow(micros.max(10).ilog10() - 1);
        *self.histogram.entry(micros.next_multiple_of(step)).or_default() += 1;
        self.max = self.max.max(micros as f64 / 1e6);
    }

    pub fn absorb(&mut self, other: &Self) {
        for (micros, count) in &other.histogram {
            let sum = self.histogram.entry(*micros).or_default();
            *sum = sum.saturating_add(*count);
        }
        self.max = self.max.max(other.max);
    }

    pub(super) fn add_up(&mut self) {
        self.count = self.histogram.values().fold(0, |sum, count| sum.saturating_add(*count));
        self.p50 = self.percentile(50);
        self.p90 = self.percentile(90);
        self.p99 = self.percentile(99);
    }

    fn percentile(&self, percent: u128) -> f64 {
        let mut left = (u128::from(self.count) * percent).div_ceil(100);
        for (micros, count) in &self.histogram {
            left = left.saturating_sub((*count).into());
            if left == 0 {
                // The histogram rounds up, which must not put a percentile above the longest time.
                return self.max.min(*micros as f64 / 1e6);
            }
        }
        0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_never_below_the_truth_and_the_space_is_bounded() {
        let mut times = ResponseTimes::default();
        (1..=123_456).for_each(|micros| times.add(Duration::from_micros(micros)));
        times.add_up();
        assert_eq!((times.count, times.p50, times.p90, times.p99), (123_456, 0.062, 0.12, 0.123_456));
        assert!(times.histogram.len() < 400);
    }
}
