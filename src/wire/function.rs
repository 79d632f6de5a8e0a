//! Function codes and what the application protocol says of each.

pub const READ_COILS: u8 = 1;
pub const READ_INPUT_REGISTERS: u8 = 4;
pub const WRITE_COIL: u8 = 5;
pub const WRITE_REGISTER: u8 = 6;
pub const EXCEPTION_STATUS: u8 = 7;
pub const DIAGNOSTICS: u8 = 8;
pub const EVENT_COUNTER: u8 = 11;
pub const EVENT_LOG: u8 = 12;
pub const WRITE_COILS: u8 = 15;
pub const WRITE_REGISTERS: u8 = 16;
pub const SERVER_ID: u8 = 17;
pub const READ_FILE: u8 = 20;
pub const WRITE_FILE: u8 = 21;
pub const MASK_WRITE: u8 = 22;
pub const READ_WRITE: u8 = 23;
pub const READ_FIFO: u8 = 24;
pub const ENCAPSULATED: u8 = 43;

/// The MEI type of Read Device Identification.
pub const IDENTIFICATION: u8 = 14;
pub const EXCEPTION_BIT: u8 = 0x80;

/// Each public function with its name and its clause of the application protocol.
pub const STANDARD: [(u8, &str, &str); 19] = [
    (1, "read coils", "6.1"),
    (2, "read discrete inputs", "6.2"),
    (3, "read holding registers", "6.3"),
    (4, "read input registers", "6.4"),
    (5, "write single coil", "6.5"),
    (6, "write single register", "6.6"),
    (7, "read exception status", "6.7"),
    (8, "diagnostics", "6.8"),
    (11, "get comm event counter", "6.9"),
    (12, "get comm event log", "6.10"),
    (15, "write multiple coils", "6.11"),
    (16, "write multiple registers", "6.12"),
    (17, "report server id", "6.13"),
    (20, "read file record", "6.14"),
    (21, "write file record", "6.15"),
    (22, "mask write register", "6.16"),
    (23, "read/write multiple registers", "6.17"),
    (24, "read FIFO queue", "6.18"),
    (43, "read device identification", "6.21"),
];

pub fn name(code: u8) -> Option<&'static str> {
    STANDARD.iter().find(|entry| entry.0 == code).map(|entry| entry.1)
}

pub fn clause(code: u8) -> Option<&'static str> {
    STANDARD.iter().find(|entry| entry.0 == code).map(|entry| entry.2)
}

/// Codes that vendors may define, or that legacy products use for programming.
pub fn is_vendor_specific(code: u8) -> bool {
    matches!(code, 65..=72 | 100..=110 | 9 | 10 | 13 | 14 | 18 | 19 | 41 | 42 | 90 | 91 | 125..=127)
}
