//! The counters and the event log of a serial server: functions 7, 8, 11 and 12.

use std::collections::VecDeque;

use super::device::{Answer, Device, ILLEGAL_FUNCTION, ILLEGAL_VALUE};
use crate::wire::function::{DIAGNOSTICS, EVENT_COUNTER, EVENT_LOG, EXCEPTION_STATUS};
use crate::wire::pdu::{self, word_at};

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

    fn note(&mut self, event: u8) {
        self.log.push_front(event);
        self.log.truncate(LOG_LENGTH);
    }

    pub fn received(&mut self, broadcast: bool) {
        self.count(Counter::ServerMessages);
        self.note(0x80 | u8::from(broadcast) << 6 | u8::from(self.listen_only) << 5);
    }

    /// `reply` is what the device made of the request, whether or not it was `sent`.
    pub fn finished(&mut self, request: &[u8], reply: &[u8], sent: bool) {
        let code = pdu::exception_code(reply);
        let also = [
            (code.is_some(), Counter::Exceptions),
            (code == Some(6), Counter::Busy),
            (code == Some(7), Counter::NegativeAcknowledges),
            (!sent, Counter::NoResponses),
        ];
        also.into_iter().filter(|(applies, _)| *applies).for_each(|(_, counter)| self.count(counter));
        if pdu::is_normal(reply) && request.first() != Some(&EVENT_COUNTER) {
            self.events = self.events.wrapping_add(1);
        }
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

impl Device {
    pub(super) fn diagnose(&mut self, request: &[u8]) -> Answer {
        if request[0] == DIAGNOSTICS {
            return self.sub_function(request);
        }
        self.vet(request[0], false, false)?;
        let state = &mut self.diagnostics;
        Ok(match request[0] {
            EXCEPTION_STATUS => vec![EXCEPTION_STATUS, 0],
            EVENT_COUNTER => pdu::with_words(EVENT_COUNTER, &[0, state.events]),
            _ => {
                let mut data = pdu::pack_words(&[0, state.events, *state.counter(Counter::BusMessages)]);
                data.extend(&state.log);
                pdu::with_counted(vec![EVENT_LOG], &data)
            }
        })
    }

    fn sub_function(&mut self, request: &[u8]) -> Answer {
        let (code, data) = (word_at(request, 1).ok_or(ILLEGAL_VALUE)?, word_at(request, 3));
        if !self.profile.protocol.diagnostics.contains(&code) {
            return Err(ILLEGAL_FUNCTION);
        }
        let sound = match code {
            RESTART => matches!(data, Some(0 | 0xFF00)),
            2 | LISTEN_ONLY | 10..=18 | 20 => data == Some(0),
            _ => true,
        };
        self.vet(DIAGNOSTICS, !sound, false)?;
        let state = &mut self.diagnostics;
        match code {
            RESTART => {
                let log = if data == Some(0) { std::mem::take(&mut state.log) } else { VecDeque::new() };
                *state = Diagnostics { log, ..Diagnostics::default() };
                state.note(0x00);
            }
            2 => return Ok(pdu::with_words(DIAGNOSTICS, &[code, 0])),
            LISTEN_ONLY => {
                state.listen_only = true;
                state.note(0x04);
                return Ok(Vec::new());
            }
            10 => (state.counters, state.events) = Default::default(),
            11..=18 => return Ok(pdu::with_words(DIAGNOSTICS, &[code, state.counters[usize::from(code - 11)]])),
            20 => *state.counter(Counter::Overruns) = 0,
            _ => {}
        }
        Ok(request.to_vec())
    }
}
