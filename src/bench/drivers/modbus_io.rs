//! A Modbus I/O module as an instrument: coils are relays, discrete inputs probes, and holding
//! registers analogue outputs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use serde_json::json;
use tokio::sync::Mutex;
use tokio::task::JoinSet;
use tokio_modbus::client::{Client, Context, rtu, tcp};
use tokio_modbus::{Request, Response, Slave};

use crate::bench::binding::Binding;
use crate::bench::driver::{About, DELAY, Driver, Fit, Misfit, PERIOD, RATE, Setup, TIMEOUT, read_target};
use crate::bench::error::BenchError;
use crate::bench::instrument::Instrument;
use crate::bench::trace::{Sampler, Trace};
use crate::link::{Clock, Target};
use crate::profile::{InstrumentLimits, Resource, Sensor, Stimulus, Terminal};
use crate::record::Interval;
use crate::source::key::{self, Key, ValueType};
use crate::source::{Diagnostic, Located, Node};
use crate::wire::Framing;

const POLL_PAUSE: Duration = Duration::from_micros(500);

const TARGET: Key<Target> = Key::new(
    "target",
    ValueType { read: module_target, schema: key::TEXT.schema },
    "Where the module is: a tcp://, rtu:// or rtu+tcp:// target.",
);
const UNIT: Key<u8> = Key::new(
    "unit",
    ValueType {
        read: |node| node.integer(0..=255),
        schema: || json!({ "type": "integer", "minimum": 0, "maximum": 255 }),
    },
    "The module's unit address.",
)
.default("1");

fn module_target(node: &Located<Node>) -> Result<Target, Diagnostic> {
    let target = read_target(node)?;
    // tokio-modbus does not speak ASCII.
    if !target.is_real() || target.framing() == Some(Framing::Ascii) {
        return Err(node.mismatch("a tcp://, rtu:// or rtu+tcp:// target"));
    }
    Ok(target)
}

#[derive(Debug)]
pub struct ModbusIo {
    target: Target,
    unit: u8,
    rate: f64,
    period: Duration,
    delay: Duration,
    timeout: Duration,
}

impl Driver for ModbusIo {
    fn about() -> About {
        About {
            name: "modbus-io",
            description: "A Modbus I/O module. Its coils switch the power, the link and inputs, its discrete inputs are \
                          polled as probes, and its holding registers set sensors.",
            keys: &[&TARGET, &UNIT, &RATE, &PERIOD, &DELAY, &TIMEOUT],
        }
    }

    fn load(entry: &Located<Node>) -> Result<Self, Diagnostic> {
        Ok(Self {
            target: TARGET.read(entry)?,
            unit: UNIT.read(entry)?,
            rate: RATE.read(entry)?,
            period: PERIOD.read(entry)?,
            delay: DELAY.read(entry)?,
            timeout: TIMEOUT.read(entry)?,
        })
    }

    fn limits(&self) -> InstrumentLimits {
        InstrumentLimits { rate: self.rate, period: self.period, delay: self.delay, ..InstrumentLimits::default() }
    }

    fn fit(&self, place: &Resource, binding: &Binding) -> Result<Fit, Misfit> {
        let fit = match place {
            Resource::Power | Resource::Link | Resource::Probe(_) | Resource::Sensor(_) => Fit::default(),
            Resource::Level(input) => Fit::also(Resource::Pulses(input.clone())),
            _ => return Err(Misfit::WrongKind),
        };
        if binding.channel.parse::<u16>().is_err() {
            return Err(Misfit::Needs("`channel`, an address from 0 to 65535"));
        }
        Ok(fit)
    }

    fn open(&self, setup: Setup) -> Box<dyn Instrument> {
        let connection = Connection {
            target: self.target.clone(),
            unit: Slave(self.unit),
            timeout: self.timeout,
            clock: setup.clock,
            context: Arc::default(),
        };
        Box::new(Module { connection, setup, polling: None })
    }
}

/// [`ModbusIo::fit`] has checked that the channel is an address.
fn address_of(channel: &str) -> u16 {
    channel.parse().unwrap_or_default()
}

struct Module {
    connection: Connection,
    setup: Setup,
    polling: Option<Polling>,
}

#[async_trait(?Send)]
impl Instrument for Module {
    /// Reads each address that is wired.
    async fn check(&mut self) -> Result<String, BenchError> {
        let mut count = 0;
        for (resource, binding) in self.setup.bindings.iter() {
            let address = address_of(&binding.channel);
            let request = match resource {
                // Its coil is that of the input's level, which is read already.
                Resource::Pulses(_) => continue,
                Resource::Probe(_) => Request::ReadDiscreteInputs(address, 1),
                Resource::Sensor(_) => Request::ReadHoldingRegisters(address, 1),
                _ => Request::ReadCoils(address, 1),
            };
            self.connection.call(request).await?;
            count += 1;
        }
        Ok(format!("{} answers for {count} channel(s)", self.connection.target))
    }

    async fn apply(&mut self, _: Duration, stimulus: &Stimulus) -> Result<(), BenchError> {
        let binding = self.setup.bindings.of_stimulus(stimulus)?;
        let address = address_of(&binding.channel);
        match stimulus {
            Stimulus::Sensor { state: Sensor::Reads(value), .. } => {
                self.connection.write_register(address, binding.analogue_output(value)).await
            }
            _ => self.connection.write_coil(address, binding.level(stimulus).unwrap_or(false)).await,
        }
    }

    async fn start_capture(&mut self, _: Duration, outputs: &[Terminal], shortest: Duration) -> Result<(), BenchError> {
        let channels = self.setup.bindings.probe_channels(outputs)?;
        let addresses = channels.iter().map(|channel| address_of(channel)).collect();
        self.polling = Some(Polling::start(self.connection.clone(), addresses, shortest).await?);
        Ok(())
    }

