//! Stands in for a reader's terminal: a folder, a shell, and the simulators that a page has started.
//!
//! A page writes a fixed address, such as `127.0.0.1:1502` or `HOST`. Its simulator really listens on a free port,
//! so the terminal swaps the two on the way in and on the way out. It refuses every other address.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use rstest::rstest;

use super::page::REPOSITORY;
use crate::common::Folder;

pub struct Terminal {
    folder: Folder,
    simulators: Vec<Simulator>,
    addresses: Vec<Address>,
}

struct Address {
    shown: String,
    real: String,
}

struct Simulator {
    child: Child,
    output: BufReader<ChildStdout>,
}

pub struct Printed {
    pub status: i32,
    /// Standard output and standard error, in the order in which they came.
    pub text: String,
}

impl Terminal {
    /// Opens in a new folder that has a copy of docs/examples/.
    pub fn open() -> Self {
        let folder = Folder::new();
        for entry in std::fs::read_dir(Path::new(REPOSITORY).join("docs/examples")).unwrap() {
            let entry = entry.unwrap();
            std::fs::copy(entry.path(), folder.path("").join(entry.file_name())).unwrap();
        }
        Self { folder, simulators: Vec::new(), addresses: Vec::new() }
    }

    pub fn save(&self, name: &str, text: &str) -> Result<(), String> {
        let text = self.with_real_addresses(text)?;
        let path = self.folder.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
        Ok(())
    }

    pub fn append(&self, name: &str, text: &str) -> Result<(), String> {
        let before = std::fs::read_to_string(self.folder.path(name)).map_err(|cause| format!("{name}: {cause}"))?;
        self.save(name, &(before + text))
    }

    pub fn run(&self, line: &str) -> Result<Printed, String> {
        let output = self.shell(&self.with_real_addresses(line)?).output().unwrap();
        let text = self.with_shown_addresses(&String::from_utf8_lossy(&output.stdout));
        Ok(Printed { status: output.status.code().unwrap_or(-1), text })
    }

    /// Starts `modrig sim`, which lasts as long as the terminal, and gives what it prints once it is ready.
    pub fn start_simulator(&mut self, line: &str) -> Result<Printed, String> {
        let listen = word_after(line, "--listen ").ok_or("only `modrig sim` can run in the background")?;
        let shown = listen.split_once("tcp://").map(|(_, address)| address);
        let line = match shown {
            Some(address) => line.replace(&format!("tcp://{address}"), "tcp://127.0.0.1:0"),
            None => line.to_owned(),
        };
        self.refuse_other_addresses(&line)?;
        let mut child = self.shell(&format!("exec {line}")).stdout(Stdio::piped()).spawn().unwrap();
        let mut simulator = Simulator { output: BufReader::new(child.stdout.take().unwrap()), child };

        // It prints a line for the device, and one for each other thing that it serves.
        let mut text = String::new();
        for _ in ["--listen", "--web", "--instruments"].iter().filter(|flag| line.contains(*flag)) {
            simulator.output.read_line(&mut text).unwrap();
        }
        self.simulators.push(simulator);
        if !text.starts_with("listening on ") {
            return Err(format!("the simulator did not start: {text}"));
        }
        if let Some(shown) = shown {
            self.name_address(shown, word_after(&text, "tcp://").unwrap());
        }
        if let Some(folder) = word_after(&line, "--instruments ") {
            let bench = self.folder.read(&format!("{folder}/bench.yaml"));
            let address_of = |driver: &str| word_after(bench.split_once(driver).unwrap().1, "127.0.0.1:").unwrap();
            self.name_address("MODULE", &format!("127.0.0.1:{}", address_of("driver: modbus-io")));
            self.name_address("INSTRUMENT", &format!("127.0.0.1:{}", address_of("driver: scpi")));
        }
        Ok(Printed { status: 0, text: self.with_shown_addresses(&text) })
    }

    fn name_address(&mut self, shown: &str, real: &str) {
        self.addresses.retain(|address| address.shown != shown);
        self.addresses.push(Address { shown: shown.to_owned(), real: real.to_owned() });
    }

    fn shell(&self, line: &str) -> Command {
        let programs = Path::new(env!("CARGO_BIN_EXE_modrig")).parent().unwrap().display();
        let mut command = Command::new("sh");
        command.args(["-c", &format!("exec 2>&1\n{line}")]).current_dir(self.folder.path("")).stdin(Stdio::null());
        command.env("PATH", format!("{programs}:{}", std::env::var("PATH").unwrap()));
        command.env("REPOSITORY", REPOSITORY).env("MODRIG_STATE_DIR", self.folder.path("state"));
        command.env_remove("CLICOLOR_FORCE").env_remove("COLUMNS");
        command
    }

    fn with_real_addresses(&self, text: &str) -> Result<String, String> {
        let text = self.addresses.iter().fold(text.to_owned(), |text, it| text.replace(&it.shown, &it.real));
        self.refuse_other_addresses(&text)?;
        Ok(text)
    }

    fn with_shown_addresses(&self, text: &str) -> String {
        self.addresses.iter().fold(text.to_owned(), |text, it| text.replace(&it.real, &it.shown))
    }

    /// An example must never reach a device that happens to be attached to the machine that runs the tests.
    fn refuse_other_addresses(&self, text: &str) -> Result<(), String> {
        let is_ours = |address: &str| address == "127.0.0.1:0" || self.addresses.iter().any(|it| it.real == address);
        for start in ["tcp://", "host: ", "bench scpi "] {
            if let Some(address) = words_after(text, start).find(|address| !is_ours(address)) {
                return Err(format!("no simulator of this page listens at {address}"));
            }
        }
        for start in ["rtu://", "ascii://"] {
            if let Some(port) = words_after(text, start).find(|port| port.contains('/')) {
                return Err(format!("{port} is not a pseudo-terminal in this page's folder"));
            }
        }
        Ok(())
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

fn words_after<'a>(text: &'a str, start: &'a str) -> impl Iterator<Item = &'a str> {
    text.split(start).skip(1).filter_map(|rest| rest.split([' ', '\n', '"', '\'', ',']).find(|word| !word.is_empty()))
}

fn word_after<'a>(text: &'a str, start: &'a str) -> Option<&'a str> {
    words_after(text, start).next()
}

#[rstest]
fn an_address_that_the_page_does_not_serve_is_refused(
    #[values("tcp://HOST", "tcp://127.0.0.1:1502", "rtu:///dev/ttyUSB0", "host: supply")] address: &str,
) {
    let terminal = Terminal::open();
    assert!(terminal.run(&format!("echo {address}")).is_err());
    assert!(terminal.save("bench.yaml", address).is_err());
}
