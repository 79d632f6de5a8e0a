//! `modrig sim`

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use super::signals::Signals;
use crate::job::{Error, find_profile, simulator};
use crate::report::say;
use crate::sim::{Instruments, Page, Panel};
use crate::source::Diagnostic;

/// Serve a simulated device on TCP, a serial port or a pseudo-terminal
#[derive(clap::Args)]
#[command(after_help = "Example: modrig sim --device jetcon-6350 --listen tcp://127.0.0.1:1502 --web")]
pub struct Arguments {
    /// A bundled device, or a profile file
    #[arg(long, value_name = "NAME|FILE")]
    device: String,
    #[command(flatten)]
    settings: super::Settings,
    /// tcp://HOST:PORT (port 0 picks a free one), rtu+tcp://HOST:PORT, rtu://PORT, ascii://PORT or pty://PATH
    #[arg(long, value_name = "TARGET")]
    listen: String,
    /// Give the device a fault; see `modrig list faults`
    #[arg(long, value_name = "NAME")]
    fault: Option<String>,
    /// The unit address, where it is not the profile's
    #[arg(long)]
    unit: Option<u8>,
    /// Also serve the terminals as virtual instruments, and write a bench file for them into DIR
    #[arg(long, value_name = "DIR")]
    instruments: Option<PathBuf>,
    /// Wire each output to the input with the same number
    #[arg(long)]
    loop_back: bool,
    /// Also serve a live page, at a port or at HOST:PORT. Beyond loopback it needs a password in MODRIG_WEB_PASSWORD
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "0", value_parser = web_address)]
    web: Option<SocketAddr>,
}

fn web_address(text: &str) -> Result<SocketAddr, &'static str> {
    let local =
        text.strip_prefix("localhost:").unwrap_or(text).parse().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
    local.or_else(|_| text.parse()).map_err(|_| "write a port, or an IP address and a port")
}

pub fn main(arguments: &Arguments) -> Result<u8, Error> {
    let password = std::env::var("MODRIG_WEB_PASSWORD").ok().filter(|password| !password.is_empty());
    if arguments.web.is_some_and(|address| !address.ip().is_loopback()) && password.is_none() {
        return Err(Diagnostic::new("a page that other machines can reach needs a password")
            .hint("set MODRIG_WEB_PASSWORD")
            .into());
    }
    let stopped = |cause: std::io::Error| Error::environment(format!("the simulator stopped: {cause}"));
    tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(stopped)?.block_on(async {
        let mut signals = Signals::catch().map_err(stopped)?;
        let (listener, mut simulator) = simulator(
            &arguments.device,
            &arguments.listen,
            arguments.fault.as_deref(),
            arguments.unit,
            &arguments.settings.values,
        )
        .await?;
        if arguments.loop_back {
            simulator.loop_back();
        }
        let mut instruments = None;
        if let Some(folder) = &arguments.instruments {
            let unserved =
                |cause| Error::environment(format!("cannot serve instruments in {}: {cause}", folder.display()));
            instruments =
                Some(Instruments::bind(folder, simulator.profile(), &listener.address).await.map_err(unserved)?);
        }
        let mut page = None;
        if let Some(address) = arguments.web {
            let mut profile = find_profile(&arguments.device, &arguments.settings.values)?;
            profile.protocol.unit = arguments.unit.unwrap_or(profile.protocol.unit);
            let panel = Panel::new(&mut simulator, profile, arguments.fault.clone(), listener.address.to_string());
            let unserved = |cause| Error::environment(format!("cannot serve the page at {address}: {cause}"));
            page = Some(Page::bind(address, password, panel).await.map_err(unserved)?);
        }
        say(&format!("listening on {}", listener.address));
        if let Some(page) = &page
            && let Ok(address) = page.address()
        {
            say(&format!("the page is at http://{address}/"));
        }
        if let Some(folder) = &arguments.instruments {
            say(&format!("the bench file is {}", folder.join(Instruments::BENCH_FILE).display()));
        }
        tokio::select! {
            served = listener.serve(simulator, instruments, page) => served.map(|()| 0).map_err(stopped),
            _ = signals.next() => Ok(130),
        }
    })
}
