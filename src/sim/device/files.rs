//! Files and queues: functions 20, 21 and 24.

use super::answer::{Answer, ILLEGAL_ADDRESS, ILLEGAL_VALUE};
use super::state::Device;
use crate::profile::Injection;
use crate::sim::records::Records;
use crate::wire::function::{READ_FIFO, READ_FILE, WRITE_FILE};
use crate::wire::pdu::{self, word_at};

const REFERENCE_TYPE: u8 = 6;
/// The most bytes that the groups of a reply to function 20 may take.
const LONGEST_READ: usize = 0xF5;

/// One sub-request of function 20 or 21.
struct SubRequest {
    kind: u8,
    file: u16,
    record: usize,
    length: usize,
}

impl SubRequest {
    fn new(head: &[u8; 7]) -> Self {
        let word = |offset| word_at(head, offset).unwrap_or(0);
        Self { kind: head[0], file: word(1), record: word(3).into(), length: word(5).into() }
    }
}

impl Records {
    /// The records that a group names, if all of them exist. An empty group is judged by its start.
    fn slots(&mut self, group: &SubRequest) -> Option<&mut [u16]> {
        if group.kind != REFERENCE_TYPE {
            return None;
        }
        self.files.get_mut(&group.file)?.get_mut(group.record..group.record + group.length.max(1))
    }
}

impl Device {
    pub(super) fn read_file(&mut self, request: &[u8]) -> Answer {
        let (heads, excess) = request[2..].as_chunks::<7>();
        let groups: Vec<SubRequest> = heads.iter().map(SubRequest::new).collect();
        let reply_length: usize = groups.iter().map(|group| 2 + 2 * group.length).sum();
        let malformed = groups.is_empty() || !excess.is_empty() || groups.iter().any(|group| group.length == 0);
        let missing = groups.iter().any(|group| self.records.slots(group).is_none());
        self.check_request(READ_FILE, malformed || reply_length > LONGEST_READ, missing)?;
        let mut data = Vec::new();
        for group in &groups {
            data.extend([1 + 2 * group.length as u8, REFERENCE_TYPE]);
            data.extend(pdu::pack_words(self.records.slots(group).ok_or(ILLEGAL_ADDRESS)?));
        }
        Ok(pdu::with_counted(vec![READ_FILE], &data))
    }

    pub(super) fn write_file(&mut self, request: &[u8]) -> Answer {
        let mut groups = Vec::new();
        let mut rest = &request[2..];
        let mut malformed = false;
        while let Some((head, tail)) = rest.split_first_chunk::<7>() {
            let group = SubRequest::new(head);
            malformed |= group.length == 0 || tail.len() < 2 * group.length;
            let (data, tail) = tail.split_at(tail.len().min(2 * group.length));
            groups.push((group, pdu::unpack_words(data)));
            rest = tail;
        }
        let files = &self.profile.protocol.files;
        let locked = |group: &SubRequest| !files.iter().any(|file| file.number == group.file && file.writable);
        let missing = groups.iter().any(|(group, _)| locked(group) || self.records.slots(group).is_none());
        self.check_request(WRITE_FILE, malformed || groups.is_empty() || !rest.is_empty(), missing)?;
        for (group, words) in &groups {
            self.records.slots(group).ok_or(ILLEGAL_ADDRESS)?.copy_from_slice(words);
        }
        Ok(request.to_vec())
    }

    pub(super) fn read_fifo(&self, request: &[u8]) -> Answer {
        let queue = self.records.queues.get(&word_at(request, 1).ok_or(ILLEGAL_VALUE)?);
        self.check_request(READ_FIFO, self.injection == Some(Injection::QueueOverflow), queue.is_none())?;
        let queue = queue.ok_or(ILLEGAL_ADDRESS)?;
        let count = queue.len() as u16;
        Ok(pdu::with_words(READ_FIFO, &[&[2 + 2 * count, count], queue.as_slice()].concat()))
    }
}
