//! Where the device is, as the user writes it.

use std::fmt;
use std::str::FromStr;

use serialport::{DataBits, Parity, StopBits};

use super::Line;
use crate::source::{Diagnostic, printable};
use crate::wire::Framing;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// The in-process simulator, with the profile's framing unless one is named, and the wire that it models.
    Sim(Option<(Framing, Line)>),
    Network {
        host: String,
        port: u16,
        framing: Framing,
    },
    Serial {
        path: String,
        framing: Framing,
        line: Line,
    },
    /// A pseudo-terminal for the simulator to make. With a baud rate it takes the time of a wire.
    Pty {
        path: String,
        framing: Framing,
        line: Line,
        paced: bool,
    },
}

impl Target {
    /// How a client reaches a place at which the simulator listens.
    pub fn reached(self) -> Self {
        match self {
            Self::Pty { path, framing, line, .. } => Self::Serial { path, framing, line },
            other => other,
        }
    }

    pub fn framing(&self) -> Option<Framing> {
        match self {
            Self::Sim(named) => named.map(|(framing, _)| framing),
            Self::Network { framing, .. } | Self::Serial { framing, .. } | Self::Pty { framing, .. } => Some(*framing),
        }
    }
}

const FORMS: &str =
    "write sim, tcp://HOST[:PORT], rtu://PORT?baud=19200&parity=none, rtu+tcp://HOST:PORT or ascii://PORT";

impl FromStr for Target {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let unknown = || Diagnostic::new(format!("`{text}` is not a target")).hint(FORMS);
        match text.split_once("://") {
            None if text == "sim" => Ok(Self::Sim(None)),
            None => {
                let (scheme, query) = text.split_once('?').unwrap_or((text, ""));
                let named = Framing::NAMES.iter().find(|(name, _)| scheme.strip_prefix("sim+") == Some(name));
                let (_, framing) =
                    named.filter(|(_, framing)| framing.is_serial() || query.is_empty()).ok_or_else(unknown)?;
                Ok(Self::Sim(Some((*framing, line_of(*framing, &options_of(query))?))))
            }
            Some(("tcp", rest)) => network(rest, Framing::Tcp),
            Some(("rtu+tcp", rest)) => network(rest, Framing::Rtu),
            Some(("rtu", rest)) => serial(rest, Some(Framing::Rtu)),
            Some(("ascii", rest)) => serial(rest, Some(Framing::Ascii)),
            Some(("pty", rest)) => serial(rest, None),
            Some(_) => Err(unknown()),
        }
    }
}

fn network(address: &str, framing: Framing) -> Result<Target, Diagnostic> {
    let bad = |problem: &str| {
        let hint = "write HOST or HOST:PORT, with an IPv6 address in brackets; --unit sets the unit id";
        Diagnostic::new(format!("`{address}` {problem}")).hint(hint)
    };
    let bare = address.strip_suffix('/').unwrap_or(address);
    let (host, port) = match bare.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some(parts) => parts,
        None => bare.split_at(bare.find(':').unwrap_or(bare.len())),
    };
    if host.is_empty() || host.contains(|character: char| character.is_whitespace() || "/?@[".contains(character)) {
        return Err(bad("does not name a host"));
    }
    let port = match port {
        "" if framing == Framing::Tcp => 502,
        _ => {
            port.strip_prefix(':').and_then(|port| port.parse().ok()).ok_or_else(|| bad("needs a port up to 65535"))?
        }
    };
    Ok(Target::Network { host: host.to_owned(), port, framing })
}

/// A port of a given framing, or a pseudo-terminal, whose framing is an option.
fn serial(rest: &str, framing: Option<Framing>) -> Result<Target, Diagnostic> {
    let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
    if path.is_empty() {
        return Err(Diagnostic::new("the target names no port").hint("write rtu:///dev/ttyUSB0 or rtu://COM3"));
    }
    let mut options = options_of(query);
    let mut chosen = Framing::Rtu;
    for (key, value) in options.extract_if(.., |(key, _)| *key == "framing" && framing.is_none()) {
        chosen = pick(key, value, &[("rtu", Framing::Rtu), ("ascii", Framing::Ascii)])?;
    }
    let (path, line) = (path.to_owned(), line_of(framing.unwrap_or(chosen), &options)?);
    Ok(match framing {
        Some(framing) => Target::Serial { path, framing, line },
        None => Target::Pty { path, framing: chosen, line, paced: options.iter().any(|(key, _)| *key == "baud") },
    })
}

