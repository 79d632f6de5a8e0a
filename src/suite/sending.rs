//! A request that a step spells out byte for byte, sound or not.

use std::time::Duration;

use super::Expect;
use super::keys;
use crate::source::{Diagnostic, Located, Node};
use crate::wire::frame::Spoil;
use crate::wire::{Frame, Framing, Span, frame_may_write, hex, pdu, writes_within, written_by};

const LONGEST: usize = 4096;

#[derive(Debug)]
pub struct SendStep {
    pub shape: RequestSpec,
    pub expect: Expect,
    pub keep: Option<String>,
    /// Prove a silence with a request that must be answered.
    pub probe: bool,
    pub timeout: Option<Duration>,
}

/// How a request is put on the link.
#[derive(Clone, Debug, Default)]
pub struct RequestSpec {
    pub pdu: Vec<u8>,
    /// Takes the place of the PDU and its envelope.
    frame: Option<Vec<u8>>,
    unit: Option<u8>,
    transaction: Option<u16>,
    protocol: u16,
    length: Option<u16>,
    checksum: Option<Spoil>,
    before: Vec<u8>,
    truncate: Option<usize>,
    split: Vec<usize>,
    gap: Duration,
}

/// The bytes of a request, and what a device should make of them.
#[derive(Default)]
pub struct Outgoing {
    pub pieces: Vec<Vec<u8>>,
    /// The pause between pieces.
    pub gap: Duration,
    pub frame: Frame,
    /// It is exactly one frame whose length and checksum are right.
    pub sound: bool,
    pub may_write: bool,
    /// The addresses that a device could take it to write.
    pub writes: Vec<Span>,
}

impl RequestSpec {
    pub fn plain(pdu: Vec<u8>) -> Self {
        Self { pdu, ..Self::default() }
    }

    pub fn for_unit(self, unit: u8) -> Self {
        Self { unit: Some(unit), ..self }
    }

    pub fn build(&self, framing: Framing, unit: u8, transaction: u16) -> Outgoing {
        let mut frame = Frame {
            transaction: self.transaction.unwrap_or(transaction),
            protocol: self.protocol,
            unit: self.unit.unwrap_or(unit),
            pdu: self.pdu.clone(),
        };
        let mut bytes = self.frame.clone().unwrap_or_else(|| frame.encode(framing));
        if self.frame.is_some() {
            frame = Frame::decode_unchecked(framing, &bytes).unwrap_or(frame);
        }
        // A device may see through the damage, so the guard looks before it is done as well.
        let mut may_write = frame_may_write(framing, &bytes);
        if let (Some(length), Some(field)) = (self.length, bytes.get_mut(4..6)) {
            field.copy_from_slice(&length.to_be_bytes());
        }
        self.checksum.inspect(|spoil| spoil.apply(framing, &mut bytes));
        let sound = Frame::decode(framing, &bytes).is_some() && self.before.is_empty() && self.truncate.is_none();
        bytes.truncate(self.truncate.unwrap_or(usize::MAX));
        bytes.splice(0..0, self.before.iter().copied());
        if self.length.is_some() || !self.before.is_empty() {
            may_write |= frame_may_write(framing, &bytes);
        }
        let cuts: Vec<usize> =
            [0].iter().chain(&self.split).copied().filter(|cut| *cut < bytes.len()).chain([bytes.len()]).collect();
        // A pause can make a frame of any piece and those that follow it.
        for (index, start) in cuts.iter().enumerate().filter(|_| cuts.len() > 2) {
            let runs = cuts[index + 1..].iter().map(|end| &bytes[*start..*end]);
            may_write |=
                runs.into_iter().any(|run| Frame::decode(framing, run).is_some() && frame_may_write(framing, run));
        }
        let mut writes: Vec<Span> = written_by(&frame.pdu).map(|written| written.span).into_iter().collect();
        if !sound || !pdu::is_whole_request(&frame.pdu) {
            writes = Span::merged(writes.into_iter().chain(writes_within(framing, &bytes)));
        }
        Outgoing {
            may_write: may_write || !writes.is_empty(),
            writes,
            pieces: cuts.windows(2).map(|ends| bytes[ends[0]..ends[1]].to_vec()).collect(),
            gap: self.gap,
            frame,
            sound,
        }
    }
}

