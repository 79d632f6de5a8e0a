//! Talking to the person at the terminal. Takes a question; gives yes or no.

use std::io::{IsTerminal, Write};

use super::error::BenchError;
use crate::source::printable;

/// Whether there is anybody to ask.
pub fn is_attended() -> bool {
    std::io::stdin().is_terminal() && std::io::stderr().is_terminal()
}

/// Asks again until the answer is clear.
pub async fn yes_or_no(question: &str) -> Result<bool, BenchError> {
    loop {
        let prompt = format!("{question} [y/n]");
        // On a thread of its own, so that probes go on polling while the person thinks.
        let Ok(Some(answer)) = tokio::task::spawn_blocking(move || read_answer(&prompt)).await else {
            return Err(BenchError::Failed("the terminal has closed".to_owned()));
        };
        match answer.as_str() {
            "y" | "yes" => return Ok(true),
            "n" | "no" => return Ok(false),
            _ => {}
        }
    }
}

fn read_answer(prompt: &str) -> Option<String> {
    let mut stderr = std::io::stderr();
    write!(stderr, "\n{} ", printable(prompt)).ok()?;
    stderr.flush().ok()?;
    let mut line = String::new();
    match std::io::stdin().read_line(&mut line) {
        Ok(0) | Err(_) => None,
        Ok(_) => Some(line.trim().to_lowercase()),
    }
}
