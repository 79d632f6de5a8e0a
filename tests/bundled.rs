//! Every bundled case as a test of its own, on the simulator.

use modrig::Run;

fn main() -> std::process::ExitCode {
    let devices = ["jetcon-6330", "jetcon-6350", "rkc-com-jl", "chromalox-6050", "conotec-ezin"];
    let every_function = |target| Run::new().device("fixtures/every-function.yaml").target(target);
    modrig::harness(devices.map(|device| Run::new().device(device)).into_iter().chain([
        every_function("sim+tcp"),
        every_function("sim+rtu").suite("protocol").suite("exception-priority"),
        every_function("sim+ascii").filter("protocol/ascii/").filter("protocol/serial/"),
    ]))
}
