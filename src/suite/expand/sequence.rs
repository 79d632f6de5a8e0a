//! Takes the effects of a case's steps in order; refuses a step that relies on a mark or a capture that no earlier
//! step has made.

use std::collections::BTreeSet;

use crate::profile::Terminal;
use crate::source::{Diagnostic, Place};
use crate::suite::effect::Effect;

#[derive(Default)]
pub struct Sequence {
    marks: BTreeSet<String>,
    /// The outputs of the latest capture.
    captured: Vec<Terminal>,
}

impl Sequence {
    pub fn add_mark(&mut self, mark: &str) {
        self.marks.insert(mark.to_owned());
    }

    pub fn follow(&mut self, effect: &Effect, place: &Place) -> Result<(), Diagnostic> {
        if let Effect::Captures { outputs, .. } = effect {
            self.captured.clone_from(outputs);
        }
        if let Effect::NeedsMark(mark) = effect
            && !self.marks.contains(mark)
        {
            let problem = place.error(format!("no earlier step has `mark: {mark}`"));
            return Err(problem.hint("add it to the step whose time counts"));
        }
        if let Effect::NeedsCapture(output) = effect
            && !self.captured.contains(output)
        {
            let problem = place.error(format!("{output} is not being captured"));
            return Err(problem.hint("put a `capture` step before what it should record"));
        }
        Ok(())
    }
}
