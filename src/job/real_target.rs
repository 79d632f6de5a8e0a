//! A target outside this process. Takes a target; gives the forms under which locks and journals know it again.

use crate::link::{LockKey, Target};
use crate::source::file_name;

#[derive(Clone)]
pub struct RealTarget {
    /// With a path that holds from any folder.
    pub target: Target,
    key: LockKey,
}

impl RealTarget {
    /// Gives nothing for a target that is not real.
    pub fn of(target: &Target) -> Option<Self> {
        let target = target.absolute();
        Some(Self { key: target.lock_key()?, target })
    }

    /// The same for all names of one socket or port.
    pub fn place(&self) -> &str {
        &self.key.resolved
    }

    /// How the file name of each of its journals begins. The unit address follows.
    pub(super) fn journal_prefix(&self) -> String {
        format!("{}-unit-", file_name(&self.key.written))
    }
}
