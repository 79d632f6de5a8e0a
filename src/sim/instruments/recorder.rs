//! A virtual logic analyser, which keeps writing the outputs to a VCD file as D0, D1 and so on.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter};
use std::path::Path;
use std::time::Duration;

use vcd::{IdCode, TimescaleUnit, Writer};

use super::terminals::Terminals;
use crate::profile::{Terminal, TerminalKind};
use crate::sim::server::lock;

const EVERY: Duration = Duration::from_millis(20);

pub fn begin(path: &Path, outputs: &[Terminal]) -> io::Result<()> {
    let mut writer = Writer::new(BufWriter::new(File::create(path)?));
    writer.timescale(1, TimescaleUnit::US)?;
    writer.add_module("modrig")?;
    for index in 0..outputs.len() {
        writer.add_wire(1, &format!("D{index}"))?;
    }
    writer.upscope()?;
    writer.enddefinitions()?;
    writer.flush()
}

pub(super) async fn record(path: &Path, terminals: &Terminals) -> io::Result<()> {
    let outputs = terminals.on(TerminalKind::Output);
    let mut from = None;
    if outputs.is_empty() {
        return std::future::pending().await;
    }
    let mut writer = Writer::new(BufWriter::new(OpenOptions::new().append(true).open(path)?));
    loop {
        let now = Duration::from_micros(terminals.clock.now().as_micros() as u64);
        let mut changes = Vec::new();
        for (output, id) in outputs.iter().zip(std::iter::successors(Some(IdCode::FIRST), |id| Some(id.next()))) {
            let (first, edges) =
                lock(&terminals.simulator).probe(output, from.unwrap_or(now), now).map_err(io::Error::other)?;
            if from.is_none() {
                changes.push((now, id, first));
            }
            let mut level = first;
            for time in edges {
                level = !level;
                changes.push((time, id, level));
            }
        }
        changes.sort_by_key(|(time, ..)| *time);
        for (time, id, level) in changes {
            // An edge shows in the first sample after it.
            writer.timestamp(time.as_nanos().div_ceil(1000) as u64)?;
            writer.change_scalar(id, level)?;
        }
        writer.timestamp(now.as_micros() as u64)?;
        writer.flush()?;
        from = Some(now);
        tokio::time::sleep(EVERY).await;
    }
}
