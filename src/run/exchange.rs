//! One request and what came of it, and the ways in which a step can stop.

use std::time::Duration;

use crate::record::{Evidence, Finding, Verdict};
use crate::wire::{Defect, Frame, Reading, Span, describe_reply, describe_request, pdu};

/// Why the rest of a case's steps do not run.
#[derive(Debug)]
pub enum Stop {
    /// The device did not do what the step expects. `warn_only` can soften this.
    Unmet(Box<Finding>),
    /// The device broke a rule that holds whatever a step expects, or a skip or an error ends the case.
    Found(Box<Finding>),
    /// The bench or the link broke, and the run cannot go on.
    Broken(String),
    /// The device stopped answering, which has been reported.
    Gone,
    Interrupted,
}

impl Stop {
    pub fn unmet(finding: Finding) -> Self {
        Self::Unmet(finding.into())
    }

    pub fn found(finding: Finding) -> Self {
        Self::Found(finding.into())
    }

    pub fn explain(self) -> String {
        match self {
            Self::Unmet(finding) | Self::Found(finding) => finding.message(),
            Self::Broken(cause) => cause,
            Self::Gone | Self::Interrupted => "the device stopped answering".to_owned(),
        }
    }

    pub fn skip(reason: impl Into<String>) -> Self {
        Self::found(Finding::new(Verdict::Skip, reason))
    }
}

impl From<std::io::Error> for Stop {
    fn from(error: std::io::Error) -> Self {
        Self::Broken(format!("the link failed: {error}"))
    }
}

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

    pub fn defects(&self) -> &[Defect] {
        self.reply.as_ref().map_or(&[], |reply| &reply.reading.defects)
    }

    /// A read such as any client sends, which is no likely cause of trouble.
    pub fn is_ordinary(&self) -> bool {
        self.sound && self.function() <= 4 && pdu::is_whole_request(&self.request.pdu) && self.exception().is_none()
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

    /// Like [`Self::blame`], for a known kind of fault.
    pub fn blame_for(&self, verdict: Verdict, cause: &str) -> Finding {
        self.blame(verdict, "").named(cause)
    }

    /// Fails if the reply is malformed.
    pub fn check_form(&self) -> Result<(), Stop> {
        let Some((first, others)) = self.defects().split_first() else { return Ok(()) };
        let mut finding = self.blame_for(Verdict::Fail, first.kind.name()).detail(&first.detail);
        finding.details.extend(others.iter().map(Defect::to_string));
        finding.requirement = Some("Every reply must be one well-formed frame that fits its request.".to_owned());
        Err(Stop::found(finding))
    }
}
