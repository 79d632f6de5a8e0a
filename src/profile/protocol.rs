//! What a device promises about the protocol itself, apart from its points.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;

use crate::wire::function::{READ_WRITE, WRITE_COILS, WRITE_REGISTERS};
use crate::wire::{Framing, Table};

/// A manual may promise one quantity and refuse only a larger one, leaving those between open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    pub works: u16,
    pub refused: u16,
}

impl Limit {
    pub fn exactly(most: u16) -> Self {
        Self { works: most, refused: most + 1 }
    }
}

/// Each limit's key in a profile, its function, and the most that the protocol allows.
pub const LIMITS: [(&str, u8, u16); 7] = [
    ("read_coils", 1, 2000),
    ("read_discrete", 2, 2000),
    ("read_holding", 3, 125),
    ("read_input", 4, 125),
    ("write_coils", WRITE_COILS, 1968),
    ("write_registers", WRITE_REGISTERS, 123),
    ("read_write", READ_WRITE, 121),
];

/// What a device may do with a write that it must not store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Exception(u8),
    /// A normal reply, and the old value stays.
    Ignored,
    /// A normal reply, and the nearest limit is stored.
    Clamped,
}

/// Orders list exception codes, the one that wins first. An empty list of refusals leaves the reply open.
#[derive(Clone, Debug, Default)]
pub struct Exceptions {
    pub order: Option<Vec<u8>>,
    /// For function 23 when only its read half is wrong.
    pub read_half_order: Option<Vec<u8>>,
    /// For a value outside its range, which stands in it as the code of `out_of_range`.
    pub out_of_range_order: Option<Vec<u8>>,
    pub out_of_range: Vec<Refusal>,
    pub read_only: Vec<Refusal>,
    /// A write to an address outside the map may get a normal reply, in place of 02.
    pub ignores_bad_address: bool,
    /// Whether the good values of a write with a bad one are stored.
    pub partial_writes: Option<bool>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Pacing {
    pub after_connect: Duration,
    pub between_requests: Duration,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Identification {
    pub objects: BTreeMap<u8, String>,
    /// Objects can be read one by one, with read code 4.
    pub individual: bool,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct File {
    pub number: u16,
    pub records: u16,
    pub writable: bool,
}

#[derive(Clone, Debug, Serialize)]
pub struct Fifo {
    pub address: u16,
    /// What the queue holds, if that is fixed.
    pub values: Option<Vec<u16>>,
}

#[derive(Clone, Debug)]
pub struct Protocol {
    pub unit: u8,
    /// The device's own framing, if it has only one.
    pub framing: Option<Framing>,
    /// How many clients it takes at once.
    pub connections: Option<u16>,
    pub functions: Vec<u8>,
    pub limits: BTreeMap<u8, Limit>,
    pub exceptions: Exceptions,
    pub pacing: Pacing,
    pub response_time: Option<Duration>,
    /// How long it may take to answer again after a restart.
    pub restart_time: Duration,
    /// The sub-functions of function 8.
    pub diagnostics: Vec<u16>,
    /// The bytes before the run indicator in the reply to function 17.
    pub server_id: Option<Vec<u8>>,
    pub identification: Identification,
    pub files: Vec<File>,
    pub fifos: Vec<Fifo>,
}

impl Default for Protocol {
    fn default() -> Self {
        Self {
            unit: 1,
            framing: None,
            connections: None,
            functions: Vec::new(),
            limits: BTreeMap::new(),
            exceptions: Exceptions::default(),
            pacing: Pacing::default(),
            response_time: None,
            restart_time: Duration::from_secs(5),
            diagnostics: Vec::new(),
            server_id: None,
            identification: Identification::default(),
            files: Vec::new(),
            fifos: Vec::new(),
        }
    }
}

impl Protocol {
    pub fn supports(&self, function: u8) -> bool {
        self.functions.contains(&function)
    }

    /// The quantity that a function takes. For function 23, the quantity written.
    pub fn limit(&self, function: u8) -> Limit {
        // A device that limits function 16 is not expected to write more with 23, nor to refuse what the protocol
        // allows.
        if function == READ_WRITE && !self.limits.contains_key(&function) {
            return Limit { works: self.limit(WRITE_REGISTERS).works.min(121), refused: 122 };
        }
        let most = LIMITS.iter().find(|entry| entry.1 == function).map_or(1, |entry| entry.2);
        self.limits.get(&function).copied().unwrap_or(Limit::exactly(most))
    }

    /// The quantity that function 23 reads.
    pub fn read_half_limit(&self) -> Limit {
        let usual = Limit { refused: 126, ..self.limit(Table::Holding.read_function()) };
        self.limits.get(&READ_WRITE).copied().unwrap_or(usual)
    }

    pub fn read_limit(&self, table: Table) -> u32 {
        self.limit(table.read_function()).works.into()
    }

    /// The supported functions that store a given value in `table`, the plainest first.
    pub fn write_functions(&self, table: Table) -> Vec<u8> {
        let writes = |code: &u8| Table::of_function(*code) == Some(table) && self.supports(*code);
        [5, 6, 15, 16, 23, 22].into_iter().filter(writes).collect()
    }
}
