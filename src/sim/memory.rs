//! The values in a simulated device's four tables.

use std::time::Duration;

use crate::profile::{Codec, DataType, Point, Profile, Scalar};
use crate::wire::{Span, Table};

#[derive(Clone, PartialEq)]
pub struct Memory([Vec<u16>; 4]);

impl Memory {
    pub fn factory(profile: &Profile) -> Self {
        let extent = |table| profile.points_of(table).last().map_or(0, |point| point.span().end() as usize);
        let mut memory = Self(Table::ALL.map(|table| vec![0; extent(table)]));
        for point in profile.points() {
            for index in 0..point.elements() {
                memory.set(point, index, &first_value(point, index));
            }
        }
        memory
    }

    pub fn cell(&self, table: Table, address: u16) -> u16 {
        self.0[table as usize].get(usize::from(address)).copied().unwrap_or(0)
    }

    pub fn read(&self, span: Span) -> Vec<u16> {
        match self.held(span) {
            Some(cells) => cells.to_vec(),
            None => span.addresses().map(|address| self.cell(span.table, address)).collect(),
        }
    }

    /// The cells of `span`, unless it runs past the table's last point. Addresses there read as 0 and ignore writes.
    fn held(&self, span: Span) -> Option<&[u16]> {
        self.0[span.table as usize].get(span.address.into()..span.end() as usize)
    }

    pub fn write(&mut self, table: Table, address: u16, cells: &[u16]) {
        let slots = self.0[table as usize].iter_mut().skip(address.into());
        for (slot, cell) in slots.zip(cells) {
            *slot = *cell;
        }
    }

    pub fn set(&mut self, point: &Point, index: u32, raw: &Scalar) {
        self.write(point.table, point.element_span(index).address, &point.codec.encode(raw));
    }

    pub fn get(&self, point: &Point, index: u32) -> Scalar {
        let span = point.element_span(index);
        match self.held(span) {
            Some(cells) => point.codec.decode(cells),
            None => point.codec.decode(&self.read(span)),
        }
    }

    /// Brings a free-running counter up to date.
    pub fn count(&mut self, point: &Point, uptime: Duration) {
        let Some(rate) = point.rate else { return };
        let Some(wrap) = point.wraps_at() else { return };
        for index in 0..point.elements() {
            let start = point.default(index).and_then(Scalar::as_int).unwrap_or(i128::from(index) * 1000);
            self.set(point, index, &Scalar::Int((start + (rate * uptime.as_secs_f64()) as i128) % wrap));
        }
    }
}

/// The default. Without one, a setting starts at its lowest allowed value from 0 on, and a
/// read-only point gets a value unlike its neighbours', as readings have.
fn first_value(point: &Point, index: u32) -> Scalar {
    if let Some(given) = point.reads.as_ref().or(point.default(index)) {
        return given.clone();
    }
    // A hash of the address, so that every run starts from the same values.
    let place = u32::from(point.element_span(index).address) + 7919 * point.table as u32;
    let noise =
        if point.is_writable() { 0 } else { (place + 1).wrapping_mul(2_654_435_761).rotate_left(place % 7) >> 9 };
    let wanted = match (point.codec.kind, &point.range, point.codec.capacity()) {
        (DataType::Text { .. }, ..) => Scalar::Text(if noise == 0 { String::new() } else { format!("{noise:X}") }),
        (_, Some((Scalar::Int(least), Scalar::Int(most))), _) if noise != 0 => {
            Scalar::Int(least + i128::from(noise) % (most - least + 1))
        }
        (_, Some((least, most)), None) if noise != 0 => {
            let share = f64::from(noise % 997 + 1) / 999.0;
            Scalar::Float(least.as_f64() * (1.0 - share) + most.as_f64() * share)
        }
        (_, _, Some((_, most))) => Scalar::Int(i128::from(noise) % (most + 1)),
        (_, _, None) => Scalar::Float(f64::from(noise) / 1024.0),
    };
    if point.allows(&wanted) {
        return wanted;
    }
    if let Some((least, _)) = &point.range {
        return least.clone();
    }
    if let Some((number, _)) = point.codec.labels.first() {
        return Scalar::Int(*number);
    }
    let lowest_of_field = |(_, field): &(String, Codec)| Some(field.labels.first()?.0 << field.bits?.first);
    Scalar::Int(point.fields.iter().filter_map(lowest_of_field).sum())
}
