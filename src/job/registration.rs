//! Keeps one unit from being tested under two names. Takes what a device says of itself; gives the reason to stop,
//! if that is known under another serial number or at another place.

use std::sync::Arc;

use crate::record::{FirstTest, Identity, KnownUnits};

/// The name under which a job tests its unit, and the units from which that must differ.
#[derive(Clone)]
pub struct Registration {
    name: String,
    known: Arc<KnownUnits>,
}

impl Registration {
    pub fn new(name: String, known: Arc<KnownUnits>) -> Self {
        Self { name, known }
    }

    /// The test that had this unit under another name, if there was one.
    pub(super) fn rival(&self, identity: &Identity) -> Option<FirstTest> {
        self.known.enter(identity, FirstTest { name: self.name.clone(), folder: None })
    }

    pub(super) fn admit(&self, identity: &Identity) -> Result<(), String> {
        let Some(first) = self.rival(identity) else { return Ok(()) };
        let advice = match &first.folder {
            Some(folder) => format!(
                "connect the next unit, or if that label was wrong, move {} out of the records",
                folder.display()
            ),
            None => "check the wiring and the unit addresses".to_owned(),
        };
        Err(format!("`{}` is the same unit as `{}`: both say {identity}; {advice}", self.name, first.name))
    }
}
