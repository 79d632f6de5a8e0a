//! A real bench: passes each stimulus and capture to the instrument that is wired for it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::file::{Instruments, Kind};
use super::modbus_io::{ModbusIo, Polling};
use super::scpi::Scpi;
use super::sigrok::Acquisition;
use super::template::{Values, fill_all};
use super::vcd_file::Reading;
use super::wiring::Binding;
use super::{Trace, command, operator, sigrok, vcd_file};
use crate::link::Clock;
use crate::profile::{Resource, Sensor, Stimulus, Terminal};

enum Connection {
    ModbusIo(ModbusIo),
    Scpi(Scpi),
    None,
}

enum Capture {
    Polled(Polling),
    Sigrok(Box<Acquisition>),
    File(Reading),
}

pub struct RealRig {
    instruments: Arc<Instruments>,
    connections: Vec<Connection>,
    clock: Clock,
    captures: Vec<(usize, Vec<Terminal>, Capture)>,
}

impl RealRig {
    pub fn new(instruments: Arc<Instruments>, clock: Clock) -> Self {
        let connections = instruments.list.iter().map(|instrument| match &instrument.kind {
            Kind::ModbusIo { target, unit } => {
                Connection::ModbusIo(ModbusIo::new(target.clone(), *unit, instrument.timeout, clock))
            }
            Kind::Scpi { address, commands } => {
                Connection::Scpi(Scpi::new(address.clone(), instrument.timeout, commands.setup.clone()))
            }
            _ => Connection::None,
        });
        Self { connections: connections.collect(), instruments, clock, captures: Vec::new() }
    }

    /// Changes nothing, apart from an SCPI instrument's own `setup`.
    pub async fn check(&mut self) -> Vec<(String, Result<String, String>)> {
        let (instruments, mut answers) = (&self.instruments, Vec::new());
        for (index, (instrument, connection)) in instruments.list.iter().zip(&mut self.connections).enumerate() {
            let own = || instruments.bindings.iter().filter(|(_, binding)| binding.instrument == index);
            let channels: Vec<String> = own().map(|(_, binding)| binding.channel.clone()).collect();
            let answer = match (&instrument.kind, connection) {
                (_, Connection::ModbusIo(module)) => {
                    module.check(own().map(|(resource, binding)| (resource, address(binding)))).await
                }
                (_, Connection::Scpi(scpi)) => scpi.identify().await,
                (Kind::Sigrok { program, device, .. }, _) => {
                    sigrok::check(program, device, instrument.timeout, &instruments.folder).await
                }
                (Kind::Vcd { file, .. }, _) => vcd_file::check(file, &channels),
                (Kind::Command, _) => {
                    command::check(own().filter_map(|(_, binding)| binding.run.as_ref()?.first()), &instruments.folder)
                }
                (Kind::Operator, _) if !operator::is_present() => {
                    Ok("nobody is at a terminal, so its cases are skipped".to_owned())
                }
                _ => Ok("nothing to ask".to_owned()),
            };
            answers.push((instrument.name.clone(), answer));
        }
        answers
    }

    pub async fn apply(&mut self, stimulus: &Stimulus) -> Result<(), String> {
        let Some(resource) = stimulus.resource() else { return Ok(()) };
        let binding = self.instruments.bindings.get(&resource).ok_or("nothing is wired for it")?;
        let instrument = &self.instruments.list[binding.instrument];
        let (level, shouts) =
            (level(stimulus).map(|on| on != binding.inverted), matches!(instrument.kind, Kind::Scpi { .. }));
        let values = values(stimulus, binding, level, shouts);
        let run = binding.run.as_deref();
        let done = match (&instrument.kind, &mut self.connections[binding.instrument], stimulus) {
            (_, Connection::ModbusIo(module), Stimulus::Sensor { state: Sensor::Reads(value), .. }) => {
                module.write_register(address(binding), (value.as_f64() - binding.offset) / binding.scale).await
            }
            (_, Connection::ModbusIo(module), _) => module.write_coil(address(binding), level.unwrap_or(false)).await,
            (Kind::Scpi { commands, .. }, Connection::Scpi(scpi), _) => {
                scpi.carry_out(run.unwrap_or(commands.of(stimulus, level)), &values).await
            }
            (Kind::Command, ..) => {
                command::run(&fill_all(run.unwrap_or_default(), &values)?, &self.instruments.folder, instrument.timeout)
                    .await
                    .map(drop)
            }
            (Kind::Operator, ..) => {
                let told: Vec<String> = values
                    .iter()
                    .filter(|(name, _)| name != "channel" && name != "arguments")
                    .map(|(name, value)| format!("{name}: {value}"))
                    .collect();
                let usual = || format!("Please {resource}. {}", told.join(", "));
                operator::tell(
                    &run.map_or_else(|| Ok(usual()), |says| fill_all(says, &values).map(|parts| parts.join(" ")))?,
                )
                .await
            }
            _ => Err("it cannot do that".to_owned()),
        };
        done.map_err(|cause| format!("`{}`: {cause}", instrument.name))
    }

