//! How a simulated device names itself: functions 17 and 43/14.

use std::collections::BTreeMap;

use super::answer::{Answer, ILLEGAL_FUNCTION};
use super::state::Device;
use crate::wire::function::{ENCAPSULATED, IDENTIFICATION, SERVER_ID};
use crate::wire::pdu;

/// The run indicator of function 17.
const RUNNING: u8 = 0xFF;
/// The read code that asks for one object. Codes 1 to 3 ask for a stream of them.
const INDIVIDUAL: u8 = 4;
/// An object cannot be split, so it must fit one reply.
const LONGEST_OBJECT: usize = 244;

impl Device {
    pub(super) fn server_id(&self) -> Answer {
        self.check_request(SERVER_ID, false, false)?;
        let mut data = self.profile.protocol.server_id.clone().unwrap_or_else(|| vec![0x2A]);
        data.push(RUNNING);
        Ok(pdu::with_counted(vec![SERVER_ID], &data))
    }

    fn objects(&self) -> BTreeMap<u8, &[u8]> {
        let mandatory = [self.profile.vendor.as_str(), self.profile.model.as_str(), "1.0"];
        let mut texts: BTreeMap<u8, &str> = (0..).zip(mandatory).collect();
        for (id, text) in &self.profile.protocol.identification.objects {
            texts.insert(*id, text);
        }
        texts.into_iter().map(|(id, text)| (id, &text.as_bytes()[..text.len().min(LONGEST_OBJECT)])).collect()
    }

    pub(super) fn identify(&self, request: &[u8]) -> Answer {
        let [_, IDENTIFICATION, code, wanted] = *request else { return Err(ILLEGAL_FUNCTION) };
        let objects = self.objects();
        let individual = self.profile.protocol.identification.individual;
        // Basic, regular or extended, numbered as the read codes that stream them.
        let category = |id: u8| 1 + u8::from(id > 2) + u8::from(id > 0x7F);
        let level = objects.keys().map(|id| category(*id)).max().unwrap_or(1);
        let streams = (1..=3).contains(&code);
        let bad_code = !(streams || (code == INDIVIDUAL && individual));
        self.check_request(ENCAPSULATED, bad_code, !streams && !objects.contains_key(&wanted))?;

        // A stream from an unknown object starts again at the first.
        let start = if objects.contains_key(&wanted) && category(wanted) <= code { wanted } else { 0 };
        let mut reply = vec![ENCAPSULATED, IDENTIFICATION, code, level | u8::from(individual) << 7, 0, 0, 0];
        let asked = |id: u8| if streams { category(id) <= code } else { id == wanted };
        for (id, value) in objects.range(start..).filter(|(id, _)| asked(**id)) {
            if reply.len() + 2 + value.len() > pdu::MAX_LENGTH {
                // More Follows, and the id at which the next request should start.
                reply[4..6].copy_from_slice(&[0xFF, *id]);
                break;
            }
            reply[6] += 1;
            reply.push(*id);
            reply = pdu::with_counted(reply, value);
        }
        Ok(reply)
    }
}
