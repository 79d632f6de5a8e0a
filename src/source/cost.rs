//! Limits on what expressions may build, far above what a real suite needs. MiniJinja's own fuel
//! bounds one evaluation, and not a value that grows from one to the next, nor their sum.

use std::cell::Cell;

use minijinja::value::{Kwargs, StringInput, ValueKind};
use minijinja::{Environment, Error, ErrorKind, State, Value, filters, functions};

const FUEL: u64 = 2_000_000;
/// Compiling recurses once for each operator.
pub const LONGEST_EXPRESSION: usize = 1000;
/// Of one value: its items at any depth, and its characters.
pub const LARGEST_VALUE: usize = 10_000_000;
const DEEPEST_VALUE: usize = 32;
/// The numbers that `range` may make while the suites of one run are expanded.
const MOST_NUMBERS: usize = 20_000_000;

thread_local! {
    // MiniJinja gives a function no way to reach whoever evaluates it.
    static NUMBERS_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Gives all the expressions that `work` evaluates one allowance.
pub fn metered<T>(work: impl FnOnce() -> T) -> T {
    let outer = NUMBERS_LEFT.replace(Some(MOST_NUMBERS));
    let done = work();
    NUMBERS_LEFT.set(outer);
    done
}

fn refusal(problem: String) -> Error {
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
    environment.add_filter("join", join);
}

/// MiniJinja's own charges no fuel for the text of the items.
fn join(
    state: &mut State<'_, '_>,
    list: &Value,
    joiner: Option<StringInput<'_>>,
    attribute: Option<&str>,
    options: Kwargs,
) -> Result<Value, Error> {
    check_size(list).map_err(refusal)?;
    filters::join(state, list, joiner, attribute, options)
}

pub fn check_size(value: &Value) -> Result<(), String> {
    add_size(value, 0, &mut 0)
}

fn add_size(value: &Value, depth: usize, size: &mut usize) -> Result<(), String> {
    *size += 1 + value.as_str().map_or(0, str::len);
    if *size > LARGEST_VALUE {
        return Err(format!("the value has more than {LARGEST_VALUE} items and characters"));
    }
    let mut inner = |item: Value| add_size(&item, depth + 1, size);
    match value.kind() {
        _ if depth > DEEPEST_VALUE => Err(format!("the value is nested more than {DEEPEST_VALUE} deep")),
        ValueKind::Seq | ValueKind::Iterable => value.try_iter().into_iter().flatten().try_for_each(inner),
        ValueKind::Map => {
            let pairs = value.as_object().and_then(|object| object.try_iter_pairs());
            pairs.into_iter().flatten().try_for_each(|(_, item)| inner(item))
        }
        _ => Ok(()),
    }
}
