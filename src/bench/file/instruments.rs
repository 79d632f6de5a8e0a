//! A bench file's `instruments`. Takes each entry to the driver that it names; gives the instruments,
//! not yet wired to anything.

use schemars::{Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

use crate::bench::binding::Bindings;
use crate::bench::driver::{Configured, Registration};
use crate::bench::drivers::DRIVERS;
use crate::source::{Diagnostic, Located, Node, key};

/// The one key that every entry has. The others are the driver's.
const DRIVER: &str = "driver";

pub fn load(section: &Located<Node>) -> Result<Vec<Configured>, Diagnostic> {
    let mut instruments = Vec::new();
    for (name, entry) in section.entries()? {
        let driver = (driver_of(entry)?.load)(entry)?;
        instruments.push(Configured { name: name.value.clone(), driver, bindings: Bindings::default() });
    }
    Ok(instruments)
}

/// Finds the driver that an entry names, and checks that it knows all of the entry's keys.
fn driver_of(entry: &Located<Node>) -> Result<&'static Registration, Diagnostic> {
    let written = entry.entries()?;
    let choices: Vec<_> = DRIVERS.iter().map(|driver| ((driver.about)().name, driver)).collect();
    let driver = entry.needs(entry.get(DRIVER), DRIVER)?.choice(&choices)?;
    let about = (driver.about)();
    let known = key::names(about.keys);
    for (key, _) in written {
        if key.value != DRIVER && !known.contains(&key.as_str()) {
            return Err(key
                .error(format!("the driver `{}` has no key `{}`", about.name, key.value))
                .hint("leave it out")
                .suggest(key, known));
        }
    }
    Ok(driver)
}

pub fn schema(_: &mut SchemaGenerator) -> Schema {
    let names: Vec<&str> = DRIVERS.iter().map(|driver| (driver.about)().name).collect();
    let keys_by_driver: Vec<Value> = DRIVERS.iter().map(driver_schema).collect();
    json_schema!({
        "type": "object",
        "additionalProperties": {
            "description": "An instrument. Its other keys depend on its `driver`.",
            "type": "object",
            "properties": { DRIVER: { "description": "The kind of instrument.", "enum": names } },
            "required": [DRIVER],
            "allOf": keys_by_driver,
        },
    })
}

/// With `if` in place of `oneOf`, an editor offers and complains of the keys of the chosen driver alone.
fn driver_schema(driver: &Registration) -> Value {
    let about = (driver.about)();
    let mut entry = key::mapping_schema(about.keys);
    entry["properties"][DRIVER] = json!({ "description": about.description, "const": about.name });
    json!({ "if": { "properties": { DRIVER: { "const": about.name } }, "required": [DRIVER] }, "then": entry })
}
