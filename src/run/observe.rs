//! Reads that the runner makes for itself, to save values and to see what has changed. They take
//! what the device will give: a fault in reading is another case's finding.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::exchange::Exchange;
use super::execute::Executor;
use super::judge;
use super::readings::Readings;
use super::session::RequestOptions;
use super::stop::Stop;
use crate::profile::{Point, Profile};
use crate::wire::Span;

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
    pub fn blind(&self, view: &Readings) -> Result<(), Stop> {
        view.first_refusal().map_or(Ok(()), |refusal| judge::check_answered(self.known(), refusal))
    }

    pub async fn observe(&mut self, spans: &[Span], effort: Effort, purpose: &'static str) -> Result<Readings, Stop> {
        let purpose = std::mem::replace(&mut self.session.tap.purpose, purpose);
        let mut view = Readings::default();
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

    async fn observe_block(&mut self, block: Span, effort: Effort, view: &mut Readings) -> Result<(), Stop> {
        let mut waiting = self.partitions.get(&block).cloned().unwrap_or_else(|| vec![block]);
        let (mut answered, mut divided) = (Vec::new(), false);
        while let Some(span) = waiting.pop() {
            // A faulty device may give other values in a wider read, so one serves only to confirm the saved ones.
            if effort == Effort::Lenient
                && let Some((cells, seen)) = self.cache.within_another(span)
                && self.case.ledger.original(span).as_ref() == Some(&cells)
            {
                view.add(span, cells, seen.clone());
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
                judge::check_form(&exchange)?;
            }
            if let Some(cells) = exchange.cells(span) {
                self.cache.0.insert(span, exchange.clone());
                view.add(span, cells, exchange);
                answered.push(span);
                continue;
            }
            view.add_refusal(&exchange);
            if exchange.reply.is_none() && effort == Effort::Strict {
                return judge::check_answered(self.known(), &exchange);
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
