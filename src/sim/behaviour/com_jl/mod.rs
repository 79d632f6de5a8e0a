//! RKC COM-JL: the gateway, which starts up, finds its modules and lays out their map.

mod alarm;
mod channel;
mod conditions;
mod items;

use std::time::Duration;

use super::model::{Behaviour, Model};
use super::view::{Change, DeviceView, PointRef, PointResolver};
use crate::profile::{Departure, Limit, Profile, Stimulus};
use channel::Channel;
use items::{Items, SLOTS};

/// The manual gives no figure for either.
const START_TIME: Duration = Duration::from_secs(2);
const CYCLE: Duration = Duration::from_secs(1);
/// After a longer time with no request, the channels have long settled.
const MOST_CYCLES: u32 = 10_000;

const FACTORY_STRIDE: u16 = 64;
const GATEWAY_ITEMS: u16 = 0xFA00;
const MODULE_ITEMS: u16 = 0x5080 / FACTORY_STRIDE;
/// Addresses of the profile that are unused, and not described.
const UNUSED: u16 = 0x0040;
const NOWHERE: u16 = 0x5080;

const BACKUP_ERROR: i64 = 1;
const CONFIGURATION_ERROR: i64 = 4;
/// What the action `module-error` calls each bit of a module's error code.
const MODULE_ERRORS: [&str; 5] = ["backup", "cvm-address", "configuration", "adjustment", "conversion"];

pub const MODEL: Model = Model {
    name: "rkc-com-jl",
    build: |resolver| Box::new(Gateway::new(resolver)),
    actions: &["attach-load", "lose-module", "backup-error", "module-error", "clear-module-error", "set-gateway-speed"],
    questions: &[],
    faults: &[FAULTS, channel::FAULTS, alarm::FAULTS],
    only_assumed: &[
        "never-locked:event_2_type",
        "never-locked:event_2_hold",
        "channel-count-wrong",
        "lost-module-stale",
        "no-start-up",
        "no-integral-action",
        "cold-start-ignored",
        "hot-start-2-keeps-output",
        "start-point-ignored",
        "event-gap-ignored",
        "event-hold-ignored",
        "event-hold-for-good",
        "event-re-hold-ignored",
        "event-timer-ignored",
        "lba-dead",
        "lba-time-ignored",
        "lba-deadband-ignored",
    ],
    variants: &[
        ("protocol-id-checked", "drops a request whose protocol id is not 0", |profile| {
            conform(profile, Departure::AnswersAnyProtocol)
        }),
        ("byte-count-answered", "answers a wrong byte count", |profile| conform(profile, Departure::SilentOnByteCount)),
        ("fc23-takes-119", "takes 119 registers with function 23", |profile| {
            profile.protocol.limits.extend([(23, Limit::exactly(119))])
        }),
        ("range-before-state", "reports a value out of range before 04 and 06", |profile| {
            profile.protocol.exceptions.out_of_range_order = Some(vec![1, 2, 3, 4, 6]);
        }),
        ("serves-two-clients", "serves a second client beside the first", |profile| {
            profile.protocol.connections = None
        }),
    ],
    conditions: &[conditions::CONDITIONS],
    // The manual may have a misprint there, and Modbus demands this.
    allowed_variants: &[("fc23-counts-the-read", "gives function 23 the byte count of the read", |profile| {
        conform(profile, Departure::WriteCountInReply)
    })],
};

const FAULTS: &[(&str, &str)] = &[
    ("no-start-up", "gives no exception 06 while it starts"),
    ("stride-ignored", "keeps a stride of 64"),
    ("stride-at-once", "changes its stride without a power cycle"),
    ("acquisition-ignored", "does not acquire its modules' addresses"),
    ("acquisition-stays-on", "does not return the acquisition to 0"),
    ("addresses-ignored", "finds a module at an address that is not the one set"),
    ("lost-module-unreported", "sets no error for a lost module"),
    ("lost-module-stale", "goes on showing a lost module's data"),
    ("backup-error-unreported", "sets no error for its backup memory"),
    ("channel-count-wrong", "counts one channel too few"),
    ("continuous-setting-ignored", "goes by its list of addresses although the setting is continuous"),
    ("address-setting-at-once", "looks for its modules as soon as the address setting is written"),
    ("batch-type-ignored", "does not pass the batch type on to the controllers"),
    ("batch-type-for-fitted-only", "passes the batch type on to the first four controllers only"),
    ("speed-at-once", "has modules that change their speed without a power cycle"),
    ("speed-never-changes", "has modules that keep their speed over a power cycle"),
    ("module-error-unreported", "does not show a module's error"),
    ("module-error-bits-shifted", "shows a module's error one bit too low"),
    ("module-error-at-rest", "shows an error for a sound module"),
];

fn conform(profile: &mut Profile, departure: Departure) {
    profile.caveats.retain(|caveat| caveat.departure != Some(departure));
}

#[derive(Clone, Copy, Default)]
struct Module {
    /// The gateway found it when it started.
    found: bool,
    unplugged: bool,
    /// The raw value of item 51 that is in force.
    speed: i64,
    errors: i64,
}

