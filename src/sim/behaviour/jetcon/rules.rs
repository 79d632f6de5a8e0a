//! A JetCon's logic and peer-to-peer rules. The manual does not give their protocol, so the
//! simulated devices pass plain messages.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::inputs::Inputs;
use super::outputs::Outputs;
use crate::profile::Stimulus;
use crate::sim::behaviour::view::{DeviceView, Message};

const MOST_RULES: i64 = 16;
const SPACING: Duration = Duration::from_millis(20);
const MOST_WAITING: usize = 1024;
/// What a rule calls the device that holds it.
const SELF: &str = "self";

/// The first word of a message. Then come a channel and its state, or all of the inputs as bits.
const LEVEL: i64 = 0;
const PULSE: i64 = 1;
const INPUTS: i64 = 2;

pub const SENDING_FAULTS: &[(&str, &str)] = &[
    ("rule-and-as-or", "sends when any condition of an AND rule holds"),
    ("rule-or-as-and", "sends only when all conditions of an OR rule hold"),
    ("rule-third-condition-ignored", "looks at two conditions only"),
    ("rule-off-as-on", "takes the condition off for on"),
    ("rule-count-off-by-one", "compares a count that is one too high"),
    ("rule-second-receiver-ignored", "sends to one receiver only"),
    ("only-8-rules", "keeps eight rules"),
    ("rules-not-spaced", "leaves no time between transmissions"),
    ("rules-slow", "leaves 30 ms between transmissions"),
    ("p2p-sends-shifted", "sends each input as the next one"),
];

pub const RECEIVING_FAULTS: &[(&str, &str)] = &[
    ("rule-not-sent-to-itself", "cannot be its own receiver"),
    ("reacts-without-a-rule", "obeys a transmitter that no receiver rule names"),
    ("rule-cannot-start-pulses", "ignores an event for a pulse output"),
    ("p2p-maps-same-channel", "maps each input to the output with its own number"),
];

enum Rule {
    Logic {
        conditions: Vec<(usize, String, i64)>,
        any: bool,
        sends: Vec<(String, [i64; 3])>,
    },
    Mirror {
        to: Vec<String>,
    },
    /// With `input`, it is a peer-to-peer receiver.
    Receiver {
        from: String,
        channel: usize,
        input: Option<u32>,
    },
}

#[derive(Default)]
pub struct Rules {
    rules: BTreeMap<i64, Rule>,
    /// The inputs at the last transmission, and when that will be over.
    reported: Vec<(bool, i64)>,
    free_at: Duration,
    inbox: VecDeque<Message>,
}

fn parse(stimulus: &Stimulus) -> Option<Rule> {
    let words = |key| stimulus.argument(key).unwrap_or_default().split_whitespace();
    let condition = |word: &str| {
        let [channel, test, value @ ..] = &word.split(':').collect::<Vec<_>>()[..] else { return None };
        Some((channel.parse().ok()?, (*test).to_owned(), value.first().map_or(Ok(0), |value| value.parse()).ok()?))
    };
    let send = |word: &str| {
        let [role, channel, state] = word.split(':').collect::<Vec<_>>()[..] else { return None };
        let kind = if matches!(state, "start" | "stop") { PULSE } else { LEVEL };
        Some((role.to_owned(), [kind, channel.parse().ok()?, matches!(state, "on" | "start").into()]))
    };
    Some(match stimulus.argument("mode")? {
        "logic-transmitter" => Rule::Logic {
            conditions: words("conditions").take(3).map(condition).collect::<Option<_>>()?,
            any: stimulus.argument("logic") == Some("or"),
            sends: words("sends").take(2).map(send).collect::<Option<_>>()?,
        },
        "p2p-transmitter" => Rule::Mirror { to: words("to").take(2).map(str::to_owned).collect() },
        mode => Rule::Receiver {
            from: stimulus.argument("from")?.to_owned(),
            channel: stimulus.argument("channel")?.parse().ok()?,
            input: if mode == "p2p-receiver" {
                Some(stimulus.argument("input")?.parse().ok().filter(|input| *input < 32)?)
            } else {
                None
            },
        },
    })
}

impl Rules {
    /// They have the last two numbers, so a case's own rules do not replace them.
    pub fn input_0_switches_output_1() -> Self {
        let receiver = Rule::Receiver { from: SELF.to_owned(), channel: 1, input: None };
        let conditions = vec![(0, "on".to_owned(), 0)];
        let sender = Rule::Logic { conditions, any: false, sends: vec![(SELF.to_owned(), [LEVEL, 1, 1])] };
        Self { rules: BTreeMap::from([(MOST_RULES - 1, receiver), (MOST_RULES, sender)]), ..Self::default() }
    }

