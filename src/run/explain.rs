//! Finds out why a read was refused.

use super::exchange::Exchange;
use super::execute::Executor;
use super::judge;
use super::session::RequestOptions;
use super::stop::Stop;
use crate::record::Finding;
use crate::wire::{Span, pdu};

impl Executor<'_> {
    /// Finds out by halving whether a block is refused for its size or for one of its addresses.
    pub async fn explain_refusal(&mut self, finding: Finding, refused: &Exchange) -> Result<Finding, Stop> {
        let span = pdu::read_span(&refused.request.pdu).filter(|_| refused.is_refused() && !self.active.injected);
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
            judge::size_capped(finding, first(works).count, first(fails).count)
        } else {
            judge::unreadable(finding, &self.context.profile, culprit)
        })
    }

    pub fn known(&self) -> judge::Known<'_> {
        judge::Known { profile: &self.context.profile, read_caps: &self.session.caps }
    }
}
