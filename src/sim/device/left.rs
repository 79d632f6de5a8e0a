//! A device that has been in use. Takes the condition that it was given; writes what that says somebody has set.

use super::state::Device;
use crate::profile::Scalar;
use crate::sim::behaviour;

impl Device {
    /// They are written as a client would, so that the behaviour acts on them.
    pub fn write_settings_left(&mut self) {
        let Some(condition) = self.fault else { return };
        for (name, values) in behaviour::settings_left(&self.profile, condition) {
            let Some(point) = self.profile.point(name).cloned() else { continue };
            let Some(function) = self.profile.write_function(point.span()) else { continue };
            for (index, value) in (0..point.elements()).zip(values.iter().cycle()) {
                let cells = point.codec.encode(&Scalar::Int((*value).into()));
                // Under some of the profile's settings a value is out of range, and the device then keeps its own.
                self.store(function, point.element_span(index), &cells).ok();
            }
            self.with_behaviour(|behaviour, device| behaviour.advance(device));
        }
    }
}
