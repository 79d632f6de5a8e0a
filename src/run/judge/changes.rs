//! Compares the values around a step, before and after it, and finds the request that changed them.

use std::collections::HashMap;
use std::rc::Rc;

use super::mix_ups::{NOT_APPLIED, OFF_BY_ONE, is_mirrored, is_shifted, wrong_order};
use super::refused_writes;
use crate::profile::Profile;
use crate::record::{Finding, Verdict};
use crate::run::exchange::{Exchange, SentWrite};
use crate::run::readings::Readings;
use crate::wire::{Span, Table, pdu};

pub struct BeforeAndAfter<'a> {
    pub profile: &'a Profile,
    pub before: &'a Readings,
    pub after: &'a Readings,
    /// The writes that were sent in between.
    pub writes: &'a [SentWrite],
    /// Accepted writes must show. Otherwise nothing at all may change.
    pub read_back: bool,
}

/// A value that is not what it should be, with its finding.
pub struct WrongValue {
    pub finding: Finding,
    pub span: Span,
    /// The accepted write that should have given it another value.
    pub due_from: Option<Rc<Exchange>>,
    pub shortfall: Option<Shortfall>,
}

/// What a device may do with a value that does not suit it, after a normal reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortfall {
    Unchanged,
    /// It lies between the old value and the one sent, as a limit does.
    OtherValue,
}

struct Change<'a> {
    span: Span,
    before: Vec<u16>,
    after: Vec<u16>,
    /// The accepted write that should have given it another value.
    due_from: Option<&'a SentWrite>,
}

impl Change<'_> {
    fn due(&self) -> Option<&[u16]> {
        self.due_from?.cells_for(self.span)
    }
}

impl<'a> BeforeAndAfter<'a> {
    /// Whether the second look lacks some of the `watched` values that the comparison needs.
    pub fn is_incomplete(&self, watched: &[Span]) -> bool {
        let is_unseen = |span: Span| {
            watched.iter().filter_map(|watched| watched.within(span)).any(|part| self.after.cells(part).is_none())
        };
        self.before.blocks().any(|(span, _)| is_unseen(span))
            || self.writes_that_must_show().iter().any(|write| is_unseen(write.written.span))
    }

    /// The first speaks for all, and the others matter only if that is excused. Writes that did not arrive come
    /// first, since they are likely to explain the other changes.
    pub fn wrong_values(&self) -> Vec<WrongValue> {
        let mut changes = self.changes();
        changes.sort_by_key(|change| change.due_from.is_none());
        let is_off_by_one = landed_beside(&changes);
        let mut wrong = Vec::new();
        for (index, change) in changes.iter().enumerate() {
            // Those are the missing values again.
            if is_off_by_one && change.due_from.is_none() {
                break;
            }
            let mut finding = match change.due_from.or_else(|| self.likeliest_write(change)) {
                Some(write) => write.exchange.blame_for(Verdict::Fail, &self.cause(change, is_off_by_one, write)),
                None => Finding::new(Verdict::Fail, "a value changed"),
            };
            finding.details.push(self.describe(change));
            if index + 1 < changes.len() {
                finding.details.push(format!("{} more value(s) are wrong", changes.len() - index - 1));
            }
            let due_from = change.due_from.map(|write| write.exchange.clone());
            wrong.push(WrongValue { finding, span: change.span, due_from, shortfall: self.shortfall(change) });
        }
        wrong
    }

    /// The finding for a value that only a refused write can have changed.
    pub fn change_by_refused_write(&self) -> Option<Finding> {
        let is_refused = |write: &SentWrite| write.exchange.says_nothing_was_done();
        if !self.writes.iter().any(is_refused) {
            return None;
        }
        let changes = self.changes();
        for change in &changes {
            if self.profile.points_in(change.span).iter().any(|point| !point.is_stable()) {
                continue;
            }
            let mut naming = self.writes.iter().filter(|write| write.written.span.overlaps(change.span)).peekable();
            let is_certain =
                if naming.peek().is_some() { naming.all(is_refused) } else { self.writes.iter().all(is_refused) };
            if is_certain && let Some(write) = self.likeliest_write(change) {
                return Some(refused_writes::finding(self.profile, write, change.span, self.describe(change)));
            }
        }
        None
    }

    fn shortfall(&self, change: &Change<'_>) -> Option<Shortfall> {
        let due = change.due()?;
        if change.after == change.before {
            return Some(Shortfall::Unchanged);
        }
        let point = self.profile.point_at(change.span.table, change.span.address)?;
        if due.len() != point.codec.width() as usize || wrong_order(due, &change.after).is_some() {
            return None;
        }
        let before = point.codec.decode(&change.before);
        let after = point.codec.decode(&change.after);
        let due = point.codec.decode(due);
        let stopped_short = (before < after && after < due) || (due < after && after < before);
        stopped_short.then_some(Shortfall::OtherValue)
    }

