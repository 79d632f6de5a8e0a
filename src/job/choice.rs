//! Which cases a run has. Takes its suites; gives the cases that its filters, its plan, a rerun, its budget and its
//! shard leave, with what was named and what the plan waives.

use std::sync::Arc;

use super::names::{NamedCases, named_cases};
use super::options::Run;
use super::rerun::EarlierRun;
use crate::profile::WriteBudget;
use crate::record::Waiver;
use crate::source::{Diagnostic, Source};
use crate::suite::{self, Case, Context, Document};

pub(super) struct Choice {
    pub cases: Vec<Case>,
    pub named: Vec<NamedCases>,
    pub waivers: Vec<Waiver>,
    /// For a shard, a hash of the whole run's cases, by which shards are known to belong together.
    pub dealt_from: Option<String>,
}

impl Run {
    pub(super) fn choose(
        &self,
        documents: &[Document],
        context: &Context,
        writes_allowed: bool,
        mut budget: Option<WriteBudget>,
    ) -> Result<Choice, Diagnostic> {
        let mut cases = suite::plan(documents, context, &self.filters)?;
        let mut named = named_cases(self, documents, &cases);
        if let Some(plan) = &self.plan {
            plan.select(&mut cases, &self.filters)?;
        }
        let waivers = self.waivers(documents, context, &cases)?;
        if let Some(folder) = &self.rerun {
            let earlier = EarlierRun::read(folder)?;
            earlier.keep_unfinished(&mut cases, writes_allowed)?;
            earlier.revise(&mut named);
            if let Some(budget) = &mut budget {
                // Cheaper cases that never ran must not take the writes of those that failed.
                budget.first.splice(0..0, earlier.failed_ids().cloned());
            }
        }
        // The budget is shared out before the shards are, so that they add up to the whole run.
        if let Some(budget) = &budget {
            suite::ration(&mut cases, &context.profile, budget);
        }
        let dealt_from = self.keep_own_shard(&mut cases)?;
        Ok(Choice { cases, named, waivers, dealt_from })
    }

    /// The plan's waivers, each with whether it names too many of the plan's cases.
    fn waivers(&self, documents: &[Document], context: &Context, cases: &[Case]) -> Result<Vec<Waiver>, Diagnostic> {
        let Some(plan) = &self.plan else { return Ok(Vec::new()) };
        let mut waivers = plan.waivers().to_vec();
        let may_name_many =
            |waiver: &Waiver| waiver.finding.is_none() && cases.iter().all(|case| case.id != waiver.case);
        // A filter must not make a waiver look narrower than it is.
        let mut unfiltered = Vec::new();
        if !self.filters.is_empty() && waivers.iter().any(may_name_many) {
            unfiltered = suite::plan(documents, context, &[])?;
            unfiltered.retain(|case| plan.keeps(case));
        }
        let all = if unfiltered.is_empty() { cases } else { &unfiltered };
        for waiver in &mut waivers {
            waiver.too_wide = waiver.finding.is_none() && all.iter().filter(|case| waiver.names(&case.id)).count() > 1;
        }
        Ok(waivers)
    }

    /// For a shard, gives the hash of all the cases.
    fn keep_own_shard(&self, cases: &mut Vec<Case>) -> Result<Option<String>, Diagnostic> {
        let Some([own, shards]) = self.shard else { return Ok(None) };
        if (1..shards).contains(&cases.len()) {
            return Err(Diagnostic::new(format!("{} case(s) are too few for {shards} shards", cases.len()))
                .hint("use fewer shards"));
        }
        // A shard's record has the hashes of its own files alone, and under names that may differ between machines.
        let mut lines = Vec::new();
        for of_one_file in cases.chunk_by(|one, next| Arc::ptr_eq(&one.sources, &next.sources)) {
            lines.extend(of_one_file[0].sources.iter().map(|source| source.sha256()));
            for case in of_one_file {
                lines.push(format!("{} {}", case.id, case.unmet.as_deref().unwrap_or_default()));
            }
        }
        let hash = Source::new("", lines.join("\n")).sha256();
        *cases = std::mem::take(cases).into_iter().skip(own - 1).step_by(shards).collect();
        Ok(Some(hash))
    }
}
