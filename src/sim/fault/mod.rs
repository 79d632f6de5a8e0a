//! Named ways to make the simulator wrong, so that suites can be shown to notice, and named
//! conditions of the field that must not make a sound device fail.

mod builder;
mod data_read;
mod data_write;
mod derived;
mod device_specific;
mod effect;
mod exception;
mod field;
#[cfg(any(test, feature = "_fuzz"))]
mod garbled;
mod lengths;
mod link;
mod precedence;
mod restart;
mod service;
mod sizes;
mod tamper;

use crate::profile::Profile;
use crate::source::Diagnostic;
use crate::wire::Framing;
use builder::Catalogue;
pub(super) use effect::{Effect, ServerFault};
pub use effect::{Fault, FaultKind};
#[cfg(any(test, feature = "_fuzz"))]
pub use garbled::garbled;

/// Every fault and condition, marked by whether it applies.
pub fn catalogue(profile: &Profile, framing: Framing) -> Vec<Fault> {
    let mut catalogue = Catalogue::new(profile, framing);
    field::add(&mut catalogue);
    link::add(&mut catalogue);
    exception::add(&mut catalogue);
    data_read::add(&mut catalogue);
    data_write::add(&mut catalogue);
    service::add(&mut catalogue);
    lengths::add(&mut catalogue);
    precedence::add(&mut catalogue);
    sizes::add(&mut catalogue);
    restart::add(&mut catalogue);
    device_specific::add(&mut catalogue);
    derived::add(&mut catalogue);
    catalogue.into_faults()
}

pub fn find(profile: &Profile, framing: Framing, name: &str) -> Result<Fault, Diagnostic> {
    let faults = catalogue(profile, framing);
    let listing = "`modrig list faults --device DEVICE` shows which faults apply, and to which framing";
    match faults.iter().find(|fault| fault.name == name) {
        Some(fault) if fault.applies => Ok(fault.clone()),
        Some(_) => {
            let problem = format!("the fault `{name}` does not apply to {} with {framing} framing", profile.name);
            Err(Diagnostic::new(problem).hint(listing))
        }
        None => {
            let names: Vec<&str> = faults.iter().map(|fault| fault.name.as_str()).collect();
            let hint = crate::source::nearest(name, &names).map(|nearest| format!("did you mean `{nearest}`?"));
            Err(Diagnostic::new(format!("unknown fault `{name}`")).hint(hint.as_deref().unwrap_or(listing)))
        }
    }
}
