//! Holds an exchange against what its step expects, and names the difference.

use super::sizes::{Caps, has_bad_quantity, quantity_unchecked, size_capped};
use crate::profile::{Codec, Profile};
use crate::record::{Finding, Verdict};
use crate::run::exchange::Exchange;
use crate::run::stop::{StepResult, Stop};
use crate::suite::{Condition, Expect, Outcome};
use crate::wire::frame::BROADCAST;
use crate::wire::{Defect, Span, function, pdu, written_by};

/// What is known of the device. It decides what a finding is called, and never whether there is one.
#[derive(Clone, Copy)]
pub struct Known<'a> {
    pub profile: &'a Profile,
    pub caps: &'a Caps,
}

/// The values that a read has brought.
#[derive(Clone, Copy)]
pub struct Values<'a> {
    pub codec: &'a Codec,
    pub cells: &'a [u16],
}

impl Values<'_> {
    /// The indexes of the elements that break their conditions.
    pub(super) fn offenders(&self, conditions: &[Condition]) -> Vec<usize> {
        let elements = self.cells.chunks(self.codec.width() as usize).zip(conditions.iter().cycle()).enumerate();
        let broken = elements.filter(|(_, (cells, condition))| !condition.holds(self.codec, &self.codec.decode(cells)));
        broken.map(|(index, _)| index).collect()
    }
}

/// Fails if the reply is malformed.
pub fn check_form(exchange: &Exchange) -> StepResult {
    match finding_of_form(exchange) {
        Some(finding) => Err(Stop::found(finding)),
        None => Ok(()),
    }
}

pub fn finding_of_form(exchange: &Exchange) -> Option<Finding> {
    let (first, others) = exchange.defects().split_first()?;
    let mut finding = exchange.blame_for(Verdict::Fail, first.kind.name()).detail(&first.detail);
    finding.details.extend(others.iter().map(Defect::to_string));
    finding.requirement = Some("Every reply must be one well-formed frame that fits its request.".to_owned());
    Some(finding)
}

/// Fails unless the reply is a normal one.
pub fn check_answered(known: Known<'_>, exchange: &Exchange) -> StepResult {
    check_reply(known, &Expect::only(Outcome::Normal), exchange, None).map(drop)
}

/// Gives a warning if the outcome is acceptable only with one.
pub fn check_reply(
    known: Known<'_>,
    expect: &Expect,
    exchange: &Exchange,
    values: Option<Values<'_>>,
) -> Result<Option<Finding>, Stop> {
    let outcomes = || expect.0.iter().map(|alternative| &alternative.outcome);
    let must_be_silent = outcomes().all(|outcome| matches!(outcome, Outcome::Silence));
    let is_refusal =
        |outcome: &Outcome| matches!(outcome, Outcome::Silence | Outcome::Exception(_) | Outcome::AnyException);
    let must_refuse = outcomes().all(is_refusal);
    // Where no normal reply should come at all, what is wrong inside one is a detail.
    let wrongly_accepted =
        must_refuse && exchange.is_accepted() && exchange.defects().iter().all(|defect| defect.kind.is_in_data());
    let is_bad_quantity = must_refuse && !must_be_silent && has_bad_quantity(known.profile, exchange);
    if !must_be_silent
        && !wrongly_accepted
        && let Some(finding) = finding_of_form(exchange)
    {
        if has_bad_quantity(known.profile, exchange) && is_far_longer_than_an_exception(exchange) {
            return Err(Stop::found(quantity_unchecked(finding, known.profile, exchange)));
        }
        return Err(Stop::found(finding));
    }

    let fitting = || expect.0.iter().filter(|alternative| fits(&alternative.outcome, exchange, values));
    if fitting().any(|alternative| alternative.warn.is_none()) {
        return Ok(None);
    }

    let known_fault = if must_be_silent {
        broken_silence(known.profile, exchange).map(str::to_owned)
    } else {
        let mut passing = expect.0.iter().filter(|alternative| alternative.warn.is_none());
        fault_in_request(known.profile, exchange, passing.all(|alternative| is_refusal(&alternative.outcome)))
    };
    let mut finding = match known_fault {
        Some(cause) => exchange.blame_for(Verdict::Fail, &cause),
        None => difference(expect, exchange),
    };
    let is_turned_down = exchange.is_refused() || exchange.reply.is_none();
    let exceeded = known.caps.exceeded_by(&exchange.request.pdu).filter(|_| is_turned_down);
    if let Some((function, cap)) = exceeded {
        finding = size_capped(finding, function, cap);
    } else if is_bad_quantity
        && (exchange.is_accepted() || due_exception(expect).is_none_or(|due| due == 3))
        && exchange.exception() != Some(1)
    {
        finding = quantity_unchecked(finding, known.profile, exchange);
    }
    finding.expected = Some(expect.describe(values.map(|values| values.codec)));
    finding.details.extend(exchange.defects().iter().map(Defect::to_string));
    match fitting().next() {
        Some(tolerated) => Ok(Some(Finding { verdict: Verdict::Warn, note: tolerated.warn.clone(), ..finding })),
        None => Err(Stop::unmet(finding)),
    }
}

