//! Asks the device which unit it is and which firmware it has.

use indexmap::IndexMap;

use super::execute::Executor;
use super::observe::Effort;
use super::session::RequestOptions;
use super::stop::Stop;
use crate::profile::{Point, Scalar};
use crate::suite::RequestSpec;
use crate::wire::function::{ENCAPSULATED, IDENTIFICATION};
use crate::wire::identification_objects;

const PURPOSE: &str = "identifying";
const BASIC_OBJECTS: [&str; 3] = ["vendor_name", "product_code", "revision"];

pub type Labels = IndexMap<String, String>;

impl Executor<'_> {
    /// The values of these points, as far as the device gives them.
    pub async fn labels(&mut self, names: &[String]) -> Result<Labels, Stop> {
        let profile = self.context.profile.clone();
        let points: Vec<&Point> = names.iter().filter_map(|name| profile.point(name)).collect();
        let view = self
            .observe(&profile.reads_over(points.iter().map(|point| point.span())), Effort::Lenient, PURPOSE)
            .await?;
        let label = |point: &&Point| {
            let text = |index| match point.codec.engineering(&view.value(point, index)?) {
                Scalar::Text(text) => Some(text),
                number => Some(number.to_string()),
            };
            Some((point.name.clone(), (0..point.elements()).map(text).collect::<Option<Vec<_>>>()?.join(", ")))
        };
        Ok(points.iter().filter_map(label).collect())
    }

    pub async fn identity(&mut self) -> Result<Labels, Stop> {
        let names = &self.context.profile.identity.unit;
        let labels = self.labels(names).await?;
        if let Some(name) = names.iter().find(|name| !labels.contains_key(*name)) {
            self.session.tap.notice(&format!("{name} could not be read, so it cannot tell this unit from another"));
        }
        Ok(labels)
    }

    pub async fn firmware(&mut self) -> Result<Labels, Stop> {
        let profile = self.context.profile.clone();
        let mut labels = self.labels(&profile.identity.firmware).await?;
        if profile.protocol.supports(ENCAPSULATED) {
            let outgoing = self.session.admit(&RequestSpec::plain(vec![ENCAPSULATED, IDENTIFICATION, 1, 0]))?;
            let purpose = std::mem::replace(&mut self.session.tap.purpose, PURPOSE);
            let exchange = self.session.exchange(&outgoing, RequestOptions::default()).await;
            self.session.tap.purpose = purpose;
            for (id, text) in identification_objects(exchange?.pdu().unwrap_or_default()) {
                let name = BASIC_OBJECTS.get(usize::from(id));
                labels.extend(name.map(|name| ((*name).to_owned(), String::from_utf8_lossy(text).into_owned())));
            }
        }
        Ok(labels)
    }
}
