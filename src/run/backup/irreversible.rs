//! Tells what a write has done that nothing can put back, for the record to list.

use crate::profile::Profile;
use crate::run::exchange::Exchange;
use crate::run::saved_values::SavedValues;
use crate::suite::Outgoing;
use crate::wire::written_by;

/// Whether sending a request twice could do more than sending it once.
pub fn is_unsafe_to_repeat(profile: &Profile, outgoing: &Outgoing) -> bool {
    match written_by(&outgoing.frame.pdu) {
        Some(written) => {
            profile.points_in(written.span).iter().any(|point| point.hazard.is_some() || point.is_command())
        }
        None => outgoing.may_write,
    }
}

/// The effects that the profile declares for the points that a request writes.
pub fn declared_effects(profile: &Profile, outgoing: &Outgoing) -> Vec<String> {
    let mut effects = Vec::new();
    for point in profile.points_among(&outgoing.writes).filter(|point| point.is_writable()) {
        let effect = match &point.side_effect {
            Some(effect) => effect,
            None if point.is_command() => point.hazard.as_deref().unwrap_or("is a command"),
            None => continue,
        };
        effects.push(format!("writing {} {effect}", point.name));
    }
    effects
}

/// An accepted write that names no address, or one that is neither described nor saved.
pub fn unseen_effect(
    profile: &Profile,
    saved: &SavedValues,
    outgoing: &Outgoing,
    exchange: &Exchange,
) -> Option<String> {
    if !outgoing.sound || !exchange.is_accepted() {
        return None;
    }
    let is_unseen = outgoing.writes.is_empty()
        || outgoing.writes.iter().any(|span| profile.is_undescribed(*span) && saved.original(*span).is_none());
    is_unseen.then(|| format!("{}, whose effect modrig cannot read", exchange.request_text()))
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::{bytes, profile};
    use crate::suite::RequestSpec;
    use crate::wire::Framing;

    #[rstest]
    #[case::a_read("03 0014 0001", false)]
    #[case::a_setting("06 0000 0001", false)]
    #[case::a_hazard("06 0014 0001", true)]
    #[case::a_restart("08 0001 0000", true)]
    fn some_requests_are_never_sent_twice(#[case] request: &str, #[case] is_unsafe: bool) {
        let outgoing = RequestSpec::plain(bytes(request)).build(&profile(), Framing::Tcp, 1);
        assert_eq!(is_unsafe_to_repeat(&profile(), &outgoing), is_unsafe);
    }
}
