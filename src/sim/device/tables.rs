//! Reads and writes of the four tables: functions 1 to 6, 15, 16, 22 and 23.

use super::answer::{Answer, ILLEGAL_FUNCTION, ILLEGAL_VALUE, SILENCE};
use super::state::Device;
use crate::profile::Departure;
use crate::sim::restart;
use crate::wire::function::{MASK_WRITE, READ_WRITE, WRITE_COIL};
use crate::wire::pdu::{self, word_at};
use crate::wire::{Span, Table};

impl Device {
    fn can_read(&self, span: Span) -> bool {
        let lenient = self.profile.departs(Departure::ReadsOverHoles) && span.end() <= 0x1_0000;
        self.has(if lenient { Span { count: 1, ..span } } else { span })
    }

    fn takes(&self, function: u8, span: Span) -> bool {
        (1..=u32::from(self.profile.protocol.limit(function).works)).contains(&span.count)
    }

    /// The normal reply to a read of `span`, which is not checked.
    pub fn fetch(&mut self, function: u8, span: Span) -> Vec<u8> {
        for point in self.profile.points_in(span) {
            self.memory.count(point, self.counted_time);
        }
        restart::show_uptime(&self.profile, &mut self.memory, self.uptime);
        let cells = match &self.locate(span)[..] {
            [whole] => self.memory.read(*whole),
            parts => parts.iter().flat_map(|part| self.memory.read(*part)).collect(),
        };
        pdu::with_counted(vec![function], &pdu::pack(span.table, &cells))
    }

    pub(super) fn read(&mut self, request: &[u8]) -> Answer {
        let span = pdu::read_span(request).ok_or(ILLEGAL_VALUE)?;
        self.check_request(request[0], !self.takes(request[0], span), !self.can_read(span))?;
        Ok(self.fetch(request[0], span))
    }

    fn cannot_write(&self, span: Span) -> bool {
        let ignores_address = self.gives_last_refusal && self.profile.protocol.exceptions.ignores_bad_address;
        !self.has(span) && !ignores_address
    }

    /// Refuses a write for its form or its address. The device's state is weighed when it is stored.
    fn check_write(&self, function: u8, bad_value: bool, bad_address: bool) -> Result<(), u8> {
        if bad_value || bad_address { self.check_request(function, bad_value, bad_address) } else { Ok(()) }
    }

    pub(super) fn write_one(&mut self, request: &[u8]) -> Answer {
        let word = |offset| word_at(request, offset).unwrap_or(0);
        let address = word(1);
        let value = word(3);
        let span = Span::new(Table::of_function(request[0]).ok_or(ILLEGAL_FUNCTION)?, address, 1u32);
        self.check_write(
            request[0],
            request[0] == WRITE_COIL && !matches!(value, 0 | 0xFF00),
            self.cannot_write(span),
        )?;
        let cell = match request[0] {
            WRITE_COIL => value >> 15,
            MASK_WRITE => {
                let and_mask = value;
                let or_mask = word(5);
                (self.memory.cell(span.table, address) & and_mask) | (or_mask & !and_mask)
            }
            _ => value,
        };
        self.store(request[0], span, &[cell])?;
        Ok(request.to_vec())
    }

    /// The address, quantity, byte count and data of a write, and whether they agree.
    fn parse_write(&self, function: u8, fields: &[u8]) -> Result<(Span, Vec<u16>, bool), u8> {
        let table = Table::of_function(function).ok_or(ILLEGAL_FUNCTION)?;
        let address = word_at(fields, 0).unwrap_or(0);
        let quantity = word_at(fields, 2).unwrap_or(0);
        let span = Span::new(table, address, quantity);
        let data = fields.get(5..).unwrap_or_default();
        let in_limit = self.takes(function, span);
        let counted = data.len() == pdu::packed_length(table, quantity.into());
        if in_limit && !counted && self.profile.departs(Departure::SilentOnByteCount) {
            return Err(SILENCE);
        }
        Ok((span, pdu::unpack(table, data, quantity.into()), in_limit && counted))
    }

    pub(super) fn write_many(&mut self, request: &[u8]) -> Answer {
        let (span, cells, sound) = self.parse_write(request[0], &request[1..])?;
        self.check_write(request[0], !sound, self.cannot_write(span))?;
        self.store(request[0], span, &cells)?;
        Ok(request[..5].to_vec())
    }

    pub(super) fn read_write(&mut self, request: &[u8]) -> Answer {
        let read = pdu::read_span(request).ok_or(ILLEGAL_VALUE)?;
        let protocol = &self.profile.protocol;
        let (written, cells, sound) = self.parse_write(READ_WRITE, &request[5..])?;
        let bad_quantity = !(1..=protocol.read_half_limit().works.into()).contains(&read.count);
        let unreadable = !self.can_read(read);
        let unwritable = self.cannot_write(written);
        // A profile may rank the errors differently when only the read half is wrong.
        if let Some(order) = &protocol.exceptions.read_half_order
            && sound
            && !unwritable
            && (bad_quantity || unreadable)
        {
            self.check_in_order(Some(order), bad_quantity, unreadable)?;
        }
        self.check_write(READ_WRITE, !sound || bad_quantity, unreadable || unwritable)?;
        // Function 23 writes before it reads.
        self.store(READ_WRITE, written, &cells)?;
        Ok(self.fetch(READ_WRITE, read))
    }
}
