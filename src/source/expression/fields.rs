//! Makes a slip in the name of a field an error, after a dot and in the filters that take one as text. MiniJinja's
//! own filters take such a field to be undefined, and so select nothing or sort by nothing.

use minijinja::value::{Kwargs, Rest, ValueKind, ValueOrKwargs, from_args};
use minijinja::{Environment, Error, ErrorKind, State, Value, filters};

use super::compare::{self, never_equal, test_sign};
use super::missing;
use crate::source::nearest;

/// What a filter does with the values of the field, or with the items themselves.
#[derive(Clone, Copy)]
enum Use {
    /// The next arguments are a test, and what it compares with.
    Tests,
    Sorts,
    /// It gives the least or the greatest.
    Picks,
    Takes,
}

pub fn add_to(environment: &mut Environment<'static>) {
    environment.add_filter("_field", |holder: &Value, key: &Value| {
        let value = field(holder, key)?;
        if missing::is(&value) { Err(missing::error()) } else { Ok(value) }
    });
    environment.add_filter("_field_or_none", |holder: &Value, key: &Value| field(holder, key).map(missing::as_none));
    // After each filter is the place of the field's name among its arguments, unless that is only given as `attribute=`.
    let checked = [
        ("selectattr", Value::from_function(filters::selectattr), Some(0), Use::Tests),
        ("rejectattr", Value::from_function(filters::rejectattr), Some(0), Use::Tests),
        ("select", Value::from_function(filters::select), None, Use::Tests),
        ("reject", Value::from_function(filters::reject), None, Use::Tests),
        ("sort", Value::from_function(filters::sort), None, Use::Sorts),
        ("min", Value::from_function(filters::min), None, Use::Picks),
        ("max", Value::from_function(filters::max), None, Use::Picks),
        ("map", Value::from_function(filters::map), None, Use::Takes),
        ("unique", Value::from_function(filters::unique), None, Use::Takes),
        ("groupby", Value::from_function(filters::groupby), Some(0), Use::Takes),
        ("sum", Value::from_function(filters::sum), Some(0), Use::Takes),
        ("join", Value::from_function(filters::join), Some(1), Use::Takes),
    ];
    for (name, filter, place, usage) in checked {
        environment.add_filter(name, move |state: &mut State<'_, '_>, arguments: Rest<ValueOrKwargs>| {
            let arguments = arguments.into_values();
            check_call(&arguments, place, usage)?;
            filter.call(state, &arguments)
        });
    }
}

fn field(holder: &Value, key: &Value) -> Result<Value, Error> {
    let value = holder.get_item(key)?;
    if value.is_undefined() { Err(no_such_field(holder, key)) } else { Ok(value) }
}

fn no_such_field(holder: &Value, key: &Value) -> Error {
    let Some(name) = key.as_str() else {
        return Error::new(ErrorKind::UndefinedError, format!("item {:.40} has no value", key.to_string()));
    };
    let keys = Vec::from_iter(holder.try_iter().into_iter().flatten().filter(|_| holder.kind() == ValueKind::Map));
    let known: Vec<&str> = keys.iter().filter_map(Value::as_str).collect();
    let advice = match nearest(name, &known) {
        Some(known) => format!("did you mean `{known:.100}`?"),
        None => "if it may be absent, ask with `defined` or `default`".to_owned(),
    };
    Error::new(ErrorKind::UndefinedError, format!("there is no field `{name:.100}`, so it has no value; {advice}"))
}

fn check_call(arguments: &[Value], place: Option<usize>, usage: Use) -> Result<(), Error> {
    let (positional, options): (&[Value], Kwargs) = from_args(arguments)?;
    // What is wrong with the call itself is left for the filter to report.
    let Some((list, positional)) = positional.split_first() else { return Ok(()) };
    let Ok(items) = list.try_iter() else { return Ok(()) };
    let items: Vec<Value> = items.collect();
    let path = place.and_then(|place| positional.get(place).cloned()).or(options.peek("attribute").ok());
    let test = positional.get(usize::from(place.is_some())..).unwrap_or_default();
    let asks_if_defined = matches!(test.first().and_then(Value::as_str), Some("defined" | "undefined"));
    if options.has("default") || asks_if_defined {
        return Ok(());
    }
    let Some(path) = path.filter(|path| !path.is_none()) else { return check_values(&items, usage, test) };
    // `sort` takes several, with commas between them.
    for path in path.to_string().split(',').map(str::trim).filter(|path| !path.is_empty()) {
        check_values(&values_at(items.clone(), path)?, usage, test)?;
    }
    Ok(())
}

/// The values at a path such as `span.count`. The items need not be alike, so a field is a slip only if none has it.
fn values_at(items: Vec<Value>, path: &str) -> Result<Vec<Value>, Error> {
    let mut values = items;
    for part in path.split('.') {
        let key = part.parse::<usize>().map_or_else(|_| Value::from(part), Value::from);
        let holders: Vec<Value> = values.into_iter().filter(|value| !value.is_none()).collect();
        values = holders.iter().filter_map(|holder| holder.get_item(&key).ok()).collect();
        values.retain(|value| !value.is_undefined());
        if let Some(holder) = holders.first()
            && values.is_empty()
        {
            return Err(no_such_field(holder, &key));
        }
    }
    Ok(values)
}

fn check_values(values: &[Value], usage: Use, test: &[Value]) -> Result<(), Error> {
    let present: Vec<&Value> = values.iter().filter(|value| !value.is_none() && !value.is_undefined()).collect();
    match (usage, test) {
        (Use::Tests, [name, wanted]) if let Some(sign) = name.as_str().and_then(test_sign) => {
            let mut errors = present.iter().map(|value| never_equal(value, sign, wanted));
            match errors.next().flatten() {
                Some(first) if errors.all(|error| error.is_some()) => Err(first),
                _ => Ok(()),
            }
        }
        (Use::Picks, _) => values.windows(2).try_for_each(|pair| compare::order(&pair[0], &pair[1]).map(drop)),
        (Use::Sorts, _) => {
            let mut errors = present.windows(2).filter_map(|pair| compare::order(pair[0], pair[1]).err());
            errors.find(|error| !missing::is_the_cause(error)).map_or(Ok(()), Err)
        }
        _ => Ok(()),
    }
}
