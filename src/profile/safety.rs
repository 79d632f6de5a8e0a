//! What a run must know to be safe on a real unit: which unit it is, and what it may write.

use super::{Point, Profile};
use crate::wire::Span;

/// The names of points.
#[derive(Clone, Debug, Default)]
pub struct Identity {
    /// They tell one unit from another.
    pub unit: Vec<String>,
    pub firmware: Vec<String>,
}

/// How many writes of stored points a run on a real target may make.
#[derive(Clone, Debug)]
pub struct WriteBudget {
    pub writes: u64,
    /// Parts of the ids of the cases that deserve them, the most telling first.
    pub first: Vec<String>,
}

impl Profile {
    /// Forbids these points and those that affect them. As hazards, generic cases steer clear of them.
    pub fn forbid(&mut self, names: &[String]) {
        let named = |point: &Point| names.contains(&point.name);
        let guarded = |point: &Point| {
            let forbidden = named(point) || self.influence(point).any(named);
            let mut point = Point { forbidden, ..point.clone() };
            if forbidden && point.hazard.is_none() {
                point.hazard = Some("the bench forbids it".to_owned());
            }
            point
        };
        if !names.is_empty() {
            self.set_points(self.points().iter().map(guarded).collect());
        }
    }

    pub fn points_among<'a>(&'a self, spans: &'a [Span]) -> impl Iterator<Item = &'a Point> {
        spans.iter().flat_map(|span| self.points_in(*span))
    }

    /// Why these addresses may not be written, whatever the run allows.
    pub fn prohibition(&self, spans: &[Span]) -> Option<String> {
        let point = self.points_among(spans).find(|point| point.forbidden)?;
        Some(format!("it writes {}, which the bench forbids", point.name))
    }

    /// Why a write that ends inside its address or its quantity may not be sent. A faulty device could store it in any point.
    pub(crate) fn objection_to_stray_writes(&self, hazards_allowed: bool) -> Option<String> {
        const STRAY: &str = "a write that is cut inside its address or its quantity could land anywhere";
        if let Some(point) = self.points().iter().find(|point| point.forbidden) {
            return Some(format!("{STRAY}, and the bench forbids {}", point.name));
        }
        (!hazards_allowed).then(|| format!("{STRAY} (see --allow-hazards)"))
    }

    /// Whether a device that wrote all of `span` would touch only what can be put back. Addresses wrap at 65536.
    pub(crate) fn is_safe_to_overwrite(&self, span: Span) -> bool {
        let harmless =
            |point: &Point| point.hazard.is_none() && (!point.is_writable() || (point.is_setting() && !point.governs));
        let safe = |address| match self.point_at(span.table, address) {
            Some(point) => harmless(point),
            None => !self.is_undescribed(Span::new(span.table, address, 1u32)),
        };
        (0..span.count).all(|step| safe(span.address.wrapping_add(step as u16)))
    }

    pub fn is_hazard(&self, spans: &[Span]) -> bool {
        self.points_among(spans).any(|point| point.hazard.is_some())
    }

    /// Whether a write of these addresses may wear non-volatile memory. One that the device should
    /// refuse counts too, because a faulty device carries it out.
    pub fn is_stored(&self, spans: &[Span]) -> bool {
        let spared = |span: Span| {
            let points = self.points_in(span).iter().filter(|point| !point.stored);
            points.filter_map(|point| point.span().within(span)).map(|part| part.count).sum::<u32>()
        };
        spans.iter().any(|span| spared(*span) < span.count)
    }
}
