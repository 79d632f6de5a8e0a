//! Value change dumps: what sigrok-cli prints, a saved file, or one that an instrument keeps writing.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Duration;

use vcd::{Command, IdCode, Parser, Value};

use super::Trace;
use crate::link::Clock;
use crate::record::Interval;

pub const MOST_BYTES: u64 = 256 << 20;

pub struct Dump {
    /// Seconds for each step of its time stamps, and between two samples.
    tick: f64,
    period: f64,
    end: u64,
    ids: HashMap<String, IdCode>,
    changes: HashMap<IdCode, Vec<(u64, Value)>>,
}

/// sigrok's time scale is a power of ten, and only its comment gives the sample rate.
fn rate_in(comment: &str) -> Option<f64> {
    let [number, unit] = comment.rsplit_once(" at ")?.1.split_whitespace().collect::<Vec<_>>()[..] else { return None };
    let power = ["Hz", "kHz", "MHz", "GHz"].iter().position(|known| *known == unit)?;
    Some(number.parse::<f64>().ok()? * 1e3f64.powi(power as i32)).filter(|rate| rate.is_normal())
}

impl Dump {
    pub fn parse(text: &[u8], samplerate: Option<u64>) -> Result<Self, String> {
        if text.len() as u64 >= MOST_BYTES {
            return Err(format!("the dump is larger than {} MB", MOST_BYTES >> 20));
        }
        let (mut dump, mut stated) =
            (Self { tick: 0.0, period: 0.0, end: 0, ids: HashMap::new(), changes: HashMap::new() }, None);
        for command in Parser::new(text) {
            match command.map_err(|cause| format!("it is not a VCD dump: {cause}"))? {
                Command::Timescale(count, unit) => dump.tick = f64::from(count) * unit.fraction(),
                Command::Comment(comment) => stated = stated.or(rate_in(&comment)),
                Command::VarDef(_, 1, id, name, _) => drop(dump.ids.insert(name, id)),
                Command::Timestamp(time) if time < dump.end => {
                    return Err(format!("the dump's time goes back to {time}"));
                }
                Command::Timestamp(time) => dump.end = time,
                Command::ChangeScalar(id, value) => dump.changes.entry(id).or_default().push((dump.end, value)),
                _ => {}
            }
        }
        // An analyser may have taken a lower rate than it was asked for.
        let periods = [stated, samplerate.map(|rate| rate as f64)].map(|rate| rate.map_or(0.0, f64::recip));
        dump.period = dump.tick.max(periods[0]).max(periods[1]);
        if dump.tick > 0.0 { Ok(dump) } else { Err("the dump has no time scale".to_owned()) }
    }

    fn changes_of(&self, channel: &str) -> Result<&[(u64, Value)], String> {
        let id = self.ids.get(channel).ok_or_else(|| format!("the dump has no one-bit channel `{channel}`"))?;
        Ok(self.changes.get(id).map_or(&[], Vec::as_slice))
    }

    /// One channel from `start` seconds on.
    pub fn trace(&self, channel: &str, start: f64, origin: Interval, shortest: Duration) -> Result<Trace, String> {
        let is_known = |(_, value): &&(u64, Value)| matches!(value, Value::V0 | Value::V1);
        let all = self.changes_of(channel)?;
        let changes = &all[all.iter().take_while(|change| !is_known(change)).count()..];
        let before = changes.partition_point(|(time, _)| *time as f64 * self.tick <= start).max(1);
        let Some(((first_time, first), later)) = changes.get(before - 1..).and_then(<[_]>::split_first) else {
            return Err(format!("the dump gives `{channel}` no level"));
        };
        let span = Interval { low: start.max(*first_time as f64 * self.tick), high: self.end as f64 * self.tick };
        let method = format!("samples {:?} apart", Duration::try_from_secs_f64(self.period).unwrap_or(Duration::MAX));
        let mut trace = Trace { origin, ..Trace::new(span, *first == Value::V1, shortest, method) };
        // A time stamp is rounded to the time scale, unless the period is a whole number of its steps.
        let steps = self.period / self.tick;
        let rounding = if (steps - steps.round()).abs() < 1e-6 { 0.0 } else { self.tick };
        for change in later {
            let time = change.0 as f64 * self.tick;
            if !is_known(&change) {
                return Err(format!("`{channel}` has no level at {time} s"));
            }
            let edge = Interval { low: time - self.period - rounding, high: time + rounding };
            trace.edges.extend(((change.1 == Value::V1) != trace.last_level()).then_some(edge));
        }
        trace.blind.extend((self.period >= trace.shortest).then_some(span));
        Ok(trace)
    }
}

