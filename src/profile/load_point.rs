//! One entry of a profile's `points`.

use std::collections::BTreeSet;

use minijinja::Value;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Deserialize;

use super::point::Assumed;
use super::rules::expression_value;
use super::value::Bits;
use super::{Access, Codec, DataType, Endianness, Point, Rules, Scalar};
use crate::source::expression::{Scope, names_in, to_value};
use crate::source::{Diagnostic, Located, Node, OptionalNode, schema};
use crate::wire::Table;

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PointEntry {
    /// The name that suites and messages use: letters, digits, `_` and `-`.
    pub name: Located<String>,
    /// The table that it is in.
    table: Table,
    /// The zero-based address on the wire. Register 40017 of a manual is 16.
    address: Located<Node>,
    /// Makes it an array of this many elements, indexed from 0.
    #[serde(default)]
    count: OptionalNode,
    /// The type of one element. The default is `u16`, or `bool` for bits.
    #[serde(default, rename = "type")]
    #[schemars(schema_with = "kinds")]
    kind: OptionalNode,
    /// The length of a `text`, at two Latin-1 characters to a register.
    #[serde(default)]
    registers: OptionalNode,
    /// Which word of a wide value comes first. The default is the protocol's.
    #[serde(default)]
    #[schemars(schema_with = "orders")]
    word_order: OptionalNode,
    /// Which byte of a register comes first. The default is `high-first`.
    #[serde(default)]
    #[schemars(schema_with = "orders")]
    byte_order: OptionalNode,
    /// The value is the register times this, plus `offset`. The default is 1.
    #[serde(default)]
    scale: OptionalNode,
    /// What is added to the scaled register. The default is 0.
    #[serde(default)]
    offset: OptionalNode,
    /// The engineering unit, as messages show it.
    #[serde(default)]
    unit: OptionalNode,
    /// Whether it can be read and written. Coils and holding registers must say.
    #[serde(default)]
    #[schemars(schema_with = "accesses")]
    access: OptionalNode,
    /// `[least, greatest]`, in engineering units. The default is all that the type holds.
    #[serde(default)]
    range: OptionalNode,
    /// The factory value: one for all elements, or a list with one for each.
    #[serde(default)]
    default: OptionalNode,
    /// Raw numbers and their names. Alone, it lists the allowed values; beside `range`, special ones.
    #[serde(default, rename = "enum")]
    labels: OptionalNode,
    /// Raw numbers with a special meaning, and their names. They limit no other value.
    #[serde(default)]
    sentinels: OptionalNode,
    /// Values on which the manual contradicts itself, and that are neither required nor forbidden.
    #[serde(default)]
    undecided: OptionalNode,
    /// The function codes that write it, if not all do.
    #[serde(default)]
    functions: OptionalNode,
    /// The points that a write of it may change, which are then saved and restored too.
    #[serde(default)]
    pub affects: Vec<Located<String>>,
    /// Named bits of an unsigned integer. Each is a bit, `[first, last]`, or `{ bits, enum }`.
    #[serde(default)]
    fields: OptionalNode,
    /// What a write would do, as `reboots the device`. Generic cases never name it, and others need `--allow-hazards`.
    #[serde(default)]
    hazard: OptionalNode,
    /// What a write does that cannot be put back. A run that writes it says so.
    side_effect: Option<String>,
    /// It latches, and writing 1 to the command of this name clears it.
    pub reset_by: Option<Located<String>>,
    /// It may change by itself, so generic cases neither write it nor expect it to stay. The default is true for
    /// discrete inputs, input registers, and `ro` points with no default.
    volatile: Option<bool>,
    /// A write of it wears non-volatile memory, and is counted. The default is true, except for commands.
    stored: Option<bool>,
    /// It is a command, and reads as this whatever was written. Generic cases never write it.
    #[serde(default)]
    reads: OptionalNode,
    /// It is a counter that rises by this much each second, which lets a case look for leaps and torn words.
    #[serde(default)]
    rate: OptionalNode,
    /// Values that other points must hold for the generic cases to write this one, or to judge it by its terminal. A
    /// list means that any of its values will do.
    #[serde(default)]
    pub test_state: OptionalNode,
    /// The section of the manual, which findings cite.
    source: Option<String>,
    /// Why the manual does not settle it: text, or `{ access, range, refusal, default, outside_mode }`. A device that
    /// differs in that fact gets a warning.
    #[serde(default)]
    assumed: OptionalNode,
    /// Free text for whoever reads the profile.
    #[serde(rename = "description")]
    _description: Option<String>,
}

fn kinds(_: &mut SchemaGenerator) -> Schema {
    schema::words(&DataType::NAMES)
}

fn orders(_: &mut SchemaGenerator) -> Schema {
    schema::words(&Endianness::NAMES)
}

