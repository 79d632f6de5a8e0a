//! RKC COM-JL: the gateway, which starts up, finds its modules and lays out their map.

mod alarm;
mod channel;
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

pub const MODEL: Model = Model {
    name: "rkc-com-jl",
    build: |resolver| Box::new(Gateway::new(resolver)),
    actions: &["attach-load", "lose-module", "backup-error"],
    questions: &[],
    faults: &[FAULTS, channel::FAULTS, alarm::FAULTS],
    only_assumed: &[],
    variants: &[
        ("protocol-id-checked", "drops a request whose protocol id is not 0", |profile| {
            conform(profile, Departure::AnswersAnyProtocol)
        }),
        ("byte-count-answered", "answers a wrong byte count", |profile| conform(profile, Departure::SilentOnByteCount)),
        ("fc23-counts-the-read", "gives function 23 the byte count of the read", |profile| {
            conform(profile, Departure::WriteCountInReply)
        }),
        ("fc23-takes-119", "takes 119 registers with function 23", |profile| {
            profile.protocol.limits.extend([(23, Limit::exactly(119))])
        }),
        ("range-before-state", "reports a value out of range before 04 and 06", |profile| {
            profile.protocol.exceptions.out_of_range_order = Some(vec![1, 2, 3, 4, 6]);
        }),
    ],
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
];

fn conform(profile: &mut Profile, departure: Departure) {
    profile.caveats.retain(|caveat| caveat.departure != Some(departure));
}

#[derive(Clone, Copy, Default)]
struct Module {
    /// The gateway found it when it started.
    found: bool,
    unplugged: bool,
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
        let by_list = device.is_on(self.free_addresses, 0) && !device.has_fault("addresses-ignored");
        for (index, module) in self.modules.iter_mut().enumerate() {
            module.found = !by_list || device.get(self.addresses, index) == index as i64 + 1;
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
            Stimulus::Action { name, .. } => match name.as_str() {
                "lose-module" => {
                    for (number, module) in (1..).zip(&mut self.modules) {
                        module.unplugged |= stimulus.argument("module") == Some(&format!("{number}"));
                    }
                }
                "backup-error" => self.backup_failed = true,
                "attach-load" => self.channels.iter_mut().for_each(Channel::cool_down),
                _ => {}
            },
            Stimulus::Release => {
                self.backup_failed = false;
                for module in &mut self.modules {
                    module.unplugged = false;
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
        self.find_modules(device);
        self.report(device);
        for module in 0..self.modules.len() {
            device.set(self.items.module_error, module, 0);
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
