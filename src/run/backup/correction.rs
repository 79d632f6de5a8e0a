//! Learns how to get values back into a device that misplaces them. These are pure functions.

use crate::run::readings::Readings;
use crate::run::saved_values::SavedValues;
use crate::wire::Span;

/// How values are written back. It changes each time that they fail to arrive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WriteCorrection {
    /// Counts through the write functions, in case one of them is the faulty one.
    pub turn: usize,
    /// It is added to each address.
    pub shift: i16,
    pub swap_bytes: bool,
    /// The shift to try first, if values do not arrive and leave no trace.
    suspected_shift: i16,
}

impl WriteCorrection {
    /// No correction yet. If a value has changed that no write named, beside one that a write did, a shift is suspected.
    pub fn first(saved: &SavedValues, changed: &[Span]) -> Self {
        let was_named = |value: &Span, side: i16| {
            let address = value.address.checked_add_signed(side);
            address.is_some_and(|address| saved.was_named(Span::new(value.table, address, 1u32)))
        };
        let explains = |side: &i16| changed.iter().any(|value| !was_named(value, 0) && was_named(value, *side));
        Self { suspected_shift: [1, -1].into_iter().find(explains).unwrap_or(0), ..Self::default() }
    }

    /// Learns from where the `written` values have turned up.
    pub fn next(self, saved: &SavedValues, written: &[Span], before: &Readings, after: &Readings) -> Self {
        let Some(&missed) = written.iter().find(|value| after.cells(**value) != saved.original(**value)) else {
            return self;
        };
        let swapped = saved.original(missed).map(|cells| cells.iter().map(|cell| cell.swap_bytes()).collect());
        if !self.swap_bytes && after.cells(missed) == swapped {
            return Self { swap_bytes: true, ..self };
        }
        if self.shift == 0
            && let Some(side) = [-1, 1].into_iter().find(|side| spilled_over(written, *side, before, after))
        {
            return Self { shift: -side, ..self };
        }
        if self.suspected_shift != 0 {
            return Self { shift: self.suspected_shift, suspected_shift: 0, ..self };
        }
        Self { turn: self.turn + 1, ..Self::default() }
    }
}

/// Whether the cell next to some written run, below it or above it, has changed.
fn spilled_over(written: &[Span], side: i16, before: &Readings, after: &Readings) -> bool {
    Span::merged(written.iter().copied()).into_iter().any(|run| {
        let edge = if side < 0 { run.address } else { (run.end() - 1) as u16 };
        let beside = edge.checked_add_signed(side).map(|address| Span::new(run.table, address, 1u32));
        beside.is_some_and(|cell| before.cells(cell) != after.cells(cell))
    })
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::{holding, readings};

    const NONE: WriteCorrection = WriteCorrection { turn: 0, shift: 0, swap_bytes: false, suspected_shift: 0 };

    fn saved() -> SavedValues {
        let mut saved = SavedValues::default();
        saved.remember(&readings(0, &[10, 0x1122, 12]));
        saved
    }

    /// The middle one of three registers held 99, and 0x1122 has been written back to it.
    #[rstest]
    #[case::it_arrived(NONE, [10, 0x1122, 12], NONE)]
    #[case::swapped(NONE, [10, 0x2211, 12], WriteCorrection { swap_bytes: true, ..NONE })]
    #[case::one_too_high(NONE, [10, 99, 0x1122], WriteCorrection { shift: -1, ..NONE })]
    #[case::one_too_low(NONE, [0x1122, 99, 12], WriteCorrection { shift: 1, ..NONE })]
    #[case::no_trace(NONE, [10, 99, 12], WriteCorrection { turn: 1, ..NONE })]
    #[case::a_suspicion(WriteCorrection { suspected_shift: 1, ..NONE }, [10, 99, 12], WriteCorrection { shift: 1, ..NONE })]
    #[case::a_shift_in_vain(WriteCorrection { shift: 1, ..NONE }, [10, 99, 0x1122], WriteCorrection { turn: 1, ..NONE })]
    fn a_miss_changes_the_next_write(
        #[case] used: WriteCorrection,
        #[case] after: [u16; 3],
        #[case] next: WriteCorrection,
    ) {
        assert_eq!(used.next(&saved(), &[holding(1, 1)], &readings(0, &[10, 99, 12]), &readings(0, &after)), next);
    }

    #[rstest]
    #[case(0, 1)]
    #[case(1, 0)]
    #[case(2, -1)]
    fn a_changed_neighbour_raises_a_suspicion(#[case] changed: u16, #[case] shift: i16) {
        let mut saved = saved();
        saved.note_write([holding(1, 1)]);
        assert_eq!(WriteCorrection::first(&saved, &[holding(changed, 1)]).suspected_shift, shift);
    }
}
