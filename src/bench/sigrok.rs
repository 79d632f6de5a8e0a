//! A logic analyser, through sigrok-cli.

use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::Child;
use tokio::task::JoinSet;

use super::vcd_file::{Dump, MOST_BYTES};
use super::{Trace, command};
use crate::link::Clock;
use crate::record::Interval;

/// An analyser hands its samples over in blocks, and drops the one that it is filling when it stops.
const LAST_BLOCK: Duration = Duration::from_millis(250);

pub async fn check(program: &str, device: &str, timeout: Duration, folder: &Path) -> Result<String, String> {
    let listing = command::run(&[program, "--driver", device, "--scan"].map(str::to_owned), folder, timeout).await?;
    listing.lines().nth(1).map(str::to_owned).ok_or_else(|| format!("{program} finds no {device}"))
}

pub struct Order<'a> {
    pub program: &'a str,
    pub device: &'a str,
    pub samplerate: u64,
    pub folder: &'a Path,
    pub channels: Vec<String>,
}

pub struct Acquisition {
    child: Child,
    output: JoinSet<Vec<u8>>,
    /// The first sample was taken after the program started, and before it printed one.
    origin: Interval,
    channels: Vec<String>,
    samplerate: u64,
    shortest: Duration,
    timeout: Duration,
    clock: Clock,
}

impl Acquisition {
    pub async fn start(order: Order<'_>, shortest: Duration, timeout: Duration, clock: Clock) -> Result<Self, String> {
        let Order { program, device, samplerate, folder, channels } = order;
        let (mut command, started) = (command::prepare(program, folder), clock.now());
        command.args([
            "--driver",
            device,
            "--channels",
            &channels.join(","),
            "--config",
            &format!("samplerate={samplerate}"),
        ]);
        command.args(["--continuous", "--output-format", "vcd"]).stdin(Stdio::piped());
        let mut child = command.spawn().map_err(|cause| format!("cannot run {program}: {cause}"))?;
        let (mut stdout, mut text) =
            (BufReader::new(child.stdout.take().ok_or("it has no output")?).take(MOST_BYTES), Vec::new());
        let first_sample = async {
            while !text.windows(2).any(|pair| pair == b"\n#") && text.len() < 1 << 16 {
                stdout.read_until(b'\n', &mut text).await.ok().filter(|count| *count > 0)?;
            }
            Some(())
        };
        if !matches!(tokio::time::timeout(timeout, first_sample).await, Ok(Some(()))) {
            return Err(format!("{program} gave no samples{}", complaint(child).await));
        }
        let (origin, mut output) = (Interval::between(started, clock.now()), JoinSet::new());
        output.spawn(async move {
            stdout.read_to_end(&mut text).await.ok();
            text
        });
        Ok(Self { child, output, origin, channels, samplerate, shortest, timeout, clock })
    }

    pub async fn stop(mut self) -> Result<Vec<Trace>, String> {
        let wanted = self.clock.now().as_secs_f64() - self.origin.low;
        tokio::time::sleep(Duration::from_secs_f64(self.origin.width()) + LAST_BLOCK).await;
        let ending = async {
            // It stops at any key. If it cannot take one it has ended already, and its status tells why.
            self.child.stdin.as_mut()?.write_all(b"\n").await.ok();
            let text = self.output.join_next().await?.ok()?;
            self.child.wait().await.ok()?.success().then_some(text)
        };
        let Ok(Some(text)) = tokio::time::timeout(self.timeout, ending).await else {
            return Err(format!("the acquisition broke off{}", complaint(self.child).await));
        };
        let dump = Dump::parse(&text, Some(self.samplerate))?;
        let trace = |channel: &String| {
            let mut trace = dump.trace(channel, 0.0, self.origin, self.shortest)?;
            trace.blind.extend((trace.span.high < wanted).then_some(Interval { low: trace.span.high, high: wanted }));
            Ok(trace)
        };
        self.channels.iter().map(trace).collect()
    }
}

async fn complaint(mut child: Child) -> String {
    let mut text = Vec::new();
    child.start_kill().ok();
    tokio::time::timeout(Duration::from_secs(1), command::tail(child.stderr.take(), &mut text)).await.ok();
    command::last_line(&text)
}
