//! The application layer of a simulated device: a request's PDU in, the reply's PDU out.

use std::time::Duration;

use super::behaviour::{self, Behaviour, Orders, World};
use super::diagnostics::Diagnostics;
use super::memory::Memory;
use super::records::Records;
use super::wave::History;
use crate::profile::{Departure, Injection, Profile, Side};
use crate::wire::function::*;
use crate::wire::pdu::{self, word_at};
use crate::wire::{Span, Table};

pub const ILLEGAL_FUNCTION: u8 = 1;
pub const ILLEGAL_ADDRESS: u8 = 2;
pub const ILLEGAL_VALUE: u8 = 3;
pub const DEVICE_FAILURE: u8 = 4;
pub const BUSY: u8 = 6;
/// Stands for no reply where an exception code could.
const SILENCE: u8 = 0;

/// A reply's PDU, or an exception code.
pub type Answer = Result<Vec<u8>, u8>;

pub struct Device {
    pub profile: Profile,
    pub memory: Memory,
    pub records: Records,
    pub diagnostics: Diagnostics,
    pub injection: Option<Injection>,
    pub now: Duration,
    pub uptime: Duration,
    pub behaviour: Option<Box<dyn Behaviour>>,
    pub flaw: Option<&'static str>,
    pub orders: Orders,
    pub outputs: Vec<History>,
    /// Where the profile allows several replies, it gives the last and not the first.
    pub contrary: bool,
    /// A fault has stopped it until the power is cycled.
    pub crashed: bool,
}

impl Device {
    pub fn new(profile: Profile) -> Self {
        Self {
            memory: Memory::factory(&profile),
            records: Records::factory(&profile.protocol),
            diagnostics: Diagnostics::default(),
            injection: None,
            now: Duration::ZERO,
            uptime: Duration::ZERO,
            behaviour: behaviour::build(&profile),
            flaw: None,
            orders: Orders::default(),
            outputs: vec![History::default(); profile.terminals(None, Side::Output).len()],
            contrary: false,
            crashed: false,
            profile,
        }
    }

