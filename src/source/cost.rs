//! Limits on what expressions may build, far above what a real suite needs. MiniJinja's own fuel
//! bounds one evaluation, and not a value that grows from one to the next, nor their sum.
//!
//! A *weight* is an estimate of the bytes that something takes.

use std::cell::Cell;

use minijinja::value::ValueKind;
use minijinja::{Environment, Error, ErrorKind, State, Value, filters, functions};

use super::{Diagnostic, Place};

const FUEL: u64 = 2_000_000;
/// The most bytes that MiniJinja makes for one unit of fuel.
const BYTES_PER_FUEL: usize = 64;
/// Compiling recurses once for each operator.
pub const LONGEST_EXPRESSION: usize = 1000;
/// Of one value: its items at any depth, and its characters.
pub const LARGEST_VALUE: usize = 10_000_000;
const DEEPEST_VALUE: usize = 32;
/// The numbers that `range` may make while the suites of one run are expanded.
const MOST_NUMBERS: usize = 20_000_000;
/// The weight of all that one expansion makes.
const MOST_MEGABYTES: usize = 1000;
/// That of one item of a list, without its text.
pub const ITEM_WEIGHT: usize = 48;
/// `pprint` indents each item by its depth.
const LARGEST_PRINTED: usize = 100_000;

thread_local! {
    // MiniJinja gives a function no way to reach whoever evaluates it.
    static NUMBERS_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
    static WEIGHT_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
    /// The most bytes that expressions can have made since this was last taken.
    static MADE: Cell<usize> = const { Cell::new(0) };
}

/// Gives all that `work` evaluates and builds one allowance.
pub fn metered<T>(work: impl FnOnce() -> T) -> T {
    let outer_numbers = NUMBERS_LEFT.replace(Some(MOST_NUMBERS));
    let outer_weight = WEIGHT_LEFT.replace(Some(MOST_MEGABYTES * 1_000_000));
    MADE.set(0);
    let done = work();
    NUMBERS_LEFT.set(outer_numbers);
    WEIGHT_LEFT.set(outer_weight);
    done
}

/// Counts what `work` makes at half its weight.
pub fn at_half_weight<T>(work: impl FnOnce() -> T) -> T {
    WEIGHT_LEFT.set(WEIGHT_LEFT.get().map(|left| left * 2));
    let done = work();
    WEIGHT_LEFT.set(WEIGHT_LEFT.get().map(|left| left / 2));
    done
}

/// Takes the weight of what the file at `place` has made from the allowance.
pub fn charge(weight: usize, place: &Place) -> Result<(), Diagnostic> {
    spend(weight).map_err(|problem| place.error(problem).hint("shorten the loops, or the texts and lists within them"))
}

pub fn spend(weight: usize) -> Result<(), String> {
    let Some(left) = WEIGHT_LEFT.get() else { return Ok(()) };
    let exhausted = || format!("the expansion takes more than {MOST_MEGABYTES} MB of memory");
    WEIGHT_LEFT.set(Some(left.checked_sub(weight).ok_or_else(exhausted)?));
    Ok(())
}

/// A long text weighs more than its length, because a record and each of its outputs may get a copy.
pub fn text_weight(text: &str) -> usize {
    const LONG: usize = 1000;
    const COPIES: usize = 16;
    text.len() + COPIES * text.len().saturating_sub(LONG)
}

pub fn value_weight(value: &Value) -> usize {
    size(value).map_or(LARGEST_VALUE * ITEM_WEIGHT, |size| size.weight)
}

pub fn note_made(bytes: usize) {
    MADE.set(MADE.get().saturating_add(bytes));
}

pub fn forget_made() {
    MADE.set(0);
}

/// The weight of a value that was just evaluated, without what it shares with older ones, such as the profile's tables.
pub fn take_new_weight(value: &Value) -> usize {
    let made = MADE.replace(0);
    match value.kind() {
        // The items of a lazy list are made only when it is walked.
        ValueKind::Iterable => value_weight(value),
        // It is not worth walking a whole table for so little.
        ValueKind::Seq | ValueKind::Map if made < 16 * BYTES_PER_FUEL => made,
        _ => value_weight(value).min(made),
    }
}

pub fn refusal(problem: String) -> Error {
    Error::new(ErrorKind::InvalidOperation, problem)
}

pub fn limit(environment: &mut Environment<'static>) {
    environment.set_fuel(Some(FUEL));
    environment.add_function("range", |lower: isize, upper: Option<isize>, step: Option<isize>| {
        let numbers = functions::range(lower, upper, step)?;
        let exhausted = || refusal(format!("the suites ask for more than {MOST_NUMBERS} numbers"));
        let left = NUMBERS_LEFT.get().map(|left| left.checked_sub(numbers.len().unwrap_or(0)).ok_or_else(exhausted));
        NUMBERS_LEFT.set(left.transpose()?);
        Ok::<_, Error>(numbers)
    });
    // A list can hold one large value many times at no cost in fuel, until something makes text of it.
    environment.add_filter("_sized", |value: Value| size(&value).map(|_| value).map_err(refusal));
    environment.add_filter("_metered", |state: &State<'_, '_>, value: Value| {
        let (spent, _) = state.fuel_levels().unwrap_or_default();
        note_made(spent as usize * BYTES_PER_FUEL);
        value
    });
    environment.add_filter("pprint", |value: &Value| match size(value) {
        Ok(size) if size.total() <= LARGEST_PRINTED => Ok(filters::pprint(value)),
        _ => Err(refusal(format!("pprint takes at most {LARGEST_PRINTED} items and characters"))),
    });
    // It would print every name's value.
    environment.remove_global("debug");
}

#[derive(Default)]
pub struct Size {
    total: usize,
    weight: usize,
}

impl Size {
    /// Its items at any depth, and its characters.
    pub fn total(&self) -> usize {
        self.total
    }

    pub fn weight(&self) -> usize {
        self.weight
    }
}

pub fn too_large() -> String {
    format!("the value has more than {LARGEST_VALUE} items and characters")
}

/// It is an error if the value is past a limit.
pub fn size(value: &Value) -> Result<Size, String> {
    let mut size = Size::default();
    add_size(value, 0, &mut size).map(|()| size)
}

fn add_size(value: &Value, depth: usize, size: &mut Size) -> Result<(), String> {
    let text = value.as_str().unwrap_or_default();
    size.total += 1 + text.len();
    size.weight += ITEM_WEIGHT + text_weight(text);
    if size.total > LARGEST_VALUE {
        return Err(too_large());
    }
    let mut inner = |item: Value| add_size(&item, depth + 1, size);
    match value.kind() {
        _ if depth > DEEPEST_VALUE => Err(format!("the value is nested more than {DEEPEST_VALUE} deep")),
        ValueKind::Seq | ValueKind::Iterable => value.try_iter().into_iter().flatten().try_for_each(inner),
        ValueKind::Map => {
            let pairs = value.as_object().and_then(|object| object.try_iter_pairs());
            pairs.into_iter().flatten().try_for_each(|(key, item)| inner(key).and_then(|()| inner(item)))
        }
        _ => Ok(()),
    }
}
