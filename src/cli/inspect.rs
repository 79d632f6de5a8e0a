//! `modrig inspect`

use std::io::Write;
use std::path::PathBuf;

use serde::Serialize;

use crate::inspect::{CaptureStats, ExchangeStats, ExchangeSummary, SuiteDraft, inspect};
use crate::job::{Error, find_profile};
use crate::record::Verdict;
use crate::report::{counted, paint, say};
use crate::source::{Diagnostic, printable};
use crate::wire::Framing;

/// Pair the requests and replies of a capture, and report malformed replies
#[derive(clap::Args)]
#[command(after_help = "Example: modrig inspect field.pcapng --device device.yaml --list")]
pub struct Arguments {
    /// A pcap or pcapng file
    capture: PathBuf,
    /// The server's TCP port; may be repeated
    #[arg(long, default_value = "502")]
    port: Vec<u16>,
    /// Those ports carry RTU frames, as a serial device server's do
    #[arg(long)]
    rtu: bool,
    /// Only this server, as HOST or HOST:PORT
    #[arg(long, value_name = "ADDRESS")]
    server: Option<String>,
    /// Name points by this bundled device or profile file
    #[arg(long, value_name = "NAME|FILE")]
    device: Option<String>,
    #[command(flatten)]
    settings: super::Settings,
    /// Show each exchange
    #[arg(long)]
    list: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Write a new suite file that repeats the exchanges
    #[arg(long, value_name = "FILE")]
    to_suite: Option<PathBuf>,
}

#[derive(Serialize)]
struct Inspection {
    #[serde(flatten)]
    tally: ExchangeStats,
    #[serde(flatten)]
    survey: CaptureStats,
    #[serde(skip_serializing_if = "Option::is_none")]
    exchanges: Option<Vec<ExchangeSummary>>,
}

pub fn main(arguments: &Arguments) -> Result<u8, Error> {
    let profile =
        arguments.device.as_deref().map(|device| find_profile(device, &arguments.settings.values)).transpose()?;
    let mut tally = ExchangeStats::default();
    let mut draft = arguments.to_suite.as_ref().map(|_| SuiteDraft::default());
    let mut exchanges = (arguments.list && arguments.json).then(Vec::new);
    let framing = if arguments.rtu { Framing::Rtu } else { Framing::Tcp };
    let survey = inspect(&arguments.capture, &arguments.port, framing, &mut |server, seen| {
        let host = server.rsplit_once(':').map_or(server, |(host, _)| host.trim_matches(['[', ']']));
        if arguments.server.as_ref().is_some_and(|wanted| wanted != server && wanted != host) {
            return;
        }
        tally.add(server, &seen, profile.as_ref());
        if let Some(draft) = &mut draft {
            draft.add(server, &seen);
        }
        if arguments.list
            && let Some(line) = seen.line(server, profile.as_ref())
        {
            match &mut exchanges {
                Some(exchanges) => exchanges.push(line),
                None => say(&exchange_text(&line)),
            }
        }
    })?;
    let unjudged = survey.damage.is_some() || tally.responses == 0;
    let status = if !tally.findings.is_empty() {
        1
    } else if unjudged {
        3
    } else {
        0
    };
    let inspection = Inspection { tally, survey, exchanges };
    say(&if arguments.json {
        serde_json::to_string_pretty(&inspection).unwrap_or_default()
    } else {
        text(&inspection)
    });
    if let Some((path, draft)) = arguments.to_suite.as_ref().zip(draft) {
        let (suite, cases) = draft.suite(profile.as_ref())?;
        let written = std::fs::File::create_new(path).and_then(|mut file| file.write_all(suite.as_bytes()));
        written.map_err(|cause| {
            Diagnostic::new(format!("cannot write {}: {cause}", path.display())).hint("name a new file")
        })?;
        writeln!(std::io::stderr(), "{}", printable(&format!("{} has {}", path.display(), counted(cases, "case"))))
            .ok();
    }
    Ok(status)
}

fn exchange_text(line: &ExchangeSummary) -> String {
    let packet = |number: Option<u64>| number.map_or("-".to_owned(), |number| number.to_string());
    let request = packet(line.request_packet);
    let response = packet(line.response_packet);
    let unit = line.unit.map(|unit| format!(" unit {unit}")).unwrap_or_default();
    let delay = line.seconds.map(|seconds| format!(" after {:.3} ms", seconds * 1e3)).unwrap_or_default();
    let points =
        line.points.iter().map(|(name, value)| format!("\n{:16}{}", "", printable(&format!("{name} = {value}"))));
    format!("{request:>6} {response:>6} {}{unit}  {}{delay}{}", line.server, line.text, points.collect::<String>())
}

fn text(Inspection { tally, survey, .. }: &Inspection) -> String {
    let count = |count: u64, noun| counted(count as usize, noun);
    let mut lines: Vec<String> =
        tally.points.iter().map(|(name, value)| printable(&format!("{name} = {value}"))).collect();
    for found in tally.findings.values() {
        let packets: Vec<String> = found.packets.iter().map(u64::to_string).collect();
        let more = if found.count > packets.len() as u64 { ", ..." } else { "" };
        lines.extend([
            format!(
                "{} {}, {} from {}",
                paint(Verdict::Fail, "FAIL"),
                found.cause,
                count(found.count, "time"),
                found.server
            ),
            format!("  first     {}", found.first.text),
            format!(
                "  sent      {}\n  got       {}\n  and       {}",
                found.first.request,
                found.first.response,
                printable(&found.detail)
            ),
            format!("  packets   {}{more}", packets.join(", ")),
        ]);
    }
    let remarks = [
        (tally.unanswered, "request", "had no reply in the capture"),
        (tally.malformed_requests, "request", "had a wrong length or checksum"),
        (tally.unpaired, "response", "had no request in the capture"),
        (survey.retransmissions, "segment", "came more than once"),
        (survey.gaps, "gap", "in a stream, where the capture lacks bytes"),
        (tally.skipped_bytes as u64, "byte", "could not be placed in a frame"),
        (survey.foreign_packets, "packet", "of a kind of link that modrig does not read"),
    ];
    let mut notes: Vec<String> = remarks
        .iter()
        .filter(|remark| remark.0 > 0)
        .map(|(number, noun, what)| format!("{} {what}", count(*number, noun)))
        .collect();
    notes.extend(survey.other_port.map(|port| format!("port {port} seems to carry Modbus/TCP; see --port")));
    notes.extend(survey.damage.clone());
    if tally.responses == 0 {
        notes.push("there is no Modbus reply to judge".to_owned());
    }
    lines.extend(notes.iter().map(|note| format!("{} {}", paint(Verdict::Warn, "NOTE"), printable(note))));
    lines.push(format!(
        "{}, {} and {} in {}: {}, {}, {}",
        count(tally.requests, "request"),
        count(tally.responses, "response"),
        count(tally.exceptions, "exception"),
        count(survey.packets, "packet"),
        counted(tally.functions.len(), "function code"),
        counted(tally.units.len(), "unit id"),
        counted(tally.findings.len(), "finding"),
    ));
    lines.join("\n")
}
