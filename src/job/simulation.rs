//! The simulator as a server, for the command line and for other programs' tests.

use std::sync::mpsc;
use std::thread::JoinHandle;

use tokio::sync::oneshot;

use super::error::Error;
use super::prepare::{check_unit, find_profile};
use crate::bench::Wiring;
use crate::sim::{Listener, Simulator, fault};
use crate::source::Diagnostic;

/// Builds a simulator and opens the place at which it will listen.
pub async fn simulator(
    device: &str,
    listen: &str,
    fault: Option<&str>,
    unit: Option<u8>,
    settings: &[(String, String)],
) -> Result<(Listener, Simulator), Error> {
    let mut profile = find_profile(device, settings)?;
    profile.protocol.unit = unit.unwrap_or(profile.protocol.unit);
    let wiring = Wiring::new(listen.parse()?, &profile);
    if wiring.is_simulated() {
        return Err(Diagnostic::new("`sim` is not a place to listen")
            .hint("write tcp://127.0.0.1:1502 or pty://PATH")
            .into());
    }
    check_unit(&profile, &wiring)?;
    let fault = fault.map(|name| fault::find(&profile, wiring.framing, name)).transpose()?;
    let listener = Listener::bind(&wiring.target).await;
    let listener =
        listener.map_err(|cause| Error::environment(format!("cannot listen on {}: {cause}", wiring.target)))?;
    Ok((listener, Simulator::new(&profile, wiring.framing, fault.as_ref())))
}

/// A simulated device that serves in real time, on a thread of its own, until it is dropped.
///
/// ```
/// let device = modrig::Simulation::start("jetcon-6350", "tcp://127.0.0.1:0", None)?;
/// let run = modrig::Run::new().device("jetcon-6350").target(device.target()).filter("register-map/answers");
/// assert_eq!(run.execute()?.exit_status(), 0);
/// # Ok::<(), modrig::Error>(())
/// ```
#[derive(Debug)]
pub struct Simulation {
    target: String,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Simulation {
    /// Takes the arguments of `modrig sim`. Port 0 picks a free one.
    pub fn start(device: &str, listen: &str, fault: Option<&str>) -> Result<Self, Error> {
        let device = device.to_owned();
        let listen = listen.to_owned();
        let fault = fault.map(str::to_owned);
        let unstarted =
            |cause: &dyn std::fmt::Display| Error::environment(format!("cannot start the simulator: {cause}"));
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(|cause| unstarted(&cause))?;
        let (ready, address) = mpsc::channel();
        let (stop, stopped) = oneshot::channel();
        let serve = async move {
            match simulator(&device, &listen, fault.as_deref(), None, &[]).await {
                Err(error) => {
                    ready.send(Err(error)).ok();
                }
                Ok((listener, simulator)) => {
                    ready.send(Ok(listener.address.clone())).ok();
                    tokio::select! {
                        _ = listener.serve(simulator, None, None) => {}
                        _ = stopped => {}
                    }
                }
            }
        };
        let thread =
            std::thread::Builder::new().spawn(move || runtime.block_on(serve)).map_err(|cause| unstarted(&cause))?;
        let target = address.recv().map_err(|cause| unstarted(&cause))??.reached();
        Ok(Self { target: target.to_string(), running: Some((stop, thread)) })
    }

    /// The target at which a [`Run`](crate::Run) or any other client reaches it.
    pub fn target(&self) -> &str {
        &self.target
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            // Closing the channel is what ends the server.
            drop(stop);
            thread.join().ok();
        }
    }
}
