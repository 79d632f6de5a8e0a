//! Reads that the runner makes for itself, to save values and to see what has changed. They take
//! what the device will give: a fault in reading is another case's finding.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::exchange::{Exchange, Stop};
use super::execute::Executor;
use super::session::RequestOptions;
use crate::profile::{Point, Profile, Scalar};
use crate::suite::{Expect, Outcome};
use crate::wire::{Span, Table};

/// The replies since the device could last have changed. Each spares a read, which is slow on a real line.
#[derive(Default)]
pub struct ReadCache(BTreeMap<Span, Rc<Exchange>>);

impl ReadCache {
    pub fn forget(&mut self) {
        self.0.clear();
    }

    /// The reads that showed one case to be put back also tell the next what it finds, if those values stand still.
    pub fn hand_over(&mut self, profile: &Profile, to_case: usize) {
        let stands_still = |span: Span| {
            let points = profile.points_in(span);
            !points.is_empty() && points.iter().all(Point::is_stable)
        };
        self.0.retain(|span, seen| seen.case + 1 == to_case && seen.defects().is_empty() && stands_still(*span));
    }

    /// The values in `span`, from a reply that has them among others.
    fn within_another(&self, span: Span) -> Option<(Vec<u16>, &Rc<Exchange>)> {
        let (wider, seen) = self.0.iter().find(|(wider, _)| span.within(**wider) == Some(span))?;
        let cells = seen.cells(*wider)?.get(usize::from(span.address - wider.address)..)?.to_vec();
        Some((cells.get(..span.count as usize)?.to_vec(), seen))
    }
}

/// Cells as they were read.
#[derive(Default)]
pub struct View {
    blocks: BTreeMap<(Table, u16), (Vec<u16>, Rc<Exchange>)>,
    /// The first read that brought no values.
    pub refusal: Option<Rc<Exchange>>,
}

impl View {
    pub fn blocks(&self) -> impl Iterator<Item = (Span, &[u16])> {
        self.blocks
            .iter()
            .map(|((table, address), (cells, _))| (Span::new(*table, *address, cells.len() as u32), &cells[..]))
    }

    pub fn source(&self, table: Table, address: u16) -> Option<(u16, &Rc<Exchange>)> {
        let ((found, start), (cells, exchange)) = self.blocks.range(..=(table, address)).next_back()?;
        let cell = (*found == table).then(|| cells.get(usize::from(address - start)))??;
        Some((*cell, exchange))
    }

    pub fn value(&self, point: &Point, index: u32) -> Option<Scalar> {
        self.cells(point.element_span(index)).map(|cells| point.codec.decode(&cells))
    }

    pub fn cells(&self, span: Span) -> Option<Vec<u16>> {
        let from_one_block = || {
            let ((table, start), (cells, _)) = self.blocks.range(..=(span.table, span.address)).next_back()?;
            let rest = (*table == span.table).then(|| cells.get(usize::from(span.address - start)..))??;
            rest.get(..span.count as usize).map(<[u16]>::to_vec)
        };
        from_one_block().or_else(|| span.addresses().map(|address| Some(self.source(span.table, address)?.0)).collect())
    }
}

/// How much trouble a look takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// A malformed or missing reply ends the step, and a refused block is read in parts.
    Strict,
    /// For putting values back: take whatever can be made out.
    Lenient,
    /// For addresses that should not exist: one try.
    Glance,
}

impl Executor<'_> {
    /// Ends a check that could not see what it had to.
    pub fn blind(&self, view: &View) -> Result<(), Stop> {
        let judge =
            |refusal: &Rc<Exchange>| self.session.judge(&Expect::only(Outcome::Normal), refusal, None).map(drop);
        view.refusal.as_ref().map_or(Ok(()), judge)
    }

    pub async fn observe(&mut self, spans: &[Span], effort: Effort, purpose: &'static str) -> Result<View, Stop> {
        let purpose = std::mem::replace(&mut self.session.tap.purpose, purpose);
        let mut view = View::default();
        let mut done = Ok(());
        for span in spans {
            done = self.observe_block(*span, effort, &mut view).await;
            if done.is_err() {
                break;
            }
        }
        self.session.tap.purpose = purpose;
        done.map(|()| view)
    }

    async fn observe_block(&mut self, block: Span, effort: Effort, view: &mut View) -> Result<(), Stop> {
        let mut waiting = self.partitions.get(&block).cloned().unwrap_or_else(|| vec![block]);
        let (mut answered, mut divided) = (Vec::new(), false);
        while let Some(span) = waiting.pop() {
            // A faulty device may give other values in a wider read, so one serves only to confirm the saved ones.
            if effort == Effort::Lenient
                && let Some((cells, seen)) = self.cache.within_another(span)
                && self.case.ledger.original(span).as_ref() == Some(&cells)
            {
                view.blocks.insert((span.table, span.address), (cells, seen.clone()));
                answered.push(span);
                continue;
            }
            let exchange = match self.cache.0.get(&span) {
                Some(seen) => seen.clone(),
                None => {
                    self.ask(
                        span,
                        RequestOptions { skip_liveness_check: self.active.is_cut_off(), ..RequestOptions::default() },
                    )
                    .await?
                }
            };
            if effort != Effort::Lenient {
                exchange.check_form()?;
            }
            if let Some(cells) = exchange.cells(span) {
                self.cache.0.insert(span, exchange.clone());
                view.blocks.insert((span.table, span.address), (cells, exchange));
                answered.push(span);
                continue;
            }
            view.refusal.get_or_insert_with(|| exchange.clone());
            if exchange.reply.is_none() && effort == Effort::Strict {
                view.refusal = Some(exchange);
                return self.blind(view);
            }
            let divisible = self.context.profile.values_in(span).len() > 1;
            if effort != Effort::Glance
                && divisible
                && !self.active.injected
                && matches!(exchange.exception(), Some(2..=4))
            {
                let halves = self.context.profile.split(span, span.count.div_ceil(2));
                waiting.extend(halves);
                divided = true;
            }
        }
        if divided && !answered.is_empty() {
            self.partitions.insert(block, answered);
        }
        Ok(())
    }
}
