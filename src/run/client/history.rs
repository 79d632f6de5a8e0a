//! What has passed between modrig and the device, as far as later requests need it: to recognise a
//! late reply, to choose a request that must be answered, and to blame an absence.

use std::collections::BTreeSet;
use std::rc::Rc;

use crate::profile::Profile;
use crate::record::{Finding, Verdict};
use crate::run::exchange::Exchange;
use crate::wire::{Span, Table, pdu};

const MOST_ABANDONED: usize = 4;
/// A probe with a longer reply, in bytes of data, is slow on a serial line.
const SHORT_REPLY: usize = 8;

#[derive(Default)]
pub struct History {
    heard: bool,
    last: Option<Rc<Exchange>>,
    last_good_read: Option<Vec<u8>>,
    /// The reads that the device has answered, and so can answer.
    good_reads: BTreeSet<Span>,
    /// The last requests that were given up on, whose replies may yet come. The latest is first.
    abandoned: Vec<Rc<Exchange>>,
    /// What was done to the device since the last request, other than by a request.
    last_disturbance: Option<&'static str>,
}

impl History {
    /// Whether the device has ever answered.
    pub fn has_heard(&self) -> bool {
        self.heard
    }

    pub fn note_heard(&mut self) {
        self.heard = true;
    }

    pub fn last(&self) -> Option<&Rc<Exchange>> {
        self.last.as_ref()
    }

    pub fn add(&mut self, exchange: &Rc<Exchange>, own_unit: u8) {
        if exchange.reply.is_none() {
            self.abandon(exchange.clone());
        }
        if exchange.is_ordinary() && exchange.is_accepted() && exchange.request.unit == own_unit {
            self.last_good_read = Some(exchange.request.pdu.clone());
            self.good_reads.extend(pdu::read_span(&exchange.request.pdu));
        }
        self.last = Some(exchange.clone());
        self.last_disturbance = None;
    }

    pub fn abandoned(&self) -> &[Rc<Exchange>] {
        &self.abandoned
    }

    pub fn abandon(&mut self, exchange: Rc<Exchange>) {
        self.abandoned.insert(0, exchange);
        self.abandoned.truncate(MOST_ABANDONED);
    }

    pub fn last_disturbance(&self) -> Option<&'static str> {
        self.last_disturbance
    }

    pub fn note_disturbance(&mut self, what: &'static str) {
        self.last_disturbance = Some(what);
    }

    /// Reads that the device should answer: at least one. Those whose reply cannot be mistaken for
    /// the one to `unanswered` come first.
    pub fn probes(&self, profile: &Profile, unanswered: &[u8]) -> Vec<Vec<u8>> {
        let first_value = |table| {
            let point = profile.points_of(table).iter().find(|point| point.is_readable())?;
            Some(pdu::read(point.element_span(0)))
        };
        let mut probes: Vec<Vec<u8>> =
            [Table::Holding, Table::Input, Table::Coil, Table::Discrete].into_iter().filter_map(first_value).collect();
        if probes.is_empty() {
            // An exception shows that the device is there just as well.
            probes.extend([Table::Holding, Table::Input].map(|table| pdu::read(Span::new(table, 0, 1u32))));
        }
        if let Some(read) = &self.last_good_read {
            probes.insert(0, read.clone());
        }
        let reply_size =
            |request: &[u8]| pdu::read_span(request).map(|span| pdu::packed_length(span.table, span.count as usize));
        probes.sort_by_key(|probe| {
            let same_function = probe.first() == unanswered.first();
            let same_shape = same_function && reply_size(probe) == reply_size(unanswered);
            let is_long = reply_size(probe).map(|size| size > SHORT_REPLY);
            (same_shape, same_function, is_long)
        });
        probes
    }

    /// Blames the likeliest cause of an absence. `silent` is the first request that got no reply.
    pub fn blame_absence(&self, silent: Option<&Exchange>, verdict: Verdict, cause: &str) -> Finding {
        if let Some(silent) = silent
            && !self.was_too_late(silent)
        {
            let finding = silent.blame_for(verdict, cause);
            return match self.last.as_ref().filter(|last| !last.is_ordinary()) {
                Some(last) => finding.detail(format!("the request before it was {}", last.citation())),
                None => finding,
            };
        }
        let mut finding = match (self.last_disturbance, &self.last) {
            (Some(what), _) => Finding::new(verdict, "").named(cause).detail(format!("it stopped after {what}")),
            (None, Some(last)) => last.blame_for(verdict, cause),
            (None, None) => Finding::new(verdict, "").named(cause),
        };
        if let Some(silent) = silent {
            finding.details.push(format!("the first request without a reply was {}", silent.citation()));
        }
        finding
    }

    /// Whether the device had most likely stopped before this request came. That takes an ordinary read, and
    /// before it the bench, a broken request, or an odd one if the device has answered this very read before.
    fn was_too_late(&self, silent: &Exchange) -> bool {
        if !silent.is_ordinary() {
            return false;
        }
        let is_known_to_work = pdu::read_span(&silent.request.pdu).is_some_and(|span| self.good_reads.contains(&span));
        let is_likelier = |last: &Rc<Exchange>| {
            !last.is_regular() || (!last.is_ordinary() && (is_known_to_work || last.reply.is_none()))
        };
        self.last_disturbance.is_some() || self.last.as_ref().is_some_and(is_likelier)
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::{bytes, exchange, profile};

    const READ: (&str, &str) = ("03 0000 0001", "03 02 0007");
    const WRITE: (&str, &str) = ("06 0001 0005", "06 0001 0005");

    #[rstest]
    #[case::the_read_itself(READ, None, "03 0002 0001", Some("03 0002 0001"))]
    #[case::a_new_read_after_a_refused_one(("03 0011 0001", "83 02"), None, "03 00FF 0001", Some("03 00FF 0001"))]
    #[case::a_new_read_after_a_write(WRITE, None, "03 0002 0001", Some("03 0002 0001"))]
    #[case::the_write_before_a_read_that_has_worked(WRITE, None, READ.0, Some(WRITE.0))]
    #[case::the_broken_request_before_it(("06 0001", "86 03"), None, "03 0002 0001", Some("06 0001"))]
    #[case::the_odd_request_itself(WRITE, Some("a power cut"), "08 0004 0000", Some("08 0004 0000"))]
    #[case::no_request(WRITE, Some("a power cut"), "03 0002 0001", None)]
    fn an_absence_is_blamed_on_its_likeliest_cause(
        #[case] last: (&str, &str),
        #[case] disturbance: Option<&'static str>,
        #[case] silent: &str,
        #[case] blamed: Option<&str>,
    ) {
        let mut history = History::default();
        history.add(&exchange(READ.0, READ.1).into(), 1);
        history.add(&exchange(last.0, last.1).into(), 1);
        history.last_disturbance = disturbance;
        let finding = history.blame_absence(Some(&exchange(silent, "")), Verdict::Fail, "gone");
        assert_eq!(finding.sent.map(|sent| sent.bytes), blamed.map(|request| exchange(request, "").sent));
    }

    #[test]
    fn the_first_probe_cannot_be_answered_by_the_missing_reply() {
        let mut history = History::default();
        history.add(&exchange("03 0004 0002", "03 04 0007 0008").into(), 1);
        assert_eq!(history.probes(&profile(), &bytes("03 0005 0001"))[0], bytes("03 0004 0002"));
        assert_eq!(history.probes(&profile(), &bytes("03 0005 0002"))[0], bytes("03 0000 0001"));
    }
}
