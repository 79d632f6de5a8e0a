//! A virtual Modbus/TCP I/O module. Coils are the power, the link and the inputs; discrete inputs
//! are the outputs; holding registers are the sensors.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::terminals::Terminals;
use crate::profile::{Scalar, Sensor, Stimulus, TerminalKind};
use crate::sim::device::{Answer, ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE};
use crate::sim::server::lock;
use crate::wire::frame::{MBAP_LENGTH, mbap_frame_length};
use crate::wire::{Frame, Framing, Span, Table, pdu, written_by};

const POWER: u16 = 0;
pub const LINK: u16 = 1;
const FIRST_INPUT: u16 = 16;

/// What was last written to the coils and the registers.
pub struct IoModule {
    coils: Vec<u16>,
    registers: Vec<u16>,
}

impl IoModule {
    pub(super) fn new(terminals: &Terminals) -> Self {
        // The power and the link start on.
        let coils = (0..usize::from(FIRST_INPUT) + terminals.on(TerminalKind::Input).len())
            .map(|coil| u16::from(coil <= LINK.into()));
        Self { coils: coils.collect(), registers: vec![0; terminals.on(TerminalKind::Sensor).len()] }
    }

    fn read(&self, terminals: &Terminals, span: Span) -> Option<Vec<u16>> {
        let range = usize::from(span.address)..span.end() as usize;
        let now = terminals.clock.now();
        let level = |output| Some(u16::from(lock(&terminals.simulator).probe(output, now, now).ok()?.0));
        match span.table {
            Table::Coil => self.coils.get(range).map(<[u16]>::to_vec),
            Table::Discrete => terminals.on(TerminalKind::Output).get(range)?.iter().map(level).collect(),
            Table::Holding | Table::Input => self.registers.get(range).map(<[u16]>::to_vec),
        }
    }

    fn write(&mut self, terminals: &Terminals, table: Table, address: u16, cell: u16) -> Option<()> {
        let stimulus = match (table, address) {
            (Table::Coil, POWER) => Stimulus::Power(cell != 0),
            (Table::Coil, LINK) => Stimulus::Link(cell != 0),
            (Table::Coil, _) => {
                let terminal =
                    terminals.on(TerminalKind::Input).get(usize::from(address.checked_sub(FIRST_INPUT)?))?.clone();
                Stimulus::Input { terminal, level: cell != 0 }
            }
            _ => {
                let terminal = terminals.on(TerminalKind::Sensor).get(usize::from(address))?.clone();
                let codec = &terminals.profile.point(&terminal.point)?.codec;
                let raw = if codec.capacity().is_some_and(|(least, _)| least == 0) {
                    cell.into()
                } else {
                    (cell as i16).into()
                };
                Stimulus::Sensor { terminal, state: Sensor::Reads(codec.engineering(&Scalar::Int(raw))) }
            }
        };
        terminals.stimulate(&stimulus);
        let cells = if table == Table::Coil { &mut self.coils } else { &mut self.registers };
        cells[usize::from(address)] = cell;
        Some(())
    }

    fn answer(&mut self, terminals: &Terminals, request: &[u8]) -> Answer {
        match request.first() {
            Some(1..=6) if !pdu::is_whole_request(request) => Err(ILLEGAL_VALUE),
            Some(1..=3) => {
                let span =
                    pdu::read_span(request).filter(|span| (1..=125).contains(&span.count)).ok_or(ILLEGAL_VALUE)?;
                let cells = self.read(terminals, span).ok_or(ILLEGAL_ADDRESS)?;
                Ok(pdu::with_counted(vec![request[0]], &pdu::pack(span.table, &cells)))
            }
            Some(5 | 6) => {
                let written = written_by(request).ok_or(ILLEGAL_VALUE)?;
                let cell = *written.cells.first().ok_or(ILLEGAL_VALUE)?;
                self.write(terminals, written.span.table, written.span.address, cell).ok_or(ILLEGAL_ADDRESS)?;
                Ok(request.to_vec())
            }
            _ => Err(ILLEGAL_FUNCTION),
        }
    }
}

pub(super) async fn serve(
    mut stream: TcpStream,
    terminals: Arc<Terminals>,
    module: Arc<Mutex<IoModule>>,
) -> io::Result<()> {
    loop {
        let mut bytes = vec![0; MBAP_LENGTH];
        stream.read_exact(&mut bytes).await?;
        bytes.resize(mbap_frame_length(&bytes).unwrap_or(0).max(MBAP_LENGTH), 0);
        stream.read_exact(&mut bytes[MBAP_LENGTH..]).await?;
        let Some(request) = Frame::decode(Framing::Tcp, &bytes).filter(|frame| !frame.pdu.is_empty()) else {
            return Ok(());
        };
        let answer = module.lock().unwrap_or_else(PoisonError::into_inner).answer(&terminals, &request.pdu);
        let pdu = answer.unwrap_or_else(|code| pdu::exception(request.pdu[0], code));
        stream.write_all(&Frame { pdu, ..request }.encode(Framing::Tcp)).await?;
    }
}
