//! A logic analyser, through sigrok-cli. Takes the outputs to watch; runs the program for as long as
//! the capture lasts, and gives traces from the dump that it prints.

use std::process::Stdio;
use std::time::Duration;

use async_trait::async_trait;
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::Child;
use tokio::task::JoinSet;

use crate::bench::binding::Binding;
use crate::bench::driver::{
    About, DELAY, Driver, Fit, Misfit, SAMPLERATE, Setup, TIMEOUT, needs_channel, sample_period,
};
use crate::bench::error::BenchError;
use crate::bench::instrument::Instrument;
use crate::bench::program;
use crate::bench::trace::Trace;
use crate::bench::value_changes::{MOST_BYTES, ValueChanges};
use crate::profile::{InstrumentLimits, Resource, Stimulus, Terminal};
use crate::record::Interval;
use crate::source::key::{self, Key};
use crate::source::{Diagnostic, Located, Node};

/// An analyser hands its samples over in blocks, and drops the one that it is filling when it stops.
const LAST_BLOCK: Duration = Duration::from_millis(250);
/// No dump has so much before its first sample.
const LONGEST_HEADER: usize = 1 << 16;

const DEVICE: Key<String> =
    Key::new("device", key::TEXT, "The analyser, as sigrok-cli's --driver takes it, such as fx2lafw.");
const PROGRAM: Key<String> =
    Key::new("program", key::TEXT, "The name or the path of sigrok-cli.").default("sigrok-cli");

#[derive(Clone, Debug)]
pub struct Sigrok {
    program: String,
    device: String,
    samplerate: u64,
    delay: Duration,
    timeout: Duration,
}

impl Driver for Sigrok {
    fn about() -> About {
        About {
            name: "sigrok",
            description: "A logic analyser that probes outputs, through sigrok-cli.",
            keys: &[&DEVICE, &SAMPLERATE, &PROGRAM, &DELAY, &TIMEOUT],
        }
    }

    fn load(entry: &Located<Node>) -> Result<Self, Diagnostic> {
        // A wrong rate is reported before the other keys, and a missing one after them.
        SAMPLERATE.read_if_written(entry)?;
        Ok(Self {
            program: PROGRAM.read(entry)?,
            device: DEVICE.read(entry)?,
            samplerate: SAMPLERATE.read(entry)?,
            delay: DELAY.read(entry)?,
            timeout: TIMEOUT.read(entry)?,
        })
    }

    fn limits(&self) -> InstrumentLimits {
        InstrumentLimits { period: sample_period(self.samplerate), delay: self.delay, ..InstrumentLimits::default() }
    }

    fn fit(&self, place: &Resource, binding: &Binding) -> Result<Fit, Misfit> {
        let Resource::Probe(_) = place else { return Err(Misfit::WrongKind) };
        needs_channel(binding)?;
        Ok(Fit::default())
    }

    fn open(&self, setup: Setup) -> Box<dyn Instrument> {
        Box::new(Analyser { settings: self.clone(), setup, acquisition: None })
    }
}

struct Analyser {
    settings: Sigrok,
    setup: Setup,
    acquisition: Option<Acquisition>,
}

/// A capture that is under way. Dropping it kills the program.
struct Acquisition {
    child: Child,
    /// The task that collects all that the program prints.
    output: JoinSet<Vec<u8>>,
    /// The first sample was taken after the program started, and before it printed one.
    origin: Interval,
    channels: Vec<String>,
    shortest: Duration,
}

#[async_trait(?Send)]
impl Instrument for Analyser {
    async fn check(&mut self) -> Result<String, BenchError> {
        let Sigrok { program, device, timeout, .. } = &self.settings;
        let arguments = ["--driver", device, "--scan"].map(str::to_owned);
        let listing = program::run(program, &arguments, &self.setup.folder, *timeout).await?;
        // The first line is a heading.
        match listing.lines().nth(1) {
            Some(found) => Ok(found.to_owned()),
            None => Err(BenchError::Failed(format!("{program} finds no {device}"))),
        }
    }

