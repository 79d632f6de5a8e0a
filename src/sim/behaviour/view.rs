//! What a behaviour sees of its device: raw values by point, the time, and what it can ask for.

use std::time::Duration;

use crate::profile::{Point, Profile};
use crate::sim::memory::Memory;
use crate::sim::wave::OutputHistory;
use crate::wire::Table;

/// Where an integer point lies. That of a point which a fault has taken away has no elements.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PointRef {
    table: Table,
    address: u16,
    count: usize,
    width: usize,
    signed: bool,
}

impl PointRef {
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
pub struct PointResolver<'a> {
    pub profile: &'a Profile,
    pub missing: Vec<&'static str>,
}

impl<'a> PointResolver<'a> {
    pub fn new(profile: &'a Profile) -> Self {
        Self { profile, missing: Vec::new() }
    }

    pub fn find(&mut self, name: &'static str) -> PointRef {
        let found = self.profile.point(name).map(PointRef::of);
        if found.is_none() {
            self.missing.push(name);
        }
        found.unwrap_or(PointRef::NONE)
    }

    pub fn setting(&self, name: &str) -> Option<i64> {
        self.profile.settings.get(name)?.as_i64()
    }
}

/// A write of one element.
#[derive(Clone, Copy)]
pub struct Change {
    pub point: PointRef,
    pub index: usize,
    pub old: i64,
    /// What was written, which a command does not keep.
    pub new: i64,
}

/// What a behaviour asks of the simulator around it. It takes effect after the reply.
#[derive(Default)]
pub struct PendingActions {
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

pub struct DeviceView<'a> {
    pub memory: &'a mut Memory,
    pub now: Duration,
    pub fault: Option<&'static str>,
    pub pending: &'a mut PendingActions,
    /// The output terminals, in the profile's order.
    pub outputs: &'a mut [OutputHistory],
}

impl DeviceView<'_> {
    pub fn get(&self, point: PointRef, index: usize) -> i64 {
        let bits = point.addresses(index).fold(0, |bits, at| bits << 16 | i64::from(self.memory.cell(point.table, at)));
        if point.signed && point.width == 1 { (bits as i16).into() } else { bits }
    }

    pub fn is_on(&self, point: PointRef, index: usize) -> bool {
        self.get(point, index) != 0
    }

    /// The high word comes first.
    pub fn set(&mut self, point: PointRef, index: usize, value: impl Into<i64>) {
        let mut bits = value.into();
        for address in point.addresses(index).rev() {
            self.memory.write(point.table, address, &[bits as u16]);
            bits >>= 16;
        }
    }

    pub fn copy(&mut self, from: PointRef, to: PointRef) {
        for index in 0..to.count {
            self.set(to, index, self.get(from, index));
        }
    }

    /// Whether the simulator was given the fault of this name.
    pub fn has_fault(&self, fault: &str) -> bool {
        self.fault == Some(fault)
    }
}
