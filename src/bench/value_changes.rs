//! Value change dumps (VCD), which logic analysers write. Takes a dump's text; gives a trace of any
//! one-bit channel in it.

use std::collections::HashMap;
use std::time::Duration;

use vcd::{Command, IdCode, Parser, Value};

use super::error::BenchError;
use super::trace::Trace;
use crate::record::Interval;

pub const MOST_BYTES: u64 = 256 << 20;

/// A time stamp, and the value that a channel took then.
type Change = (u64, Value);

#[derive(Default)]
pub struct ValueChanges {
    /// Seconds for each step of the time stamps.
    tick: f64,
    /// Seconds between two samples.
    period: f64,
    last_stamp: u64,
    ids: HashMap<String, IdCode>,
    changes: HashMap<IdCode, Vec<Change>>,
}

impl ValueChanges {
    /// `samplerate` is the rate that the analyser was asked for, if that is known.
    pub fn parse(text: &[u8], samplerate: Option<u64>) -> Result<Self, BenchError> {
        if text.len() as u64 >= MOST_BYTES {
            return Err(BenchError::BadData(format!("the dump is larger than {} MB", MOST_BYTES >> 20)));
        }
        let mut dump = Self::default();
        let mut stated_rate = None;
        for command in Parser::new(text) {
            match command.map_err(|cause| BenchError::BadData(format!("it is not a VCD dump: {cause}")))? {
                Command::Timescale(count, unit) => dump.tick = f64::from(count) * unit.fraction(),
                Command::Comment(comment) => stated_rate = stated_rate.or(rate_in(&comment)),
                Command::VarDef(_, 1, id, name, _) => {
                    dump.ids.insert(name, id);
                }
                Command::Timestamp(stamp) if stamp < dump.last_stamp => {
                    return Err(BenchError::BadData(format!("the dump's time goes back to {stamp}")));
                }
                Command::Timestamp(stamp) => dump.last_stamp = stamp,
                Command::ChangeScalar(id, value) => dump.changes.entry(id).or_default().push((dump.last_stamp, value)),
                _ => {}
            }
        }
        if dump.tick <= 0.0 {
            return Err(BenchError::BadData("the dump has no time scale".to_owned()));
        }
        // An analyser may have taken a lower rate than it was asked for, so the longest period counts.
        let stated_period = stated_rate.map_or(0.0, f64::recip);
        let asked_period = samplerate.map_or(0.0, |rate| (rate as f64).recip());
        dump.period = dump.tick.max(stated_period).max(asked_period);
        Ok(dump)
    }

    pub fn seconds_at(&self, stamp: u64) -> f64 {
        stamp as f64 * self.tick
    }

    /// The time that it covers.
    pub fn seconds(&self) -> f64 {
        self.seconds_at(self.last_stamp)
    }

    /// Seconds between two samples.
    pub fn period(&self) -> f64 {
        self.period
    }

    pub fn changes_of(&self, channel: &str) -> Result<&[Change], BenchError> {
        let Some(id) = self.ids.get(channel) else {
            return Err(BenchError::BadData(format!("the dump has no one-bit channel `{channel}`")));
        };
        Ok(self.changes.get(id).map_or(&[], Vec::as_slice))
    }

    /// One channel from `start` seconds on. `origin` is when the dump's time 0 was, on the run's clock.
    pub fn trace(&self, channel: &str, start: f64, origin: Interval, shortest: Duration) -> Result<Trace, BenchError> {
        let changes = self.changes_of(channel)?;
        // A channel may begin as unknown, but must not become so later.
        let unknown = changes.iter().take_while(|(_, value)| level_of(*value).is_none()).count();
        let changes = &changes[unknown..];
        // The last change up to the start gives the first level. With none so early, the trace begins later.
        let up_to_start = changes.partition_point(|(stamp, _)| self.seconds_at(*stamp) <= start);
        let Some(((first_stamp, first_value), later)) = changes[up_to_start.saturating_sub(1)..].split_first() else {
            return Err(BenchError::BadData(format!("the dump gives `{channel}` no level")));
        };
        let span = Interval { low: start.max(self.seconds_at(*first_stamp)), high: self.seconds() };
        let method = format!("samples {:?} apart", Duration::try_from_secs_f64(self.period).unwrap_or(Duration::MAX));
        let mut trace = Trace { origin, ..Trace::new(span, *first_value == Value::V1, shortest, method) };
        // A time stamp is rounded to the time scale, unless the period is a whole number of its steps.
        let steps = self.period / self.tick;
        let rounding = if (steps - steps.round()).abs() < 1e-6 { 0.0 } else { self.tick };
        for (stamp, value) in later {
            let time = self.seconds_at(*stamp);
            let Some(level) = level_of(*value) else {
                return Err(BenchError::BadData(format!("`{channel}` has no level at {time} s")));
            };
            if level != trace.last_level() {
                trace.edges.push(Interval { low: time - self.period - rounding, high: time + rounding });
            }
        }
        if self.period >= trace.shortest {
            trace.blind.push(span);
        }
        Ok(trace)
    }
}

fn level_of(value: Value) -> Option<bool> {
    match value {
        Value::V0 => Some(false),
        Value::V1 => Some(true),
        Value::X | Value::Z => None,
    }
}

/// sigrok's time scale is a power of ten, and only its comment gives the sample rate: "... at 200 kHz".
fn rate_in(comment: &str) -> Option<f64> {
    let (_, rate) = comment.rsplit_once(" at ")?;
    let [number, unit] = rate.split_whitespace().collect::<Vec<_>>()[..] else { return None };
    let hertz = match unit {
        "Hz" => 1.0,
        "kHz" => 1e3,
        "MHz" => 1e6,
        "GHz" => 1e9,
        _ => return None,
    };
    let rate = number.parse::<f64>().ok()? * hertz;
    rate.is_normal().then_some(rate)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    fn trace(head: &str, body: &str) -> Result<Trace, BenchError> {
        let text = format!("{head} $var wire 1 ! D0 $end $enddefinitions $end\n{body}\n");
        ValueChanges::parse(text.as_bytes(), None)?.trace("D0", 0.0, Interval::ANY, Duration::from_secs(1))
    }

    #[rstest]
    #[case("$timescale 1 ms $end", 0.009, 0.010)]
    #[case("$timescale 100ns $end", 0.000_000_9, 0.000_001)]
    #[case("$comment Acquisition with 1/8 channels at 200 kHz $end $timescale 1 us $end", 0.000_005, 0.000_010)]
    #[case("$comment Acquisition with 1/8 channels at 400 kHz $end $timescale 1 us $end", 0.000_006_5, 0.000_011)]
    fn an_edge_lies_within_the_sample_period(#[case] head: &str, #[case] low: f64, #[case] high: f64) {
        let trace = trace(head, "#0 x! #0 0! #10 1! #15 1! #20").unwrap();
        assert_eq!(
            (trace.first_level, trace.edges.len(), trace.edges[0].rounded()),
            (false, 1, Interval { low, high })
        );
    }

    #[rstest]
    #[case("", "#0 0!", "no time scale")]
    #[case("$timescale 1 us $end", "#0 0! #9 1! #5 0!", "goes back")]
    #[case("$timescale 1 us $end", "#0 0! #9 z!", "no level at")]
    #[case("$timescale 1 us $end", "#0", "no level")]
    #[case("$timescale 1 us $end", "%PDF", "not a VCD dump")]
    fn a_bad_dump_is_explained(#[case] head: &str, #[case] body: &str, #[case] words: &str) {
        assert!(trace(head, body).unwrap_err().to_string().contains(words));
    }
}
