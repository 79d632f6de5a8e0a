//! The contents of a simulated device's files and queues.

use std::collections::BTreeMap;

use crate::profile::Protocol;

#[derive(Clone)]
pub struct Records {
    pub files: BTreeMap<u16, Vec<u16>>,
    pub queues: BTreeMap<u16, Vec<u16>>,
}

impl Records {
    pub fn factory(protocol: &Protocol) -> Self {
        // Records differ from one another and from file to file, so that a read of the wrong one shows.
        let content = |number: u16, records| (0..records).map(move |record: u16| record ^ number.rotate_right(5));
        let queue = |values: &Option<Vec<u16>>| values.clone().unwrap_or_else(|| vec![0x0102, 0x0304]);
        Self {
            files: protocol
                .files
                .iter()
                .map(|file| (file.number, content(file.number, file.records).collect()))
                .collect(),
            queues: protocol.fifos.iter().map(|fifo| (fifo.address, queue(&fifo.values))).collect(),
        }
    }
}