    /// Lets the behaviour act, if there is one.
    pub fn behave(&mut self, act: impl FnOnce(&mut dyn Behaviour, &mut World<'_>)) {
        if let Some(behaviour) = &mut self.behaviour {
            act(
                behaviour.as_mut(),
                &mut World {
                    memory: &mut self.memory,
                    now: self.now,
                    flaw: self.flaw,
                    orders: &mut self.orders,
                    outputs: &mut self.outputs,
                },
            );
        }
    }

    /// The reply's PDU. An empty one means silence.
    pub fn answer(&mut self, request: &[u8]) -> Vec<u8> {
        let Some(&function) = request.first() else { return Vec::new() };
        self.dispatch(function, request)
            .unwrap_or_else(|code| if code == SILENCE { Vec::new() } else { pdu::exception(function, code) })
    }

    fn dispatch(&mut self, function: u8, request: &[u8]) -> Answer {
        if !self.profile.protocol.supports(function) || name(function).is_none() {
            return Err(ILLEGAL_FUNCTION);
        }
        if !pdu::is_whole_request(request) {
            return Err(ILLEGAL_VALUE);
        }
        match function {
            READ_COILS..=READ_INPUT_REGISTERS => self.read(request),
            WRITE_COIL | WRITE_REGISTER | MASK_WRITE => self.write_one(request),
            WRITE_COILS | WRITE_REGISTERS => self.write_many(request),
            READ_WRITE => self.read_write(request),
            READ_FILE => self.read_file(request),
            WRITE_FILE => self.write_file(request),
            READ_FIFO => self.read_fifo(request),
            SERVER_ID => self.server_id(),
            ENCAPSULATED => self.identify(request),
            _ => self.diagnose(request),
        }
    }

    /// Refuses a request with the first of its errors, in the profile's order or else the function's.
    pub(super) fn vet(&self, function: u8, bad_value: bool, bad_address: bool) -> Result<(), u8> {
        let address_first = bad_address && matches!(function, READ_FIFO | ENCAPSULATED);
        self.vet_in(self.profile.protocol.exceptions.order.as_deref(), bad_value && !address_first, bad_address)
    }

    pub(super) fn vet_in(&self, order: Option<&[u8]>, bad_value: bool, bad_address: bool) -> Result<(), u8> {
        let starting = || self.behaviour.as_ref().is_some_and(|behaviour| behaviour.is_starting(self.now));
        let applies = |code: &&u8| match **code {
            ILLEGAL_VALUE => bad_value,
            ILLEGAL_ADDRESS => bad_address,
            DEVICE_FAILURE => self.injection == Some(Injection::DeviceFailure),
            BUSY => self.injection == Some(Injection::Busy) || starting(),
            _ => false,
        };
        order.unwrap_or_default().iter().chain(&[3, 2, 4, 6]).find(applies).map_or(Ok(()), |code| Err(*code))
    }

    /// The profile's addresses for some on the wire.
    pub(super) fn locate(&self, span: Span) -> Vec<Span> {
        match self.behaviour.as_ref().filter(|behaviour| behaviour.remaps()) {
            Some(behaviour) => span.addresses().map(|at| Span::new(span.table, behaviour.locate(at), 1u32)).collect(),
            None => vec![span],
        }
    }

    pub fn has(&self, span: Span) -> bool {
        let is_whole = |wanted: Span| {
            let parts = self.profile.points_in(wanted).iter().filter_map(|point| point.span().within(wanted));
            parts.map(|part| part.count).sum::<u32>() + self.profile.unused_in(wanted) == wanted.count
        };
        span.end() <= 0x1_0000 && self.locate(Span { count: span.count.max(1), ..span }).into_iter().all(is_whole)
    }

    fn can_read(&self, span: Span) -> bool {
        let lenient = self.profile.departs(Departure::ReadsOverHoles) && span.end() <= 0x1_0000;
        self.has(if lenient { Span { count: 1, ..span } } else { span })
    }

    fn takes(&self, function: u8, span: Span) -> bool {
        (1..=u32::from(self.profile.protocol.limit(function).works)).contains(&span.count)
    }

    pub fn fetch(&mut self, function: u8, span: Span) -> Vec<u8> {
        for point in self.profile.points_in(span) {
            self.memory.count(point, self.uptime);
        }
        let cells = match &self.locate(span)[..] {
            [whole] => self.memory.read(*whole),
            parts => parts.iter().flat_map(|part| self.memory.read(*part)).collect(),
        };
        pdu::with_counted(vec![function], &pdu::pack(span.table, &cells))
    }

    fn read(&mut self, request: &[u8]) -> Answer {
        let span = pdu::read_span(request).ok_or(ILLEGAL_VALUE)?;
        self.vet(request[0], !self.takes(request[0], span), !self.can_read(span))?;
        Ok(self.fetch(request[0], span))
    }

    fn cannot_write(&self, span: Span) -> bool {
        !(self.has(span) || (self.contrary && self.profile.protocol.exceptions.ignores_bad_address))
    }

    /// Refuses a write for its form or its address. The device's state is weighed when it is stored.
    fn vet_write(&self, function: u8, bad_value: bool, bad_address: bool) -> Result<(), u8> {
        if bad_value || bad_address { self.vet(function, bad_value, bad_address) } else { Ok(()) }
    }

    fn write_one(&mut self, request: &[u8]) -> Answer {
        let [address, first, second] = [1, 3, 5].map(|offset| word_at(request, offset).unwrap_or(0));
        let span = Span::new(Table::of_function(request[0]).ok_or(ILLEGAL_FUNCTION)?, address, 1u32);
        self.vet_write(request[0], request[0] == WRITE_COIL && !matches!(first, 0 | 0xFF00), self.cannot_write(span))?;
        let cell = match request[0] {
            WRITE_COIL => first >> 15,
            MASK_WRITE => (self.memory.cell(span.table, address) & first) | (second & !first),
            _ => first,
        };
        self.store(request[0], span, &[cell])?;
        Ok(request.to_vec())
    }

    /// The address, quantity, byte count and data of a write, and whether they agree.
    fn block(&self, function: u8, fields: &[u8]) -> Result<(Span, Vec<u16>, bool), u8> {
        let table = Table::of_function(function).ok_or(ILLEGAL_FUNCTION)?;
        let [address, quantity] = [0, 2].map(|offset| word_at(fields, offset).unwrap_or(0));
        let (span, data) = (Span::new(table, address, quantity), fields.get(5..).unwrap_or_default());
        let (in_limit, counted) =
            (self.takes(function, span), data.len() == pdu::packed_length(table, quantity.into()));
        if in_limit && !counted && self.profile.departs(Departure::SilentOnByteCount) {
            return Err(SILENCE);
        }
        Ok((span, pdu::unpack(table, data, quantity.into()), in_limit && counted))
    }

    fn write_many(&mut self, request: &[u8]) -> Answer {
        let (span, cells, sound) = self.block(request[0], &request[1..])?;
        self.vet_write(request[0], !sound, self.cannot_write(span))?;
        self.store(request[0], span, &cells)?;
        Ok(request[..5].to_vec())
    }

    fn read_write(&mut self, request: &[u8]) -> Answer {
        let (read, protocol) = (pdu::read_span(request).ok_or(ILLEGAL_VALUE)?, &self.profile.protocol);
        let (written, cells, sound) = self.block(READ_WRITE, &request[5..])?;
        let (bad_quantity, unreadable) =
            (!(1..=protocol.read_half_limit().works.into()).contains(&read.count), !self.can_read(read));
        let unwritable = self.cannot_write(written);
        if let Some(order) = &protocol.exceptions.read_half_order
            && sound
            && !unwritable
            && (bad_quantity || unreadable)
        {
            self.vet_in(Some(order), bad_quantity, unreadable)?;
        }
        self.vet_write(READ_WRITE, !sound || bad_quantity, unreadable || unwritable)?;
        self.store(READ_WRITE, written, &cells)?;
        Ok(self.fetch(READ_WRITE, read))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Source;
    use crate::wire::hex;
    use rstest::rstest;

    /// Holds the values of the worked examples in the application protocol's chapter 6.
    const EXAMPLES: &str = "
format: 1
device: { model: Examples }
protocol:
  functions: [1, 2, 3, 4, 5, 6, 8, 15, 16, 20, 21, 22, 23, 24, 43]
  identification: { objects: { 0: AB, 1: C, 2: V2.11 } }
  files: [{ number: 4, records: 20, access: rw }]
  fifos: [{ address: 0x04DE, values: [0x01B8, 0x1284] }]
points:
  - { name: a, table: coil, address: 19, count: 19, access: rw, default: [1,0,1,1,0,0,1,1, 1,1,0,1,0,1,1,0, 1,0,1] }
  - { name: b, table: coil, address: 172, access: rw }
  - { name: c, table: holding, address: 107, count: 3, access: rw, default: [555, 0, 100] }
  - { name: d, table: holding, address: 1, count: 2, access: rw }
  - { name: e, table: holding, address: 3, count: 6, access: rw, default: [0xFE, 0xACD, 1, 3, 0xD, 0xFF] }
  - { name: f, table: holding, address: 14, count: 3, access: rw }
  - { name: g, table: input, address: 8, default: 10 }
";

    #[rstest]
    #[case(&[("01 0013 0013", "01 03 CD 6B 05")])]
    #[case(&[("01 04A1 0001", "81 02")])]
    #[case(&[("03 006B 0003", "03 06 022B 0000 0064")])]
    #[case(&[("04 0008 0001", "04 02 000A")])]
    #[case(&[("05 00AC FF00", "05 00AC FF00"), ("01 00AC 0001", "01 01 01")])]
    #[case(&[("08 0000 A537", "08 0000 A537")])]
    #[case(&[("0F 0013 000A 02 CD 01", "0F 0013 000A"), ("01 0013 000A", "01 02 CD 01")])]
    #[case(&[("10 0001 0002 04 000A 0102", "10 0001 0002"), ("03 0001 0002", "03 04 000A 0102")])]
    #[case(&[
        ("15 0D 06 0004 0007 0003 06AF 04BE 100D", "15 0D 06 0004 0007 0003 06AF 04BE 100D"),
        ("14 07 06 0004 0008 0002", "14 06 05 06 04BE 100D"),
    ])]
    #[case(&[("06 0004 0012", "06 0004 0012"), ("16 0004 00F2 0025", "16 0004 00F2 0025"), ("03 0004 0001", "03 02 0017")])]
    #[case(&[("17 0003 0006 000E 0003 06 00FF 00FF 00FF", "17 0C 00FE 0ACD 0001 0003 000D 00FF")])]
    #[case(&[("18 04DE", "18 0006 0002 01B8 1284")])]
    #[case(&[("2B 0E 01 00", "2B 0E 01 01 00 00 03 00 02 4142 01 01 43 02 05 56322E3131")])]
    fn the_specifications_examples_get_their_replies(#[case] exchanges: &[(&str, &str)]) {
        let mut device = Device::new(Profile::parse(&Source::new("examples", EXAMPLES)).unwrap());
        for (request, reply) in exchanges {
            assert_eq!(device.answer(&hex::parse(request).unwrap()), hex::parse(reply).unwrap(), "{request}");
        }
    }
}
