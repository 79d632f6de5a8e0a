//! A person at the terminal as an instrument.

use std::io::{IsTerminal, Write};

use crate::source::printable;

pub fn is_present() -> bool {
    std::io::stdin().is_terminal() && std::io::stderr().is_terminal()
}

async fn prompt(text: String) -> Result<String, String> {
    let read = move || {
        let (mut stderr, mut line) = (std::io::stderr(), String::new());
        write!(stderr, "\n{} ", printable(&text)).and_then(|()| stderr.flush()).ok()?;
        std::io::stdin().read_line(&mut line).ok().filter(|count| *count > 0).map(|_| line.trim().to_lowercase())
    };
    tokio::task::spawn_blocking(read).await.ok().flatten().ok_or_else(|| "the terminal has closed".to_owned())
}

pub async fn ask(question: &str) -> Result<bool, String> {
    loop {
        match prompt(format!("{question} [y/n]")).await?.as_str() {
            "y" | "yes" => return Ok(true),
            "n" | "no" => return Ok(false),
            _ => {}
        }
    }
}

pub async fn tell(order: &str) -> Result<(), String> {
    ask(&format!("{} Done?", order.trim()))
        .await?
        .then_some(())
        .ok_or_else(|| "the operator could not do it".to_owned())
}
