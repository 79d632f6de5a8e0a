//! `modrig read` and `modrig write`

use std::path::PathBuf;
use std::time::Duration;

use indexmap::IndexMap;

use super::complain;
use crate::job::{Error, Run};
use crate::profile::{Capability, DataType, Profile, Scalar};
use crate::report::say;
use crate::run::{ClientError, Direct};
use crate::source::{Diagnostic, Located, Node, Place, Source, parse, printable};
use crate::suite::Selection;
use crate::wire::function::{MASK_WRITE, WRITE_COIL, WRITE_REGISTER};
use crate::wire::pdu;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("place").args(["target", "bench"]).required(true))]
struct DeviceOptions {
    /// A bundled device, or a profile file
    #[arg(long, value_name = "NAME|FILE")]
    device: String,
    #[command(flatten)]
    settings: super::Settings,
    /// As for `modrig run`
    #[arg(long)]
    target: Option<String>,
    /// A bench file, for its target and the points that it forbids
    #[arg(long, value_name = "FILE")]
    bench: Option<PathBuf>,
    /// The unit address, where it is not the profile's
    #[arg(long)]
    unit: Option<u8>,
    /// How long a reply may take [default: 1s]
    #[arg(long, value_parser = humantime::parse_duration)]
    timeout: Option<Duration>,
}

/// Read points by name, in engineering units
#[derive(clap::Args)]
#[command(after_help = "Example: modrig read --device jetcon-6350 --target sim 'counter[0]' output_mode")]
pub struct Read {
    #[command(flatten)]
    device: DeviceOptions,
    /// As `name`, `name[2]` or `name.field` [default: all that can be read]
    #[arg(value_name = "POINT")]
    points: Vec<String>,
    /// Print a JSON object of names and values
    #[arg(long)]
    json: bool,
}

/// Write points by name, in engineering units, and read them back. They are not put back
#[derive(clap::Args)]
#[command(
    after_help = "Example: modrig write --device jetcon-6350 --target sim 'output_mode[0]=pulse' pulse_high_time=250"
)]
pub struct Write {
    #[command(flatten)]
    device: DeviceOptions,
    /// One value for all of the point's elements, or a list as [1, 2]
    #[arg(value_name = "POINT=VALUE", required = true, value_parser = super::assignment)]
    points: Vec<(String, String)>,
    /// Also write what the profile marks as a hazard
    #[arg(long)]
    allow_hazards: bool,
    /// Taken from habit: this command is its own permission.
    #[arg(long = "allow-writes", hide = true)]
    _allow_writes: bool,
}

impl DeviceOptions {
    fn run(self) -> Run {
        let Self { device, settings, target, bench, unit, timeout } = self;
        Run { settings: settings.values, target, bench, unit, timeout, ..Run::new().device(device) }
    }
}

fn argument_node(text: &str) -> Located<Node> {
    Place { source: Source::new("the command line", text), line: 1, column: 1, length: text.chars().count() as u32 }
        .holding(Node::Text(text.to_owned()))
}

async fn fetch(device: &mut Direct<'_>, selection: &Selection) -> Result<Vec<Scalar>, ClientError> {
    let cells = device.read(selection.span).await?;
    Ok(cells.chunks(selection.codec.width() as usize).map(|cells| selection.codec.decode(cells)).collect())
}

fn show(profile: &Profile, selection: &Selection, raws: &[Scalar]) {
    for (index, raw) in raws.iter().enumerate() {
        say(&printable(&format!("{} = {}", selection.name_of(profile, index), selection.codec.show(raw))));
    }
}

pub fn read(arguments: Read) -> Result<u8, Error> {
    let job = arguments.device.run().prepare_bare()?;
    let readable =
        job.context.profile.points().iter().filter(|point| point.is_readable()).map(|point| point.name.clone());
    let names: Vec<Located<Node>> = if arguments.points.is_empty() { readable.collect() } else { arguments.points }
        .iter()
        .map(|name| argument_node(name))
        .collect();
    names.iter().try_for_each(|name| Selection::named(&job.context.profile, name).map(drop))?;
    job.converse(async |device| {
        let profile = device.profile().await?;
        let mut values = IndexMap::new();
        let mut status = 0;
        for name in &names {
            let selection = Selection::named(&profile, name).map_err(|problem| problem.message)?;
            match fetch(device, &selection).await {
                Ok(raws) if arguments.json => values.extend(raws.iter().enumerate().map(|(index, raw)| {
                    (selection.name_of(&profile, index), selection.codec.engineering(raw).to_value())
                })),
                Ok(raws) => show(&profile, &selection, &raws),
                Err(cause) if device.is_gone() => return Err(cause.into()),
                Err(cause) => {
                    complain(&printable(&format!("{}: {cause}", name.text().unwrap_or_default())));
                    status = 1;
                }
            }
        }
        if arguments.json {
            say(&serde_json::to_string_pretty(&values).unwrap_or_default());
        }
        Ok(status)
    })
}

