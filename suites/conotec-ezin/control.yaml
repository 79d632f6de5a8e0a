# The sensor and the compressor. The page names these registers and does not say how they work together.
format: 1
suite: conotec-ezin
include: [shared.yaml]
when: "{{ profile.behaviour == 'conotec-ezin' }}"
with:
  usual: "Assumed: the controller cools as such thermostats do."

setup:
  - do: open-the-limits
  - write: { point: set_temperature, value: 5 }
  - write: { point: differential, value: 2 }
  - for_each: { point: [correction, output_delay_minutes, output_delay_seconds, compressor_off_delay] }
    write: { point: "{{ point }}", value: 0 }
  - write: { point: run_stop, value: run }
  - set: { point: temperature, value: 0 }

procedures:
  compressor-at:
    takes: [degrees, state]
    steps:
      - set: { point: temperature, value: "{{ degrees }}" }
      - wait: 5s
      - read: { point: compressor, expect: "{{ state }}" }

cases:
  - id: reads-in-fahrenheit
    title: In °F the temperature must be in whole degrees.
    clause: "{{ ROW }} 30101"
    warn_only: "Assumed: temperatures are in tenths of °C or whole °F."
    steps:
      - set: { point: temperature, value: -20 }
      - write: { point: temperature_unit, value: fahrenheit }
      - poll: { point: temperature, until: -4, within: "{{ sensing }}", every: 250ms }
        allows_for: sensing

  - id: correction
    title: The correction must be added to the temperature.
    clause: "{{ ROW }} 40007"
    warn_only: "Assumed: the page is hard to read here."
    steps:
      - write: { point: correction, value: -1.5 }
      - poll: { point: temperature, until: -1.5, within: "{{ sensing }}", every: 250ms }
        allows_for: sensing

  - id: compressor/differential
    title: The compressor must start a differential above the set temperature, and stop at it.
    clause: "{{ ROW }} 40004"
    warn_only: "{{ usual }}"
    steps:
      - for_each: { step: [[4, off], [6.5, off], [7.5, on], [5.5, on], [4.5, off]] }
        do: compressor-at
        with: { degrees: "{{ step[0] }}", state: "{{ step[1] }}" }

  - id: compressor/stop
    title: The compressor must be off while the system is stopped.
    clause: "{{ ROW }} 40024"
    warn_only: "{{ usual }}"
    steps:
      - { do: compressor-at, with: { degrees: 20, state: on } }
      - do: status-words-mirror-the-inputs
      - write: { point: run_stop, value: stop }
      - { do: compressor-at, with: { degrees: 20, state: off } }

  - id: compressor/output-delay
    title: The compressor must wait for the output delay before it starts.
    clause: "{{ ROW }} 40005 and 40006"
    warn_only: "{{ usual }}"
    steps:
      - write: { point: output_delay_seconds, value: 30 }
      - { do: compressor-at, with: { degrees: 20, state: off } }
      - poll: { point: compressor, until: on, within: 40s, every: 2s }

  - id: compressor/off-delay
    title: The compressor must wait for its off-delay before it stops, and show that it does.
    clause: "{{ ROW }} 40009"
    warn_only: "Assumed: the off-delay is in seconds, and keeps the compressor on."
    steps:
      - write: { point: compressor_off_delay, value: 30 }
      - { do: compressor-at, with: { degrees: 20, state: on } }
      - { do: compressor-at, with: { degrees: 0, state: on } }
      - read: { point: in_off_delay, expect: on }
      - poll: { point: compressor, until: off, within: 40s, every: 2s }

  - id: sensor-error
    for_each: { wiring: [open, shorted] }
    title: "With the sensor {{ wiring }}, the temperature must read -9999 and the error must show."
    clause: "{{ ROW }} 30101"
    steps:
      - set: { point: temperature, wiring: "{{ wiring }}" }
      - poll: { point: temperature, until: sensor-error, within: "{{ sensing }}", every: 250ms }
        allows_for: sensing
      - do: status-words-mirror-the-inputs
      - read: { table: discrete, address: 9, expect: "{{ [1, 0] if wiring == 'open' else [0, 1] }}" }
        warn_only: "Assumed: input 9 is the open sensor, and 10 the shorted one."
