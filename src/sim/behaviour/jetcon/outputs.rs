//! The outputs of a JetCon 6350: levels, and trains of pulses.

use std::time::Duration;

use crate::sim::behaviour::world::{Cells, Finder, World};
use crate::sim::wave::{Train, Wave};

const MILLISECOND: u128 = 1_000_000;

pub const FLAWS: &[(&str, &str)] = &[
    ("output-dead", "does not switch the terminal of its last output"),
    ("pulses-5-percent-long", "makes every width 5% too long"),
    ("pulse-widths-swapped", "takes the low width for the high one"),
    ("pulse-width-15-bits", "keeps 15 bits of a width"),
    ("pulse-width-at-least-2", "makes a width of 1 ms into 2 ms"),
    ("one-pulse-too-many", "sends one pulse more than its count"),
    ("pulse-count-16-bits", "keeps 16 bits of the pulse count"),
    ("pulses-jitter", "sends every other pulse 0.35 ms late"),
    ("pulses-drift", "makes each period 4 µs longer than the last"),
    ("pulses-stretch-under-load", "loses 1 ms of a train to each request in quick succession"),
    ("channels-share-widths", "gives trains that run together the first one's widths"),
    ("stop-ignored", "goes on pulsing after a stop"),
    ("burst-never-ends", "goes on pulsing after its count"),
    ("repeat-ignored", "stops after one burst although it should repeat"),
    ("pulse-status-stays-on", "shows pulses as running after their count"),
    ("output-power-on-ignored", "keeps an output's level over a restart"),
    ("pulse-power-on-ignored", "never starts pulses at power-on"),
    ("safe-mode-all-off", "switches every output off in safe mode"),
    ("pulse-safe-setting-ignored", "leaves pulses as they are in safe mode"),
    ("stuck-in-safe-mode", "keeps its outputs at their safe values after the link is back"),
];

pub struct Outputs {
    pub level: Cells,
    pub pulsing: Cells,
    mode: Cells,
    /// The level and whether it pulses, for each of these.
    at_power_on: [Cells; 2],
    in_safe_mode: [Cells; 2],
    repeats: Cells,
    count: Cells,
    widths: [Cells; 2],
    trains: Vec<Option<Train>>,
    stuck: bool,
    time: Duration,
}

impl Outputs {
    pub fn new(finder: &mut Finder<'_>) -> Self {
        let level = finder.find("output");
        Self {
            level,
            pulsing: finder.find("pulse_running"),
            mode: finder.find("output_mode"),
            at_power_on: ["output_at_power_on", "pulse_runs_at_power_on"].map(|name| finder.find(name)),
            in_safe_mode: ["output_in_safe_mode", "pulse_runs_in_safe_mode"].map(|name| finder.find(name)),
            repeats: finder.find("pulse_repeats"),
            count: finder.find("pulse_count"),
            widths: ["pulse_low_time", "pulse_high_time"].map(|name| finder.find(name)),
            trains: vec![None; level.count()],
            stuck: false,
            time: Duration::ZERO,
        }
    }

    /// A train keeps the settings that it started with.
    fn train(&self, world: &World<'_>, channel: usize) -> Train {
        let [low, high] =
            self.widths.map(|cells| u128::from(world.get(cells, channel).unsigned_abs()).max(1) * MILLISECOND);
        let ends = !world.is_on(self.repeats, channel) || world.has("repeat-ignored");
        let count = ends.then(|| u128::from(world.get(self.count, channel).unsigned_abs()));
        let train = Train { start: world.now.as_nanos(), low, high, count, ..Train::default() };
        let widths = |change: fn(u128) -> u128| Train { low: change(low), high: change(high), ..train };
        match (world.flaw, self.trains.iter().flatten().next()) {
            (Some("pulses-5-percent-long"), _) => widths(|width| width * 105 / 100),
            (Some("pulse-width-15-bits"), _) => widths(|width| (width % (0x8000 * MILLISECOND)).max(MILLISECOND)),
            (Some("pulse-width-at-least-2"), _) => widths(|width| width.max(2 * MILLISECOND)),
            (Some("pulse-widths-swapped"), _) => Train { low: high, high: low, ..train },
            (Some("one-pulse-too-many"), _) => Train { count: count.map(|count| count + 1), ..train },
            (Some("pulse-count-16-bits"), _) => Train { count: count.map(|count| count & 0xFFFF), ..train },
            (Some("burst-never-ends"), _) => Train { count: None, ..train },
            (Some("pulses-jitter"), _) => Train { stagger: 350_000, ..train },
            (Some("pulses-drift"), _) => Train { slowing: 4000, ..train },
            (Some("channels-share-widths"), Some(first)) => Train { low: first.low, high: first.high, ..train },
            _ => train,
        }
    }

    pub fn advance(&mut self, world: &mut World<'_>) {
        let pause = world.now.saturating_sub(self.time);
        self.time = world.now;
        let loaded = world.has("pulses-stretch-under-load") && !pause.is_zero() && pause < Duration::from_millis(20);
        for channel in 0..self.trains.len() {
            let pulses = world.is_on(self.mode, channel);
            let wanted =
                world.is_on(self.pulsing, channel) || (world.has("stop-ignored") && self.trains[channel].is_some());
            let mut train =
                (pulses && wanted).then(|| self.trains[channel].unwrap_or_else(|| self.train(world, channel)));
            if loaded && let Some(train) = &mut train {
                train.start += MILLISECOND;
            }
            train.take_if(|train| train.has_ended(world.now) && !world.has("pulse-status-stays-on"));
            if train.is_none() {
                world.set(self.pulsing, channel, false);
            }
            self.trains[channel] = train;
            let level = !pulses && world.is_on(if self.stuck { self.in_safe_mode[0] } else { self.level }, channel);
            let dead = world.has("output-dead") && channel + 1 == self.trains.len();
            if !dead && let Some(terminal) = world.outputs.get_mut(channel) {
                terminal.set(world.now, train.map_or(Wave::Level(level), Wave::Train));
            }
        }
    }

    pub fn enter_safe_mode(&mut self, world: &mut World<'_>) {
        self.stuck = world.has("stuck-in-safe-mode");
        for channel in 0..self.trains.len() {
            world.set(
                self.level,
                channel,
                world.is_on(self.in_safe_mode[0], channel) && !world.has("safe-mode-all-off"),
            );
        }
        if !world.has("pulse-safe-setting-ignored") {
            world.copy(self.in_safe_mode[1], self.pulsing);
        }
    }

    pub fn power_on(&mut self, world: &mut World<'_>) {
        self.trains.fill(None);
        if !world.has("output-power-on-ignored") {
            world.copy(self.at_power_on[0], self.level);
        }
        for channel in 0..self.trains.len() {
            world.set(
                self.pulsing,
                channel,
                world.is_on(self.at_power_on[1], channel) && !world.has("pulse-power-on-ignored"),
            );
        }
        self.advance(world);
    }
}