/// The raw value for each element, if the profile allows the write.
fn checked_values(
    profile: &Profile,
    name: &str,
    value: &str,
    hazards: bool,
) -> Result<(Selection, Vec<Scalar>), Diagnostic> {
    let mut selection = Selection::named(profile, &argument_node(name))?;
    let name = argument_node(name);
    let point = profile.point_at(selection.span.table, selection.span.address).filter(|point| point.is_writable());
    let point = point.ok_or_else(|| name.error("the profile says that this point is read-only"))?;
    if let Some(reason) = profile.prohibition(&[selection.span]) {
        return Err(name.error(reason));
    }
    if !hazards && let Some(hazard) = &point.hazard {
        return Err(name.error(format!("this point is marked as a hazard: {hazard}")).hint("add --allow-hazards"));
    }
    let is_text = matches!(selection.codec.kind, DataType::Text { .. })
        || selection.codec.labels.iter().any(|(_, label)| label == value);
    let given = if is_text { argument_node(value) } else { parse(&Source::new("the command line", value))? };
    selection.fit(profile, &given)?;
    let allowed = |node: &Located<Node>| match selection.codec.parse(node)? {
        // Limits that follow other points are the device's to enforce.
        raw if selection.codec.bits.is_none() && point.rules.governors.is_empty() && point.forbids(&raw) => {
            let limits = point.range.as_ref().map(|(least, most)| {
                format!(
                    "it takes {} to {}",
                    point.codec.engineering(least),
                    point.codec.with_unit(&point.codec.engineering(most))
                )
            });
            Err(node
                .error(format!("the profile does not allow this value for {}", point.name))
                .hint(limits.unwrap_or("see its `enum`".to_owned())))
        }
        raw => Ok(raw),
    };
    let raws: Vec<Scalar> = given.one_or_many().iter().map(allowed).collect::<Result<_, _>>()?;
    let raws = raws.into_iter().cycle().take(selection.elements()).collect();
    Ok((selection, raws))
}

pub fn write(arguments: Write) -> Result<u8, Error> {
    let job = arguments.device.run().allow_writes(true).allow_hazards(arguments.allow_hazards).prepare_bare()?;
    let hazards = job.context.capabilities.contains(&Capability::Hazards);
    let fixed_scale = |name: &str| {
        let selection = Selection::named(&job.context.profile, &argument_node(name));
        !selection
            .is_ok_and(|it| job.context.profile.points_in(it.span).iter().any(|point| point.rules.scale.is_some()))
    };
    for (name, value) in arguments.points.iter().filter(|(name, _)| fixed_scale(name)) {
        checked_values(&job.context.profile, name, value, hazards)?;
    }
    job.converse(async |device| {
        for (name, value) in &arguments.points {
            let profile = device.profile().await?;
            let (selection, raws) = checked_values(&profile, name, value, hazards)
                .map_err(|problem| format!("{name}: {}", problem.message))?;
            if let Err(cause) = store(device, &profile, &selection, &raws).await {
                if device.is_gone() {
                    return Err(cause);
                }
                complain(&printable(&format!("{name}: {cause}")));
                return Ok(1);
            }
        }
        Ok(0)
    })
}

async fn store(
    device: &mut Direct<'_>,
    profile: &Profile,
    selection: &Selection,
    raws: &[Scalar],
) -> Result<(), Box<dyn std::error::Error>> {
    let span = selection.span;
    let codec = &selection.codec;
    let current = if codec.bits.is_some() { device.read(span).await? } else { vec![0; span.count as usize] };
    let cells: Vec<u16> = raws
        .iter()
        .zip(current.chunks(codec.width() as usize))
        .flat_map(|(raw, current)| codec.encode_over(raw, current))
        .collect();
    let function = profile.write_function(span).ok_or("no listed function writes it")?;
    let single = matches!(function, WRITE_COIL | WRITE_REGISTER | MASK_WRITE);
    for part in profile.split(span, if single { 1 } else { profile.protocol.limit(function).works.into() }) {
        device
            .write(pdu::write(
                function,
                part.address,
                &cells[usize::from(part.address - span.address)..][..part.count as usize],
            ))
            .await?;
    }
    // After a new unit address or baud rate, the device may no longer be where it was.
    if !profile.points_in(span).iter().all(|point| point.is_stable() && point.hazard.is_none()) {
        show(profile, selection, raws);
        say("  was accepted, and is not read back");
        return Ok(());
    }
    let found = fetch(device, selection).await?;
    show(profile, selection, &found);
    if found != raws {
        return Err("the device accepted the write, and holds another value".into());
    }
    Ok(())
}
