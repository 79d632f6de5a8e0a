//! What a scan found, in words and as a profile that promises no more than was seen.

use super::scan::{Scan, TableScan};
use super::yaml::{YamlMap, mapping, section, text};
use crate::profile::LIMITS;
use crate::report::counted;
use crate::wire::{Framing, Span};

const NAMED_RUNS: usize = 12;

fn some_runs(spans: &[Span]) -> String {
    let ends = |span: &Span| {
        if span.count == 1 { span.address.to_string() } else { format!("{} to {}", span.address, span.end() - 1) }
    };
    let more = spans.get(NAMED_RUNS).map(|_| format!("and {} more", spans.len() - NAMED_RUNS));
    spans.iter().take(NAMED_RUNS).map(ends).chain(more).collect::<Vec<_>>().join(", ")
}

impl TableScan {
    fn lines(&self) -> Vec<String> {
        let found = if self.runs.is_empty() { "none found".to_owned() } else { some_runs(&self.runs) };
        let odd = self.refused.values().filter(|code| **code != Some(2)).count();
        let remarks = [
            (!self.runs.is_empty()).then(|| format!("the largest read that worked was of {}", self.largest_read)),
            (self.width > 1).then(|| "they can be read only in pairs".to_owned()),
            (!self.moved.is_empty()).then(|| format!("these moved by themselves: {}", some_runs(&self.moved))),
            (odd > 0).then(|| format!("{odd} of the addresses tried got silence or another exception than 02")),
            Some(self.longest_unknown())
                .filter(|count| *count > 0)
                .map(|count| format!("an island of up to {count} addresses could have been missed")),
        ];
        [format!("{}s: {found}", self.table.noun())]
            .into_iter()
            .chain(remarks.into_iter().flatten().map(|remark| format!("  {remark}")))
            .collect()
    }

    fn points(&self) -> impl Iterator<Item = YamlMap> {
        self.runs.iter().map(|run| {
            YamlMap::default()
                .with("name", format!("{}_{}", self.table.key(), run.address))
                .with("table", self.table.key())
                .with("address", run.address)
                .with_some("type", (self.width > 1).then_some("u32"))
                .with_some("count", Some(run.count / self.width).filter(|count| *count > 1))
                .with_some("access", self.table.write_functions().map(|_| "ro"))
                .with_some("hazard", self.table.write_functions().map(|_| "its purpose is not known"))
        })
    }

    /// The addresses beside a run that gave exception 02. With pairs, that could as well be half a value.
    fn holes(&self) -> Vec<Span> {
        let beside =
            self.runs.iter().flat_map(|run| [run.address.checked_sub(1), u16::try_from(run.end()).ok()]).flatten();
        let refused = beside.filter(|address| self.width == 1 && self.refused.get(address) == Some(&Some(2)));
        Span::merged(refused.map(|address| Span::new(self.table, address, 1u32)))
    }
}

impl Scan {
    pub fn lines(&self) -> Vec<String> {
        let mut lines = vec![format!("functions that read: {:?}", self.functions)];
        if !self.objects.is_empty() {
            lines
                .push(format!("it calls itself: {}", text(&Vec::from_iter(self.objects.values().cloned()).join(", "))));
        }
        lines.extend(self.maps.iter().flat_map(TableScan::lines));
        lines.push(format!("{}, none of them a write", counted(self.requests as usize, "request")));
        lines
    }

    pub fn profile(&self, unit: u8, framing: Framing) -> String {
        let comments: String = self.lines().iter().map(|line| format!("#   {line}\n")).collect();
        let object = |id: u8| self.objects.get(&id).map(|object| text(object));
        let device = YamlMap::default()
            .with_some("vendor", object(0))
            .with("model", object(1).unwrap_or("scanned device".to_owned()));
        let limit = |map: &TableScan| {
            let (key, _, most) = LIMITS.iter().find(|limit| limit.1 == map.table.read_function())?;
            (map.largest_read < u32::from(*most)).then(|| (key, format!("{{ works: {} }}", map.largest_read)))
        };
        let limits: Vec<_> = self.maps.iter().filter_map(limit).collect();
        let limits = if limits.is_empty() { String::new() } else { format!("  limits: {}\n", mapping(limits)) };
        let holes = section("holes", self.maps.iter().flat_map(TableScan::holes).map(YamlMap::of_range));
        let holes = if holes.is_empty() { "holes: []\n" } else { &holes };
        let functions = &self.functions;
        let points = section("points", self.maps.iter().flat_map(TableScan::points));
        format!(
            "# What a scan found. It shows what the device does, and not what it should do: hold it against the manual.
{comments}format: 1
device: {device}
protocol:
  unit: {unit}
  framing: {framing}
  # Add the functions that write, such as 5, 6, 15 and 16.
  functions: {functions:?}
{limits}# Split these into named points. Give each setting `access: rw` and a `range`, and take its `hazard` away.
{points}# Only these were seen to be missing. Once the points are complete, remove this, and every other address must be missing too.
{holes}# Remove this too then, so that a refused read fails.
assumptions:
  - says: a scan cannot tell where the device's values and blocks begin and end
    cases: [/least-quantity, /greatest-quantity, /quantities-between, /packing, block-equals-parts, register-map/answers]
"
        )
    }
}
