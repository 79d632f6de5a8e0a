//! A JetCon's inputs, with their filters and counters.

use std::time::Duration;

use crate::profile::Stimulus;
use crate::sim::behaviour::world::{Cells, Change, Finder, World};

const WRAP: i64 = 1 << 32;

pub const FLAWS: &[(&str, &str)] = &[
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
    falling_edge: bool,
    count: i64,
    /// The count when time last moved, which a torn read shows half of.
    earlier: i64,
    overflowed: bool,
}

pub struct Inputs {
    shown: Cells,
    counter: Cells,
    running: Cells,
    clear: Cells,
    overflow: Cells,
    trigger: Cells,
    runs_at_power_on: Cells,
    runs_in_safe_mode: Cells,
    filtered: Cells,
    filter_time: Cells,
    mode: Cells,
    /// The 6350 takes a new edge only when a counter starts, and starts none in safe mode.
    is_6350: bool,
    channels: Vec<Input>,
    time: Duration,
}

impl Inputs {
    pub fn new(finder: &mut Finder<'_>, is_6350: bool) -> Self {
        let shown = finder.find("input");
        Self {
            shown,
            counter: finder.find("counter"),
            running: finder.find("counter_running"),
            clear: finder.find("counter_clear"),
            overflow: finder.find("counter_overflow"),
            trigger: finder.find("counter_trigger"),
            runs_at_power_on: finder.find("counter_runs_at_power_on"),
            runs_in_safe_mode: finder.find("counter_runs_in_safe_mode"),
            filtered: finder.find("filter_enabled"),
            filter_time: finder.find("filter_time"),
            mode: finder.find("input_mode"),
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

    fn filter(&self, world: &World<'_>, channel: usize) -> Duration {
        let filters = world.is_on(self.filtered, channel) || world.has("filter-always-on");
        let percent = match world.flaw {
            Some("filter-ignored") => 0,
            Some("filter-short") => 80,
            Some("filter-long") => 120,
            _ => 100,
        };
        Duration::from_micros(if filters {
            world.get(self.filter_time, channel).unsigned_abs() * 10 * percent
        } else {
            0
        })
    }

    /// When a level next gets through its filter.
    pub fn next_change(&self, world: &World<'_>) -> Option<Duration> {
        let waiting =
            self.channels.iter().enumerate().filter(|(_, input)| input.burst.is_none() && input.level != input.seen);
        waiting.map(|(channel, input)| input.since + self.filter(world, channel)).min()
    }

    pub fn advance(&mut self, world: &mut World<'_>) {
        let moved = world.now > self.time;
        self.time = self.time.max(world.now);
        for channel in 0..self.channels.len() {
            let mut input = self.channels[channel];
            if moved {
                input.earlier = input.count;
            }
            let mut rises = 0;
            let mut falls = 0;
            if let Some(Burst { start, rate, edges, passed }) = input.burst {
                let due = ((world.now.saturating_sub(start).as_secs_f64() * rate * 2.0) as i64)
                    .saturating_add(1)
                    .clamp(passed, edges);
                // Pulses that are shorter than the filter time never get through.
                if self.filter(world, channel).as_secs_f64() <= 0.5 / rate {
                    rises = (due + 1) / 2 - (passed + 1) / 2;
                    falls = due / 2 - passed / 2;
                    input.seen = due % 2 == 1;
                }
                input.burst = (due < edges).then_some(Burst { start, rate, edges, passed: due });
            } else if input.level != input.seen && world.now >= input.since + self.filter(world, channel) {
                rises = input.level.into();
                falls = (!input.level).into();
                input.seen = input.level;
            }
            self.channels[channel] = input;
            let chosen = if input.falling_edge == world.has("trigger-inverted") { rises } else { falls };
            self.count(world, channel, if world.has("counts-both-edges") { rises + falls } else { chosen });
        }
        for (channel, input) in self.channels.iter().enumerate() {
            let high = if world.has("counter-torn-read") { input.earlier } else { input.count };
            world.set(self.counter, channel, high & !0xFFFF | input.count & 0xFFFF);
            world.set(self.shown, channel, input.seen);
            world.set(self.overflow, channel, input.overflowed);
        }
    }

    fn count(&mut self, world: &World<'_>, channel: usize, edges: i64) {
        let counts = edges > 0
            && (world.is_on(self.mode, channel) || world.has("counts-in-level-mode"))
            && (world.is_on(self.running, channel) || world.has("counts-while-stopped"))
            && !(world.has("last-counter-dead") && channel + 1 == self.channels.len());
        if !counts {
            return;
        }
        let Some(input) = self.channels.get_mut(channel) else { return };
        let total = input.count + edges - if world.has("loses-a-pulse-in-1000") { edges / 1000 } else { 0 };
        let overflows = total + i64::from(world.has("overflow-early")) >= WRAP && !world.has("overflow-unflagged");
        input.overflowed = overflows || (input.overflowed && !world.has("overflow-not-sticky"));
        input.count = match world.flaw {
            Some("counter-saturates") => total.min(WRAP - 1),
            Some("counter-has-16-bits") => total & 0xFFFF,
            _ => total % WRAP,
        };
        if overflows && world.has("overflow-flags-all") {
            for input in &mut self.channels {
                input.overflowed = true;
            }
        }
    }

    pub fn written(&mut self, world: &World<'_>, change: Change) {
        let Change { point, index, old, new } = change;
        let starts = point == self.running && new > old;
        let cleared = (point == self.mode && new != old && !world.has("mode-change-keeps-count"))
            || (point == self.clear && (new == 1 || world.has("clear-on-zero")) && !world.has("clear-ignored"))
            || (starts && world.has("start-clears-count"));
        for (channel, input) in self.channels.iter_mut().enumerate() {
            if cleared && (channel == index || world.has("clear-clears-all")) {
                input.count = 0;
            }
        }
        let Some(input) = self.channels.get_mut(index) else { return };
        if point == self.overflow && (new == 0 || world.has("overflow-cleared-by-one")) {
            input.overflowed &= world.has("overflow-stuck");
        }
        if starts || (point == self.trigger && !self.is_6350) {
            input.falling_edge = world.is_on(self.trigger, index);
        }
    }

    pub fn stimulate(&mut self, world: &World<'_>, stimulus: &Stimulus) {
        let (terminal, level, burst) = match stimulus {
            Stimulus::Input { terminal, level } => (terminal, *level, None),
            Stimulus::Pulses { terminal, count: count @ 1.., rate } => {
                (terminal, false, Some(Burst { start: world.now, rate: *rate, edges: 2 * *count as i64, passed: 0 }))
            }
            _ => return,
        };
        if let Some(input) = self.channels.get_mut(terminal.index as usize) {
            if input.level != level {
                input.since = world.now;
            }
            input.level = level;
            input.burst = burst;
        }
    }

    pub fn enter_safe_mode(&self, world: &mut World<'_>) {
        if world.has("counter-safe-setting-ignored") {
            return;
        }
        for channel in 0..self.channels.len() {
            let runs =
                world.is_on(self.runs_in_safe_mode, channel) && (world.is_on(self.running, channel) || !self.is_6350);
            world.set(self.running, channel, runs && !world.has("safe-mode-stops-all-counters"));
        }
    }

    pub fn power_on(&mut self, world: &mut World<'_>) {
        if !world.has("counter-power-on-ignored") {
            world.copy(self.runs_at_power_on, self.running);
        }
        for (channel, input) in self.channels.iter_mut().enumerate() {
            *input = Input {
                level: input.level,
                seen: input.level,
                falling_edge: world.is_on(self.trigger, channel),
                ..Input::default()
            };
            if world.has("reboot-loses-settings") {
                world.set(self.filter_time, channel, 1);
            }
        }
    }
}
