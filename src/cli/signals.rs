//! Ctrl-C and its relatives.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

#[cfg(unix)]
use tokio::signal::unix::{self, SignalKind};
#[cfg(windows)]
use tokio::signal::windows;

use crate::job::Error;

#[derive(PartialEq)]
pub enum Cause {
    Request,
    /// The terminal has gone, as when a window is closed or a remote login drops.
    HangUp,
}

/// From its making on, these signals no longer end the process by themselves.
#[cfg(unix)]
pub struct Signals {
    interrupt: unix::Signal,
    terminate: unix::Signal,
    hang_up: Option<unix::Signal>,
}

#[cfg(unix)]
impl Signals {
    pub fn catch() -> io::Result<Self> {
        Ok(Self {
            interrupt: unix::signal(SignalKind::interrupt())?,
            terminate: unix::signal(SignalKind::terminate())?,
            hang_up: (!hang_up_is_ignored()).then(|| unix::signal(SignalKind::hangup())).transpose()?,
        })
    }

    pub async fn next(&mut self) -> Cause {
        tokio::select! {
            _ = self.interrupt.recv() => Cause::Request,
            _ = self.terminate.recv() => Cause::Request,
            Some(()) = async { self.hang_up.as_mut()?.recv().await } => Cause::HangUp,
        }
    }
}

/// That is how `nohup` asks a program to outlast its terminal.
#[cfg(unix)]
fn hang_up_is_ignored() -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut present: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut present) == 0 && present.sa_sigaction == libc::SIG_IGN
    }
}

/// From its making on, these events no longer end the process at once.
#[cfg(windows)]
pub struct Signals {
    ctrl_c: windows::CtrlC,
    ctrl_break: windows::CtrlBreak,
    close: windows::CtrlClose,
}

#[cfg(windows)]
impl Signals {
    pub fn catch() -> io::Result<Self> {
        Ok(Self { ctrl_c: windows::ctrl_c()?, ctrl_break: windows::ctrl_break()?, close: windows::ctrl_close()? })
    }

    pub async fn next(&mut self) -> Cause {
        tokio::select! {
            _ = self.ctrl_c.recv() => Cause::Request,
            _ = self.ctrl_break.recv() => Cause::Request,
            _ = self.close.recv() => Cause::HangUp,
        }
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
            let interrupt = Self::default();
            let signals = runtime.block_on(async { Signals::catch() })?;
            let watch = interrupt.clone().watch(signals);
            std::thread::Builder::new().spawn(move || runtime.block_on(watch)).map(|_| interrupt)
        };
        start().map_err(|cause: io::Error| Error::environment(format!("cannot catch Ctrl-C: {cause}")))
    }

    /// The third signal ends the process at once: a second often comes by accident, or from a
    /// wrapper that passes the first one on. Hang-ups do not count, as a terminal and its shell each send one.
    async fn watch(self, mut signals: Signals) {
        signals.next().await;
        self.raised.store(true, Ordering::SeqCst);
        if self.busy.load(Ordering::SeqCst) {
            super::complain(&"interrupted; restoring the device (interrupt twice more to leave it as it is)");
            for _ in 0..2 {
                while signals.next().await == Cause::HangUp {}
            }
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
