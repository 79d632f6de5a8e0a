//! What a manual promises. Takes a profile file; gives checked data and answers about addresses.
//! It never says how a device replies: the suites and the simulator each decide that alone.

mod capability;
mod caveat;
mod features;
mod load;
mod load_point;
mod load_protocol;
mod point;
mod prerequisite;
mod protocol;
mod resource;
mod rules;
mod safety;
mod settings;
mod stimulus;
mod terminal;
mod tolerance;
mod value;

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use include_dir::{Dir, include_dir};

pub use capability::Capability;
pub use caveat::{Caveat, CaveatKind, Departure};
pub use load::schema;
pub use point::{Access, Point};
pub use prerequisite::Prerequisite;
pub use protocol::{File, LIMITS, Limit, Pacing, Protocol, Refusal};
pub use resource::{BenchResources, InstrumentLimits, Resource};
pub use rules::Rules;
pub use safety::{Identity, WriteBudget};
pub use stimulus::{Injection, Sensor, Stimulus};
pub use terminal::{Terminal, TerminalKind};
pub use tolerance::{Tolerance, ToleranceOrigin, Tolerances};
pub use value::{Codec, DataType, Endianness, Scalar, tidy};

use crate::source::{Diagnostic, Located, Source};
use crate::wire::{Span, Table};

static BUNDLED: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/fixtures/devices");

fn bundled_source(device: &str) -> Option<Arc<Source>> {
    let text = BUNDLED.get_file(format!("{device}.yaml"))?.contents_utf8()?;
    Some(Source::new(format!("fixtures/devices/{device}.yaml"), text))
}

/// A span's start and end, on one scale for all tables.
fn bounds(span: Span) -> [u32; 2] {
    [span.address.into(), span.end().min(0x1_0000)].map(|address| (span.table as u32) << 17 | address)
}

#[derive(Clone, Debug, Default)]
pub struct Profile {
    /// The bundled name, or the file's name without its extension.
    pub name: String,
    pub vendor: String,
    pub model: String,
    pub manual: Option<String>,
    /// The file that it was read from.
    pub source: Option<Arc<Source>>,
    pub protocol: Protocol,
    pub identity: Identity,
    pub features: features::Features,
    pub write_budget: Option<WriteBudget>,
    /// The name of what the simulator does beyond storing values, and of the suites that test it.
    pub behaviour: Option<Located<String>>,
    pub settings: settings::Settings,
    pub caveats: Vec<Caveat>,
    /// Raw values that generic cases give these points before they write what depends on them.
    pub test_state: Vec<(String, Scalar)>,
    /// For each point that has a `test_state` of its own, by its name.
    pub prerequisites: BTreeMap<String, Vec<Prerequisite>>,
    /// Raw values without which this profile is not that of the device.
    pub valid_while: Vec<(String, Scalar)>,
    /// Addresses that are neither points nor holes, because the manual does not say. It includes `reserved`.
    pub undescribed: Vec<Span>,
    pub reserved: Vec<Span>,
    /// Addresses that answer reads and ignore writes, in order.
    pub unused: Vec<Span>,
    /// What a bench may be asked to do by name.
    pub actions: Vec<String>,
    /// The other devices that its suites can use, by role.
    pub peers: BTreeMap<String, Arc<Profile>>,
    pub tolerances: Tolerances,
    /// The points that show the device's terminals.
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
    pub sensors: Vec<String>,
    /// Sorted by table and address.
    points: Vec<Point>,
    /// Where each point begins and ends. Searching these is several times as fast as searching the points.
    bounds: Vec<[u32; 2]>,
    by_name: HashMap<String, usize>,
    /// For each point. They are worked out when first asked for, since most points never are.
    relations: Vec<OnceLock<rules::Relations>>,
}

