//! Conotec EZIN: a compressor that follows the temperature, in °C or °F.

use std::time::Duration;

use super::model::{Behaviour, Model};
use super::world::{Cells, Change, Finder, World};
use crate::profile::{Scalar, Sensor, Stimulus};
use crate::wire::Table;

const AT_REST: Sensor = Sensor::Reads(Scalar::Float(10.0));
const SENSOR_ERROR: i64 = -9999;
const MODEL_NAME: &[u8; 20] = b"EZIN0000            ";
/// How many of the discrete inputs the first status word holds.
const IN_FIRST_WORD: u16 = 9;

pub const MODEL: Model = Model {
    name: "conotec-ezin",
    build: |finder| Box::new(Controller::new(finder)),
    actions: &[],
    questions: &[],
    flaws: &[&[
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
    variants: &[("limits-do-not-bound", "does not hold its limits and set temperature to one another", |profile| {
        let mut points = profile.points().to_vec();
        for point in &mut points {
            point.rules.range = None;
        }
        profile.set_points(points);
    })],
};

struct Controller {
    /// The set temperature and its two limits; and the settings that are differences of temperature.
    levels: [Cells; 3],
    differences: [Cells; 3],
    output_delay: [Cells; 2],
    off_delay: Cells,
    unit: Cells,
    unit_address: Cells,
    run_stop: Cells,
    /// Stopped, compressor, its off-delay, sensor open and sensor short.
    states: [Cells; 5],
    /// The temperature, the set temperature and the unit.
    readings: [Cells; 3],
    status: [Cells; 2],
    own_address: u8,
    sensor: Sensor,
    /// Whether cooling is called for, and since when.
    demand: (bool, Duration),
    cooling: bool,
}

impl Controller {
    fn new(finder: &mut Finder<'_>) -> Self {
        Self {
            levels: ["set_temperature", "upper_limit", "lower_limit"].map(|name| finder.find(name)),
            differences: ["differential", "correction", "low_temperature_guard"].map(|name| finder.find(name)),
            output_delay: ["output_delay_minutes", "output_delay_seconds"].map(|name| finder.find(name)),
            off_delay: finder.find("compressor_off_delay"),
            unit: finder.find("temperature_unit"),
            unit_address: finder.find("unit_address"),
            run_stop: finder.find("run_stop"),
            states: ["system", "compressor", "in_off_delay", "sensor_open", "sensor_short"]
                .map(|name| finder.find(name)),
            readings: ["temperature", "set_temperature_monitor", "unit_monitor"].map(|name| finder.find(name)),
            status: ["output_status", "error_status"].map(|name| finder.find(name)),
            own_address: finder.profile.protocol.unit,
            sensor: AT_REST,
            demand: (false, Duration::ZERO),
            cooling: false,
        }
    }

    fn temperature(&self, world: &World<'_>) -> Option<i64> {
        let Sensor::Reads(celsius) = &self.sensor else { return None };
        let tenths = (celsius.as_f64() * 10.0).round() as i64;
        let fahrenheit = world.is_on(self.unit, 0) && !world.has("reading-stays-celsius");
        let correction = if world.has("correction-ignored") { 0 } else { world.get(self.differences[1], 0) };
        Some(if fahrenheit { convert(tenths, true, 32) } else { tenths } + correction)
    }

    /// Gives whether the compressor is waiting out its off-delay.
    fn control(&mut self, world: &World<'_>, temperature: Option<i64>) -> bool {
        let running = !world.is_on(self.run_stop, 0) || world.has("compressor-runs-when-stopped");
        let Some(above) = temperature.filter(|_| running).map(|value| value - world.get(self.levels[0], 0)) else {
            self.demand = (false, world.now);
            self.cooling = false;
            return false;
        };
        let demand =
            above > 0 && (self.demand.0 || above >= world.get(self.differences[0], 0) || world.has("no-differential"));
        if demand != self.demand.0 {
            self.demand = (demand, world.now);
        }
        let delay = match demand {
            true if !world.has("output-delay-ignored") => {
                60 * world.get(self.output_delay[0], 0) + world.get(self.output_delay[1], 0)
            }
            false if !world.has("off-delay-ignored") => world.get(self.off_delay, 0),
            _ => 0,
        };
        if world.now >= self.demand.1 + Duration::from_secs(delay.unsigned_abs()) {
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
    fn advance(&mut self, world: &mut World<'_>) {
        let temperature = self.temperature(world);
        let waiting = self.control(world, temperature);
        let open = self.sensor == Sensor::Open;
        let short = self.sensor == Sensor::Shorted;
        let (open, short) = if world.has("sensor-errors-swapped") { (short, open) } else { (open, short) };
        let stopped = world.is_on(self.run_stop, 0) != world.has("run-bit-not-inverted");
        for (cells, on) in self.states.into_iter().zip([stopped, self.cooling, waiting, open, short]) {
            world.set(cells, 0, on);
        }
        let readings = [
            temperature.unwrap_or(if world.has("sensor-error-unreported") { 0 } else { SENSOR_ERROR }),
            if world.has("set-temperature-not-mirrored") { 0 } else { world.get(self.levels[0], 0) },
            if world.has("unit-not-mirrored") { 0 } else { world.get(self.unit, 0) },
        ];
        for (cells, value) in self.readings.into_iter().zip(readings) {
            world.set(cells, 0, value);
        }
        let bits = (0..16).fold(0, |bits, at| bits | world.memory.cell(Table::Discrete, at) << at);
        world.set(self.status[0], 0, bits & ((1 << IN_FIRST_WORD) - 1));
        world.set(self.status[1], 0, bits >> (IN_FIRST_WORD - u16::from(world.has("status-words-shifted"))));
    }

    fn written(&mut self, world: &mut World<'_>, change: Change) {
        if change.point == self.unit && change.new != change.old {
            for (cells, zero) in
                self.levels.map(|cells| (cells, 32)).into_iter().chain(self.differences.map(|cells| (cells, 0)))
            {
                world.set(cells, 0, convert(world.get(cells, 0), change.new == 1, zero));
            }
        }
        if change.point == self.unit_address && !world.has("address-change-ignored") {
            world.orders.unit = u8::try_from(change.new).ok();
        }
    }

    fn stimulate(&mut self, _: &mut World<'_>, stimulus: &Stimulus) {
        match stimulus {
            Stimulus::Sensor { state, .. } => self.sensor = state.clone(),
            Stimulus::Release => self.sensor = AT_REST,
            _ => {}
        }
    }

    fn power_on(&mut self, world: &mut World<'_>) {
        self.demand = (false, world.now);
        self.cooling = false;
        world.memory.write(Table::Discrete, 0, &[0; 16]);
        let order = if world.has("model-bytes-swapped") { u16::from_le_bytes } else { u16::from_be_bytes };
        let name: Vec<u16> = MODEL_NAME.as_chunks::<2>().0.iter().map(|pair| order(*pair)).collect();
        world.memory.write(Table::Input, 0, &[&name[..], &[1, 0]].concat());
        if world.now.is_zero() && self.own_address != 1 {
            world.set(self.unit_address, 0, self.own_address);
        }
    }
}
