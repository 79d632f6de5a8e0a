//! The outputs of a JetCon 6350: levels, and trains of pulses.

use std::time::Duration;

use crate::sim::behaviour::view::{Change, DeviceView, PointRef, PointResolver};
use crate::sim::wave::{Train, Wave};

const MILLISECOND: u128 = 1_000_000;

pub const FAULTS: &[(&str, &str)] = &[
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
    pub level: PointRef,
    pub pulsing: PointRef,
    mode: PointRef,
    level_at_power_on: PointRef,
    pulsing_at_power_on: PointRef,
    level_in_safe_mode: PointRef,
    pulsing_in_safe_mode: PointRef,
    repeats: PointRef,
    count: PointRef,
    low_time: PointRef,
    high_time: PointRef,
    trains: Vec<Option<Train>>,
    stuck: bool,
    time: Duration,
}

impl Outputs {
    pub fn new(resolver: &mut PointResolver<'_>) -> Self {
        let level = resolver.find("output");
        Self {
            level,
            pulsing: resolver.find("pulse_running"),
            mode: resolver.find("output_mode"),
            level_at_power_on: resolver.find("output_at_power_on"),
            pulsing_at_power_on: resolver.find("pulse_runs_at_power_on"),
            level_in_safe_mode: resolver.find("output_in_safe_mode"),
            pulsing_in_safe_mode: resolver.find("pulse_runs_in_safe_mode"),
            repeats: resolver.find("pulse_repeats"),
            count: resolver.find("pulse_count"),
            low_time: resolver.find("pulse_low_time"),
            high_time: resolver.find("pulse_high_time"),
            trains: vec![None; level.count()],
            stuck: false,
            time: Duration::ZERO,
        }
    }

    /// A train keeps the settings that it started with.
    fn train(&self, device: &DeviceView<'_>, channel: usize) -> Train {
        let nanos = |time| u128::from(device.get(time, channel).unsigned_abs()).max(1) * MILLISECOND;
        let low = nanos(self.low_time);
        let high = nanos(self.high_time);
        let ends = !device.is_on(self.repeats, channel) || device.has_fault("repeat-ignored");
        let count = ends.then(|| u128::from(device.get(self.count, channel).unsigned_abs()));
        let train = Train { start: device.now.as_nanos(), low, high, count, ..Train::default() };
        let widths = |change: fn(u128) -> u128| Train { low: change(low), high: change(high), ..train };
        match (device.fault, self.trains.iter().flatten().next()) {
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

    pub fn advance(&mut self, device: &mut DeviceView<'_>) {
        let pause = device.now.saturating_sub(self.time);
        self.time = device.now;
        let loaded =
            device.has_fault("pulses-stretch-under-load") && !pause.is_zero() && pause < Duration::from_millis(20);
        for channel in 0..self.trains.len() {
            let pulses = device.is_on(self.mode, channel);
            let wanted = device.is_on(self.pulsing, channel)
                || (device.has_fault("stop-ignored") && self.trains[channel].is_some());
            let mut train =
                (pulses && wanted).then(|| self.trains[channel].unwrap_or_else(|| self.train(device, channel)));
            if loaded && let Some(train) = &mut train {
                train.start += MILLISECOND;
            }
            train.take_if(|train| train.has_ended(device.now) && !device.has_fault("pulse-status-stays-on"));
            if train.is_none() {
                device.set(self.pulsing, channel, false);
            }
            self.trains[channel] = train;
            let level = !pulses && device.is_on(if self.stuck { self.level_in_safe_mode } else { self.level }, channel);
            let dead = device.has_fault("output-dead") && channel + 1 == self.trains.len();
            if !dead && let Some(terminal) = device.outputs.get_mut(channel) {
                terminal.set(device.now, train.map_or(Wave::Level(level), Wave::Train));
            }
        }
    }

    pub fn written(&self, device: &mut DeviceView<'_>, change: Change) {
        if change.point == self.level
            && device.is_on(self.mode, change.index)
            && device.has_fault("pulses-left-running")
        {
            device.set(self.level, change.index, change.old);
        }
    }

    pub fn enter_safe_mode(&mut self, device: &mut DeviceView<'_>) {
        self.stuck = device.has_fault("stuck-in-safe-mode");
        for channel in 0..self.trains.len() {
            device.set(
                self.level,
                channel,
                device.is_on(self.level_in_safe_mode, channel) && !device.has_fault("safe-mode-all-off"),
            );
        }
        if !device.has_fault("pulse-safe-setting-ignored") {
            device.copy(self.pulsing_in_safe_mode, self.pulsing);
        }
    }

    pub fn power_on(&mut self, device: &mut DeviceView<'_>) {
        self.trains.fill(None);
        if !device.has_fault("output-power-on-ignored") {
            device.copy(self.level_at_power_on, self.level);
        }
        for channel in 0..self.trains.len() {
            device.set(
                self.pulsing,
                channel,
                device.is_on(self.pulsing_at_power_on, channel) && !device.has_fault("pulse-power-on-ignored"),
            );
        }
        self.advance(device);
    }
}
