//! Finds out what a device has by reading only, in a bounded number of requests.

use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::time::Duration;

use crate::run::{ClientError, Direct};
use crate::wire::function::*;
use crate::wire::{Span, Table, identification_objects, pdu};

/// A silence takes a whole time-out, so it uses up this many requests.
const COST_OF_SILENCE: u32 = 20;
/// Maps have small gaps, so this many addresses past each run are tried at once.
const NEIGHBOURS: u32 = 6;
const WATCH_TIME: Duration = Duration::from_millis(1200);
const MOST_WATCHED_READS: usize = 30;

pub struct Scan {
    pub functions: Vec<u8>,
    /// The basic objects of function 43.
    pub objects: BTreeMap<u8, String>,
    pub maps: Vec<TableScan>,
    pub requests: u32,
}

pub struct TableScan {
    pub table: Table,
    /// How many addresses the smallest read takes: 2 if the device has only 32-bit values.
    pub width: u32,
    pub runs: Vec<Span>,
    /// Addresses that were read alone and refused, each with its exception code, or none for silence.
    pub refused: BTreeMap<u16, Option<u8>>,
    pub largest_read: u32,
    pub moved: Vec<Span>,
}

impl TableScan {
    fn knows(&self, address: u16) -> bool {
        let next = self.runs.partition_point(|run| run.end() <= address.into());
        self.refused.contains_key(&address) || self.runs.get(next).is_some_and(|run| run.contains(address))
    }

    /// The most adjacent addresses of which nothing is known.
    pub fn longest_unknown(&self) -> u32 {
        let tried = self.refused.keys().map(|address| Span::new(self.table, *address, 1u32));
        let gaps = Span::new(self.table, 0, 0x1_0000u32).without(self.runs.iter().copied().chain(tried));
        gaps.iter().map(|gap| gap.count).max().unwrap_or(0)
    }
}

struct Scanner<'a, 'b> {
    device: &'a mut Direct<'b>,
    spent: u32,
    sent: u32,
    /// The present stage ends when this much is spent.
    limit: u32,
    progress: &'a dyn Fn(u32),
}

/// Round numbers first, then ever finer grids, of which those over the low addresses get finer sooner.
fn candidates() -> impl Iterator<Item = u16> {
    let grid = |index: u16, bits: u32| index.reverse_bits() >> (16 - bits);
    (0..=u16::MAX).flat_map(move |index| [grid(index, 16), grid(index / 2, if index % 2 == 0 { 9 } else { 13 })])
}

fn likely() -> impl Iterator<Item = u16> {
    let round =
        (1..10).map(|step| step * 100).chain((1..10).map(|step| step * 1000)).chain((1..7).map(|step| step * 10_000));
    (0..4).chain(round).chain([999, 1001, 30_001, 40_001, u16::MAX])
}

pub async fn scan(device: &mut Direct<'_>, budget: u32, progress: &dyn Fn(u32)) -> Result<Scan, Box<dyn Error>> {
    let mut scanner = Scanner { device, spent: 0, sent: 0, limit: budget, progress };
    let (functions, objects) = scanner.functions().await?;
    let tables: Vec<Table> =
        Table::ALL.into_iter().filter(|table| functions.contains(&table.read_function())).collect();
    let mut maps = Vec::new();
    for (index, table) in tables.iter().enumerate() {
        let share = budget.saturating_sub(scanner.spent) / (tables.len() - index) as u32;
        maps.push(scanner.table(*table, share).await?);
    }
    Ok(Scan { functions, objects, maps, requests: scanner.sent })
}

impl Scanner<'_, '_> {
    fn has_room(&self) -> bool {
        self.spent < self.limit
    }

    async fn ask(&mut self, request: Vec<u8>) -> Result<Option<Vec<u8>>, ClientError> {
        let reply = self.device.ask(request).await?;
        self.sent += 1;
        self.spent += if reply.is_some() { 1 } else { COST_OF_SILENCE };
        (self.progress)(self.spent);
        Ok(reply)
    }

    async fn read(&mut self, span: Span) -> Result<Result<Vec<u16>, Option<u8>>, ClientError> {
        let reply = self.ask(pdu::read(span)).await?.unwrap_or_default();
        Ok(pdu::read_cells(span, &reply).ok_or(pdu::exception_code(&reply)))
    }

    async fn functions(&mut self) -> Result<(Vec<u8>, BTreeMap<u8, String>), Box<dyn Error>> {
        let reads = [Table::Holding, Table::Input, Table::Coil, Table::Discrete]
            .map(|table| pdu::read(Span::new(table, 0, 1u32)));
        let others: [&[u8]; 8] = [
            &[EXCEPTION_STATUS],
            &[DIAGNOSTICS, 0, 0, 0xA5, 0x37],
            &[EVENT_COUNTER],
            &[EVENT_LOG],
            &[SERVER_ID],
            &[READ_FILE, 7, 6, 0, 1, 0, 0, 0, 1],
            &[READ_FIFO, 0, 0],
            &[ENCAPSULATED, IDENTIFICATION, 1, 0],
        ];
        let mut functions = BTreeSet::new();
        let mut objects = BTreeMap::new();
        let mut heard = false;
        for request in reads.into_iter().chain(others.map(<[u8]>::to_vec)) {
            let function = request[0];
            if !heard && function == EXCEPTION_STATUS {
                return Err(
                    "nothing answers a read; check the address, the framing and --unit, or try `modrig scan --search`"
                        .into(),
                );
            }
            let reply = self.ask(request).await?;
            let code = reply.as_deref().and_then(pdu::exception_code);
            // A gateway speaks for a unit that is not there.
            heard |= reply.is_some() && !matches!(code, Some(10 | 11));
            let offered = match (function, code) {
                (READ_COILS..=READ_INPUT_REGISTERS, _) => !matches!(code, Some(1 | 10 | 11)),
                (READ_FILE | READ_FIFO, Some(2)) => true,
                _ => reply.is_some() && code.is_none(),
            };
            if offered {
                functions.insert(function);
            }
            let basic =
                identification_objects(reply.as_deref().unwrap_or_default()).into_iter().filter(|(id, _)| *id < 3);
            objects.extend(basic.map(|(id, text)| (id, String::from_utf8_lossy(text).into_owned())));
        }
        Ok((functions.into_iter().collect(), objects))
    }

