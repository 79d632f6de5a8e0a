//! The steps that read values: `read`, `poll` and `compare_reads`.

use std::rc::Rc;
use std::time::Duration;

use minijinja::Value;

use super::exchange::Exchange;
use super::execute::Executor;
use super::judge::{self, Values};
use super::session::RequestOptions;
use super::stop::{StepResult, Stop};
use crate::record::{Finding, Verdict};
use crate::suite::{Expect, Outcome, Read, RequestSpec};
use crate::wire::{Span, pdu};

/// Parts longer than one value are tried this many times from the start, and once at the end.
const TILES: usize = 4;
/// The order in which a block (1) and its part (0) are read again when they differ. It has no
/// period, and is too long for a moving value to follow by chance.
const REREADS: u64 = 0b0110_1001_1100_0101_1101_0010_0011_1010_0110_0101;
const REREAD_COUNT: u32 = 40;

/// The replies to a read's requests, up to the first that brought no values.
struct Fetched {
    cells: Vec<u16>,
    exchanges: Vec<Rc<Exchange>>,
}

impl Executor<'_> {
    pub async fn ask(&mut self, span: Span, options: RequestOptions) -> Result<Rc<Exchange>, Stop> {
        let outgoing = self.session.admit(&RequestSpec::plain(pdu::read(span)))?;
        self.session.exchange(&outgoing, options).await
    }

    /// One read that has to succeed.
    async fn must_ask(&mut self, span: Span) -> Result<(Vec<u16>, Rc<Exchange>), Stop> {
        let expect = Expect::only(Outcome::Normal);
        let exchange = self.ask(span, self.request_options(&expect)).await?;
        match judge::check_reply(self.known(), &expect, &exchange, None) {
            Err(Stop::Unmet(finding)) => Err(Stop::unmet(self.explain_refusal(*finding, &exchange).await?)),
            other => other.map(|_| (exchange.cells(span).unwrap_or_default(), exchange)),
        }
    }

    pub async fn must_read(&mut self, span: Span) -> Result<Vec<u16>, Stop> {
        let mut cells = Vec::new();
        for part in self.context.profile.reads_of(span) {
            cells.extend(self.must_ask(part).await?.0);
        }
        Ok(cells)
    }

    async fn fetch(&mut self, read: &Read, options: RequestOptions) -> Result<Fetched, Stop> {
        let mut fetched = Fetched { cells: Vec::new(), exchanges: Vec::new() };
        for span in &read.requests {
            let exchange = self.ask(*span, options).await?;
            judge::check_form(&exchange)?;
            let cells = exchange.cells(*span);
            fetched.exchanges.push(exchange);
            let Some(cells) = cells else { break };
            fetched.cells.extend(cells);
        }
        Ok(fetched)
    }

    fn weigh(&self, read: &Read, fetched: &Fetched) -> Result<Option<Finding>, Stop> {
        let whole = fetched.cells.len() == read.selection.span.count as usize;
        let values = whole.then_some(Values { codec: &read.selection.codec, cells: &fetched.cells });
        fetched.exchanges.last().map_or(Ok(None), |last| judge::check_reply(self.known(), &read.expect, last, values))
    }

    pub async fn read(&mut self, read: &Read) -> StepResult {
        let fetched = self.fetch(read, self.request_options(&read.expect)).await?;
        if let Some(last) = fetched.exchanges.last().filter(|_| !read.expect.demands_success()) {
            self.note_reply(last);
        }
        self.conclude_read(read, fetched).await
    }

    async fn conclude_read(&mut self, read: &Read, fetched: Fetched) -> StepResult {
        let whole = fetched.cells.len() == read.selection.span.count as usize;
        self.keep_values(read, whole.then_some(&fetched.cells));
        match (self.weigh(read, &fetched), fetched.exchanges.last()) {
            (Err(Stop::Unmet(finding)), _) if whole => {
                let wrong = judge::WrongRead { read, cells: &fetched.cells, exchanges: &fetched.exchanges };
                let explained =
                    judge::explain_wrong_value(&self.context.profile, &wrong, &self.case.wrote, &self.case.ledger);
                Err(Stop::unmet(explained.unwrap_or(*finding)))
            }
            (Err(Stop::Unmet(finding)), Some(last)) if read.expect.demands_success() => {
                Err(Stop::unmet(Box::pin(self.explain_refusal(*finding, last)).await?))
            }
            (other, _) => {
                other.map(|warning| warning.into_iter().for_each(|warning| self.session.add_finding(warning)))
            }
        }
    }

    fn keep_values(&mut self, read: &Read, cells: Option<&Vec<u16>>) {
        let (selection, codec) = (&read.selection, &read.selection.codec);
        let raws = || {
            cells.into_iter().flat_map(|cells| cells.chunks(codec.width() as usize)).map(|cells| codec.decode(cells))
        };
        if let Some(name) = &read.keep {
            let mut values: Vec<Value> = raws().map(|raw| codec.engineering(&raw).to_value()).collect();
            let value = if selection.single || cells.is_none() {
                values.pop().unwrap_or(Value::from(()))
            } else {
                values.into()
            };
            self.case.kept.insert(name.clone(), Some(value));
        }
        let point = selection.point.as_ref().and_then(|name| self.context.profile.point(name));
        if self.case.passive && codec.bits.is_none() && point.is_some_and(|point| point.is_stable()) {
            for (index, raw) in raws().enumerate() {
                let span = selection.element_span(index);
                let line = || (selection.name_of(&self.context.profile, index), codec.show(&raw));
                self.image.entry((span.table as u8, span.address)).or_insert_with(line);
            }
        }
    }

    /// Until the time is up, a silence or an exception only means "not yet".
    pub async fn poll(&mut self, read: &Read, within: Duration, every: Duration) -> StepResult {
        let (deadline, mut unanswered) = (self.session.now() + within, false);
        let done = loop {
            let asked = self.session.now();
            let last_chance = asked >= deadline;
            let options = RequestOptions {
                skip_liveness_check: !last_chance || self.active.is_cut_off(),
                ..self.request_options(&read.expect)
            };
            let fetched = self.fetch(read, options).await?;
            if last_chance || self.weigh(read, &fetched).is_ok() {
                break self.conclude_read(read, fetched).await;
            }
            unanswered |= fetched.exchanges.iter().any(|exchange| exchange.reply.is_none());
            self.wait_until((asked + every).min(deadline)).await?;
        };
        if unanswered {
            self.session.unsettle(2 * self.session.timeout);
        }
        done.map_err(|stop| match stop {
            Stop::Unmet(finding) => Stop::unmet(finding.detail(format!("it was still so after {within:?}"))),
            other => other,
        })
    }

    pub async fn compare_reads(&mut self, block: Span, sizes: &[u32]) -> StepResult {
        let profile = self.context.profile.clone();
        let (whole, _) = self.must_ask(block).await?;
        let values = profile.values_in(block);
        for size in sizes.iter().map(|size| *size as usize).filter(|size| *size < values.len()) {
            // Longer parts start off the block's own alignment, where shifts in bit packing show.
            let tiles: Vec<&[Span]> = values[usize::from(size > 1)..].chunks(size).collect();
            let chosen =
                tiles.iter().enumerate().filter(|(index, _)| size == 1 || *index < TILES || index + 1 == tiles.len());
            for part in
                chosen.flat_map(|(_, tile)| Span::merged(tile.iter().copied())).filter_map(|part| part.within(block))
            {
                self.check_interrupt()?;
                let (cells, _) = self.must_ask(part).await?;
                let offset = usize::from(part.address - block.address);
                let differing: Vec<usize> =
                    (0..cells.len()).filter(|index| whole.get(offset + index) != cells.get(*index)).collect();
                if !differing.is_empty() {
                    self.confirm_difference(block, part, differing).await?;
                }
            }
        }
        Ok(())
    }

    /// Fails if some cell keeps one value in the block and another in the part. Values that move
    /// drop out as soon as they do.
    async fn confirm_difference(&mut self, block: Span, part: Span, mut suspects: Vec<usize>) -> StepResult {
        let offset = usize::from(part.address - block.address);
        let (in_block, block_exchange) = self.must_ask(block).await?;
        let (alone, part_exchange) = self.must_ask(part).await?;
        let in_block = &in_block[offset..];
        suspects.retain(|index| in_block[*index] != alone[*index]);
        for turn in 0..REREAD_COUNT {
            if suspects.is_empty() {
                return Ok(());
            }
            let (span, skip, before) =
                if REREADS >> turn & 1 == 1 { (block, offset, in_block) } else { (part, 0, &alone[..]) };
            let (again, _) = self.must_ask(span).await?;
            suspects.retain(|index| again[skip + index] == before[*index]);
        }
        let Some(&index) = suspects.first() else { return Ok(()) };
        let name = self.context.profile.name_at(block.table, part.address + index as u16);
        let cause = format!("function {} gives other values in a block than in its parts", block_exchange.function());
        let detail = format!(
            "{name} is 0x{:04X} there, and 0x{:04X} in the reply to {}",
            in_block[index],
            alone[index],
            part_exchange.citation()
        );
        Err(Stop::unmet(block_exchange.blame_for(Verdict::Fail, &cause).detail(detail)))
    }
}