impl Module {
    fn answers(self) -> bool {
        self.found && !self.unplugged
    }
}

struct Gateway {
    items: Items,
    error: PointRef,
    connected_modules: PointRef,
    connected_channels: PointRef,
    free_addresses: PointRef,
    stride_setting: PointRef,
    backed_up: PointRef,
    states: PointRef,
    addresses: PointRef,
    acquire: PointRef,
    types: PointRef,
    batch_type: PointRef,
    speed_setting: PointRef,
    /// The gateway's DIP switch, as a raw value of item 51. It is read at power-on.
    speed_switch: i64,
    /// The items that have one register for each module, by their place in the map.
    module_items: Vec<u16>,
    channels_fitted: usize,
    modules: Vec<Module>,
    channels: Vec<Channel>,
    stride: u16,
    backup_failed: bool,
    shows_lost_data: bool,
    ready_at: Duration,
    next_cycle: Duration,
}

impl Gateway {
    fn new(resolver: &mut PointResolver<'_>) -> Self {
        let items = Items::new(resolver);
        let profile = resolver.profile;
        let modules = resolver.setting("modules").unwrap_or(4).clamp(1, 4) as usize;
        let per_module = [
            "module_error",
            "rom_version",
            "run_stop",
            "interval_time",
            "operation_mode_holding",
            "communication_speed",
        ];
        Self {
            items,
            error: resolver.find("gateway_error"),
            connected_modules: resolver.find("connected_modules"),
            connected_channels: resolver.find("connected_channels"),
            free_addresses: resolver.find("address_setting"),
            stride_setting: resolver.find("stride"),
            backed_up: resolver.find("backup_state"),
            states: resolver.find("controller_state"),
            addresses: resolver.find("controller_address"),
            acquire: resolver.find("acquire_addresses"),
            types: resolver.find("controller_type"),
            batch_type: resolver.find("controller_type_batch"),
            speed_setting: resolver.find("communication_speed"),
            speed_switch: 0,
            module_items: per_module
                .iter()
                .filter_map(|name| Some(profile.point(name)?.address / FACTORY_STRIDE))
                .collect(),
            channels_fitted: resolver.setting("channels").unwrap_or(16).clamp(1, 16) as usize,
            modules: vec![Module::default(); modules],
            channels: (0..modules * SLOTS).map(Channel::new).collect(),
            stride: FACTORY_STRIDE,
            backup_failed: false,
            shows_lost_data: false,
            ready_at: Duration::ZERO,
            next_cycle: Duration::ZERO,
        }
    }

    fn report(&self, device: &mut DeviceView<'_>) {
        let answering = self.modules.iter().filter(|module| module.answers()).count();
        let lost = answering < self.modules.len() && !device.has_fault("lost-module-unreported");
        let backup = self.backup_failed && !device.has_fault("backup-error-unreported");
        device.set(self.error, 0, i64::from(lost) * CONFIGURATION_ERROR + i64::from(backup) * BACKUP_ERROR);
        device.set(self.backed_up, 0, !self.backup_failed);
        device.set(self.connected_modules, 0, answering as i64);
        device.set(
            self.connected_channels,
            0,
            (answering * self.channels_fitted) as i64 - i64::from(device.has_fault("channel-count-wrong")),
        );
        for (index, module) in self.modules.iter().enumerate() {
            let errors = match device.fault {
                Some("module-error-unreported") => 0,
                Some("module-error-bits-shifted") => module.errors >> 1,
                Some("module-error-at-rest") => module.errors | BACKUP_ERROR,
                _ => module.errors,
            };
            device.set(self.items.module_error, index, errors);
        }
        for index in 0..self.states.count() {
            let module = self.modules.get(index).copied().unwrap_or_default();
            device.set(
                self.states,
                index,
                i64::from(module.answers()) | i64::from(module.found && module.unplugged) << 1,
            );
        }
    }

    /// The modules themselves are taken to have the addresses 1 to 4.
    fn find_modules(&mut self, device: &mut DeviceView<'_>) {
        if device.is_on(self.acquire, 0) {
            if !device.has_fault("acquisition-ignored") {
                for index in 0..self.addresses.count() {
                    device.set(self.addresses, index, if index < self.modules.len() { index as i64 + 1 } else { 0 });
                }
            }
            device.set(self.acquire, 0, device.has_fault("acquisition-stays-on"));
        }
        let is_free = device.is_on(self.free_addresses, 0) || device.has_fault("continuous-setting-ignored");
        let by_list = is_free && !device.has_fault("addresses-ignored");
        for (index, module) in self.modules.iter_mut().enumerate() {
            let is_listed = !by_list || device.get(self.addresses, index) == index as i64 + 1;
            module.found = is_listed && module.speed == self.speed_switch;
        }
    }

    /// A new simulator is one whose switch suits its modules.
    fn take_speeds(&mut self, device: &DeviceView<'_>) {
        let is_new = device.now.is_zero();
        if is_new {
            self.speed_switch = device.get(self.speed_setting, 0);
        }
        for (index, module) in self.modules.iter_mut().enumerate() {
            if is_new {
                module.speed = self.speed_switch;
            } else if !device.has_fault("speed-never-changes") {
                module.speed = device.get(self.speed_setting, index);
            }
        }
    }

