//! Bench files, measurements, and instruments that work or break.

use std::io::{Read, Write};
use std::process::Stdio;

use rstest::rstest;
use serde_json::{Value, json};

use crate::common::*;

const JETCON: &str = "jetcon-6350";
const OWN: [&str; 2] = ["--suite", "suite.yaml"];

fn message(run: &Outcome) -> &str {
    text(&run.cases()[0]["message"])
}

#[test]
fn the_simulated_bench_runs_everything_and_twice_gives_the_same_capture() {
    let folder = Folder::new();
    let captures = [0, 1].map(|_| {
        let run = folder.run(JETCON, &[]).exits(0);
        assert!(run.case("counter-overflow/wrap")["verdict"] == "pass" && run.with_verdict("skip").is_empty());
        std::fs::read(folder.path("modrig-out/capture.pcapng")).unwrap()
    });
    assert!(captures[0] == captures[1]);
}

#[test]
fn a_measurement_is_recorded_with_its_limits_and_whose_tolerance_they_have() {
    let folder = Folder::new().with("bench.yaml", "format: 1\ntarget: sim\ntolerances: { pulse: { percent: 6 } }");
    let arguments = ["--filter", "widths/100-300", "--fault", "pulses-5-percent-long"];
    let run = folder.run(JETCON, &arguments).exits(1);
    let expected = json!({
        "quantity": "high width of output[0]", "verdict": "fail", "value": 0.315, "unit": "s", "uncertainty": 0.0,
        "interval": [0.315, 0.315], "limits": [0.294, 0.306], "method": "the simulator's exact times; the worst of 4",
        "tolerance": "the larger of 500µs and 2% (the profile's default `pulse`)",
        "waveform": {
            "edges": [0.0, 0.315], "first_level": false, "mark": null, "span": [-0.0126, 0.3276], "windows": [[0.294, 0.306]],
        },
    });
    assert_eq!(run.cases()[0]["measurements"], json!([expected]));
    let run = folder.run(JETCON, &[&arguments[..], &["--bench", "bench.yaml"]].concat()).exits(0);
    assert!(text(&run.cases()[0]["measurements"][0]["tolerance"]).contains("6% (the bench's"));
}

#[rstest]
#[case::inside("min: 90ms, max: 110ms", "pass", 0)]
#[case::straddling("min: 100ms, max: 110ms", "inconclusive", 3)]
#[case::outside("min: 102ms", "fail", 1)]
fn a_saved_dump_is_judged_with_its_sample_period(#[case] limits: &str, #[case] verdict: &str, #[case] status: i32) {
    let steps = format!(
        "- capture: {{ outputs: 'output[0]', shortest: 50ms }}\n- measure: {{ of: high-width, output: 'output[0]', {limits} }}"
    );
    let bench = "instruments: { saved: { driver: vcd, file: saved.vcd } }\nwiring: { 'output[0]': { instrument: saved, channel: DO, inverted: true } }";
    let lab = Lab::start(JETCON, &[]).with_steps(&steps).with_bench(bench);
    std::fs::write(
        lab.folder.path("saved.vcd"),
        "$timescale 1 ms $end $var wire 1 ! DO $end $enddefinitions $end\r\n#0 1! #50 0! #150 1! #200",
    )
    .unwrap();
    let run = lab.run(JETCON, "own.yaml", &OWN).exits(status);
    assert_eq!(
        (run.verdicts(), &run.cases()[0]["measurements"][0]["interval"]),
        (vec![verdict], &json!([0.099, 0.101]))
    );
}

#[test]
fn a_stimulus_that_took_too_long_is_inconclusive() {
    let steps = "- { link: off, mark: a }\n- wait: 2s\n- { link: on, mark: b }\n- provided: { since: a, until: b, max: 1s }\n- check: false";
    assert_eq!(Folder::new().with_steps(steps).run_suite(JETCON, &[]).exits(3).verdicts(), ["inconclusive"]);
}

