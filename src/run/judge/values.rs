//! Names a wrong value for what it is, and finds the request that is to blame for it.

use std::rc::Rc;

use super::expectation::Values;
use super::mix_ups::{NOT_APPLIED, OFF_BY_ONE, is_shifted, wrong_order};
use crate::profile::{Codec, Profile};
use crate::record::{Finding, Verdict};
use crate::run::exchange::{Exchange, SentWrite};
use crate::run::saved_values::SavedValues;
use crate::suite::{Condition, Outcome, Read};
use crate::wire::Span;

/// A read that brought all its values, and not the expected ones.
pub struct WrongRead<'a> {
    pub read: &'a Read,
    pub cells: &'a [u16],
    /// One for each of the read's requests.
    pub exchanges: &'a [Rc<Exchange>],
}

impl<'a> WrongRead<'a> {
    fn conditions(&self) -> Option<&'a [Condition]> {
        self.read.expect.0.iter().find_map(|alternative| match &alternative.outcome {
            Outcome::Values(conditions) => Some(&conditions[..]),
            _ => None,
        })
    }

    /// The wrong elements, but for those whose last write has been reported and excused.
    fn offenders(&self, conditions: &[Condition], writes: &[SentWrite]) -> Vec<usize> {
        let mut offenders = Values { codec: &self.read.selection.codec, cells: self.cells }.offenders(conditions);
        offenders.retain(|index| {
            let element = self.read.selection.element_span(*index);
            let last_write = writes.iter().rev().find(|write| write.written.span.overlaps(element));
            last_write.is_none_or(|write| write.excused.is_none())
        });
        offenders
    }

    /// Whether it shows nothing but what became of writes that were excused.
    pub fn follows_from_excused(&self, writes: &[SentWrite]) -> bool {
        self.conditions().is_some_and(|conditions| self.offenders(conditions, writes).is_empty())
    }
}

/// The finding for the first wrong value. There is none if the step expected no values.
pub fn explain_wrong_value(
    profile: &Profile,
    wrong: &WrongRead<'_>,
    writes: &[SentWrite],
    saved: &SavedValues,
) -> Option<Finding> {
    let WrongRead { read, cells, exchanges } = *wrong;
    let codec = &*read.selection.codec;
    let conditions = wrong.conditions()?;
    let offenders = wrong.offenders(conditions, writes);
    let index = *offenders.first()?;
    let condition = &conditions[index % conditions.len()];
    let span = read.selection.element_span(index);
    let name = read.selection.name_of(profile, index);
    let width = codec.width() as usize;
    let got = &cells[index * width..][..width];
    let shown = codec.show(&codec.decode(got));
    let reading = exchanges.get(read.requests.iter().position(|request| request.overlaps(span))?)?;

    // A write is to blame unless it was meant to succeed with a value that the read rejects.
    let is_to_blame = |write: &SentWrite| {
        !write.intended || write.cells_for(span).is_none_or(|sent| condition.holds(codec, &codec.decode(sent)))
    };
    let last_write = writes.iter().rev().find(|write| write.written.span.overlaps(span));
    let mut finding = match last_write {
        Some(write) if is_to_blame(write) => {
            let finding = write
                .exchange
                .blame(Verdict::Fail, format!("wrong value in {name} after a write"))
                .detail(format!("{name} is {shown} in the reply to {}", reading.citation()));
            match what_the_write_did(write, span, got, saved) {
                Some(cause) => finding.named(cause),
                None => finding,
            }
        }
        _ => {
            let mut finding = reading.blame(Verdict::Fail, format!("wrong value in {name}"));
            if let Some(evidence) = &mut finding.got {
                evidence.text = shown;
            }
            if let Some(write) = last_write {
                finding.details.push(format!("it was last written by {}", write.exchange.citation()));
            }
            finding
        }
    };
    finding.expected = Some(format!("{name} = {}", condition.describe(codec)));

    let all_wanted: Option<Vec<Vec<u16>>> = conditions.iter().map(|condition| exact_cells(condition, codec)).collect();
    if codec.bits.is_none()
        && let Some(wanted) = exact_cells(condition, codec)
        && let Some(cause) = wrong_order(&wanted, got)
    {
        finding = finding.named(cause);
    } else if all_wanted.is_some_and(|wanted| is_shifted(&wanted.concat(), cells, span.table.holds_bits())) {
        finding = finding.named(OFF_BY_ONE);
    }
    if offenders.len() > 1 {
        finding.details.push(format!("{} more value(s) are wrong", offenders.len() - 1));
    }
    Some(finding)
}

fn what_the_write_did(write: &SentWrite, span: Span, got: &[u16], saved: &SavedValues) -> Option<&'static str> {
    if write.cells_for(span) == Some(got) {
        Some("a value that is not allowed was stored")
    } else if write.exchange.is_accepted() && saved.original(span).as_deref() == Some(got) {
        Some(NOT_APPLIED)
    } else if write.exchange.reply.is_none() {
        Some("write not carried out")
    } else {
        None
    }
}

fn exact_cells(condition: &Condition, codec: &Codec) -> Option<Vec<u16>> {
    match condition {
        Condition::Is(raw) => Some(codec.encode(raw)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::{Answer, profile, read_of, readings, write_of};
    use crate::source::{Source, parse};
    use crate::suite::{Expect, Selection};

    /// Each case expects `total` to be 0x0001_0002. It was saved as 9.
    #[rstest]
    #[case(None, [0, 5], "wrong value in total", "read")]
    #[case(None, [2, 1], "words swapped", "read")]
    #[case(None, [0x100, 0x200], "bytes swapped", "read")]
    #[case(Some(([1, 2], Answer::Accepted)), [0, 9], "write acknowledged, not applied", "write")]
    #[case(Some(([1, 2], Answer::Silence)), [0, 9], "write not carried out", "write")]
    #[case(Some(([1, 2], Answer::Accepted)), [0, 5], "wrong value in total after a write", "write")]
    #[case(Some(([7, 7], Answer::Refused)), [7, 7], "a value that is not allowed was stored", "write")]
    #[case::the_suite_wrote_it(Some(([7, 7], Answer::Accepted)), [7, 7], "wrong value in total", "read")]
    fn the_right_request_is_blamed(
        #[case] write: Option<([u16; 2], Answer)>,
        #[case] got: [u16; 2],
        #[case] cause: &str,
        #[case] blamed: &str,
    ) {
        let profile = profile();
        let node = |text: &str| parse(&Source::new("step", text)).unwrap();
        let selection = Selection::named(&profile, &node("total")).unwrap();
        let expect = Expect::parse(Some(&node("0x10002")), Some(&selection)).unwrap();
        let read = Read { requests: vec![selection.span], selection, expect, keep: None };
        let mut saved = SavedValues::default();
        saved.remember(&readings(8, &[0, 9]));
        let writes = Vec::from_iter(write.map(|(cells, answer)| write_of(8, &cells, answer)));

        let wrong = WrongRead { read: &read, cells: &got, exchanges: &[read_of(8, &got)] };
        let finding = explain_wrong_value(&profile, &wrong, &writes, &saved).unwrap();
        assert_eq!(finding.cause, cause);
        assert!(finding.sent.unwrap().text.starts_with(blamed));
    }
}