    async fn table(&mut self, table: Table, share: u32) -> Result<TableScan, ClientError> {
        let end = self.spent + share;
        let most = if table.holds_bits() { 2000 } else { 125 };
        let mut map = TableScan {
            table,
            width: 1,
            runs: Vec::new(),
            refused: BTreeMap::new(),
            largest_read: most,
            moved: Vec::new(),
        };
        // Some of the share is kept for finding the largest read and for watching.
        self.limit = end - (share / 3).min(12 + 2 * MOST_WATCHED_READS as u32);
        self.probe(&mut map, likely()).await?;
        if map.runs.is_empty() && !table.holds_bits() {
            let mut paired =
                TableScan { width: 2, runs: Vec::new(), refused: BTreeMap::new(), moved: Vec::new(), ..map };
            self.probe(&mut paired, likely()).await?;
            if !paired.runs.is_empty() {
                map = paired;
            }
        }
        let width = map.width as u16;
        let parity = map.runs.first().map_or(0, |run| run.address % map.width as u16);
        self.probe(&mut map, candidates().map(|address| address / width * width + parity)).await?;
        self.limit = end;
        self.find_largest_read(&mut map).await?;
        self.watch(&mut map).await?;
        Ok(map)
    }

    async fn probe(
        &mut self,
        map: &mut TableScan,
        mut addresses: impl Iterator<Item = u16>,
    ) -> Result<(), ClientError> {
        let mut near: Vec<u16> = Vec::new();
        while self.has_room()
            && let Some(address) = near.pop().or_else(|| addresses.next())
        {
            let first = Span::new(map.table, address, map.width);
            if map.knows(address) || first.end() > 0x1_0000 {
                continue;
            }
            if let Err(code) = self.read(first).await? {
                map.refused.insert(address, code);
                continue;
            }
            let upwards = self.grow(map, first, true).await?;
            let run = self.grow(map, upwards, false).await?;
            map.runs = Span::merged(map.runs.iter().copied().chain([run]));
            map.refused.retain(|address, _| !run.contains(*address));
            near.extend((1..=NEIGHBOURS).rev().filter_map(|step| u16::try_from(run.end() + step * map.width).ok()));
        }
        Ok(())
    }

    /// Reads on from one end of a run, in blocks that double while they are answered and halve when they are not.
    async fn grow(&mut self, map: &mut TableScan, mut run: Span, upwards: bool) -> Result<Span, ClientError> {
        let mut size = 1;
        let mut ceiling = map.largest_read / map.width;
        while self.has_room() {
            let room = if upwards { 0x1_0000 - run.end() } else { run.address.into() };
            let count = size.min(room / map.width) * map.width;
            let start = if upwards { run.end() } else { u32::from(run.address) - count };
            if count == 0 || map.knows(if upwards { start } else { start + count - map.width } as u16) {
                break;
            }
            match self.read(Span::new(map.table, start as u16, count)).await? {
                Ok(_) => {
                    run = Span::new(map.table, run.address.min(start as u16), run.count + count);
                    size = ceiling.min(size * 4);
                }
                Err(code) if count == map.width => {
                    map.refused.insert(start as u16, code);
                    break;
                }
                Err(_) => {
                    ceiling = count / map.width / 2;
                    size = ceiling;
                }
            }
        }
        Ok(run)
    }

    async fn find_largest_read(&mut self, map: &mut TableScan) -> Result<(), ClientError> {
        let Some(longest) = map.runs.iter().max_by_key(|run| run.count).copied() else { return Ok(()) };
        let most = longest.count.min(map.largest_read) / map.width;
        let mut works = 1;
        let mut fails = most + 1;
        let mut next = most;
        while fails - works > 1 && self.has_room() {
            if self.read(Span { count: next * map.width, ..longest }).await?.is_ok() {
                works = next;
            } else {
                fails = next;
            }
            next = works.midpoint(fails);
        }
        map.largest_read = works * map.width;
        Ok(())
    }

    async fn watch(&mut self, map: &mut TableScan) -> Result<(), ClientError> {
        let most = MOST_WATCHED_READS.min(self.limit.saturating_sub(self.spent) as usize / 2);
        let mut before = Vec::new();
        for block in map.runs.iter().flat_map(|run| run.chunks(map.largest_read)).take(most) {
            before.extend(self.read(block).await?.map(|cells| (block, cells)));
        }
        if !before.is_empty() {
            self.device.pause(WATCH_TIME).await;
        }
        for (block, old) in before {
            let changed = block
                .addresses()
                .zip(old)
                .zip(self.read(block).await?.unwrap_or_default())
                .filter(|((_, old), new)| old != new);
            map.moved = Span::merged(
                map.moved.iter().copied().chain(changed.map(|((address, _), _)| Span::new(map.table, address, 1u32))),
            );
        }
        Ok(())
    }
}
