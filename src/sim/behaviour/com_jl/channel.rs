//! One control loop of a J-TI module, on a first-order thermal load. It runs once a second.

use super::alarm::{Event, LoopBreak, Reading};
use super::items::{Items, SLOTS};
use crate::profile::Sensor;
use crate::sim::behaviour::world::{Change, World};

pub const FLAWS: &[(&str, &str)] = &[
    ("set-value-not-monitored", "does not show the set value in its monitor"),
    ("bias-ignored", "does not add the PV bias"),
    ("pv-filter-ignored", "does not filter the measured value"),
    ("burnout-unreported", "does not report an open sensor"),
    ("scale-not-following", "keeps its scale when the input range changes"),
    ("control-action-ignored", "always acts in reverse"),
    ("no-integral-action", "settles below the set value"),
    ("stop-stops-all", "stops every module for one"),
    ("controls-while-stopped", "drives its output while it is stopped"),
    ("controls-while-monitoring", "drives its output in the monitor modes"),
    ("events-while-monitoring", "raises events in the mode that only monitors"),
    ("manual-output-ignored", "goes on controlling in manual mode"),
    ("error-action-ignored", "goes on controlling at an input error"),
    ("error-action-stays-auto", "does not change to manual mode at an input error"),
    ("error-sides-swapped", "takes the low action for a high input error"),
    ("autotuning-never-ends", "does not return autotuning to 0"),
    ("cold-start-ignored", "always starts as it was"),
    ("hot-start-2-keeps-output", "keeps the manual output over hot start 2"),
    ("start-point-ignored", "starts cold although the value is within the start determination point"),
    ("mode-always-held", "holds the operation mode although it should not"),
    ("mode-never-held", "does not hold the operation mode"),
];

const AMBIENT: f64 = 250.0;
/// The load's time constant in seconds, and how far full output would take it, as a share of the input range.
const LAG: f64 = 300.0;
const REACH: f64 = 1.2;
const TUNING_SECONDS: u32 = 60;
const OFF: i64 = -50;
const FULL: i64 = 1050;

const MONITOR: i64 = 1;
const CONTROL: i64 = 3;

pub struct Channel {
    index: usize,
    /// What the bench puts in place of the load's own sensor.
    pub sensor: Option<Sensor>,
    load: f64,
    filtered: f64,
    integral: f64,
    output: i64,
    tuning: u32,
    events: [Event; 2],
    loop_break: LoopBreak,
}

impl Channel {
    pub fn new(index: usize) -> Self {
        Self {
            index,
            sensor: None,
            load: AMBIENT,
            filtered: AMBIENT,
            integral: 0.0,
            output: OFF,
            tuning: 0,
            events: Default::default(),
            loop_break: LoopBreak::default(),
        }
    }

    fn clear_alarms(&mut self) {
        self.events = Default::default();
        self.loop_break = LoopBreak::default();
    }

    pub fn cool_down(&mut self) {
        *self = Self { events: self.events.clone(), ..Self::new(self.index) };
    }

    pub fn written(&mut self, world: &mut World<'_>, items: &Items, change: Change) {
        if change.new == change.old {
            return;
        }
        if change.point == items.set_value {
            for (event, items) in self.events.iter_mut().zip(&items.events) {
                event.set_value_changed(world, items, self.index);
            }
        }
        if change.point == items.input_range && !world.has("scale-not-following") {
            let high = match change.new {
                1 | 12 => 8000,
                2 => 13_000,
                3 => 17_000,
                11 => 6000,
                _ => 4000,
            };
            world.set(items.scale_high, self.index, high);
            world.set(items.error_high, self.index, high);
        }
    }

    pub fn power_on(&mut self, world: &mut World<'_>, items: &Items) {
        let index = self.index;
        self.clear_alarms();
        world.set(items.autotuning, index, 0);
        let holds = (world.is_on(items.holds_mode, index / SLOTS) || world.has("mode-always-held"))
            && !world.has("mode-never-held");
        if !holds && world.is_on(items.operation_mode, index) && !world.now.is_zero() {
            world.set(items.operation_mode, index, MONITOR);
        }
        let near = world.get(items.start_point, index);
        let deviation = self.filtered as i64 - world.get(items.set_value, index);
        let warm = near > 0 && deviation.abs() <= near && !world.has("start-point-ignored");
        let (cold, manual) = match world.get(items.start_mode, index) {
            _ if warm || world.has("cold-start-ignored") => return,
            0 => return,
            1 => (false, world.is_on(items.manual, index) && !world.has("hot-start-2-keeps-output")),
            _ => (true, true),
        };
        self.integral = 0.0;
        if manual {
            world.set(items.manual_output, index, OFF);
        }
        if cold {
            world.set(items.manual, index, true);
        }
    }

