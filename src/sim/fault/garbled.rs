//! A device that garbles its replies in whatever way a fuzzer says.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::effect::{Effect, Fault, FaultKind};
use crate::wire::{Frame, Framing};

/// Each four bytes of `script` say how many replies to let pass, and how to garble the next, where, and with what.
pub fn garbled(script: &[u8], framing: Framing) -> Fault {
    let mut turn = 0;
    let edit = |[spared, way, place, value]: &[u8; 4]| {
        turn += 1 + usize::from(spared % 32);
        (turn, *way, usize::from(*place), *value)
    };
    let edits: Vec<_> = script.as_chunks().0.iter().map(edit).collect();
    let replies = AtomicUsize::new(1);
    let change = move |reply: &Frame, bytes: &mut Vec<u8>| {
        let now = replies.fetch_add(1, Ordering::Relaxed);
        let Some(&(_, way, place, value)) = edits.iter().find(|(turn, ..)| *turn == now) else { return };
        // In a sound frame, the damage gets past the first checks.
        let mut pdu = reply.pdu.clone();
        let inside = way % 2 == 0;
        let target = if inside { &mut pdu } else { &mut *bytes };
        let at = place % target.len().max(1);
        match way / 2 % 6 {
            0 => {
                if let Some(byte) = target.get_mut(at) {
                    *byte = value;
                }
            }
            1 => target[at..].fill(value),
            2 => target.truncate(at),
            3 => target.insert(at, value),
            4 => target.resize(place * 32, value),
            _ => *target = vec![reply.pdu.first().map_or(0, |function| function | 0x80), value],
        }
        if inside {
            *bytes = Frame { pdu, ..reply.clone() }.encode(framing);
        }
    };
    Fault {
        breaks_no_stated_fact: false,
        is_about_a_point: false,
        name: "garbled".to_owned(),
        summary: "garbles its replies".to_owned(),
        kind: FaultKind::Fault,
        applies: true,
        effect: Effect::Bytes(Arc::new(change)),
    }
}