    async fn stop_capture(&mut self, _: Duration) -> Result<Vec<Trace>, BenchError> {
        let samplers = self.polling.take().ok_or(BenchError::NotCapturing)?.stop().await?;
        let source = format!("`{}`", self.setup.name);
        Ok(samplers.into_iter().map(|sampler| sampler.finish(&source)).collect())
    }

    fn cancel_capture(&mut self) {
        self.polling = None;
    }
}

/// Its clones share one connection, on which polls and relays take turns.
#[derive(Clone)]
struct Connection {
    target: Target,
    unit: Slave,
    timeout: Duration,
    clock: Clock,
    context: Arc<Mutex<Option<Context>>>,
}

impl Connection {
    async fn connect(&self) -> std::io::Result<Context> {
        let stream = self.target.open_stream().await?;
        if self.target.framing() == Some(Framing::Tcp) {
            Ok(tcp::attach_slave(stream, self.unit))
        } else {
            Ok(rtu::attach_slave(stream, self.unit))
        }
    }

    /// Gives the response, and the time within which the module made it.
    async fn call(&self, request: Request<'static>) -> Result<(Response, Interval), BenchError> {
        let mut kept = self.context.lock().await;
        // The module may have closed a connection that was idle, so an old one gets a second try.
        let mut may_retry = kept.is_some();
        loop {
            // The connection is kept only if all goes well, or a late reply would pass for the next one.
            let attempt = async {
                let mut context = match kept.take() {
                    Some(context) => context,
                    None => self.connect().await?,
                };
                let sent = self.clock.now();
                let response = context.call(request.clone()).await?;
                *kept = Some(context);
                Ok::<_, tokio_modbus::Error>((response, Interval::between(sent, self.clock.now())))
            };
            match tokio::time::timeout(self.timeout, attempt).await {
                Ok(Ok((Ok(response), when))) => return Ok((response, when)),
                Ok(Ok((Err(exception), _))) => {
                    return Err(BenchError::Failed(format!("{request:?} got the exception \"{exception}\"")));
                }
                Ok(Err(tokio_modbus::Error::Transport(_))) if may_retry => may_retry = false,
                Ok(Err(cause)) => return Err(BenchError::io(&self.target, cause)),
                Err(_) => return Err(BenchError::NoReply { from: self.target.to_string(), timeout: self.timeout }),
            }
        }
    }

    async fn write(&self, request: Request<'static>, echo: Response) -> Result<(), BenchError> {
        let (response, _) = self.call(request).await?;
        if response != echo {
            return Err(BenchError::BadData(format!("it answered {response:?} in place of {echo:?}")));
        }
        Ok(())
    }

    async fn write_coil(&self, address: u16, on: bool) -> Result<(), BenchError> {
        self.write(Request::WriteSingleCoil(address, on), Response::WriteSingleCoil(address, on)).await
    }

    async fn write_register(&self, address: u16, value: f64) -> Result<(), BenchError> {
        // The register may be signed or unsigned, so the range of either is let through.
        if !(-32_768.0..=65_535.0).contains(&value.round()) {
            return Err(BenchError::Unsendable(format!("{value} does not fit a register; check `scale` and `offset`")));
        }
        let word = value.round() as i32 as u16;
        self.write(Request::WriteSingleRegister(address, word), Response::WriteSingleRegister(address, word)).await
    }

    /// Reads all the inputs in one request, and gives each to its sampler.
    async fn sample(&self, addresses: &[u16], samplers: &mut [Sampler]) -> Result<(), BenchError> {
        let first = *addresses.iter().min().unwrap_or(&0);
        let last = *addresses.iter().max().unwrap_or(&0);
        let (response, when) = self.call(Request::ReadDiscreteInputs(first, (last - first).saturating_add(1))).await?;
        let levels = if let Response::ReadDiscreteInputs(levels) = response { levels } else { Vec::new() };
        for (address, sampler) in addresses.iter().zip(samplers) {
            let Some(level) = levels.get(usize::from(address - first)) else {
                return Err(BenchError::BadData("its reply holds too few inputs".to_owned()));
            };
            sampler.push(when, *level);
        }
        Ok(())
    }
}

/// A capture that is under way.
struct Polling {
    stopping: Arc<AtomicBool>,
    /// A set, because that ends its task when it is dropped.
    task: JoinSet<Result<Vec<Sampler>, BenchError>>,
}

impl Polling {
    /// Takes a first sample, and goes on in the background.
    async fn start(connection: Connection, addresses: Vec<u16>, shortest: Duration) -> Result<Self, BenchError> {
        let mut samplers: Vec<Sampler> = addresses.iter().map(|_| Sampler::new(shortest)).collect();
        connection.sample(&addresses, &mut samplers).await?;
        let mut polling = Self { stopping: Arc::default(), task: JoinSet::new() };
        let stopping = polling.stopping.clone();
        polling.task.spawn(async move {
            loop {
                // The flag is read first, so that the last sample is taken after the capture was told to stop.
                let is_last = stopping.load(Ordering::Relaxed);
                connection.sample(&addresses, &mut samplers).await?;
                if is_last {
                    return Ok(samplers);
                }
                tokio::time::sleep(POLL_PAUSE).await;
            }
        });
        Ok(polling)
    }

    async fn stop(mut self) -> Result<Vec<Sampler>, BenchError> {
        self.stopping.store(true, Ordering::Relaxed);
        match self.task.join_next().await {
            Some(Ok(samplers)) => samplers,
            Some(Err(_)) | None => Err(BenchError::Failed("the polling broke off".to_owned())),
        }
    }
}