fn is_far_longer_than_an_exception(exchange: &Exchange) -> bool {
    const LONGEST_EXCEPTION_FRAME: usize = 11;
    let is_long = exchange.reply.as_ref().is_some_and(|reply| reply.bytes.len() > 2 * LONGEST_EXCEPTION_FRAME);
    is_long && exchange.exception().is_none()
}

fn fits(outcome: &Outcome, exchange: &Exchange, values: Option<Values<'_>>) -> bool {
    let Some(reply) = &exchange.reply else { return matches!(outcome, Outcome::Silence) };
    let Some(pdu) = exchange.pdu() else { return false };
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

/// Why the device should have kept silent, if the request itself shows that.
fn broken_silence(profile: &Profile, exchange: &Exchange) -> Option<&'static str> {
    let request = &exchange.request;
    if request.protocol != 0 {
        Some("answers a foreign protocol id")
    } else if !exchange.sound {
        Some("answers a bad frame")
    } else if request.unit == BROADCAST {
        Some("answers a broadcast")
    } else if request.unit != profile.protocol.unit {
        Some("answers another unit's address")
    } else {
        None
    }
}

/// The name of a fault that shows in the request itself, whichever step sent it.
fn fault_in_request(profile: &Profile, exchange: &Exchange, must_refuse: bool) -> Option<String> {
    let code = exchange.function();
    let read = pdu::read_span(&exchange.request.pdu);
    if !must_refuse {
        return None;
    }
    // A profile that lists no function says nothing about any.
    if !profile.protocol.functions.is_empty() && !profile.protocol.supports(code) {
        return Some(unlisted_function(exchange).to_owned());
    }
    if !exchange.is_accepted() {
        return None;
    }
    if pdu::ends_early(&exchange.request.pdu) {
        return Some("takes a request that ends early".to_owned());
    }
    let written = written_by(&exchange.request.pdu).map(|write| write.span);
    let has_hole = |span: &Span| span.addresses().any(|address| profile.is_hole(span.table, address));
    let span = read.into_iter().chain(written).find(has_hole)?;
    Some(if profile.points_in(span).is_empty() {
        format!("function {code} takes an address outside the map")
    } else if code <= 4 {
        "a block read over a hole succeeds".to_owned()
    } else {
        "a block write over a hole succeeds".to_owned()
    })
}

fn unlisted_function(exchange: &Exchange) -> &'static str {
    if exchange.reply.is_none() {
        "no reply to a function that it does not have"
    } else if function::name(exchange.function()).is_some() {
        "has a function that the profile does not list"
    } else {
        "no exception 01 for an undefined function"
    }
}

/// Names the difference between the outcome and the expected one.
fn difference(expect: &Expect, exchange: &Exchange) -> Finding {
    let function = exchange.function();
    // A wrong exception or a closed connection is one defect wherever it shows. The rest belong to their step.
    let anywhere = |cause: &str| exchange.blame_for(Verdict::Fail, cause);
    let here = |cause: &str| exchange.blame(Verdict::Fail, cause);
    match (exchange.exception(), due_exception(expect)) {
        (Some(1), _) => anywhere(&format!("function {function} gets exception 01")),
        (Some(got), Some(due)) => {
            anywhere(&format!("function {function} gets exception {got:02X} in place of {due:02X}"))
        }
        _ if exchange.reply.is_none() && exchange.closed => anywhere("closes the connection in place of a reply"),
        _ if exchange.reply.is_none() => here(&format!("function {function} gets no reply")),
        _ if expect.allows_silence() && expect.0.len() == 1 => here("answers what it must ignore"),
        (Some(got), None) => anywhere(&format!("function {function} is refused with {got:02X}")),
        (None, _) if expect.demands_success() => here(&format!("wrong reply to function {function}")),
        (None, _) => here(&format!("function {function} takes what it must refuse")),
    }
}

