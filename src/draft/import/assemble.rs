//! Makes one profile of the points of a list: joins the parts of a register, and drops what overlaps or does not load.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use indexmap::IndexMap;

use super::row::ListedPoint;
use crate::draft::yaml::{YamlMap, mapping, section, text};
use crate::profile::{Access, Profile, Scalar};
use crate::source::{Diagnostic, Source};
use crate::wire::{Span, Table};

#[derive(Default)]
pub struct Imported {
    pub profile: String,
    /// How the file and its columns were understood.
    pub decisions: Vec<String>,
    pub points: usize,
    /// The rows that became a point or a part of one, and those that became reserved addresses.
    pub rows: usize,
    pub reserved_rows: usize,
    /// Each row or sheet, and why.
    pub left_out: Vec<(String, String)>,
    /// What was assumed or dropped, and in which rows.
    pub notes: IndexMap<String, Vec<String>>,
}

type Placed = BTreeMap<(Table, u16), (ListedPoint, Vec<(String, [u8; 2])>)>;

impl ListedPoint {
    fn whole_entry(&self) -> YamlMap {
        let mut entry = YamlMap::default()
            .with("name", text(&self.name))
            .with("table", self.span.table.key())
            .with("address", self.span.address);
        entry.0.extend(self.entry.0.clone());
        entry.with("source", text(&self.place))
    }

    fn load(&self) -> Result<Profile, Diagnostic> {
        let alone = format!(
            "format: 1\ndevice: {{ model: x }}\nprotocol: {{ functions: [1, 2, 3, 4, 5, 6] }}\npoints: [{}]",
            self.whole_entry()
        );
        Profile::load(&Source::new("", alone), &[])
    }

    /// Keeps each fact that the profile's own loader takes, and says why any other goes.
    fn check(&mut self) -> Result<(), String> {
        let keys = ["enum", "sentinels", "range", "default"];
        let facts: Vec<(&str, String)> =
            keys.into_iter().filter_map(|key| Some((key, self.entry.0.shift_remove(key)?))).collect();
        let tail: Vec<(&str, String)> = ["hazard", "assumed", "description"]
            .into_iter()
            .filter_map(|key| Some((key, self.entry.0.shift_remove(key)?)))
            .collect();
        let bare = self.load().map_err(|problem| problem.message)?;
        for (key, value) in facts {
            let value = if key == "range" { within_type(&bare, &value).unwrap_or(value) } else { value };
            self.entry.0.insert(key, value);
            if let Err(problem) = self.load() {
                self.entry.0.shift_remove(key);
                self.notes.push(format!("its {key} was left out: {}", problem.message));
            }
        }
        let free = self.access != Access::ReadOnly
            && !self.span.table.holds_bits()
            && !["enum", "range"].iter().any(|key| self.entry.0.contains_key(key));
        if free {
            self.entry.0.insert("assumed", mapping([("range", "the list gives no limits")]));
        }
        self.entry.0.extend(tail);
        Ok(())
    }
}

/// Lists give a whole type as 0 to 65536, which is one step too far.
fn within_type(bare: &Profile, range: &str) -> Option<String> {
    let codec = &bare.points().first()?.codec;
    let ends = serde_json::from_str::<[f64; 2]>(range).ok()?;
    let (least, most) = codec.capacity()?;
    let [first, last] = ends.map(|end| match codec.raw(&Scalar::Float(end)).as_f64().round() as i128 {
        raw if raw == most + 1 || raw == least - 1 => {
            codec.engineering(&Scalar::Int(raw.clamp(least, most))).to_string()
        }
        _ => end.to_string(),
    });
    Some(format!("[{first}, {last}]"))
}

/// Where only half the length of a text fits before the next point, its length counted characters.
fn halve_texts(points: &mut [ListedPoint]) {
    let starts: BTreeSet<(Table, u16)> = points.iter().map(|point| (point.span.table, point.span.address)).collect();
    for point in points.iter_mut().filter(|point| point.may_be_halved) {
        let Span { table, address, count } = point.span;
        let room = starts
            .range((table, address)..)
            .nth(1)
            .filter(|next| next.0 == table)
            .map(|next| u32::from(next.1 - address));
        if room.is_some_and(|room| (count.div_ceil(2)..count).contains(&room)) {
            point.span.count = count.div_ceil(2);
            point.entry.0.insert("registers", point.span.count.to_string());
            point.notes.push("its length was taken to count characters, since it would overlap otherwise".to_owned());
        }
    }
}

