//! Requests outside of any case, for scanning and for bringing up a bench. They pass the same guard.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::exchange::Exchange;
use super::execute::Executor;
use super::guard::Guard;
use super::judge;
use super::session::{RequestOptions, Session};
use super::tap::Tap;
use crate::bench::Bench;
use crate::profile::Profile;
use crate::record::Event;
use crate::suite::{Context, RequestSpec};
use crate::wire::Span;

pub struct Direct<'a>(Executor<'a>);

pub async fn direct<T>(
    context: &Context,
    bench: Bench,
    guard: Guard,
    timeout: Duration,
    work: impl AsyncFnOnce(&mut Direct<'_>) -> Result<T, String>,
) -> Result<T, String> {
    let (mut observer, interrupt) = (|_: &Event<'_>| {}, AtomicBool::new(false));
    let session =
        Session::new(Tap::new(bench.link, context.framing, &mut observer), context.profile.clone(), timeout, guard);
    let mut direct = Direct(Executor::new(session, context, bench.rig, &interrupt));
    direct.0.session.connect().await.map_err(|cause| format!("cannot connect: {cause}"))?;
    work(&mut direct).await
}

impl Direct<'_> {
    async fn exchange(&mut self, shape: &RequestSpec, options: RequestOptions) -> Result<Rc<Exchange>, String> {
        let session = &mut self.0.session;
        session.asides.clear();
        let outgoing = session.admit(shape).map_err(|stop| stop.to_string())?;
        session.exchange(&outgoing, options).await.map_err(|stop| stop.to_string())
    }

    /// The reply's PDU, as far as it can be made out. Once the device has been heard, a silence is
    /// followed by a look whether it is still there.
    pub async fn ask(&mut self, pdu: Vec<u8>) -> Result<Option<Vec<u8>>, String> {
        let options = RequestOptions {
            allows_silence: true,
            skip_liveness_check: !self.0.session.heard,
            ..RequestOptions::default()
        };
        Ok(self.exchange(&RequestSpec::plain(pdu), options).await?.pdu().map(<[u8]>::to_vec))
    }

    /// The PDU of a sound reply from a unit that may not exist.
    pub async fn hail(&mut self, unit: u8, pdu: Vec<u8>) -> Result<Option<Vec<u8>>, String> {
        let exchange = self
            .exchange(
                &RequestSpec::plain(pdu).for_unit(unit),
                RequestOptions { skip_liveness_check: true, ..RequestOptions::default() },
            )
            .await?;
        Ok(exchange.pdu().filter(|_| exchange.defects().is_empty()).map(<[u8]>::to_vec))
    }

    pub async fn read(&mut self, span: Span) -> Result<Vec<u16>, String> {
        self.0.must_read(span).await.map_err(|stop| stop.to_string())
    }

    pub async fn write(&mut self, pdu: Vec<u8>) -> Result<(), String> {
        let exchange =
            self.exchange(&RequestSpec::plain(pdu), RequestOptions { once: true, ..RequestOptions::default() }).await?;
        judge::check_form(&exchange).map_err(|stop| stop.to_string())?;
        exchange
            .is_accepted()
            .then_some(())
            .ok_or_else(|| format!("{} got {}", exchange.request_text(), exchange.outcome_text()))
    }

    /// The profile with the scales that hold now.
    pub async fn profile(&mut self) -> Result<Arc<Profile>, String> {
        self.0.cache.forget();
        let rescaled = self.0.rescaled().await.map_err(|stop| stop.to_string())?;
        Ok(rescaled.as_ref().unwrap_or(self.0.context).profile.clone())
    }

    pub fn is_gone(&self) -> bool {
        self.0.session.gone.is_some() || !self.0.session.heard
    }

    pub async fn pause(&mut self, time: Duration) {
        let link = &mut self.0.session.tap.link;
        link.sleep_until(link.now() + time).await;
    }
}
