//! A pseudo-terminal that stands in for a serial port. Takes a path; gives the device's end, and
//! makes the path lead to the clients' end.

use std::io;
use std::path::PathBuf;

use serialport::SerialPort;

use super::line::Line;
use super::serial::SerialLink;

/// The clients' end. Dropping it removes the symbolic link that names it.
pub struct Pty {
    symlink: PathBuf,
    /// Held open, because the other end fails whenever nobody has this one.
    clients_end: Box<dyn SerialPort>,
}

impl Pty {
    #[cfg(unix)]
    pub(super) fn create(symlink: PathBuf, line: Line) -> io::Result<(SerialLink, Self)> {
        // A link left by a killed simulator leads nowhere, or to a terminal that is now another's.
        let stale = std::fs::read_link(&symlink).is_ok_and(|old| old.starts_with("/dev/pts") || !symlink.exists());
        if stale {
            std::fs::remove_file(&symlink)?;
        }
        let (devices_end, clients_end) = serialport::TTYPort::pair()?;
        std::os::unix::fs::symlink(clients_end.name().unwrap_or_default(), &symlink)?;
        let pty = Self { symlink, clients_end: Box::new(clients_end) };
        Ok((SerialLink::attach(Box::new(devices_end), line)?, pty))
    }

    #[cfg(not(unix))]
    pub(super) fn create(_: PathBuf, _: Line) -> io::Result<(SerialLink, Self)> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "this system has no pseudo-terminals"))
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        // Another simulator may have taken the path since.
        let own = self.clients_end.name().map(PathBuf::from);
        if std::fs::read_link(&self.symlink).ok() == own {
            std::fs::remove_file(&self.symlink).ok();
        }
    }
}
