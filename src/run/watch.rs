//! `unchanged` and `read_back`: what a step did to the addresses around it, and which request did it.

use std::collections::HashMap;

use super::exchange::Stop;
use super::execute::{Executor, StepResult, Wrote};
use super::explain::{NOT_APPLIED, OFF_BY_ONE, REFUSED_BUT_APPLIED, is_mirrored, is_shifted, scramble};
use super::observe::{Effort, View};
use crate::record::{Finding, Verdict};
use crate::suite::{Action, Watch};
use crate::wire::{Span, Table};

/// A value that is not what it should be.
struct Change<'a> {
    span: Span,
    before: Vec<u16>,
    after: Vec<u16>,
    /// The accepted write that should have given it another value.
    due_from: Option<&'a Wrote>,
}

/// Whether most of the values that are missing turned up one address further, all on one side.
fn landed_beside(changes: &[Change<'_>]) -> bool {
    let missing: Vec<&Change<'_>> = changes.iter().filter(|change| change.due_from.is_some()).collect();
    [-1, 1].into_iter().any(|side| {
        let turned_up = |change: &&&Change<'_>| {
            let (due, beside) = (
                change.due_from.and_then(|wrote| wrote.cells_for(change.span)),
                change.span.address.checked_add_signed(side),
            );
            changes.iter().any(|other| {
                other.due_from.is_none() && Some(other.span.address) == beside && Some(&other.after[..]) == due
            })
        };
        2 * missing.iter().filter(turned_up).count() >= missing.len().max(1)
    })
}

