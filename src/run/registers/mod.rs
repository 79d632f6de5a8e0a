//! Takes addresses and gives their values. It alone holds the read cache, and what has been learnt
//! of the reads that the device refuses.

mod cache;

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use super::client::{Client, RequestOptions};
use super::exchange::Exchange;
use super::judge::{self, Known, ReadCaps};
use super::readings::Readings;
use super::saved_values::SavedValues;
use super::stop::{StepResult, Stop};
use crate::profile::Profile;
use crate::record::Finding;
use crate::wire::{Span, pdu};
use cache::ReadCache;

/// How much trouble the runner takes over a read of its own.
#[derive(Clone, Copy)]
pub enum Effort<'a> {
    /// A malformed or missing reply ends the step, and a refused block is read in parts.
    Strict,
    /// Take whatever can be made out: a fault in reading is another case's finding. Values that are
    /// as they were saved may come from a wider read in the cache.
    Lenient(&'a SavedValues),
    /// For addresses that should not exist: one try.
    Glance,
}

/// What the bench is doing to the device, as far as it changes what a reply means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Disturbance {
    /// Its power or its link is cut, so silence is no news.
    pub cut_off: bool,
    /// It has been made to refuse requests, so a refusal says nothing of the addresses.
    pub error_injected: bool,
}

pub struct Registers {
    profile: Arc<Profile>,
    cache: ReadCache,
    /// For a block that the device refuses whole, the parts that it answers.
    partitions: HashMap<Span, Vec<Span>>,
    read_caps: ReadCaps,
    disturbance: Disturbance,
}

impl Registers {
    pub fn new(profile: Arc<Profile>) -> Self {
        Self {
            profile,
            cache: ReadCache::default(),
            partitions: HashMap::new(),
            read_caps: ReadCaps::new(),
            disturbance: Disturbance::default(),
        }
    }

    pub fn begin_case(&mut self, index: usize) {
        self.cache.keep_for_case(&self.profile, index);
    }

    /// Call it whenever the device may have changed.
    pub fn forget(&mut self) {
        self.cache.clear();
    }

    pub fn set_disturbance(&mut self, disturbance: Disturbance) {
        self.disturbance = disturbance;
    }

    pub fn known(&self) -> Known<'_> {
        Known { profile: &self.profile, read_caps: &self.read_caps }
    }

    /// Reads that the runner makes for itself, to save values and to see what has changed.
    pub async fn observe(
        &mut self,
        client: &mut Client<'_>,
        blocks: &[Span],
        effort: Effort<'_>,
        purpose: &'static str,
    ) -> Result<Readings, Stop> {
        let options = RequestOptions { skip_liveness_check: self.disturbance.cut_off, purpose, ..Default::default() };
        let mut readings = Readings::default();
        for block in blocks {
            self.observe_block(client, *block, effort, options, &mut readings).await?;
        }
        Ok(readings)
    }

    async fn observe_block(
        &mut self,
        client: &mut Client<'_>,
        block: Span,
        effort: Effort<'_>,
        options: RequestOptions,
        readings: &mut Readings,
    ) -> StepResult {
        let mut waiting = self.partitions.get(&block).cloned().unwrap_or_else(|| vec![block]);
        let mut answered = Vec::new();
        let mut divided = false;
        while let Some(span) = waiting.pop() {
            // A faulty device may give other values in a wider read, so one serves only to confirm the saved ones.
            if let Effort::Lenient(saved) = effort
                && let Some((cells, exchange)) = self.cache.find_within_any(span)
                && saved.original(span).as_ref() == Some(&cells)
            {
                readings.add(span, cells, exchange);
                answered.push(span);
                continue;
            }
            let exchange = match self.cache.get(span) {
                Some(exchange) => exchange,
                None => client.read(span, options).await?,
            };
            if !matches!(effort, Effort::Lenient(_)) {
                judge::check_form(&exchange)?;
            }
            if let Some(cells) = exchange.cells(span) {
                self.cache.insert(span, exchange.clone());
                readings.add(span, cells, exchange);
                answered.push(span);
                continue;
            }
            if exchange.reply.is_none() && matches!(effort, Effort::Strict) {
                return judge::check_answered(self.known(), &exchange);
            }
            readings.add_refusal(&exchange);
            // One bad address, or a cap on the size, must not hide the rest of the block.
            if !matches!(effort, Effort::Glance)
                && self.is_true_refusal(&exchange)
                && self.profile.values_in(span).len() > 1
            {
                waiting.extend(self.profile.split(span, span.count.div_ceil(2)));
                divided = true;
            }
        }
        if divided && !answered.is_empty() {
            self.partitions.insert(block, answered);
        }
        Ok(())
    }

    fn is_true_refusal(&self, exchange: &Exchange) -> bool {
        exchange.is_refused() && !self.disturbance.error_injected
    }

    /// Ends a check that could not see all that it had to, with the read that is to blame.
    pub fn check_complete(&self, readings: &Readings) -> StepResult {
        match readings.first_refusal() {
            Some(refusal) => judge::check_answered(self.known(), refusal),
            None => Ok(()),
        }
    }

    /// Reads that have to succeed, as many as the device needs for `span`. They never come from the cache.
    pub async fn must_read(
        &mut self,
        client: &mut Client<'_>,
        span: Span,
        options: RequestOptions,
    ) -> Result<Vec<u16>, Stop> {
        let mut cells = Vec::new();
        for part in self.profile.reads_of(span) {
            let (more, _) = self.must_read_at_once(client, part, options).await?;
            cells.extend(more);
        }
        Ok(cells)
    }

    /// Like [`Self::must_read`], in one request.
    pub async fn must_read_at_once(
        &mut self,
        client: &mut Client<'_>,
        span: Span,
        options: RequestOptions,
    ) -> Result<(Vec<u16>, Rc<Exchange>), Stop> {
        let exchange = client.read(span, options).await?;
        match judge::check_answered(self.known(), &exchange) {
            Ok(()) => Ok((exchange.cells(span).unwrap_or_default(), exchange)),
            Err(Stop::Unmet(finding)) => Err(Stop::unmet(self.explain_refusal(client, *finding, &exchange).await?)),
            Err(other) => Err(other),
        }
    }

    /// Finds out by halving whether a block is refused for its size or for one of its addresses.
    pub async fn explain_refusal(
        &mut self,
        client: &mut Client<'_>,
        finding: Finding,
        refused: &Exchange,
    ) -> Result<Finding, Stop> {
        let Some(span) = pdu::read_span(&refused.request.pdu) else { return Ok(finding) };
        if !self.is_true_refusal(refused) {
            return Ok(finding);
        }
        let options = RequestOptions::for_purpose("finding the cause");
        let values = self.profile.values_in(span);
        let first_values = |count: usize| Span { count: values[count - 1].end() - u32::from(span.address), ..span };
        // The device answers a read of the first `works` values, and refuses one of the first `fails`.
        let mut works = 0;
        let mut fails = values.len();
        while fails - works > 1 {
            let middle = works.midpoint(fails);
            if client.read(first_values(middle), options).await?.is_accepted() {
                works = middle;
            } else {
                fails = middle;
            }
        }
        let suspect = values[works];
        if works == 0 || !client.read(suspect, options).await?.is_accepted() {
            return Ok(judge::unreadable(finding, &self.profile, suspect));
        }
        self.read_caps.insert(refused.function(), first_values(fails).count);
        Ok(judge::size_capped(finding, first_values(works).count, first_values(fails).count))
    }
}