impl Profile {
    /// Loads a bundled profile by name, or a file, with values for some of its settings.
    pub fn find(device: &str, settings: &[(String, String)]) -> Result<Self, Diagnostic> {
        if let Some(source) = bundled_source(device) {
            return load::profile(&source, settings);
        }
        let path = Path::new(device);
        if !path.exists() && path.extension().is_none() && path.components().count() <= 1 {
            let unknown = Diagnostic::new(format!("`{device}` is neither a bundled device nor a file"));
            let file = format!("{device}.yaml");
            if Path::new(&file).exists() {
                return Err(unknown.hint(format!("did you mean `{file}`?")));
            }
            return Err(unknown.suggest(device, Self::bundled_names()));
        }
        if path
            .extension()
            .is_some_and(|ending| ["csv", "tsv", "xlsx"].iter().any(|list| ending.eq_ignore_ascii_case(list)))
        {
            return Err(Diagnostic::new(format!("{device} is a register list, and not a profile"))
                .hint("`modrig import` makes one of it"));
        }
        load::profile(&Source::read(path)?, settings)
    }

    pub fn load(source: &Arc<Source>, settings: &[(String, String)]) -> Result<Self, Diagnostic> {
        load::profile(source, settings)
    }

    #[cfg(test)]
    pub fn parse(source: &Arc<Source>) -> Result<Self, Diagnostic> {
        load::profile(source, &[])
    }

