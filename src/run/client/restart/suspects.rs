//! The requests since the device was last seen not to have restarted. Takes exchanges; gives the one to blame.

use std::rc::Rc;
use std::time::Duration;

use crate::record::{Finding, Verdict};
use crate::run::exchange::Exchange;
use crate::wire::{Span, pdu};

/// No more different reads are kept, and so no more are tried again.
const MOST_READS: usize = 512;
/// A watchdog may let a device run on for this long after the request that broke it.
const LONGEST_FUSE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Suspects {
    /// Reads such as any client sends, each once, in order.
    reads: Vec<Rc<Exchange>>,
    others: Vec<Rc<Exchange>>,
    /// The last request that was bad or was refused, even if the device went on running at first.
    last_bad: Option<Rc<Exchange>>,
}

pub fn is_bad(exchange: &Exchange) -> bool {
    !exchange.is_regular() || exchange.is_refused() || exchange.exception() == Some(1)
}

impl Suspects {
    pub fn add_read(&mut self, exchange: &Rc<Exchange>) {
        self.reads.retain(|known| known.request.pdu != exchange.request.pdu);
        if self.reads.len() == MOST_READS {
            self.reads.remove(0);
        }
        self.reads.push(exchange.clone());
    }

    pub fn add_other(&mut self, exchange: &Rc<Exchange>) {
        if is_bad(exchange) {
            self.last_bad = Some(exchange.clone());
        }
        self.others.push(exchange.clone());
    }

    pub fn is_empty(&self) -> bool {
        self.reads.is_empty() && self.others.is_empty()
    }

    pub fn clear(&mut self) {
        self.reads.clear();
        self.others.clear();
    }

    /// Whether one bad request, and nothing else, has been sent.
    pub fn is_one_bad_request(&self) -> bool {
        self.reads.is_empty() && matches!(&self.others[..], [only] if is_bad(only))
    }

    /// The reads that must be tried again, one by one, before any request can be blamed.
    pub fn reads_to_try(&self) -> Vec<(Span, Rc<Exchange>)> {
        let is_plain_to_see = self.others.iter().any(|other| other.reply.is_none());
        let is_alone = self.reads.len() == 1 && self.others.is_empty() && self.recent_bad_request().is_none();
        if is_plain_to_see || is_alone {
            return Vec::new();
        }
        self.reads.iter().filter_map(|read| Some((pdu::read_span(&read.request.pdu)?, read.clone()))).collect()
    }

    /// A bad request that came shortly before the first of the suspects.
    fn recent_bad_request(&self) -> Option<&Rc<Exchange>> {
        let bad = self.last_bad.as_ref()?;
        let Some(first) = self.reads.iter().chain(&self.others).map(|suspect| suspect.sent_at).min() else {
            return Some(bad);
        };
        (bad.sent_at < first && first < bad.sent_at + LONGEST_FUSE).then_some(bad)
    }

    /// Blames the likeliest request, and says how sure that is.
    pub fn blame(&self, verdict: Verdict, cause: &str) -> Finding {
        let all = || self.others.iter().chain(&self.reads);
        let unanswered = all().find(|suspect| suspect.reply.is_none());
        let bad = self.others.iter().rfind(|other| is_bad(other));
        let earlier_bad = self.recent_bad_request();
        let Some(culprit) = unanswered.or(bad).or(self.others.last()).or(earlier_bad).or(self.reads.last()) else {
            return Finding::new(verdict, "").named(cause).detail("no request had been sent since it was last read");
        };
        let finding = culprit.blame_for(verdict, cause);
        if earlier_bad.is_some_and(|earlier| Rc::ptr_eq(earlier, culprit)) {
            return finding.detail("it went on running at first, and this was the last bad request before the restart");
        }
        let rivals = if self.others.is_empty() { self.reads.len() } else { self.others.len() };
        match earlier_bad {
            _ if rivals > 1 => finding.detail(format!("this is the likeliest of {rivals} requests in that time")),
            Some(earlier) if !is_bad(culprit) => finding.detail(format!("shortly before came {}", earlier.citation())),
            _ => finding,
        }
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::exchange;

    const READ: (&str, &str) = ("03 0000 0001", "03 02 0007");
    const LOST_READ: (&str, &str) = ("03 0000 0008", "");
    const WRITE: (&str, &str) = ("06 0001 0005", "06 0001 0005");
    const REFUSED: (&str, &str) = ("03 0000 0000", "83 03");

    #[rstest]
    #[case(&[READ, WRITE, READ], WRITE)]
    #[case(&[REFUSED, WRITE], REFUSED)]
    #[case(&[LOST_READ, READ], LOST_READ)]
    fn the_likeliest_request_is_blamed(#[case] sent: &[(&str, &str)], #[case] blamed: (&str, &str)) {
        let mut suspects = Suspects::default();
        for (request, reply) in sent {
            let exchange = Rc::new(exchange(request, reply));
            if exchange.is_ordinary() {
                suspects.add_read(&exchange);
            } else {
                suspects.add_other(&exchange);
            }
        }
        let finding = suspects.blame(Verdict::Fail, "restart");
        assert_eq!(finding.sent.unwrap().bytes, exchange(blamed.0, blamed.1).sent);
    }
}