    pub fn set(&mut self, device: &DeviceView<'_>, stimulus: &Stimulus) {
        let most = if device.has_fault("only-8-rules") { 8 } else { MOST_RULES };
        let number =
            stimulus.argument("number").and_then(|text| text.parse().ok()).filter(|number| (1..=most).contains(number));
        if let Some(number) = number
            && let Some(rule) = parse(stimulus)
        {
            self.rules.insert(number, rule);
        }
        self.reported.clear();
    }

    pub fn restart(&mut self) {
        self.reported.clear();
        self.inbox.clear();
    }

    pub fn receive(&mut self, message: Message) {
        if self.inbox.len() < MOST_WAITING {
            self.inbox.insert(self.inbox.partition_point(|earlier| earlier.due <= message.due), message);
        }
    }

    pub fn next_message(&self) -> Option<Duration> {
        self.inbox.front().map(|message| message.due)
    }

    /// At each change of an input, every rule that holds is sent, one receiver after another.
    pub fn transmit(&mut self, device: &mut DeviceView<'_>, inputs: &Inputs) {
        let states = || (0..inputs.len()).map(|channel| inputs.state(channel));
        if self.rules.is_empty() || states().eq(self.reported.iter().copied()) {
            return;
        }
        self.reported = states().collect();
        let holds = |(channel, test, value): &(usize, String, i64)| {
            let (level, count) = inputs.state(*channel);
            let order = (count + i64::from(device.has_fault("rule-count-off-by-one"))).cmp(value);
            match test.as_str() {
                "on" => level,
                "off" => level == device.has_fault("rule-off-as-on"),
                "ge" => order.is_ge(),
                "gt" => order.is_gt(),
                "eq" => order.is_eq(),
                "le" => order.is_le(),
                "lt" => order.is_lt(),
                _ => false,
            }
        };
        let bits = states().take(32).rev().fold(0, |bits, (level, _)| bits << 1 | i64::from(level))
            << u8::from(device.has_fault("p2p-sends-shifted"));
        let mut outgoing = Vec::new();
        for rule in self.rules.values() {
            let sends = match rule {
                Rule::Logic { conditions, any, sends } => {
                    let mut conditions =
                        conditions.iter().take(if device.has_fault("rule-third-condition-ignored") { 2 } else { 3 });
                    let any = (*any || device.has_fault("rule-and-as-or")) && !device.has_fault("rule-or-as-and");
                    let met = if any { conditions.any(holds) } else { conditions.all(holds) };
                    if met { sends.clone() } else { Vec::new() }
                }
                Rule::Mirror { to } => to.iter().map(|role| (role.clone(), [INPUTS, 0, bits])).collect(),
                Rule::Receiver { .. } => Vec::new(),
            };
            outgoing.extend(sends.into_iter().take(if device.has_fault("rule-second-receiver-ignored") {
                1
            } else {
                2
            }));
        }
        for (role, body) in outgoing {
            let spacing = match device.fault {
                Some("rules-not-spaced") => Duration::ZERO,
                Some("rules-slow") => SPACING * 3 / 2,
                _ => SPACING,
            };
            self.free_at = self.free_at.max(device.now) + spacing;
            let message = Message { due: self.free_at, role, body };
            match message.role.as_str() {
                SELF if device.has_fault("rule-not-sent-to-itself") => {}
                SELF => self.receive(message),
                _ if device.pending.messages.len() < MOST_WAITING => device.pending.messages.push(message),
                _ => {}
            }
        }
    }

    pub fn react(&mut self, device: &mut DeviceView<'_>, outputs: Option<&Outputs>) {
        while let Some(Message { role, body: [kind, target, state], .. }) =
            self.inbox.pop_front_if(|message| message.due <= device.now)
        {
            let Some(outputs) = outputs else { continue };
            let mut heeded = device.has_fault("reacts-without-a-rule");
            for rule in self.rules.values() {
                match rule {
                    Rule::Receiver { from, channel, input: None } => {
                        heeded |= *from == role && *channel as i64 == target
                    }
                    Rule::Receiver { from, channel, input: Some(input) } if *from == role && kind == INPUTS => {
                        let input =
                            if device.has_fault("p2p-maps-same-channel") { *channel as u32 % 32 } else { *input };
                        device.set(outputs.level, *channel, state >> input & 1);
                    }
                    _ => {}
                }
            }
            match kind {
                LEVEL if heeded => device.set(outputs.level, target as usize, state),
                PULSE if heeded && !device.has_fault("rule-cannot-start-pulses") => {
                    device.set(outputs.pulsing, target as usize, state)
                }
                _ => {}
            }
        }
    }
}
