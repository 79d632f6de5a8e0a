//! Korenix JetCon 6330 and 6350: restarts, safe mode, and the order in which things happen.

mod conditions;
mod inputs;
mod outputs;
mod rules;

use std::time::Duration;

use super::model::{Behaviour, Model};
use super::view::{Change, DeviceView, Message, PointRef, PointResolver};
use crate::profile::Stimulus;
use inputs::Inputs;
use outputs::Outputs;
use rules::Rules;

/// The manual gives no figure for either.
const BOOT_TIME: Duration = Duration::from_secs(2);
const UPGRADE_TIME: Duration = Duration::from_secs(10);

/// Under `safe-mode-left-on`. It is over before the link has come up after a restart.
const SHORT_WATCHDOG: Duration = Duration::from_secs(1);

const ACTIONS: &[&str] = &[
    "set-watchdog",
    "set-rule",
    "disable-rules",
    "set-password",
    "restore-configuration",
    "upgrade-firmware",
    "rescue-firmware",
];
const QUESTIONS: &[&str] = &["lamps-are-lit", "web-shows-input", "password-is-asked"];

pub const INPUTS_ONLY: Model = Model {
    name: "jetcon-6330",
    build: |resolver| Box::new(JetCon::new(resolver, None)),
    actions: ACTIONS,
    questions: QUESTIONS,
    faults: &[FAULTS, inputs::FAULTS, rules::SENDING_FAULTS],
    only_assumed: &["start-clears-count", "counter-saturates", "pulse-status-stays-on"],
    variants: &[],
    conditions: &[conditions::OF_INPUTS],
    allowed_variants: &[],
};

pub const WITH_OUTPUTS: Model = Model {
    name: "jetcon-6350",
    build: |resolver| {
        let outputs = Outputs::new(resolver);
        Box::new(JetCon::new(resolver, Some(outputs)))
    },
    faults: &[FAULTS, inputs::FAULTS, rules::SENDING_FAULTS, outputs::FAULTS, rules::RECEIVING_FAULTS],
    conditions: &[conditions::OF_INPUTS, conditions::OF_OUTPUTS],
    allowed_variants: &[conditions::ANY_PULSE_COUNT],
    ..INPUTS_ONLY
};

const FAULTS: &[(&str, &str)] = &[
    ("reboot-ignored", "does not reboot"),
    ("safe-mode-early", "enters safe mode after 60% of the watchdog time"),
    ("safe-mode-late", "enters safe mode after 140% of the watchdog time"),
    ("safe-mode-never", "never enters safe mode"),
    ("safe-mode-when-disabled", "enters safe mode although it is disabled"),
    ("watchdog-not-reset", "enters safe mode after an outage that ended in time"),
    ("safe-mode-when-idle", "enters safe mode when no client writes, although the link is up"),
    ("ready-lamp-dark", "does not light its RDY lamp"),
    ("web-display-stale", "does not show an input on its web page"),
    ("password-not-asked", "asks for no password"),
    ("password-blocks-modbus", "stops answering Modbus once it has a password"),
    ("upgrade-never-ends", "does not come back from a firmware upgrade"),
    ("rescue-never-ends", "does not come back from a firmware rescue"),
];

struct JetCon {
    inputs: Inputs,
    outputs: Option<Outputs>,
    rules: Rules,
    reboot: PointRef,
    watchdog: Option<Duration>,
    /// When safe mode will begin.
    safe_at: Option<Duration>,
    linked: bool,
    has_password: bool,
}

impl JetCon {
    fn new(resolver: &mut PointResolver<'_>, outputs: Option<Outputs>) -> Self {
        let inputs = Inputs::new(resolver, outputs.is_some());
        let reboot = resolver.find("reboot");
        Self {
            inputs,
            outputs,
            rules: Rules::default(),
            reboot,
            watchdog: None,
            safe_at: None,
            linked: true,
            has_password: false,
        }
    }

    /// What only the vendor's program sets.
    fn configure_as_found(&mut self, device: &DeviceView<'_>) {
        self.rules =
            if device.has_fault("rule-left-on") { Rules::input_0_switches_output_1() } else { Rules::default() };
        self.watchdog = device.has_fault("safe-mode-left-on").then_some(SHORT_WATCHDOG);
        self.safe_at = None;
        self.has_password = false;
    }

