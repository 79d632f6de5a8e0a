//! A served simulator behind a relay, and runs against it that a test can signal.

use std::process::{Command, Stdio};
use std::sync::mpsc;

use libc::SIGKILL;

use super::relay::{Relay, ask, is_write};
use super::{Folder, Outcome, Server};

pub struct Rig {
    pub folder: Folder,
    pub device: &'static str,
    pub server: Server,
    pub relay: Relay,
}

impl Rig {
    pub fn new(device: &'static str, scheme: &str, more: &[&str]) -> Self {
        let folder = Folder::new();
        let server = Server::simulator(&folder, device, &format!("{scheme}://127.0.0.1:0"), more);
        Self { relay: Relay::to(&server.target), folder, device, server }
    }

    pub fn with_steps(self, steps: &str) -> Self {
        Self { folder: self.folder.with_steps(steps), ..self }
    }

    pub fn command(&self, more: &[&str]) -> Command {
        self.folder.command(
            &[&["run", "--device", self.device, "--target", &self.relay.target, "--allow-writes"], more].concat(),
        )
    }

    pub fn run(&self, more: &[&str]) -> Outcome {
        self.folder.outcome(self.command(more).output().unwrap())
    }

    pub fn signal_at(
        &self,
        more: &[&str],
        signal: i32,
        moment: impl FnMut(usize, &[u8]) -> bool + Send + 'static,
    ) -> Option<i32> {
        signal_at(self.command(more), &self.relay, signal, moment)
    }

    pub fn restore(&self, more: &[&str]) -> Outcome {
        self.folder.modrig(&[&["restore", "--target", &self.relay.target], more].concat())
    }

    pub fn ask(&self, unit: u8, requests: &[Vec<u8>]) -> Vec<Vec<u8>> {
        ask(&self.server.target, unit, requests)
    }

    /// Kills a run of `suite.yaml` once the device has taken its first write.
    pub fn kill_after_a_write(&self) {
        let mut written = false;
        let after = move |_: usize, request: &[u8]| std::mem::replace(&mut written, is_write(request));
        assert_eq!(self.signal_at(&["--suite", "suite.yaml"], SIGKILL, after), None);
    }
}

/// Signals a run as a chosen request leaves it, and gives its exit status.
fn signal_at(
    mut command: Command,
    relay: &Relay,
    signal: i32,
    mut moment: impl FnMut(usize, &[u8]) -> bool + Send + 'static,
) -> Option<i32> {
    let (tell, told) = mpsc::channel();
    let mut count = 0;
    let mut sent = false;
    relay.on_request(move |request| {
        count += 1;
        if !sent && moment(count, request) {
            sent = true;
            // SAFETY: the process is this test's child, and is not reaped before the hook is replaced.
            told.recv().map(|process| unsafe { libc::kill(process, signal) }).ok();
        }
    });
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    tell.send(child.id() as i32).unwrap();
    let status = child.wait().unwrap().code();
    relay.on_request(|_| {});
    status
}
