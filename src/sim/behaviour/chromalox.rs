//! Chromalox 6050: a limit that latches, its annunciator, and the highest or lowest value held.

use super::model::{Behaviour, Condition, Model};
use super::view::{Change, DeviceView, PointRef, PointResolver};
use crate::profile::{Limit, Sensor, Stimulus};

const AMBIENT: i64 = 25;
const HYSTERESIS: i64 = 1;
const UNDER_RANGE: i64 = 0xF600_u16 as i16 as i64;
const OVER_RANGE: i64 = 0xF700_u16 as i16 as i64;
const SENSOR_BREAK: i64 = 0xF800_u16 as i16 as i64;

pub const MODEL: Model = Model {
    name: "chromalox-6050",
    build: |resolver| Box::new(Controller::new(resolver)),
    actions: &["disable-writes"],
    questions: &[],
    faults: &[&[
        ("limit-not-latched", "releases the relay as soon as the value is safe"),
        ("limit-never-trips", "does not notice that the limit is exceeded"),
        ("reset-while-exceeded", "releases the relay while the limit is exceeded"),
        ("reset-ignored", "never releases the relay"),
        ("reset-on-zero", "releases the relay when 0 is written"),
        ("no-hysteresis", "clears the limit at the setpoint itself"),
        ("annunciator-dead", "never sounds the annunciator"),
        ("annunciator-not-silenced", "keeps the annunciator on while the limit is exceeded"),
        ("hold-follows", "holds the present value, not the extreme"),
        ("hold-not-reset", "does not reset the held value"),
        ("deviation-inverted", "gives the setpoint minus the value"),
        ("sentinels-swapped", "gives F600 over range and F700 under it"),
        ("break-unreported", "gives over range for a broken sensor"),
        ("break-does-not-trip", "does not trip on a broken sensor"),
        ("writes-never-disabled", "takes writes although they are disabled"),
        ("mirror-shifted", "gives other values to functions 2 and 4 than to 1 and 3"),
    ]],
    only_assumed: &[
        "reset-while-exceeded",
        "no-hysteresis",
        "annunciator-dead",
        "annunciator-not-silenced",
        "break-does-not-trip",
        "mirror-shifted",
    ],
    variants: &[
        ("takes-two-words", "takes two words with function 16", |profile| {
            profile.protocol.limits.extend([(16, Limit::exactly(2))])
        }),
        ("refuses-reads-over-gaps", "refuses a read that runs over a missing parameter", |profile| {
            profile.caveats.clear()
        }),
    ],
    conditions: &[&[
        Condition {
            name: "left-tripped",
            summary: "was left with its limit exceeded and its relay latched",
            settings: &[("limit_setpoint", &[10])],
        },
        Condition { name: "left-locked", summary: "was left with writes disabled on its front panel", settings: &[] },
        Condition {
            name: "wide-hysteresis",
            summary: "was left with a hysteresis of a tenth of its scale",
            settings: &[],
        },
    ]],
    allowed_variants: &[("quantity-before-address", "checks a quantity or a value before the address", |profile| {
        profile.protocol.exceptions.order = None
    })],
};

struct Controller {
    /// Bits 1 to 8 and words 1 to 4, in that order.
    bits: [PointRef; 8],
    words: [PointRef; 4],
    mirrors: [PointRef; 2],
    range: (i64, i64),
    sensor: Option<i64>,
    exceeded: bool,
    latched: bool,
    sounding: bool,
    held: Option<i64>,
}

impl Controller {
    fn new(resolver: &mut PointResolver<'_>) -> Self {
        let bits = [
            "writes_enabled",
            "limit_type",
            "reset",
            "limit_exceeded",
            "alarm_1",
            "alarm_2",
            "relay_latched",
            "annunciator",
        ];
        let range = (resolver.setting("scale_low").unwrap_or(0), resolver.setting("scale_high").unwrap_or(1000));
        Self {
            bits: bits.map(|name| resolver.find(name)),
            words: ["process_value", "limit_setpoint", "held_value", "deviation"].map(|name| resolver.find(name)),
            mirrors: ["input_bit", "input_word"].map(|name| resolver.find(name)),
            range,
            sensor: Some(at_rest(range)),
            exceeded: false,
            latched: false,
            sounding: false,
            held: None,
        }
    }

