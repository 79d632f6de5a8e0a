//! Looks for a device whose unit address or line settings are not known.

use serialport::Parity;

use crate::job::{Error, Job};
use crate::link::{Line, Target};
use crate::wire::{Span, Table, pdu};

pub struct Search {
    pub units: Vec<u8>,
    pub bauds: Vec<u32>,
    pub parities: Vec<Parity>,
}

impl Search {
    /// What to try, in order: the first unit with every setting, since most devices leave the factory so, and then the others.
    pub fn attempts(&self, target: &Target) -> Vec<(Target, &[u8])> {
        let targets = self.variations_of(target);
        let (first, others) = self.units.split_at(self.units.len().min(1));
        let mut attempts = Vec::new();
        for units in [first, others] {
            attempts.extend(targets.iter().map(|target| (target.clone(), units)));
        }
        attempts
    }

    /// The target with each baud rate and parity, or as it is if it has none to choose.
    fn variations_of(&self, target: &Target) -> Vec<Target> {
        let Some((framing, line)) = target.framing().zip(target.line()) else { return vec![target.clone()] };
        let mut targets = Vec::new();
        for &baud in &self.bauds {
            for &parity in &self.parities {
                match target.with_settings(framing, Line { baud, parity, ..line }) {
                    Some(variation) => targets.push(variation),
                    None => return vec![target.clone()],
                }
            }
        }
        // The settings that the user wrote are the likeliest.
        targets.sort_by_key(|other| other != target);
        targets
    }
}

/// The first target and unit that give a sound reply to a read, even if that is an exception.
pub fn search(job: &Job, search: &Search, progress: &dyn Fn(&Target)) -> Result<Option<(Target, u8)>, Error> {
    for (target, units) in search.attempts(&job.wiring.target) {
        let mut job = job.clone();
        job.wiring.target = target.clone();
        let found = job.converse(async |device| {
            for unit in units {
                progress(&target);
                let reply = device.ask_unit(*unit, pdu::read(Span::new(Table::Holding, 0, 1u32))).await?;
                // A gateway answers for the units that it cannot reach.
                if reply.is_some_and(|reply| !matches!(pdu::exception_code(&reply), Some(10 | 11))) {
                    return Ok(Some(*unit));
                }
            }
            Ok(None)
        })?;
        if let Some(unit) = found {
            return Ok(Some((target, unit)));
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_setting_is_tried_with_the_first_unit_before_any_with_the_others() {
        let search =
            Search { units: vec![1, 2, 3], bauds: vec![9600, 19_200], parities: vec![Parity::None, Parity::Even] };
        let attempts = search.attempts(&"rtu://COM3".parse().unwrap());
        let tried: Vec<String> =
            attempts.iter().map(|(target, units)| format!("{} {units:?}", &target.to_string()[11..])).collect();
        assert_eq!(
            tried[..3],
            ["baud=19200&parity=even [1]", "baud=9600&parity=none [1]", "baud=9600&parity=even [1]"]
        );
        assert_eq!((tried.len(), tried[4].as_str()), (8, "baud=19200&parity=even [2, 3]"));
    }
}
