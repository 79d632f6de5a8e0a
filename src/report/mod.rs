//! Takes a run's events or its record; gives text and reports for people, and JUnit for build servers.

mod banner;
mod causes;
mod console;
mod diff;
mod finding;
mod junit;
mod page;
mod summary;
mod text;
mod untested;

pub use banner::banner;
pub use console::{Console, case_line, progress_bar};
pub use diff::diff_text;
pub use finding::case_text;
pub use junit::junit;
pub use page::{ReportFormat, page};
pub use summary::{brief, summary};
pub use text::{abridged, counted, first_few, paint, say};
pub use untested::untested_text;