fn accesses(_: &mut SchemaGenerator) -> Schema {
    schema::words(&Access::NAMES)
}

impl Located<PointEntry> {
    fn ruled_keys(&self) -> [Option<&Located<Node>>; 4] {
        [&self.access, &self.range, &self.scale, &self.unit].map(OptionalNode::node)
    }

    /// The names that its expressions use.
    pub(super) fn mentions(&self) -> Vec<String> {
        self.ruled_keys().into_iter().chain([self.default.node()]).flatten().flat_map(names_in).collect()
    }

    /// What other points' expressions see of this one in the test state.
    pub(super) fn test_value(&self, given: Option<&Located<Node>>, settings: &Scope) -> Result<Value, Diagnostic> {
        let default = self.default.resolved(settings)?;
        let needed = || self.error(format!("other points depend on `{}`", self.name.value)).hint("give it a `default`");
        let node = given.or(default.node().and_then(|node| node.one_or_many().first())).ok_or_else(needed)?;
        let mut codec = Codec::plain(self.kind()?);
        codec.labels = self.labels.parse(|node| labels(node, &codec))?.unwrap_or_default();
        if codec.labels.is_empty() && codec.kind != DataType::Bool {
            return Ok(to_value(node));
        }
        Ok(expression_value(&codec, &codec.parse(node)?))
    }

    /// `scope` holds the settings and the test values of `governors`.
    pub(super) fn load(
        &self,
        word_order: Endianness,
        settings: &Scope,
        scope: &Scope,
        governors: &BTreeSet<&str>,
    ) -> Result<Point, Diagnostic> {
        let mut entry = self.clone();
        let PointEntry { count, access, range, scale, unit, default, .. } = &mut entry.value;
        for key in [count, access, range, scale, unit, default] {
            *key = key.resolved(scope)?;
        }
        Ok(Point {
            rules: Rules::new(self.ruled_keys(), settings, |name| governors.contains(name)),
            governs: governors.contains(self.name.as_str()) || !self.affects.is_empty(),
            ..entry.load_resolved(word_order)?
        })
    }

    fn load_resolved(&self, word_order: Endianness) -> Result<Point, Diagnostic> {
        let codec = self.codec(word_order)?;
        let access = self.access()?;
        let count = self.count.parse(|count| count.integer(1..=0x1_0000u32))?;
        let defaults = self.default.parse(|node| defaults(node, &codec, count))?.unwrap_or_default();
        let rate = self.rate.parse(|node| rate(node, &codec, access))?;
        // Only a writable point, or a fixed one in a writable table, is taken to stand still.
        let moves = self.table.write_functions().is_none() || (access == Access::ReadOnly && defaults.is_empty());
        let point = Point {
            name: check_name(&self.name)?,
            table: self.table,
            address: self.address.integer(0..=u16::MAX).map_err(|problem| problem.hint(ADDRESS_HINT))?,
            count,
            fields: self.fields.parse(|node| fields(node, &codec))?.unwrap_or_default(),
            access,
            range: self.range.parse(|node| range(node, &codec))?,
            undecided: self
                .undecided
                .parse(|node| node.one_or_many().iter().map(|raw| codec.parse(raw)).collect())?
                .unwrap_or_default(),
            has_sentinels: self.sentinels.node().is_some(),
            functions: self
                .functions
                .parse(|node| node.one_or_many().iter().map(|code| code.integer(1..=127)).collect())?,
            rules: Rules::default(),
            affects: self.affects.iter().map(|name| name.value.clone()).collect(),
            governs: false,
            is_fallback_setting: false,
            defaults,
            hazard: self.hazard.parse(hazard)?.flatten(),
            forbidden: false,
            stored: self.stored.unwrap_or(access != Access::WriteOnly && self.reads.node().is_none()),
            side_effect: self.side_effect.clone(),
            reset_by: self.reset_by.as_ref().map(|name| name.value.clone()),
            volatile: rate.is_some() || self.volatile.unwrap_or(moves),
            reads: self.reads.parse(|node| codec.parse(node))?,
            rate,
            source: self.source.clone(),
            assumed: self.assumed.parse(assumed)?.unwrap_or_default(),
            codec,
        };
        if point.span().end() > 0x1_0000 {
            return Err(self.error(format!("`{}` runs past address 65535", point.name)).hint("check `count`"));
        }
        match (point.defaults.iter().find(|default| point.forbids(default)), self.default.node()) {
            (Some(default), Some(node)) => Err(node
                .error(format!("the default {} is not an allowed value", point.codec.show(default)))
                .hint("check it against `range` and `enum`")),
            _ => Ok(point),
        }
    }

