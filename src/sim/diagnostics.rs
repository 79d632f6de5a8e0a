//! The counters and the event log of a serial server.

use std::collections::VecDeque;

use crate::wire::function::EVENT_COUNTER;
use crate::wire::pdu;

pub const RESTART: u16 = 1;
pub const LISTEN_ONLY: u16 = 4;
const LOG_LENGTH: usize = 64;

/// Numbered as the sub-functions that return them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counter {
    BusMessages = 11,
    BusErrors,
    Exceptions,
    ServerMessages,
    NoResponses,
    NegativeAcknowledges,
    Busy,
    Overruns,
}

#[derive(Clone, Default)]
pub struct Diagnostics {
    pub counters: [u16; 8],
    pub events: u16,
    /// Newest first.
    pub log: VecDeque<u8>,
    pub listen_only: bool,
}

impl Diagnostics {
    pub fn counter(&mut self, counter: Counter) -> &mut u16 {
        &mut self.counters[counter as usize - Counter::BusMessages as usize]
    }

    pub fn count(&mut self, counter: Counter) {
        *self.counter(counter) = self.counter(counter).wrapping_add(1);
    }

    pub fn note(&mut self, event: u8) {
        self.log.push_front(event);
        self.log.truncate(LOG_LENGTH);
    }

    pub fn received(&mut self, broadcast: bool) {
        self.count(Counter::ServerMessages);
        // A receive event: bit 7, with bit 6 for a broadcast and bit 5 in listen-only mode.
        self.note(0x80 | u8::from(broadcast) << 6 | u8::from(self.listen_only) << 5);
    }

    /// `reply` is what the device made of the request, whether or not it was `sent`.
    pub fn finished(&mut self, request: &[u8], reply: &[u8], sent: bool) {
        let code = pdu::exception_code(reply);
        if code.is_some() {
            self.count(Counter::Exceptions);
        }
        match code {
            Some(6) => self.count(Counter::Busy),
            Some(7) => self.count(Counter::NegativeAcknowledges),
            _ => {}
        }
        if !sent {
            self.count(Counter::NoResponses);
        }
        // Function 11 counts requests that were completed, other than its own.
        if pdu::is_normal(reply) && request.first() != Some(&EVENT_COUNTER) {
            self.events = self.events.wrapping_add(1);
        }
        // A send event: bit 6, with one of the low four bits for the class of its exception.
        let kind = match code {
            Some(1..=3) => 1,
            Some(4) => 2,
            Some(5 | 6) => 4,
            Some(7) => 8,
            _ => 0,
        };
        self.note(0x40 | kind | u8::from(self.listen_only) << 5);
    }
}
