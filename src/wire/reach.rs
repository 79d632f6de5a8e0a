//! Takes a request; tells where a device could store it, even one that fills a missing field with whatever its
//! buffer holds.

use super::function::*;
use super::pdu::{self, word_at};
use super::{Span, Table, written_by};

/// The function code, the byte count, and the reference type, file, record and length of the first group.
const FILE_WRITE_HEAD: usize = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// The addresses that it names.
    Named(Span),
    /// It ends inside its quantity: all that the longest write from its address would cover.
    Onwards(Span),
    /// It ends before its address is whole.
    Anywhere,
}

/// Gives nothing for a request that writes no table, unless it is a file write that could land anywhere.
pub fn reach_of(request: &[u8]) -> Option<Reach> {
    let (first, fields) = request.split_first()?;
    let function = first & !EXCEPTION_BIT;
    // Where the address stands among the fields, and the greatest quantity.
    let (offset, most) = match function {
        WRITE_COIL | WRITE_REGISTER | MASK_WRITE => (0, 1),
        WRITE_COILS => (0, 1968),
        WRITE_REGISTERS => (0, 123),
        READ_WRITE => (4, 121),
        WRITE_FILE => return ends_inside_a_group(&[&[function], fields].concat()).then_some(Reach::Anywhere),
        _ => return None,
    };
    let Some(address) = word_at(fields, offset) else { return Some(Reach::Anywhere) };
    if most > 1 && word_at(fields, offset + 2).is_none() {
        let count = (0x1_0000 - u32::from(address)).min(most);
        return Some(Reach::Onwards(Span::new(Table::of_function(function)?, address, count)));
    }
    Some(Reach::Named(written_by(request)?.span))
}

/// Whether a file write is shorter than its byte count says, and lacks the head of a group for that.
fn ends_inside_a_group(request: &[u8]) -> bool {
    let Some(count) = request.get(1) else { return true };
    let announced = 2 + usize::from(*count);
    if request.len() >= announced {
        return false;
    }
    let mut end_of_head = FILE_WRITE_HEAD;
    while let Some(records) = word_at(request, end_of_head - 2) {
        let end_of_group = end_of_head + pdu::packed_length(Table::Holding, records.into());
        if end_of_group >= announced {
            return false;
        }
        end_of_head = end_of_group + FILE_WRITE_HEAD - 2;
    }
    true
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::wire::hex;

    fn holding(address: u16, count: u32) -> Span {
        Span::new(Table::Holding, address, count)
    }

    #[rstest]
    #[case("03 00", None)]
    #[case("06", Some(Reach::Anywhere))]
    #[case("86 00", Some(Reach::Anywhere))]
    #[case("06 0003", Some(Reach::Named(holding(3, 1))))]
    #[case("10 0003 00", Some(Reach::Onwards(holding(3, 123))))]
    #[case("10 FFF0", Some(Reach::Onwards(holding(0xFFF0, 16))))]
    #[case("10 0003 0002", Some(Reach::Named(holding(3, 2))))]
    #[case("17 0000 0001 00", Some(Reach::Anywhere))]
    #[case("17 0000 0001 0003", Some(Reach::Onwards(holding(3, 121))))]
    #[case("15", Some(Reach::Anywhere))]
    #[case("15 09 06 0001 0000 00", Some(Reach::Anywhere))]
    #[case::only_data_are_missing("15 09 06 0001 0000 0001 AA", None)]
    #[case::the_second_group_is_missing("15 12 06 0001 0000 0001 AAAA 06 00", Some(Reach::Anywhere))]
    #[case::as_long_as_it_says("15 05 06 0001 0000", None)]
    fn a_missing_field_widens_the_reach(#[case] request: &str, #[case] reach: Option<Reach>) {
        assert_eq!(reach_of(&hex::parse(request).unwrap()), reach);
    }
}
