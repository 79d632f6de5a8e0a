//! Makes one record of several: the rounds of a burn-in, or the shards of a run. Their captures
//! are joined end to end, so the packets of the later ones get new numbers.

use indexmap::IndexMap;

use super::{CaseRecord, Record, Verdict};

impl Record {
    /// Adds a round of the same cases. Tells whether its capture must be kept, which is when it is
    /// the first to show a case at its worst.
    pub(crate) fn add_round(&mut self, mut round: Self) -> bool {
        self.absorb(&round);
        let mut cited = false;
        for (known, mut case) in self.cases.iter_mut().zip(std::mem::take(&mut round.cases)) {
            let mut rounds = std::mem::take(&mut known.rounds);
            if rounds.is_empty() {
                rounds.insert(known.verdict, 1);
            }
            *rounds.entry(case.verdict).or_default() += 1;
            // A skip judges nothing, so it neither hides a pass nor stands against one.
            let weight = |verdict: Verdict| (verdict != Verdict::Skip, verdict);
            if weight(case.verdict) > weight(known.verdict) {
                case.shift_packets(self.packets);
                *known = case;
                cited = true;
            }
            known.flaky = rounds.keys().filter(|verdict| **verdict != Verdict::Skip).count() > 1;
            known.rounds = rounds;
        }
        let kept = cited || round.error.is_some() || !round.not_restored.is_empty();
        self.packets += if kept { round.packets } else { 0 };
        self.rounds += 1;
        kept
    }

    /// Adds the cases of another part of the same run.
    pub(crate) fn add_part(&mut self, mut part: Self) {
        self.absorb(&part);
        part.cases.iter_mut().for_each(|case| case.shift_packets(self.packets));
        self.cases.append(&mut part.cases);
        self.packets = self.packets.saturating_add(part.packets);
        self.rounds = self.rounds.min(part.rounds);
    }

    fn absorb(&mut self, other: &Self) {
        self.seconds += other.seconds;
        self.requests = self.requests.saturating_add(other.requests);
        self.non_volatile_writes = self.non_volatile_writes.saturating_add(other.non_volatile_writes);
        self.response_times.absorb(&other.response_times);
        self.coverage.add(other.coverage.read.iter().copied(), other.coverage.written.iter().copied());
        self.interrupted |= other.interrupted;
        self.lost |= other.lost;
        for (own, more) in [(&mut self.error, &other.error), (&mut self.journal, &other.journal)] {
            *own = own.take().or_else(|| more.clone());
        }
        for (own, more) in [
            (&mut self.notices, &other.notices),
            (&mut self.not_restored, &other.not_restored),
            (&mut self.irreversible, &other.irreversible),
        ] {
            own.extend(more.iter().filter(|line| !own.contains(line)).cloned().collect::<Vec<_>>());
        }
        let fill = |own: &mut IndexMap<String, String>, more: &IndexMap<String, String>| {
            for (name, value) in more {
                own.entry(name.clone()).or_insert_with(|| value.clone());
            }
        };
        fill(&mut self.values, &other.values);
        fill(&mut self.equipment, &other.equipment);
        fill(&mut self.identity, &other.identity);
        fill(&mut self.firmware, &other.firmware);
    }
}

impl CaseRecord {
    fn shift_packets(&mut self, offset: u64) {
        let findings = self.findings.iter_mut();
        let mut texts = vec![&mut self.message];
        let mut numbers: Vec<&mut u64> = self.frames.iter_mut().collect();
        for finding in findings {
            numbers.extend(finding.sent.iter_mut().chain(&mut finding.got).filter_map(|frame| frame.packet.as_mut()));
            texts.extend(finding.details.iter_mut().chain([&mut finding.cause]));
        }
        numbers.into_iter().for_each(|number| *number = number.saturating_add(offset));
        texts.into_iter().for_each(|text| *text = with_shifted_citations(text, offset));
    }
}

fn with_shifted_citations(text: &str, offset: u64) -> String {
    const OPENING: &str = "(packet ";
    let shifted = |(index, part): (usize, &str)| {
        let (number, rest) = part.split_once(')').filter(|_| index > 0)?;
        Some(format!("{}){rest}", number.parse::<u64>().ok()?.saturating_add(offset)))
    };
    let parts = text.split(OPENING).enumerate().map(|part| shifted(part).unwrap_or_else(|| part.1.to_owned()));
    parts.collect::<Vec<_>>().join(OPENING)
}
