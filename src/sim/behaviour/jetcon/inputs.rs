//! A JetCon's inputs, with their filters and counters.

use std::time::Duration;

use crate::profile::Stimulus;
use crate::sim::behaviour::view::{Change, DeviceView, PointRef, PointResolver};

const WRAP: i64 = 1 << 32;

pub const FAULTS: &[(&str, &str)] = &[
    ("counts-in-level-mode", "counts although the input is not a counter"),
    ("counts-while-stopped", "counts although the counter is stopped"),
    ("start-clears-count", "clears a counter when it is started again"),
    ("counts-both-edges", "counts rising and falling edges"),
    ("trigger-inverted", "counts the other edge"),
    ("last-counter-dead", "never counts on its last input"),
    ("loses-a-pulse-in-1000", "misses one pulse in a thousand"),
    ("counter-has-16-bits", "does not carry into a counter's high word"),
    ("counter-torn-read", "gives a counter's high word from an earlier moment than its low word"),
    ("counter-saturates", "stays at the greatest count"),
    ("mode-change-keeps-count", "does not clear a counter when its mode changes"),
    ("clear-ignored", "does not clear a counter"),
    ("clear-clears-all", "clears every counter for one"),
    ("clear-on-zero", "clears a counter when 0 is written"),
    ("overflow-unflagged", "does not set the overflow coil"),
    ("overflow-early", "sets the overflow coil at the greatest count"),
    ("overflow-flags-all", "sets every overflow coil for one"),
    ("overflow-not-sticky", "clears the overflow coil at the next pulse"),
    ("overflow-cleared-by-one", "clears the overflow coil when 1 is written"),
    ("overflow-stuck", "does not clear the overflow coil"),
    ("filter-ignored", "shows changes that are shorter than the filter time"),
    ("filter-short", "filters for 80% of its time"),
    ("filter-long", "filters for 120% of its time"),
    ("filter-always-on", "filters although the filter is off"),
    ("levels-unfiltered", "filters an input in counter mode only"),
    ("falls-unfiltered", "filters a rise, and lets a fall through at once"),
    ("filter-only-delays", "shows a short pulse late, in place of dropping it"),
    ("counter-safe-setting-ignored", "goes on counting in safe mode"),
    ("safe-mode-stops-all-counters", "stops every counter in safe mode"),
    ("reboot-loses-settings", "forgets its filter times when it restarts"),
    ("counter-power-on-ignored", "keeps a counter's state over a restart"),
];

/// Pulses from a generator, each high first. Its edges are counted by arithmetic, however many.
#[derive(Clone, Copy)]
struct Burst {
    start: Duration,
    rate: f64,
    edges: i64,
    passed: i64,
}

#[derive(Clone, Copy, Default)]
struct Input {
    level: bool,
    since: Duration,
    burst: Option<Burst>,
    /// The level behind the filter.
    seen: bool,
    /// When a pulse that the filter dropped shows all the same.
    dropped: Option<(Duration, Duration)>,
    falling_edge: bool,
    count: i64,
    /// The count when time last moved, which a torn read shows half of.
    earlier: i64,
    overflowed: bool,
}

pub struct Inputs {
    shown: PointRef,
    counter: PointRef,
    running: PointRef,
    clear: PointRef,
    overflow: PointRef,
    trigger: PointRef,
    runs_at_power_on: PointRef,
    runs_in_safe_mode: PointRef,
    filtered: PointRef,
    filter_time: PointRef,
    mode: PointRef,
    /// The 6350 takes a new edge only when a counter starts, and starts none in safe mode.
    is_6350: bool,
    channels: Vec<Input>,
    time: Duration,
}

