//! What is amiss in a job, and is known before anything is sent. Takes the job; gives a line for each thing.

use super::execute::Job;
use crate::record::Named;
use crate::suite::Case;

impl Job {
    pub fn can_run(&self, case: &Case) -> bool {
        case.skip_reason(self.writes_allowed).is_none()
    }

    /// The names that will judge nothing, whatever the device does.
    pub fn named_in_vain(&self) -> Vec<Named> {
        let runnable: Vec<&Case> = self.cases.iter().filter(|case| self.can_run(case)).collect();
        let in_vain = self.named.iter().filter(|named| !runnable.iter().any(|case| named.has(&case.id)));
        in_vain.map(|named| named.entry(0)).collect()
    }

    pub fn cautions(&self) -> Vec<String> {
        let mut cautions = Vec::new();
        for named in self.named_in_vain() {
            let trouble = if named.cases == 0 { "gives no case" } else { "has no case that can run here" };
            cautions.push(format!("{named} {trouble}, so no unit can pass"));
        }
        for waiver in self.waivers.iter().filter(|waiver| waiver.too_wide) {
            cautions.push(format!("the waiver for {} names many cases, so it needs a `finding`", waiver.case));
        }
        cautions
    }
}
