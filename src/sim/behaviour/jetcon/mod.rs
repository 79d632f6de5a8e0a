//! Korenix JetCon 6330 and 6350: restarts, safe mode, and the order in which things happen.

mod inputs;
mod outputs;
mod rules;

use std::time::Duration;

use super::model::{Behaviour, Model};
use super::world::{Cells, Change, Finder, Message, World};
use crate::profile::Stimulus;
use inputs::Inputs;
use outputs::Outputs;
use rules::Rules;

/// The manual gives no figure for either.
const BOOT_TIME: Duration = Duration::from_secs(2);
const UPGRADE_TIME: Duration = Duration::from_secs(10);

const ACTIONS: &[&str] =
    &["set-watchdog", "set-rule", "set-password", "restore-configuration", "upgrade-firmware", "rescue-firmware"];
const QUESTIONS: &[&str] = &["lamps-are-lit", "web-shows-input", "password-is-asked"];

pub const INPUTS_ONLY: Model = Model {
    name: "jetcon-6330",
    build: |finder| Box::new(JetCon::new(finder, None)),
    actions: ACTIONS,
    questions: QUESTIONS,
    flaws: &[FLAWS, inputs::FLAWS, rules::SENDING_FLAWS],
    variants: &[],
};

pub const WITH_OUTPUTS: Model = Model {
    name: "jetcon-6350",
    build: |finder| {
        let outputs = Outputs::new(finder);
        Box::new(JetCon::new(finder, Some(outputs)))
    },
    flaws: &[FLAWS, inputs::FLAWS, rules::SENDING_FLAWS, outputs::FLAWS, rules::RECEIVING_FLAWS],
    ..INPUTS_ONLY
};

const FLAWS: &[(&str, &str)] = &[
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
    reboot: Cells,
    watchdog: Option<Duration>,
    /// When safe mode will begin.
    safe_at: Option<Duration>,
    linked: bool,
    has_password: bool,
}

impl JetCon {
    fn new(finder: &mut Finder<'_>, outputs: Option<Outputs>) -> Self {
        let inputs = Inputs::new(finder, outputs.is_some());
        let reboot = finder.find("reboot");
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

    fn arm(&mut self, world: &World<'_>) {
        let watchdog = self.watchdog.or(world.has("safe-mode-when-disabled").then_some(BOOT_TIME));
        let share = match world.flaw {
            Some("safe-mode-early") => 0.6,
            Some("safe-mode-late") => 1.4,
            _ => 1.0,
        };
        self.safe_at = match watchdog {
            Some(time) if !world.has("safe-mode-never") => Some(world.now + time.mul_f64(share)),
            _ => None,
        };
    }

    fn next_event(&self, world: &World<'_>) -> Option<Duration> {
        [self.safe_at, self.inputs.next_change(world), self.rules.next_message()].into_iter().flatten().min()
    }

    /// Does all that is due at the world's time.
    fn step(&mut self, world: &mut World<'_>) {
        self.inputs.advance(world);
        if self.safe_at.take_if(|time| *time <= world.now).is_some() {
            self.inputs.enter_safe_mode(world);
            if let Some(outputs) = &mut self.outputs {
                outputs.enter_safe_mode(world);
            }
        }
        self.rules.transmit(world, &self.inputs);
        self.rules.react(world, self.outputs.as_ref());
        if let Some(outputs) = &mut self.outputs {
            outputs.advance(world);
        }
    }

    fn act(&mut self, world: &mut World<'_>, name: &str, stimulus: &Stimulus) {
        let for_good = |flaw| if world.has(flaw) { UPGRADE_TIME * 1_000_000 } else { UPGRADE_TIME };
        match name {
            "set-watchdog" => {
                let millis =
                    stimulus.argument("ms").and_then(|text| text.parse::<u32>().ok()).filter(|millis| *millis > 0);
                self.watchdog = millis.map(|millis| Duration::from_millis(millis.into()));
                if world.has("safe-mode-when-idle") {
                    self.arm(world);
                }
            }
            "set-rule" => self.rules.set(world, stimulus),
            "set-password" if world.has("password-blocks-modbus") => {
                world.orders.restart = Some(for_good("password-blocks-modbus"))
            }
            "set-password" => self.has_password = true,
            "restore-configuration" => {
                self.rules = Rules::default();
                self.watchdog = None;
                self.safe_at = None;
                self.has_password = false;
            }
            "upgrade-firmware" => world.orders.restart = Some(for_good("upgrade-never-ends")),
            "rescue-firmware" => world.orders.restart = Some(for_good("rescue-never-ends")),
            _ => {}
        }
    }
}

impl Behaviour for JetCon {
    fn advance(&mut self, world: &mut World<'_>) {
        let now = world.now;
        // What fell due since the last call happens at its own time, because each step may cause the next.
        while let Some(due) = self.next_event(world)
            && due < now
        {
            world.now = due;
            self.step(world);
        }
        world.now = now;
        self.step(world);
    }

    fn written(&mut self, world: &mut World<'_>, change: Change) {
        self.inputs.written(world, change);
        if change.point == self.reboot && change.new == 1 && !world.has("reboot-ignored") {
            world.orders.restart = Some(BOOT_TIME);
        }
    }

    fn stimulate(&mut self, world: &mut World<'_>, stimulus: &Stimulus) {
        if let Some((name, _)) = stimulus.action() {
            return self.act(world, name, stimulus);
        }
        let Stimulus::Link(on) = *stimulus else { return self.inputs.stimulate(world, stimulus) };
        if on == self.linked {
            return;
        }
        self.linked = on;
        if !on {
            self.arm(world);
        } else if !world.has("watchdog-not-reset") {
            self.safe_at = None;
        }
    }

    fn power_on(&mut self, world: &mut World<'_>) {
        self.safe_at = None;
        if !self.linked {
            self.arm(world);
        }
        self.rules.restart();
        self.inputs.power_on(world);
        if let Some(outputs) = &mut self.outputs {
            outputs.power_on(world);
        }
    }

    fn receive(&mut self, message: Message) {
        self.rules.receive(message);
    }

    fn answer(&self, world: &World<'_>, question: &str) -> bool {
        match question {
            "lamps-are-lit" => !world.has("ready-lamp-dark"),
            "web-shows-input" => self.inputs.state(0).0 && !world.has("web-display-stale"),
            _ => self.has_password && !world.has("password-not-asked"),
        }
    }
}