    pub async fn start_capture(&mut self, outputs: &[Terminal], shortest: Duration) -> Result<(), String> {
        let mut shares: BTreeMap<usize, Vec<(&Terminal, &Binding)>> = BTreeMap::new();
        for output in outputs {
            let binding =
                self.instruments.bindings.get(&Resource::Probe(output.clone())).ok_or("nothing is wired for it")?;
            shares.entry(binding.instrument).or_default().push((output, binding));
        }
        let mut captures = Vec::new();
        for (index, share) in shares {
            let (instrument, folder) = (&self.instruments.list[index], &self.instruments.folder);
            let channels: Vec<String> = share.iter().map(|(_, binding)| binding.channel.clone()).collect();
            let started = match (&instrument.kind, &self.connections[index]) {
                (_, Connection::ModbusIo(module)) => module
                    .poll(share.iter().map(|(_, binding)| address(binding)).collect(), shortest)
                    .await
                    .map(Capture::Polled),
                (Kind::Sigrok { program, device, samplerate }, _) => {
                    let order = sigrok::Order { program, device, samplerate: *samplerate, folder, channels };
                    Acquisition::start(order, shortest, instrument.timeout, self.clock)
                        .await
                        .map(|running| Capture::Sigrok(running.into()))
                }
                (Kind::Vcd { file, live, samplerate }, _) => {
                    let live = live.then_some((self.clock, instrument.timeout));
                    Reading::start(file.clone(), live, *samplerate, channels, shortest).await.map(Capture::File)
                }
                _ => Err("it has no probes".to_owned()),
            };
            let capture = started.map_err(|cause| format!("`{}`: {cause}", instrument.name))?;
            captures.push((index, share.into_iter().map(|(output, _)| output.clone()).collect(), capture));
        }
        self.captures = captures;
        Ok(())
    }

    pub async fn stop_capture(&mut self) -> Result<Vec<(Terminal, Trace)>, String> {
        let mut found = Vec::new();
        for (index, outputs, capture) in std::mem::take(&mut self.captures) {
            let name = &self.instruments.list[index].name;
            let traces = match capture {
                Capture::Polled(polling) => polling.stop(&format!("`{name}`")).await,
                Capture::Sigrok(acquisition) => acquisition.stop().await,
                Capture::File(reading) => reading.stop().await,
            };
            for (output, mut trace) in outputs.into_iter().zip(traces.map_err(|cause| format!("`{name}`: {cause}"))?) {
                trace.first_level ^= self
                    .instruments
                    .bindings
                    .get(&Resource::Probe(output.clone()))
                    .is_some_and(|binding| binding.inverted);
                found.push((output, trace));
            }
        }
        Ok(found)
    }
}

/// The bench file's loader has checked that it is one.
fn address(binding: &Binding) -> u16 {
    binding.channel.parse().unwrap_or_default()
}

fn level(stimulus: &Stimulus) -> Option<bool> {
    if let Stimulus::Power(on) | Stimulus::Link(on) | Stimulus::Input { level: on, .. } = stimulus {
        Some(*on)
    } else {
        None
    }
}

/// What a stimulus gives the names in an instrument's commands.
fn values(stimulus: &Stimulus, binding: &Binding, level: Option<bool>, shouts: bool) -> Values {
    let usual = if shouts { ["OFF", "ON"] } else { ["off", "on"] }.map(str::to_owned);
    let mut values = vec![("channel", binding.channel.clone())];
    values.extend(level.map(|on| ("state", binding.words.as_ref().unwrap_or(&usual)[usize::from(on)].clone())));
    match stimulus {
        Stimulus::Pulses { count, rate, .. } => {
            values.extend([("count", count.to_string()), ("rate", rate.to_string())])
        }
        Stimulus::Sensor { state: Sensor::Reads(value), .. } => {
            values.push(("value", crate::profile::tidy((value.as_f64() - binding.offset) / binding.scale).to_string()))
        }
        Stimulus::Sensor { state, .. } => {
            values.push(("value", if *state == Sensor::Open { "open" } else { "shorted" }.to_owned()))
        }
        _ => {}
    }
    let arguments = stimulus.action().map_or(&[][..], |(_, arguments)| arguments);
    let pairs: Vec<String> = arguments.iter().map(|(name, value)| format!("{name}={value}")).collect();
    values.extend(stimulus.action().map(|_| ("arguments", pairs.join(","))));
    arguments.iter().cloned().chain(values.into_iter().map(|(name, value)| (name.to_owned(), value))).collect()
}