    /// The value before it is limited to the scale, and whether the sensor has burnt out.
    fn measure(&mut self, world: &World<'_>, items: &Items) -> (i64, bool) {
        let sensed = match &self.sensor {
            Some(Sensor::Open) => return (i16::MAX.into(), true),
            Some(Sensor::Shorted) => return (i16::MIN.into(), true),
            Some(Sensor::Reads(degrees)) => degrees.as_f64() * 10.0,
            None => self.load,
        };
        let lag = if world.has("pv-filter-ignored") { 0 } else { world.get(items.filter, self.index) };
        self.filtered += (sensed - self.filtered) / (1 + lag) as f64;
        let bias = if world.has("bias-ignored") { 0 } else { world.get(items.bias, self.index) };
        (self.filtered.round() as i64 + bias, false)
    }

    pub fn cycle(&mut self, world: &mut World<'_>, items: &Items, fitted: bool) {
        let index = self.index;
        let mode = if fitted { world.get(items.operation_mode, index) } else { 0 };
        let module = if world.has("stop-stops-all") { 0 } else { index / SLOTS };
        let running = !world.is_on(items.stopped, module);
        let (raw, burnout) = self.measure(world, items);
        let set_value = world.get(items.set_value, index);
        let high = world.get(items.scale_high, index);
        let value = raw.min(high).max(world.get(items.scale_low, index));
        let reading = Reading { channel: index, value, deviation: value - set_value };

        let controls = (running || world.has("controls-while-stopped"))
            && (mode == CONTROL || world.has("controls-while-monitoring"));
        self.output = if controls { self.control(world, items, raw, reading) } else { OFF };
        self.tune(world, items, controls && !burnout);
        let side = if world.is_on(items.reverse_action, index) { 1.0 } else { -1.0 };
        let goal = AMBIENT + side * REACH * high as f64 * self.output.clamp(0, 1000) as f64 / 1000.0;
        self.load += (goal - self.load) / LAG;

        let watches = running && (mode > MONITOR || world.has("events-while-monitoring"));
        if !watches {
            self.clear_alarms();
        }
        for (number, (event, own)) in self.events.iter_mut().zip(&items.events).enumerate() {
            let on = watches && event.cycle(world, own, world.get(items.event_timer, index), reading);
            world.set(own.state, index, on && !(number == 1 && world.has("event-2-dead")));
        }
        let broken = watches && self.loop_break.cycle(world, items, self.output, reading);
        world.set(items.lba_state, index, broken);
        world.set(items.measured_value, index, if mode == 0 { 0 } else { value });
        world.set(items.burnout, index, mode != 0 && burnout && !world.has("burnout-unreported"));
        world.set(items.set_value_monitor, index, if world.has("set-value-not-monitored") { 0 } else { set_value });
        world.set(items.output, index, self.output);
    }

    fn control(&mut self, world: &mut World<'_>, items: &Items, raw: i64, reading: Reading) -> i64 {
        let index = self.index;
        if world.is_on(items.manual, index) && !world.has("manual-output-ignored") {
            return world.get(items.manual_output, index);
        }
        let above = raw > world.get(items.error_high, index);
        let below = raw < world.get(items.error_low, index);
        if (above || below) && !world.has("error-action-ignored") {
            let action = if above != world.has("error-sides-swapped") { items.action_high } else { items.action_low };
            let action = world.get(action, index);
            let output = world.get(items.error_output, index);
            if action == 1 && !world.has("error-action-stays-auto") {
                world.set(items.manual, index, true);
                world.set(items.manual_output, index, output);
            }
            return if action == 0 { self.output } else { output };
        }
        let reverse = world.is_on(items.reverse_action, index) || world.has("control-action-ignored");
        let error = if reverse { -reading.deviation } else { reading.deviation };
        let band = world.get(items.proportional_band, index);
        if band <= 0 {
            return if error > 0 { FULL } else { OFF };
        }
        let proportional = 1000.0 * error as f64 / band as f64;
        if proportional.abs() < 1000.0 && !world.has("no-integral-action") {
            let step = proportional / world.get(items.integral_time, index).max(1) as f64;
            self.integral = (self.integral + step).clamp(0.0, 1000.0);
        }
        ((proportional + self.integral).round() as i64).clamp(OFF, FULL)
    }

    /// Autotuning ends with constants that suit the load, or at once where it cannot run.
    fn tune(&mut self, world: &mut World<'_>, items: &Items, possible: bool) {
        let index = self.index;
        self.tuning = if world.is_on(items.autotuning, index) && !world.has("autotuning-never-ends") {
            self.tuning + 1
        } else {
            0
        };
        if self.tuning >= TUNING_SECONDS {
            world.set(items.proportional_band, index, 200);
            world.set(items.integral_time, index, 120);
            world.set(items.derivative_time, index, 30);
        }
        if self.tuning >= TUNING_SECONDS || (self.tuning > 0 && (!possible || world.is_on(items.manual, index))) {
            world.set(items.autotuning, index, 0);
        }
    }
}
