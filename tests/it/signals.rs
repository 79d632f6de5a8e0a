//! What each signal, and the loss of the terminal, does to a run that has changed a device.

use std::ffi::CStr;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use libc::{SIG_DFL, SIG_IGN, SIGHUP, SIGINT};

use crate::common::PLAIN;
use crate::common::relay::{is_write, read};
use crate::common::rig::Rig;

/// A run whose request after the first write gets no answer until the test lets it go on.
struct Held {
    rig: Rig,
    run: Child,
    release: mpsc::Sender<()>,
    found: Vec<Vec<u8>>,
}

fn written_register(rig: &Rig) -> Vec<Vec<u8>> {
    rig.ask(1, &[read(3, 30, 1)])
}

impl Held {
    fn start(on_hang_up: libc::sighandler_t, prepare: impl FnOnce(&mut Command)) -> Self {
        // A run that is to be interrupted must not end by itself first.
        let rest = if on_hang_up == SIG_IGN { "200ms" } else { "1min" };
        let rig = Rig::new(PLAIN, "tcp", &[]).with_steps(&format!(
            "- write: {{ table: holding, address: 30, values: [0x1234] }}\n\
             - read: {{ table: holding, address: 30 }}\n- wait: {rest}"
        ));
        let found = written_register(&rig);
        let (arrive, arrived) = mpsc::channel();
        let (release, released) = mpsc::channel();
        let mut written = false;
        rig.relay.on_request(move |request| {
            if std::mem::replace(&mut written, is_write(request)) && arrive.send(()).is_ok() {
                released.recv().ok();
            }
        });
        let mut command = rig.command(&["--suite", "suite.yaml", "--timeout", "1min"]);
        // SAFETY: the call may be made between fork and exec.
        unsafe {
            command.pre_exec(move || {
                libc::signal(SIGHUP, on_hang_up);
                Ok(())
            })
        };
        prepare(command.stdout(Stdio::null()).stderr(Stdio::null()));
        let run = command.spawn().unwrap();
        arrived.recv_timeout(Duration::from_secs(60)).unwrap();
        assert_ne!(written_register(&rig), found);
        Self { rig, run, release, found }
    }

    /// The pause keeps the system from merging it with the next.
    fn signal(&self, signal: i32) {
        // SAFETY: the process is this test's child, and has not been reaped.
        unsafe { libc::kill(self.run.id() as i32, signal) };
        std::thread::sleep(Duration::from_millis(50));
    }

    #[track_caller]
    fn ends_restored(mut self, status: i32) {
        drop(self.release);
        assert_eq!(self.run.wait().unwrap().code(), Some(status));
        assert_eq!(self.rig.folder.record("modrig-out")["interrupted"] == true, status == 130);
        assert_eq!(written_register(&self.rig), self.found);
        assert_eq!(self.rig.folder.list("state"), [""; 0]);
    }
}

fn open_terminal(path: &str) -> File {
    File::options().read(true).write(true).custom_flags(libc::O_NOCTTY).open(path).unwrap()
}

#[test]
fn a_run_whose_terminal_closes_restores_the_device_and_writes_its_record() {
    // Opened this way, no other test's child inherits it and keeps it open.
    let window = open_terminal("/dev/ptmx");
    // SAFETY: the descriptor is open, and no other test asks for a name, which is copied at once.
    let name = unsafe {
        assert_eq!((libc::grantpt(window.as_raw_fd()), libc::unlockpt(window.as_raw_fd())), (0, 0));
        CStr::from_ptr(libc::ptsname(window.as_raw_fd())).to_str().unwrap().to_owned()
    };
    let open = || open_terminal(&name);
    let held = Held::start(SIG_DFL, |command| {
        // SAFETY: the calls may be made between fork and exec.
        unsafe {
            command.stdin(open()).stdout(open()).stderr(open()).pre_exec(move || {
                libc::setsid();
                libc::ioctl(0, libc::TIOCSCTTY as _, 0);
                Ok(())
            })
        };
    });
    drop(window);
    held.ends_restored(130);
}

#[test]
fn no_number_of_hang_ups_cuts_the_restore_short() {
    let held = Held::start(SIG_DFL, |_| {});
    (0..6).for_each(|_| held.signal(SIGHUP));
    held.ends_restored(130);
}

#[test]
fn a_run_under_nohup_outlasts_a_hang_up() {
    let held = Held::start(SIG_IGN, |_| {});
    held.signal(SIGHUP);
    held.ends_restored(0);
}

#[test]
fn a_second_interrupt_still_restores() {
    let held = Held::start(SIG_DFL, |_| {});
    (0..2).for_each(|_| held.signal(SIGINT));
    held.ends_restored(130);
}

#[test]
fn more_interrupts_end_the_run_at_once_and_leave_the_journal() {
    let mut held = Held::start(SIG_DFL, |_| {});
    while held.run.try_wait().unwrap().is_none() {
        held.signal(SIGINT);
    }
    drop(held.release);
    assert_eq!(held.run.wait().unwrap().code(), Some(130));
    assert_ne!(written_register(&held.rig), held.found);
    held.rig.restore(&[]).exits(0).says("1 value put back");
    assert_eq!(written_register(&held.rig), held.found);
}