fn options_of(query: &str) -> Vec<(&str, &str)> {
    let options = query.split('&').filter(|option| !option.is_empty());
    options.map(|option| option.split_once('=').unwrap_or((option, ""))).collect()
}

fn line_of(framing: Framing, options: &[(&str, &str)]) -> Result<Line, Diagnostic> {
    let mut line = Line::usual(framing);
    for &(key, value) in options {
        match key {
            "baud" => {
                let bad = || Diagnostic::new(format!("`{value}` is not a baud rate")).hint("write baud=19200");
                line.baud = value.parse().ok().filter(|baud| (50..=20_000_000).contains(baud)).ok_or_else(bad)?;
            }
            "parity" => {
                line.parity = pick(key, value, &[("none", Parity::None), ("even", Parity::Even), ("odd", Parity::Odd)])?
            }
            "stop" => line.stop_bits = pick(key, value, &[("1", StopBits::One), ("2", StopBits::Two)])?,
            "bits" => line.data_bits = pick(key, value, &[("7", DataBits::Seven), ("8", DataBits::Eight)])?,
            _ => {
                let unknown = Diagnostic::new(format!("unknown serial option `{key}`"));
                return Err(unknown.suggest(key, ["baud", "parity", "stop", "bits"]));
            }
        }
    }
    Ok(line)
}

fn pick<T: Copy>(key: &str, value: &str, choices: &[(&str, T)]) -> Result<T, Diagnostic> {
    let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(value)).map(|(_, choice)| *choice);
    found.ok_or_else(|| Diagnostic::new(format!("{key} cannot be `{value}`")).hint(format!("use {}", names.join(", "))))
}

fn query(framing: Framing, line: Line) -> String {
    let mut query = format!("baud={}&parity={}", line.baud, line.parity.to_string().to_lowercase());
    if line.stop_bits == StopBits::Two {
        query += "&stop=2";
    }
    if line.data_bits != Line::usual(framing).data_bits {
        query += &format!("&bits={}", u8::from(line.data_bits));
    }
    query
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sim(None) => f.write_str("sim"),
            Self::Sim(Some((framing, line))) if *line == Line::usual(*framing) => write!(f, "sim+{framing}"),
            Self::Sim(Some((framing, line))) => write!(f, "sim+{framing}?{}", query(*framing, *line)),
            Self::Network { host, port, framing } => {
                let scheme = if framing.is_serial() { "rtu+tcp" } else { "tcp" };
                let (open, close) = if host.contains(':') { ("[", "]") } else { ("", "") };
                write!(f, "{scheme}://{open}{}{close}:{port}", printable(host))
            }
            Self::Serial { path, framing, line } => {
                write!(f, "{framing}://{}?{}", printable(path), query(*framing, *line))
            }
            Self::Pty { path, .. } => write!(f, "pty://{}", printable(path)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    #[rstest]
    #[case("sim+rtu", "sim+rtu")]
    #[case("sim+rtu?baud=9600", "sim+rtu?baud=9600&parity=even")]
    #[case("tcp://localhost", "tcp://localhost:502")]
    #[case("tcp://[::1]:1502/", "tcp://[::1]:1502")]
    #[case("rtu+tcp://localhost:4001", "rtu+tcp://localhost:4001")]
    #[case("rtu://COM3", "rtu://COM3?baud=19200&parity=even")]
    #[case("rtu:///dev/ttyUSB0?parity=None&stop=2&baud=9600", "rtu:///dev/ttyUSB0?baud=9600&parity=none&stop=2")]
    #[case("ascii://COM1?bits=8", "ascii://COM1?baud=19200&parity=even&bits=8")]
    fn targets_are_understood(#[case] text: &str, #[case] meaning: &str) {
        assert_eq!(text.parse::<Target>().unwrap().to_string(), meaning);
    }

    #[rstest]
    #[case("localhost", "not a target")]
    #[case("sim+tcp?baud=9600", "not a target")]
    #[case("tcp://", "does not name a host")]
    #[case("tcp://localhost:70000", "needs a port")]
    #[case("rtu+tcp://localhost", "needs a port")]
    #[case("rtu://COM3?baud=0", "not a baud rate")]
    #[case("rtu://COM3?partiy=none", "did you mean `parity`")]
    fn a_bad_target_is_explained(#[case] text: &str, #[case] message: &str) {
        assert!(text.parse::<Target>().unwrap_err().to_string().contains(message));
    }
}
