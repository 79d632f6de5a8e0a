//! Asks the device which unit it is and which firmware it has.

use indexmap::IndexMap;

use super::client::RequestOptions;
use super::device::Device;
use super::readings::Readings;
use super::stop::{RunError, StepResult, Stop};
use crate::profile::{Point, Scalar};
use crate::record::IDENTITY_UNREAD;
use crate::suite::RequestSpec;
use crate::wire::function::{ENCAPSULATED, IDENTIFICATION};
use crate::wire::identification_objects;

const PURPOSE: &str = "identifying";
/// Function 43: the basic objects, from the first.
const READ_BASIC_OBJECTS: [u8; 4] = [ENCAPSULATED, IDENTIFICATION, 1, 0];
const BASIC_OBJECTS: [&str; 3] = ["vendor_name", "product_code", "revision"];

/// Values as text, by the names of their points.
pub type Labels = IndexMap<String, String>;

pub async fn read_identity(device: &mut Device<'_>) -> Result<Labels, Stop> {
    let names = &device.profile().identity.unit;
    let labels = read_labels(device, names).await?;
    if let Some(name) = names.iter().find(|name| !labels.contains_key(*name)) {
        device.client.add_notice(&format!("{name} {IDENTITY_UNREAD}"));
    }
    Ok(labels)
}

pub async fn read_firmware(device: &mut Device<'_>) -> Result<Labels, Stop> {
    let profile = device.profile();
    let mut labels = read_labels(device, &profile.identity.firmware).await?;
    if profile.protocol.supports(ENCAPSULATED) {
        let request = RequestSpec::plain(READ_BASIC_OBJECTS.to_vec());
        let exchange = device.client.query(&request, RequestOptions::for_purpose(PURPOSE)).await?;
        for (id, text) in identification_objects(exchange.pdu().unwrap_or_default()) {
            if let Some(name) = BASIC_OBJECTS.get(usize::from(id)) {
                labels.insert((*name).to_owned(), String::from_utf8_lossy(text).into_owned());
            }
        }
    }
    Ok(labels)
}

/// Ends the run unless the device is the unit that a journal is for.
pub async fn check_same_unit(device: &mut Device<'_>, journalled: &Labels) -> StepResult {
    let found = read_labels(device, journalled.keys()).await?;
    match journalled.iter().find(|(name, was)| found.get(*name) != Some(was)) {
        Some((name, was)) => Err(Stop::from(RunError::OtherUnit {
            point: name.clone(),
            found: found.get(name).cloned(),
            journalled: was.clone(),
        })),
        None => Ok(()),
    }
}

/// The values of these points, as far as the device gives them.
async fn read_labels(device: &mut Device<'_>, names: impl IntoIterator<Item = &String>) -> Result<Labels, Stop> {
    let profile = device.profile();
    let points: Vec<&Point> = names.into_iter().filter_map(|name| profile.point(name)).collect();
    let readings = device.look_at_points(points.iter().copied(), PURPOSE).await?;
    Ok(points.into_iter().filter_map(|point| Some((point.name.clone(), label(point, &readings)?))).collect())
}

fn label(point: &Point, readings: &Readings) -> Option<String> {
    let mut parts = Vec::new();
    for index in 0..point.elements() {
        parts.push(match point.codec.engineering(&readings.value(point, index)?) {
            Scalar::Text(text) => text,
            number => number.to_string(),
        });
    }
    Some(parts.join(", "))
}
