//! The three parts through which the runner reaches the device, kept side by side. Each owns its
//! state; this has none of its own.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::backup::Backup;
use super::client::{Client, Permissions, Phase};
use super::readings::Readings;
use super::registers::{Effort, Registers};
use super::stop::{StepResult, Stop};
use crate::journal::Journal;
use crate::link::Link;
use crate::profile::{Point, Profile};
use crate::record::Observer;
use crate::suite::Context;
use crate::wire::Span;

/// On what terms the device is used.
pub struct DeviceSettings {
    pub timeout: Duration,
    pub permissions: Permissions,
    /// Only a real target has one.
    pub journal: Option<Journal>,
}

pub struct Device<'a> {
    pub client: Client<'a>,
    pub registers: Registers,
    pub backup: Backup,
    context: &'a Context,
    interrupt: &'a AtomicBool,
}

impl<'a> Device<'a> {
    pub fn new(
        context: &'a Context,
        link: Link,
        settings: DeviceSettings,
        interrupt: &'a AtomicBool,
        observer: &'a mut dyn Observer,
    ) -> Self {
        Self {
            client: Client::new(link, context, settings.permissions, settings.timeout, observer),
            registers: Registers::new(context.profile.clone()),
            backup: Backup::new(context.profile.clone(), settings.journal),
            context,
            interrupt,
        }
    }

    pub fn context(&self) -> &'a Context {
        self.context
    }

    pub fn profile(&self) -> &'a Profile {
        &self.context.profile
    }

    pub fn now(&self) -> Duration {
        self.client.now()
    }

    /// Only a case's own steps can be interrupted. Its teardown and the restore always run to their end.
    pub fn check_interrupt(&self) -> StepResult {
        if self.client.guard().phase() == Phase::Steps && self.interrupt.load(Ordering::Relaxed) {
            return Err(Stop::Interrupted);
        }
        Ok(())
    }

    /// Reads whatever the device will give of these blocks.
    pub async fn look(&mut self, blocks: &[Span], purpose: &'static str) -> Result<Readings, Stop> {
        self.registers.observe(&mut self.client, blocks, Effort::Lenient(self.backup.saved()), purpose).await
    }

    pub async fn look_at_points(
        &mut self,
        points: impl IntoIterator<Item = &Point>,
        purpose: &'static str,
    ) -> Result<Readings, Stop> {
        let blocks = self.profile().reads_over(points.into_iter().map(Point::span));
        self.look(&blocks, purpose).await
    }

    pub async fn save(&mut self, span: Span) -> StepResult {
        self.backup.save(&mut self.client, &mut self.registers, span).await
    }

    /// A write of the runner's own, which is put back like any other. Tells whether the device took all of it.
    pub async fn write(&mut self, span: Span, cells: &[u16], purpose: &'static str) -> Result<bool, Stop> {
        self.backup.write(&mut self.client, &mut self.registers, span, cells, purpose).await
    }
}
