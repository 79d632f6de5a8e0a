//! Holds an exchange against what its step expects, and names the difference.

use super::exchange::{Exchange, Stop};
use super::explain::SIZE_CAPPED;
use super::session::Session;
use crate::profile::Codec;
use crate::record::{Finding, Verdict};
use crate::suite::{Condition, Expect, Outcome};
use crate::wire::frame::BROADCAST;
use crate::wire::{Span, function, pdu, written_by};

/// The values that a read has brought.
#[derive(Clone, Copy)]
pub struct Values<'a> {
    pub codec: &'a Codec,
    pub cells: &'a [u16],
}

impl Values<'_> {
    /// The indexes of the elements that break their conditions.
    pub fn offenders(&self, conditions: &[Condition]) -> Vec<usize> {
        let elements = self.cells.chunks(self.codec.width() as usize).zip(conditions.iter().cycle()).enumerate();
        let broken = elements.filter(|(_, (cells, condition))| !condition.holds(self.codec, &self.codec.decode(cells)));
        broken.map(|(index, _)| index).collect()
    }
}

fn fits(outcome: &Outcome, exchange: &Exchange, values: Option<Values<'_>>) -> bool {
    let (Some(reply), Some(pdu)) = (&exchange.reply, exchange.pdu()) else {
        return matches!(outcome, Outcome::Silence) && exchange.reply.is_none();
    };
    match outcome {
        Outcome::Silence => false,
        Outcome::AnyReply => true,
        Outcome::Normal => exchange.is_accepted(),
        Outcome::Echo => pdu == exchange.request.pdu,
        Outcome::AnyException => exchange.exception().is_some(),
        Outcome::Exception(codes) => exchange.exception().is_some_and(|code| codes.contains(&code)),
        Outcome::Pdu(pattern) => pattern.matches(pdu),
        Outcome::Frame(pattern) => pattern.matches(&reply.bytes),
        Outcome::Values(conditions) => values.is_some_and(|values| values.offenders(conditions).is_empty()),
    }
}

impl Session<'_> {
    /// Gives a warning if the outcome is acceptable only with one.
    pub fn judge(
        &self,
        expect: &Expect,
        exchange: &Exchange,
        values: Option<Values<'_>>,
    ) -> Result<Option<Finding>, Stop> {
        let outcomes = || expect.0.iter().map(|alternative| &alternative.outcome);
        let must_be_silent = outcomes().all(|outcome| matches!(outcome, Outcome::Silence));
        let must_refuse =
            outcomes().all(|it| matches!(it, Outcome::Silence | Outcome::Exception(_) | Outcome::AnyException));
        // Where no normal reply should come at all, what is wrong inside one is a detail.
        let unwanted =
            must_refuse && exchange.is_accepted() && exchange.defects().iter().all(|it| it.kind.is_in_data());
        if !must_be_silent && !unwanted {
            exchange.check_form()?;
        }
        let fitting = || expect.0.iter().filter(|alternative| fits(&alternative.outcome, exchange, values));
        if fitting().any(|alternative| alternative.warn.is_none()) {
            return Ok(None);
        }
        let mut finding = match self.known_kind(exchange, must_be_silent, must_refuse) {
            Some(cause) => exchange.blame_for(Verdict::Fail, &cause),
            None => difference(expect, exchange),
        };
        finding.expected = Some(expect.describe(values.map(|values| values.codec)));
        finding.details.extend(exchange.defects().iter().map(ToString::to_string));
        match fitting().next() {
            Some(tolerated) => Ok(Some(Finding { verdict: Verdict::Warn, note: tolerated.warn.clone(), ..finding })),
            None => Err(Stop::unmet(finding)),
        }
    }

    /// The name of a fault that shows in the request itself, whichever step sent it.
    fn known_kind(&self, exchange: &Exchange, must_be_silent: bool, must_refuse: bool) -> Option<String> {
        let (request, code, profile) = (&exchange.request, exchange.function(), &self.profile);
        let spans = || pdu::read_span(&request.pdu).into_iter().chain(written_by(&request.pdu).map(|write| write.span));
        let is_hole = |span: &Span| span.addresses().any(|address| profile.is_hole(span.table, address));
        let lacking = must_refuse && !profile.protocol.functions.is_empty() && !profile.protocol.supports(code);
        let too_long = pdu::read_span(&request.pdu)
            .is_some_and(|span| self.caps.get(&span.table.read_function()).is_some_and(|cap| span.count >= *cap));
        let cause = match spans().find(is_hole) {
            _ if must_be_silent && request.protocol != 0 => "answers a foreign protocol id",
            _ if must_be_silent && !exchange.sound => "answers a bad frame",
            _ if must_be_silent && request.unit == BROADCAST => "answers a broadcast",
            _ if must_be_silent && request.unit != profile.protocol.unit => "answers another unit's address",
            _ if must_be_silent => return None,
            _ if too_long && exchange.exception().is_some() => SIZE_CAPPED,
            _ if lacking && exchange.reply.is_none() => "no reply to a function that it does not have",
            _ if lacking && function::name(code).is_some() => "has a function that the profile does not list",
            _ if lacking => "no exception 01 for an undefined function",
            Some(span) if must_refuse && exchange.is_accepted() => match profile.points_in(span) {
                [] => return Some(format!("function {code} takes an address outside the map")),
                _ if code <= 4 => "a block read over a hole succeeds",
                _ => "a block write over a hole succeeds",
            },
            _ => return None,
        };
        Some(cause.to_owned())
    }
}

fn difference(expect: &Expect, exchange: &Exchange) -> Finding {
    let function = exchange.function();
    let codes = expect.0.iter().filter(|alternative| alternative.warn.is_none()).find_map(|it| match &it.outcome {
        Outcome::Exception(codes) => codes.first(),
        _ => None,
    });
    let cause = match (exchange.exception(), codes) {
        (Some(1), _) => return exchange.blame_for(Verdict::Fail, &format!("function {function} gets exception 01")),
        (Some(got), Some(due)) => {
            let cause = format!("function {function} gets exception {got:02X} in place of {due:02X}");
            return exchange.blame_for(Verdict::Fail, &cause);
        }
        _ if exchange.reply.is_none() && exchange.closed => {
            return exchange.blame_for(Verdict::Fail, "closes the connection in place of a reply");
        }
        _ if exchange.reply.is_none() => format!("function {function} gets no reply"),
        _ if expect.allows_silence() && expect.0.len() == 1 => "answers what it must ignore".to_owned(),
        (Some(got), None) => {
            return exchange.blame_for(Verdict::Fail, &format!("function {function} is refused with {got:02X}"));
        }
        (None, _) if expect.demands_success() => format!("wrong reply to function {function}"),
        (None, _) => format!("function {function} takes what it must refuse"),
    };
    exchange.blame(Verdict::Fail, cause)
}
