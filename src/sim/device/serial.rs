//! The functions of a serial server: 7, 8, 11 and 12.

use std::collections::VecDeque;

use super::answer::{Answer, ILLEGAL_FUNCTION, ILLEGAL_VALUE};
use super::state::Device;
use crate::sim::diagnostics::{Counter, Diagnostics, LISTEN_ONLY, RESTART};
use crate::wire::function::{DIAGNOSTICS, EVENT_COUNTER, EVENT_LOG, EXCEPTION_STATUS};
use crate::wire::pdu::{self, word_at};

/// Sub-functions of function 8. Those from `FIRST_COUNTER` to `LAST_COUNTER` each return a counter.
const RETURN_REGISTER: u16 = 2;
const CLEAR_COUNTERS: u16 = 10;
const FIRST_COUNTER: u16 = Counter::BusMessages as u16;
const LAST_COUNTER: u16 = Counter::Overruns as u16;
const CLEAR_OVERRUNS: u16 = 20;

/// Entries of the event log.
const RESTARTED: u8 = 0x00;
const ENTERED_LISTEN_ONLY: u8 = 0x04;

impl Device {
    pub(super) fn diagnose(&mut self, request: &[u8]) -> Answer {
        if request[0] == DIAGNOSTICS {
            return self.sub_function(request);
        }
        self.check_request(request[0], false, false)?;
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
        let code = word_at(request, 1).ok_or(ILLEGAL_VALUE)?;
        let data = word_at(request, 3);
        if !self.profile.protocol.diagnostics.contains(&code) {
            return Err(ILLEGAL_FUNCTION);
        }
        let sound = match code {
            RESTART => matches!(data, Some(0 | 0xFF00)),
            RETURN_REGISTER | LISTEN_ONLY | CLEAR_COUNTERS | FIRST_COUNTER..=LAST_COUNTER | CLEAR_OVERRUNS => {
                data == Some(0)
            }
            _ => true,
        };
        self.check_request(DIAGNOSTICS, !sound, false)?;
        let state = &mut self.diagnostics;
        match code {
            RESTART => {
                // 0000 keeps the event log, and FF00 clears it.
                let log = if data == Some(0) { std::mem::take(&mut state.log) } else { VecDeque::new() };
                *state = Diagnostics { log, ..Diagnostics::default() };
                state.note(RESTARTED);
            }
            RETURN_REGISTER => return Ok(pdu::with_words(DIAGNOSTICS, &[code, 0])),
            LISTEN_ONLY => {
                state.listen_only = true;
                state.note(ENTERED_LISTEN_ONLY);
                return Ok(Vec::new());
            }
            CLEAR_COUNTERS => {
                state.counters.fill(0);
                state.events = 0;
            }
            FIRST_COUNTER..=LAST_COUNTER => {
                let count = state.counters[usize::from(code - FIRST_COUNTER)];
                return Ok(pdu::with_words(DIAGNOSTICS, &[code, count]));
            }
            CLEAR_OVERRUNS => *state.counter(Counter::Overruns) = 0,
            _ => {}
        }
        Ok(request.to_vec())
    }
}
