//! Which physical unit a run met. Takes what the device said of itself; gives what can be compared between records,
//! and the name under which each unit is known.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use indexmap::IndexMap;

use super::Record;

/// How the notice ends that a record has for each identity point that could not be read.
pub const IDENTITY_UNREAD: &str = "could not be read, so it cannot tell this unit from another";

/// The values of all of a model's identity points.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    device: String,
    points: BTreeMap<String, String>,
}

impl Identity {
    /// Gives nothing if there are no points.
    pub fn new(device: &str, points: &IndexMap<String, String>) -> Option<Self> {
        let points: BTreeMap<String, String> = points.clone().into_iter().collect();
        (!points.is_empty()).then(|| Self { device: device.to_owned(), points })
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let points: Vec<String> = self.points.iter().map(|(name, value)| format!("{name} {value}")).collect();
        f.write_str(&points.join("; "))
    }
}

impl Record {
    pub(super) fn is_identity_unread(&self) -> bool {
        self.notices.iter().any(|notice| notice.contains(IDENTITY_UNREAD))
    }

    /// Every simulator says the same, and a part of an identity may be one that all units share.
    pub(crate) fn unit_identity(&self) -> Option<Identity> {
        if self.heading.simulated || self.is_identity_unread() {
            return None;
        }
        Identity::new(&self.heading.device, &self.identity)
    }
}

/// The serial number or the name under which a unit was first tested.
#[derive(Clone, Debug)]
pub struct FirstTest {
    pub name: String,
    /// Where its record is, if that test has ended.
    pub folder: Option<PathBuf>,
}

impl FirstTest {
    /// The merged record of shards lists the serial numbers of all of them.
    fn is_under(&self, name: &str) -> bool {
        let lists = |list: &str, one: &str| list.split(", ").any(|listed| listed == one);
        self.name == name || lists(&self.name, name) || lists(name, &self.name)
    }
}

/// Units that are tested at the same time share one.
#[derive(Debug, Default)]
pub struct KnownUnits(Mutex<HashMap<Identity, FirstTest>>);

impl KnownUnits {
    /// Notes a unit that is new. If it is known under another name, gives that test.
    pub fn enter(&self, identity: &Identity, test: FirstTest) -> Option<FirstTest> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let name = test.name.clone();
        let first = known.entry(identity.clone()).or_insert(test);
        (!first.is_under(&name)).then(|| first.clone())
    }
}
