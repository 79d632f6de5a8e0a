//! Names a wrong value or a refused read for what it is, and finds the request that is to blame.

use std::rc::Rc;

use super::exchange::{Exchange, Stop};
use super::execute::{Executor, Wrote};
use super::judge::Values;
use super::session::RequestOptions;
use crate::record::{Finding, Verdict};
use crate::suite::{Condition, Outcome, Read};
use crate::wire::{Span, Table, pdu};

pub const NOT_APPLIED: &str = "write acknowledged, not applied";
pub const SIZE_CAPPED: &str = "read size capped";
pub const OFF_BY_ONE: &str = "off by one";
pub const REFUSED_BUT_APPLIED: &str = "a refused write changed the device";

/// The name for getting `got` where `wanted` was due, if the two are related.
pub fn scramble(wanted: &[u16], got: &[u16]) -> Option<&'static str> {
    if wanted.iter().map(|word| word.swap_bytes()).eq(got.iter().copied()) {
        Some("bytes swapped")
    } else {
        (wanted.len() > 1 && wanted.iter().rev().eq(got)).then_some("words swapped")
    }
}

/// Whether `got` is `wanted` moved by one place. Few cells, or equal ones, would prove nothing.
pub fn is_shifted(wanted: &[u16], got: &[u16], bits: bool) -> bool {
    let changes = wanted.windows(2).filter(|pair| pair[0] != pair[1]).count();
    let moved = |a: &[u16], b: &[u16]| a.iter().skip(1).zip(b).all(|(a, b)| a == b);
    wanted.len() == got.len() && changes >= if bits { 4 } else { 2 } && (moved(wanted, got) || moved(got, wanted))
}

/// Whether each whole byte of these bits came out back to front.
pub fn is_mirrored(wanted: &[u16], got: &[u16]) -> bool {
    let bytes = || wanted.chunks_exact(8).zip(got.chunks_exact(8));
    bytes().any(|(wanted, got)| wanted != got) && bytes().all(|(wanted, got)| wanted.iter().rev().eq(got))
}

impl Wrote {
    /// The cells that the request carried for `span`, if it carried all of them.
    pub fn cells_for(&self, span: Span) -> Option<&[u16]> {
        let start = usize::from(span.address.checked_sub(self.written.span.address)?);
        self.written.cells.get(start..start + span.count as usize)
    }
}

impl Executor<'_> {
    /// Finds out by halving whether a block is refused for its size or for one of its addresses.
    pub async fn explain_refusal(&mut self, finding: Finding, refused: &Exchange) -> Result<Finding, Stop> {
        let span = pdu::read_span(&refused.request.pdu)
            .filter(|_| matches!(refused.exception(), Some(2..=4)) && !self.active.injected);
        let Some(span) = span else { return Ok(finding) };
        let values = self.context.profile.values_in(span);
        let purpose = std::mem::replace(&mut self.session.tap.purpose, "finding the cause");
        let (mut works, mut fails) = (0, values.len());
        let first = |count: usize| Span { count: values[count - 1].end() - u32::from(span.address), ..span };
        while fails - works > 1 {
            let middle = works.midpoint(fails);
            *(if self.ask(first(middle), RequestOptions::default()).await?.is_accepted() {
                &mut works
            } else {
                &mut fails
            }) = middle;
        }
        let culprit = values[works];
        let capped = works > 0 && self.ask(culprit, RequestOptions::default()).await?.is_accepted();
        self.session.tap.purpose = purpose;
        Ok(if capped {
            self.session.caps.insert(refused.function(), first(fails).count);
            finding.named(SIZE_CAPPED).detail(format!(
                "{} addresses work, {} do not",
                first(works).count,
                first(fails).count
            ))
        } else {
            let first = if span.table == Table::Holding { 40_001 } else { 30_001 };
            let modicon = culprit.address.checked_sub(first).filter(|wire| *wire < 9999 && !span.table.holds_bits());
            let note = modicon.map(|wire| {
                format!(
                    "A profile has wire addresses. If {} is a manual's Modicon number, write {wire}.",
                    culprit.address
                )
            });
            let name = self.context.profile.name_at(span.table, culprit.address);
            Finding { note: finding.note.clone().or(note), ..finding }.named(&format!("{name} cannot be read"))
        })
    }

    pub fn explain_values(&self, finding: Finding, read: &Read, cells: &[u16], exchanges: &[Rc<Exchange>]) -> Finding {
        let (selection, codec, width) =
            (&read.selection, &*read.selection.codec, read.selection.codec.width() as usize);
        let conditions = read
            .expect
            .0
            .iter()
            .find_map(|each| if let Outcome::Values(list) = &each.outcome { Some(list) } else { None });
        let offenders = conditions.map(|list| Values { codec, cells }.offenders(list)).unwrap_or_default();
        let (Some(conditions), Some(&index)) = (conditions, offenders.first()) else { return finding };
        let (condition, span) = (&conditions[index % conditions.len()], selection.element_span(index));
        let (name, got) = (selection.name_of(&self.context.profile, index), &cells[index * width..][..width]);
        let holder = read.requests.iter().position(|request| request.overlaps(span));
        let Some(reading) = holder.and_then(|index| exchanges.get(index)) else { return finding };

        // A write is to blame unless it was meant to succeed with a value that the read rejects.
        let wrote = self.case.wrote.iter().rev().find(|wrote| wrote.written.span.overlaps(span));
        let agrees =
            |wrote: &Wrote| wrote.cells_for(span).is_none_or(|sent| condition.holds(codec, &codec.decode(sent)));
        let mut explained = match wrote.filter(|wrote| !wrote.intended || agrees(wrote)) {
            Some(wrote) => {
                let shown =
                    format!("{name} is {} in the reply to {}", codec.show(&codec.decode(got)), reading.citation());
                let finding =
                    wrote.exchange.blame(Verdict::Fail, format!("wrong value in {name} after a write")).detail(shown);
                match (self.case.ledger.original(span).as_deref() == Some(got), wrote.cells_for(span) == Some(got)) {
                    (_, true) => finding.named("a value that is not allowed was stored"),
                    (true, _) if wrote.exchange.is_accepted() => finding.named(NOT_APPLIED),
                    _ if wrote.exchange.reply.is_none() => finding.named("write not carried out"),
                    _ => finding,
                }
            }
            None => {
                let mut finding = reading.blame(Verdict::Fail, format!("wrong value in {name}"));
                finding.got.iter_mut().for_each(|evidence| evidence.text = codec.show(&codec.decode(got)));
                finding
                    .details
                    .extend(wrote.map(|wrote| format!("it was last written by {}", wrote.exchange.citation())));
                finding
            }
        };
        explained.expected = Some(format!("{name} = {}", condition.describe(codec)));
        let exact =
            |condition: &Condition| if let Condition::Is(raw) = condition { Some(codec.encode(raw)) } else { None };
        let all_wanted: Option<Vec<Vec<u16>>> = conditions.iter().map(exact).collect();
        let shifted = all_wanted.is_some_and(|wanted| is_shifted(&wanted.concat(), cells, span.table.holds_bits()));
        let scrambled = exact(condition).filter(|_| codec.bits.is_none()).and_then(|wanted| scramble(&wanted, got));
        if let Some(cause) = scrambled.or(shifted.then_some(OFF_BY_ONE)) {
            explained = explained.named(cause);
        }
        explained
            .details
            .extend((offenders.len() > 1).then(|| format!("{} more value(s) are wrong", offenders.len() - 1)));
        explained
    }
}