impl SendStep {
    pub fn parse(node: &Located<Node>, framing: Framing) -> Result<Self, Diagnostic> {
        let [
            pdu,
            frame,
            unit,
            transaction,
            protocol,
            length,
            checksum,
            before,
            truncate,
            split,
            gap,
            expect,
            keep,
            probe,
            timeout,
        ] = node.fields(keys::SEND)?;
        if pdu.is_some() == frame.is_some() {
            return Err(node.error("`send` takes either `pdu` or `frame`").hint("write `pdu: \"03 0000 0001\"`"));
        }
        if let Some(field) = frame.and([unit, transaction, protocol, length, checksum].into_iter().flatten().next()) {
            return Err(field.error("a whole frame already has this field").hint("use `pdu` in place of `frame`"));
        }
        let foreign = if framing.is_serial() { transaction.or(protocol).or(length) } else { checksum };
        if let Some(field) = foreign {
            let needed = if framing.is_serial() { "tcp" } else { "serial" };
            let problem = field.error(format!("{framing} frames have no such field"));
            return Err(problem.hint(format!("add `requires: [{needed}]` to the case")));
        }
        let word = |node: Option<&Located<Node>>| node.map(|node| node.integer(0..=u16::MAX)).transpose();
        let spoils = [("wrong", Spoil::LastByte), ("wrong-first-byte", Spoil::FirstByte), ("swapped", Spoil::Swapped)];
        let mut cuts: Vec<usize> = split
            .iter()
            .flat_map(|cuts| cuts.one_or_many())
            .map(|cut| cut.integer(1..=LONGEST))
            .collect::<Result<_, _>>()?;
        cuts.sort_unstable();
        cuts.dedup();
        let shape = RequestSpec {
            pdu: pdu.map(bytes).transpose()?.unwrap_or_default(),
            frame: frame.map(bytes).transpose()?,
            unit: unit.map(|node| node.integer(0..=255)).transpose()?,
            transaction: word(transaction)?,
            protocol: word(protocol)?.unwrap_or(0),
            length: word(length)?,
            checksum: checksum.map(|node| node.choice(&spoils)).transpose()?,
            before: before.map(bytes).transpose()?.unwrap_or_default(),
            truncate: truncate.map(|node| node.integer(1..=LONGEST)).transpose()?,
            split: cuts,
            gap: gap.map(Located::duration).transpose()?.unwrap_or(Duration::from_millis(5)),
        };
        if let Some(empty) = frame.filter(|_| shape.frame.as_ref().is_some_and(Vec::is_empty)) {
            return Err(empty.error("this frame has no bytes").hint("write it in hex"));
        }
        Ok(Self {
            shape,
            expect: Expect::parse(expect, None)?,
            keep: keep.map(super::action::kept_name).transpose()?,
            probe: probe.map(Located::flag).transpose()?.unwrap_or(true),
            timeout: timeout.map(Located::duration).transpose()?,
        })
    }
}

fn bytes(node: &Located<Node>) -> Result<Vec<u8>, Diagnostic> {
    let hint = "write pairs of hexadecimal digits in quotes, as \"03 0000 0001\"";
    let text = node.text().map_err(|problem| problem.hint(hint))?;
    match hex::parse(text).map_err(|problem| node.error(problem).hint(hint))? {
        bytes if bytes.len() > LONGEST => Err(node.error(format!("more than {LONGEST} bytes")).hint("send fewer")),
        bytes => Ok(bytes),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::{Source, parse};
    use rstest::rstest;

    #[rstest]
    #[case(Framing::Rtu, r#"{ pdu: "03 0000 0001", checksum: wrong, split: 3 }"#, false)]
    #[case(Framing::Tcp, r#"{ pdu: "03 0000 0001", truncate: 4 }"#, false)]
    #[case(Framing::Tcp, r#"{ pdu: "06 0000 0001", truncate: 4 }"#, true)]
    #[case(Framing::Rtu, r#"{ pdu: "06 0000 0001", before: "01 03", split: 2 }"#, true)]
    #[case(Framing::Rtu, r#"{ frame: "01 03 01 06 0000 0001 480A", split: 2 }"#, true)]
    #[case(Framing::Tcp, r#"{ pdu: "03 0000 0001", before: "0001 0000 0006 01 06 0000 0001" }"#, true)]
    fn a_write_cannot_hide_in_the_shape(#[case] framing: Framing, #[case] text: &str, #[case] writes: bool) {
        let sending = SendStep::parse(&parse(&Source::new("step", text)).unwrap(), framing).unwrap();
        assert_eq!(sending.shape.build(framing, 1, 1).may_write, writes);
    }
}