    fn arm(&mut self, device: &DeviceView<'_>) {
        let watchdog = self.watchdog.or(device.has_fault("safe-mode-when-disabled").then_some(BOOT_TIME));
        let share = match device.fault {
            Some("safe-mode-early") => 0.6,
            Some("safe-mode-late") => 1.4,
            _ => 1.0,
        };
        self.safe_at = match watchdog {
            Some(time) if !device.has_fault("safe-mode-never") => Some(device.now + time.mul_f64(share)),
            _ => None,
        };
    }

    fn next_event(&self, device: &DeviceView<'_>) -> Option<Duration> {
        [self.safe_at, self.inputs.next_change(device), self.rules.next_message()].into_iter().flatten().min()
    }

    /// Does all that is due at the device's time.
    fn step(&mut self, device: &mut DeviceView<'_>) {
        self.inputs.advance(device);
        if self.safe_at.take_if(|time| *time <= device.now).is_some() {
            self.inputs.enter_safe_mode(device);
            if let Some(outputs) = &mut self.outputs {
                outputs.enter_safe_mode(device);
            }
        }
        self.rules.transmit(device, &self.inputs);
        self.rules.react(device, self.outputs.as_ref());
        if let Some(outputs) = &mut self.outputs {
            outputs.advance(device);
        }
    }

    fn act(&mut self, device: &mut DeviceView<'_>, name: &str, stimulus: &Stimulus) {
        let time_away = |fault| if device.has_fault(fault) { UPGRADE_TIME * 1_000_000 } else { UPGRADE_TIME };
        match name {
            "set-watchdog" => {
                let millis =
                    stimulus.argument("ms").and_then(|text| text.parse::<u32>().ok()).filter(|millis| *millis > 0);
                self.watchdog = millis.map(|millis| Duration::from_millis(millis.into()));
                if device.has_fault("safe-mode-when-idle") {
                    self.arm(device);
                }
            }
            "set-rule" => self.rules.set(device, stimulus),
            "set-password" if device.has_fault("password-blocks-modbus") => {
                device.pending.restart = Some(time_away("password-blocks-modbus"))
            }
            "set-password" => self.has_password = true,
            "disable-rules" => self.rules = Rules::default(),
            "restore-configuration" => self.configure_as_found(device),
            "upgrade-firmware" => device.pending.restart = Some(time_away("upgrade-never-ends")),
            "rescue-firmware" => device.pending.restart = Some(time_away("rescue-never-ends")),
            _ => {}
        }
    }
}

impl Behaviour for JetCon {
    fn advance(&mut self, device: &mut DeviceView<'_>) {
        let now = device.now;
        // What fell due since the last call happens at its own time, because each step may cause the next.
        while let Some(due) = self.next_event(device)
            && due < now
        {
            device.now = due;
            self.step(device);
        }
        device.now = now;
        self.step(device);
    }

    fn written(&mut self, device: &mut DeviceView<'_>, change: Change) {
        self.inputs.written(device, change);
        if let Some(outputs) = &self.outputs {
            outputs.written(device, change);
        }
        if change.point == self.reboot && change.new == 1 && !device.has_fault("reboot-ignored") {
            device.pending.restart = Some(BOOT_TIME);
        }
    }

    fn stimulate(&mut self, device: &mut DeviceView<'_>, stimulus: &Stimulus) {
        if let Some((name, _)) = stimulus.action() {
            return self.act(device, name, stimulus);
        }
        let Stimulus::Link(on) = *stimulus else { return self.inputs.stimulate(device, stimulus) };
        if on == self.linked {
            return;
        }
        self.linked = on;
        if !on {
            self.arm(device);
        } else if !device.has_fault("watchdog-not-reset") {
            self.safe_at = None;
        }
    }

    fn power_on(&mut self, device: &mut DeviceView<'_>) {
        if device.now.is_zero() {
            self.configure_as_found(device);
        }
        self.safe_at = None;
        if !self.linked {
            self.arm(device);
        } else if self.watchdog == Some(SHORT_WATCHDOG)
            && device.has_fault("safe-mode-left-on")
            && !device.now.is_zero()
        {
            self.safe_at = Some(device.now);
        }
        self.rules.restart();
        self.inputs.power_on(device);
        if let Some(outputs) = &mut self.outputs {
            outputs.power_on(device);
        }
    }

    fn receive(&mut self, message: Message) {
        self.rules.receive(message);
    }

    fn answer(&self, device: &DeviceView<'_>, question: &str) -> bool {
        match question {
            "lamps-are-lit" => !device.has_fault("ready-lamp-dark"),
            "web-shows-input" => self.inputs.state(0).0 && !device.has_fault("web-display-stale"),
            _ => self.has_password && !device.has_fault("password-not-asked"),
        }
    }
}
