//! What a row says of its point's values: the scale, the unit, the limits, the named values and the default.

use super::cells;
use super::columns::Role;
use super::options::ScaleDirection;
use super::row::RowReader;
use super::scale::{self, Scale};
use super::sheet::Row;
use super::value_type::{BaseType, ValueType};
use crate::draft::yaml::{YamlMap, mapping, text};
use crate::profile::tidy;

impl RowReader<'_> {
    fn number(&self, row: &Row, role: Role) -> Option<f64> {
        cells::quantity(self.columns.cell(row, role), self.conventions.decimal)
    }

    pub(super) fn limits(&self, row: &Row) -> Option<[f64; 2]> {
        let ends = self.number(row, Role::Min).zip(self.number(row, Role::Max)).map(<[f64; 2]>::from);
        ends.or_else(|| cells::range(self.columns.cell(row, Role::Range), self.conventions.decimal))
            .map(|[a, b]| [a.min(b), a.max(b)])
    }

    fn scale(&self, row: &Row, notes: &mut Vec<String>) -> Option<f64> {
        let written = self.columns.cell(row, Role::Scale);
        let scale = match (scale::parse(written, self.conventions.decimal), self.conventions.direction) {
            _ if written.is_empty() => return None,
            (Some(Scale::Bare(places)), _) if self.columns.says(Role::Scale, &["decimal"]) => Some(10f64.powf(-places)),
            (Some(Scale::Bare(divisor)), ScaleDirection::Divide) => Some(1.0 / divisor),
            (Some(Scale::Bare(power)), ScaleDirection::Power) => Some(10f64.powf(power)),
            (Some(Scale::Bare(factor) | Scale::Factor(factor)), _) => Some(factor),
            (None, _) => None,
        };
        let scale = scale.filter(|scale| scale.is_normal());
        if scale.is_none() {
            notes.push(format!("the scale `{written}` is not understood, so the value is left raw"));
        }
        scale.map(tidy)
    }

    /// Its limits have decimals, or its name has a factor such as `(x10)`. A spreadsheet makes 17.0 of 17, which is neither.
    fn hints_at_a_scale(&self, row: &Row) -> bool {
        let mark = if self.conventions.decimal == cells::Decimal::Comma { ',' } else { '.' };
        let limits = [Role::Min, Role::Max, Role::Range, Role::Default].map(|role| self.columns.cell(row, role));
        let numerals = limits.into_iter().filter(|text| !text.contains(['=', ':'])).flat_map(|text| text.split(".."));
        let has_decimals = |numeral: &str| numeral.rsplit_once(mark).is_some_and(|(_, decimals)| decimals != "0");
        let name = self.columns.cell(row, Role::Name).to_lowercase().replace(['×', '*'], "x");
        numerals.flat_map(cells::numerals).any(has_decimals)
            || ["(x10", " x10", "(x0.", " x0."].iter().any(|factor| name.contains(factor))
    }

    /// Adds the scale, the unit, the limits, the named values and the default.
    pub(super) fn values(
        &self,
        row: &Row,
        mut entry: YamlMap,
        value_type: ValueType,
        own_scale: Option<f64>,
        limits: Option<[f64; 2]>,
        notes: &mut Vec<String>,
    ) -> YamlMap {
        let cell = |role| self.columns.cell(row, role);
        let decimal = self.conventions.decimal;
        let default = Some(cell(Role::Default)).filter(|default| !default.is_empty());
        match value_type.base {
            BaseType::Text => return entry.with_some("default", default.map(text)),
            BaseType::Flag => {
                let default = default.map(|default| default.trim_end_matches(".0"));
                if default.is_some_and(|default| cells::flag(default).is_none()) {
                    notes.push("the default is not understood, and was left out".to_owned());
                }
                return entry.with_some("default", default.and_then(cells::flag));
            }
            _ => {}
        }
        let labels = [Role::Values, Role::Range, Role::Unit, Role::Description]
            .into_iter()
            .find_map(|role| cells::labels(cell(role)));
        let unit = Some(cell(Role::Unit))
            .filter(|unit| !unit.contains(['=', ':']) && unit.chars().count() <= 24)
            .unwrap_or("");
        let (in_unit, unit) = cells::leading_number(unit, decimal)
            .filter(|(factor, rest)| *factor > 0.0 && !rest.is_empty() && !rest.starts_with('/'))
            .map_or((None, unit), |(factor, rest)| (Some(factor), rest));
        let scale = own_scale.or(self.scale(row, notes)).filter(|scale| *scale != 1.0).or(in_unit).unwrap_or(1.0);
        let offset = self.number(row, Role::Offset).unwrap_or(0.0);
        entry = entry
            .with_some("scale", (scale != 1.0).then_some(scale))
            .with_some("offset", (offset != 0.0).then_some(offset));
        entry = entry.with_some("unit", (!unit.is_empty()).then(|| text(unit)));
        let unread = [Role::Min, Role::Max, Role::Range].iter().any(|role| !cell(*role).is_empty());
        if unread && limits.is_none() && labels.is_none() {
            notes.push("its limits are not a least and a greatest number, and were left out".to_owned());
        }
        let untold = scale == 1.0 && matches!(value_type.base, BaseType::Integer { .. }) && self.hints_at_a_scale(row);
        if untold {
            notes.push(
                "it seems to have a scale that no column gives, so it is left raw, with no limits or default"
                    .to_owned(),
            );
        }
        let stated = |role, number: f64| {
            if self.options.raw_limits || self.columns.says(role, &["raw"]) {
                tidy(number * scale + offset)
            } else {
                number
            }
        };
        let role = if cell(Role::Max).is_empty() { Role::Range } else { Role::Max };
        let limits = limits.filter(|_| !untold).map(|ends| ends.map(|end| stated(role, end)));
        entry = entry.with_some("range", limits.map(|[a, b]| format!("[{}, {}]", a.min(b), a.max(b))));
        if let Some(labels) = &labels {
            let repeats = |label: &String| labels.iter().filter(|(_, other)| other == label).count() > 1;
            let named = labels.iter().map(|(number, label)| {
                (number, text(&if repeats(label) { format!("{label} {number}") } else { label.clone() }))
            });
            // One name alone is a special value, and no list of all that is allowed.
            entry = entry.with(if labels.len() > 1 || limits.is_some() { "enum" } else { "sentinels" }, mapping(named));
        }
        let by_label = || {
            labels
                .iter()
                .flatten()
                .find(|(_, label)| default.is_some_and(|default| default.eq_ignore_ascii_case(label)))
                .map(|(number, _)| *number as f64)
        };
        let value = self.number(row, Role::Default).map(|number| stated(Role::Default, number)).or_else(by_label);
        if default.is_some() && value.is_none() {
            notes.push("the default is not understood, and was left out".to_owned());
        }
        let unsure = self.coded_types
            && !self.options.types.iter().any(|(code, ..)| code.eq_ignore_ascii_case(cell(Role::Type)));
        let why = "the list's type may imply a scale";
        entry.with_some("default", value.filter(|_| !untold)).with_some(
            "assumed",
            (unsure && (limits.is_some() || value.is_some())).then(|| mapping([("range", why), ("default", why)])),
        )
    }
}