impl Executor<'_> {
    pub async fn watched(&mut self, watch: &Watch, action: &Action) -> StepResult {
        let before = self.observe(&watch.spans, Effort::Strict, "values before").await?;
        if before.blocks().next().is_none() {
            self.blind(&before)?;
        }
        self.case.ledger.remember(&before);
        let first_write = self.case.wrote.len();
        let finding = match self.act(action).await {
            Ok(()) => None,
            Err(Stop::Unmet(finding)) if !self.active.injected => Some(finding),
            Err(other) => return Err(other),
        };
        // Even a read may have changed something.
        self.cache.forget();
        let after = match (self.observe(&watch.spans, Effort::Strict, "values after").await, finding) {
            (Ok(after), None) => after,
            (Ok(after), Some(mut finding)) => {
                let wrote = &self.case.wrote[first_write..];
                let changes = self.changes(&before, &after, if watch.read_back { wrote } else { &[] });
                finding.details.extend(changes.first().map(|change| self.describe(change, &after)));
                return Err(Stop::Unmet(finding));
            }
            (Err(stop), finding) => {
                finding.into_iter().for_each(|finding| self.session.add_finding(*finding));
                return Err(stop);
            }
        };
        let wrote = &self.case.wrote[first_write..];
        let unseen = |span: Span| {
            watch.spans.iter().filter_map(|watched| watched.within(span)).any(|part| after.cells(part).is_none())
        };
        if before.blocks().any(|(span, _)| unseen(span))
            || wrote.iter().any(|wrote| watch.read_back && unseen(wrote.written.span))
        {
            self.blind(&after)?;
        }
        let changes = self.changes(&before, &after, if watch.read_back { wrote } else { &[] });
        match changes.iter().find(|change| change.due_from.is_some()).or(changes.first()) {
            Some(change) => Err(Stop::unmet(self.accuse(change, &changes, wrote, &after))),
            None => Ok(()),
        }
    }

    /// The values that differ from what they were, or from what the accepted ones of `wrote` stored.
    fn changes<'w>(&self, before: &View, after: &View, wrote: &'w [Wrote]) -> Vec<Change<'w>> {
        let mut writers: HashMap<(Table, u16), &Wrote> = HashMap::new();
        for wrote in wrote.iter().filter(|wrote| wrote.exchange.is_accepted()) {
            writers.extend(wrote.written.span.addresses().map(|address| ((wrote.written.span.table, address), wrote)));
        }
        let mut changes: Vec<Change<'w>> = Vec::new();
        for (block, old_cells) in before.blocks() {
            let Some(new_cells) = after.cells(block) else { continue };
            if new_cells == old_cells && !wrote.iter().any(|wrote| wrote.written.span.overlaps(block)) {
                continue;
            }
            for ((address, old), new) in block.addresses().zip(old_cells).zip(new_cells) {
                let due_from = writers.get(&(block.table, address)).copied();
                let one = Span::new(block.table, address, 1u32);
                // A write that need not succeed, or whose result depends on the old value, may leave anything.
                let due = due_from
                    .map_or(Some(*old), |wrote| wrote.cells_for(one).filter(|_| wrote.intended).map(|cells| cells[0]));
                if due.is_none_or(|due| due == new) {
                    continue;
                }
                let span = Some(self.context.profile.value_span(block.table, address))
                    .filter(|value| value.within(block) == Some(*value));
                let span = span.unwrap_or(one);
                if changes.last().is_none_or(|last| last.span != span) {
                    let [before, after] = [before, after].map(|view| view.cells(span).unwrap_or_default());
                    changes.push(Change { span, before, after, due_from });
                }
            }
        }
        changes
    }

    fn show(&self, span: Span, cells: &[u16]) -> String {
        let codec = self.context.profile.codec_at(span.table, span.address);
        if cells.len() == codec.width() as usize { codec.show(&codec.decode(cells)) } else { format!("{cells:04X?}") }
    }

    fn describe(&self, change: &Change<'_>, after: &View) -> String {
        let (span, name) = (change.span, self.context.profile.name_at(change.span.table, change.span.address));
        let seen = after.source(span.table, span.address).and_then(|(_, read)| read.reply.as_ref());
        let seen = seen.map(|reply| format!(" (packet {})", reply.packet)).unwrap_or_default();
        match change.due_from.and_then(|wrote| wrote.cells_for(span)) {
            Some(due) => {
                format!("{name} reads back as {}, not {}{seen}", self.show(span, &change.after), self.show(span, due))
            }
            None => format!(
                "{name} changed from {} to {}{seen}",
                self.show(span, &change.before),
                self.show(span, &change.after)
            ),
        }
    }

    fn accuse(&self, change: &Change<'_>, changes: &[Change<'_>], wrote: &[Wrote], after: &View) -> Finding {
        let span = change.span;
        // Of several writes, the likeliest carried the value that turned up, and went nearest.
        let distance = |wrote: &&Wrote| {
            let target = wrote.written.span;
            let gap = u32::from(target.address).saturating_sub(span.address.into())
                + u32::from(span.address).saturating_sub(target.end() - 1);
            (
                target.table != span.table,
                gap != 0,
                !change.after.iter().any(|cell| wrote.written.cells.contains(cell)),
                gap,
            )
        };
        let mut finding = match change.due_from.or_else(|| wrote.iter().min_by_key(distance)) {
            None => Finding::new(Verdict::Fail, "a value changed"),
            Some(wrote) => {
                let (function, target) = (wrote.exchange.function(), wrote.written.span);
                let due = wrote.cells_for(span).filter(|_| change.due_from.is_some());
                let block = after.cells(target).filter(|got| *got != wrote.written.cells).unwrap_or_default();
                let bits = span.table.holds_bits();
                let cause = match due {
                    Some(_) if bits && is_mirrored(&wrote.written.cells, &block) => {
                        "bits reversed in each byte".to_owned()
                    }
                    Some(_) if is_shifted(&wrote.written.cells, &block, bits) || landed_beside(changes) => {
                        OFF_BY_ONE.to_owned()
                    }
                    Some(_) if change.after == change.before => NOT_APPLIED.to_owned(),
                    Some(due) => scramble(due, &change.after)
                        .map_or_else(|| format!("function {function} stores a wrong value"), str::to_owned),
                    None if wrote.exchange.exception().is_some() => REFUSED_BUT_APPLIED.to_owned(),
                    None if target.overlaps(span) => format!("function {function} stores what it must not"),
                    None => format!("function {function} changes an address that it does not name"),
                };
                wrote.exchange.blame_for(Verdict::Fail, &cause)
            }
        };
        finding.details.push(self.describe(change, after));
        finding.details.extend((changes.len() > 1).then(|| format!("{} more value(s) are wrong", changes.len() - 1)));
        finding
    }
}
