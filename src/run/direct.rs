//! Requests outside of any case, for scanning and for bringing up a bench. They pass the same guard.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::exchange::{Exchange, Halt};
use super::execute::Executor;
use super::guard::Guard;
use super::session::{Manner, Session};
use super::tap::Tap;
use crate::bench::Bench;
use crate::profile::Profile;
use crate::record::Event;
use crate::suite::{Context, Shape};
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
    let mut direct = Direct(Executor::new(session, context, bench.driver, &interrupt));
    direct.0.session.connect().await.map_err(|cause| format!("cannot connect: {cause}"))?;
    work(&mut direct).await
}

impl Direct<'_> {
    async fn exchange(&mut self, shape: &Shape, manner: Manner) -> Result<Rc<Exchange>, String> {
        let session = &mut self.0.session;
        session.asides.clear();
        let outgoing = session.admit(shape).map_err(Halt::explain)?;
        session.exchange(&outgoing, manner).await.map_err(Halt::explain)
    }

    /// The reply's PDU, as far as it can be made out. Once the device has been heard, a silence is
    /// followed by a look whether it is still there.
    pub async fn ask(&mut self, pdu: Vec<u8>) -> Result<Option<Vec<u8>>, String> {
        let manner = Manner { allows_silence: true, trusting: !self.0.session.heard, ..Manner::default() };
        Ok(self.exchange(&Shape::plain(pdu), manner).await?.pdu().map(<[u8]>::to_vec))
    }

    /// The PDU of a sound reply from a unit that may not exist.
    pub async fn hail(&mut self, unit: u8, pdu: Vec<u8>) -> Result<Option<Vec<u8>>, String> {
        let exchange =
            self.exchange(&Shape::plain(pdu).for_unit(unit), Manner { trusting: true, ..Manner::default() }).await?;
        Ok(exchange.pdu().filter(|_| exchange.defects().is_empty()).map(<[u8]>::to_vec))
    }

    pub async fn read(&mut self, span: Span) -> Result<Vec<u16>, String> {
        self.0.must_read(span).await.map_err(Halt::explain)
    }

    pub async fn write(&mut self, pdu: Vec<u8>) -> Result<(), String> {
        let exchange = self.exchange(&Shape::plain(pdu), Manner { once: true, ..Manner::default() }).await?;
        exchange.check_form().map_err(Halt::explain)?;
        exchange
            .is_accepted()
            .then_some(())
            .ok_or_else(|| format!("{} got {}", exchange.request_text(), exchange.outcome_text()))
    }

    /// The profile with the scales that hold now.
    pub async fn profile(&mut self) -> Result<Arc<Profile>, String> {
        self.0.sight.forget();
        let rescaled = self.0.rescaled().await.map_err(Halt::explain)?;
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