    fn access(&self) -> Result<Access, Diagnostic> {
        let writable = self.table.write_functions().is_some();
        let Some(node) = self.access.node() else {
            // A guess either way would write what must not be written, or fail a sound device.
            let missing = || self.error("the key `access` is missing").hint("add `access: rw`, `ro` or `wo`");
            return if writable { Err(missing()) } else { Ok(Access::ReadOnly) };
        };
        match node.choice(&Access::NAMES)? {
            access if writable || access == Access::ReadOnly => Ok(access),
            _ => Err(node.error(format!("no function writes the {} table", self.table.key())).hint("use `ro`")),
        }
    }

    fn kind(&self) -> Result<DataType, Diagnostic> {
        let natural = if self.table.holds_bits() { DataType::Bool } else { DataType::U16 };
        let kind = self.kind.parse(|node| node.choice(&DataType::NAMES))?.unwrap_or(natural);
        match (kind, self.registers.node()) {
            (DataType::Bool, None) => Ok(kind),
            _ if self.table.holds_bits() => {
                Err(self.error("coils and discrete inputs hold only `bool`").hint("leave `type` out"))
            }
            (DataType::Text { .. }, Some(node)) => Ok(DataType::Text { registers: node.integer(1..=125)? }),
            (DataType::Text { .. }, None) => Err(self.error("text needs a length").hint("add `registers: 8`")),
            (_, Some(node)) => Err(node.error("only text takes `registers`").hint("`count` makes an array")),
            (_, None) => Ok(kind),
        }
    }

    fn codec(&self, word_order: Endianness) -> Result<Codec, Diagnostic> {
        let mut codec = Codec::plain(self.kind()?);
        let is_number = !matches!(codec.kind, DataType::Bool | DataType::Text { .. });
        let factor = |node: &Located<Node>| match node.number()? {
            number if is_number && number.is_finite() => Ok(number),
            _ => Err(node.error("only a number can be scaled, by a finite factor").hint("check `type`")),
        };
        codec.word_order = self.word_order.parse(|node| node.choice(&Endianness::NAMES))?.unwrap_or(word_order);
        codec.byte_order = self.byte_order.parse(|node| node.choice(&Endianness::NAMES))?.unwrap_or_default();
        codec.offset = self.offset.parse(factor)?.unwrap_or(0.0);
        codec.scale = self.scale.parse(factor)?.unwrap_or(1.0);
        if codec.scale == 0.0 {
            return Err(self.error("`scale` is 0").hint("the value is the register times `scale`, plus `offset`"));
        }
        codec.unit = self.unit.parse(|node| node.text().map(str::to_owned))?;
        let named = match (self.labels.node(), self.sentinels.node()) {
            (Some(_), Some(node)) => {
                return Err(node.error("a point has `enum` or `sentinels`").hint("list all in one"));
            }
            (listed, special) => listed.or(special),
        };
        codec.labels = named.map(|node| labels(node, &codec)).transpose()?.unwrap_or_default();
        Ok(codec)
    }
}

const ADDRESS_HINT: &str = "give the zero-based wire address, as 16 or 0x10; register 40017 of a manual is address 16";

fn check_name(name: &Located<String>) -> Result<String, Diagnostic> {
    if name.is_empty() || !name.chars().all(|character| character.is_alphanumeric() || "_-".contains(character)) {
        return Err(name.error(format!("`{}` cannot be a name", name.value)).hint("use letters, digits, _ and -"));
    }
    Ok(name.value.clone())
}

fn labels(node: &Located<Node>, codec: &Codec) -> Result<Vec<(i128, String)>, Diagnostic> {
    let (least, most) = codec.capacity().ok_or_else(|| node.error("only integers take `enum`").hint("check `type`"))?;
    let mut labels: Vec<(i128, String)> = Vec::new();
    for (key, label) in node.entries()? {
        // Manuals give a signed register's special values as its bits: F600, and not -2560.
        let number = key.as_number().integer(least..=most - least)?;
        let entry = (if number > most { number + 2 * least } else { number }, label.text()?.to_owned());
        if labels.iter().any(|(number, name)| *number == entry.0 || *name == entry.1) {
            return Err(key.error("this number or its name is listed twice").hint("list each once"));
        }
        labels.push(entry);
    }
    labels.sort();
    Ok(labels)
}

