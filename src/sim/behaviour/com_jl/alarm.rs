//! A channel's two events and its loop-break alarm. Each is looked at once a second.

use super::items::{EventItems, Items};
use crate::sim::behaviour::view::DeviceView;

pub const FAULTS: &[(&str, &str)] = &[
    ("event-2-dead", "never raises event 2"),
    ("band-inverted", "raises a band event outside the band"),
    ("deviation-taken-as-process", "compares a deviation event with the measured value"),
    ("event-gap-ignored", "ends an event at its set value"),
    ("event-hold-ignored", "raises a held event at the start"),
    ("event-hold-for-good", "never releases a held event"),
    ("event-re-hold-ignored", "does not hold an event again when the set value changes"),
    ("process-event-re-held", "holds a process event again when the set value changes"),
    ("event-timer-ignored", "raises an event without its delay"),
    ("lba-dead", "never raises the loop-break alarm"),
    ("lba-always-used", "raises the loop-break alarm although it is not in use"),
    ("lba-time-ignored", "raises the loop-break alarm at once"),
    ("lba-deadband-ignored", "raises the loop-break alarm inside its deadband"),
];

const HOLD: i64 = 1;
const RE_HOLD: i64 = 2;
/// The change that shows a loop to be whole.
const LBA_CHANGE: i64 = 20;

#[derive(Clone, Copy)]
pub struct Reading {
    pub channel: usize,
    pub value: i64,
    pub deviation: i64,
}

#[derive(Clone, Default)]
pub struct Event {
    on: bool,
    /// It has been looked at since control started.
    watched: bool,
    held: bool,
    seconds: i64,
}

impl Event {
    /// Item 33 says that a re-hold which the event's type lacks is ignored. That may mean that it is not stored.
    pub fn drop_idle_re_hold(device: &mut DeviceView<'_>, items: &EventItems, channel: usize) {
        if device.get(items.kind, channel) < 3 {
            device.set(items.hold, channel, device.get(items.hold, channel) & !RE_HOLD);
        }
    }

    pub fn set_value_changed(&mut self, device: &DeviceView<'_>, items: &EventItems, channel: usize) {
        let has_re_hold = device.get(items.kind, channel) >= 3 || device.has_fault("process-event-re-held");
        if has_re_hold && device.get(items.hold, channel) & RE_HOLD != 0 && !device.has_fault("event-re-hold-ignored") {
            self.held = true;
            self.on = false;
        }
    }

    pub fn cycle(&mut self, device: &DeviceView<'_>, items: &EventItems, delay: i64, reading: Reading) -> bool {
        let Reading { channel, value, .. } = reading;
        let deviation = if device.has_fault("deviation-taken-as-process") { value } else { reading.deviation };
        let limit = device.get(items.value, channel);
        let excess = match device.get(items.kind, channel) {
            1 => value - limit,
            2 => limit - value,
            3 => deviation - limit,
            4 => limit - deviation,
            6 if !device.has_fault("band-inverted") => limit - deviation.abs(),
            5 | 6 => deviation.abs() - limit,
            _ => i64::MIN,
        };
        if !self.watched {
            self.watched = true;
            self.held = device.get(items.hold, channel) & HOLD != 0 && !device.has_fault("event-hold-ignored");
        }
        let gap = if self.on && !device.has_fault("event-gap-ignored") { device.get(items.gap, channel) } else { 0 };
        self.held &= excess >= 0 || device.has_fault("event-hold-for-good");
        self.seconds = if excess >= -gap && !self.held { self.seconds + 1 } else { 0 };
        let delay = if device.has_fault("event-timer-ignored") { 0 } else { delay };
        self.on = self.seconds > delay;
        self.on
    }
}

#[derive(Clone, Default)]
pub struct LoopBreak {
    /// The value when the output came to a limit or last had an effect, and the seconds since.
    watch: Option<(i64, i64)>,
}

impl LoopBreak {
    pub fn cycle(&mut self, device: &DeviceView<'_>, items: &Items, output: i64, reading: Reading) -> bool {
        let channel = reading.channel;
        let used = device.is_on(items.lba_used, channel) || device.has_fault("lba-always-used");
        if !used || (1..1000).contains(&output) {
            self.watch = None;
            return false;
        }
        let direction = if (output >= 1000) == device.is_on(items.reverse_action, channel) { 1 } else { -1 };
        let (from, seconds) = match self.watch {
            Some((from, seconds)) if direction * (reading.value - from) < LBA_CHANGE => (from, seconds + 1),
            _ => (reading.value, 0),
        };
        self.watch = Some((from, seconds));
        let overdue = seconds >= device.get(items.lba_time, channel) || device.has_fault("lba-time-ignored");
        let outside = reading.deviation.abs() > device.get(items.lba_deadband, channel)
            || device.has_fault("lba-deadband-ignored");
        overdue && outside && !device.has_fault("lba-dead")
    }
}
