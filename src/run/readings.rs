//! Cells as they were read, each with the exchange that brought it.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::exchange::Exchange;
use crate::profile::{Point, Scalar};
use crate::wire::{Span, Table};

#[derive(Default)]
pub struct Readings {
    /// By the table and the address at which each block starts.
    blocks: BTreeMap<(Table, u16), (Vec<u16>, Rc<Exchange>)>,
    first_refusal: Option<Rc<Exchange>>,
}

impl Readings {
    pub fn add(&mut self, span: Span, cells: Vec<u16>, exchange: Rc<Exchange>) {
        self.blocks.insert((span.table, span.address), (cells, exchange));
    }

    pub fn add_refusal(&mut self, exchange: &Rc<Exchange>) {
        self.first_refusal.get_or_insert_with(|| exchange.clone());
    }

    /// The first read that brought no values.
    pub fn first_refusal(&self) -> Option<&Exchange> {
        self.first_refusal.as_deref()
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    pub fn blocks(&self) -> impl Iterator<Item = (Span, &[u16])> {
        self.blocks
            .iter()
            .map(|((table, address), (cells, _))| (Span::new(*table, *address, cells.len() as u32), &cells[..]))
    }

    /// The cells from `address` to the end of its block. There is at least one.
    fn rest_of_block(&self, table: Table, address: u16) -> Option<(&[u16], &Exchange)> {
        let ((block_table, start), (cells, exchange)) = self.blocks.range(..=(table, address)).next_back()?;
        if *block_table != table {
            return None;
        }
        let rest = cells.get(usize::from(address - start)..)?;
        if rest.is_empty() { None } else { Some((rest, exchange)) }
    }

    /// The read that brought this cell.
    pub fn source(&self, table: Table, address: u16) -> Option<&Exchange> {
        self.rest_of_block(table, address).map(|(_, exchange)| exchange)
    }

    pub fn cells(&self, span: Span) -> Option<Vec<u16>> {
        if let Some((rest, _)) = self.rest_of_block(span.table, span.address)
            && let Some(cells) = rest.get(..span.count as usize)
        {
            return Some(cells.to_vec());
        }
        // It may have come in several blocks.
        span.addresses().map(|address| Some(self.rest_of_block(span.table, address)?.0[0])).collect()
    }

    pub fn value(&self, point: &Point, index: u32) -> Option<Scalar> {
        self.cells(point.element_span(index)).map(|cells| point.codec.decode(&cells))
    }
}
