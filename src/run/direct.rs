//! Requests outside of any case, for scanning and for bringing up a bench. They pass the same
//! guard, but nothing is saved or put back.

use std::fmt;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::client::{RequestOptions, WriteAhead};
use super::device::{Device, DeviceSettings};
use super::exchange::Exchange;
use super::stop::{RunError, StepResult, Stop};
use super::{judge, state};
use crate::link::Link;
use crate::profile::Profile;
use crate::record::Event;
use crate::suite::{Context, RequestSpec};
use crate::wire::Span;

#[derive(Debug)]
pub enum ClientError {
    /// It would have stopped a case: the guard said no, the reply was bad, or the device or the link is gone.
    Stopped(Stop),
    WriteNotAccepted(Rc<Exchange>),
}

impl From<Stop> for ClientError {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl fmt::Display for ClientError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stopped(stop) => stop.fmt(f),
            Self::WriteNotAccepted(exchange) => {
                write!(f, "{} got {}", exchange.request_text(), exchange.outcome_text())
            }
        }
    }
}

impl std::error::Error for ClientError {}

/// The user asked for this very write, and wants it to stay.
struct MeantToStay;

impl WriteAhead for MeantToStay {
    fn secure(&mut self) -> StepResult {
        Ok(())
    }
}

pub struct Direct<'a>(Device<'a>);

pub async fn direct<T, E: From<ClientError>>(
    context: &Context,
    link: Link,
    settings: DeviceSettings,
    work: impl AsyncFnOnce(&mut Direct<'_>) -> Result<T, E>,
) -> Result<T, E> {
    let mut observer = |_: &Event<'_>| {};
    let interrupt = AtomicBool::new(false);
    let mut device = Device::new(context, link, settings, &interrupt, &mut observer);
    device.client.connect().await.map_err(|cause| ClientError::Stopped(RunError::CannotConnect(cause).into()))?;
    work(&mut Direct(device)).await
}

impl Direct<'_> {
    async fn query(&mut self, spec: &RequestSpec, options: RequestOptions) -> Result<Rc<Exchange>, Stop> {
        // There is no record for them, and a long scan would pile them up.
        self.0.client.take_findings();
        self.0.client.query(spec, options).await
    }

    /// The reply's PDU, as far as it can be made out. Once the device has been heard, a silence is
    /// followed by a look whether it is still there.
    pub async fn ask(&mut self, pdu: Vec<u8>) -> Result<Option<Vec<u8>>, ClientError> {
        let skip_liveness_check = !self.0.client.has_heard_device();
        let options = RequestOptions { allows_silence: true, skip_liveness_check, ..RequestOptions::default() };
        let exchange = self.query(&RequestSpec::plain(pdu), options).await?;
        Ok(exchange.pdu().map(<[u8]>::to_vec))
    }

    /// The PDU of a sound reply from a unit that may not exist.
    pub async fn ask_unit(&mut self, unit: u8, pdu: Vec<u8>) -> Result<Option<Vec<u8>>, ClientError> {
        let options = RequestOptions { skip_liveness_check: true, ..RequestOptions::default() };
        let exchange = self.query(&RequestSpec::plain(pdu).for_unit(unit), options).await?;
        Ok(if exchange.defects().is_empty() { exchange.pdu().map(<[u8]>::to_vec) } else { None })
    }

    pub async fn read(&mut self, span: Span) -> Result<Vec<u16>, ClientError> {
        Ok(self.0.registers.must_read(&mut self.0.client, span, RequestOptions::default()).await?)
    }

    pub async fn write(&mut self, pdu: Vec<u8>) -> Result<(), ClientError> {
        let outgoing = self.0.client.admit(&RequestSpec::plain(pdu))?;
        let options = RequestOptions { never_resend: true, ..RequestOptions::default() };
        let exchange = self.0.client.exchange(&outgoing, options, &mut MeantToStay).await?;
        judge::check_form(&exchange)?;
        if exchange.is_accepted() { Ok(()) } else { Err(ClientError::WriteNotAccepted(exchange)) }
    }

    /// The profile with the scales that hold now.
    pub async fn profile(&mut self) -> Result<Arc<Profile>, ClientError> {
        self.0.registers.forget();
        let rescaled = state::rescaled_context(&mut self.0).await?;
        Ok(rescaled.as_ref().unwrap_or(self.0.context()).profile.clone())
    }

    pub fn is_gone(&self) -> bool {
        self.0.client.gone().is_some() || !self.0.client.has_heard_device()
    }

    pub async fn pause(&mut self, time: Duration) {
        self.0.client.sleep_until(self.0.now() + time).await;
    }
}
