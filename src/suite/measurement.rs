//! What a `measure` step can ask for, from when it counts, and the limits that the result must meet.

use super::allowance::Allowance;
use crate::profile::Terminal;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    HighWidth,
    LowWidth,
    Period,
    MeanPeriod,
    Jitter,
    Drift,
    Pulses,
    Edges,
    FirstEdge,
    LastEdge,
    Spacing,
}

impl Quantity {
    pub const NAMES: [(&str, Self); 11] = [
        ("high-width", Self::HighWidth),
        ("low-width", Self::LowWidth),
        ("period", Self::Period),
        ("mean-period", Self::MeanPeriod),
        ("jitter", Self::Jitter),
        ("drift", Self::Drift),
        ("pulses", Self::Pulses),
        ("edges", Self::Edges),
        ("first-edge", Self::FirstEdge),
        ("last-edge", Self::LastEdge),
        ("spacing", Self::Spacing),
    ];

    pub fn noun(self) -> String {
        let name = Self::NAMES[self as usize].0.replace('-', " ");
        if self.is_count() { format!("number of {name}") } else { name }
    }

    pub fn is_count(self) -> bool {
        matches!(self, Self::Pulses | Self::Edges)
    }
}

/// The moment from which a time is measured.
#[derive(Debug)]
pub enum Since {
    Nothing,
    /// The step that has this `mark`.
    Mark(String),
    /// The first edge of another output.
    Output(Terminal),
}

#[derive(Debug)]
pub struct Limits {
    /// The least and the greatest, either of which may be infinite.
    pub range: [f64; 2],
    /// The tolerance that is in them.
    pub tolerance: Option<Allowance>,
}
