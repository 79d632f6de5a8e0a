//! A small device that shares no code with modrig, on a loopback port or a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::fd::FromRawFd;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

pub const SIZE: usize = 40;

#[derive(Clone, Copy, Debug)]
pub enum Wire {
    Tcp,
    Pty,
}

pub struct Firmware {
    pub coils: [bool; SIZE],
    pub holding: [u16; SIZE],
    /// Input register 0.
    pub starts: u16,
    /// Input register 1 is the seconds since `started`, plus this.
    pub uptime_at_start: u16,
    started: Instant,
    /// Input register 2 is ten times the seconds since `started`, plus this.
    pub leap: u16,
    /// The connection ends after the request in hand.
    pub hangs_up: bool,
    pub requests: usize,
}

impl Firmware {
    /// Its holding registers are in RAM.
    pub fn restart(&mut self) {
        self.holding = [0; SIZE];
        self.starts += 1;
        self.uptime_at_start = 0;
        self.started = Instant::now();
    }

    /// What a sound device does with a PDU.
    pub fn answer(&mut self, request: &[u8]) -> Vec<u8> {
        let function = request[0];
        let refusal = |code: u8| vec![function | 0x80, code];
        if request.len() < 5 {
            return refusal(3);
        }
        let address = usize::from(u16::from_be_bytes([request[1], request[2]]));
        let word = u16::from_be_bytes([request[3], request[4]]);
        let count = if matches!(function, 5 | 6) { 1 } else { usize::from(word) };
        let range = address..address + count;
        let time = self.started.elapsed();
        let uptime = self.uptime_at_start.wrapping_add(time.as_secs() as u16);
        let inputs = [self.starts, uptime, self.leap + (time.as_millis() / 100) as u16];
        let counted = |data: Vec<u8>| [vec![function, data.len() as u8], data].concat();
        let words = |words: &[u16]| counted(words.iter().flat_map(|word| word.to_be_bytes()).collect());
        match function {
            _ if count == 0 => return refusal(3),
            _ if range.end > if function == 4 { inputs.len() } else { SIZE } => return refusal(2),
            1 => {
                let byte = |bits: &[bool]| bits.iter().rev().fold(0, |byte, bit| byte << 1 | u8::from(*bit));
                return counted(self.coils[range].chunks(8).map(byte).collect());
            }
            3 => return words(&self.holding[range]),
            4 => return words(&inputs[range]),
            5 => self.coils[address] = word != 0,
            6 => self.holding[address] = word,
            16 if request.len() == 6 + 2 * count => {
                for (cell, bytes) in self.holding[range].iter_mut().zip(request[6..].chunks(2)) {
                    *cell = u16::from_be_bytes([bytes[0], bytes[1]]);
                }
            }
            _ => return refusal(3),
        }
        request[..5].to_vec()
    }
}

/// Takes a request's PDU and gives the reply's. An empty one is silence.
type Quirk = dyn FnMut(&mut Firmware, &[u8]) -> Vec<u8> + Send;

pub struct Mock {
    pub target: String,
    firmware: Arc<Mutex<Firmware>>,
}

impl Mock {
    pub fn start(wire: Wire, quirk: impl FnMut(&mut Firmware, &[u8]) -> Vec<u8> + Send + 'static) -> Self {
        let firmware = Arc::new(Mutex::new(Firmware {
            coils: [false; SIZE],
            holding: [0; SIZE],
            starts: 7,
            uptime_at_start: 1000,
            started: Instant::now(),
            leap: 0,
            hangs_up: false,
            requests: 0,
        }));
        let shared = firmware.clone();
        let mut quirk: Box<Quirk> = Box::new(quirk);
        let target = match wire {
            Wire::Tcp => {
                let listener = TcpListener::bind("127.0.0.1:0").unwrap();
                let target = format!("tcp://{}", listener.local_addr().unwrap());
                std::thread::spawn(move || {
                    for stream in listener.incoming().flatten() {
                        serve(stream, wire, &shared, &mut quirk);
                    }
                });
                target
            }
            Wire::Pty => {
                let (near, far, path) = open_pty();
                std::thread::spawn(move || {
                    // While the far end is open, the near end outlasts its clients.
                    let _far = far;
                    serve(near, wire, &shared, &mut quirk);
                });
                format!("rtu://{path}?baud=115200&parity=none")
            }
        };
        Self { target, firmware }
    }

    pub fn firmware(&self) -> MutexGuard<'_, Firmware> {
        self.firmware.lock().unwrap()
    }
}

/// Each request comes in one piece, since no test here splits one.
fn serve(mut stream: impl Read + Write, wire: Wire, firmware: &Mutex<Firmware>, quirk: &mut Quirk) {
    let mut buffer = [0; 600];
    while let Ok(length @ 4..) = stream.read(&mut buffer) {
        let request = match wire {
            Wire::Tcp => &buffer[7..length],
            Wire::Pty => &buffer[1..length - 2],
        };
        let mut firmware = firmware.lock().unwrap();
        firmware.requests += 1;
        let reply = quirk(&mut firmware, request);
        let frame = match wire {
            Wire::Tcp => [&buffer[..4], &[0, reply.len() as u8 + 1, buffer[6]], &reply].concat(),
            Wire::Pty => {
                std::thread::sleep(Duration::from_millis(2));
                let body = [&buffer[..1], &reply].concat();
                let crc = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS).checksum(&body);
                [&body[..], &crc.to_le_bytes()].concat()
            }
        };
        let is_broken = !reply.is_empty() && stream.write_all(&frame).is_err();
        if is_broken || std::mem::take(&mut firmware.hangs_up) {
            return;
        }
    }
}

fn open_pty() -> (File, File, String) {
    let mut near = 0;
    let mut far = 0;
    let mut name = [0; 128];
    // SAFETY: each pointer is to a local of the right size, and the descriptors are new, so the files own them.
    unsafe {
        let mut settings = std::mem::zeroed();
        assert_eq!(libc::openpty(&mut near, &mut far, name.as_mut_ptr(), std::ptr::null(), std::ptr::null()), 0);
        libc::tcgetattr(far, &mut settings);
        libc::cfmakeraw(&mut settings);
        libc::tcsetattr(far, libc::TCSANOW, &settings);
        let path = std::ffi::CStr::from_ptr(name.as_ptr()).to_str().unwrap().to_owned();
        (File::from_raw_fd(near), File::from_raw_fd(far), path)
    }
}