fn fields(node: &Located<Node>, whole: &Codec) -> Result<Vec<(String, Codec)>, Diagnostic> {
    let DataType::Integer { registers, signed: false } = whole.kind else {
        return Err(node.error("only unsigned integers take `fields`").hint("check `type`"));
    };
    let mut fields = Vec::new();
    let mut taken = 0;
    for (name, entry) in node.entries()? {
        let [place, names] = match entry.value {
            Node::Map(_) => entry.fields(["bits", "enum"])?,
            _ => [Some(entry), None],
        };
        let shape = || entry.mismatch("a bit, or [first, last]").hint("write `ready: 0` or `mode: { bits: [4, 6] }`");
        let ends = place.ok_or_else(shape)?.one_or_many().iter().map(|end| end.integer(0..=16 * registers - 1));
        let bits = match ends.collect::<Result<Vec<u8>, _>>()?[..] {
            [first] => Bits { first, width: 1 },
            [a, b] => Bits { first: a.min(b), width: a.abs_diff(b) + 1 },
            _ => return Err(shape()),
        };
        if taken & bits.mask() != 0 {
            return Err(entry.error("these bits belong to another field").hint("bit 0 is the least significant"));
        }
        taken |= bits.mask();
        let mut codec = Codec {
            word_order: whole.word_order,
            byte_order: whole.byte_order,
            bits: Some(bits),
            ..Codec::plain(whole.kind)
        };
        codec.labels = names.map(|names| labels(names, &codec)).transpose()?.unwrap_or_default();
        fields.push((check_name(name)?, codec));
    }
    Ok(fields)
}

fn range(node: &Located<Node>, codec: &Codec) -> Result<(Scalar, Scalar), Diagnostic> {
    let shape = || node.error("expected [least, greatest] for a number").hint("write it as `range: [0, 100]`");
    let [least, most] = node.one_or_many() else { return Err(shape()) };
    let least = codec.parse(least)?;
    let most = codec.parse(most)?;
    let range = if codec.scale < 0.0 { (most, least) } else { (least, most) };
    let finite = range.0.as_f64().is_finite() && range.1.as_f64().is_finite();
    if finite && range.0 <= range.1 { Ok(range) } else { Err(shape()) }
}

fn defaults(node: &Located<Node>, codec: &Codec, count: Option<u32>) -> Result<Vec<Scalar>, Diagnostic> {
    let values = node.one_or_many();
    let elements = count.unwrap_or(1);
    if matches!(node.value, Node::List(_)) && values.len() != elements as usize {
        let problem = node.error(format!("{} default(s) for {elements} element(s)", values.len()));
        return Err(problem.hint("give one value for all, or a list with one for each"));
    }
    values.iter().map(|value| codec.parse(value)).collect()
}

fn rate(node: &Located<Node>, codec: &Codec, access: Access) -> Result<f64, Diagnostic> {
    let rate = node.number()? / codec.scale;
    let counts = matches!(codec.kind, DataType::Integer { signed: false, .. }) && access == Access::ReadOnly;
    if counts && (1e-6..=1e12).contains(&rate) {
        return Ok(rate);
    }
    Err(node.error("`rate` is for a read-only unsigned counter that rises").hint("give its rise in one second"))
}

fn hazard(node: &Located<Node>) -> Result<Option<String>, Diagnostic> {
    match &node.value {
        Node::Bool(marked) => Ok(marked.then(|| "it is marked as a hazard".to_owned())),
        Node::Text(reason) => Ok(Some(reason.clone())),
        _ => Err(node.mismatch("text").hint("say what a write does, as in `hazard: reboots the device`")),
    }
}

const ASSUMED_KEYS: [&str; 5] = ["access", "range", "refusal", "default", "outside_mode"];

/// `outside_mode` is filled in later, when the points that it names are known.
fn assumed(node: &Located<Node>) -> Result<Assumed, Diagnostic> {
    let reason =
        |node: Option<&Located<Node>>| node.map(|node| node.text().map(|why| format!("Assumed: {why}"))).transpose();
    let [access, range, refusal, default, _] = match node.value {
        Node::Map(_) => node.fields(ASSUMED_KEYS)?,
        _ => [Some(node); 5],
    };
    Ok(Assumed {
        access: reason(access)?,
        range: reason(range)?,
        refusal: reason(refusal)?,
        default: reason(default)?,
        outside_mode: Vec::new(),
    })
}

impl PointEntry {
    /// The points and raw values that its `assumed.outside_mode` names.
    pub fn documented_mode(&self, points: &[Point]) -> Result<Vec<(String, Scalar)>, Diagnostic> {
        let Some(node) = self.assumed.node().and_then(|node| node.get("outside_mode")) else { return Ok(Vec::new()) };
        let mut mode = Vec::new();
        for (name, value) in node.entries()? {
            let names = points.iter().map(|point| point.name.as_str());
            let Some(point) = points.iter().find(|point| point.name == name.value) else {
                return Err(name.error(format!("unknown point `{}`", name.value)).suggest(&name.value, names));
            };
            if !point.is_setting() || point.name == self.name.value {
                let problem = name.error(format!("`{}` cannot be the mode of this point", point.name));
                return Err(problem.hint("name another point, which can be written and read and is no hazard"));
            }
            let raw = point.codec.parse(value)?;
            if point.forbids(&raw) {
                return Err(value.error(format!("`{}` cannot have this value", point.name)).hint("check its limits"));
            }
            mode.push((point.name.clone(), raw));
        }
        Ok(mode)
    }
}
