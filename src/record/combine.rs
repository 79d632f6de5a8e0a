//! Makes one record of several: the rounds of a burn-in, or the shards of a run. Their captures
//! are joined end to end, so the packets of the later ones get new numbers.

use indexmap::IndexMap;

use super::{CaseRecord, Named, Record, Verdict};

impl Record {
    /// Adds a round of the same cases. Tells whether its capture must be kept, which is when it is
    /// the first to show a case at its worst.
    pub(crate) fn add_round(&mut self, mut round: Self) -> bool {
        self.add_totals(&round);
        let mut cited = false;
        for (known, mut case) in self.cases.iter_mut().zip(std::mem::take(&mut round.cases)) {
            let mut rounds = std::mem::take(&mut known.rounds);
            if rounds.is_empty() {
                rounds.insert(known.verdict, 1);
            }
            *rounds.entry(case.verdict).or_default() += 1;
            let reason = known.rounds_skipped_for.as_deref().or(known.skip_reason()).or(case.skip_reason());
            let reason = reason.map(str::to_owned);
            // A skip judges nothing, so it neither hides a pass nor stands against one.
            let weight = |verdict: Verdict| (verdict != Verdict::Skip, verdict);
            if weight(case.verdict) > weight(known.verdict) {
                case.shift_packets(self.packets);
                *known = case;
                cited = true;
            }
            known.flaky = rounds.keys().filter(|verdict| **verdict != Verdict::Skip).count() > 1;
            known.rounds = rounds;
            known.rounds_skipped_for = reason.filter(|_| known.verdict != Verdict::Skip);
        }
        let kept = cited || round.error.is_some() || !round.not_restored.is_empty();
        if kept {
            self.packets += round.packets;
        }
        self.rounds += 1;
        kept
    }

    /// Adds the cases of another part of the same run.
    pub(crate) fn add_part(&mut self, mut part: Self) {
        self.add_totals(&part);
        for case in &mut part.cases {
            case.shift_packets(self.packets);
        }
        self.cases.append(&mut part.cases);
        self.not_reached.append(&mut part.not_reached);
        self.add_named(part.named);
        self.heading.part_of_plan |= part.heading.part_of_plan;
        self.packets = self.packets.saturating_add(part.packets);
        self.rounds = self.rounds.min(part.rounds);
    }

    /// Shards list their names in one order, but a path to the same suite may differ between machines.
    fn add_named(&mut self, more: Vec<Named>) {
        let shape = |named: &Named| (named.kind, named.cases);
        let is_same_list = self.named.iter().map(shape).eq(more.iter().map(shape));
        for (index, named) in more.into_iter().enumerate() {
            let by_name = self.named.iter().position(|known| known.kind == named.kind && known.name == named.name);
            match by_name.or(is_same_list.then_some(index)) {
                Some(known) => self.named[known].judged = self.named[known].judged.saturating_add(named.judged),
                None => self.named.push(named),
            }
        }
    }

    /// Adds what a round and a part have in common. Where only one value fits, the earlier one stays.
    fn add_totals(&mut self, other: &Self) {
        self.seconds += other.seconds;
        self.requests = self.requests.saturating_add(other.requests);
        self.non_volatile_writes = self.non_volatile_writes.saturating_add(other.non_volatile_writes);
        self.response_times.absorb(&other.response_times);
        self.coverage.add(other.coverage.read.iter().copied(), other.coverage.written.iter().copied());
        self.interrupted |= other.interrupted;
        self.lost |= other.lost;
        self.error = self.error.take().or_else(|| other.error.clone());
        self.journal = self.journal.take().or_else(|| other.journal.clone());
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
        for number in &mut self.frames {
            *number = number.saturating_add(offset);
        }
        self.message = with_shifted_citations(&self.message, offset);
        for finding in &mut self.findings {
            for frame in finding.sent.iter_mut().chain(&mut finding.got) {
                frame.packet = frame.packet.map(|number| number.saturating_add(offset));
            }
            finding.cause = with_shifted_citations(&finding.cause, offset);
            for detail in &mut finding.details {
                *detail = with_shifted_citations(detail, offset);
            }
        }
    }
}

/// Adds `offset` to the number in each `(packet N)`.
fn with_shifted_citations(text: &str, offset: u64) -> String {
    const OPENING: &str = "(packet ";
    let mut parts = text.split(OPENING);
    let mut shifted = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        shifted += OPENING;
        if let Some((digits, rest)) = part.split_once(')')
            && let Ok(number) = digits.parse::<u64>()
        {
            shifted += &format!("{}){rest}", number.saturating_add(offset));
        } else {
            shifted += part;
        }
    }
    shifted
}
