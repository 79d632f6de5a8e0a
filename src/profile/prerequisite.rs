//! A point's own `test_state`: the settings without which it does not behave as the generic cases expect, such as
//! the mode of an input. Takes that key; gives raw values.

use super::{Point, Profile, Scalar};
use crate::source::expression::{Evaluator, Scope, Variables};
use crate::source::{Diagnostic, Located, Node};

#[derive(Clone, Debug)]
pub struct Prerequisite {
    /// The name of the point that must hold one of the values.
    pub setting: String,
    /// Raw values, of which there is at least one. The first is written if the setting holds none of them.
    pub values: Vec<Scalar>,
}

impl Prerequisite {
    pub(super) fn load(
        profile: &Profile,
        point: &Point,
        mapping: &Located<Node>,
        scope: &Scope,
    ) -> Result<Vec<Self>, Diagnostic> {
        let mut prerequisites = Vec::new();
        for (name, given) in mapping.entries()? {
            let setting = profile.named(name)?;
            if !setting.is_readable() || setting.name == point.name {
                let problem = name.error(format!("`{}` cannot be in the test state of `{}`", setting.name, point.name));
                return Err(problem.hint("name another point, which can be read"));
            }
            if !point.elements().is_multiple_of(setting.elements()) {
                let problem =
                    name.error(format!("the elements of `{}` do not match those of `{}`", setting.name, point.name));
                return Err(problem.hint("each must govern an equal share of this point's"));
            }
            let given = Evaluator::new(scope, &Variables::new()).resolve(given)?;
            let mut values = Vec::new();
            for value in given.one_or_many() {
                let raw = setting.codec.parse(value)?;
                if setting.forbids(&raw) {
                    let problem = value.error(format!("`{}` cannot hold this value", setting.name));
                    return Err(problem.hint("give one within its limits"));
                }
                values.push(raw);
            }
            if values.is_empty() {
                return Err(given.error("this list is empty").hint("give a value, or several of which any will do"));
            }
            prerequisites.push(Self { setting: setting.name.clone(), values });
        }
        Ok(prerequisites)
    }
}
