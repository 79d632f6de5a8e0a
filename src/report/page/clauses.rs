//! The matrix of clauses: what each one's cases gave, and why any was not tested.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use serde_json::{Value, json};

use crate::record::{CaseRecord, Record, Verdict};
use crate::wire::function::STANDARD;

const APPLICATION: &str = "Modbus Application Protocol";
const TCP: &str = "Modbus Messaging on TCP/IP";
const SERIAL: &str = "Modbus over Serial Line";
const NO_CASE: &str = "no case of this run cites it";

/// The clauses other than functions that the bundled suites can test, and what each is about.
const TOPICS: [(&str, &str, &str); 20] = [
    (APPLICATION, "4.1", "function codes and sizes"),
    (APPLICATION, "4.3", "the data model"),
    (APPLICATION, "4.5", "the order of checks"),
    (APPLICATION, "6.8.1", "diagnostic sub-functions"),
    (APPLICATION, "6.19", "encapsulated interfaces"),
    (APPLICATION, "7", "exceptions"),
    (TCP, "3.1.2", "the frame"),
    (TCP, "3.1.3", "the header's fields"),
    (TCP, "4.2.1.1", "opening and closing connections"),
    (TCP, "4.2.1.2", "several requests on a connection"),
    (TCP, "4.4.1.2", "transaction and unit ids"),
    (TCP, "4.4.2.2", "checking a request's header"),
    (TCP, "4.4.2.5", "building the reply"),
    (SERIAL, "2.1", "requests and broadcasts"),
    (SERIAL, "2.2", "unit addresses"),
    (SERIAL, "2.4.2", "the server's states"),
    (SERIAL, "2.5.1.1", "RTU framing"),
    (SERIAL, "2.5.2.1", "ASCII framing"),
    (SERIAL, "2.6", "checksums"),
    (SERIAL, "6.1", "diagnostic counters"),
];

pub const NEVER_TESTED: [&str; 5] = [
    "The physical layer, parity errors, and the choice of baud rates and default settings.",
    "Exceptions 05, 07, 08, 0A and 0B, and what a gateway does behind the item.",
    "The number of connections, keep-alives, access control and Modbus/TCP Security.",
    "Every address of a large gap in the map: its ends and the likely slips in decoding are tried.",
    "Whatever the manual says that neither the profile nor a suite holds.",
];

#[derive(Default)]
struct ClauseRow<'a> {
    topic: String,
    cases: Vec<&'a CaseRecord>,
    /// Why it has no case, if it has none.
    absence: Option<String>,
}

/// Orders 6.2 before 6.10, and item 9 before item 10.
fn natural(section: &str) -> (Vec<(String, u64)>, String) {
    let mut parts = vec![(String::new(), 0)];
    for character in section.chars() {
        match (character.to_digit(10), parts.last_mut()) {
            (Some(digit), Some((_, number))) => *number = u64::saturating_mul(*number, 10).saturating_add(digit.into()),
            _ => parts.push((character.to_string(), 0)),
        }
    }
    (parts, section.to_owned())
}

/// A table for each specification or manual, with a row for each of its clauses.
pub fn books(record: &Record) -> Vec<Value> {
    let subject = &record.subject;
    let framing = record.heading.framing.as_str();
    let mut books: IndexMap<&str, BTreeMap<_, ClauseRow<'_>>> = IndexMap::new();
    let other_transport = if framing == "tcp" { SERIAL } else { TCP };
    for (book, section, topic) in TOPICS.into_iter().filter(|(book, ..)| *book != other_transport) {
        let foreign = topic.ends_with(" framing") && !topic.to_lowercase().starts_with(framing);
        let absence = foreign.then(|| format!("the run used {} framing", framing.to_uppercase()));
        books
            .entry(book)
            .or_default()
            .insert(natural(section), ClauseRow { topic: topic.to_owned(), absence, ..ClauseRow::default() });
    }
    for (code, name, section) in STANDARD {
        let absence =
            (!subject.functions.contains(&code)).then(|| "the profile does not list this function".to_owned());
        let topic = format!("function {code}, {name}{}", if absence.is_some() { " (not offered)" } else { "" });
        books[APPLICATION].insert(natural(section), ClauseRow { topic, absence, ..ClauseRow::default() });
    }
    for (point, section) in subject.points.iter().filter_map(|point| Some((point, point.source.as_ref()?))) {
        let topic = &mut books.entry(&subject.manual).or_default().entry(natural(section)).or_default().topic;
        if topic.len() < 60 {
            *topic += &format!("{}{}", if topic.is_empty() { "" } else { ", " }, point.name);
        }
    }
    for case in &record.cases {
        let cites = |book: &&str| !book.is_empty() && case.clause.starts_with(*book);
        let book = [APPLICATION, TCP, SERIAL, &subject.manual].into_iter().find(cites);
        let section = case.clause[book.map_or(0, str::len)..].trim_start_matches([',', ' ']);
        books
            .entry(book.unwrap_or("Other requirements"))
            .or_default()
            .entry(natural(section))
            .or_default()
            .cases
            .push(case);
    }
    let mut tables = Vec::new();
    for (title, rows) in books {
        let rows: Vec<Value> = rows.iter().map(|((_, section), row)| row.view(section)).collect();
        tables.push(json!({ "title": title, "rows": rows }));
    }
    tables
}

impl ClauseRow<'_> {
    fn view(&self, section: &str) -> Value {
        let (skipped, ran): (Vec<&CaseRecord>, Vec<_>) =
            self.cases.iter().partition(|case| case.verdict == Verdict::Skip);
        let mut reasons: IndexMap<&str, usize> = IndexMap::new();
        for case in skipped {
            *reasons.entry(&case.message).or_default() += 1;
        }
        let mut untested: Vec<String> =
            reasons.iter().map(|(reason, count)| format!("{count} skipped: {reason}")).collect();
        if self.cases.is_empty() {
            untested.push(self.absence.clone().unwrap_or(NO_CASE.to_owned()));
        }
        let count = |verdict: &Verdict| ran.iter().filter(|case| case.verdict == *verdict).count();
        let counts: Vec<String> = Verdict::ALL
            .iter()
            .filter(|verdict| count(verdict) > 0)
            .map(|verdict| format!("{} {verdict}", count(verdict)))
            .collect();
        let suites: IndexSet<&str> = self.cases.iter().map(|case| case.suite()).collect();
        json!({
            "section": section,
            "topic": if self.topic.is_empty() { Vec::from_iter(suites).join(", ") } else { self.topic.clone() },
            "verdict": ran.iter().map(|case| case.verdict).max().unwrap_or(Verdict::Skip),
            "counts": counts.join(", "),
            "untested": untested,
        })
    }
}