    fn set_every_type(&self, device: &mut DeviceView<'_>, kind: i64) {
        let count = match device.fault {
            Some("batch-type-ignored") => 0,
            Some("batch-type-for-fitted-only") => 4,
            _ => self.types.count(),
        };
        for index in 0..count {
            device.set(self.types, index, kind);
        }
    }

    /// The module that an action names, counted from 1.
    fn module_named(&mut self, action: &Stimulus) -> Option<&mut Module> {
        let number: usize = action.argument("module")?.parse().ok()?;
        self.modules.get_mut(number.checked_sub(1)?)
    }

    fn act(&mut self, name: &str, action: &Stimulus) {
        match name {
            "lose-module" => {
                if let Some(module) = self.module_named(action) {
                    module.unplugged = true;
                }
            }
            "module-error" => {
                let bit = MODULE_ERRORS.iter().position(|error| action.argument("error") == Some(error));
                if let Some(bit) = bit
                    && let Some(module) = self.module_named(action)
                {
                    module.errors |= 1 << bit;
                }
            }
            "clear-module-error" => {
                if let Some(module) = self.module_named(action) {
                    module.errors = 0;
                }
            }
            "set-gateway-speed" => self.speed_switch = (action.argument("baud") == Some("38400")).into(),
            "backup-error" => self.backup_failed = true,
            "attach-load" => self.channels.iter_mut().for_each(Channel::cool_down),
            _ => {}
        }
    }

    fn take_stride(&mut self, device: &DeviceView<'_>) {
        self.stride = match u16::try_from(device.get(self.stride_setting, 0)) {
            Ok(stride @ 1..=128) if !device.has_fault("stride-ignored") => stride,
            _ => FACTORY_STRIDE,
        };
    }
}

impl Behaviour for Gateway {
    fn advance(&mut self, device: &mut DeviceView<'_>) {
        self.next_cycle = self.next_cycle.max(device.now.saturating_sub(MOST_CYCLES * CYCLE));
        while self.next_cycle <= device.now {
            self.next_cycle += CYCLE;
            for (index, channel) in self.channels.iter_mut().enumerate() {
                channel.cycle(device, &self.items, index % SLOTS < self.channels_fitted);
            }
        }
    }

    fn written(&mut self, device: &mut DeviceView<'_>, change: Change) {
        if change.point == self.stride_setting && device.has_fault("stride-at-once") {
            self.take_stride(device);
        }
        if change.point == self.free_addresses && device.has_fault("address-setting-at-once") {
            self.find_modules(device);
            self.report(device);
        }
        if change.point == self.speed_setting && device.has_fault("speed-at-once") {
            self.take_speeds(device);
            self.find_modules(device);
            self.report(device);
        }
        if change.point == self.batch_type {
            self.set_every_type(device, change.new);
        }
        if let Some(channel) = self.channels.get_mut(change.index) {
            channel.written(device, &self.items, change);
        }
    }

    fn stimulate(&mut self, device: &mut DeviceView<'_>, stimulus: &Stimulus) {
        match stimulus {
            Stimulus::Sensor { terminal, state } => {
                if let Some(channel) = self.channels.get_mut(terminal.index as usize) {
                    channel.sensor = Some(state.clone());
                }
            }
            Stimulus::Action { name, .. } => self.act(name, stimulus),
            Stimulus::Release => {
                self.backup_failed = false;
                for module in &mut self.modules {
                    module.unplugged = false;
                    module.errors = 0;
                }
                self.channels.iter_mut().for_each(Channel::cool_down);
            }
            _ => {}
        }
        self.report(device);
    }

    fn power_on(&mut self, device: &mut DeviceView<'_>) {
        // A new simulator has been on for a while.
        let starts = !device.now.is_zero() && !device.has_fault("no-start-up");
        self.ready_at = device.now + if starts { START_TIME } else { Duration::ZERO };
        self.next_cycle = device.now;
        self.shows_lost_data = device.has_fault("lost-module-stale");
        self.take_stride(device);
        self.take_speeds(device);
        self.find_modules(device);
        self.report(device);
        for module in 0..self.modules.len() {
            device.set(self.items.rom_version, module, 100);
        }
        for channel in &mut self.channels {
            channel.power_on(device, &self.items);
        }
    }

    fn is_starting(&self, now: Duration) -> bool {
        now < self.ready_at
    }

    fn remaps(&self) -> bool {
        self.stride != FACTORY_STRIDE || !self.modules.iter().all(|module| module.answers())
    }

    fn locate(&self, address: u16) -> u16 {
        let item = address / self.stride;
        let place = address % self.stride;
        let module = usize::from(place) / if self.module_items.contains(&item) { 1 } else { SLOTS };
        match self.modules.get(module) {
            _ if address >= GATEWAY_ITEMS => address,
            _ if item >= MODULE_ITEMS => NOWHERE,
            Some(module) if module.answers() || self.shows_lost_data => item * FACTORY_STRIDE + place,
            _ => UNUSED,
        }
    }
}
