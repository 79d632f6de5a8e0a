//! Takes addresses and gives their values. It alone holds the read cache, and what has been learnt
//! of the requests that the device refuses or answers in bad form.

mod bisection;
mod cache;
mod malformed;
mod write_searches;

use std::collections::{HashMap, HashSet};
use std::rc::Rc;
use std::sync::Arc;

use super::client::{Client, RequestOptions};
use super::exchange::Exchange;
use super::judge::{self, Cap, Caps, Known};
use super::readings::Readings;
use super::saved_values::SavedValues;
use super::stop::{StepResult, Stop};
use crate::profile::Profile;
use crate::record::Finding;
use crate::wire::{Span, pdu};
pub use bisection::Bisection;
use cache::ReadCache;
use malformed::MalformedReads;
use write_searches::WriteSearches;

pub const FINDING_THE_CAUSE: &str = "finding the cause";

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
    caps: Caps,
    /// The blocks that get no reply for another reason than their size. Each search of one takes time-outs.
    silent_blocks: HashSet<Span>,
    write_searches: WriteSearches,
    malformed: MalformedReads,
    disturbance: Disturbance,
}

impl Registers {
    pub fn new(profile: Arc<Profile>) -> Self {
        Self {
            profile,
            cache: ReadCache::default(),
            partitions: HashMap::new(),
            caps: Caps::default(),
            silent_blocks: HashSet::new(),
            write_searches: WriteSearches::default(),
            malformed: MalformedReads::default(),
            disturbance: Disturbance::default(),
        }
    }

    pub fn begin_case(&mut self, index: usize, writes: bool) {
        self.malformed.begin_case(writes);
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
        Known { profile: &self.profile, caps: &self.caps }
    }

    pub fn note_cap(&mut self, function: u8, cap: Cap) {
        self.caps.insert(function, cap);
    }

    pub fn write_searches(&mut self) -> &mut WriteSearches {
        &mut self.write_searches
    }

    pub fn malformed(&mut self) -> &mut MalformedReads {
        &mut self.malformed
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
            if let Some(parts) = self.parts_within_cap(span) {
                waiting.extend(parts);
                continue;
            }
            let exchange = match self.cache.get(span) {
                Some(exchange) => exchange,
                None => self.malformed.mend(client.read(span, options).await?),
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
            if exchange.reply.is_none() && !matches!(effort, Effort::Glance) {
                Box::pin(self.search_read(client, &exchange)).await?;
                if let Some(parts) = self.parts_within_cap(span) {
                    waiting.extend(parts);
                    continue;
                }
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

    /// The reads that take the place of one which is over a limit that has been found.
    fn parts_within_cap(&self, span: Span) -> Option<Vec<Span>> {
        let cap = self.caps.of(span.table.read_function()).filter(|cap| span.count >= cap.fails)?;
        let is_divisible = self.profile.values_in(span).len() > 1;
        is_divisible.then(|| self.profile.split(span, cap.works))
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
        let exchange = self.malformed.vet(client.read(span, options).await?);
        match judge::check_answered(self.known(), &exchange) {
            Ok(()) => Ok((exchange.cells(span).unwrap_or_default(), exchange)),
            Err(Stop::Unmet(finding)) => Err(Stop::unmet(self.explain_refusal(client, *finding, &exchange).await?)),
            Err(other) => Err(other),
        }
    }

    /// Names the finding of a read that was turned down for its size, or for one of its addresses.
    pub async fn explain_refusal(
        &mut self,
        client: &mut Client<'_>,
        finding: Finding,
        refused: &Exchange,
    ) -> Result<Finding, Stop> {
        if !self.may_be_over_a_limit(client, refused) {
            return Ok(finding);
        }
        let suspect = self.search_read(client, refused).await?;
        if let Some((function, cap)) = self.caps.exceeded_by(&refused.request.pdu) {
            return Ok(judge::size_capped(finding, function, cap));
        }
        Ok(match suspect {
            Some(value) if refused.reply.is_some() => judge::unreadable(finding, &self.profile, value),
            _ => finding,
        })
    }

    /// Whether a limit that is not yet known could explain this outcome, and it is safe to look for one.
    pub fn may_be_over_a_limit(&self, client: &mut Client<'_>, exchange: &Exchange) -> bool {
        let is_dropped = exchange.reply.is_none() && !self.disturbance.cut_off && !client.has_upset_device();
        (is_dropped || self.is_true_refusal(exchange)) && self.caps.exceeded_by(&exchange.request.pdu).is_none()
    }

    /// Finds out by halving why a read was turned down. Notes the limit if it was for its size, and otherwise
    /// gives the value that cannot be read, if there is one.
    pub async fn search_read(&mut self, client: &mut Client<'_>, refused: &Exchange) -> Result<Option<Span>, Stop> {
        let Some(block) = pdu::read_span(&refused.request.pdu) else { return Ok(None) };
        let Some(mut search) = Bisection::of_refused(&self.profile, block) else { return Ok(None) };
        if !self.may_be_over_a_limit(client, refused) {
            return Ok(None);
        }
        let is_silent = refused.reply.is_none();
        let options = RequestOptions { allows_silence: is_silent, ..RequestOptions::for_purpose(FINDING_THE_CAUSE) };
        // One lost reply shows no limit.
        if is_silent
            && (search.next_try().is_none()
                || self.silent_blocks.contains(&block)
                || client.read(block, options).await?.is_accepted())
        {
            return Ok(None);
        }
        if is_silent {
            self.silent_blocks.insert(block);
        }
        while let Some(span) = search.next_try() {
            search.note_try(client.read(span, options).await?.is_accepted());
        }
        if let Some(span) = search.cross_check()
            && client.read(span, options).await?.is_accepted()
        {
            self.caps.insert(refused.function(), search.cap());
            return Ok(None);
        }
        // It may also be that no read can take the step from one value to the next.
        let is_readable = search.cross_check().is_some() && client.read(search.suspect(), options).await?.is_accepted();
        Ok((!is_readable).then(|| search.suspect()))
    }
}
