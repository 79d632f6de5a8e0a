//! Hands a request to its function.

use super::answer::{Answer, ILLEGAL_FUNCTION, ILLEGAL_VALUE, SILENCE};
use super::state::Device;
use crate::wire::function::*;
use crate::wire::pdu;

impl Device {
    /// The reply's PDU. An empty one means silence.
    pub fn answer(&mut self, request: &[u8]) -> Vec<u8> {
        let Some(&function) = request.first() else { return Vec::new() };
        match self.dispatch(function, request) {
            Ok(reply) => reply,
            Err(SILENCE) => Vec::new(),
            Err(code) => pdu::exception(function, code),
        }
    }

    fn dispatch(&mut self, function: u8, request: &[u8]) -> Answer {
        if !self.profile.protocol.supports(function) || name(function).is_none() {
            return Err(ILLEGAL_FUNCTION);
        }
        // After this check, each function may index the fixed fields of its request.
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
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::profile::Profile;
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
