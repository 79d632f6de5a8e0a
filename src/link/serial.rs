//! A serial port or pseudo-terminal, read by a thread of its own that stamps each batch of bytes.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use serialport::SerialPort;
use tokio::sync::mpsc;
use tokio::time::timeout_at;

use super::arrival::Arrival;
use super::clock::Clock;
use super::line::Line;

/// How often the reading thread looks whether it should end.
const READ_POLL: Duration = Duration::from_millis(20);
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);

/// The bytes of one read, and when it returned.
type Batch = io::Result<(Vec<u8>, Duration)>;

pub struct SerialLink {
    pub clock: Clock,
    pub(super) line: Line,
    port: Box<dyn SerialPort>,
    batches: mpsc::Receiver<Batch>,
    ending: Arc<AtomicBool>,
    reader: Option<JoinHandle<()>>,
}

impl SerialLink {
    pub(super) fn open(path: &str, line: Line) -> io::Result<Self> {
        let mut builder = serialport::new(path, line.baud).stop_bits(line.stop_bits);
        builder = builder.data_bits(line.data_bits).parity(line.parity);
        #[cfg(unix)]
        if std::fs::canonicalize(path)?.starts_with("/dev/pts") {
            // Exclusive mode outlives a crash on a pty, so a lock finds other users instead.
            check_unlocked(path)?;
            // A pty has no parity and no other character size.
            builder = builder.exclusive(false).data_bits(serialport::DataBits::Eight).parity(serialport::Parity::None);
        }
        let port = builder.open().map_err(|error| match error.kind() {
            serialport::ErrorKind::NoDevice if std::path::Path::new(path).exists() => busy(),
            _ => error.into(),
        })?;
        // Whatever arrived before this run is no answer to it.
        port.clear(serialport::ClearBuffer::Input)?;
        Self::attach(port, line)
    }

    pub(super) fn attach(mut port: Box<dyn SerialPort>, line: Line) -> io::Result<Self> {
        let mut reading = port.try_clone()?;
        reading.set_timeout(READ_POLL)?;
        port.set_timeout(WRITE_TIMEOUT)?;
        let clock = Clock::start();
        let ending = Arc::new(AtomicBool::new(false));
        let (sender, batches) = mpsc::channel(256);
        let ended = ending.clone();
        let reader = std::thread::Builder::new().spawn(move || read_batches(reading, clock, &sender, &ended))?;
        Ok(Self { clock, line, port, batches, ending, reader: Some(reader) })
    }

    /// Hands the bytes to the driver. It does not wait for them to leave: the line's speed tells when.
    pub fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.port.write_all(bytes)
    }

    pub async fn receive(&mut self, deadline: Duration) -> io::Result<Arrival> {
        let batch = if deadline > self.clock.now()
            && let Ok(received) = timeout_at(self.clock.instant(deadline), self.batches.recv()).await
        {
            // With nothing received, the reading thread has ended.
            received.ok_or(io::ErrorKind::BrokenPipe)?
        } else if let Ok(waiting) = self.batches.try_recv() {
            waiting
        } else {
            return Ok(Arrival::Quiet);
        };
        let (bytes, time) = batch?;
        Ok(Arrival::Bytes(bytes, time))
    }
}

impl Drop for SerialLink {
    fn drop(&mut self) {
        // The port must be free when this returns, for whoever opens it next.
        self.ending.store(true, Ordering::Relaxed);
        self.batches.close();
        if let Some(reader) = self.reader.take() {
            reader.join().ok();
        }
    }
}

fn busy() -> io::Error {
    io::Error::new(io::ErrorKind::ResourceBusy, "the port is busy: another program has it open")
}

#[cfg(unix)]
fn check_unlocked(path: &str) -> io::Result<()> {
    use std::os::unix::fs::OpenOptionsExt;
    let file = std::fs::File::options().read(true).custom_flags(libc::O_NOCTTY | libc::O_NONBLOCK).open(path)?;
    file.try_lock().map_err(|_| busy())
}

/// On Windows a port's handles share their timeouts, and a read that waits holds up every write.
/// So there it asks only for what has arrived.
fn read_some(port: &mut dyn SerialPort, buffer: &mut [u8]) -> io::Result<usize> {
    let wanted = if cfg!(windows) { buffer.len().min(port.bytes_to_read()? as usize) } else { buffer.len() };
    if wanted == 0 {
        std::thread::sleep(Duration::from_millis(1));
        return Err(io::ErrorKind::TimedOut.into());
    }
    port.read(&mut buffer[..wanted])
}

fn read_batches(mut port: Box<dyn SerialPort>, clock: Clock, batches: &mpsc::Sender<Batch>, ending: &AtomicBool) {
    let mut buffer = [0; 1024];
    while !ending.load(Ordering::Relaxed) {
        let batch = match read_some(port.as_mut(), &mut buffer) {
            Err(error) if matches!(error.kind(), io::ErrorKind::TimedOut | io::ErrorKind::Interrupted) => continue,
            Ok(0) => Err(io::Error::new(io::ErrorKind::BrokenPipe, "the port was closed")),
            read => read.map(|count| (buffer[..count].to_vec(), clock.now())),
        };
        let failed = batch.is_err();
        if batches.blocking_send(batch).is_err() || failed {
            return;
        }
    }
}
