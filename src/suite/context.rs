//! What suites are fitted to. Takes a profile, a framing and a bench; gives the names that every expression sees.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use minijinja::{Value, context};

use super::tables::Tables;
use crate::profile::{BenchResources, Capability, Profile, Resource};
use crate::source::expression::Scope;
use crate::wire::Framing;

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
    /// Binds `profile`, `link` and `bench`.
    pub(super) fn scope(&self) -> Scope {
        let link = context! {
            framing => self.framing.to_string(),
            serial => self.framing.is_serial(),
            character_gap => self.character_gap.as_secs_f64(),
            frame_gap => self.frame_gap.as_secs_f64(),
        };
        Scope::default()
            .bind_as("profile", Some(Value::from_object(Tables::new(self.profile.clone()))), false)
            .bind_as("link", Some(link), false)
            .bind_as("bench", Some(self.bench_facts()), false)
    }

    fn bench_facts(&self) -> Value {
        let mut facts = Vec::new();
        for (name, capability) in Capability::NAMES {
            facts.push((name.replace('-', "_"), Value::from(self.capabilities.contains(&capability))));
        }
        let mut actions = Vec::new();
        for resource in self.bench.resources.keys() {
            if let Resource::Action(name) = resource {
                actions.push(Value::from(name.as_str()));
            }
        }
        let tolerances = self.profile.tolerances.iter().map(|(name, usual)| {
            let tolerance = self.bench.tolerances.get(name).unwrap_or(usual);
            (name.as_str(), context! { floor => tolerance.floor.as_secs_f64(), percent => tolerance.percent })
        });
        facts.push(("actions".to_owned(), Value::from(actions)));
        facts.push(("tolerances".to_owned(), Value::from_pairs(tolerances)));
        Value::from_pairs(facts)
    }
}
