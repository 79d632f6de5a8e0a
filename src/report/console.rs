//! Shows a run while it lasts: a progress bar on a terminal, and in a pipe a line for each case with a finding.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::{counted, paint, say};
use crate::record::{CaseRecord, Event, Heading, Observer, Record, Verdict};
use crate::source::printable;

/// In a pipe, a long run shows this often that it is alive.
const SIGN_OF_LIFE_INTERVAL: Duration = Duration::from_secs(60);

/// It shows on a terminal only.
pub fn progress_bar(cases: usize) -> ProgressBar {
    let bar = ProgressBar::with_draw_target(Some(cases as u64), ProgressDrawTarget::stdout());
    let style = ProgressStyle::with_template("[{bar:24}] {pos}/{len} {elapsed} {prefix}{wide_msg}");
    bar.set_style(style.map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> ")));
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}

pub struct Console {
    /// Every case gets a line.
    verbose: bool,
    bar: Option<ProgressBar>,
    cases: usize,
    finished: usize,
    /// Cases with a finding, so far.
    troubled: usize,
    last_case_line: Instant,
    /// When a round last got a line of its own.
    last_round_line: Option<Instant>,
}

impl Console {
    pub fn new(verbose: bool) -> Self {
        let last_case_line = Instant::now();
        Self { verbose, bar: None, cases: 0, finished: 0, troubled: 0, last_case_line, last_round_line: None }
    }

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
        self.cases = cases;
    }

    fn finish_case(&mut self, case: &CaseRecord) {
        let has_finding = case.verdict > Verdict::Skip;
        self.finished += 1;
        self.troubled += usize::from(has_finding);
        if let Some(bar) = &self.bar {
            bar.inc(1);
            if has_finding {
                bar.set_prefix(format!("({} with findings) ", self.troubled));
            }
            if self.verbose {
                bar.suspend(|| say(&case_line(case)));
            }
        } else if has_finding || self.verbose {
            self.last_case_line = Instant::now();
            say(&case_line(case));
        } else if self.last_case_line.elapsed() > SIGN_OF_LIFE_INTERVAL {
            self.last_case_line = Instant::now();
            say(&format!("{} of {} so far", self.finished, counted(self.cases, "case")));
        }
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
            None if news || self.last_round_line.is_none_or(|time| time.elapsed() > SIGN_OF_LIFE_INTERVAL) => {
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

pub fn case_line(case: &CaseRecord) -> String {
    let verdict = paint(case.verdict, &format!("{:<5}", case.verdict));
    let reason = case.skip_reason().map(|reason| format!(": {}", printable(reason))).unwrap_or_default();
    format!("{verdict} {}{reason}", case.id)
}

impl Observer for Console {
    fn observe(&mut self, event: &Event<'_>) {
        match (event, &self.bar) {
            (Event::Started { heading, cases }, _) => self.start(heading, *cases),
            (Event::RoundFinished { record, news }, _) => self.round(record, *news),
            (Event::CaseStarted(id), Some(bar)) => bar.set_message((*id).to_owned()),
            (Event::CaseFinished(case), _) => self.finish_case(case),
            // The bar would draw over a question to the operator.
            (Event::Prompt(open), Some(bar)) => {
                bar.set_draw_target(if *open { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stdout() })
            }
            (Event::CaseStarted(_) | Event::Packet(_) | Event::OtherConnection | Event::Prompt(_), _) => {}
        }
    }
}