    pub fn bundled_names() -> Vec<&'static str> {
        let mut names: Vec<&str> = BUNDLED.files().filter_map(|file| file.path().file_stem()?.to_str()).collect();
        names.sort_unstable();
        names
    }

    /// Stands in when the user names no device: it promises nothing about any address.
    pub fn unknown() -> Self {
        Self {
            name: "unknown".to_owned(),
            model: "unknown device".to_owned(),
            undescribed: Table::ALL.map(|table| Span::new(table, 0, 0x1_0000u32)).to_vec(),
            tolerances: Tolerance::built_in(Protocol::default().restart_time),
            ..Self::default()
        }
    }

    pub fn title(&self) -> String {
        format!("{} {}", self.vendor, self.model).trim().to_owned()
    }

    pub fn points(&self) -> &[Point] {
        &self.points
    }

    pub fn set_points(&mut self, mut points: Vec<Point>) {
        points.sort_by_key(|point| (point.table, point.address));
        self.by_name = points.iter().enumerate().map(|(index, point)| (point.name.clone(), index)).collect();
        self.bounds = points.iter().map(|point| bounds(point.span())).collect();
        self.relations = vec![OnceLock::new(); points.len()];
        self.points = points;
    }

    pub fn named(&self, name: &Located<String>) -> Result<&Point, Diagnostic> {
        let known = self.points.iter().map(|point| &point.name);
        self.point(name).ok_or_else(|| name.error(format!("unknown point `{}`", name.value)).suggest(name, known))
    }

    pub fn point(&self, name: &str) -> Option<&Point> {
        self.by_name.get(name).map(|index| &self.points[*index])
    }

    /// The points that have an address in `span`.
    pub fn points_in(&self, span: Span) -> &[Point] {
        let [start, end] = bounds(span);
        let first = self.bounds.partition_point(|own| own[1] <= start);
        let last = first + self.bounds[first..].iter().take_while(|own| own[0] < end).count();
        &self.points[first..last]
    }

    pub fn points_of(&self, table: Table) -> &[Point] {
        let before = |limit: u32| self.bounds.partition_point(|own| own[0] < limit);
        let [first, last] = bounds(Span::new(table, 0, 0x1_0000u32)).map(before);
        &self.points[first..last]
    }

    pub fn point_at(&self, table: Table, address: u16) -> Option<&Point> {
        self.points_in(Span::new(table, address, 1u32)).first()
    }

    pub fn is_undescribed(&self, span: Span) -> bool {
        self.undescribed.iter().any(|open| open.overlaps(span))
    }

    /// Whether the profile promises that nothing is at this address.
    pub fn is_hole(&self, table: Table, address: u16) -> bool {
        let one = Span::new(table, address, 1u32);
        self.point_at(table, address).is_none() && !self.is_undescribed(one) && self.unused_in(one) == 0
    }

    /// How many addresses of `span` are unused ones.
    pub fn unused_in(&self, span: Span) -> u32 {
        self.unused.iter().filter_map(|unused| unused.within(span)).map(|part| part.count).sum()
    }

    /// The parts of `span` that no point has.
    fn gaps_in(&self, span: Span) -> Vec<Span> {
        span.without(self.points_in(span).iter().map(Point::span))
    }

    /// The runs of addresses at which the profile promises that there is nothing.
    pub fn holes(&self, table: Table) -> Vec<Span> {
        let others = self.undescribed.iter().chain(&self.unused).copied();
        Span::new(table, 0, 0x1_0000u32).without(self.points_of(table).iter().map(Point::span).chain(others))
    }

    pub fn departs(&self, departure: Departure) -> bool {
        self.caveats.iter().any(|caveat| caveat.departure == Some(departure))
    }

    /// Whether one of its departures is about the case with this id.
    pub fn departs_in(&self, case: &str) -> bool {
        let mut departures = self.caveats.iter().filter(|caveat| caveat.kind == CaveatKind::Departs);
        departures.any(|caveat| caveat.cases.iter().any(|part| case.contains(part)))
    }

    pub fn packet_timeout(&self) -> Option<Duration> {
        self.caveats.iter().find_map(|caveat| {
            if let Some(Departure::PacketTimeout(time)) = caveat.departure { Some(time) } else { None }
        })
    }

    /// The manual's title, for citing.
    pub fn manual_title(&self) -> String {
        self.manual.clone().unwrap_or_else(|| format!("Profile of {}", self.title()))
    }

    /// The listed functions that write all of the points in `span`, the plainest first.
    pub fn write_functions(&self, span: Span) -> Vec<u8> {
        let mut functions = self.protocol.write_functions(span.table);
        functions.retain(|function| self.points_in(span).iter().all(|point| point.takes(*function)));
        functions
    }

    /// The function that an ordinary client would use to write `span`.
    pub fn write_function(&self, span: Span) -> Option<u8> {
        let functions = self.write_functions(span);
        let many = functions.iter().find(|code| span.count > 1 && self.protocol.limit(**code).works > 1);
        many.or(functions.first()).copied()
    }

    /// The longest runs of adjacent points that all satisfy `wanted`.
    pub fn runs(&self, table: Table, wanted: impl Fn(&Point) -> bool) -> Vec<Span> {
        Span::merged(self.points_of(table).iter().filter(|point| wanted(point)).map(Point::span))
    }

    /// Cuts `span` into pieces of at most `size` addresses, between values wherever a value fits.
    pub fn split(&self, span: Span, size: u32) -> Vec<Span> {
        let mut pieces = Vec::new();
        let mut start = u32::from(span.address);
        let end = span.end().min(0x1_0000);
        while start < end {
            let mut cut = end.min(start + size.max(1));
            if cut < end {
                let value = u32::from(self.value_span(span.table, cut as u16).address);
                if value > start {
                    cut = value;
                }
            }
            pieces.push(Span::new(span.table, start as u16, cut - start));
            start = cut;
        }
        pieces
    }

    /// Cuts `span` into the reads that the device takes.
    pub fn reads_of(&self, span: Span) -> Vec<Span> {
        self.split(span, self.protocol.read_limit(span.table))
    }

    /// The fewest reads that cover just these spans.
    pub fn reads_over(&self, spans: impl IntoIterator<Item = Span>) -> Vec<Span> {
        Span::merged(spans).into_iter().flat_map(|run| self.reads_of(run)).collect()
    }

    /// The addresses of the one value that `address` is part of.
    pub fn value_span(&self, table: Table, address: u16) -> Span {
        let point = self.point_at(table, address);
        point.map_or(Span::new(table, address, 1u32), |point| point.element_span(point.index_at(address)))
    }

    /// The addresses of each value that `span` touches.
    pub fn values_in(&self, span: Span) -> Vec<Span> {
        let mut values: Vec<Span> = span.addresses().map(|address| self.value_span(span.table, address)).collect();
        values.dedup();
        values
    }

    /// `setting[3] (holding register 3)`, or the bare address where no point is.
    pub fn name_at(&self, table: Table, address: u16) -> String {
        let place = self.value_span(table, address);
        match self.point_at(table, address) {
            Some(point) => format!("{} ({place})", point.element_name(point.index_at(address))),
            None => place.to_string(),
        }
    }

    /// The codec of the value at an address; a plain bit or register where no point is.
    pub fn codec_at(&self, table: Table, address: u16) -> Codec {
        let plain = || Codec::plain(if table.holds_bits() { DataType::Bool } else { DataType::U16 });
        self.point_at(table, address).map_or_else(plain, |point| point.codec.clone())
    }
}
