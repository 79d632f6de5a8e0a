//! What an output terminal has done, kept as rules so that any number of pulses costs the same.

use std::time::Duration;

const MOST_STRETCHES: usize = 1 << 16;
const MOST_EDGES: usize = 20_000_000;

/// Times are in nanoseconds. Each pulse is low first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Train {
    pub start: u128,
    pub low: u128,
    pub high: u128,
    /// With none it goes on for good.
    pub count: Option<u128>,
    /// For faults: how late every other pulse is, and how much longer each period is than the last.
    pub stagger: u128,
    pub slowing: u128,
}

impl Train {
    /// When a pulse goes high. The first is pulse 0.
    fn rise(&self, pulse: u128) -> u128 {
        self.start
            + pulse * (self.low + self.high)
            + self.low
            + pulse % 2 * self.stagger
            + pulse * pulse * self.slowing / 2
    }

    pub fn has_ended(&self, now: Duration) -> bool {
        self.count.is_some_and(|count| count == 0 || self.rise(count - 1) + self.high <= now.as_nanos())
    }

    /// How many pulses have risen by `time`.
    fn risen(&self, time: u128) -> u128 {
        // A fault may make the periods uneven, so the count is searched for and not divided out.
        let most = time.saturating_sub(self.start) / (self.low + self.high).max(1) + 1;
        let mut low = 0;
        let mut high = self.count.map_or(most, |count| count.min(most));
        while low < high {
            let middle = low.midpoint(high);
            if self.rise(middle) <= time { low = middle + 1 } else { high = middle }
        }
        low
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wave {
    Level(bool),
    Train(Train),
}

impl Wave {
    fn level(&self, time: u128) -> bool {
        match self {
            Self::Level(level) => *level,
            Self::Train(train) => {
                train.risen(time).checked_sub(1).is_some_and(|pulse| time < train.rise(pulse) + train.high)
            }
        }
    }
}

/// Each wave, with the time at which it took over.
#[derive(Clone, Default)]
pub struct OutputHistory(Vec<(u128, Wave)>);

impl OutputHistory {
    pub fn set(&mut self, now: Duration, wave: Wave) {
        let (since, last) = self.0.last().copied().unwrap_or((0, Wave::Level(false)));
        if last != wave {
            if self.0.len() >= MOST_STRETCHES {
                self.0.drain(..MOST_STRETCHES / 2);
            }
            self.0.push((now.as_nanos().max(since), wave));
        }
    }

    /// The level at `from`, and the edges after it up to `to`.
    pub fn probe(&self, from: Duration, to: Duration) -> Result<(bool, Vec<Duration>), String> {
        let from = from.as_nanos();
        let to = to.as_nanos();
        let next = self.0.partition_point(|(since, _)| *since <= from);
        let current = next.checked_sub(1).map_or(Wave::Level(false), |index| self.0[index].1);
        let stretches: Vec<(u128, Wave)> = [(from, current)]
            .into_iter()
            .chain(self.0[next..].iter().copied().take_while(|(since, _)| *since <= to))
            .collect();
        let first = current.level(from);
        let mut edges = Vec::new();
        for (index, (since, wave)) in stretches.iter().enumerate() {
            let until = stretches.get(index + 1).map_or(to + 1, |(next, _)| *next);
            let level_before = if edges.len().is_multiple_of(2) { first } else { !first };
            if *since < until && wave.level(*since) != level_before {
                edges.push(*since);
            }
            if let Wave::Train(train) = wave {
                let pulses = train.risen(*since).saturating_sub(1)..train.risen(until);
                let times = pulses.flat_map(|pulse| [train.rise(pulse), train.rise(pulse) + train.high]);
                edges.extend(times.filter(|time| since < time && *time < until).take(MOST_EDGES));
            }
            if edges.len() >= MOST_EDGES {
                return Err(format!("a capture holds at most {MOST_EDGES} edges"));
            }
        }
        Ok((first, edges.into_iter().map(Duration::from_nanos_u128).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_train_that_is_cut_short_ends_with_an_edge() {
        let mut history = OutputHistory::default();
        let nanos = Duration::from_nanos;
        history.set(nanos(100), Wave::Train(Train { start: 100, low: 3, high: 7, ..Train::default() }));
        history.set(nanos(125), Wave::Level(false));
        assert_eq!(
            history.probe(nanos(0), nanos(999)),
            Ok((false, [103, 110, 113, 120, 123, 125].map(nanos).to_vec()))
        );
        assert_eq!(history.probe(nanos(103), nanos(113)), Ok((true, [110, 113].map(nanos).to_vec())));
    }
}
