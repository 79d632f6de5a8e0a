//! Stands between modrig and a served simulator, to see each request and to act at a chosen one.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

type Hook = Box<dyn FnMut(&mut [u8]) + Send>;

struct State {
    device: String,
    requests: Vec<Vec<u8>>,
    hook: Option<Hook>,
}

pub struct Relay {
    pub target: String,
    state: Arc<Mutex<State>>,
}

fn address(target: &str) -> String {
    target.split_once("://").unwrap().1.to_owned()
}

impl Relay {
    pub fn to(device: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let target = device.replace(&address(device), &listener.local_addr().unwrap().to_string());
        let state = Arc::new(Mutex::new(State { device: address(device), requests: Vec::new(), hook: None }));
        let shared = state.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(&shared.lock().unwrap().device) else { continue };
                let from = client.try_clone().unwrap();
                let to = server.try_clone().unwrap();
                let state = shared.clone();
                std::thread::spawn(move || pump(from, to, Some(state)));
                std::thread::spawn(move || pump(server, client, None));
            }
        });
        Self { target, state }
    }

    /// Puts another unit at the same address.
    pub fn switch_to(&self, device: &str) {
        self.state.lock().unwrap().device = address(device);
    }

    /// The hook gets each request before the device does.
    pub fn on_request(&self, mut hook: impl FnMut(&[u8]) + Send + 'static) {
        self.rewrite(move |request| hook(request));
    }

    pub fn rewrite(&self, hook: impl FnMut(&mut [u8]) + Send + 'static) {
        self.state.lock().unwrap().hook = Some(Box::new(hook));
    }

    pub fn take_requests(&self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.state.lock().unwrap().requests)
    }

    /// How many of the Modbus/TCP requests since the last call have a function that writes.
    pub fn take_writes(&self) -> usize {
        self.take_requests().iter().filter(|request| is_write(request)).count()
    }
}

pub fn is_write(request: &[u8]) -> bool {
    request.get(7).is_some_and(|function| [5, 6, 15, 16, 21, 22, 23].contains(function))
}

fn pump(mut from: TcpStream, mut to: TcpStream, state: Option<Arc<Mutex<State>>>) {
    to.set_nodelay(true).ok();
    let mut buffer = [0; 8192];
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        if let Some(mut state) = state.as_ref().map(|state| state.lock().unwrap()) {
            state.requests.push(buffer[..count].to_vec());
            if let Some(hook) = &mut state.hook {
                hook(&mut buffer[..count]);
            }
        }
        if to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }
    to.shutdown(Shutdown::Both).ok();
}

/// The PDUs of a device's replies, got with none of modrig's code. It waits for a device that is away.
pub fn ask(target: &str, unit: u8, requests: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let rtu = target.starts_with("rtu");
    let all = || {
        let mut stream = TcpStream::connect(address(target)).ok()?;
        stream.set_read_timeout(Some(Duration::from_secs(2))).ok()?;
        let one = |pdu: &Vec<u8>| {
            let body = [&[unit], &pdu[..]].concat();
            let crc = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS).checksum(&body).to_le_bytes();
            let frame =
                if rtu { [&body[..], &crc].concat() } else { [&[0, 1, 0, 0, 0, body.len() as u8], &body[..]].concat() };
            stream.write_all(&frame).ok()?;
            let mut reply = [0; 300];
            let count = stream.read(&mut reply).ok().filter(|count| *count > 4)?;
            Some(reply[if rtu { 1..count - 2 } else { 7..count }].to_vec())
        };
        requests.iter().map(one).collect::<Option<Vec<_>>>()
    };
    let attempt = |_| {
        all().or_else(|| {
            std::thread::sleep(Duration::from_millis(200));
            None
        })
    };
    (0..20).find_map(attempt).expect("the device must answer")
}

pub fn read(function: u8, address: u16, count: u16) -> Vec<u8> {
    [&[function], &address.to_be_bytes()[..], &count.to_be_bytes()].concat()
}