impl Inputs {
    pub fn new(resolver: &mut PointResolver<'_>, is_6350: bool) -> Self {
        let shown = resolver.find("input");
        Self {
            shown,
            counter: resolver.find("counter"),
            running: resolver.find("counter_running"),
            clear: resolver.find("counter_clear"),
            overflow: resolver.find("counter_overflow"),
            trigger: resolver.find("counter_trigger"),
            runs_at_power_on: resolver.find("counter_runs_at_power_on"),
            runs_in_safe_mode: resolver.find("counter_runs_in_safe_mode"),
            filtered: resolver.find("filter_enabled"),
            filter_time: resolver.find("filter_time"),
            mode: resolver.find("input_mode"),
            is_6350,
            channels: vec![Input::default(); shown.count()],
            time: Duration::ZERO,
        }
    }

    pub fn len(&self) -> usize {
        self.channels.len()
    }

    /// A channel's level and count.
    pub fn state(&self, channel: usize) -> (bool, i64) {
        self.channels.get(channel).map_or((false, 0), |input| (input.seen, input.count))
    }

    fn filter(&self, device: &DeviceView<'_>, channel: usize) -> Duration {
        let filters = device.is_on(self.filtered, channel) || device.has_fault("filter-always-on");
        let is_counter = device.is_on(self.mode, channel);
        let percent = match device.fault {
            Some("levels-unfiltered") if !is_counter => 0,
            Some("counters-unfiltered") if is_counter => 0,
            Some("falls-unfiltered") if self.channels[channel].seen => 0,
            Some("filter-ignored") => 0,
            Some("filter-short") => 80,
            Some("filter-long") => 120,
            _ => 100,
        };
        Duration::from_micros(if filters {
            device.get(self.filter_time, channel).unsigned_abs() * 10 * percent
        } else {
            0
        })
    }

    /// When a level next gets through its filter.
    pub fn next_change(&self, device: &DeviceView<'_>) -> Option<Duration> {
        let waiting =
            self.channels.iter().enumerate().filter(|(_, input)| input.burst.is_none() && input.level != input.seen);
        waiting.map(|(channel, input)| input.since + self.filter(device, channel)).min()
    }

    pub fn advance(&mut self, device: &mut DeviceView<'_>) {
        let moved = device.now > self.time;
        self.time = self.time.max(device.now);
        for channel in 0..self.channels.len() {
            let mut input = self.channels[channel];
            if moved {
                input.earlier = input.count;
            }
            let mut rises = 0;
            let mut falls = 0;
            if let Some(Burst { start, rate, edges, passed }) = input.burst {
                let due = ((device.now.saturating_sub(start).as_secs_f64() * rate * 2.0) as i64)
                    .saturating_add(1)
                    .clamp(passed, edges);
                // Pulses that are shorter than the filter time never get through.
                if self.filter(device, channel).as_secs_f64() <= 0.5 / rate {
                    rises = (due + 1) / 2 - (passed + 1) / 2;
                    falls = due / 2 - passed / 2;
                    input.seen = due % 2 == 1;
                }
                input.burst = (due < edges).then_some(Burst { start, rate, edges, passed: due });
            } else if input.level != input.seen && device.now >= input.since + self.filter(device, channel) {
                rises = input.level.into();
                falls = (!input.level).into();
                input.seen = input.level;
            }
            self.channels[channel] = input;
            let chosen = if input.falling_edge == device.has_fault("trigger-inverted") { rises } else { falls };
            self.count(device, channel, if device.has_fault("counts-both-edges") { rises + falls } else { chosen });
        }
        for (channel, input) in self.channels.iter().enumerate() {
            let high = if device.has_fault("counter-torn-read") { input.earlier } else { input.count };
            device.set(self.counter, channel, high & !0xFFFF | input.count & 0xFFFF);
            let hidden = device.is_on(self.mode, channel) && device.has_fault("counters-left-running");
            let echoed = input.dropped.is_some_and(|(from, to)| (from..to).contains(&device.now));
            device.set(self.shown, channel, (input.seen || echoed) && !hidden);
            device.set(self.overflow, channel, input.overflowed);
        }
    }

