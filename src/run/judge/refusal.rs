//! Names a read that is refused for one of its addresses, once that has been searched for.

use crate::profile::Profile;
use crate::record::Finding;
use crate::wire::{Span, Table};

pub fn unreadable(mut finding: Finding, profile: &Profile, value: Span) -> Finding {
    if finding.note.is_none()
        && let Some(wire) = wire_address_if_modicon(value)
    {
        let listed = value.address;
        finding.note =
            Some(format!("A profile has wire addresses. If {listed} is a manual's Modicon number, write {wire}."));
    }
    finding.named(&format!("{} cannot be read", profile.name_at(value.table, value.address)))
}

/// Many manuals call holding register 0 "40001", and that number is often copied into a profile.
fn wire_address_if_modicon(value: Span) -> Option<u16> {
    let first = match value.table {
        Table::Holding => 40_001,
        Table::Input => 30_001,
        Table::Coil | Table::Discrete => return None,
    };
    value.address.checked_sub(first).filter(|wire| *wire < 9999)
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case(Table::Holding, 40_001, Some(0))]
    #[case(Table::Holding, 49_999, Some(9998))]
    #[case(Table::Holding, 50_000, None)]
    #[case(Table::Holding, 30_001, None)]
    #[case(Table::Input, 30_011, Some(10))]
    #[case(Table::Coil, 30_011, None)]
    fn a_modicon_number_is_suspected(#[case] table: Table, #[case] address: u16, #[case] wire: Option<u16>) {
        assert_eq!(wire_address_if_modicon(Span::new(table, address, 1u32)), wire);
    }
}
