//! The way by which every write reaches the client: first it is noted, and entered in the journal.

use super::journal_keeper::JournalKeeper;
use crate::profile::Profile;
use crate::run::client::{Client, Phase, RequestOptions};
use crate::run::readings::Readings;
use crate::run::registers::{Effort, Registers};
use crate::run::saved_values::SavedValues;
use crate::run::stop::Stop;
use crate::suite::RequestSpec;
use crate::wire::function::{MASK_WRITE, WRITE_COIL, WRITE_REGISTER};
use crate::wire::{Span, pdu};

/// The parts of the backup that a write changes, borrowed together with the means to send it.
pub struct Writer<'w, 'a> {
    pub profile: &'w Profile,
    pub client: &'w mut Client<'a>,
    pub registers: &'w mut Registers,
    pub saved: &'w mut SavedValues,
    pub as_found: Option<&'w SavedValues>,
    pub journal: &'w mut JournalKeeper,
}

impl Writer<'_, '_> {
    pub async fn look(&mut self, blocks: &[Span], purpose: &'static str) -> Result<Readings, Stop> {
        self.registers.observe(self.client, blocks, Effort::Lenient(self.saved), purpose).await
    }

    pub fn before_write(&mut self, spans: &[Span]) {
        self.registers.forget();
        self.saved.note_write(spans.iter().copied());
        // Restoring writes only what the journal holds already.
        if !self.is_restoring() {
            self.journal.enter_case(self.saved, self.as_found);
        }
    }

    fn is_restoring(&self) -> bool {
        self.client.guard().phase() == Phase::Restoring
    }

    /// A write of the runner's own, by the plainest function or the one `turn` places after it.
    /// Tells whether the device took all of it.
    pub async fn write(&mut self, span: Span, cells: &[u16], turn: usize, purpose: &'static str) -> Result<bool, Stop> {
        let Some(function) = choose_function(self.profile, span, turn) else { return Ok(false) };
        // The guard would end the whole restore for this one value.
        if self.is_restoring() && self.profile.prohibition(&[span]).is_some() {
            return Ok(false);
        }
        let mut taken = true;
        let cap = self.registers.known().caps.of(function).map_or(u32::MAX, |cap| cap.works);
        for part in split_for(self.profile, span, function, cap) {
            let own_cells = &cells[usize::from(part.address - span.address)..][..part.count as usize];
            let outgoing = self.client.admit(&RequestSpec::plain(pdu::write(function, part.address, own_cells)))?;
            self.before_write(&[part]);
            let exchange = self.client.exchange(&outgoing, RequestOptions::for_purpose(purpose), self.journal).await?;
            taken &= exchange.is_accepted();
        }
        Ok(taken)
    }
}

fn choose_function(profile: &Profile, span: Span, turn: usize) -> Option<u8> {
    let mut functions = profile.write_functions(span);
    // A value may have changed where the profile knows of no way to write.
    if functions.is_empty()
        && let Some((single, multiple)) = span.table.write_functions()
    {
        functions = vec![single, multiple];
    }
    let takes_several = |code: &u8| profile.protocol.limit(*code).works > 1;
    let plainest = if span.count > 1 { functions.iter().position(takes_several).unwrap_or(0) } else { 0 };
    functions.iter().cycle().nth(plainest + turn).copied()
}

/// `cap` is a limit that the device has been found to have.
fn split_for(profile: &Profile, span: Span, function: u8, cap: u32) -> Vec<Span> {
    if matches!(function, WRITE_COIL | WRITE_REGISTER | MASK_WRITE) {
        return span.chunks(1).collect();
    }
    let most = profile.protocol.read_limit(span.table).min(profile.protocol.limit(function).works.into());
    profile.split(span, most.min(cap))
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::{holding, profile};
    use crate::wire::Table;

    #[rstest]
    #[case(holding(0, 1), 0, Some(6))]
    #[case(holding(0, 1), 1, Some(16))]
    #[case(holding(0, 4), 0, Some(16))]
    #[case(holding(0, 4), 1, Some(6))]
    #[case(Span::new(Table::Coil, 0, 1u32), 0, Some(5))]
    #[case(Span::new(Table::Input, 0, 1u32), 0, None)]
    fn each_turn_tries_another_function(#[case] span: Span, #[case] turn: usize, #[case] function: Option<u8>) {
        assert_eq!(choose_function(&profile(), span, turn), function);
    }
}
