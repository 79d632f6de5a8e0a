fn main() {
    // The library embeds these folders, and the compiler cannot tell when a file in them changes.
    println!("cargo::rerun-if-changed=suites");
    println!("cargo::rerun-if-changed=fixtures/devices");
    println!("cargo::rerun-if-changed=fixtures/plans");
}