#[rstest]
#[case("counter-overflow/wrap", "it would take 49.7 days at 1000 pulses a second")]
#[case("counter-overflow/every-input", "the bench cannot pulse input[2]")]
#[case("pulse-timing/widths/1-1", "the probe looks every 2ms")]
#[case("safe-mode/counters", "cannot cut the device's network link")]
#[case("vendor-tools/lamps", "no operator at a terminal")]
fn what_a_bench_cannot_do_is_skipped_with_the_reason(#[case] id: &str, #[case] reason: &str) {
    let bench = "instruments: { io: { driver: modbus-io, target: 'IO' }, scpi: { driver: scpi, host: 'SCPI' }, me: { driver: operator } }\n\
        wiring: { input: { instrument: scpi, channel: 1, count: 2 }, output: { instrument: io, channel: 0 } }";
    let run = Lab::start(JETCON, &[]).with_bench(bench).run(JETCON, "own.yaml", &["--filter", id]).exits(3);
    assert!(run.verdicts() == ["skip"] && message(&run).contains(reason), "{}", run.stdout);
}

#[rstest]
#[case::error_queue("{ driver: scpi, host: 'SCPI' }", "run: ['FLUX {state}']", "-113,\"Undefined header\"")]
#[case::exit_status("{ driver: command }", "run: [ls, /no/such/place]", "ls ended with exit status")]
#[case::time_out("{ driver: command, timeout: 200ms }", "run: [sleep, 600]", "sleep did not end within 200ms")]
fn a_broken_instrument_is_an_error_and_never_a_failure(
    #[case] instrument: &str,
    #[case] wiring: &str,
    #[case] words: &str,
) {
    let bench =
        format!("instruments: {{ it: {instrument} }}\nwiring: {{ input: {{ instrument: it, channel: 1, {wiring} }} }}");
    let suite = "format: 1\nsuite: test\ncases:\n- id: case\n  steps: [drive: { point: 'input[0]', level: on }]\n  teardown: [read: { point: 'input[0]', expect: on }]";
    let lab = Lab::start(JETCON, &[]).with_bench(&bench);
    std::fs::write(lab.folder.path("suite.yaml"), suite).unwrap();
    let run = lab.run(JETCON, "own.yaml", &OWN).exits(3);
    assert!(run.verdicts() == ["error"] && message(&run).contains(words), "{}", run.stdout);
}

#[test]
fn a_burst_above_the_generators_limit_is_split_and_a_wrong_limit_is_its_error() {
    let bench = |longest: u32| {
        format!(
            "instruments: {{ it: {{ driver: scpi, host: 'SCPI', rate: 10000000, longest_burst: {longest} }} }}\nwiring: {{ input: {{ instrument: it, channel: 1 }} }}"
        )
    };
    let lab = Lab::start(JETCON, &[]).with_bench(&bench(50_000));
    assert_eq!(lab.run(JETCON, "own.yaml", &["--filter", "exact-count/65539"]).exits(0).verdicts(), ["pass"]);
    let run = lab.with_bench(&bench(60_000)).run(JETCON, "own.yaml", &["--filter", "exact-count/65539"]).exits(3);
    assert!(message(&run).contains("Data out of range"), "{}", run.stdout);
}

#[test]
fn a_commands_arguments_stay_text() {
    let steps = "- action: { name: set-password, with: { password: 'a b; $(touch c)' } }\n- read: input";
    let bench = "instruments: { host: { driver: command } }\nwiring: { set-password: { instrument: host, run: [touch, '{password}'] } }";
    let lab = Lab::start(JETCON, &[]).with_steps(steps).with_bench(bench);
    lab.run(JETCON, "own.yaml", &OWN).exits(0);
    assert!(lab.folder.path("a b; $(touch c)").exists() && !lab.folder.path("c").exists());
    assert!(message(&lab.run(JETCON, "bench.yaml", &OWN).exits(3)).contains("would be taken for a command"));
}

