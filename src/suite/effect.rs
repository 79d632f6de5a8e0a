//! What a step declares before it runs: its writes, the instruments that it uses, and the earlier steps that it
//! relies on. Skips, dry runs and write budgets all follow from these.

use std::time::Duration;

use crate::profile::{Point, Profile, Resource, Terminal};
use crate::source::Place;
use crate::wire::function::WRITE_FILE;
use crate::wire::{Span, describe_request, reach_of};

pub enum Effect {
    Writes(PlannedWrite),
    /// It sends a write that ends inside its address or its quantity, and could land anywhere.
    WritesAnywhere,
    /// It reads or writes this point by name, and so in the point's units.
    NamesPoint(String),
    Waits(Duration),
    Uses(Resource),
    Pulses {
        terminal: Terminal,
        count: u64,
        background: bool,
    },
    Captures {
        outputs: Vec<Terminal>,
        shortest: Duration,
    },
    /// An earlier step must have this `mark`.
    NeedsMark(String),
    /// The latest capture must include this output.
    NeedsCapture(Terminal),
}

/// Whether a sound device carries a write out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Landing {
    Never,
    Maybe,
    Surely,
}

/// One request that may change the device.
#[derive(Clone, Debug)]
pub struct PlannedWrite {
    pub spans: Vec<Span>,
    /// It is missing where the device's own values decide it.
    pdu: Option<Vec<u8>>,
    landing: Landing,
    place: Place,
}

impl PlannedWrite {
    pub(super) fn new(spans: Vec<Span>, pdu: Option<Vec<u8>>, landing: Landing, place: &Place) -> Self {
        Self { spans, pdu, landing, place: place.clone() }
    }

    /// A write whose data only the run can tell, and perhaps its addresses too.
    pub(super) fn unsettled(span: Option<Span>, place: &Place) -> Self {
        Self::new(span.into_iter().collect(), None, Landing::Maybe, place)
    }

    /// About the bytes that it takes in a growing list.
    pub(super) fn weight(&self) -> usize {
        2 * size_of::<Self>() + 64 + 3 * size_of_val(&self.spans[..]) + self.pdu.as_ref().map_or(0, Vec::len)
    }

    /// Whether a sound device may carry it out.
    pub(super) fn may_land(&self) -> bool {
        self.landing != Landing::Never
    }

    /// Whether a sound device must store a setting by it.
    pub(super) fn must_store(&self, profile: &Profile) -> bool {
        self.landing == Landing::Surely && profile.points_among(&self.spans).any(Point::is_setting)
    }

    /// Whether it may reach non-volatile memory. A file record does, and so may a request of which nothing is known.
    pub(super) fn wears(&self, profile: &Profile) -> bool {
        let beyond_the_map = match &self.pdu {
            Some(pdu) => pdu.first() == Some(&WRITE_FILE) || (self.spans.is_empty() && reach_of(pdu).is_some()),
            None => self.spans.is_empty(),
        };
        beyond_the_map || profile.is_stored(&self.spans)
    }

    pub fn describe(&self, profile: &Profile) -> String {
        let names = point_names(profile, &self.spans);
        let names = if names.is_empty() { String::new() } else { format!(": {}", names.join(", ")) };
        match (&self.pdu, self.spans.first()) {
            (Some(pdu), _) => format!("{}{names}", describe_request(pdu)),
            (None, Some(span)) => format!("write {span}, with what only the run can tell{names}"),
            (None, None) => format!("a request that only the run can tell, at {}", self.place),
        }
    }
}

/// The points at these addresses, each with the elements that lie there.
pub fn point_names(profile: &Profile, spans: &[Span]) -> Vec<String> {
    let mut names = Vec::new();
    for span in spans {
        for point in profile.points_in(*span) {
            names.push(match point.indexes_in(*span) {
                indexes if indexes.len() == 1 => point.element_name(indexes.start),
                indexes => format!("{}[{} to {}]", point.name, indexes.start, indexes.end - 1),
            });
        }
    }
    names
}
