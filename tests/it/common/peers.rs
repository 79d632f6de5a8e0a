//! Other people's Modbus programs, which `tests/peers/run` and `benches/run` install.

use std::path::PathBuf;
use std::process::Command;

use super::{Folder, Server};

pub const PEERS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/peers");

#[track_caller]
pub fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|cause| panic!("{command:?}: {cause}; use tests/peers/run"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

/// Builds one of the C programs, unless the folder has it already.
pub fn compiled(folder: &Folder, name: &str) -> PathBuf {
    let program = folder.path(name);
    if !program.exists() {
        let flags = output_of(Command::new("pkg-config").args(["--cflags", "--libs", "libmodbus"]));
        let mut compiler = Command::new("cc");
        compiler.args(["-O2", "-Wall", "-Werror", &format!("{PEERS}/{name}.c"), "-o"]).arg(&program);
        output_of(compiler.args(flags.split_whitespace()));
    }
    program
}

pub fn libmodbus(folder: &Folder, arguments: &[&str]) -> Server {
    let mut command = Command::new(compiled(folder, "libmodbus_server"));
    command.args(arguments);
    Server::start(command)
}

pub fn python() -> Command {
    Command::new(std::env::var("MODRIG_PEER_PYTHON").unwrap_or("python3".to_owned()))
}
