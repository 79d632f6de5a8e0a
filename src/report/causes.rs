//! Groups a record's findings by their root cause.

use std::cmp::Reverse;
use std::collections::HashSet;

use indexmap::IndexMap;

use crate::record::{CaseRecord, Finding, Record, Verdict};

/// The worst causes come first, and within each the finding that speaks for it.
pub fn causes(record: &Record) -> Vec<Vec<(&CaseRecord, &Finding)>> {
    let mut causes: IndexMap<_, Vec<(&CaseRecord, &Finding)>> = IndexMap::new();
    let all = record.cases.iter().flat_map(|case| &case.findings);
    let failures: HashSet<&String> = all
        .filter(|finding| finding.systemic && finding.verdict == Verdict::Fail)
        .map(|finding| &finding.cause)
        .collect();
    for case in &record.cases {
        // What ended the run is reported by itself.
        let shown =
            |finding: &&Finding| finding.verdict > Verdict::Skip && Some(&finding.cause) != record.error.as_ref();
        for finding in case.findings.iter().filter(shown) {
            // Any other cause is the same only where the same step met it.
            let step = (!finding.systemic).then_some((&case.title, &finding.at));
            // A warning goes with the failure that has the same root.
            let verdict =
                if finding.systemic && failures.contains(&finding.cause) { Verdict::Fail } else { finding.verdict };
            causes.entry((Reverse(verdict), &finding.cause, step)).or_default().push((case, finding));
        }
    }
    for found in causes.values_mut() {
        found.sort_by_key(|(_, finding)| Reverse(finding.verdict));
    }
    causes.sort_by(|a, _, b, _| a.0.cmp(&b.0));
    causes.into_values().collect()
}
