//! Conotec EZIN: a compressor that follows the temperature, in °C or °F.

use std::time::Duration;

use super::model::{Behaviour, Condition, Model};
use super::view::{Change, DeviceView, PointRef, PointResolver};
use crate::profile::{Scalar, Sensor, Stimulus};
use crate::wire::Table;

const AT_REST: Sensor = Sensor::Reads(Scalar::Float(10.0));
const SENSOR_ERROR: i64 = -9999;
const MODEL_NAME: &[u8; 20] = b"EZIN0000            ";
/// How many of the discrete inputs the first status word holds.
const IN_FIRST_WORD: u16 = 9;

pub const MODEL: Model = Model {
    name: "conotec-ezin",
    build: |resolver| Box::new(Controller::new(resolver)),
    actions: &[],
    questions: &[],
    faults: &[&[
        ("model-bytes-swapped", "sends the second character of each register first"),
        ("run-bit-not-inverted", "shows 1 while it runs"),
        ("status-words-shifted", "starts the second status word one input early"),
        ("set-temperature-not-mirrored", "does not show the set temperature in its input register"),
        ("unit-not-mirrored", "does not show the unit in its input register"),
        ("reading-stays-celsius", "gives tenths of °C although the unit is °F"),
        ("correction-ignored", "does not add the correction to the temperature"),
        ("no-differential", "switches the compressor at the set temperature both ways"),
        ("compressor-runs-when-stopped", "keeps the compressor on after a stop"),
        ("output-delay-ignored", "starts the compressor without its delay"),
        ("off-delay-ignored", "stops the compressor without its delay"),
        ("sensor-error-unreported", "gives a temperature with an open or shorted sensor"),
        ("sensor-errors-swapped", "shows an open sensor as shorted"),
        ("address-change-ignored", "keeps its old unit address"),
    ]],
    only_assumed: &[
        "reading-stays-celsius",
        "correction-ignored",
        "no-differential",
        "compressor-runs-when-stopped",
        "output-delay-ignored",
        "off-delay-ignored",
        "sensor-errors-swapped",
        "address-change-ignored",
    ],
    variants: &[("limits-do-not-bound", "does not hold its limits and set temperature to one another", |profile| {
        let mut points = profile.points().to_vec();
        for point in &mut points {
            point.rules.range = None;
        }
        profile.set_points(points);
    })],
    conditions: &[CONDITIONS],
    allowed_variants: &[],
};

const CONDITIONS: &[Condition] = &[
    Condition {
        name: "left-in-service",
        summary: "was left stopped, with a correction, long delays and narrow limits",
        settings: &[
            ("set_temperature", &[-180]),
            ("upper_limit", &[-150]),
            ("lower_limit", &[-250]),
            ("correction", &[-25]),
            ("output_delay_minutes", &[9]),
            ("compressor_off_delay", &[999]),
            ("run_stop", &[1]),
        ],
    },
    Condition { name: "left-in-fahrenheit", summary: "was left set to °F", settings: &[("temperature_unit", &[1])] },
    Condition { name: "left-locked", summary: "was left locked, and then ignores writes", settings: &[("lock", &[1])] },
];

struct Controller {
    set_temperature: PointRef,
    upper_limit: PointRef,
    lower_limit: PointRef,
    differential: PointRef,
    correction: PointRef,
    low_temperature_guard: PointRef,
    output_delay_minutes: PointRef,
    output_delay_seconds: PointRef,
    off_delay: PointRef,
    unit: PointRef,
    unit_address: PointRef,
    lock: PointRef,
    run_stop: PointRef,
    stopped: PointRef,
    compressor: PointRef,
    in_off_delay: PointRef,
    sensor_open: PointRef,
    sensor_short: PointRef,
    temperature: PointRef,
    set_temperature_monitor: PointRef,
    unit_monitor: PointRef,
    output_status: PointRef,
    error_status: PointRef,
    own_address: u8,
    sensor: Sensor,
    /// Whether cooling is called for, and since when.
    demand: bool,
    demand_since: Duration,
    cooling: bool,
}

impl Controller {
    fn new(resolver: &mut PointResolver<'_>) -> Self {
        Self {
            set_temperature: resolver.find("set_temperature"),
            upper_limit: resolver.find("upper_limit"),
            lower_limit: resolver.find("lower_limit"),
            differential: resolver.find("differential"),
            correction: resolver.find("correction"),
            low_temperature_guard: resolver.find("low_temperature_guard"),
            output_delay_minutes: resolver.find("output_delay_minutes"),
            output_delay_seconds: resolver.find("output_delay_seconds"),
            off_delay: resolver.find("compressor_off_delay"),
            unit: resolver.find("temperature_unit"),
            unit_address: resolver.find("unit_address"),
            lock: resolver.find("lock"),
            run_stop: resolver.find("run_stop"),
            stopped: resolver.find("system"),
            compressor: resolver.find("compressor"),
            in_off_delay: resolver.find("in_off_delay"),
            sensor_open: resolver.find("sensor_open"),
            sensor_short: resolver.find("sensor_short"),
            temperature: resolver.find("temperature"),
            set_temperature_monitor: resolver.find("set_temperature_monitor"),
            unit_monitor: resolver.find("unit_monitor"),
            output_status: resolver.find("output_status"),
            error_status: resolver.find("error_status"),
            own_address: resolver.profile.protocol.unit,
            sensor: AT_REST,
            demand: false,
            demand_since: Duration::ZERO,
            cooling: false,
        }
    }

