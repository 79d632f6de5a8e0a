//! Any program as an instrument. It gets a list of arguments, and no shell comes between.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::process::Command;

const KEPT_BYTES: usize = 2000;

/// A program with a folder in its name is found from the bench file's, and any other on the PATH.
pub fn prepare(program: &str, folder: &Path) -> Command {
    let mut command = Command::new(if is_path(program) { located(program, folder) } else { program.into() });
    command.current_dir(folder).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true);
    // Ctrl-C must reach modrig alone, which may still need the program to put the bench back.
    #[cfg(unix)]
    command.process_group(0);
    #[cfg(windows)]
    command.creation_flags(windows_sys::Win32::System::Threading::CREATE_NEW_PROCESS_GROUP);
    command
}

fn is_path(program: &str) -> bool {
    Path::new(program).components().count() > 1
}

fn located(program: &str, folder: &Path) -> PathBuf {
    std::path::absolute(folder.join(program)).unwrap_or_else(|_| program.into())
}

/// The last of what a program writes, so that no amount of it fills memory or the pipe.
pub async fn tail(stream: Option<impl AsyncRead + Unpin>, kept: &mut Vec<u8>) {
    let (Some(mut stream), mut buffer) = (stream, [0; 4096]) else { return };
    while let Ok(count @ 1..) = stream.read(&mut buffer).await {
        kept.extend(&buffer[..count]);
        kept.drain(..kept.len().saturating_sub(KEPT_BYTES));
    }
}

pub fn last_line(output: &[u8]) -> String {
    String::from_utf8_lossy(output).trim().lines().last().map(|line| format!(": {line}")).unwrap_or_default()
}

/// Gives the end of what it printed.
pub async fn run(arguments: &[String], folder: &Path, timeout: Duration) -> Result<String, String> {
    let (program, arguments) = arguments.split_first().ok_or("there is no program to run")?;
    let mut child =
        prepare(program, folder).args(arguments).spawn().map_err(|cause| format!("cannot run {program}: {cause}"))?;
    let (stdout, stderr, mut printed, mut complaint) =
        (child.stdout.take(), child.stderr.take(), Vec::new(), Vec::new());
    let status = {
        let reading = async { tokio::join!(tail(stdout, &mut printed), tail(stderr, &mut complaint)) };
        let (mut reading, mut read) = (std::pin::pin!(reading), false);
        let ended = async {
            tokio::select! {
                status = child.wait() => status,
                _ = &mut reading => { read = true; child.wait().await }
            }
        };
        let status = tokio::time::timeout(timeout, ended).await;
        if !read {
            // What the program has started may hold the pipes open for good.
            tokio::time::timeout(Duration::from_millis(100), reading).await.ok();
        }
        status
    };
    match status {
        Ok(Ok(status)) if status.success() => Ok(String::from_utf8_lossy(&printed).into_owned()),
        Ok(Ok(status)) => Err(format!("{program} ended with {status}{}", last_line(&complaint))),
        Ok(Err(cause)) => Err(format!("{program}: {cause}")),
        Err(_) => Err(format!("{program} did not end within {timeout:?}")),
    }
}

/// Finds the programs, and runs none.
pub fn check<'a>(programs: impl Iterator<Item = &'a String>, folder: &Path) -> Result<String, String> {
    let (path, mut found) = (std::env::var_os("PATH").unwrap_or_default(), Vec::new());
    for program in programs {
        let places: Vec<PathBuf> = if is_path(program) {
            vec![located(program, folder)]
        } else {
            std::env::split_paths(&path).map(|place| place.join(program)).collect()
        };
        if !places
            .iter()
            .any(|place| place.is_file() || place.with_extension(std::env::consts::EXE_EXTENSION).is_file())
        {
            return Err(format!("there is no program {program}"));
        }
        found.extend(Some(program.as_str()).filter(|program| !found.contains(program)));
    }
    Ok(format!("found {}", found.join(", ")))
}