    fn count(&mut self, device: &DeviceView<'_>, channel: usize, edges: i64) {
        let counts = edges > 0
            && (device.is_on(self.mode, channel) || device.has_fault("counts-in-level-mode"))
            && (device.is_on(self.running, channel) || device.has_fault("counts-while-stopped"))
            && !(device.has_fault("last-counter-dead") && channel + 1 == self.channels.len());
        if !counts {
            return;
        }
        let Some(input) = self.channels.get_mut(channel) else { return };
        let total = input.count + edges - if device.has_fault("loses-a-pulse-in-1000") { edges / 1000 } else { 0 };
        let overflows =
            total + i64::from(device.has_fault("overflow-early")) >= WRAP && !device.has_fault("overflow-unflagged");
        input.overflowed = overflows || (input.overflowed && !device.has_fault("overflow-not-sticky"));
        input.count = match device.fault {
            Some("counter-saturates") => total.min(WRAP - 1),
            Some("counter-has-16-bits") => total & 0xFFFF,
            _ => total % WRAP,
        };
        if overflows && device.has_fault("overflow-flags-all") {
            for input in &mut self.channels {
                input.overflowed = true;
            }
        }
    }

    pub fn written(&mut self, device: &DeviceView<'_>, change: Change) {
        let Change { point, index, old, new } = change;
        let starts = point == self.running && new > old;
        let cleared = (point == self.mode && new != old && !device.has_fault("mode-change-keeps-count"))
            || (point == self.clear
                && (new == 1 || device.has_fault("clear-on-zero"))
                && !device.has_fault("clear-ignored"))
            || (starts && device.has_fault("start-clears-count"));
        for (channel, input) in self.channels.iter_mut().enumerate() {
            if cleared && (channel == index || device.has_fault("clear-clears-all")) {
                input.count = 0;
            }
        }
        let Some(input) = self.channels.get_mut(index) else { return };
        if point == self.overflow && (new == 0 || device.has_fault("overflow-cleared-by-one")) {
            input.overflowed &= device.has_fault("overflow-stuck");
        }
        // The first start is the one from before the run.
        if starts && device.now.is_zero() && device.has_fault("counters-left-running") {
            input.count = 123_456;
            input.overflowed = true;
        }
        if starts || (point == self.trigger && !self.is_6350) {
            input.falling_edge = device.is_on(self.trigger, index);
        }
    }

    pub fn stimulate(&mut self, device: &DeviceView<'_>, stimulus: &Stimulus) {
        let (terminal, level, burst) = match stimulus {
            Stimulus::Input { terminal, level } => (terminal, *level, None),
            Stimulus::Pulses { terminal, count: count @ 1.., rate } => {
                (terminal, false, Some(Burst { start: device.now, rate: *rate, edges: 2 * *count as i64, passed: 0 }))
            }
            _ => return,
        };
        let channel = terminal.index as usize;
        if channel < self.channels.len() {
            let filter = self.filter(device, channel);
            let input = &mut self.channels[channel];
            if input.level && !level && !input.seen && device.has_fault("filter-only-delays") {
                input.dropped = Some((input.since + filter, device.now + filter));
            }
            if input.level != level {
                input.since = device.now;
            }
            input.level = level;
            input.burst = burst;
        }
    }

    pub fn enter_safe_mode(&self, device: &mut DeviceView<'_>) {
        if device.has_fault("counter-safe-setting-ignored") {
            return;
        }
        for channel in 0..self.channels.len() {
            let runs =
                device.is_on(self.runs_in_safe_mode, channel) && (device.is_on(self.running, channel) || !self.is_6350);
            device.set(self.running, channel, runs && !device.has_fault("safe-mode-stops-all-counters"));
        }
    }

    pub fn power_on(&mut self, device: &mut DeviceView<'_>) {
        if !device.has_fault("counter-power-on-ignored") {
            device.copy(self.runs_at_power_on, self.running);
        }
        for (channel, input) in self.channels.iter_mut().enumerate() {
            *input = Input {
                level: input.level,
                seen: input.level,
                falling_edge: device.is_on(self.trigger, channel),
                ..Input::default()
            };
            if device.has_fault("reboot-loses-settings") {
                device.set(self.filter_time, channel, 1);
            }
        }
    }
}