    /// For a step that has failed already, and has a finding of its own.
    pub fn describe_first_change(&self) -> Option<String> {
        self.changes().first().map(|change| self.describe(change))
    }

    /// The first write whose finding was excused and that has changed a value, with that change in words.
    pub fn first_excused_change(&self) -> Option<(Rc<Exchange>, String)> {
        let excused: Vec<&SentWrite> = self.writes.iter().filter(|write| write.excused.is_some()).collect();
        if excused.is_empty() {
            return None;
        }
        self.differences().iter().find_map(|change| {
            let write = excused.iter().find(|write| write.written.span.overlaps(change.span))?;
            Some((write.exchange.clone(), self.describe(change)))
        })
    }

    fn writes_that_must_show(&self) -> &'a [SentWrite] {
        if self.read_back { self.writes } else { &[] }
    }

    /// The differences that no excuse and no habit of the device accounts for.
    fn changes(&self) -> Vec<Change<'a>> {
        let mut changes = self.differences();
        changes.retain(|change| !self.is_accounted_for(change.span));
        changes
    }

    /// The values that differ from what they were, or from what an accepted write stored.
    fn differences(&self) -> Vec<Change<'a>> {
        let writes = self.writes_that_must_show();
        let mut last_write_to: HashMap<(Table, u16), &SentWrite> = HashMap::new();
        for write in writes.iter().filter(|write| write.exchange.is_accepted()) {
            let span = write.written.span;
            last_write_to.extend(span.addresses().map(|address| ((span.table, address), write)));
        }
        let mut changes: Vec<Change<'a>> = Vec::new();
        for (block, old_cells) in self.before.blocks() {
            let Some(new_cells) = self.after.cells(block) else { continue };
            if new_cells == old_cells && !writes.iter().any(|write| write.written.span.overlaps(block)) {
                continue;
            }
            for ((address, old), new) in block.addresses().zip(old_cells).zip(new_cells) {
                let due_from = last_write_to.get(&(block.table, address)).copied();
                let cell = Span::new(block.table, address, 1u32);
                // A write that need not succeed, or whose result depends on the old value, may leave anything.
                let due = match due_from {
                    None => Some(*old),
                    Some(write) if write.intended => write.cells_for(cell).map(|cells| cells[0]),
                    Some(_) => None,
                };
                if due.is_none_or(|due| due == new) {
                    continue;
                }
                let value = self.profile.value_span(block.table, address);
                let span = if value.within(block) == Some(value) { value } else { cell };
                if changes.last().is_none_or(|last| last.span != span) {
                    let before = self.before.cells(span).unwrap_or_default();
                    let after = self.after.cells(span).unwrap_or_default();
                    changes.push(Change { span, before, after, due_from });
                }
            }
        }
        changes
    }

    /// A finding that was excused has said what became of the value, or the profile lets a refused write store it.
    fn is_accounted_for(&self, value: Span) -> bool {
        let Some(write) = self.writes.iter().rev().find(|write| write.written.span.overlaps(value)) else {
            return false;
        };
        if !write.exchange.says_nothing_was_done() {
            return write.excused.is_some();
        }
        let is_as_sent = write.cells_for(value) == self.after.cells(value).as_deref();
        is_as_sent && refused_writes::may_store(self.profile, write, value)
    }

    /// Of several writes, the likeliest was malformed, or named the value, or carried what turned up in it, or
    /// went nearest.
    fn likeliest_write(&self, change: &Change<'_>) -> Option<&'a SentWrite> {
        let address = u32::from(change.span.address);
        self.writes.iter().min_by_key(|write| {
            let target = write.written.span;
            let gap = u32::from(target.address).saturating_sub(address) + address.saturating_sub(target.end() - 1);
            let carried_it = change.after.iter().any(|cell| write.written.cells.contains(cell));
            (write.exchange.is_regular(), target.table != change.span.table, gap != 0, !carried_it, gap)
        })
    }

    fn cause(&self, change: &Change<'_>, is_off_by_one: bool, write: &SentWrite) -> String {
        let function = write.exchange.function();
        let sent = &write.written;
        let Some(due) = change.due() else {
            return if write.exchange.exception().is_some() {
                refused_writes::CAUSE.to_owned()
            } else if pdu::ends_early(&write.exchange.request.pdu) {
                "stores a request that ends early".to_owned()
            } else if sent.span.overlaps(change.span) {
                format!("function {function} stores what it must not")
            } else {
                format!("function {function} changes an address that it does not name")
            };
        };
        let stored = self.after.cells(sent.span).filter(|stored| *stored != sent.cells).unwrap_or_default();
        let bits = change.span.table.holds_bits();
        if bits && is_mirrored(&sent.cells, &stored) {
            "bits reversed in each byte".to_owned()
        } else if is_shifted(&sent.cells, &stored, bits) || is_off_by_one {
            OFF_BY_ONE.to_owned()
        } else if change.after == change.before {
            NOT_APPLIED.to_owned()
        } else if let Some(cause) = wrong_order(due, &change.after) {
            cause.to_owned()
        } else {
            format!("function {function} stores a wrong value")
        }
    }

    fn describe(&self, change: &Change<'_>) -> String {
        let Span { table, address, .. } = change.span;
        let codec = self.profile.codec_at(table, address);
        let show = |cells: &[u16]| {
            let is_whole_value = cells.len() == codec.width() as usize;
            if is_whole_value { codec.show(&codec.decode(cells)) } else { format!("{cells:04X?}") }
        };
        let name = self.profile.name_at(table, address);
        let reply = self.after.source(table, address).and_then(|read| read.reply.as_ref());
        let packet = reply.map(|reply| format!(" (packet {})", reply.packet)).unwrap_or_default();
        match change.due() {
            Some(due) => format!("{name} reads back as {}, not {}{packet}", show(&change.after), show(due)),
            None => format!("{name} changed from {} to {}{packet}", show(&change.before), show(&change.after)),
        }
    }
}