    async fn apply(&mut self, _: Duration, _: &Stimulus) -> Result<(), BenchError> {
        Err(BenchError::Unsupported)
    }

    async fn start_capture(&mut self, _: Duration, outputs: &[Terminal], shortest: Duration) -> Result<(), BenchError> {
        let Sigrok { program, device, samplerate, timeout, .. } = &self.settings;
        let channels = self.setup.bindings.probe_channels(outputs)?;
        let arguments = [
            "--driver",
            device,
            "--channels",
            &channels.join(","),
            "--config",
            &format!("samplerate={samplerate}"),
            "--continuous",
            "--output-format",
            "vcd",
        ]
        .map(str::to_owned);
        let started = self.setup.clock.now();
        let mut child = program::start(program, &arguments, &self.setup.folder, Stdio::piped())?;
        let stdout = child.stdout.take().ok_or_else(|| BenchError::Failed("it has no output".to_owned()))?;
        let mut stdout = BufReader::new(stdout).take(MOST_BYTES);
        let Ok(Some(mut text)) = tokio::time::timeout(*timeout, read_to_first_sample(&mut stdout)).await else {
            let complaint = program::kill_and_explain(child).await;
            return Err(BenchError::Failed(format!("{program} gave no samples{complaint}")));
        };
        let origin = Interval::between(started, self.setup.clock.now());
        let mut output = JoinSet::new();
        output.spawn(async move {
            stdout.read_to_end(&mut text).await.ok();
            text
        });
        self.acquisition = Some(Acquisition { child, output, origin, channels, shortest });
        Ok(())
    }

    async fn stop_capture(&mut self, _: Duration) -> Result<Vec<Trace>, BenchError> {
        let mut acquisition = self.acquisition.take().ok_or(BenchError::NotCapturing)?;
        let origin = acquisition.origin;
        // The most that the analyser's own time can have reached by now. It runs on until it has surely covered that.
        let wanted_end = self.setup.clock.now().as_secs_f64() - origin.low;
        tokio::time::sleep(Duration::from_secs_f64(origin.width()) + LAST_BLOCK).await;
        let Ok(Some(text)) = tokio::time::timeout(self.settings.timeout, acquisition.finish()).await else {
            let complaint = program::kill_and_explain(acquisition.child).await;
            return Err(BenchError::Failed(format!("the acquisition broke off{complaint}")));
        };
        let dump = ValueChanges::parse(&text, Some(self.settings.samplerate))?;
        let mut traces = Vec::new();
        for channel in &acquisition.channels {
            let mut trace = dump.trace(channel, 0.0, origin, acquisition.shortest)?;
            if trace.span.high < wanted_end {
                trace.blind.push(Interval { low: trace.span.high, high: wanted_end });
            }
            traces.push(trace);
        }
        Ok(traces)
    }

    fn cancel_capture(&mut self) {
        self.acquisition = None;
    }
}

impl Acquisition {
    /// Tells the program to stop. Gives all that it printed, if it ends well.
    async fn finish(&mut self) -> Option<Vec<u8>> {
        // It stops at any key. If it cannot take one it has ended already, and its status tells why.
        self.child.stdin.as_mut()?.write_all(b"\n").await.ok();
        let text = self.output.join_next().await?.ok()?;
        let status = self.child.wait().await.ok()?;
        status.success().then_some(text)
    }
}

/// Reads up to the first line that begins with a time stamp. Gives nothing if the output ends before it.
async fn read_to_first_sample(stdout: &mut (impl AsyncBufRead + Unpin)) -> Option<Vec<u8>> {
    let mut text = Vec::new();
    while !text.windows(2).any(|pair| pair == b"\n#") && text.len() < LONGEST_HEADER {
        if stdout.read_until(b'\n', &mut text).await.ok()? == 0 {
            return None;
        }
    }
    Some(text)
}