#[test]
fn a_case_that_fails_with_the_power_off_leaves_it_on() {
    let lab = Lab::start(JETCON, &[])
        .with_steps("- drive: { point: 'input[3]', level: on }\n- link: off\n- power: off\n- check: false");
    lab.run(JETCON, "bench.yaml", &OWN).exits(1);
    lab.with_steps("- read: { point: input, expect: off }").run(JETCON, "bench.yaml", &OWN).exits(0);
}

#[test]
fn analogue_outputs_set_a_devices_sensors() {
    let run = Lab::start("conotec-ezin", &[]).run(
        "conotec-ezin",
        "bench.yaml",
        &["--filter", "follows-its-sensor", "--filter", "sensor-error/open"],
    );
    assert_eq!(run.exits(3).verdicts(), ["pass", "skip"]);
}

#[rstest]
#[case("rtu+tcp://127.0.0.1:0", None)]
#[case("pty://line", Some("rtu://line"))]
fn an_io_module_may_speak_rtu(#[case] listen: &str, #[case] reach: Option<&str>) {
    let lab = Lab::start(JETCON, &[])
        .with_steps("- drive: { point: 'input[1]', level: on }\n- probe: { output: 'output[0]', expect: on }");
    let module = Server::simulator(&lab.folder, EVERY, listen, &[]);
    let bench = format!(
        "instruments: {{ it: {{ driver: modbus-io, target: '{}', unit: 17 }} }}\n\
         wiring: {{ input: {{ instrument: it, channel: 0 }}, 'output[0]': {{ instrument: it, channel: 121 }} }}",
        reach.unwrap_or(&module.target)
    );
    lab.with_bench(&bench).run(JETCON, "own.yaml", &OWN).exits(0);
}

#[rstest]
#[case("maybe\ny\n", 0)]
#[case("n\n", 1)]
fn an_operator_is_asked_at_the_terminal(#[case] typed: &str, #[case] status: i32) {
    use serialport::SerialPort;
    let lab = Lab::start(JETCON, &[]).with_bench("instruments: { me: { driver: operator } }");
    let (mut keyboard, terminal) = serialport::TTYPort::pair().unwrap();
    let open = || Stdio::from(std::fs::File::options().read(true).write(true).open(terminal.name().unwrap()).unwrap());
    let mut command =
        lab.folder.command(&["run", "--device", JETCON, "--bench", "own.yaml", "--filter", "vendor-tools/lamps"]);
    keyboard.write_all(typed.as_bytes()).unwrap();
    lab.folder.outcome(command.stdin(open()).stderr(open()).output().unwrap()).exits(status);
    let mut screen = [0; 43];
    keyboard.read_exact(&mut screen).unwrap();
    assert_eq!(String::from_utf8_lossy(&screen).trim(), "Are the PWR and RDY lamps both lit? [y/n]");
}

#[test]
fn bench_check_says_what_answers_and_what_can_run() {
    let bench = "instruments: { io: { driver: modbus-io, target: 'IO' }, host: { driver: command } }\n\
        wiring: { 'output[0]': { instrument: io, channel: 900 }, power: { instrument: host, run: [./absent] } }";
    let lab = Lab::start(JETCON, &[]).with_bench(bench);
    let check = |bench| lab.folder.modrig(&["bench", "check", "--device", JETCON, "--bench", bench]);
    let sound = check("bench.yaml").exits(0).stdout;
    let broken = check("own.yaml").exits(3).stdout;
    assert!(
        sound.contains("ok    scpi: modrig,virtual") && sound.contains("safe-mode: 12 of 12 cases can run"),
        "{sound}"
    );
    assert!(
        ["ok    the device", "error io: ReadDiscreteInputs(900, 1)", "there is no program ./absent"]
            .iter()
            .all(|part| broken.contains(part)),
        "{broken}"
    );
    let run = lab.run(JETCON, "own.yaml", &[]).exits(3);
    assert!(run.cases().is_empty() && run.stderr.contains("the instrument `io` does not work"), "{}", run.stderr);
}

