//! Keeps a defect in the form of read replies to the cases that are about reading. Takes the reply to each read;
//! gives it as it is, or mended where another case only needs its values.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use crate::record::{CaseRecord, Finding};
use crate::run::case_log::CaseFinding;
use crate::run::exchange::Exchange;
use crate::run::judge;
use crate::wire::pdu;

#[derive(Default)]
pub struct MalformedReads {
    /// The case in hand has so far done nothing but read.
    is_reading_case: bool,
    /// For each function, the first such case that used it.
    reading_cases: BTreeMap<u8, usize>,
    /// The functions for which such a case has met a malformed reply.
    known: BTreeSet<u8>,
    /// The first reply that was mended, for each kind of defect.
    mended: BTreeMap<&'static str, Rc<Exchange>>,
}

impl MalformedReads {
    pub fn begin_case(&mut self, writes: bool) {
        self.is_reading_case = !writes;
    }

    /// From here on, the case reads only to see what came of something else.
    pub fn note_other_step(&mut self) {
        self.is_reading_case = false;
    }

    /// For a read that a step makes.
    pub fn vet(&mut self, exchange: Rc<Exchange>) -> Rc<Exchange> {
        if !self.is_reading_case {
            return self.mend(exchange);
        }
        self.reading_cases.entry(exchange.function()).or_insert(exchange.case);
        if !exchange.defects().is_empty() {
            self.known.insert(exchange.function());
        }
        exchange
    }

    /// For a read that a step spells out. It may be the very test of the defect, unless that is known.
    pub fn mend_if_known(&mut self, exchange: Rc<Exchange>) -> Rc<Exchange> {
        let is_in_data = exchange.defects().iter().all(|defect| defect.kind.is_in_data());
        if is_in_data && self.known.contains(&exchange.function()) { self.mend(exchange) } else { exchange }
    }

    /// Gives the reply without its defects, if they leave its values readable.
    pub fn mend(&mut self, exchange: Rc<Exchange>) -> Rc<Exchange> {
        let Some(defect) = exchange.defects().first() else { return exchange };
        let Some(span) = pdu::read_span(&exchange.request.pdu) else { return exchange };
        let Some(cells) = exchange.readable_cells(span) else { return exchange };
        self.mended.entry(defect.kind.name()).or_insert_with(|| exchange.clone());
        let mut mended = Exchange::clone(&exchange);
        if let Some(reply) = &mut mended.reply {
            reply.reading.defects.clear();
            reply.reading.pdu = Some(pdu::with_counted(vec![exchange.function()], &pdu::pack(span.table, &cells)));
        }
        Rc::new(mended)
    }

    /// One finding for each defect that was mended and that no case has reported, so that none goes unsaid. It is
    /// given to a case of the read's function if the run had one, and else to the case that met it first.
    pub fn unreported(&self, cases: &[CaseRecord]) -> Vec<CaseFinding> {
        let mut findings = Vec::new();
        for (cause, exchange) in &self.mended {
            if cases.iter().flat_map(|case| &case.findings).any(|finding| finding.cause == *cause) {
                continue;
            }
            let Some(finding) = judge::finding_of_form(exchange) else { continue };
            let case = self.reading_cases.get(&exchange.function()).copied().unwrap_or(exchange.case);
            let met_in = cases.get(exchange.case).map_or("another case", |case| &case.id);
            let note = format!("It showed in a read for {met_in}. Cases are judged on the values that were asked for.");
            findings.push(CaseFinding { case, finding: Finding { note: Some(note), ..finding } });
        }
        findings
    }
}
