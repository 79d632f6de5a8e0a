//! Reads a bench file: its target and its instruments.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use super::scpi::{self, scpi_address};
use super::wiring::{self, Binding};
use crate::link::Target;
use crate::profile::{BenchResources, InstrumentLimits, Profile, Resource};
use crate::source::{Diagnostic, Located, Node, OptionalNode, Source, parse_versioned};
use crate::wire::Framing;

const USUAL_BUDGET: Duration = Duration::from_secs(300);
/// What polling over a network usually achieves.
const POLL_PERIOD: Duration = Duration::from_millis(2);

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Document {
    format: Located<u32>,
    target: Located<Node>,
    #[serde(default)]
    shared_line: bool,
    #[serde(default)]
    forbid: Vec<Located<String>>,
    #[serde(default)]
    time_budget: OptionalNode,
    #[serde(default)]
    tolerances: OptionalNode,
    #[serde(default)]
    instruments: OptionalNode,
    #[serde(default)]
    wiring: OptionalNode,
}

#[derive(Clone, Debug)]
pub enum Kind {
    ModbusIo { target: Target, unit: u8 },
    Scpi { address: (String, u16), commands: scpi::Commands },
    Sigrok { program: String, device: String, samplerate: u64 },
    Vcd { file: PathBuf, live: bool, samplerate: Option<u64> },
    Wire,
    Command,
    Operator,
}

#[derive(Clone, Debug)]
pub struct Instrument {
    pub name: String,
    pub kind: Kind,
    pub timeout: Duration,
    pub provision: InstrumentLimits,
}

#[derive(Clone, Debug, Default)]
pub struct Instruments {
    pub list: Vec<Instrument>,
    pub bindings: BTreeMap<Resource, Binding>,
    /// That of the bench file, from which its paths start.
    pub folder: PathBuf,
}

pub struct BenchFile {
    pub target: Target,
    pub shared_line: bool,
    /// The points that nothing may write.
    pub forbidden: Vec<String>,
    pub provisions: BenchResources,
    pub instruments: Instruments,
}

impl BenchFile {
    pub fn target_in(path: &Path) -> Result<Target, Diagnostic> {
        target(&parse_versioned::<Document>(&Source::read(path)?, "bench")?.target)
    }

    pub fn load(source: &Arc<Source>, path: &Path, profile: &Profile) -> Result<Self, Diagnostic> {
        let document: Document = parse_versioned(source, "bench")?;
        document.format.expect_format("bench")?;
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new(".")).to_owned();
        let entries = document.instruments.node().map(Located::entries).transpose()?.unwrap_or_default();
        let list: Vec<Instrument> =
            entries.iter().map(|(name, node)| instrument(name, node, &folder)).collect::<Result<_, _>>()?;
        let target = target(&document.target)?;
        if matches!(target, Target::Sim(_)) && !list.is_empty() {
            return Err(document
                .target
                .error("the simulator brings its own instruments")
                .hint("see `modrig sim --instruments`"));
        }
        let tolerances = profile.other_tolerances(&document.tolerances)?;
        let forbidden = document.forbid.iter().map(|name| profile.named(name).map(|point| point.name.clone()));
        let (bindings, resources) = wiring::load(&document.wiring, &list, profile)?;
        let budget = Some(document.time_budget.parse(Located::duration)?.unwrap_or(USUAL_BUDGET));
        let provisions = BenchResources { resources, budget, tolerances };
        Ok(Self {
            target,
            shared_line: document.shared_line,
            forbidden: forbidden.collect::<Result<_, _>>()?,
            provisions,
            instruments: Instruments { list, bindings, folder },
        })
    }
}

fn target(node: &Located<Node>) -> Result<Target, Diagnostic> {
    node.text()?.parse().map_err(|problem: Diagnostic| node.error(problem.message).hint("write it as for --target"))
}

pub(super) fn texts(node: &Located<Node>) -> Result<Vec<String>, Diagnostic> {
    let text = |item: &Located<Node>| {
        if let Node::Int(number) = item.value { Ok(number.to_string()) } else { item.text().map(str::to_owned) }
    };
    node.list()?.iter().map(text).collect()
}

