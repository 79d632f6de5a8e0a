//! Takes the name of a tolerance in a step; gives the tolerance that holds in this run, and what a finding says of it.

use super::context::Context;
use crate::profile::{Tolerance, ToleranceOrigin};
use crate::source::{Diagnostic, Located, Node};

/// A tolerance on which a step's limits rest.
#[derive(Debug)]
pub struct Allowance {
    name: String,
    tolerance: Tolerance,
    manual: String,
}

impl Allowance {
    /// The bench's or the plan's takes the place of the profile's.
    pub(super) fn named(node: &Located<Node>, context: &Context) -> Result<Self, Diagnostic> {
        let name = node.text()?;
        let known = &context.profile.tolerances;
        let Some(usual) = known.get(name) else {
            let unknown = node.error(format!("unknown tolerance `{name}`"));
            return Err(unknown.hint("list it under the profile's `tolerances`").suggest(name, known.keys()));
        };
        let tolerance = context.bench.tolerances.get(name).unwrap_or(usual).clone();
        Ok(Self { name: name.to_owned(), tolerance, manual: context.profile.manual_title() })
    }

    /// Takes the least and the greatest time, in seconds.
    pub(super) fn widen(&self, [least, most]: [f64; 2]) -> [f64; 2] {
        [least - self.tolerance.of(least), most + self.tolerance.of(most)]
    }

    /// Its size, its name and whose it is.
    pub fn summary(&self) -> String {
        let Self { name, tolerance, manual } = self;
        let owner = match &tolerance.origin {
            ToleranceOrigin::Manual(section) => return format!("{tolerance} (`{name}`, from {manual}, {section})"),
            ToleranceOrigin::BuiltIn => "modrig's default",
            ToleranceOrigin::Profile => "the profile's default",
            ToleranceOrigin::Bench => "the bench's",
            ToleranceOrigin::Plan => "the plan's",
        };
        format!("{tolerance} ({owner} `{name}`)")
    }

    /// The lines for a finding, so that nobody takes a limit of our own for a promise of the device's maker.
    pub fn details(&self) -> [String; 2] {
        let files = match self.tolerance.origin {
            ToleranceOrigin::Plan => "the plan",
            ToleranceOrigin::Bench => "the bench file or the plan",
            _ => "the profile, the bench file or the plan",
        };
        let standing = match self.tolerance.origin {
            ToleranceOrigin::Manual(_) => "is the manual's",
            _ => "is not from the manual",
        };
        [
            format!("the tolerance is {}", self.summary()),
            format!("that tolerance {standing}; to change it, set `{}` under `tolerances` in {files}", self.name),
        ]
    }
}