#[rstest]
fn the_example_benches_are_sound(#[values("wires", "cheap", "laboratory")] name: &str) {
    let path = format!("{}/fixtures/benches/{name}.yaml", env!("CARGO_MANIFEST_DIR"));
    assert!(Folder::new().modrig(&["check", "--device", JETCON, &path]).exits(0).stdout.contains("things wired"));
    assert!(read_page("guide/wire-a-bench.md").contains(&format!("{name}.yaml")));
}

/// Each mapping in a schema that lists keys, with its path. An `if` only chooses among them.
fn mappings<'a>(schema: &'a Value, path: &str, found: &mut Vec<(String, &'a Value)>) {
    if schema["properties"].is_object() {
        found.push((path.to_owned(), schema));
    }
    for (key, child) in schema["properties"].as_object().into_iter().flatten() {
        mappings(child, &format!("{path}/{key}"), found);
    }
    for choice in schema["allOf"].as_array().into_iter().flatten() {
        let driver = text(&choice["if"]["properties"]["driver"]["const"]);
        mappings(&choice["then"], &format!("{path}({driver})"), found);
    }
    if schema["additionalProperties"].is_object() {
        mappings(&schema["additionalProperties"], &format!("{path}/*"), found);
    }
}

fn bench_schema() -> Value {
    serde_json::from_str(&Folder::new().modrig(&["schema", "bench"]).exits(0).stdout).unwrap()
}

#[test]
fn the_schema_gives_every_key_a_description_and_a_type() {
    let schema = bench_schema();
    let mut found = Vec::new();
    mappings(&schema, "", &mut found);
    for path in ["", "/tolerances/*", "/instruments/*(scpi)/commands", "/instruments/*(operator)", "/wiring/*"] {
        let (_, mapping) = found.iter().find(|(known, _)| known == path).expect(path);
        assert_eq!(mapping["additionalProperties"], false, "{path} lets a misspelt key through");
    }
    for (path, mapping) in &found {
        for (name, key) in mapping["properties"].as_object().unwrap() {
            assert!(key["description"].as_str().is_some_and(|words| words.ends_with('.')), "{path}/{name}: {key}");
            assert!(["type", "enum", "const"].iter().any(|word| !key[word].is_null()), "{path}/{name}: {key}");
        }
    }
}

#[test]
fn each_driver_loads_with_the_keys_that_its_schema_requires_and_with_all_its_defaults() {
    let schema = bench_schema();
    let examples = json!({
        "target": "tcp://127.0.0.1:1", "host": "127.0.0.1:1", "device": "demo", "samplerate": 1000, "file": "a.vcd",
    });
    let mut instruments = json!({});
    for choice in schema["properties"]["instruments"]["additionalProperties"]["allOf"].as_array().unwrap() {
        let keys = &choice["then"]["properties"];
        let driver = text(&keys["driver"]["const"]);
        let mut entry = json!({ "driver": driver });
        for name in choice["then"]["required"].as_array().unwrap() {
            entry[text(name)] = examples[text(name)].clone();
        }
        instruments[format!("{driver}-bare")] = entry.clone();
        for (name, key) in keys.as_object().unwrap() {
            if let Some(default) = key.get("default") {
                entry[name] = default.clone();
            }
        }
        instruments[driver] = entry;
    }
    assert_eq!(instruments["command"]["timeout"], "30s");
    let bench = format!("format: 1\ntarget: tcp://127.0.0.1:1\ninstruments: {instruments}");
    Folder::new().with("bench.yaml", &bench).modrig(&["check", "--device", JETCON, "bench.yaml"]).exits(0);
}
