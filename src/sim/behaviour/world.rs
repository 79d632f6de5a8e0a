//! What a behaviour sees of its device: raw values by point, the time, and what it can ask for.

use std::time::Duration;

use crate::profile::{Point, Profile};
use crate::sim::memory::Memory;
use crate::sim::wave::History;
use crate::wire::Table;

/// Where an integer point lies. That of a point which a fault has taken away has no elements.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Cells {
    table: Table,
    address: u16,
    count: usize,
    width: usize,
    signed: bool,
}

impl Cells {
    const NONE: Self = Self { table: Table::Coil, address: 0, count: 0, width: 1, signed: false };

    pub fn of(point: &Point) -> Self {
        let signed = point.codec.capacity().is_some_and(|(least, _)| least < 0);
        Self {
            table: point.table,
            address: point.address,
            count: point.elements() as usize,
            width: point.codec.width() as usize,
            signed,
        }
    }

    pub fn count(self) -> usize {
        self.count
    }

    fn addresses(self, index: usize) -> impl DoubleEndedIterator<Item = u16> {
        let width = if index < self.count { self.width } else { 0 };
        (0..width).map(move |word| self.address.wrapping_add((index * self.width + word) as u16))
    }
}

/// Finds a behaviour's points by name, and notes those that the profile lacks.
pub struct Finder<'a> {
    pub profile: &'a Profile,
    pub missing: Vec<&'static str>,
}

impl<'a> Finder<'a> {
    pub fn new(profile: &'a Profile) -> Self {
        Self { profile, missing: Vec::new() }
    }

    pub fn find(&mut self, name: &'static str) -> Cells {
        let found = self.profile.point(name).map(Cells::of);
        if found.is_none() {
            self.missing.push(name);
        }
        found.unwrap_or(Cells::NONE)
    }

    pub fn setting(&self, name: &str) -> Option<i64> {
        self.profile.settings.get(name)?.as_i64()
    }
}

/// A write of one element.
#[derive(Clone, Copy)]
pub struct Change {
    pub point: Cells,
    pub index: usize,
    pub old: i64,
    /// What was written, which a command does not keep.
    pub new: i64,
}

/// What a behaviour asks of the simulator around it. It takes effect after the reply.
#[derive(Default)]
pub struct Orders {
    /// Restart, and be away this long.
    pub restart: Option<Duration>,
    pub unit: Option<u8>,
    /// For the other devices of the bench.
    pub messages: Vec<Message>,
}

/// The role under which the device under test is known to its peers.
pub const OWN_ROLE: &str = "device";

/// What one simulated device tells another.
#[derive(Clone, Debug)]
pub struct Message {
    pub due: Duration,
    /// The other end: the receiver until it is sent, and then the sender.
    pub role: String,
    pub body: [i64; 3],
}

impl Message {
    pub fn sent_by(self, role: &str) -> Self {
        Self { role: role.to_owned(), ..self }
    }
}

pub struct World<'a> {
    pub memory: &'a mut Memory,
    pub now: Duration,
    pub flaw: Option<&'static str>,
    pub orders: &'a mut Orders,
    /// The output terminals, in the profile's order.
    pub outputs: &'a mut [History],
}

impl World<'_> {
    pub fn get(&self, cells: Cells, index: usize) -> i64 {
        let bits = cells.addresses(index).fold(0, |bits, at| bits << 16 | i64::from(self.memory.cell(cells.table, at)));
        if cells.signed && cells.width == 1 { (bits as i16).into() } else { bits }
    }

    pub fn is_on(&self, cells: Cells, index: usize) -> bool {
        self.get(cells, index) != 0
    }

    /// The high word comes first.
    pub fn set(&mut self, cells: Cells, index: usize, value: impl Into<i64>) {
        let mut bits = value.into();
        for address in cells.addresses(index).rev() {
            self.memory.write(cells.table, address, &[bits as u16]);
            bits >>= 16;
        }
    }

    pub fn copy(&mut self, from: Cells, to: Cells) {
        for index in 0..to.count {
            self.set(to, index, self.get(from, index));
        }
    }

    /// Whether the simulator was given the fault of this name.
    pub fn has(&self, flaw: &str) -> bool {
        self.flaw == Some(flaw)
    }
}
