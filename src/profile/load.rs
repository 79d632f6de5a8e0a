//! Reads a profile file and checks that its parts agree with one another.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use super::features::FeaturesEntry;
use super::load_point::PointEntry;
use super::load_protocol::ProtocolEntry;
use super::{
    Caveat, CaveatKind, Endianness, Identity, Point, Prerequisite, Profile, Scalar, TerminalKind, Tolerance,
    WriteBudget, settings,
};
use crate::source::expression::{Evaluator, Scope, Variables};
use crate::source::{Diagnostic, Located, Node, OptionalNode, Source, metered, parse_versioned};
use crate::wire::{Span, Table};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ProfileFile {
    /// The version of the file format. It must be 1.
    format: Located<u32>,
    /// Which device this is, and which manual the profile was written from.
    device: DeviceEntry,
    /// What the device promises about Modbus itself: its functions, limits, exceptions and timing.
    protocol: Located<ProtocolEntry>,
    /// How one unit differs from another. Each name has a list of choices with the default first, or a whole number.
    /// `--set NAME=VALUE` chooses, and expressions can use the names.
    #[serde(default)]
    settings: OptionalNode,
    /// The register map: each named value, or array of values, and its address.
    #[serde(default)]
    points: Vec<Located<PointEntry>>,
    /// Values that the generic cases give these points before they write what the points lock.
    #[serde(default)]
    test_state: IndexMap<String, Located<Node>>,
    /// Values without which this profile is not that of the device. If one differs, the run ends before it writes.
    #[serde(default)]
    valid_while: IndexMap<String, Located<Node>>,
    /// Addresses of which the manual says nothing. No bundled case judges or writes them.
    #[serde(default)]
    undescribed: Vec<Located<RangeEntry>>,
    /// Addresses that must give exception 02. With this key, even as `[]`, every address that the profile does not list
    /// is undescribed. Without it, every such address must give exception 02.
    holes: Option<Vec<Located<RangeEntry>>>,
    /// Addresses whose reads must get some well-formed reply. They are never written.
    #[serde(default)]
    reserved: Vec<Located<RangeEntry>>,
    /// Addresses whose reads and writes must get a normal reply, and whose writes must change nothing. A range may have
    /// points in it.
    #[serde(default)]
    unused: Vec<Located<RangeEntry>>,
    /// The inputs, outputs and sensors at which a bench meets the device, and the actions that it may be asked to do.
    #[serde(default)]
    terminals: TerminalsEntry,
    /// What the device does, in terms of its own points.
    #[serde(default)]
    features: FeaturesEntry,
    /// Other devices that the suites use, by role, as `{ peer: jetcon-6350 }`. Each is a bundled device.
    #[serde(default)]
    peers: IndexMap<String, Located<String>>,
    /// Named allowances for times, each the larger of a time and a share, as `pulse: { floor: 500us, percent: 2 }`.
    /// One that the manual gives has its section in `source`.
    #[serde(default)]
    tolerances: OptionalNode,
    /// The points that tell which unit it is and which firmware it has. They must be read-only and not volatile.
    #[serde(default)]
    identity: IdentityEntry,
    /// A limit on the writes to non-volatile memory in one run on a real target.
    write_budget: Option<BudgetEntry>,
    /// Where the manual departs from Modbus. Each entry has `says`, `source` and `cases` (parts of case ids), and may
    /// have `when`, `finding` and a `kind` for the simulator to act out. A failure in those cases becomes a warning.
    #[serde(default)]
    departures: OptionalNode,
    /// What the manual does not settle. Each entry has `says` and `cases` (parts of case ids), and may have `source`,
    /// `when` and `finding` (parts of causes). A failure in those cases becomes a warning; with `finding`, only one with such a cause.
    #[serde(default)]
    assumptions: OptionalNode,
    /// Cases to skip. Each entry has `says` and `cases` (parts of case ids), and may have `source` and `when`.
    #[serde(default)]
    not_tested: OptionalNode,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct DeviceEntry {
    /// The maker's name.
    #[serde(default)]
    vendor: String,
    /// The model's name.
    model: String,
    /// The title of the manual, which findings cite.
    manual: Option<String>,
    /// The name of a bundled device, whose simulator and suite this profile then gets.
    behaviour: Option<Located<String>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct RangeEntry {
    /// The table that the addresses are in.
    table: Table,
    /// The first address, counted from 0.
    from: u16,
    /// The last address, which is included.
    to: u16,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct TerminalsEntry {
    /// The read-only bits that show the device's digital inputs.
    inputs: Vec<Located<String>>,
    /// The coils that switch its outputs.
    outputs: Vec<Located<String>>,
    /// The read-only registers that show its sensors.
    sensors: Vec<Located<String>>,
    /// The names of what a bench may be asked to do besides.
    actions: Vec<String>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct IdentityEntry {
    /// The points that tell one unit from another, such as a serial number.
    unit: Vec<Located<String>>,
    /// The points that tell which firmware it has.
    firmware: Vec<Located<String>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct BudgetEntry {
    /// The most writes of stored points.
    writes: u64,
    /// Parts of the ids of the cases that get the writes first, the most important first.
    #[serde(default)]
    first: Vec<String>,
}

pub fn profile(source: &Arc<Source>, chosen: &[(String, String)]) -> Result<Profile, Diagnostic> {
    let file: ProfileFile = parse_versioned(source, "profile")?;
    let mut profile = metered(|| without_peers(source, &file, chosen))?;
    for (role, device) in &file.peers {
        let unknown = || {
            device
                .error(format!("`{}` is not a bundled device", device.value))
                .suggest(device, Profile::bundled_names())
        };
        let peer = match profile.peers.values().find(|peer| peer.name == device.value) {
            Some(loaded) => loaded.clone(),
            None => {
                let source = super::bundled_source(device).ok_or_else(unknown)?;
                Arc::new(without_peers(&source, &parse_versioned(&source, "profile")?, &[])?)
            }
        };
        profile.peers.insert(role.clone(), peer);
    }
    Ok(profile)
}

/// The profile without its peers.
fn without_peers(source: &Arc<Source>, file: &ProfileFile, chosen: &[(String, String)]) -> Result<Profile, Diagnostic> {
    file.format.expect_format("profile")?;
    let (protocol, word_order) = file.protocol.load()?;
    let (settings, scope) = settings::choose(&file.settings, chosen)?;
    let points = points(file, &scope, word_order)?;
    check_distinct(&points, &file.points)?;
    let mut profile = Profile {
        name: Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        vendor: file.device.vendor.clone(),
        model: file.device.model.clone(),
        manual: file.device.manual.clone(),
        behaviour: file.device.behaviour.clone(),
        actions: file.terminals.actions.clone(),
        tolerances: Tolerance::of_profile(&file.tolerances, protocol.restart_time)?,
        source: Some(source.clone()),
        write_budget: file
            .write_budget
            .as_ref()
            .map(|entry| WriteBudget { writes: entry.writes, first: entry.first.clone() }),
        protocol,
        settings,
        ..Profile::default()
    };
    for (point, entry) in points.iter().zip(&file.points) {
        check_reachable(&profile, point).map_err(|(problem, hint)| entry.error(problem).hint(hint))?;
    }
    profile.set_points(with_fallback_settings(points));
    for entry in &file.points {
        check_references(&profile, entry)?;
        if let Some(mapping) = entry.test_state.node() {
            let prerequisites = Prerequisite::load(&profile, profile.named(&entry.name)?, mapping, &scope)?;
            profile.prerequisites.insert(entry.name.value.clone(), prerequisites);
        }
    }
    file.features.load_into(&mut profile)?;
    profile.identity = Identity {
        unit: identifying(&profile, &file.identity.unit)?,
        firmware: identifying(&profile, &file.identity.firmware)?,
    };
    profile.test_state = values(&profile, &file.test_state, &scope)?;
    profile.valid_while = values(&profile, &file.valid_while, &scope)?;
    let open = |entries: &[Located<RangeEntry>]| {
        entries.iter().map(|entry| empty_range(&profile, entry)).collect::<Result<Vec<_>, _>>()
    };
    let undescribed = open(&file.undescribed)?;
    let reserved = open(&file.reserved)?;
    let known_holes = file.holes.as_deref().map(open).transpose()?;
    profile.undescribed = [undescribed, reserved.clone()].concat();
    profile.reserved = reserved;
    let unused: Vec<Span> = file.unused.iter().map(range).collect::<Result<_, _>>()?;
    profile.unused = Span::merged(unused).into_iter().flat_map(|span| profile.gaps_in(span)).collect();
    if let Some(known) = known_holes {
        let gaps: Vec<Span> = Table::ALL.into_iter().flat_map(|table| profile.holes(table)).collect();
        profile.undescribed.extend(gaps.into_iter().flat_map(|gap| gap.without(known.iter().copied())));
    }
    profile.inputs = terminals(&profile, &file.terminals.inputs, TerminalKind::Input)?;
    profile.outputs = terminals(&profile, &file.terminals.outputs, TerminalKind::Output)?;
    profile.sensors = terminals(&profile, &file.terminals.sensors, TerminalKind::Sensor)?;
    for (kind, list) in [
        (CaveatKind::Departs, &file.departures),
        (CaveatKind::Assumes, &file.assumptions),
        (CaveatKind::Skips, &file.not_tested),
    ] {
        for entry in list.resolved(&scope)?.node().map(Located::list).transpose()?.unwrap_or_default() {
            profile.caveats.extend(Caveat::load(kind, entry)?);
        }
    }
    Ok(profile)
}

/// Loads each point as it is in the test state: every governor at its default, unless
/// `test_state` gives another value.
fn points(file: &ProfileFile, settings: &Scope, word_order: Endianness) -> Result<Vec<Point>, Diagnostic> {
    let mentioned: BTreeSet<String> = file.points.iter().flat_map(|entry| entry.mentions()).collect();
    let mut scope = settings.clone();
    let mut governors = BTreeSet::new();
    for entry in file.points.iter().filter(|entry| mentioned.contains(entry.name.as_str())) {
        scope = scope.bind(&entry.name, Some(entry.test_value(file.test_state.get(entry.name.as_str()), settings)?));
        governors.insert(entry.name.as_str());
    }
    let loaded = file.points.iter().map(|entry| entry.load(word_order, settings, &scope, &governors));
    let mut points: Vec<Point> = loaded.collect::<Result<_, _>>()?;
    for (index, entry) in file.points.iter().enumerate() {
        points[index].assumed.outside_mode = entry.documented_mode(&points)?;
    }
    Ok(points)
}

/// A table with no sure setting must still have its write functions tried on something.
fn with_fallback_settings(mut points: Vec<Point>) -> Vec<Point> {
    let served: BTreeSet<Table> =
        points.iter().filter(|point| point.is_plain_setting()).map(|point| point.table).collect();
    for point in &mut points {
        point.is_fallback_setting = !served.contains(&point.table);
    }
    points
}

fn values(
    profile: &Profile,
    given: &IndexMap<String, Located<Node>>,
    scope: &Scope,
) -> Result<Vec<(String, Scalar)>, Diagnostic> {
    let value = |(name, node): (&String, &Located<Node>)| {
        let point = profile.named(&node.place.holding(name.clone()))?;
        Ok((name.clone(), point.codec.parse(&Evaluator::new(scope, &Variables::new()).resolve(node)?)?))
    };
    given.iter().map(value).collect()
}

fn check_distinct(points: &[Point], entries: &[Located<PointEntry>]) -> Result<(), Diagnostic> {
    let mut named: HashMap<&str, u32> = HashMap::new();
    for (point, entry) in points.iter().zip(entries) {
        if let Some(line) = named.insert(&point.name, entry.place.line) {
            let problem = entry.error(format!("the name `{}` is already used on line {line}", point.name));
            return Err(problem.hint("give each point a name of its own"));
        }
    }
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by_key(|index| (points[*index].table, points[*index].address));
    for pair in order.windows(2) {
        // The mistake is shown at the one that comes later in the file.
        let earlier = pair[0].min(pair[1]);
        let later = pair[0].max(pair[1]);
        let first = &points[earlier];
        let second = &points[later];
        if first.span().overlaps(second.span()) {
            let problem = format!("`{}` ({}) overlaps `{}` ({})", second.name, second.span(), first.name, first.span());
            return Err(entries[later].error(problem).hint("a 32-bit value takes two addresses, a 64-bit value four"));
        }
    }
    Ok(())
}

fn check_reachable(profile: &Profile, point: &Point) -> Result<(), (String, String)> {
    let protocol = &profile.protocol;
    let name = &point.name;
    let read = point.table.read_function();
    if point.is_readable() && !protocol.supports(read) {
        return Err((format!("no listed function reads `{name}`"), format!("add {read} to `functions`")));
    }
    if let Some((one, many)) = point.table.write_functions()
        && point.is_writable()
        && !protocol.write_functions(point.table).iter().any(|function| point.takes(*function))
    {
        let hint = format!("add {one} or {many} to `functions`, or give the point `access: ro`");
        return Err((format!("no listed function writes `{name}`"), hint));
    }
    if point.is_readable() && point.codec.width() > protocol.read_limit(point.table) {
        return Err((format!("`{name}` is longer than one read may be"), "split it, or raise `limits`".to_owned()));
    }
    Ok(())
}

fn check_references(profile: &Profile, entry: &Located<PointEntry>) -> Result<(), Diagnostic> {
    for name in &entry.affects {
        profile.named(name)?;
    }
    let point = profile.named(&entry.name)?;
    if let Some(name) = &entry.reset_by {
        let command = profile.named(name)?;
        if !command.is_command()
            || !command.is_writable()
            || command.elements() != point.elements()
            || !point.is_readable()
        {
            return Err(name
                .error(format!("`{}` cannot reset this point", name.value))
                .hint("a readable point names a command with as many elements"));
        }
    }
    if let Some(hidden) = point.rules.names().filter_map(|name| profile.point(name)).find(|other| !other.is_readable())
    {
        return Err(entry
            .error(format!("this depends on `{}`, which cannot be read", hidden.name))
            .hint("name another"));
    }
    match profile.scaling(point).iter().find(|other| other.count.is_some() || other.rules.scale.is_some()) {
        Some(other) => Err(entry
            .error(format!("a scale cannot depend on `{}`", other.name))
            .hint("it can depend on single points whose own scale is fixed")),
        None => Ok(()),
    }
}

fn range(entry: &Located<RangeEntry>) -> Result<Span, Diagnostic> {
    let Some(distance) = entry.to.checked_sub(entry.from) else {
        return Err(entry.error("`to` is below `from`").hint("give the first and the last address"));
    };
    Ok(Span::new(entry.table, entry.from, u32::from(distance) + 1))
}

fn empty_range(profile: &Profile, entry: &Located<RangeEntry>) -> Result<Span, Diagnostic> {
    let span = range(entry)?;
    match profile.points_in(span).first() {
        Some(point) => Err(entry.error(format!("this range holds `{}`", point.name)).hint("leave the point out of it")),
        None => Ok(span),
    }
}

fn identifying(profile: &Profile, names: &[Located<String>]) -> Result<Vec<String>, Diagnostic> {
    let check = |name: &Located<String>| match profile.named(name)? {
        point if point.is_stable() && !point.is_writable() => Ok(point.name.clone()),
        _ => Err(name
            .error(format!("`{}` may change, so it identifies nothing", name.value))
            .hint("name a read-only point that has `volatile: false`")),
    };
    names.iter().map(check).collect()
}

fn terminals(profile: &Profile, names: &[Located<String>], side: TerminalKind) -> Result<Vec<String>, Diagnostic> {
    let check = |name: &Located<String>| {
        let point = profile.named(name)?;
        let is_bit = point.table.holds_bits();
        let fits = match side {
            TerminalKind::Input => is_bit && !point.is_writable(),
            TerminalKind::Output => is_bit && point.is_writable(),
            TerminalKind::Sensor => !is_bit && !point.is_writable(),
        };
        if fits {
            return Ok(point.name.clone());
        }
        let problem = name.error(format!("`{}` cannot show this kind of terminal", name.value));
        Err(problem
            .hint("inputs show in read-only bits, outputs in writable coils, and sensors in read-only registers"))
    };
    names.iter().map(check).collect()
}

pub fn schema() -> schemars::Schema {
    crate::source::schema::of::<ProfileFile>("modrig profile")
}