    /// The sentinel that stands for the reading, if there is none to give.
    fn sentinel(&self, device: &DeviceView<'_>) -> Option<i64> {
        let (under, over) =
            if device.has_fault("sentinels-swapped") { (OVER_RANGE, UNDER_RANGE) } else { (UNDER_RANGE, OVER_RANGE) };
        match self.sensor {
            None if device.has_fault("break-unreported") => Some(OVER_RANGE),
            None => Some(SENSOR_BREAK),
            Some(value) if value < self.range.0 => Some(under),
            Some(value) => (value > self.range.1).then_some(over),
        }
    }
}

fn at_rest((low, high): (i64, i64)) -> i64 {
    AMBIENT.min(high).max(low)
}

impl Behaviour for Controller {
    fn advance(&mut self, device: &mut DeviceView<'_>) {
        let [_, limit_type, _, exceeded, alarm_1, alarm_2, latched, annunciator] = self.bits;
        let [process_value, setpoint, held_value, deviation] = self.words;
        let setpoint = device.get(setpoint, 0);
        let side = if device.is_on(limit_type, 0) { -1 } else { 1 };
        let band = match device.fault {
            _ if !self.exceeded => 0,
            Some("no-hysteresis") => 0,
            Some("wide-hysteresis") => (self.range.1 - self.range.0) / 10,
            _ => HYSTERESIS,
        };
        let beyond =
            self.sensor.map_or(!device.has_fault("break-does-not-trip"), |value| side * (value - setpoint) > -band);
        let beyond = beyond && !device.has_fault("limit-never-trips");
        self.sounding = beyond && (self.sounding || !self.exceeded || device.has_fault("annunciator-not-silenced"));
        self.latched = beyond || (self.latched && !device.has_fault("limit-not-latched"));
        self.exceeded = beyond;

        let sentinel = self.sentinel(device);
        let value = self.sensor.unwrap_or(0);
        if sentinel.is_none()
            && self.held.is_none_or(|held| side * value > side * held || device.has_fault("hold-follows"))
        {
            self.held = Some(value);
        }
        let difference = if device.has_fault("deviation-inverted") { setpoint - value } else { value - setpoint };
        let shown = [
            (process_value, sentinel.unwrap_or(value)),
            (held_value, self.held.or(sentinel).unwrap_or(value)),
            (deviation, sentinel.unwrap_or(difference)),
            (exceeded, beyond.into()),
            (latched, (self.latched && !(device.has_fault("reset-while-exceeded") && beyond && !self.sounding)).into()),
            (annunciator, (self.sounding && !device.has_fault("annunciator-dead")).into()),
            (alarm_1, 0),
            (alarm_2, 0),
        ];
        for (point, value) in shown {
            device.set(point, 0, value);
        }
        for (mirror, originals) in self.mirrors.into_iter().zip([&self.bits[..], &self.words]) {
            for (index, original) in originals.iter().skip(device.has_fault("mirror-shifted").into()).enumerate() {
                device.set(mirror, index, device.get(*original, 0));
            }
        }
    }

    fn written(&mut self, device: &mut DeviceView<'_>, change: Change) {
        let [_, _, reset, ..] = self.bits;
        let [_, _, held_value, _] = self.words;
        if change.point == reset && (change.new == 1 || device.has_fault("reset-on-zero")) {
            self.sounding = false;
            self.latched &= self.exceeded || device.has_fault("reset-ignored");
        }
        if change.point == held_value && !device.has_fault("hold-not-reset") {
            self.held = None;
        }
    }

    fn stimulate(&mut self, device: &mut DeviceView<'_>, stimulus: &Stimulus) {
        let [writes_enabled, ..] = self.bits;
        match stimulus {
            Stimulus::Sensor { state: Sensor::Reads(value), .. } => self.sensor = Some(value.as_f64() as i64),
            Stimulus::Sensor { .. } => self.sensor = None,
            Stimulus::Action { name, .. } if name == "disable-writes" => {
                device.set(writes_enabled, 0, device.has_fault("writes-never-disabled"))
            }
            Stimulus::Release => {
                self.sensor = Some(at_rest(self.range));
                device.set(writes_enabled, 0, !device.has_fault("left-locked"));
            }
            _ => {}
        }
    }

    fn power_on(&mut self, device: &mut DeviceView<'_>) {
        let [writes_enabled, ..] = self.bits;
        if device.has_fault("left-locked") {
            device.set(writes_enabled, 0, false);
        }
    }
}
