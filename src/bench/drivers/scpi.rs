//! SCPI over TCP: a supply's output, a generator's levels and bursts, and whatever the wiring's `run`
//! says. Takes a stimulus; sends its commands, and then reads the instrument's error queue.

use std::io;
use std::time::Duration;

use async_trait::async_trait;
use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use crate::bench::binding::{Binding, Bindings};
use crate::bench::driver::{self, About, DELAY, Driver, Fit, Misfit, Setup, TIMEOUT, needs_channel, needs_run};
use crate::bench::error::BenchError;
use crate::bench::instrument::Instrument;
use crate::bench::template;
use crate::link::host_and_port;
use crate::profile::{InstrumentLimits, Resource, Stimulus};
use crate::source::key::{self, Key, Keys, ValueType};
use crate::source::{Diagnostic, Located, Node};

const USUAL_PORT: u16 = 5025;
const LONGEST_REPLY: u64 = 4096;
/// An error queue holds about 20 entries.
const MOST_ERRORS: usize = 32;

const HOST: Key<(String, u16)> = Key::new(
    "host",
    ValueType { read: read_host, schema: key::TEXT.schema },
    "Where the instrument is: HOST, or HOST:PORT if the port is not 5025.",
);
const COMMANDS: Key<Commands> = Key::new(
    "commands",
    ValueType { read: Commands::read, schema: || key::mapping_schema(COMMAND_KEYS) },
    "The instrument's commands, where the usual ones do not suit it.",
)
.default("{}");
const LONGEST_BURST: Key<u64> = Key::new(
    "longest_burst",
    ValueType { read: |node| node.integer(1..=u64::MAX), schema: || json!({ "type": "integer", "minimum": 1 }) },
    "The most pulses that the generator makes in one go. A longer burst is split.",
)
.default("50000");
const RATE: Key<f64> = driver::RATE.default("1000");

// The default commands are for a supply with one output, and a generator that swings from 0 to 5 V.
const SETUP: Key<Vec<String>> = Key::new(
    "setup",
    ValueType { read: |node| read_commands(node, &[]), schema: key::WORDS.schema },
    "Sent once on each connection.",
)
.default("[]");
const POWER: Key<Vec<String>> = Key::new(
    "power",
    ValueType { read: |node| read_commands(node, &["channel", "state"]), schema: key::WORDS.schema },
    "Switches the device's power. It may use {channel} and {state}.",
)
.default("['OUTP {state}']");
const LEVEL_COMMANDS: ValueType<Vec<String>> =
    ValueType { read: |node| read_commands(node, &["channel"]), schema: key::WORDS.schema };
const LOW: Key<Vec<String>> = Key::new("low", LEVEL_COMMANDS, "Holds an input low. It may use {channel}.").default(
    "['SOUR{channel}:BURS:STAT OFF', 'SOUR{channel}:FUNC DC', 'SOUR{channel}:VOLT:OFFS 0', 'OUTP{channel} ON']",
);
const HIGH: Key<Vec<String>> = Key::new("high", LEVEL_COMMANDS, "Holds an input high. It may use {channel}.").default(
    "['SOUR{channel}:BURS:STAT OFF', 'SOUR{channel}:FUNC DC', 'SOUR{channel}:VOLT:OFFS 5', 'OUTP{channel} ON']",
);
const BURST: Key<Vec<String>> = Key::new(
    "burst",
    ValueType { read: |node| read_commands(node, &["channel", "count", "rate"]), schema: key::WORDS.schema },
    "Starts a burst of pulses. It may use {channel}, {count} and {rate}.",
)
.default(
    "
    - OUTP{channel} OFF
    - SOUR{channel}:FUNC SQU
    - SOUR{channel}:FREQ {rate}
    - SOUR{channel}:VOLT:HIGH 5
    - SOUR{channel}:VOLT:LOW 0
    - SOUR{channel}:BURS:MODE TRIG
    - SOUR{channel}:BURS:NCYC {count}
    - TRIG{channel}:SOUR BUS
    - SOUR{channel}:BURS:STAT ON
    - OUTP{channel} ON
    - TRIG{channel}",
);
const COMMAND_KEYS: Keys = &[&SETUP, &POWER, &LOW, &HIGH, &BURST];

fn parse_host(text: &str) -> Result<(String, u16), Diagnostic> {
    let (host, port) = host_and_port(text).map_err(|_| Diagnostic::new(format!("`{text}` is not a host")))?;
    Ok((host, port.unwrap_or(USUAL_PORT)))
}

