//! SCPI over TCP: a supply's output, and a generator's levels and bursts.

use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::file::texts;
use super::template::{fill, fill_all};
use crate::link::Target;
use crate::profile::Stimulus;
use crate::source::{Diagnostic, Located, Node};

const USUAL_PORT: u16 = 5025;
const LONGEST_REPLY: u64 = 4096;
/// An error queue holds about 20 entries.
const MOST_ERRORS: usize = 32;

pub fn scpi_address(text: &str) -> Result<(String, u16), String> {
    let has_port = text.rsplit_once(':').is_some_and(|(_, port)| !port.ends_with(']'));
    match format!("tcp://{text}").parse() {
        Ok(Target::Network { host, port, .. }) => Ok((host, if has_port { port } else { USUAL_PORT })),
        _ => Err(format!("`{text}` is not a host")),
    }
}

#[derive(Clone, Debug)]
pub struct Commands {
    /// Sent once on each connection.
    pub setup: Vec<String>,
    power: Vec<String>,
    levels: [Vec<String>; 2],
    burst: Vec<String>,
}

impl Commands {
    /// The defaults are for a supply with one output, and a generator that swings from 0 to 5 V.
    pub fn load(node: Option<&Located<Node>>) -> Result<Self, Diagnostic> {
        let [setup, power, low, high, burst] =
            node.map(|node| node.fields(["setup", "power", "low", "high", "burst"])).transpose()?.unwrap_or_default();
        let list = |given: Option<&Located<Node>>, usual: &str, names: &[&str]| {
            let Some(node) = given else {
                return Ok(usual.split(';').filter(|line| !line.is_empty()).map(str::to_owned).collect());
            };
            let (lines, values): (_, Vec<_>) =
                (texts(node)?, names.iter().map(|name| ((*name).to_owned(), String::new())).collect());
            fill_all(&lines, &values)
                .map(|_| lines)
                .map_err(|problem| node.error(problem).hint("check the names in braces"))
        };
        let level = |volts: u8| {
            format!(
                "SOUR{{channel}}:BURS:STAT OFF;SOUR{{channel}}:FUNC DC;SOUR{{channel}}:VOLT:OFFS {volts};OUTP{{channel}} ON"
            )
        };
        let pulses = "OUTP{channel} OFF;SOUR{channel}:FUNC SQU;SOUR{channel}:FREQ {rate};SOUR{channel}:VOLT:HIGH 5;SOUR{channel}:VOLT:LOW 0;\
            SOUR{channel}:BURS:MODE TRIG;SOUR{channel}:BURS:NCYC {count};TRIG{channel}:SOUR BUS;SOUR{channel}:BURS:STAT ON;OUTP{channel} ON;TRIG{channel}";
        Ok(Self {
            setup: list(setup, "", &[])?,
            power: list(power, "OUTP {state}", &["channel", "state"])?,
            levels: [list(low, &level(0), &["channel"])?, list(high, &level(5), &["channel"])?],
            burst: list(burst, pulses, &["channel", "count", "rate"])?,
        })
    }

    pub fn of(&self, stimulus: &Stimulus, level: Option<bool>) -> &[String] {
        match stimulus {
            Stimulus::Input { .. } => &self.levels[usize::from(level == Some(true))],
            Stimulus::Pulses { .. } => &self.burst,
            _ => &self.power,
        }
    }
}

pub struct Scpi {
    address: (String, u16),
    timeout: Duration,
    setup: Vec<String>,
    stream: Option<BufReader<TcpStream>>,
}

impl Scpi {
    pub fn new(address: (String, u16), timeout: Duration, setup: Vec<String>) -> Self {
        Self { address, timeout, setup, stream: None }
    }

    pub async fn identify(&mut self) -> Result<String, String> {
        Ok(self.send(&["*IDN?".to_owned()]).await?.concat())
    }

    pub async fn carry_out(&mut self, templates: &[String], values: &[(String, String)]) -> Result<(), String> {
        if let Some((name, _)) = values
            .iter()
            .find(|(_, value)| value.contains(|character: char| character.is_control() || ";?\"".contains(character)))
        {
            return Err(format!("the value of `{name}` would be taken for a command"));
        }
        self.send(&templates.iter().map(|template| fill(template, values)).collect::<Result<Vec<_>, _>>()?)
            .await
            .map(drop)
    }

    /// Sends the lines, and then empties the error queue. Gives the replies to the queries among them.
    pub async fn send(&mut self, lines: &[String]) -> Result<Vec<String>, String> {
        let (timeout, (host, port)) = (self.timeout, self.address.clone());
        // After any trouble the connection is dropped, or a late reply would pass for the next one.
        let exchange = async {
            let (mut stream, mut errors) = match self.stream.take() {
                Some(stream) => (stream, Vec::new()),
                None => self.connect().await?,
            };
            let (replies, more) = converse(&mut stream, lines).await?;
            errors.extend(more);
            self.stream = Some(stream);
            std::io::Result::Ok((replies, errors))
        };
        match tokio::time::timeout(timeout, exchange).await {
            Ok(Ok((replies, errors))) if errors.is_empty() => Ok(replies),
            Ok(Ok((_, errors))) => Err(format!("it reports {}", errors.join("; "))),
            Ok(Err(cause)) => Err(format!("{host}:{port}: {cause}")),
            Err(_) => Err(format!("{host}:{port} gave no reply within {timeout:?}")),
        }
    }

    async fn connect(&self) -> std::io::Result<(BufReader<TcpStream>, Vec<String>)> {
        let stream = TcpStream::connect(self.address.clone()).await?;
        stream.set_nodelay(true)?;
        let mut stream = BufReader::new(stream);
        let (_, errors) = converse(&mut stream, &[&["*CLS".to_owned()], &self.setup[..]].concat()).await?;
        Ok((stream, errors))
    }
}

/// Gives the replies and the errors. An instrument answers in order, so by then it has taken every line.
async fn converse(stream: &mut BufReader<TcpStream>, lines: &[String]) -> std::io::Result<(Vec<String>, Vec<String>)> {
    let (mut replies, mut errors) = (Vec::new(), Vec::new());
    for line in lines {
        replies.extend(say(stream, line).await?);
    }
    while errors.len() < MOST_ERRORS {
        let entry = say(stream, "SYST:ERR?").await?.unwrap_or_default();
        if entry.split(',').next().and_then(|code| code.trim().parse::<i32>().ok()) == Some(0) {
            break;
        }
        errors.push(entry);
    }
    errors.dedup();
    Ok((replies, errors))
}

async fn say(stream: &mut BufReader<TcpStream>, line: &str) -> std::io::Result<Option<String>> {
    stream.write_all(format!("{line}\n").as_bytes()).await?;
    if !line.contains('?') {
        return Ok(None);
    }
    let mut reply = Vec::new();
    (&mut *stream).take(LONGEST_REPLY).read_until(b'\n', &mut reply).await?;
    if !reply.ends_with(b"\n") {
        return Err(std::io::Error::other(format!("no whole line came in reply to {line}")));
    }
    Ok(Some(String::from_utf8_lossy(&reply).trim().to_owned()))
}
