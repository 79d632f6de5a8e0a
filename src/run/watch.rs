//! `unchanged` and `read_back`: what a step did to the addresses around it, and which request did it.

use super::execute::Executor;
use super::judge::BeforeAndAfter;
use super::observe::Effort;
use super::stop::{StepResult, Stop};
use crate::suite::{Action, Watch};

impl Executor<'_> {
    pub async fn watched(&mut self, watch: &Watch, action: &Action) -> StepResult {
        let before = self.observe(&watch.spans, Effort::Strict, "values before").await?;
        if before.is_empty() {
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
        let after = match self.observe(&watch.spans, Effort::Strict, "values after").await {
            Ok(after) => after,
            Err(stop) => {
                finding.into_iter().for_each(|finding| self.session.add_finding(*finding));
                return Err(stop);
            }
        };
        let comparison = BeforeAndAfter {
            profile: &self.context.profile,
            before: &before,
            after: &after,
            writes: &self.case.wrote[first_write..],
            read_back: watch.read_back,
        };
        if let Some(mut finding) = finding {
            finding.details.extend(comparison.describe_first_change());
            return Err(Stop::Unmet(finding));
        }
        if comparison.is_incomplete(&watch.spans) {
            self.blind(&after)?;
        }
        comparison.finding().map_or(Ok(()), |finding| Err(Stop::unmet(finding)))
    }
}