    fn temperature(&self, device: &DeviceView<'_>) -> Option<i64> {
        let Sensor::Reads(celsius) = &self.sensor else { return None };
        let tenths = (celsius.as_f64() * 10.0).round() as i64;
        let fahrenheit = device.is_on(self.unit, 0) && !device.has_fault("reading-stays-celsius");
        let correction = if device.has_fault("correction-ignored") { 0 } else { device.get(self.correction, 0) };
        Some(if fahrenheit { convert(tenths, true, 32) } else { tenths } + correction)
    }

    fn stop(&mut self, now: Duration) {
        self.demand = false;
        self.demand_since = now;
        self.cooling = false;
    }

    /// Gives whether the compressor is waiting out its off-delay.
    fn control(&mut self, device: &DeviceView<'_>, temperature: Option<i64>) -> bool {
        let running = !device.is_on(self.run_stop, 0) || device.has_fault("compressor-runs-when-stopped");
        let above = match temperature {
            Some(value) if running => value - device.get(self.set_temperature, 0),
            _ => {
                self.stop(device.now);
                return false;
            }
        };
        let demand = above > 0
            && (self.demand || above >= device.get(self.differential, 0) || device.has_fault("no-differential"));
        if demand != self.demand {
            self.demand = demand;
            self.demand_since = device.now;
        }
        let delay = match demand {
            true if !device.has_fault("output-delay-ignored") => {
                60 * device.get(self.output_delay_minutes, 0) + device.get(self.output_delay_seconds, 0)
            }
            false if !device.has_fault("off-delay-ignored") => device.get(self.off_delay, 0),
            _ => 0,
        };
        if device.now >= self.demand_since + Duration::from_secs(delay.unsigned_abs()) {
            self.cooling = demand;
        }
        self.cooling && !demand
    }
}

/// Between tenths of °C and whole °F. `zero` is 32 for a temperature and 0 for a difference.
fn convert(value: i64, to_fahrenheit: bool, zero: i64) -> i64 {
    if to_fahrenheit {
        (value as f64 * 0.18).round() as i64 + zero
    } else {
        ((value - zero) as f64 / 0.18).round() as i64
    }
}

impl Behaviour for Controller {
    fn advance(&mut self, device: &mut DeviceView<'_>) {
        let temperature = self.temperature(device);
        let waiting = self.control(device, temperature);
        let open = self.sensor == Sensor::Open;
        let short = self.sensor == Sensor::Shorted;
        let (open, short) = if device.has_fault("sensor-errors-swapped") { (short, open) } else { (open, short) };
        let stopped = device.is_on(self.run_stop, 0) != device.has_fault("run-bit-not-inverted");
        device.set(self.stopped, 0, stopped);
        device.set(self.compressor, 0, self.cooling);
        device.set(self.in_off_delay, 0, waiting);
        device.set(self.sensor_open, 0, open);
        device.set(self.sensor_short, 0, short);
        let no_reading = if device.has_fault("sensor-error-unreported") { 0 } else { SENSOR_ERROR };
        let set_temperature =
            if device.has_fault("set-temperature-not-mirrored") { 0 } else { device.get(self.set_temperature, 0) };
        let unit = if device.has_fault("unit-not-mirrored") { 0 } else { device.get(self.unit, 0) };
        device.set(self.temperature, 0, temperature.unwrap_or(no_reading));
        device.set(self.set_temperature_monitor, 0, set_temperature);
        device.set(self.unit_monitor, 0, unit);
        // The two status words repeat the discrete inputs.
        let bits = (0..16).fold(0, |bits, at| bits | device.memory.cell(Table::Discrete, at) << at);
        device.set(self.output_status, 0, bits & ((1 << IN_FIRST_WORD) - 1));
        device.set(self.error_status, 0, bits >> (IN_FIRST_WORD - u16::from(device.has_fault("status-words-shifted"))));
    }

    fn written(&mut self, device: &mut DeviceView<'_>, change: Change) {
        if device.has_fault("left-locked") && device.is_on(self.lock, 0) && change.point != self.lock {
            return device.set(change.point, change.index, change.old);
        }
        if change.point == self.unit && change.new != change.old {
            let to_fahrenheit = change.new == 1;
            for temperature in [self.set_temperature, self.upper_limit, self.lower_limit] {
                device.set(temperature, 0, convert(device.get(temperature, 0), to_fahrenheit, 32));
            }
            for difference in [self.differential, self.correction, self.low_temperature_guard] {
                device.set(difference, 0, convert(device.get(difference, 0), to_fahrenheit, 0));
            }
        }
        if change.point == self.unit_address && !device.has_fault("address-change-ignored") {
            device.pending.unit = u8::try_from(change.new).ok();
        }
    }

    fn stimulate(&mut self, _: &mut DeviceView<'_>, stimulus: &Stimulus) {
        match stimulus {
            Stimulus::Sensor { state, .. } => self.sensor = state.clone(),
            Stimulus::Release => self.sensor = AT_REST,
            _ => {}
        }
    }

    fn power_on(&mut self, device: &mut DeviceView<'_>) {
        self.stop(device.now);
        device.memory.write(Table::Discrete, 0, &[0; 16]);
        let order = if device.has_fault("model-bytes-swapped") { u16::from_le_bytes } else { u16::from_be_bytes };
        let name: Vec<u16> = MODEL_NAME.as_chunks::<2>().0.iter().map(|pair| order(*pair)).collect();
        device.memory.write(Table::Input, 0, &[&name[..], &[1, 0]].concat());
        if device.now.is_zero() && self.own_address != 1 {
            device.set(self.unit_address, 0, self.own_address);
        }
    }
}