fn instrument(name: &Located<String>, node: &Located<Node>, folder: &Path) -> Result<Instrument, Diagnostic> {
    let drivers: [(&str, &[&str]); 7] = [
        ("modbus-io", &["target", "unit", "rate", "period", "delay", "timeout"]),
        ("scpi", &["host", "commands", "rate", "longest_burst", "delay", "timeout"]),
        ("sigrok", &["device", "samplerate", "program", "delay", "timeout"]),
        ("vcd", &["file", "live", "samplerate", "delay", "timeout"]),
        ("wire", &["rate", "period", "delay"]),
        ("command", &["delay", "timeout"]),
        ("operator", &[]),
    ];
    let entries = node.entries()?;
    let needs = |key: &str| node.needs(node.get(key), key);
    let (driver, keys) = needs("driver")?.choice(&drivers.map(|entry| (entry.0, entry)))?;
    if let Some((key, _)) = entries.iter().find(|(key, _)| key.value != "driver" && !keys.contains(&key.as_str())) {
        return Err(key
            .error(format!("the driver `{driver}` has no key `{}`", key.value))
            .hint("leave it out")
            .suggest(key, keys));
    }
    let time = |key: &str, usual: Duration| node.get(key).map_or(Ok(usual), Located::duration);
    let samplerate = node.get("samplerate").map(|rate| rate.integer(1..=10_000_000_000u64)).transpose()?;
    let sample_period = samplerate.map(|rate| Duration::from_secs_f64(1.0 / rate as f64)).unwrap_or_default();
    let kind = match driver {
        "modbus-io" => match target(needs("target")?)? {
            target @ (Target::Network { .. } | Target::Serial { framing: Framing::Rtu, .. }) => {
                Kind::ModbusIo { target, unit: node.get("unit").map_or(Ok(1), |unit| unit.integer(0..=255))? }
            }
            _ => return Err(needs("target")?.mismatch("a tcp://, rtu:// or rtu+tcp:// target")),
        },
        "scpi" => {
            let address = scpi_address(needs("host")?.text()?).map_err(|problem| {
                needs("host").map_or_else(|missing| missing, |host| host.error(problem).hint("write HOST or HOST:PORT"))
            })?;
            Kind::Scpi { address, commands: scpi::Commands::load(node.get("commands"))? }
        }
        "sigrok" => Kind::Sigrok {
            program: node.get("program").map_or(Ok("sigrok-cli"), Located::text)?.to_owned(),
            device: needs("device")?.text()?.to_owned(),
            samplerate: needs("samplerate").map(|_| samplerate.unwrap_or(1))?,
        },
        "vcd" => Kind::Vcd {
            file: folder.join(needs("file")?.text()?),
            live: node.get("live").map_or(Ok(false), Located::flag)?,
            samplerate,
        },
        "wire" => Kind::Wire,
        "command" => Kind::Command,
        _ => Kind::Operator,
    };
    let (generates, polls) = (driver == "scpi", keys.contains(&"period"));
    let rate = |node: &Located<Node>| {
        Some(node.number()?)
            .filter(|rate| (0.01..=1e9).contains(rate))
            .ok_or_else(|| node.mismatch("0.01 to 1e9 pulses a second"))
    };
    let longest_burst = node.get("longest_burst").map_or(Ok(50_000), |most| most.integer(1..=u64::MAX))?;
    let provision = InstrumentLimits {
        rate: node.get("rate").map_or(Ok(if generates { 1000.0 } else { 5.0 }), rate)?,
        longest_burst: generates.then_some(longest_burst),
        period: time("period", if polls { POLL_PERIOD } else { sample_period })?,
        delay: time("delay", Duration::ZERO)?,
        through: None,
        by_hand: driver == "operator",
    };
    let timeout = time("timeout", Duration::from_secs(if driver == "command" { 30 } else { 5 }))?;
    Ok(Instrument { name: name.value.clone(), kind, timeout, provision })
}

pub fn schema() -> schemars::Schema {
    crate::source::schema::of::<Document>("modrig bench")
}
