//! A value change dump on disk as a probe. Takes a saved file, or one that another program keeps
//! writing; gives traces of the whole of the first, or of what was added to the second.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Duration;

use async_trait::async_trait;

use crate::bench::binding::Binding;
use crate::bench::driver::{self, About, DELAY, Driver, Fit, Misfit, Setup, TIMEOUT, needs_channel, sample_period};
use crate::bench::error::BenchError;
use crate::bench::instrument::Instrument;
use crate::bench::trace::Trace;
use crate::bench::value_changes::{MOST_BYTES, ValueChanges};
use crate::profile::{InstrumentLimits, Resource, Stimulus, Terminal};
use crate::record::Interval;
use crate::source::key::{self, Key};
use crate::source::{Diagnostic, Located, Node};

/// How much of a live file's end is searched for its last time stamp, and how often.
const TAIL_BYTES: u64 = 4096;
const LOOK_PAUSE: Duration = Duration::from_millis(2);

const FILE: Key<String> = Key::new("file", key::TEXT, "The path of the dump, from the bench file's folder.");
const LIVE: Key<bool> = Key::new(
    "live",
    key::FLAG,
    "Whether another program keeps writing the file. A capture then takes what is added to it, and not the whole.",
)
.default("false");
const SAMPLERATE: Key<u64> = driver::SAMPLERATE.optional();

#[derive(Clone, Debug)]
pub struct Vcd {
    samplerate: Option<u64>,
    file: String,
    live: bool,
    delay: Duration,
    timeout: Duration,
}

impl Driver for Vcd {
    fn about() -> About {
        About {
            name: "vcd",
            description: "Probes outputs from a value change dump: a saved file, or one that keeps growing.",
            keys: &[&FILE, &LIVE, &SAMPLERATE, &DELAY, &TIMEOUT],
        }
    }

    fn load(entry: &Located<Node>) -> Result<Self, Diagnostic> {
        Ok(Self {
            samplerate: SAMPLERATE.read_if_written(entry)?,
            file: FILE.read(entry)?,
            live: LIVE.read(entry)?,
            delay: DELAY.read(entry)?,
            timeout: TIMEOUT.read(entry)?,
        })
    }

    fn limits(&self) -> InstrumentLimits {
        let period = self.samplerate.map(sample_period).unwrap_or_default();
        InstrumentLimits { period, delay: self.delay, ..InstrumentLimits::default() }
    }

    fn fit(&self, place: &Resource, binding: &Binding) -> Result<Fit, Misfit> {
        let Resource::Probe(_) = place else { return Err(Misfit::WrongKind) };
        needs_channel(binding)?;
        Ok(Fit::default())
    }

    fn open(&self, setup: Setup) -> Box<dyn Instrument> {
        Box::new(VcdFile { path: setup.folder.join(&self.file), settings: self.clone(), setup, capture: None })
    }
}

struct VcdFile {
    path: PathBuf,
    settings: Vcd,
    setup: Setup,
    capture: Option<Capture>,
}

struct Capture {
    channels: Vec<String>,
    shortest: Duration,
    /// Where it began in a live file.
    began: Option<FreshStamp>,
}

/// It ties the file's time to the run's.
struct FreshStamp {
    stamp: u64,
    /// When it was made, on the run's clock.
    made: Interval,
}

#[async_trait(?Send)]
impl Instrument for VcdFile {
    async fn check(&mut self) -> Result<String, BenchError> {
        let dump = ValueChanges::parse(&read_whole_lines(&self.path, MOST_BYTES)?, None)?;
        for (_, binding) in self.setup.bindings.iter() {
            dump.changes_of(&binding.channel)?;
        }
        Ok(format!("{} holds {:.3} s", self.path.display(), dump.seconds()))
    }

    async fn apply(&mut self, _: Duration, _: &Stimulus) -> Result<(), BenchError> {
        Err(BenchError::Unsupported)
    }

    async fn start_capture(&mut self, _: Duration, outputs: &[Terminal], shortest: Duration) -> Result<(), BenchError> {
        let channels = self.setup.bindings.probe_channels(outputs)?;
        let began = if self.settings.live { Some(self.fresh_stamp().await?) } else { None };
        self.capture = Some(Capture { channels, shortest, began });
        Ok(())
    }

    async fn stop_capture(&mut self, _: Duration) -> Result<Vec<Trace>, BenchError> {
        let Capture { channels, shortest, began } = self.capture.take().ok_or(BenchError::NotCapturing)?;
        let text = if self.settings.live {
            // The file must have caught up with this moment.
            self.fresh_stamp().await?;
            read_whole_lines(&self.path, MOST_BYTES)?
        } else {
            // A saved file's last line counts, even if it has no end.
            let mut text = read_tail(&self.path, MOST_BYTES)?;
            text.push(b'\n');
            text
        };
        let dump = ValueChanges::parse(&text, self.settings.samplerate)?;
        // Nothing ties a saved file's time to the run's.
        let mut start = 0.0;
        let mut origin = Interval::ANY;
        if let Some(FreshStamp { stamp, made }) = began {
            start = dump.seconds_at(stamp);
            origin = made - Interval { low: start, high: start + dump.period() };
        }
        channels.iter().map(|channel| dump.trace(channel, start, origin, shortest)).collect()
    }

    fn cancel_capture(&mut self) {
        self.capture = None;
    }
}

impl VcdFile {
    /// Waits for a time stamp that was made after this call began. The first new one could have been
    /// made before and written late, so it takes the one after that.
    async fn fresh_stamp(&self) -> Result<FreshStamp, BenchError> {
        let clock = self.setup.clock;
        let timeout = self.settings.timeout;
        let began = clock.now();
        let mut seen = self.last_stamp()?;
        let mut new_stamps = 0;
        while new_stamps < 2 {
            // The clock is read before the file, so that a stall of this host is not blamed on the writer.
            let overdue = clock.now() > began + timeout;
            let stamp = self.last_stamp()?;
            if stamp != seen {
                seen = stamp;
                new_stamps += 1;
            } else if overdue {
                return Err(BenchError::Failed(format!("{} has not grown for {timeout:?}", self.path.display())));
            }
            tokio::time::sleep(if new_stamps < 2 { LOOK_PAUSE } else { Duration::ZERO }).await;
        }
        Ok(FreshStamp { stamp: seen, made: Interval::between(began, clock.now()) })
    }

    fn last_stamp(&self) -> Result<u64, BenchError> {
        let text = read_whole_lines(&self.path, TAIL_BYTES)?;
        let stamp_in = |line: &str| line.strip_prefix('#')?.split_whitespace().next()?.parse().ok();
        Ok(String::from_utf8_lossy(&text).lines().rev().find_map(stamp_in).unwrap_or(0))
    }
}

/// The file's last `most` bytes.
fn read_tail(path: &Path, most: u64) -> Result<Vec<u8>, BenchError> {
    let read = || -> io::Result<Vec<u8>> {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(most)))?;
        let mut text = Vec::new();
        file.take(most).read_to_end(&mut text)?;
        Ok(text)
    };
    read().map_err(|cause| BenchError::io(format!("cannot read {}", path.display()), cause))
}

/// Like [`read_tail`], without a last line that may be only half written.
fn read_whole_lines(path: &Path, most: u64) -> Result<Vec<u8>, BenchError> {
    let mut text = read_tail(path, most)?;
    text.truncate(text.iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1));
    Ok(text)
}
