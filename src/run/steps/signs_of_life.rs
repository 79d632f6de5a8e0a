//! Takes an element that has not taken a write, and tries whether it takes any. It writes as little as it can.

use std::rc::Rc;

use super::context::StepContext;
use crate::profile::{Point, Scalar};
use crate::run::backup::StepRequest;
use crate::run::case_log::Life;
use crate::run::client::RequestOptions;
use crate::run::exchange::{Exchange, Excused, SentWrite};
use crate::run::stop::Stop;
use crate::suite::RequestSpec;
use crate::wire::function::{MASK_WRITE, READ_WRITE};
use crate::wire::{Span, pdu};

const PURPOSE: &str = "finding the cause";
const ILLEGAL_VALUE: u8 = 3;
/// A device may keep only multiples of some step, so more than the next value is tried.
const DISTANCES: [i8; 10] = [1, -1, 2, -2, 5, -5, 10, -10, 100, -100];
/// For floats, and for rates and sizes that go in powers of two.
const FACTORS: [f64; 4] = [1.01, 0.99, 2.0, 0.5];

/// `write` is the one that the element has not taken.
pub async fn try_element(
    cx: &mut StepContext<'_, '_>,
    point: &Point,
    index: u32,
    write: &Exchange,
) -> Result<Life, Stop> {
    let element = point.element_span(index);
    if let Some(life) = cx.log.life_of(element, write.function()) {
        return Ok(life);
    }
    let is_plain = |function: &u8| !matches!(*function, MASK_WRITE | READ_WRITE);
    let functions = [Some(write.function()), cx.device.profile().write_function(element)];
    let function = functions.into_iter().flatten().find(is_plain);
    let Some(function) = function.filter(|_| point.is_setting()) else { return Ok(Life::NotDisproved) };
    let Some(held) = look(cx, element).await? else { return Ok(Life::NotDisproved) };

    let life = if cx.device.backup.saved().original(element).is_some_and(|original| original != held) {
        Life::NotDisproved
    } else if write.is_accepted() {
        try_values_near(cx, point, element, function, &held).await?
    } else {
        try_its_own(cx, point, element, function, &held).await?
    };
    cx.log.note_life(element, write.function(), life);
    Ok(life)
}

/// Whatever the true range is, it has the value that the device holds. Writing that changes nothing.
async fn try_its_own(
    cx: &mut StepContext<'_, '_>,
    point: &Point,
    element: Span,
    function: u8,
    held: &[u16],
) -> Result<Life, Stop> {
    let exchange = send(cx, element, function, held).await?;
    if !exchange.is_refused() {
        return Ok(Life::NotDisproved);
    }
    // Blank memory may lie outside the range, and after any other value it could not be put back.
    let is_blank = !element.table.holds_bits() && [0, 0xFFFF].iter().any(|blank| held.iter().all(|cell| cell == blank));
    let is_default = point.defaults.contains(&point.codec.decode(held));
    let may_be_unset = is_blank && !is_default && exchange.exception() == Some(ILLEGAL_VALUE);
    Ok(if may_be_unset { Life::MayBeUnset } else { Life::RefusesItsOwn })
}

/// A device that ignores what does not suit it shows life only by taking another value.
async fn try_values_near(
    cx: &mut StepContext<'_, '_>,
    point: &Point,
    element: Span,
    function: u8,
    held: &[u16],
) -> Result<Life, Stop> {
    let candidates = values_near(point, &point.codec.decode(held));
    for candidate in &candidates {
        send(cx, element, function, &point.codec.encode_over(candidate, held)).await?;
        if look(cx, element).await?.as_deref() != Some(held) {
            cx.device.write(element, held, PURPOSE).await?;
            return Ok(Life::NotDisproved);
        }
    }
    Ok(if candidates.is_empty() { Life::NotDisproved } else { Life::StaysPut })
}

async fn look(cx: &mut StepContext<'_, '_>, element: Span) -> Result<Option<Vec<u16>>, Stop> {
    Ok(cx.device.look(&[element], PURPOSE).await?.cells(element))
}

async fn send(cx: &mut StepContext<'_, '_>, element: Span, function: u8, cells: &[u16]) -> Result<Rc<Exchange>, Stop> {
    let spec = RequestSpec::plain(pdu::write(function, element.address, cells));
    let request = StepRequest { spec: &spec, must_succeed: true };
    let device = &mut *cx.device;
    let options = RequestOptions::for_purpose(PURPOSE);
    let exchange = device.backup.send(&mut device.client, &mut device.registers, request, options).await?;
    // Whatever this has done to the element, no write of the case's own must get the blame for it.
    if exchange.is_accepted()
        && let Some(write) = SentWrite::of(&exchange, false)
    {
        cx.log.add_write(SentWrite { excused: Some(Excused::ByName), ..write });
    }
    Ok(exchange)
}

fn values_near(point: &Point, held: &Scalar) -> Vec<Scalar> {
    let number = held.as_f64();
    let mut values = Vec::new();
    match held {
        Scalar::Int(whole) => {
            values.extend(DISTANCES.map(|distance| Scalar::Int(whole + i128::from(distance))));
            values.extend(FACTORS.map(|factor| Scalar::Int((number * factor) as i128)));
        }
        Scalar::Float(_) => {
            values.extend(FACTORS.map(|factor| Scalar::Float(number * factor)));
            values.extend(DISTANCES.map(|distance| Scalar::Float(number + f64::from(distance))));
        }
        Scalar::Text(_) => return Vec::new(),
    }
    // A special value such as "off" may lie far from all others.
    values.extend(point.codec.labels.iter().take(DISTANCES.len()).map(|(number, _)| Scalar::Int(*number)));
    values.extend(point.defaults.first().cloned());
    values.extend(point.range.iter().map(|(least, _)| least.clone()));

    let mut distinct = Vec::new();
    for value in values {
        let fits = point.codec.decode(&point.codec.encode(&value)).as_int() == value.as_int();
        if fits && point.allows(&value) && value != *held && !distinct.contains(&value) {
            distinct.push(value);
        }
    }
    distinct
}
