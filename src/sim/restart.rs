//! Acts out a profile's `features.restart`: takes the device's memory, and gives its signs and its uptime their values.

use std::time::Duration;

use super::memory::Memory;
use crate::profile::{Point, Profile, Scalar};

/// Changes the signs, and loses what is not stored. A device with a behaviour knows best what it loses.
pub fn show_restart(profile: &Profile, memory: &mut Memory) {
    let Some(restart) = &profile.features.restart else { return };
    let factory = Memory::factory(profile);
    for point in profile.points() {
        let is_sign = restart.signs.contains(&point.name);
        let is_lost = point.is_unstored_setting() && profile.behaviour.is_none();
        for index in 0..point.elements() {
            if is_sign && !point.is_writable() {
                memory.set(point, index, &next_value(point, memory.get(point, index)));
            } else if is_sign || is_lost {
                memory.set(point, index, &factory.get(point, index));
            }
        }
    }
}

/// The value above `raw` that the point allows, or else its lowest.
fn next_value(point: &Point, raw: Scalar) -> Scalar {
    let number = match raw {
        Scalar::Int(number) => number,
        Scalar::Float(number) => return Scalar::Float(number + 1.0),
        Scalar::Text(text) => return Scalar::Text(if text == "1" { "2" } else { "1" }.to_owned()),
    };
    let (_, most) = point.codec.capacity().unwrap_or((0, 1));
    let named = || point.codec.labels.iter().map(|(number, _)| *number);
    let higher = [number + 1].into_iter().chain(named().filter(|other| *other > number));
    let lowest = point.range.as_ref().and_then(|(least, _)| least.as_int()).into_iter().chain(named()).chain([0]);
    let next = higher.chain(lowest).find(|next| *next <= most && point.allows(&Scalar::Int(*next)));
    Scalar::Int(next.unwrap_or(number))
}

pub fn show_uptime(profile: &Profile, memory: &mut Memory, time: Duration) {
    let Some(uptime) = profile.features.restart.as_ref().and_then(|restart| restart.uptime.as_ref()) else { return };
    let Some(point) = profile.point(&uptime.point) else { return };
    let counts = time.as_secs_f64() / uptime.tick;
    let raw = match point.wraps_at() {
        Some(wrap) => Scalar::Int(counts as i128 % wrap),
        None => Scalar::Float(counts),
    };
    memory.set(point, 0, &raw);
}
