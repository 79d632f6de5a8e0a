//! Ctrl-C and its relatives.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::job::Error;

/// From its making on, these signals no longer end the process by themselves.
pub struct Signals {
    #[cfg(unix)]
    streams: [tokio::signal::unix::Signal; 2],
    #[cfg(windows)]
    stream: tokio::signal::windows::CtrlC,
}

impl Signals {
    #[cfg(unix)]
    pub fn catch() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self { streams: [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?] })
    }

    #[cfg(unix)]
    pub async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.streams;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }

    #[cfg(windows)]
    pub fn catch() -> io::Result<Self> {
        Ok(Self { stream: tokio::signal::windows::ctrl_c()? })
    }

    #[cfg(windows)]
    pub async fn next(&mut self) {
        self.stream.recv().await;
    }
}

/// Lets a run that is interrupted restore the device first.
#[derive(Clone, Default)]
pub struct Interrupt {
    raised: Arc<AtomicBool>,
    busy: Arc<AtomicBool>,
}

impl Interrupt {
    pub fn catch() -> Result<Self, Error> {
        let start = || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            let (interrupt, signals) = (Self::default(), runtime.block_on(async { Signals::catch() })?);
            let watch = interrupt.clone().watch(signals);
            std::thread::Builder::new().spawn(move || runtime.block_on(watch)).map(|_| interrupt)
        };
        start().map_err(|cause: io::Error| Error::environment(format!("cannot catch Ctrl-C: {cause}")))
    }

    /// The third signal ends the process at once: a second often comes by accident, or from a
    /// wrapper that passes the first one on.
    async fn watch(self, mut signals: Signals) {
        signals.next().await;
        self.raised.store(true, Ordering::SeqCst);
        if self.busy.load(Ordering::SeqCst) {
            super::complain(&"interrupted; restoring the device (interrupt twice more to leave it as it is)");
            signals.next().await;
            signals.next().await;
            super::complain(&"ended without restoring: `modrig restore` finishes the job");
        }
        std::process::exit(130)
    }

    /// Outside of `work`, which must heed the flag, a signal ends the process.
    pub fn while_busy<T>(&self, work: impl FnOnce(&AtomicBool) -> T) -> T {
        self.busy.store(true, Ordering::SeqCst);
        let result = work(&self.raised);
        self.busy.store(false, Ordering::SeqCst);
        result
    }

    pub fn is_raised(&self) -> bool {
        self.raised.load(Ordering::SeqCst)
    }
}
