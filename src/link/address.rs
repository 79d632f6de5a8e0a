//! The kinds of target, and how each is written. Takes text such as `tcp://HOST`; gives an
//! [`Address`], which displays as text that names it again.

use std::fmt;
use std::str::FromStr;

use serialport::{DataBits, Parity, StopBits};

use super::line::Line;
use crate::source::{Diagnostic, printable};
use crate::wire::Framing;

const MODBUS_PORT: u16 = 502;
const FORMS: &str =
    "write sim, tcp://HOST[:PORT], rtu://PORT?baud=19200&parity=none, rtu+tcp://HOST:PORT or ascii://PORT";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Address {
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

impl FromStr for Address {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        match text.split_once("://") {
            None => simulator(text),
            Some(("tcp", rest)) => network(rest, Framing::Tcp),
            Some(("rtu+tcp", rest)) => network(rest, Framing::Rtu),
            Some(("rtu", rest)) => serial(rest, Framing::Rtu),
            Some(("ascii", rest)) => serial(rest, Framing::Ascii),
            Some(("pty", rest)) => pty(rest),
            Some(_) => Err(not_a_target(text)),
        }
    }
}

fn not_a_target(text: &str) -> Diagnostic {
    Diagnostic::new(format!("`{text}` is not a target")).hint(FORMS)
}

/// `sim`, or `sim+FRAMING`, which takes a line's options if the framing is a serial one.
fn simulator(text: &str) -> Result<Address, Diagnostic> {
    if text == "sim" {
        return Ok(Address::Sim(None));
    }
    let (scheme, query) = text.split_once('?').unwrap_or((text, ""));
    for (name, framing) in Framing::NAMES {
        if scheme.strip_prefix("sim+") == Some(name) && (framing.is_serial() || query.is_empty()) {
            let line = line_of(framing, &options_of(query))?;
            return Ok(Address::Sim(Some((framing, line))));
        }
    }
    Err(not_a_target(text))
}

fn network(text: &str, framing: Framing) -> Result<Address, Diagnostic> {
    let (host, port) = host_and_port(text)?;
    let port = match port {
        Some(port) => port,
        None if framing == Framing::Tcp => MODBUS_PORT,
        // Serial servers have no port in common.
        None => return Err(bad_port(text)),
    };
    Ok(Address::Network { host, port, framing })
}

/// Splits `HOST` or `HOST:PORT`, in which an IPv6 address has brackets.
pub fn host_and_port(text: &str) -> Result<(String, Option<u16>), Diagnostic> {
    let bare = text.strip_suffix('/').unwrap_or(text);
    let (host, after_host) = match bare.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some(parts) => parts,
        None => bare.split_at(bare.find(':').unwrap_or(bare.len())),
    };
    if host.is_empty() || host.contains(|character: char| character.is_whitespace() || "/?@[".contains(character)) {
        return Err(bad_host(text, "does not name a host"));
    }
    if after_host.is_empty() {
        return Ok((host.to_owned(), None));
    }
    match after_host.strip_prefix(':').map(str::parse) {
        Some(Ok(port)) => Ok((host.to_owned(), Some(port))),
        _ => Err(bad_port(text)),
    }
}

fn bad_host(text: &str, problem: &str) -> Diagnostic {
    Diagnostic::new(format!("`{text}` {problem}"))
        .hint("write HOST or HOST:PORT, with an IPv6 address in brackets; --unit sets the unit id")
}

fn bad_port(text: &str) -> Diagnostic {
    bad_host(text, "needs a port up to 65535")
}

fn serial(text: &str, framing: Framing) -> Result<Address, Diagnostic> {
    let (path, query) = path_and_query(text)?;
    Ok(Address::Serial { path, framing, line: line_of(framing, &options_of(query))? })
}

/// Its scheme names no framing, so that is an option.
fn pty(text: &str) -> Result<Address, Diagnostic> {
    let (path, query) = path_and_query(text)?;
    let mut options = options_of(query);
    let mut framing = Framing::Rtu;
    for (key, value) in options.extract_if(.., |(key, _)| *key == "framing") {
        framing = pick(key, value, &[("rtu", Framing::Rtu), ("ascii", Framing::Ascii)])?;
    }
    let line = line_of(framing, &options)?;
    let paced = options.iter().any(|(key, _)| *key == "baud");
    Ok(Address::Pty { path, framing, line, paced })
}

fn path_and_query(text: &str) -> Result<(String, &str), Diagnostic> {
    let (path, query) = text.split_once('?').unwrap_or((text, ""));
    if path.is_empty() {
        return Err(Diagnostic::new("the target names no port").hint("write rtu:///dev/ttyUSB0 or rtu://COM3"));
    }
    Ok((path.to_owned(), query))
}

/// The keys and values of `baud=9600&parity=none`.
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

/// The inverse of [`line_of`].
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

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sim(None) => f.write_str("sim"),
            Self::Sim(Some((framing, line))) if *line == Line::usual(*framing) => write!(f, "sim+{framing}"),
            Self::Sim(Some((framing, line))) => write!(f, "sim+{framing}?{}", query(*framing, *line)),
            Self::Network { host, port, framing } => {
                let scheme = if framing.is_serial() { "rtu+tcp" } else { "tcp" };
                let is_ipv6 = host.contains(':');
                let host = if is_ipv6 { format!("[{}]", printable(host)) } else { printable(host) };
                write!(f, "{scheme}://{host}:{port}")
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
        assert_eq!(text.parse::<Address>().unwrap().to_string(), meaning);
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
        assert!(text.parse::<Address>().unwrap_err().to_string().contains(message));
    }
}
