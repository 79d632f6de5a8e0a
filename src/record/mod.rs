//! What a run produces: one stream of events, the record that they add up to, and the capture and
//! the snapshot that are made from them.

mod capture;
mod case;
mod change;
mod combine;
mod diff;
mod edition;
mod event;
mod finding;
mod heading;
mod identity;
mod judgement;
mod limitation;
mod measurement;
mod named;
mod response_times;
mod run;
mod skip;
mod snapshot;
mod stored;
mod subject;
mod tcp_stream;
mod upgrade;
mod verdict;
mod waiver;

pub use capture::{COPIES, Capture, DESTINATION_PORT, DISSECTOR_NAME};
pub use case::CaseRecord;
pub use change::{Change, ChangeKind, Diff, UpgradeReason};
pub use edition::this_edition;
pub use event::{Direction, Event, Observer, Packet, PacketKind};
pub use finding::{Evidence, Finding, LATE_REPLY};
pub use heading::Heading;
pub use identity::{FirstTest, IDENTITY_UNREAD, Identity, KnownUnits};
pub use judgement::Judgement;
pub use limitation::{Conclusion, Limitation};
pub use measurement::{Interval, Measurement, Waveform};
pub use named::{NameKind, Named};
pub use response_times::ResponseTimes;
pub use run::Record;
pub use skip::{AFTER_A_FAILURE, AFTER_THE_DEVICE_WENT, INTERRUPTED};
pub use snapshot::Snapshot;
pub use stored::{CAPTURE_FILE, record_folders};
pub use subject::{Coverage, ListedPoint, ProfileSummary};
pub use verdict::Verdict;
pub use waiver::{DEVICE_GONE, Waiver};
