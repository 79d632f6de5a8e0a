//! One request and what came of it.

use std::rc::Rc;
use std::time::Duration;

use crate::record::{Evidence, Finding, Verdict};
use crate::wire::{
    Defect, Frame, Reach, Reading, Span, Table, Written, describe_reply, describe_request, pdu, reach_of, written_by,
};

#[derive(Clone, Debug, Default)]
pub struct Exchange {
    pub request: Frame,
    /// The request was one frame with the right length and checksum.
    pub sound: bool,
    /// How its envelope differs from the usual one, as the end of a sentence.
    pub oddity: String,
    pub sent: Vec<u8>,
    pub sent_packet: Option<u64>,
    /// When the request's last byte left.
    pub sent_at: Duration,
    pub reply: Option<Reply>,
    /// The connection ended, or could not be made, where a reply might have come.
    pub closed: bool,
    /// The line has returned the request itself.
    pub echoed: bool,
    /// The profile says that a reply to function 23 has the byte count of the write.
    pub miscounted: bool,
    /// The index of its case in the run.
    pub case: usize,
}

#[derive(Clone, Debug)]
pub struct Reply {
    pub bytes: Vec<u8>,
    pub packet: u64,
    pub reading: Reading,
    /// From the request's last byte to the reply's first.
    pub delay: Duration,
}

impl Exchange {
    pub fn pdu(&self) -> Option<&[u8]> {
        self.reply.as_ref()?.reading.pdu.as_deref()
    }

    pub fn function(&self) -> u8 {
        self.request.pdu.first().copied().unwrap_or(0)
    }

    pub fn exception(&self) -> Option<u8> {
        pdu::exception_code(self.pdu()?)
    }

    pub fn is_accepted(&self) -> bool {
        self.pdu().is_some_and(pdu::is_normal)
    }

    pub fn cells(&self, span: Span) -> Option<Vec<u16>> {
        pdu::read_cells(span, self.pdu()?)
    }

    /// The values that a read asked for, if no defect in the reply's form puts them in doubt.
    pub fn readable_cells(&self, span: Span) -> Option<Vec<u16>> {
        let reply = self.pdu().filter(|reply| pdu::is_normal(reply))?;
        let (byte_count, data) = reply.get(1..)?.split_first()?;
        let needed = pdu::packed_length(span.table, span.count as usize);
        // Bytes beyond those that were asked for are known to stand at the end only if the byte count takes them in.
        let is_placed = data.len() == needed || (data.len() > needed && data.len() == usize::from(*byte_count));
        let is_trusted = self.defects().iter().all(|defect| defect.kind.spares_values());
        (is_placed && is_trusted).then(|| pdu::unpack(span.table, data, span.count as usize))
    }

    pub fn defects(&self) -> &[Defect] {
        self.reply.as_ref().map_or(&[], |reply| &reply.reading.defects)
    }

    pub fn closed_without_reply(&self) -> bool {
        self.closed && self.reply.is_none()
    }

    /// One sound frame with all of its PDU. After any other, the device may be waiting for more.
    pub fn is_regular(&self) -> bool {
        self.sound && pdu::is_whole_request(&self.request.pdu)
    }

    /// Exceptions 02 to 04: the device has the function, and turns down this address or this value.
    pub fn is_refused(&self) -> bool {
        matches!(self.exception(), Some(2..=4))
    }

    /// Any exception but 05 and 0B, after which the request may still have been carried out.
    pub fn says_nothing_was_done(&self) -> bool {
        self.exception().is_some_and(|code| !matches!(code, 0x05 | 0x0B))
    }

    /// A read such as any client sends, which is no likely cause of trouble.
    pub fn is_ordinary(&self) -> bool {
        self.is_regular() && self.function() <= 4 && self.exception().is_none()
    }

    pub fn request_text(&self) -> String {
        describe_request(&self.request.pdu) + &self.oddity
    }

    pub fn outcome_text(&self) -> String {
        match (&self.reply, self.pdu()) {
            (None, _) => "no reply".to_owned(),
            (Some(_), Some(pdu)) if self.defects().is_empty() => describe_reply(pdu),
            (Some(_), _) => "a malformed reply".to_owned(),
        }
    }

    /// The request for a sentence about another one.
    pub fn citation(&self) -> String {
        let packet = self.sent_packet.map(|number| format!(" (packet {number})")).unwrap_or_default();
        format!("{}{packet}", self.request_text())
    }

    /// A finding that blames this request.
    pub fn blame(&self, verdict: Verdict, cause: impl Into<String>) -> Finding {
        let got = match &self.reply {
            Some(reply) => {
                Evidence { text: self.outcome_text(), bytes: reply.bytes.clone(), packet: Some(reply.packet) }
            }
            None if self.closed => Evidence { text: "a closed connection".to_owned(), bytes: Vec::new(), packet: None },
            None => Evidence { text: self.outcome_text(), bytes: Vec::new(), packet: None },
        };
        let sent = Evidence { text: self.request_text(), bytes: self.sent.clone(), packet: self.sent_packet };
        Finding { sent: Some(sent), got: Some(got), ..Finding::new(verdict, cause) }
    }

    /// Like [`Self::blame`], for a known kind of fault, which reports show once however many cases meet it.
    pub fn blame_for(&self, verdict: Verdict, cause: &str) -> Finding {
        self.blame(verdict, "").named(cause)
    }
}

/// A step's request that writes, with the addresses that it names or, if it ends early, could reach.
pub struct SentWrite {
    pub exchange: Rc<Exchange>,
    pub written: Written,
    /// The step meant it to succeed.
    pub intended: bool,
    /// What the device did with it has been reported, and the case went on.
    pub excused: Option<Excused>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Excused {
    /// The point's range or access is only assumed.
    ByAssumption,
    /// A waiver, or an entry of the profile, names the finding.
    ByName,
}

impl SentWrite {
    pub fn of(exchange: &Rc<Exchange>, intended: bool) -> Option<Self> {
        let request = &exchange.request.pdu;
        let written = match reach_of(request)? {
            Reach::Named(_) => written_by(request)?,
            Reach::Onwards(span) => Written { span, cells: Vec::new() },
            Reach::Anywhere => {
                let table = Table::of_function(exchange.function())?;
                Written { span: Span::new(table, 0, 0x1_0000u32), cells: Vec::new() }
            }
        };
        Some(Self { exchange: exchange.clone(), written, intended, excused: None })
    }

    /// The cells that the request carried for `span`, if it carried all of them.
    pub fn cells_for(&self, span: Span) -> Option<&[u16]> {
        let start = usize::from(span.address.checked_sub(self.written.span.address)?);
        self.written.cells.get(start..start + span.count as usize)
    }
}