fn read_host(node: &Located<Node>) -> Result<(String, u16), Diagnostic> {
    parse_host(node.text()?).map_err(|problem| node.error(problem.message).hint("write HOST or HOST:PORT"))
}

fn read_commands(node: &Located<Node>, placeholders: &[&str]) -> Result<Vec<String>, Diagnostic> {
    let lines = (key::WORDS.read)(node)?;
    match template::check(&lines, placeholders) {
        Ok(()) => Ok(lines),
        Err(unknown) => Err(node.error(unknown.to_string()).hint("check the names in braces")),
    }
}

#[derive(Clone, Debug)]
struct Commands {
    setup: Vec<String>,
    power: Vec<String>,
    low: Vec<String>,
    high: Vec<String>,
    burst: Vec<String>,
}

impl Commands {
    fn read(node: &Located<Node>) -> Result<Self, Diagnostic> {
        key::check_mapping(node, COMMAND_KEYS)?;
        Ok(Self {
            setup: SETUP.read(node)?,
            power: POWER.read(node)?,
            low: LOW.read(node)?,
            high: HIGH.read(node)?,
            burst: BURST.read(node)?,
        })
    }
}

#[derive(Debug)]
pub struct Scpi {
    address: (String, u16),
    commands: Commands,
    longest_burst: u64,
    rate: f64,
    delay: Duration,
    timeout: Duration,
}

impl Driver for Scpi {
    fn about() -> About {
        About {
            name: "scpi",
            description: "An SCPI instrument on the network: a supply's output, or a generator's levels and bursts. \
                          With the wiring's `run`, it does anything but probes.",
            keys: &[&HOST, &COMMANDS, &RATE, &LONGEST_BURST, &DELAY, &TIMEOUT],
        }
    }

    fn load(entry: &Located<Node>) -> Result<Self, Diagnostic> {
        Ok(Self {
            address: HOST.read(entry)?,
            commands: COMMANDS.read(entry)?,
            longest_burst: LONGEST_BURST.read(entry)?,
            rate: RATE.read(entry)?,
            delay: DELAY.read(entry)?,
            timeout: TIMEOUT.read(entry)?,
        })
    }

    fn limits(&self) -> InstrumentLimits {
        let longest_burst = Some(self.longest_burst);
        InstrumentLimits { rate: self.rate, longest_burst, delay: self.delay, ..InstrumentLimits::default() }
    }

    fn fit(&self, place: &Resource, binding: &Binding) -> Result<Fit, Misfit> {
        match place {
            Resource::Power => {}
            Resource::Level(input) => {
                needs_channel(binding)?;
                // With `run` it only switches the level, and is no generator.
                if binding.run.is_none() {
                    return Ok(Fit::also(Resource::Pulses(input.clone())));
                }
            }
            Resource::Link | Resource::Sensor(_) | Resource::Action(_) => needs_run(binding)?,
            _ => return Err(Misfit::WrongKind),
        }
        Ok(Fit::default())
    }

    fn open(&self, setup: Setup) -> Box<dyn Instrument> {
        let client = ScpiClient {
            address: self.address.clone(),
            timeout: self.timeout,
            setup: self.commands.setup.clone(),
            stream: None,
        };
        Box::new(ScpiInstrument { client, commands: self.commands.clone(), bindings: setup.bindings })
    }
}

struct ScpiInstrument {
    client: ScpiClient,
    commands: Commands,
    bindings: Bindings,
}

#[async_trait(?Send)]
impl Instrument for ScpiInstrument {
    /// Connecting sends the `setup` commands, which are all that it changes.
    async fn check(&mut self) -> Result<String, BenchError> {
        Ok(self.client.send(&["*IDN?".to_owned()]).await?.concat())
    }

    async fn apply(&mut self, _: Duration, stimulus: &Stimulus) -> Result<(), BenchError> {
        let binding = self.bindings.of_stimulus(stimulus)?;
        let templates = match (&binding.run, stimulus) {
            (Some(own), _) => own,
            (None, Stimulus::Input { .. }) if binding.level(stimulus) == Some(true) => &self.commands.high,
            (None, Stimulus::Input { .. }) => &self.commands.low,
            (None, Stimulus::Pulses { .. }) => &self.commands.burst,
            (None, _) => &self.commands.power,
        };
        let values = binding.values(stimulus, ["OFF", "ON"]);
        for (name, value) in &values {
            // These would end the command, make it a query, or open a string.
            if value.contains(|character: char| character.is_control() || ";?\"".contains(character)) {
                return Err(BenchError::Unsendable(format!("the value of `{name}` would be taken for a command")));
            }
        }
        let lines =
            template::fill_all(templates, &values).map_err(|unknown| BenchError::Unsendable(unknown.to_string()))?;
        self.client.send(&lines).await.map(drop)
    }
}

