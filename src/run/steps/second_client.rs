//! `second_client`: one read on two connections, and how many of them the device serves.

use super::context::StepContext;
use crate::record::{Finding, Verdict};
use crate::run::client::TwoClients;
use crate::run::judge;
use crate::run::stop::{StepResult, Stop};
use crate::suite::RequestSpec;

pub async fn second_client(cx: &mut StepContext<'_, '_>, request: &RequestSpec, both_served: bool) -> StepResult {
    // Otherwise a request that the device refuses anyway would pass for a client that it turns away.
    let options = cx.usual_request_options();
    let alone = cx.device.client.query(request, options).await?;
    judge::check_form(&alone)?;
    if !alone.is_accepted() {
        let finding = alone.blame_for(Verdict::Fail, "a single client is not served");
        return Err(Stop::unmet(finding.expecting("a normal reply")));
    }

    let clients = cx.device.client.query_from_two_clients(request).await?;
    for exchange in clients.second.iter().chain([&clients.first]) {
        judge::check_form(exchange)?;
    }
    match judge_clients(&clients, both_served) {
        Some(finding) if finding.verdict == Verdict::Fail => return Err(Stop::unmet(finding)),
        Some(warning) => cx.add_finding(warning),
        None => {}
    }
    Ok(())
}

fn judge_clients(TwoClients { first, second }: &TwoClients, both_served: bool) -> Option<Finding> {
    let served_second = second.as_ref().filter(|second| second.is_accepted());
    let first_lost =
        |verdict| first.blame_for(verdict, "a second client cuts the first one off").expecting("a normal reply");
    match (both_served, first.is_accepted(), served_second) {
        (true, true, Some(_)) => None,
        (true, false, _) => Some(first_lost(Verdict::Fail)),
        (true, true, None) => Some(match second {
            Some(second) => second.blame_for(Verdict::Fail, NOT_SERVED).expecting("a normal reply"),
            None => Finding::new(Verdict::Fail, NOT_SERVED).detail("its connection was not taken"),
        }),
        (false, true, Some(second)) => {
            let finding = second.blame_for(Verdict::Fail, "two clients are served at once");
            Some(finding.detail(format!("the first client's {} was answered too", first.citation())))
        }
        // Either client may be the one that is served.
        (false, true, None) | (false, false, Some(_)) => None,
        (false, false, None) => {
            let note = Some("Neither client is served, which a limit of one client does not rule out.".to_owned());
            Some(Finding { note, ..first_lost(Verdict::Warn) })
        }
    }
}

const NOT_SERVED: &str = "a second client is not served";
