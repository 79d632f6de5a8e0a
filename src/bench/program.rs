//! Runs other programs for the drivers. Takes a list of arguments, and no shell comes between; gives
//! what the program printed, or why it failed.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::process::{Child, Command};

use super::error::BenchError;

const KEPT_BYTES: usize = 2000;
/// What a program has started may hold its pipes open for good, so they are read only this long after its end.
const LAST_OUTPUT: Duration = Duration::from_millis(100);

/// Starts a program in `folder`, with its output piped. It is killed when the child is dropped.
pub fn start(program: &str, arguments: &[String], folder: &Path, stdin: Stdio) -> Result<Child, BenchError> {
    let mut command = Command::new(if is_path(program) { located(program, folder) } else { program.into() });
    command.args(arguments).current_dir(folder).kill_on_drop(true);
    command.stdin(stdin).stdout(Stdio::piped()).stderr(Stdio::piped());
    // Ctrl-C must reach modrig alone, which may still need the program to put the bench back.
    #[cfg(unix)]
    command.process_group(0);
    #[cfg(windows)]
    command.creation_flags(windows_sys::Win32::System::Threading::CREATE_NEW_PROCESS_GROUP);
    command.spawn().map_err(|cause| BenchError::io(format!("cannot run {program}"), cause))
}

/// Runs a program to its end, and gives the last of what it printed.
pub async fn run(program: &str, arguments: &[String], folder: &Path, timeout: Duration) -> Result<String, BenchError> {
    let mut child = start(program, arguments, folder, Stdio::null())?;
    let stdout = child.stdout.take();
    let stderr = child.stderr.take();
    let mut printed = Vec::new();
    let mut complaint = Vec::new();
    let status = {
        let reading = async { tokio::join!(read_tail(stdout, &mut printed), read_tail(stderr, &mut complaint)) };
        let mut reading = std::pin::pin!(reading);
        let mut all_read = false;
        let ended = async {
            tokio::select! {
                status = child.wait() => status,
                _ = &mut reading => {
                    all_read = true;
                    child.wait().await
                }
            }
        };
        let status = tokio::time::timeout(timeout, ended).await;
        if !all_read {
            tokio::time::timeout(LAST_OUTPUT, reading).await.ok();
        }
        status
    };
    match status {
        Ok(Ok(status)) if status.success() => Ok(String::from_utf8_lossy(&printed).into_owned()),
        Ok(Ok(status)) => Err(BenchError::Failed(format!("{program} ended with {status}{}", last_line(&complaint)))),
        Ok(Err(cause)) => Err(BenchError::io(program, cause)),
        Err(_) => Err(BenchError::Failed(format!("{program} did not end within {timeout:?}"))),
    }
}

/// Kills a program that has failed. Gives its last complaint, if any, as the end of a message.
pub async fn kill_and_explain(mut child: Child) -> String {
    let mut complaint = Vec::new();
    child.start_kill().ok();
    tokio::time::timeout(Duration::from_secs(1), read_tail(child.stderr.take(), &mut complaint)).await.ok();
    last_line(&complaint)
}

/// Whether [`start`] would find the program. It runs nothing.
pub fn exists(program: &str, folder: &Path) -> bool {
    let is_there = |place: PathBuf| place.is_file() || place.with_extension(std::env::consts::EXE_EXTENSION).is_file();
    if is_path(program) {
        return is_there(located(program, folder));
    }
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path).any(|place| is_there(place.join(program)))
}

/// A program with a folder in its name is found from the bench file's, and any other on the PATH.
fn is_path(program: &str) -> bool {
    Path::new(program).components().count() > 1
}

/// Absolute, because systems differ in whether a relative path starts at the child's folder or at ours.
fn located(program: &str, folder: &Path) -> PathBuf {
    std::path::absolute(folder.join(program)).unwrap_or_else(|_| program.into())
}

/// Keeps the last of what a program writes, so that no amount of it fills memory or the pipe.
async fn read_tail(stream: Option<impl AsyncRead + Unpin>, kept: &mut Vec<u8>) {
    let Some(mut stream) = stream else { return };
    let mut buffer = [0; 4096];
    while let Ok(count @ 1..) = stream.read(&mut buffer).await {
        kept.extend(&buffer[..count]);
        kept.drain(..kept.len().saturating_sub(KEPT_BYTES));
    }
}

fn last_line(output: &[u8]) -> String {
    match String::from_utf8_lossy(output).trim().lines().last() {
        Some(line) => format!(": {line}"),
        None => String::new(),
    }
}