/// A connection to one instrument, which is made when it is first needed.
pub struct ScpiClient {
    address: (String, u16),
    timeout: Duration,
    /// Sent once on each connection.
    setup: Vec<String>,
    stream: Option<BufReader<TcpStream>>,
}

/// What an instrument said to some lines.
#[derive(Default)]
struct Answers {
    replies: Vec<String>,
    /// The entries of its error queue.
    errors: Vec<String>,
}

impl ScpiClient {
    /// `host` is HOST or HOST:PORT.
    pub fn new(host: &str, timeout: Duration) -> Result<Self, Diagnostic> {
        Ok(Self { address: parse_host(host)?, timeout, setup: Vec::new(), stream: None })
    }

    /// Sends the lines, and then empties the error queue. Gives the replies to the queries among them.
    pub async fn send(&mut self, lines: &[String]) -> Result<Vec<String>, BenchError> {
        let (host, port) = &self.address;
        let place = format!("{host}:{port}");
        match tokio::time::timeout(self.timeout, self.exchange(lines)).await {
            Ok(Ok(answers)) if answers.errors.is_empty() => Ok(answers.replies),
            Ok(Ok(answers)) => Err(BenchError::Failed(format!("it reports {}", answers.errors.join("; ")))),
            Ok(Err(cause)) => Err(BenchError::io(place, cause)),
            Err(_) => Err(BenchError::NoReply { from: place, timeout: self.timeout }),
        }
    }

    /// The connection is kept only if this ends well, or a late reply would pass for the next one.
    async fn exchange(&mut self, lines: &[String]) -> io::Result<Answers> {
        let (mut stream, mut errors) = match self.stream.take() {
            Some(stream) => (stream, Vec::new()),
            None => self.connect().await?,
        };
        let answers = converse(&mut stream, lines).await?;
        errors.extend(answers.errors);
        self.stream = Some(stream);
        Ok(Answers { replies: answers.replies, errors })
    }

    /// Also gives the errors that the `setup` commands caused.
    async fn connect(&self) -> io::Result<(BufReader<TcpStream>, Vec<String>)> {
        let stream = TcpStream::connect(self.address.clone()).await?;
        stream.set_nodelay(true)?;
        let mut stream = BufReader::new(stream);
        // Errors that were in the queue before are not this run's.
        let mut lines = vec!["*CLS".to_owned()];
        lines.extend_from_slice(&self.setup);
        let answers = converse(&mut stream, &lines).await?;
        Ok((stream, answers.errors))
    }
}

/// An instrument answers in order, so once it has given its errors it has taken every line.
async fn converse(stream: &mut BufReader<TcpStream>, lines: &[String]) -> io::Result<Answers> {
    let mut answers = Answers::default();
    for line in lines {
        answers.replies.extend(send_line(stream, line).await?);
    }
    while answers.errors.len() < MOST_ERRORS {
        let entry = send_line(stream, "SYST:ERR?").await?.unwrap_or_default();
        // An empty queue gives 0,"No error".
        let code = entry.split(',').next().unwrap_or_default();
        if code.trim().parse::<i32>() == Ok(0) {
            break;
        }
        answers.errors.push(entry);
    }
    answers.errors.dedup();
    Ok(answers)
}

/// Gives the reply, if the line is a query.
async fn send_line(stream: &mut BufReader<TcpStream>, line: &str) -> io::Result<Option<String>> {
    stream.write_all(format!("{line}\n").as_bytes()).await?;
    if !line.contains('?') {
        return Ok(None);
    }
    let mut reply = Vec::new();
    (&mut *stream).take(LONGEST_REPLY).read_until(b'\n', &mut reply).await?;
    if !reply.ends_with(b"\n") {
        return Err(io::Error::other(format!("no whole line came in reply to {line}")));
    }
    Ok(Some(String::from_utf8_lossy(&reply).trim().to_owned()))
}
