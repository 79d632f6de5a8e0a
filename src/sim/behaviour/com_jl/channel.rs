//! One control loop of a J-TI module, on a first-order thermal load. It runs once a second.

use super::alarm::{Event, LoopBreak, Reading};
use super::items::{Items, SLOTS};
use crate::profile::Sensor;
use crate::sim::behaviour::view::{Change, DeviceView};

pub const FAULTS: &[(&str, &str)] = &[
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

    pub fn written(&mut self, device: &mut DeviceView<'_>, items: &Items, change: Change) {
        if change.new == change.old {
            return;
        }
        if change.point == items.set_value {
            for (event, items) in self.events.iter_mut().zip(&items.events) {
                event.set_value_changed(device, items, self.index);
            }
        }
        if let Some(event) = items.events.iter().find(|event| change.point == event.hold)
            && device.has_fault("left-in-service")
        {
            Event::drop_idle_re_hold(device, event, self.index);
        }
        if change.point == items.input_range && !device.has_fault("scale-not-following") {
            let high = match change.new {
                1 | 12 => 8000,
                2 => 13_000,
                3 => 17_000,
                11 => 6000,
                _ => 4000,
            };
            device.set(items.scale_high, self.index, high);
            device.set(items.error_high, self.index, high);
        }
    }

    pub fn power_on(&mut self, device: &mut DeviceView<'_>, items: &Items) {
        let index = self.index;
        self.clear_alarms();
        device.set(items.autotuning, index, 0);
        let holds = (device.is_on(items.holds_mode, index / SLOTS) || device.has_fault("mode-always-held"))
            && !device.has_fault("mode-never-held");
        if !holds && device.is_on(items.operation_mode, index) && !device.now.is_zero() {
            device.set(items.operation_mode, index, MONITOR);
        }
        let near = device.get(items.start_point, index);
        let deviation = self.filtered as i64 - device.get(items.set_value, index);
        let warm = near > 0 && deviation.abs() <= near && !device.has_fault("start-point-ignored");
        let (cold, manual) = match device.get(items.start_mode, index) {
            _ if warm || device.has_fault("cold-start-ignored") => return,
            0 => return,
            1 => (false, device.is_on(items.manual, index) && !device.has_fault("hot-start-2-keeps-output")),
            _ => (true, true),
        };
        self.integral = 0.0;
        if manual {
            device.set(items.manual_output, index, OFF);
        }
        if cold {
            device.set(items.manual, index, true);
        }
    }

    /// The value before it is limited to the scale, and whether the sensor has burnt out.
    fn measure(&mut self, device: &DeviceView<'_>, items: &Items) -> (i64, bool) {
        let sensed = match &self.sensor {
            Some(Sensor::Open) => return (i16::MAX.into(), true),
            Some(Sensor::Shorted) => return (i16::MIN.into(), true),
            Some(Sensor::Reads(degrees)) => degrees.as_f64() * 10.0,
            None => self.load,
        };
        let lag = if device.has_fault("pv-filter-ignored") { 0 } else { device.get(items.filter, self.index) };
        self.filtered += (sensed - self.filtered) / (1 + lag) as f64;
        let bias = if device.has_fault("bias-ignored") { 0 } else { device.get(items.bias, self.index) };
        (self.filtered.round() as i64 + bias, false)
    }

    pub fn cycle(&mut self, device: &mut DeviceView<'_>, items: &Items, fitted: bool) {
        let index = self.index;
        let mode = if fitted { device.get(items.operation_mode, index) } else { 0 };
        let module = if device.has_fault("stop-stops-all") { 0 } else { index / SLOTS };
        let running = !device.is_on(items.stopped, module);
        let (raw, burnout) = self.measure(device, items);
        let set_value = device.get(items.set_value, index);
        let high = device.get(items.scale_high, index);
        let value = raw.min(high).max(device.get(items.scale_low, index));
        let reading = Reading { channel: index, value, deviation: value - set_value };

        let controls = (running || device.has_fault("controls-while-stopped"))
            && (mode == CONTROL || device.has_fault("controls-while-monitoring"));
        self.output = if controls { self.control(device, items, raw, reading) } else { OFF };
        self.tune(device, items, controls && !burnout);
        let side = if device.is_on(items.reverse_action, index) { 1.0 } else { -1.0 };
        let goal = AMBIENT + side * REACH * high as f64 * self.output.clamp(0, 1000) as f64 / 1000.0;
        self.load += (goal - self.load) / LAG;

        let watches = running && (mode > MONITOR || device.has_fault("events-while-monitoring"));
        if !watches {
            self.clear_alarms();
        }
        for (number, (event, own)) in self.events.iter_mut().zip(&items.events).enumerate() {
            let on = watches && event.cycle(device, own, device.get(items.event_timer, index), reading);
            device.set(own.state, index, on && !(number == 1 && device.has_fault("event-2-dead")));
        }
        let broken = watches && self.loop_break.cycle(device, items, self.output, reading);
        device.set(items.lba_state, index, broken);
        device.set(items.measured_value, index, if mode == 0 { 0 } else { value });
        device.set(items.burnout, index, mode != 0 && burnout && !device.has_fault("burnout-unreported"));
        device.set(
            items.set_value_monitor,
            index,
            if device.has_fault("set-value-not-monitored") { 0 } else { set_value },
        );
        device.set(items.output, index, self.output);
    }

    fn control(&mut self, device: &mut DeviceView<'_>, items: &Items, raw: i64, reading: Reading) -> i64 {
        let index = self.index;
        if device.is_on(items.manual, index) && !device.has_fault("manual-output-ignored") {
            return device.get(items.manual_output, index);
        }
        let above = raw > device.get(items.error_high, index);
        let below = raw < device.get(items.error_low, index);
        if (above || below) && !device.has_fault("error-action-ignored") {
            let action =
                if above != device.has_fault("error-sides-swapped") { items.action_high } else { items.action_low };
            let action = device.get(action, index);
            let output = device.get(items.error_output, index);
            if action == 1 && !device.has_fault("error-action-stays-auto") {
                device.set(items.manual, index, true);
                device.set(items.manual_output, index, output);
            }
            return if action == 0 { self.output } else { output };
        }
        let reverse = device.is_on(items.reverse_action, index) || device.has_fault("control-action-ignored");
        let error = if reverse { -reading.deviation } else { reading.deviation };
        let band = device.get(items.proportional_band, index);
        if band <= 0 {
            return if error > 0 { FULL } else { OFF };
        }
        let proportional = 1000.0 * error as f64 / band as f64;
        if proportional.abs() < 1000.0 && !device.has_fault("no-integral-action") {
            let step = proportional / device.get(items.integral_time, index).max(1) as f64;
            self.integral = (self.integral + step).clamp(0.0, 1000.0);
        }
        ((proportional + self.integral).round() as i64).clamp(OFF, FULL)
    }

    /// Autotuning ends with constants that suit the load, or at once where it cannot run.
    fn tune(&mut self, device: &mut DeviceView<'_>, items: &Items, possible: bool) {
        let index = self.index;
        self.tuning = if device.is_on(items.autotuning, index) && !device.has_fault("autotuning-never-ends") {
            self.tuning + 1
        } else {
            0
        };
        if self.tuning >= TUNING_SECONDS {
            device.set(items.proportional_band, index, 200);
            device.set(items.integral_time, index, 120);
            device.set(items.derivative_time, index, 30);
        }
        if self.tuning >= TUNING_SECONDS || (self.tuning > 0 && (!possible || device.is_on(items.manual, index))) {
            device.set(items.autotuning, index, 0);
        }
    }
}