/// The first exception that would have passed.
fn due_exception(expect: &Expect) -> Option<u8> {
    let mut passing = expect.0.iter().filter(|alternative| alternative.warn.is_none());
    passing.find_map(|alternative| match &alternative.outcome {
        Outcome::Exception(codes) => codes.first().copied(),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::{exchange, profile};
    use crate::run::judge::Cap;
    use crate::source::{Source, parse};

    const READ: &str = "03 0000 0001";
    const VALUE: &str = "03 02 0007";

    /// `pass`, `warn: CAUSE`, `unmet: CAUSE`, or `broken rule: CAUSE` for what `warn_only` cannot soften.
    fn judged(expect: &str, exchange: &Exchange) -> String {
        let expect = Expect::parse(Some(&parse(&Source::new("expect", expect)).unwrap()), None).unwrap();
        let mut caps = Caps::default();
        caps.insert(3, Cap { works: 7, fails: 8 });
        let known = Known { profile: &profile(), caps: &caps };
        match check_reply(known, &expect, exchange, None) {
            Ok(None) => "pass".to_owned(),
            Ok(Some(finding)) => format!("{}: {}", finding.verdict, finding.cause),
            Err(Stop::Unmet(finding)) => format!("unmet: {}", finding.cause),
            Err(Stop::Found(finding)) => format!("broken rule: {}", finding.cause),
            Err(other) => panic!("{other}"),
        }
    }

    #[rstest]
    #[case("normal", READ, VALUE, "pass")]
    #[case("anything", READ, "", "pass")]
    #[case("silence", READ, "", "pass")]
    #[case("{ exception: [2, 3] }", READ, "83 03", "pass")]
    #[case("{ reply: '03 02 ?? 07' }", READ, VALUE, "pass")]
    #[case("{ reply: '03 02 ?? 08' }", READ, VALUE, "unmet: wrong reply to function 3")]
    #[case("normal", READ, "", "unmet: function 3 gets no reply")]
    #[case("normal", READ, "83 04", "unmet: function 3 is refused with 04")]
    #[case("normal", READ, "83 01", "unmet: function 3 gets exception 01")]
    #[case("normal", "03 0000 0008", "83 03", "unmet: read size capped")]
    #[case("normal", "03 0000 0008", "", "unmet: read size capped")]
    #[case("{ exception: 3 }", "03 0000 0000", "03 00", "unmet: bad quantity does not get exception 03")]
    #[case("{ exception: 3 }", "10 0000 0000 00", "90 02", "unmet: bad quantity does not get exception 03")]
    #[case("normal", READ, "03 04 0007 0008", "broken rule: wrong byte count")]
    #[case("anything", READ, "03 04 0007 0008", "broken rule: wrong byte count")]
    #[case("silence", READ, VALUE, "unmet: answers what it must ignore")]
    #[case("{ exception: 2 }", READ, "83 03", "unmet: function 3 gets exception 03 in place of 02")]
    #[case("{ exception: 3 }", READ, VALUE, "unmet: function 3 takes what it must refuse")]
    #[case("{ exception: 3 }", READ, "03 04 0007 0008", "unmet: function 3 takes what it must refuse")]
    #[case("{ exception: 2 }", "03 0064 0001", VALUE, "unmet: function 3 takes an address outside the map")]
    #[case("{ exception: 2 }", "03 000A 0002", "03 04 0007 0008", "unmet: a block read over a hole succeeds")]
    #[case(
        "{ exception: 2 }",
        "10 000A 0002 04 0001 0002",
        "10 000A 0002",
        "unmet: a block write over a hole succeeds"
    )]
    #[case("{ exception: 1 }", "04 0000 0001", "", "unmet: no reply to a function that it does not have")]
    #[case("{ exception: 1 }", "04 0000 0001", "04 02 0007", "unmet: has a function that the profile does not list")]
    #[case("{ exception: any }", "06 0003", "06 0003 A1D8", "unmet: takes a request that ends early")]
    #[case("{ exception: 1 }", "41", "C1 03", "unmet: no exception 01 for an undefined function")]
    #[case(
        "{ one_of: [{ exception: 3 }, { exception: 2, warn: disputed }] }",
        READ,
        "83 02",
        "warn: function 3 gets exception 02 in place of 03"
    )]
    fn a_reply_is_judged(#[case] expect: &str, #[case] request: &str, #[case] reply: &str, #[case] result: &str) {
        assert_eq!(judged(expect, &exchange(request, reply)), result);
    }

    #[rstest]
    #[case(1, 1, true, "answers a foreign protocol id")]
    #[case(0, 1, false, "answers a bad frame")]
    #[case(0, 0, true, "answers a broadcast")]
    #[case(0, 2, true, "answers another unit's address")]
    fn a_broken_silence_is_named_by_the_request(
        #[case] protocol: u16,
        #[case] unit: u8,
        #[case] sound: bool,
        #[case] cause: &str,
    ) {
        let mut exchange = Exchange { sound, ..exchange(READ, VALUE) };
        exchange.request.protocol = protocol;
        exchange.request.unit = unit;
        assert_eq!(judged("silence", &exchange), format!("unmet: {cause}"));
    }

    #[test]
    fn a_closed_connection_is_told_from_silence() {
        let closed = Exchange { closed: true, ..exchange(READ, "") };
        assert_eq!(judged("normal", &closed), "unmet: closes the connection in place of a reply");
    }
}
