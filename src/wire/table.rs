//! The four data tables, and runs of addresses in them.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::function;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Table {
    Coil,
    Discrete,
    Holding,
    Input,
}

impl Table {
    pub const ALL: [Self; 4] = [Self::Coil, Self::Discrete, Self::Holding, Self::Input];

    pub const NAMES: [(&str, Self); 4] =
        [("coil", Self::Coil), ("discrete", Self::Discrete), ("holding", Self::Holding), ("input", Self::Input)];

    /// The name that files use.
    pub fn key(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// The name that messages use for one address.
    pub fn noun(self) -> &'static str {
        ["coil", "discrete input", "holding register", "input register"][self as usize]
    }

    pub fn holds_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }

    pub fn read_function(self) -> u8 {
        self as u8 + 1
    }

    /// The functions that write one address and several.
    pub fn write_functions(self) -> Option<(u8, u8)> {
        match self {
            Self::Coil => Some((function::WRITE_COIL, function::WRITE_COILS)),
            Self::Holding => Some((function::WRITE_REGISTER, function::WRITE_REGISTERS)),
            Self::Discrete | Self::Input => None,
        }
    }

    /// The table that a function addresses.
    pub fn of_function(code: u8) -> Option<Self> {
        match code {
            1 | 5 | 15 => Some(Self::Coil),
            2 => Some(Self::Discrete),
            3 | 6 | 16 | 22 | 23 => Some(Self::Holding),
            4 => Some(Self::Input),
            _ => None,
        }
    }
}

/// Consecutive addresses of one table. It may reach past address 65535, as a bad request does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Span {
    pub table: Table,
    pub address: u16,
    pub count: u32,
}

impl Span {
    pub fn new(table: Table, address: u16, count: impl Into<u32>) -> Self {
        Self { table, address, count: count.into() }
    }

    /// One past the last address.
    pub fn end(self) -> u32 {
        u32::from(self.address).saturating_add(self.count)
    }

    pub fn contains(self, address: u16) -> bool {
        address >= self.address && u32::from(address) < self.end()
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.table == other.table && u32::from(self.address) < other.end() && u32::from(other.address) < self.end()
    }

    /// Those of its addresses that exist on the wire.
    pub fn addresses(self) -> impl DoubleEndedIterator<Item = u16> + Clone {
        (u32::from(self.address)..self.end().min(0x1_0000)).map(|address| address as u16)
    }

    /// The count as a request carries it.
    pub fn quantity(self) -> u16 {
        u16::try_from(self.count).unwrap_or(u16::MAX)
    }

    /// The same addresses in order, with spans that touch or overlap made one.
    pub fn merged(spans: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut spans: Vec<Self> = spans.into_iter().filter(|span| span.count > 0).collect();
        spans.sort_unstable();
        spans.dedup_by(|next, run| {
            let joins = next.table == run.table && u32::from(next.address) <= run.end();
            if joins {
                run.count = run.end().max(next.end()) - u32::from(run.address);
            }
            joins
        });
        spans
    }

    /// Adds to a list that is already [merged](Self::merged), without sorting it again.
    pub fn merge_into(runs: &mut Vec<Self>, spans: impl IntoIterator<Item = Self>) {
        for span in spans {
            let next = runs.partition_point(|run| (run.table, run.end()) < (span.table, span.address.into()));
            let touching = runs[next..]
                .iter()
                .take_while(|run| run.table == span.table && u32::from(run.address) <= span.end())
                .count();
            let joined = Self::merged(runs[next..next + touching].iter().copied().chain([span]));
            runs.splice(next..next + touching, joined);
        }
    }

    /// The addresses that both have.
    pub fn within(self, other: Self) -> Option<Self> {
        let address = self.address.max(other.address);
        self.overlaps(other).then(|| Self::new(self.table, address, self.end().min(other.end()) - u32::from(address)))
    }

    /// What is left of it when `others` are taken out.
    pub fn without(self, others: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let taken = Self::merged(others.into_iter().filter_map(|other| other.within(self)));
        let starts = [self.address.into()].into_iter().chain(taken.iter().map(|span| span.end()));
        let ends = taken.iter().map(|span| u32::from(span.address)).chain([self.end()]);
        let gaps = starts.zip(ends).filter(|(start, end)| start < end);
        gaps.map(|(start, end)| Self::new(self.table, start as u16, end - start)).collect()
    }

    pub fn chunks(self, size: u32) -> impl Iterator<Item = Self> {
        let size = size.max(1);
        self.addresses()
            .step_by(size as usize)
            .map(move |address| Self::new(self.table, address, size.min(self.end() - u32::from(address))))
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.count {
            0 | 1 => write!(f, "{} {}", self.table.noun(), self.address),
            _ => write!(f, "{}s {} to {}", self.table.noun(), self.address, self.end() - 1),
        }
    }
}
