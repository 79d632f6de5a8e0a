//! Runs the `modrig` program as a user would, in a folder of its own.

// The benchmarks use a part of this, and so do the tests on Windows.
#![allow(dead_code)]

pub mod browser;
pub mod peers;
pub mod relay;
#[cfg(unix)]
pub mod rig;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const PLAIN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/plain-200.yaml");
pub const EVERY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/every-function.yaml");
pub const SMOKE: &str = include_str!("../../../fixtures/suites/smoke.yaml");

pub struct Folder(TempDir);

pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
    /// `run.json`, or null if none was written.
    pub record: Value,
}

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    /// Writes `suite.yaml` with one case, `test/case`, that has these steps.
    pub fn with_steps(self, steps: &str) -> Self {
        let steps: String = steps.trim().lines().map(|line| format!("      {}\n", line.trim())).collect();
        self.with("suite.yaml", format!("format: 1\nsuite: test\ncases:\n  - id: case\n    steps:\n{steps}"))
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_modrig"));
        command.args(arguments).current_dir(self.0.path()).env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
        command.env("MODRIG_STATE_DIR", self.path("state"));
        command
    }

    pub fn modrig(&self, arguments: &[&str]) -> Outcome {
        self.outcome(self.command(arguments).output().unwrap())
    }

    /// Runs a line of the docs as a shell would, with `modrig` on its path.
    pub fn shell(&self, line: &str) -> Outcome {
        let programs = Path::new(env!("CARGO_BIN_EXE_modrig")).parent().unwrap().display();
        let mut command = Command::new("sh");
        command.args(["-c", line]).current_dir(self.0.path()).env("MODRIG_STATE_DIR", self.path("state"));
        self.outcome(command.env("PATH", format!("{programs}:{}", std::env::var("PATH").unwrap())).output().unwrap())
    }

    pub fn outcome(&self, output: std::process::Output) -> Outcome {
        let record = std::fs::read(self.path("modrig-out/run.json")).map(|json| serde_json::from_slice(&json).unwrap());
        Outcome {
            status: output.status.code().unwrap(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
            record: record.unwrap_or_default(),
        }
    }

    pub fn modrig_with_input(&self, arguments: &[&str], input: &str) -> Outcome {
        let mut command = self.command(arguments);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // It may have ended already.
        std::io::Write::write_all(&mut child.stdin.take().unwrap(), input.as_bytes()).ok();
        self.outcome(child.wait_with_output().unwrap())
    }

    pub fn record(&self, folder: impl AsRef<Path>) -> Value {
        serde_json::from_slice(&std::fs::read(self.0.path().join(folder).join("run.json")).unwrap()).unwrap()
    }

    /// The names in a folder, in order. One that is missing has none.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(folder)).into_iter().flatten();
        let mut names: Vec<String> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn run(&self, device: &str, more: &[&str]) -> Outcome {
        self.modrig(&[&["run", "--device", device], more].concat())
    }

    pub fn run_suite(&self, device: &str, more: &[&str]) -> Outcome {
        self.run(device, &[&["--suite", "suite.yaml"], more].concat())
    }
}

impl Outcome {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no `{text}` in\n{}\n{}",
            self.stdout,
            self.stderr
        );
        self
    }

    pub fn cases(&self) -> &[Value] {
        self.record["cases"].as_array().unwrap()
    }

    #[track_caller]
    pub fn case(&self, id: &str) -> &Value {
        self.cases().iter().find(|case| case["id"] == id).unwrap_or_else(|| panic!("no case {id}\n{}", self.stdout))
    }

    pub fn with_verdict(&self, verdict: &str) -> Vec<&Value> {
        self.cases().iter().filter(|case| case["verdict"] == verdict).collect()
    }

    pub fn verdicts(&self) -> Vec<&str> {
        self.cases().iter().map(|case| text(&case["verdict"])).collect()
    }
}

/// A busy machine can leave a measurement inconclusive, which proves nothing either way. So the run is made again
/// until it has a verdict, and the test fails if it never has.
#[track_caller]
pub fn until_conclusive(mut run: impl FnMut() -> Outcome) -> Outcome {
    const TRIES: usize = 6;
    let mut last_output = String::new();
    for _ in 0..TRIES {
        let outcome = run();
        if outcome.with_verdict("inconclusive").is_empty() {
            return outcome;
        }
        last_output = outcome.stdout;
    }
    panic!("it was inconclusive {TRIES} times:\n{last_output}");
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

/// A server process that has said where it listens. It ends with the test.
pub struct Server {
    pub child: Child,
    pub target: String,
    output: BufReader<ChildStdout>,
}

impl Server {
    pub fn spawn(mut command: Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().expect("the server must start");
        Self { output: BufReader::new(child.stdout.take().unwrap()), child, target: String::new() }
    }

    pub fn start(command: Command) -> Self {
        let mut server = Self::spawn(command);
        server.target = server.line_after("listening on ");
        server
    }

    pub fn port(&self) -> &str {
        self.target.rsplit(':').next().unwrap()
    }

    /// The rest of its next line.
    pub fn line_after(&mut self, start: &str) -> String {
        let mut line = String::new();
        self.output.read_line(&mut line).unwrap();
        line.trim().strip_prefix(start).expect("the server must come up").to_owned()
    }

    pub fn simulator(folder: &Folder, device: &str, listen: &str, more: &[&str]) -> Self {
        Self::start(folder.command(&[&["sim", "--device", device, "--listen", listen], more].concat()))
    }
}

/// `modrig sim` with its virtual instruments, and where they are.
pub struct Lab {
    pub folder: Folder,
    pub server: Server,
    pub io: String,
    pub scpi: String,
}

impl Lab {
    pub fn start(device: &str, more: &[&str]) -> Self {
        let folder = Folder::new();
        let server = Server::simulator(&folder, device, "tcp://127.0.0.1:0", &[&["--instruments", "."], more].concat());
        let bench = folder.read("bench.yaml");
        let quoted = |key: &str| bench.split_once(key).unwrap().1.split('"').nth(1).unwrap().to_owned();
        Self { io: quoted("modbus-io"), scpi: quoted("driver: scpi"), folder, server }
    }

    /// Writes `own.yaml`, a bench for the simulator. IO, SCPI and MODRIG stand for where those are.
    pub fn with_bench(self, text: &str) -> Self {
        let text =
            text.replace("IO", &self.io).replace("SCPI", &self.scpi).replace("MODRIG", env!("CARGO_BIN_EXE_modrig"));
        Self {
            folder: self.folder.with("own.yaml", format!("format: 1\ntarget: {}\n{text}", self.server.target)),
            ..self
        }
    }

    pub fn with_steps(self, steps: &str) -> Self {
        Self { folder: self.folder.with_steps(steps), ..self }
    }

    pub fn run(&self, device: &str, bench: &str, more: &[&str]) -> Outcome {
        self.folder.run(device, &[&["--bench", bench, "--allow-writes", "--allow-hazards"], more].concat())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

/// A page of docs/. It is read when the test runs, so that editing it needs no rebuild.
pub fn read_page(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs").join(name)).unwrap()
}

/// Checks that a generated file in the repository is current. `UPDATE_GENERATED=1` rewrites it.
#[track_caller]
pub fn assert_current(name: &str, content: &[u8]) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(name);
    if std::env::var_os("UPDATE_GENERATED").is_some() {
        std::fs::write(&path, content).unwrap();
    }
    assert!(std::fs::read(&path).unwrap() == content, "{name} is out of date; see docs/development.md");
}
