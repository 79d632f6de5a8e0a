//! The functions of a serial server: 7, 8, 11 and 12.

use std::collections::VecDeque;

use super::answer::{Answer, ILLEGAL_FUNCTION, ILLEGAL_VALUE};
use super::state::Device;
use crate::sim::diagnostics::{Counter, Diagnostics, LISTEN_ONLY, RESTART};
use crate::wire::function::{DIAGNOSTICS, EVENT_COUNTER, EVENT_LOG, EXCEPTION_STATUS};
use crate::wire::pdu::{self, word_at};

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
        let code = word_at(request, 1).ok_or(ILLEGAL_VALUE)?;
        let data = word_at(request, 3);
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
            10 => {
                state.counters.fill(0);
                state.events = 0;
            }
            11..=18 => return Ok(pdu::with_words(DIAGNOSTICS, &[code, state.counters[usize::from(code - 11)]])),
            20 => *state.counter(Counter::Overruns) = 0,
            _ => {}
        }
        Ok(request.to_vec())
    }
}
