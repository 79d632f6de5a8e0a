//! One finding, laid out as a compiler lays out an error.

use super::text::paint;
use crate::record::{CaseRecord, Evidence, Finding};
use crate::source::printable;
use crate::wire::hex;

const SHOWN_BYTES: usize = 18;
const WIDEST_TEXT: usize = 60;

pub fn finding_text(case: &CaseRecord, finding: &Finding) -> String {
    let heading = paint(finding.verdict, &finding.verdict.to_string().to_uppercase());
    let mut lines = Vec::new();
    match &finding.requirement {
        Some(requirement) => lines.push(requirement.clone()),
        None if !case.title.is_empty() => lines.push(case.title.clone()),
        None => {}
    }
    let frames = || finding.sent.iter().chain(&finding.got).filter(|evidence| !evidence.bytes.is_empty());
    let text_width = frames().map(|evidence| evidence.text.chars().count()).max().unwrap_or(0).min(WIDEST_TEXT);
    let hex_width = frames().map(|evidence| hex::abridged(&evidence.bytes, SHOWN_BYTES).len()).max().unwrap_or(0);
    let frame = |evidence: &Evidence| {
        let packet = evidence.packet.map(|number| format!("packet {number}")).unwrap_or_default();
        format!("{:text_width$}   {:hex_width$}   {packet}", evidence.text, hex::abridged(&evidence.bytes, SHOWN_BYTES))
    };
    let mut row = |label: &str, text: &str| lines.push(format!("{label:<9} {text}"));
    row("finding", &finding.cause);
    if let Some(sent) = &finding.sent {
        row("sent", &frame(sent));
    }
    if let Some(expected) = &finding.expected {
        row("expected", expected);
    }
    if let Some(got) = &finding.got {
        row("got", &frame(got));
    }
    for detail in &finding.details {
        row("and", detail);
    }
    if let Some(note) = &finding.note {
        row("note", note);
    }
    let caller = finding.called_from.as_ref().map(|caller| format!(", called from {caller}")).unwrap_or_default();
    lines.push(format!("at {}{caller}", finding.at.as_ref().unwrap_or(&case.at)));
    let body: String = lines.iter().map(|line| format!("\n  {}", printable(line.trim_end()))).collect();
    format!("{heading} {}{body}", printable(format!("{}   {}", case.id, case.clause).trim_end()))
}

/// All findings of a case, without colour.
pub fn case_text(case: &CaseRecord) -> String {
    let texts: Vec<String> = case.findings.iter().map(|finding| finding_text(case, finding)).collect();
    anstream::adapter::strip_str(&texts.join("\n\n")).to_string()
}