/// Whether most of the values that are missing turned up one address further, all on one side.
fn landed_beside(changes: &[Change<'_>]) -> bool {
    let missing = || changes.iter().filter(|change| change.due_from.is_some());
    let turned_up = |change: &Change<'_>, side: i16| {
        let beside = change.span.address.checked_add_signed(side);
        changes.iter().any(|stray| {
            stray.due_from.is_none() && Some(stray.span.address) == beside && Some(&stray.after[..]) == change.due()
        })
    };
    [-1, 1].into_iter().any(|side| {
        let found = missing().filter(|change| turned_up(change, side)).count();
        2 * found >= missing().count().max(1)
    })
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::Answer::{Accepted, Refused};
    use crate::run::examples::{Answer, holding, profile, readings, write_of};

    const BEFORE: [u16; 4] = [10, 11, 12, 13];

    /// Each case writes 0x0102 to the second of four registers.
    #[rstest]
    #[case(Accepted, true, [10, 0x0102, 12, 13], None)]
    #[case(Refused, true, BEFORE, None)]
    #[case(Refused, false, BEFORE, None)]
    #[case(Accepted, true, BEFORE, Some("write acknowledged, not applied"))]
    #[case(Accepted, true, [10, 0x0201, 12, 13], Some("bytes swapped"))]
    #[case(Accepted, true, [10, 11, 0x0102, 13], Some("off by one"))]
    #[case(Accepted, true, [10, 2, 12, 13], Some("function 16 stores a wrong value"))]
    #[case(Accepted, true, [10, 0x0102, 12, 0], Some("function 16 changes an address that it does not name"))]
    #[case(Accepted, false, [10, 0x0102, 12, 13], Some("function 16 stores what it must not"))]
    #[case(Refused, false, [10, 0x0102, 12, 13], Some("a refused write changed the device"))]
    fn a_change_is_named(
        #[case] answer: Answer,
        #[case] read_back: bool,
        #[case] after: [u16; 4],
        #[case] cause: Option<&str>,
    ) {
        let comparison = BeforeAndAfter {
            profile: &profile(),
            before: &readings(0, &BEFORE),
            after: &readings(0, &after),
            writes: &[write_of(1, &[0x0102], answer)],
            read_back,
        };
        assert_eq!(comparison.wrong_values().first().map(|wrong| wrong.finding.cause.as_str()), cause);
    }

    #[test]
    fn the_write_that_carried_the_stray_value_is_blamed_before_a_nearer_one() {
        let comparison = BeforeAndAfter {
            profile: &profile(),
            before: &readings(0, &BEFORE),
            after: &readings(0, &[77, 11, 88, 77]),
            writes: &[write_of(2, &[88], Accepted), write_of(0, &[77], Accepted)],
            read_back: true,
        };
        assert_eq!(comparison.wrong_values().remove(0).finding.sent.unwrap().bytes, comparison.writes[1].exchange.sent);
    }

    #[rstest]
    #[case(&BEFORE, false)]
    #[case(&BEFORE[..3], true)]
    fn a_second_look_must_see_what_the_first_saw(#[case] after: &[u16], #[case] incomplete: bool) {
        let comparison = BeforeAndAfter {
            profile: &profile(),
            before: &readings(0, &BEFORE),
            after: &readings(0, after),
            writes: &[],
            read_back: false,
        };
        assert_eq!(comparison.is_incomplete(&[holding(0, 4)]), incomplete);
    }
}
