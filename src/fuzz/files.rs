//! Users' files.

use std::path::Path;

use clap::{Args, FromArgMatches};

use crate::draft::import::{Options, import};
use crate::inspect::{ExchangeStats, SuiteDraft, inspect};
use crate::job::Run;
use crate::profile::Profile;
use crate::source::{Diagnostic, Source};
use crate::suite::Document;
use crate::wire::Framing;

fn as_file(data: &[u8], read: impl FnOnce(&Path)) {
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    std::fs::write(file.path(), data).expect("room for it");
    read(file.path());
}

fn explain(problem: Diagnostic) {
    assert!(!problem.to_string().is_empty());
}

/// A capture is refused, or gives exchanges from which a sound suite is drafted.
pub fn capture(data: &[u8]) {
    as_file(data, |path| {
        for framing in [Framing::Tcp, Framing::Rtu] {
            let mut tally = ExchangeStats::default();
            let mut draft = SuiteDraft::default();
            let survey = inspect(path, &[502], framing, &mut |server, seen| {
                seen.line(server, None);
                tally.add(server, &seen, None);
                draft.add(server, &seen);
            });
            match survey.and_then(|_| draft.suite(None)) {
                Ok((suite, _)) => drop(Document::from_sources(&[Source::new("draft", suite)]).expect("a sound draft")),
                Err(problem) => explain(problem),
            }
        }
    });
}

/// A register list is refused, or gives a profile that loads.
pub fn register_list(data: &[u8]) {
    as_file(data, |path| {
        for flags in ["", "--table holding --base wire --scale multiply --decimal point", "--base modicon"] {
            let matches = Options::augment_args(clap::Command::new("import").no_binary_name(true))
                .try_get_matches_from(flags.split_whitespace());
            let options = matches.and_then(|matches| Options::from_arg_matches(&matches)).expect("sound flags");
            match import(path, &options) {
                Ok(imported) => {
                    drop(Profile::load(&Source::new("list", imported.profile), &[]).expect("a sound profile"))
                }
                Err(problem) => explain(problem),
            }
        }
    });
}

/// A profile or a suite is refused, or expands into cases.
pub fn document(data: &[u8]) {
    as_file(data, |path| {
        let name = path.to_string_lossy();
        let as_profile = || Profile::find(&name, &[]).and_then(|_| Run::new().device(&*name).prepare());
        let as_suite = || {
            Document::find(&name)
                .and_then(|_| Run::new().device(super::traffic::EVERY_FUNCTION).suite(&*name).prepare())
        };
        [as_profile(), as_suite()].into_iter().filter_map(Result::err).for_each(explain);
    });
}
