//! A Modbus I/O module as an instrument: coils are relays, discrete inputs probes, and holding
//! registers analogue outputs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::net::TcpStream;
use tokio::sync::Mutex;
use tokio::task::JoinSet;
use tokio_modbus::client::{Client, Context, rtu, tcp};
use tokio_modbus::{Request, Response, Slave};

use super::{Sampler, Trace};
use crate::link::{Arrival, Clock, SerialLink, Target};
use crate::profile::Resource;
use crate::record::Interval;
use crate::wire::Framing;

const POLL_PAUSE: Duration = Duration::from_micros(500);

#[derive(Clone)]
pub struct ModbusIo {
    target: Target,
    unit: Slave,
    timeout: Duration,
    clock: Clock,
    /// Polls and relays take turns on it.
    connection: Arc<Mutex<Option<Context>>>,
}

impl ModbusIo {
    pub fn new(target: Target, unit: u8, timeout: Duration, clock: Clock) -> Self {
        Self { target, unit: Slave(unit), timeout, clock, connection: Arc::default() }
    }

    async fn connect(&self) -> std::io::Result<Context> {
        match &self.target {
            Target::Network { host, port, framing } => {
                let stream = TcpStream::connect((host.as_str(), *port)).await?;
                stream.set_nodelay(true)?;
                Ok(if *framing == Framing::Tcp {
                    tcp::attach_slave(stream, self.unit)
                } else {
                    rtu::attach_slave(stream, self.unit)
                })
            }
            Target::Serial { path, line, .. } => {
                let (near, far) = tokio::io::duplex(512);
                tokio::spawn(relay(SerialLink::open(path, *line)?, line.frame_gap(), far));
                Ok(rtu::attach_slave(near, self.unit))
            }
            Target::Sim(_) | Target::Pty { .. } => Err(std::io::Error::other("it is not a real target")),
        }
    }

    /// Gives the response, and the time within which the module made it.
    async fn call(&self, request: Request<'static>) -> Result<(Response, Interval), String> {
        let mut slot = self.connection.lock().await;
        let mut retries = u8::from(slot.is_some());
        loop {
            // After any trouble the connection is dropped, or a late reply would pass for the next one.
            let attempt = async {
                let mut context = match slot.take() {
                    Some(context) => context,
                    None => self.connect().await?,
                };
                let sent = self.clock.now();
                let response = context.call(request.clone()).await?;
                *slot = Some(context);
                Ok::<_, tokio_modbus::Error>((response, Interval::between(sent, self.clock.now())))
            };
            return match tokio::time::timeout(self.timeout, attempt).await {
                Ok(Ok((Ok(response), when))) => Ok((response, when)),
                Ok(Ok((Err(exception), _))) => Err(format!("{request:?} got the exception \"{exception}\"")),
                // It may have closed a connection that was idle.
                Ok(Err(tokio_modbus::Error::Transport(_))) if std::mem::take(&mut retries) > 0 => continue,
                Ok(Err(cause)) => Err(format!("{}: {cause}", self.target)),
                Err(_) => Err(format!("{} gave no reply within {:?}", self.target, self.timeout)),
            };
        }
    }

    /// Reads each address that is wired.
    pub async fn check(&self, wired: impl Iterator<Item = (&Resource, u16)>) -> Result<String, String> {
        let mut count = 0;
        for (resource, address) in wired.filter(|(resource, _)| !matches!(resource, Resource::Pulses(_))) {
            let request = match resource {
                Resource::Probe(_) => Request::ReadDiscreteInputs(address, 1),
                Resource::Sensor(_) => Request::ReadHoldingRegisters(address, 1),
                _ => Request::ReadCoils(address, 1),
            };
            self.call(request).await?;
            count += 1;
        }
        Ok(format!("{} answers for {count} channel(s)", self.target))
    }

    async fn write(&self, request: Request<'static>, echo: Response) -> Result<(), String> {
        let (response, _) = self.call(request).await?;
        if response == echo { Ok(()) } else { Err(format!("it answered {response:?} in place of {echo:?}")) }
    }

    pub async fn write_coil(&self, address: u16, on: bool) -> Result<(), String> {
        self.write(Request::WriteSingleCoil(address, on), Response::WriteSingleCoil(address, on)).await
    }

    pub async fn write_register(&self, address: u16, value: f64) -> Result<(), String> {
        if !(-32_768.0..=65_535.0).contains(&value.round()) {
            return Err(format!("{value} does not fit a register; check `scale` and `offset`"));
        }
        let word = value.round() as i32 as u16;
        self.write(Request::WriteSingleRegister(address, word), Response::WriteSingleRegister(address, word)).await
    }

    async fn sample(&self, addresses: &[u16], samplers: &mut [Sampler]) -> Result<(), String> {
        let (first, last) = (*addresses.iter().min().unwrap_or(&0), *addresses.iter().max().unwrap_or(&0));
        let (response, when) = self.call(Request::ReadDiscreteInputs(first, (last - first).saturating_add(1))).await?;
        let levels = if let Response::ReadDiscreteInputs(levels) = response { levels } else { Vec::new() };
        for (address, sampler) in addresses.iter().zip(samplers) {
            sampler.push(when, *levels.get(usize::from(address - first)).ok_or("its reply holds too few inputs")?);
        }
        Ok(())
    }

    /// Takes a first sample, and goes on in the background.
    pub async fn poll(&self, addresses: Vec<u16>, shortest: Duration) -> Result<Polling, String> {
        let mut samplers: Vec<Sampler> = addresses.iter().map(|_| Sampler::new(shortest)).collect();
        self.sample(&addresses, &mut samplers).await?;
        let (module, mut polling) = (self.clone(), Polling { stopping: Arc::default(), task: JoinSet::new() });
        let stopping = polling.stopping.clone();
        polling.task.spawn(async move {
            loop {
                let last = stopping.load(Ordering::Relaxed);
                module.sample(&addresses, &mut samplers).await?;
                if last {
                    return Ok(samplers);
                }
                tokio::time::sleep(POLL_PAUSE).await;
            }
        });
        Ok(polling)
    }
}

pub struct Polling {
    stopping: Arc<AtomicBool>,
    /// A set, because that ends its task when it is dropped.
    task: JoinSet<Result<Vec<Sampler>, String>>,
}

impl Polling {
    pub async fn stop(mut self, source: &str) -> Result<Vec<Trace>, String> {
        self.stopping.store(true, Ordering::Relaxed);
        let samplers = self.task.join_next().await.and_then(Result::ok).ok_or("the polling broke off")??;
        Ok(samplers.into_iter().map(|sampler| sampler.finish(source)).collect())
    }
}

/// Makes a serial port into the stream that tokio-modbus takes.
async fn relay(mut port: SerialLink, frame_gap: Duration, mut stream: DuplexStream) -> std::io::Result<()> {
    let (mut buffer, mut quiet_at) = ([0; 512], Duration::ZERO);
    loop {
        let deadline = port.clock.now() + Duration::from_secs(3600);
        tokio::select! {
            count = stream.read(&mut buffer) => {
                let count @ 1.. = count? else { return Ok(()) };
                port.clock.sleep_until(quiet_at).await;
                port.send(&buffer[..count])?;
            }
            arrival = port.receive(deadline) => if let Arrival::Bytes(bytes, time) = arrival? {
                quiet_at = time + frame_gap;
                stream.write_all(&bytes).await?;
            }
        }
    }
}
