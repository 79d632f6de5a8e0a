//! A second connection beside the usual one. Takes a request that only reads; gives what came of it on each.

use std::time::Duration;

use super::channel::Channel;
use super::collect::collect;
use super::guard::NoWrites;
use super::sender::Sender;
use crate::run::exchange::Exchange;
use crate::run::stop::Stop;
use crate::suite::RequestSpec;

/// Beyond the time-out, so that a slow reply is not taken for a client that is turned away.
const GRACE: Duration = Duration::from_secs(2);

pub struct TwoClients {
    /// There is none if the device refused the connection.
    pub second: Option<Exchange>,
    /// The usual connection's, which was sent after the second's.
    pub first: Exchange,
}

/// A closed connection or a silence is an outcome here, so nothing is sent again and nothing reconnects.
pub async fn query(channel: &mut Channel<'_>, sender: &mut Sender, spec: &RequestSpec) -> Result<TwoClients, Stop> {
    channel.tap_mut().switch_connection();
    let second = match channel.connect().await {
        Ok(()) => ask(channel, sender, spec).await.map(Some),
        Err(_) => Ok(None),
    };
    channel.tap_mut().switch_connection();
    let first = ask(channel, sender, spec).await;

    // Both are closed whatever has happened, since either may yet bring a late reply.
    channel.tap_mut().switch_connection();
    channel.tap_mut().disconnect(false);
    channel.tap_mut().switch_connection();
    channel.tap_mut().disconnect(false);
    channel.history_mut().note_disturbance("a second client");
    Ok(TwoClients { second: second?, first: first? })
}

async fn ask(channel: &mut Channel<'_>, sender: &mut Sender, spec: &RequestSpec) -> Result<Exchange, Stop> {
    let outgoing = sender.admit(spec)?;
    let mut exchange = sender.transmit(channel, &outgoing, &mut NoWrites).await?;
    if !exchange.closed {
        let patience = channel.timeout() + GRACE;
        collect(channel, &mut exchange, patience, None).await?;
    }
    Ok(exchange)
}
