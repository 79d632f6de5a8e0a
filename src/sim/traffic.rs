//! The last few exchanges of a simulator, for the live page.

use std::collections::VecDeque;
use std::time::Duration;

use serde_json::{Value, json};

use crate::wire::{Frame, Framing, describe_reply, describe_request, hex};

const RECENT: usize = 40;

#[derive(Default)]
pub struct Traffic {
    count: u64,
    recent: VecDeque<(Duration, Vec<u8>, Option<Vec<u8>>)>,
}

impl Traffic {
    pub(super) fn add(&mut self, time: Duration, request: &[u8], reply: Option<&Vec<u8>>) {
        self.count += 1;
        self.recent.truncate(RECENT - 1);
        self.recent.push_front((time, request.to_vec(), reply.cloned()));
    }

    pub(super) fn view(&self, framing: Framing) -> Value {
        let words = |bytes: &[u8], describe: fn(&[u8]) -> String| {
            Frame::decode(framing, bytes).map_or("a bad frame".to_owned(), |frame| describe(&frame.pdu))
        };
        let line = |(time, request, reply): &(Duration, Vec<u8>, Option<Vec<u8>>)| {
            let outcome = reply.as_ref().map_or("no reply".to_owned(), |reply| words(reply, describe_reply));
            let frames = [request, reply.as_ref().unwrap_or(&Vec::new())].map(|bytes| hex::abridged(bytes, 16));
            json!([
                format!("{:.3}", time.as_secs_f64()),
                words(request, describe_request),
                outcome,
                frames[0],
                frames[1]
            ])
        };
        json!({ "count": self.count, "recent": self.recent.iter().map(line).collect::<Vec<_>>() })
    }
}
