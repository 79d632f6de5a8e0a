//! The drivers, one in each file. Nothing outside a driver's file knows its name or its keys.

mod command;
mod modbus_io;
mod operator;
pub mod scpi;
mod sigrok;
pub mod simulator;
mod vcd;
mod wire;

use super::driver::Registration;

/// Each driver that a bench file can name. The simulator is not among them: the target `sim` brings it.
pub const DRIVERS: &[Registration] = &[
    Registration::of::<modbus_io::ModbusIo>(),
    Registration::of::<scpi::Scpi>(),
    Registration::of::<sigrok::Sigrok>(),
    Registration::of::<vcd::Vcd>(),
    Registration::of::<wire::Wire>(),
    Registration::of::<command::Command>(),
    Registration::of::<operator::Operator>(),
];