fn place(placed: &mut Placed, mut point: ListedPoint) -> Result<(), String> {
    let table = point.span.table;
    let last = (point.span.end() - 1) as u16;
    match placed
        .range_mut((table, 0)..=(table, last))
        .next_back()
        .map(|(_, known)| known)
        .filter(|(known, _)| known.span.overlaps(point.span))
    {
        Some((known, fields)) => {
            let apart = |own: &[u8; 2]| fields.iter().all(|(_, other)| own[1] < other[0] || other[1] < own[0]);
            let takes_fields = known.span.count == 1
                && known.span == point.span
                && !known.entry.0.contains_key("type")
                && !table.holds_bits();
            let bits = point
                .bits
                .filter(|bits| takes_fields && apart(bits))
                .ok_or_else(|| format!("it overlaps {} of {}", known.name, known.place))?;
            let repeated = fields.iter().any(|(name, _)| *name == point.name);
            fields.push((if repeated { format!("{}_{}", point.name, bits[0]) } else { point.name }, bits));
            if known.access != point.access || point.entry.0.contains_key("hazard") {
                known.entry.0.entry("hazard").or_insert("a part of it must not be written freely".to_owned());
            }
        }
        None => {
            point.check()?;
            let fields = Vec::from_iter(point.bits.map(|bits| (point.name.clone(), bits)));
            placed.insert((table, point.span.address), (point, fields));
        }
    }
    Ok(())
}

impl Imported {
    pub(super) fn assemble(&mut self, mut points: Vec<ListedPoint>, reserved: Vec<Span>, file: &str, complete: bool) {
        halve_texts(&mut points);
        let mut placed = Placed::new();
        let mut names = HashSet::new();
        let mut functions = BTreeSet::new();
        for point in points {
            let row = point.place.clone();
            let listed = point.functions.clone();
            match place(&mut placed, point) {
                Ok(()) => self.rows += 1,
                Err(why) => self.left_out.push((row, why)),
            }
            functions.extend(listed);
        }
        let listed_writes: Vec<Table> =
            functions.iter().filter(|code| **code > 4).filter_map(|code| Table::of_function(*code)).collect();
        let mut entries = Vec::new();
        for (point, fields) in placed.values_mut() {
            let table = point.span.table;
            while !names.insert(point.name.clone()) {
                point.name += &format!("_{}", point.span.address);
                point.notes.push("its name is another's too, so its address was added".to_owned());
            }
            if let Some((one, many)) = table.write_functions()
                && point.access != Access::ReadOnly
                && !listed_writes.contains(&table)
            {
                functions.extend([one, many]);
            }
            functions.insert(table.read_function());
            let bits = fields.iter().map(|(name, [first, last])| {
                (text(name), if first == last { first.to_string() } else { format!("[{first}, {last}]") })
            });
            entries.push(point.whole_entry().with_some("fields", (!fields.is_empty()).then(|| mapping(bits))));
            if point.bits.is_some() {
                point
                    .notes
                    .push("it is a part of a register, which is kept without its sign, scale or limits".to_owned());
            }
            for note in &point.notes {
                self.notes.entry(note.clone()).or_default().push(point.place.clone());
            }
        }
        let taken: Vec<Span> = placed.values().map(|(point, _)| point.span).collect();
        let reserved = Span::merged(reserved).into_iter().flat_map(|span| span.without(taken.iter().copied()));
        let holes = "# The list may be only a part of the map. If it is all, remove this, and every other address must then be missing.\nholes: []\n";
        self.points = entries.len();
        self.profile = format!(
            "# Imported from a register list.\n{}format: 1\ndevice: {}\nprotocol:\n  unit: 1\n  # Hold these against the manual: a list seldom says which functions a device has.\n  functions: {:?}\n{}{}{}",
            self.decisions.iter().map(|line| format!("#   {}\n", crate::source::printable(line))).collect::<String>(),
            YamlMap::default()
                .with("model", text(file.rsplit_once('.').map_or(file, |(stem, _)| stem)))
                .with("manual", text(file)),
            Vec::from_iter(functions),
            section("points", entries),
            section("reserved", reserved.map(YamlMap::of_range)),
            if complete { "" } else { holes },
        );
    }
}
