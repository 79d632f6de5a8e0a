//! A socket or a serial port as a plain byte stream, which is what a third-party Modbus client takes.

use std::fmt::Debug;
use std::io;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream};
use tokio::net::TcpStream;

use super::arrival::Arrival;
use super::line::Line;
use super::serial::SerialLink;

/// More than the longest RTU frame.
const BUFFER_BYTES: usize = 512;
const NO_DEADLINE: Duration = Duration::from_secs(3600);

pub trait ByteStream: AsyncRead + AsyncWrite + Debug + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Debug + Send + Unpin> ByteStream for T {}

pub(super) async fn tcp(host: &str, port: u16) -> io::Result<Box<dyn ByteStream>> {
    let stream = TcpStream::connect((host, port)).await?;
    stream.set_nodelay(true)?;
    Ok(Box::new(stream))
}

pub(super) fn serial(path: &str, line: Line) -> io::Result<Box<dyn ByteStream>> {
    let (near, far) = tokio::io::duplex(BUFFER_BYTES);
    tokio::spawn(relay(SerialLink::open(path, line)?, line.frame_gap(), far));
    Ok(Box::new(near))
}

/// Copies both ways until the stream is dropped. It keeps the silence that must follow each reply.
async fn relay(mut port: SerialLink, frame_gap: Duration, mut stream: DuplexStream) -> io::Result<()> {
    let mut buffer = [0; BUFFER_BYTES];
    let mut quiet_at = Duration::ZERO;
    loop {
        let deadline = port.clock.now() + NO_DEADLINE;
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