/// The file's last `most` bytes. Of a live one only whole lines count.
fn read(path: &Path, most: u64, live: bool) -> Result<Vec<u8>, String> {
    let mut text = Vec::new();
    let read = File::open(path).and_then(|mut file| {
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(most)))?;
        file.take(most).read_to_end(&mut text)
    });
    read.map_err(|cause| format!("cannot read {}: {cause}", path.display()))?;
    if live {
        text.truncate(text.iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1));
    } else {
        text.push(b'\n');
    }
    Ok(text)
}

pub fn check(path: &Path, channels: &[String]) -> Result<String, String> {
    let dump = Dump::parse(&read(path, MOST_BYTES, true)?, None)?;
    channels.iter().try_for_each(|channel| dump.changes_of(channel).map(drop))?;
    Ok(format!("{} holds {:.3} s", path.display(), dump.end as f64 * dump.tick))
}

/// A time stamp that the instrument has made since this call began, and when it did so. The first
/// new one could have been made before and written late, so it takes the one after that.
async fn fresh_stamp(path: &Path, clock: Clock, timeout: Duration) -> Result<(u64, Interval), String> {
    let last = || {
        let text = read(path, 4096, true)?;
        let stamp = |line: &str| line.strip_prefix('#')?.split_whitespace().next()?.parse::<u64>().ok();
        Ok::<_, String>(String::from_utf8_lossy(&text).lines().rev().find_map(stamp).unwrap_or(0))
    };
    let (began, mut seen, mut changes) = (clock.now(), last()?, 0);
    while changes < 2 {
        let (overdue, stamp) = (clock.now() > began + timeout, last()?);
        if stamp == seen && overdue {
            return Err(format!("{} has not grown for {timeout:?}", path.display()));
        }
        changes += u8::from(std::mem::replace(&mut seen, stamp) != stamp);
        tokio::time::sleep(Duration::from_millis(if changes < 2 { 2 } else { 0 })).await;
    }
    Ok((seen, Interval::between(began, clock.now())))
}

pub struct Reading {
    path: PathBuf,
    /// For a file that grows: the clock, the time-out, and the stamp at which the capture began.
    live: Option<(Clock, Duration, (u64, Interval))>,
    samplerate: Option<u64>,
    channels: Vec<String>,
    shortest: Duration,
}

impl Reading {
    pub async fn start(
        path: PathBuf,
        live: Option<(Clock, Duration)>,
        samplerate: Option<u64>,
        channels: Vec<String>,
        shortest: Duration,
    ) -> Result<Self, String> {
        let live = match live {
            Some((clock, timeout)) => Some((clock, timeout, fresh_stamp(&path, clock, timeout).await?)),
            None => None,
        };
        Ok(Self { path, live, samplerate, channels, shortest })
    }

    pub async fn stop(self) -> Result<Vec<Trace>, String> {
        if let Some((clock, timeout, _)) = self.live {
            fresh_stamp(&self.path, clock, timeout).await?;
        }
        let dump = Dump::parse(&read(&self.path, MOST_BYTES, self.live.is_some())?, self.samplerate)?;
        // Nothing ties a saved file's time to the run's.
        let (start, origin) = self.live.map_or((0.0, Interval::ANY), |(.., (stamp, made))| {
            let start = stamp as f64 * dump.tick;
            (start, made - Interval { low: start, high: start + dump.period })
        });
        self.channels.iter().map(|channel| dump.trace(channel, start, origin, self.shortest)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    fn trace(head: &str, body: &str) -> Result<Trace, String> {
        let text = format!("{head} $var wire 1 ! D0 $end $enddefinitions $end\n{body}\n");
        Dump::parse(text.as_bytes(), None)?.trace("D0", 0.0, Interval::ANY, Duration::from_secs(1))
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
        assert!(trace(head, body).unwrap_err().contains(words));
    }
}
