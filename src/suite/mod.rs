//! Takes suite files, a profile and a description of the bench; gives cases made of steps that are
//! ready to run. Every mistake that can be found without the device is found here.

mod action;
mod bench_steps;
mod document;
mod expand;
mod expect;
mod keys;
mod needs;
mod plan;
mod selection;
mod sending;
mod step;
mod tables;
mod writes;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use minijinja::{Value, context};

pub use crate::source::expression::Kept;
pub use bench_steps::{BenchStep, Limits, Quantity, Since};
pub use document::{Document, schema};
pub use expect::{Condition, Expect, Outcome};
pub use needs::Needs;
pub use plan::{Case, WRITES_NOT_ALLOWED, plan};
pub use selection::Selection;
pub use sending::{Outgoing, RequestSpec, SendStep};
pub use step::{Action, Deferred, Read, Step, Watch, Write};
pub use writes::{Cost, Planned, over_budget, ration};

use crate::profile::{BenchResources, Capability, Profile, Resource};
use crate::source::expression::Scope;
use crate::wire::Framing;

/// What suites are fitted to.
#[derive(Clone)]
pub struct Context {
    pub profile: Arc<Profile>,
    pub framing: Framing,
    /// On a serial line, the longest silence within a frame and the shortest between two.
    pub character_gap: Duration,
    pub frame_gap: Duration,
    pub capabilities: BTreeSet<Capability>,
    pub bench: Arc<BenchResources>,
}

impl Context {
    fn scope(&self) -> Scope {
        let link = context! {
            framing => self.framing.to_string(),
            serial => self.framing.is_serial(),
            character_gap => self.character_gap.as_secs_f64(),
            frame_gap => self.frame_gap.as_secs_f64(),
        };
        let has = |(name, capability): &(&str, Capability)| {
            (name.replace('-', "_"), Value::from(self.capabilities.contains(capability)))
        };
        let actions = self
            .bench
            .resources
            .keys()
            .filter_map(|resource| if let Resource::Action(name) = resource { Some(name.as_str()) } else { None });
        let tolerances = self.profile.tolerances.iter().map(|(name, usual)| {
            let tolerance = self.bench.tolerances.get(name).unwrap_or(usual);
            (name.as_str(), context! { floor => tolerance.floor.as_secs_f64(), percent => tolerance.percent })
        });
        let more = [
            ("actions", Value::from(actions.map(Value::from).collect::<Vec<_>>())),
            ("tolerances", Value::from_pairs(tolerances)),
        ];
        let bench = Capability::NAMES.iter().map(has).chain(more.map(|(name, value)| (name.to_owned(), value)));
        Scope::default()
            .bind("profile", Some(Value::from_object(tables::Tables::new(self.profile.clone()))))
            .bind("link", Some(link))
            .bind("bench", Some(Value::from_pairs(bench)))
    }
}
