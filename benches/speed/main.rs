//! The figures of docs/performance.md. `benches/run` installs the peers and runs this.
//!
//! Loopback speed varies with where the system puts each process. So the two sides of a comparison take turns,
//! and what counts is the ratio of their medians.

#[path = "../../tests/it/common/mod.rs"]
mod common;
mod growth;
mod loopback;
mod simulated;
mod timing;

const MEASUREMENTS: [(&str, fn()); 11] = [
    ("suite", loopback::suite),
    ("client", loopback::client),
    ("server", loopback::server),
    ("units", loopback::units),
    ("devices", simulated::devices),
    ("qualify", simulated::qualify),
    ("wire", simulated::wire),
    ("burn-in", growth::burn_in),
    ("points", growth::points),
    ("cases", growth::cases),
    ("capture", growth::capture),
];

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let names = MEASUREMENTS.map(|(name, _)| name);
    assert!(wanted.iter().all(|name| names.contains(&name.as_str())), "choose among {}", names.join(", "));
    for (name, measure) in MEASUREMENTS {
        if wanted.is_empty() || wanted.iter().any(|one| one == name) {
            println!("\n{name}");
            measure();
        }
    }
}
