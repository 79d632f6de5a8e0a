//! A virtual SCPI instrument: a supply for the device, and a generator with a channel on each input.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::terminals::Terminals;
use crate::profile::{Stimulus, TerminalKind};
use crate::sim::behaviour::actions_and_questions;

const LONGEST_LINE: u64 = 4096;
const LONGEST_BURST: f64 = 50_000.0;
const QUEUE_LENGTH: usize = 20;
const THRESHOLD_VOLTS: f64 = 3.5;
/// At this rate `PULSES` is over before the next command.
const AT_ONCE: f64 = 1e18;

type ScpiError = &'static str;
const UNDEFINED: ScpiError = "-113,\"Undefined header\"";
const CONFLICT: ScpiError = "-221,\"Settings conflict\"";
const OUT_OF_RANGE: ScpiError = "-222,\"Data out of range\"";

#[derive(Clone, Default)]
struct Channel {
    on: bool,
    steady: bool,
    volts: f64,
    bursts: bool,
    rate: f64,
    cycles: f64,
}

struct Generator {
    terminals: Arc<Terminals>,
    channels: Vec<Channel>,
    errors: VecDeque<ScpiError>,
}

fn number(text: &str, least: f64, most: f64) -> Result<f64, ScpiError> {
    text.trim().parse().ok().filter(|number| (least..=most).contains(number)).ok_or(OUT_OF_RANGE)
}

fn switch(text: &str) -> Result<bool, ScpiError> {
    match text.to_ascii_uppercase().as_str() {
        "ON" | "1" => Ok(true),
        "OFF" | "0" => Ok(false),
        _ => Err(OUT_OF_RANGE),
    }
}

impl Generator {
    fn command(&mut self, line: &str) -> Result<Option<&'static str>, ScpiError> {
        let (header, data) = line.split_once(' ').map_or((line, ""), |(header, data)| (header, data.trim()));
        match header.to_ascii_uppercase().as_str() {
            "" => {}
            "*IDN?" => return Ok(Some("modrig,virtual supply and generator,0,1")),
            "*OPC?" => return Ok(Some("1")),
            "SYST:ERR?" => return Ok(Some(self.errors.pop_front().unwrap_or("+0,\"No error\""))),
            "*CLS" => self.errors.clear(),
            "OUTP" => self.terminals.stimulate(&Stimulus::Power(switch(data)?)),
            "ACT" => self.act(data)?,
            "PULSES" => {
                let (index, count) = data.split_once(',').ok_or(OUT_OF_RANGE)?;
                let inputs = self.terminals.on(TerminalKind::Input);
                let terminal = inputs.get(number(index, 0.0, 1e9)? as usize).ok_or(OUT_OF_RANGE)?.clone();
                self.terminals.stimulate(&Stimulus::Pulses {
                    terminal,
                    count: number(count, 0.0, 1e12)? as u64,
                    rate: AT_ONCE,
                });
            }
            header => self.on_channel(header, data)?,
        }
        Ok(None)
    }

    /// `ACT name,key=value,...` stands in for a vendor's tool.
    fn act(&self, data: &str) -> Result<(), ScpiError> {
        let mut parts = data.split(',');
        let (actions, _) = actions_and_questions(&self.terminals.profile);
        let name = parts.next().filter(|name| actions.contains(name)).ok_or(OUT_OF_RANGE)?.to_owned();
        let arguments = parts
            .filter_map(|part| part.split_once('='))
            .map(|(key, value)| (key.to_owned(), value.to_owned()))
            .collect();
        self.terminals.stimulate(&Stimulus::Action { name, arguments });
        Ok(())
    }

    fn on_channel(&mut self, header: &str, data: &str) -> Result<(), ScpiError> {
        let (node, rest) = header.split_once(':').unwrap_or((header, ""));
        let (system, digits) = node.split_at(node.trim_end_matches(|character: char| character.is_ascii_digit()).len());
        let index = digits.parse::<usize>().ok().and_then(|number| number.checked_sub(1)).ok_or(UNDEFINED)?;
        let channel = self.channels.get_mut(index).ok_or(UNDEFINED)?;
        let terminal = self.terminals.on(TerminalKind::Input).get(index).ok_or(UNDEFINED)?.clone();
        match (system, rest) {
            ("OUTP", "") => channel.on = switch(data)?,
            ("SOUR", "FUNC") => channel.steady = data.eq_ignore_ascii_case("DC"),
            ("SOUR", "VOLT:OFFS") => channel.volts = number(data, -10.0, 10.0)?,
            ("SOUR", "FREQ") => channel.rate = number(data, 1e-3, 2e7)?,
            ("SOUR", "BURS:NCYC") => channel.cycles = number(data, 1.0, LONGEST_BURST)?,
            ("SOUR", "BURS:STAT") => channel.bursts = switch(data)?,
            ("SOUR", "VOLT:HIGH" | "VOLT:LOW" | "BURS:MODE") | ("TRIG", "SOUR") => return Ok(()),
            ("TRIG", "") if channel.on && channel.bursts && !channel.steady && channel.rate > 0.0 => {
                self.terminals.stimulate(&Stimulus::Pulses {
                    terminal,
                    count: channel.cycles as u64,
                    rate: channel.rate,
                });
                return Ok(());
            }
            ("TRIG", "") => return Err(CONFLICT),
            _ => return Err(UNDEFINED),
        }
        self.terminals.stimulate(&Stimulus::Input {
            terminal,
            level: channel.on && channel.steady && channel.volts >= THRESHOLD_VOLTS,
        });
        Ok(())
    }
}

pub(super) async fn serve(stream: TcpStream, terminals: Arc<Terminals>) -> io::Result<()> {
    let channels = vec![Channel::default(); terminals.on(TerminalKind::Input).len()];
    let mut stream = BufReader::new(stream);
    let mut generator = Generator { terminals, channels, errors: VecDeque::new() };
    loop {
        let mut line = Vec::new();
        (&mut stream).take(LONGEST_LINE).read_until(b'\n', &mut line).await?;
        if !line.ends_with(b"\n") {
            return Ok(());
        }
        match generator.command(String::from_utf8_lossy(&line).trim()) {
            Ok(Some(reply)) => stream.write_all(format!("{reply}\n").as_bytes()).await?,
            Err(error) if generator.errors.len() < QUEUE_LENGTH => generator.errors.push_back(error),
            Ok(None) | Err(_) => {}
        }
    }
}
