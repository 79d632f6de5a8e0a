//! A serial line's settings, and the times that follow from them.

use std::time::Duration;

use serialport::{DataBits, Parity, StopBits};

use crate::wire::Framing;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line {
    pub baud: u32,
    pub data_bits: DataBits,
    pub parity: Parity,
    pub stop_bits: StopBits,
}

impl Line {
    /// The defaults of the serial line specification.
    pub fn usual(framing: Framing) -> Self {
        let data_bits = if framing == Framing::Ascii { DataBits::Seven } else { DataBits::Eight };
        Self { baud: 19_200, data_bits, parity: Parity::Even, stop_bits: StopBits::One }
    }

    pub fn time_of(self, characters: usize) -> Duration {
        // Each character begins with a start bit.
        let bits = 1 + u8::from(self.data_bits) + u8::from(self.parity != Parity::None) + u8::from(self.stop_bits);
        Duration::from_nanos(u64::from(bits) * 1_000_000_000 / u64::from(self.baud) * characters as u64)
    }

    /// The silence between RTU frames: 3.5 characters, and fixed above 19200 baud.
    pub fn frame_gap(self) -> Duration {
        if self.baud > 19_200 { Duration::from_micros(1750) } else { self.time_of(7) / 2 }
    }

    /// The longest silence within an RTU frame: 1.5 characters, and fixed above 19200 baud.
    pub fn character_gap(self) -> Duration {
        if self.baud > 19_200 { Duration::from_micros(750) } else { self.time_of(3) / 2 }
    }
}
