//! A named value, or an array of them, at an address.

use super::{Codec, Rules, Scalar};
use crate::wire::{Span, Table};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    ReadOnly,
    ReadWrite,
    WriteOnly,
}

impl Access {
    pub const NAMES: [(&str, Self); 3] = [("ro", Self::ReadOnly), ("rw", Self::ReadWrite), ("wo", Self::WriteOnly)];
}

/// For each fact that the manual does not settle, why it is assumed.
#[derive(Clone, Debug, Default)]
pub struct Assumed {
    pub access: Option<String>,
    pub range: Option<String>,
    /// That values outside the range are refused.
    pub refusal: Option<String>,
    pub default: Option<String>,
    /// The manual describes writing it only while these points have these raw values.
    pub outside_mode: Vec<(String, Scalar)>,
}

#[derive(Clone, Debug)]
pub struct Point {
    pub name: String,
    pub table: Table,
    pub address: u16,
    /// The number of elements of an array.
    pub count: Option<u32>,
    pub codec: Codec,
    pub fields: Vec<(String, Codec)>,
    pub access: Access,
    /// The least and greatest raw value.
    pub range: Option<(Scalar, Scalar)>,
    /// Raw values on which the manual contradicts itself: neither required nor forbidden.
    pub undecided: Vec<Scalar>,
    /// Its labels name special values, and do not limit the others.
    pub has_sentinels: bool,
    /// The functions that write it, if not all do.
    pub functions: Option<Vec<u8>>,
    pub rules: Rules,
    /// The points whose values a write of this one may change.
    pub affects: Vec<String>,
    /// Other points depend on it, or it affects them.
    pub governs: bool,
    /// Its table has no setting whose range is sure, so it serves as a plain one although its own is assumed.
    pub is_fallback_setting: bool,
    /// Raw values: none, one for all elements, or one for each.
    pub defaults: Vec<Scalar>,
    /// What writing it would do that a generic case must not risk.
    pub hazard: Option<String>,
    /// The bench allows no write of it at all.
    pub forbidden: bool,
    /// A write of it wears non-volatile memory.
    pub stored: bool,
    /// What a write does that cannot be put back.
    pub side_effect: Option<String>,
    /// It latches, and writing 1 to this command returns it to 0.
    pub reset_by: Option<String>,
    /// It may change by itself.
    pub volatile: bool,
    /// What a command reads as, whatever was written to it.
    pub reads: Option<Scalar>,
    /// Raw counts a second, of a counter that runs by itself.
    pub rate: Option<f64>,
    pub source: Option<String>,
    pub assumed: Assumed,
}

impl Point {
    pub fn elements(&self) -> u32 {
        self.count.unwrap_or(1)
    }

    pub fn span(&self) -> Span {
        Span::new(self.table, self.address, self.elements() * self.codec.width())
    }

    pub fn element_span(&self, index: u32) -> Span {
        let width = self.codec.width();
        Span::new(self.table, self.address.wrapping_add((index * width) as u16), width)
    }

    pub fn index_at(&self, address: u16) -> u32 {
        u32::from(address.wrapping_sub(self.address)) / self.codec.width()
    }

    /// The elements that have an address in `span`.
    pub fn indexes_in(&self, span: Span) -> std::ops::Range<u32> {
        let part = self.span().within(span);
        part.map_or(0..0, |part| self.index_at(part.address)..self.index_at((part.end() - 1) as u16) + 1)
    }

    pub fn element_name(&self, index: u32) -> String {
        if self.count.is_some() { format!("{}[{index}]", self.name) } else { self.name.clone() }
    }

    pub fn default(&self, index: u32) -> Option<&Scalar> {
        self.defaults.get(index as usize).or(self.defaults.first())
    }

    pub fn is_readable(&self) -> bool {
        self.access != Access::WriteOnly
    }

    pub fn is_writable(&self) -> bool {
        self.access != Access::ReadOnly
    }

    pub fn is_command(&self) -> bool {
        self.reads.is_some() || !self.is_readable()
    }

    /// It can be read, and keeps its value until it is written.
    pub fn is_stable(&self) -> bool {
        !self.volatile && !self.is_command()
    }

    /// A generic case may write it, because it can check the result and put the old value back.
    pub fn is_setting(&self) -> bool {
        self.is_writable() && self.is_stable() && self.hazard.is_none()
    }

    /// A setting that may be written together with its neighbours, and whose faults are failures.
    pub fn is_plain_setting(&self) -> bool {
        let sure = self.has_sure_access() && (self.assumed.range.is_none() || self.is_fallback_setting);
        self.is_setting() && sure && !self.governs && self.functions.is_none()
    }

    /// A setting that a restart is likely to lose.
    pub fn is_unstored_setting(&self) -> bool {
        self.is_writable() && self.is_stable() && !self.stored
    }

    /// The raw value that a whole number which counts up never reaches, because it starts again from 0.
    pub fn wraps_at(&self) -> Option<i128> {
        let (_, capacity) = self.codec.capacity()?;
        let most = self.range.as_ref().and_then(|(_, most)| most.as_int()).unwrap_or(capacity);
        Some(most.max(0) + 1)
    }

    pub fn is_surely_readable(&self) -> bool {
        self.is_readable() && self.has_sure_access()
    }

    fn has_sure_access(&self) -> bool {
        self.assumed.access.is_none() && self.assumed.outside_mode.is_empty()
    }

    /// Why a write of a value that the profile allows might still be refused by a sound device.
    pub fn assumption(&self) -> Option<&String> {
        self.assumed.access.as_ref().or(self.assumed.range.as_ref())
    }

    pub fn takes(&self, function: u8) -> bool {
        self.functions.as_ref().is_none_or(|functions| functions.contains(&function))
    }

    /// Whether any value that fits its registers is allowed.
    pub fn is_unlimited(&self) -> bool {
        self.range.is_none() && self.codec.labels.is_empty() && self.fields.is_empty()
    }

    pub fn allows(&self, raw: &Scalar) -> bool {
        self.allows_within(self.range.as_ref(), raw)
    }

    /// Like [`Self::allows`], with the range that holds now.
    pub fn allows_within(&self, range: Option<&(Scalar, Scalar)>, raw: &Scalar) -> bool {
        let named = |codec: &Codec, raw: &Scalar| codec.labels.iter().any(|(number, _)| raw.as_int() == Some(*number));
        let whole = match range {
            Some((least, most)) => (least <= raw && raw <= most) || named(&self.codec, raw),
            None => self.has_sentinels || self.codec.labels.is_empty() || named(&self.codec, raw),
        };
        let fits = |field: &Codec| field.labels.is_empty() || named(field, &field.decode(&self.codec.encode(raw)));
        whole && self.fields.iter().all(|(_, field)| fits(field))
    }

    pub fn forbids(&self, raw: &Scalar) -> bool {
        !self.allows(raw) && !self.undecided.contains(raw)
    }
}
