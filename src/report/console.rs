//! Shows a run while it lasts: a progress bar on a terminal, one plain line for each case in a pipe.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::{counted, paint, say};
use crate::record::{Event, Heading, Observer, Record, Verdict};
use crate::source::printable;

/// In a pipe, a burn-in shows this often that it is alive.
const ROUND_LINE_INTERVAL: Duration = Duration::from_secs(60);

/// It shows on a terminal only.
pub fn progress_bar(cases: usize) -> ProgressBar {
    let bar = ProgressBar::with_draw_target(Some(cases as u64), ProgressDrawTarget::stdout());
    let style = ProgressStyle::with_template("[{bar:24}] {pos}/{len} {elapsed} {prefix}{wide_msg}");
    bar.set_style(style.map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> ")));
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}

#[derive(Default)]
pub struct Console {
    bar: Option<ProgressBar>,
    /// Cases that did not pass, so far.
    troubled: usize,
    /// When a round last got a line of its own.
    last_round_line: Option<Instant>,
}

impl Console {
    fn start(&mut self, heading: &Heading, cases: usize) {
        let writes = if heading.writes_allowed { "writes allowed" } else { "read-only" };
        let fault = heading.fault.as_ref().map(|fault| format!(", fault {fault}")).unwrap_or_default();
        let place = if heading.simulated {
            format!("the simulator ({} framing{fault})", heading.framing)
        } else {
            heading.target.clone()
        };
        say(&printable(&format!(
            "{} on {place}, unit {}, {writes}: {}",
            heading.device,
            heading.unit,
            counted(cases, "case")
        )));
        self.bar = std::io::stdout().is_terminal().then(|| progress_bar(cases));
    }

    /// `news` says that the round showed something that no earlier one did.
    fn round(&mut self, record: &Record, news: bool) {
        let flaky = record.cases.iter().filter(|case| case.flaky).count();
        let line = || {
            format!(
                "round {}: {} failed so far, {flaky} flaky",
                record.rounds,
                counted(record.count(Verdict::Fail), "case")
            )
        };
        match &self.bar {
            Some(bar) => bar.set_message(line()),
            None if news || self.last_round_line.is_none_or(|time| time.elapsed() > ROUND_LINE_INTERVAL) => {
                self.last_round_line = Some(Instant::now());
                say(&line());
            }
            None => {}
        }
    }

    pub fn close(self) {
        if let Some(bar) = self.bar {
            bar.finish_and_clear();
        }
    }
}

impl Observer for Console {
    fn observe(&mut self, event: &Event<'_>) {
        match (event, &self.bar) {
            (Event::Started { heading, cases }, _) => self.start(heading, *cases),
            (Event::RoundFinished { record, news }, _) => self.round(record, *news),
            (Event::CaseStarted(id), Some(bar)) => bar.set_message((*id).to_owned()),
            (Event::CaseFinished(case), Some(bar)) => {
                bar.inc(1);
                if case.verdict > Verdict::Skip {
                    self.troubled += 1;
                    bar.set_prefix(format!("({} with findings) ", self.troubled));
                }
            }
            (Event::CaseFinished(case), None) => {
                say(&format!("{} {}", paint(case.verdict, &format!("{:<5}", case.verdict)), case.id))
            }
            // The bar would draw over a question to the operator.
            (Event::Prompt(open), Some(bar)) => {
                bar.set_draw_target(if *open { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stdout() })
            }
            (Event::CaseStarted(_) | Event::Packet(_) | Event::Prompt(_), _) => {}
        }
    }
}
