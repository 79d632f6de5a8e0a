//! The simulator's terminals as instruments on loopback sockets and in a file, so that the real
//! drivers can be tried in real time.

mod generator;
mod io_module;
mod recorder;
mod terminals;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

use super::behaviour::actions_and_questions;
use super::server::Simulator;
use crate::link::{Clock, Target};
use crate::profile::{Profile, TerminalKind};
use terminals::Terminals;

const TRACE_FILE: &str = "trace.vcd";
const MOST_CLIENTS: usize = 64;

pub struct Instruments {
    io_module: TcpListener,
    generator: TcpListener,
    trace: PathBuf,
}

impl Instruments {
    pub const BENCH_FILE: &str = "bench.yaml";

    /// Opens them on free ports, and writes a bench file for them into `folder`.
    pub async fn bind(folder: &Path, profile: &Profile, device: &Target) -> io::Result<Self> {
        let io_module = TcpListener::bind("127.0.0.1:0").await?;
        let generator = TcpListener::bind("127.0.0.1:0").await?;
        let bench = bench_file(profile, device, io_module.local_addr()?.port(), generator.local_addr()?.port());
        let path = folder.join(Self::BENCH_FILE);
        let trace = folder.join(TRACE_FILE);
        if std::fs::read(&path).is_ok_and(|old| !old.starts_with(HEADING.as_bytes())) {
            return Err(io::Error::other(format!("{} is somebody's own file; name another folder", path.display())));
        }
        std::fs::create_dir_all(folder)?;
        recorder::begin(&trace, &profile.terminals(None, TerminalKind::Output))?;
        std::fs::write(path, bench)?;
        Ok(Self { io_module, generator, trace })
    }

    pub(super) async fn serve(self, simulator: Arc<Mutex<Simulator>>, clock: Clock) -> io::Result<()> {
        let terminals = Arc::new(Terminals::new(simulator, clock));
        let module = Arc::new(Mutex::new(io_module::IoModule::new(&terminals)));
        tokio::select! {
            () = accept(&self.io_module, |stream| io_module::serve(stream, terminals.clone(), module.clone())) => Ok(()),
            () = accept(&self.generator, |stream| generator::serve(stream, terminals.clone())) => Ok(()),
            ended = recorder::record(&self.trace, &terminals) => ended,
        }
    }
}

async fn accept<F: Future<Output = io::Result<()>> + Send + 'static>(
    listener: &TcpListener,
    serve: impl Fn(TcpStream) -> F,
) {
    let mut clients = JoinSet::new();
    loop {
        let accepted = listener.accept().await;
        while clients.try_join_next().is_some() {}
        match accepted {
            Ok((stream, _)) if clients.len() < MOST_CLIENTS && stream.set_nodelay(true).is_ok() => {
                drop(clients.spawn(serve(stream)))
            }
            _ => tokio::time::sleep(Duration::from_millis(20)).await,
        }
    }
}

const HEADING: &str = "# Written by `modrig sim --instruments` each time that it starts. Copy it before you change it.";

fn bench_file(profile: &Profile, device: &Target, io_port: u16, scpi_port: u16) -> String {
    let target = device.clone().reached();
    let mut wiring = vec![
        "power: { instrument: scpi }".to_owned(),
        format!("link: {{ instrument: io, channel: {} }}", io_module::LINK),
    ];
    for side in TerminalKind::ALL {
        let mut channel = 0;
        for point in profile.points_on(side) {
            wiring.push(match side {
                TerminalKind::Input => format!("{}: {{ instrument: scpi, channel: {} }}", point.name, channel + 1),
                TerminalKind::Output => format!("{}: {{ instrument: io, channel: {channel} }}", point.name),
                TerminalKind::Sensor => format!(
                    "{}: {{ instrument: io, channel: {channel}, scale: {:?}, offset: {:?} }}",
                    point.name, point.codec.scale, point.codec.offset
                ),
            });
            channel += point.elements();
        }
    }
    let (actions, _) = actions_and_questions(profile);
    for name in actions {
        wiring.push(format!("{name}: {{ instrument: scpi, run: [\"ACT {name},{{arguments}}\"] }}"));
    }
    format!(
        "{HEADING}\nformat: 1\ntarget: {}\ninstruments:\n  \
         io: {{ driver: modbus-io, target: \"tcp://127.0.0.1:{io_port}\" }}\n  \
         scpi: {{ driver: scpi, host: \"127.0.0.1:{scpi_port}\", rate: 50000 }}\n  \
         trace: {{ driver: vcd, file: {TRACE_FILE}, live: true }}\nwiring:\n  {}\n",
        serde_json::Value::from(target.to_string()),
        wiring.join("\n  ")
    )
}
