//! Values to write: allowed by the profile, unlike their neighbours', and unlike themselves with
//! their bytes or words swapped.

use crate::profile::{Codec, DataType, Point, Profile, Scalar};
use crate::wire::Span;

/// Two sets of values that differ at every address, so that one of them differs from what the
/// device held before.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SampleSet {
    First,
    Second,
}

pub const SAMPLE_SETS: [SampleSet; 2] = [SampleSet::First, SampleSet::Second];

/// One of `choices` numbers. Steps of the golden ratio keep neighbours far apart.
fn pick(choices: i128, address: u16, set: SampleSet) -> i128 {
    let first = match choices {
        // Bits in strict alternation would read the same when shifted by two.
        2 => i128::from((u32::from(address) + 5).wrapping_mul(2_654_435_761).count_ones() & 1),
        _ => (((choices * 40_503) >> 16 | 1) * (i128::from(address) + 1) + choices / 14) % choices,
    };
    match (set, choices - 1 - first) {
        (SampleSet::First, _) => first,
        (SampleSet::Second, mirrored) if mirrored == first => (first + 1) % choices,
        (SampleSet::Second, mirrored) => mirrored,
    }
}

fn of_integer(codec: &Codec, (least, most): (i128, i128), address: u16, set: SampleSet) -> i128 {
    match codec.labels.len() {
        0 => least + pick(most - least + 1, address, set),
        count => codec.labels[pick(count as i128, address, set) as usize].0,
    }
}

pub fn sample(point: &Point, index: u32, set: SampleSet) -> Scalar {
    let codec = &point.codec;
    let address = point.element_span(index).address;
    let wanted = match (codec.kind, &point.range, codec.capacity()) {
        (DataType::Text { registers }, ..) => {
            let letter = |place: u16| char::from(b'A' + pick(26, address.wrapping_add(place), set) as u8);
            Scalar::Text((0..2 * u16::from(registers)).map(letter).collect())
        }
        (_, Some((Scalar::Int(least), Scalar::Int(most))), _) => {
            Scalar::Int(least + pick(most - least + 1, address, set))
        }
        (_, _, Some((least, most))) if point.has_sentinels => Scalar::Int(least + pick(most - least + 1, address, set)),
        (_, _, Some(capacity)) if point.fields.is_empty() => Scalar::Int(of_integer(codec, capacity, address, set)),
        (_, _, Some(_)) => {
            let place = |(_, field): &(String, Codec)| {
                let first = field.bits?.first;
                Some(of_integer(field, field.capacity()?, address.wrapping_add(first.into()), set) << first)
            };
            Scalar::Int(point.fields.iter().filter_map(place).sum())
        }
        (_, range, None) => {
            let (least, most) = range.as_ref().map_or((10_000.0, 60_000.0), |(a, b)| (a.as_f64(), b.as_f64()));
            let share = (pick(998, address, set) + 1) as f64 / 1000.0;
            let number = least * (1.0 - share) + most * share;
            // Devices that store fixed-point numbers keep whole ones exactly.
            codec.decode(&codec.encode(&Scalar::Float(if most - least > 50.0 { number.round() } else { number })))
        }
    };
    let fallback = || point.default(index).or(point.range.as_ref().map(|(least, _)| least)).cloned();
    if point.allows(&wanted) { wanted } else { fallback().unwrap_or(wanted) }
}

/// Cells for any addresses, allowed wherever there is a point.
pub fn sample_cells(profile: &Profile, span: Span, set: SampleSet) -> Vec<u16> {
    let cell = |address: u16| match profile.point_at(span.table, address) {
        None => pick(if span.table.holds_bits() { 2 } else { 0x1_0000 }, address, set) as u16,
        Some(point) => {
            let index = point.index_at(address);
            point.codec.encode(&sample(point, index, set))[usize::from(address - point.element_span(index).address)]
        }
    };
    (0..span.count).map(|step| cell(span.address.wrapping_add(step as u16))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashSet;

    #[test]
    fn every_register_gets_a_value_of_its_own() {
        let values: HashSet<i128> = (0..=u16::MAX).map(|address| pick(0x1_0000, address, SampleSet::First)).collect();
        assert_eq!(values.len(), 0x1_0000);
    }

    #[test]
    fn the_two_sets_differ_everywhere() {
        for choices in [2, 3, 5, 26, 65_535, 1 << 64] {
            assert!(
                (0..999).all(
                    |address| pick(choices, address, SampleSet::First) != pick(choices, address, SampleSet::Second)
                )
            );
        }
    }
}
