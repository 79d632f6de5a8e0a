//! What a client may send to the simulator, and what a device may send to the runner.

use std::sync::{LazyLock, OnceLock};
use std::time::Duration;

use crate::job::{Job, Run};
use crate::link::{Arrival, Line};
use crate::profile::Profile;
use crate::record::Snapshot;
use crate::report::{self, ReportFormat};
use crate::sim::fault::garbled;
use crate::sim::{LocalSimulator, Simulator};
use crate::wire::{Frame, Framing, describe_reply, describe_request, front_frame, read_reply, written_by};

pub const EVERY_FUNCTION: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/every-function.yaml");
/// A run of one share of the cases is short.
const SHARDS: usize = 12;

static PROFILES: LazyLock<Vec<Profile>> = LazyLock::new(|| {
    let names = Profile::bundled_names().into_iter().chain([EVERY_FUNCTION]);
    names.map(|name| Profile::find(name, &[]).expect("a sound profile")).collect()
});

/// Cuts bytes into pieces, each of which starts with its length.
fn pieces(mut rest: &[u8]) -> Vec<&[u8]> {
    let next = || {
        let (length, tail) = rest.split_first()?;
        let piece;
        (piece, rest) = tail.split_at(tail.len().min((*length).into()));
        Some(piece)
    };
    std::iter::from_fn(next).collect()
}

/// Each piece is tried bare and in a sound frame: as the reply to the one before, and as a request to a simulator.
pub fn frames(data: &[u8]) {
    let [device, framing, rest @ ..] = data else { return };
    let profile = &PROFILES[usize::from(*device) % PROFILES.len()];
    let (_, framing) = Framing::NAMES[usize::from(*framing) % Framing::NAMES.len()];
    let mut link = LocalSimulator::new(Simulator::new(profile, framing, None)).link(Line::usual(framing));
    let mut request = Frame { unit: profile.protocol.unit, pdu: vec![3, 0, 0, 0, 1], ..Frame::default() };
    let runtime = tokio::runtime::Builder::new_current_thread().build().expect("a runtime");
    for piece in pieces(rest).into_iter().filter(|piece| !piece.is_empty()) {
        let frame = Frame { pdu: piece.to_vec(), ..request.clone() };
        assert_eq!(Frame::decode(framing, &frame.encode(framing)).as_ref(), Some(&frame));
        assert!(!describe_request(piece).is_empty() && !describe_reply(piece).is_empty());
        written_by(piece);
        for bytes in [piece, &frame.encode(framing)] {
            let reading = read_reply(framing, &request, bytes);
            assert!(reading.pdu.is_some() || !reading.defects.is_empty());
            assert!(front_frame(framing, &request.pdu, bytes).is_none_or(|(_, length)| length <= bytes.len()));
            runtime.block_on(async {
                if link.is_open() || link.connect(Duration::ZERO).await.is_ok() {
                    link.send(bytes).await.expect("memory does not fail");
                }
                let deadline = link.now() + Duration::from_millis(400);
                while let Ok(Arrival::Bytes(..)) = link.receive(deadline).await {}
            });
        }
        request = frame;
    }
}

/// However the replies are garbled, a run gives each case a verdict or says why not, and all its outputs.
pub fn replies(data: &[u8]) {
    static JOBS: [[OnceLock<Job>; SHARDS]; 3] = [const { [const { OnceLock::new() }; SHARDS] }; 3];
    let [framing, shard, script @ ..] = data else { return };
    let framing = usize::from(*framing) % JOBS.len();
    let shard = usize::from(*shard) % SHARDS;
    let job = JOBS[framing][shard].get_or_init(|| {
        let run = Run::new().device(EVERY_FUNCTION).target(format!("sim+{}", Framing::NAMES[framing].0));
        Run { shard: Some([shard + 1, SHARDS]), ..run }.prepare().expect("sound suites")
    });
    let record = job.try_fault(Some(&garbled(script, job.wiring.framing)), None);
    assert!(record.cases.len() == job.cases.len() || record.error.is_some());
    Snapshot::of(&record).file_text();
    report::junit(&record).expect("JUnit");
    report::page(&[record], ReportFormat::Html).expect("a report");
}
