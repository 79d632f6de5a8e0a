//! Takes what was sent, what came back and what was expected; gives findings. These are pure
//! functions: none has a link, a clock or any state.

mod changes;
mod expectation;
mod measurement;
mod mix_ups;
mod quantities;
mod refusal;
mod refused_writes;
mod restart;
mod sizes;
mod values;
mod waveform;

pub use changes::{BeforeAndAfter, Shortfall, WrongValue};
pub use expectation::{Known, Values, check_answered, check_form, check_reply, finding_of_form};
pub use measurement::{Reference, finding_of, measure, measure_stimulus};
pub use refusal::unreadable;
pub use refused_writes::{changed_though_all_refused, stored_though_refused};
pub use restart::{Asked, RESTARTED, UptimeClock, UptimeReading, asks_for_restart, drop_effects_of_restart};
pub use sizes::{Cap, Caps, has_bad_quantity, size_capped, written_quantity};
pub use values::{WrongRead, explain_wrong_value};
