# The pulses of the JetCon 6350, measured at its terminals.
format: 1
suite: pulse-timing
title: Widths, counts and steadiness of a JetCon's pulses, and its input filter
include: [../jetcon.yaml]
when: "{{ profile.behaviour == 'jetcon-6350' }}"
with:
  PULSES: "{{ MANUAL }} 2.4.4"

setup:
  - do: plain-channels
  - write: { point: input_mode, value: level }

procedures:
  start:
    takes: [low, high, count]
    steps:
      - { do: set-up-pulses, with: { index: 0, low: "{{ low }}", high: "{{ high }}", count: "{{ count }}" } }
      - capture: { outputs: "output[0]", shortest: "{{ ([low, high] | min / 2000) | seconds }}" }
      - write: { point: "pulse_running[0]", value: on }

  # The wait lets a slow train end, and one pulse too many show.
  burst:
    takes: [low, high, count]
    steps:
      - { do: start, with: { low: "{{ low }}", high: "{{ high }}", count: "{{ count }}" } }
      - wait: "{{ ((count * 1.1 + 1) * (low + high) / 1000 + 0.1) | seconds }}"

  widths-are:
    takes: [output, low, high]
    steps:
      - for_each: { quantity: [[high-width, "{{ high }}"], [low-width, "{{ low }}"], [period, "{{ low + high }}"]] }
        measure: { of: "{{ quantity[0] }}", output: "{{ output }}", expect: "{{ quantity[1] }}ms", tolerance: pulse }

cases:
  - id: "widths/{{ train.low }}-{{ train.high }}"
    for_each:
      train:
        - { low: 1, high: 1, count: 4 }
        - { low: 2, high: 7, count: 4 }
        - { low: 20, high: 15, count: 4 }
        - { low: 100, high: 300, count: 4 }
        - { low: 1000, high: 250, count: 2 }
        - { low: 65535, high: 1000, count: 2 }
        - { low: 1000, high: 65535, count: 2 }
    title: "Pulses must be low for {{ train.low }} ms and high for {{ train.high }} ms."
    clause: "{{ PULSES }}"
    steps:
      - { do: burst, with: { low: "{{ train.low }}", high: "{{ train.high }}", count: "{{ train.count }}" } }
      - { do: widths-are, with: { output: "output[0]", low: "{{ train.low }}", high: "{{ train.high }}" } }

  - id: steadiness
    title: Over a hundred pulses the period must neither jitter nor drift.
    clause: "{{ PULSES }}"
    steps:
      - { do: burst, with: { low: 25, high: 25, count: 100 } }
      - measure: { of: mean-period, output: "output[0]", expect: 50ms, tolerance: pulse }
      - measure: { of: jitter, output: "output[0]", max: 0ms, tolerance: jitter }
      - measure: { of: drift, output: "output[0]", expect: 0ms, tolerance: drift }

  - id: "count/{{ burst[0] }}"
    for_each: { burst: [[1, 100], [7, 100], [300, 5], [65539, 1]] }
    title: "A count of {{ burst[0] }} must give exactly that many pulses."
    clause: "{{ APPENDIX }}.3.4.3"
    steps:
      - { do: burst, with: { low: "{{ burst[1] }}", high: "{{ burst[1] }}", count: "{{ burst[0] }}" } }
      - measure: { of: pulses, output: "output[0]", expect: "{{ burst[0] }}" }

  - id: status-after-a-burst
    title: When its pulses have ended, an output must show that it has stopped.
    clause: "{{ APPENDIX }}.1.4.11"
    steps:
      - { do: set-up-pulses, with: { index: 0, low: 100, high: 100, count: 2 } }
      - write: { point: "pulse_running[0]", value: on }
      - poll: { point: "pulse_running[0]", until: off, within: 5s, every: 200ms }
        warn_only: "Assumed: the status coil falls back to 0."
      - write: { point: "pulse_running[0]", value: off }
      - poll: { point: "pulse_running[0]", until: off, within: "{{ reaction }}", every: 200ms }
        because: An output that has been stopped must show so.
        allows_for: reaction

  - id: continuous
    title: With repeat, pulses must go on past their count with the same widths.
    clause: "{{ APPENDIX }}.1.4.14"
    steps:
      - { do: start, with: { low: 60, high: 100, count: null } }
      - wait: 1500ms
      - measure: { of: pulses, output: "output[0]", min: 7 }
      - { do: widths-are, with: { output: "output[0]", low: 60, high: 100 } }
      - read: { point: "pulse_running[0]", expect: on }

  - id: stop-in-mid-train
    title: A stop must end the pulses, at the latest with the one that has begun.
    clause: "{{ APPENDIX }}.1.4.11"
    steps:
      - { do: start, with: { low: 100, high: 100, count: 1000 } }
      - wait: 550ms
      - { write: { point: "pulse_running[0]", value: off }, mark: stop }
      - wait: 800ms
      - measure: { of: pulses, output: "output[0]", min: 2 }
      - measure: { of: last-edge, output: "output[0]", since: stop, max: 200ms, tolerance: pulse }

  - id: four-at-once
    title: Four outputs that pulse together must each keep their own widths and count.
    clause: "{{ PULSES }}"
    with: { trains: [[0, 60, 90, 6], [1, 110, 70, 5], [2, 130, 170, 3], [3, 80, 140, 4]] }
    steps:
      - for_each: { train: "{{ trains }}" }
        do: set-up-pulses
        with: { index: "{{ train[0] }}", low: "{{ train[1] }}", high: "{{ train[2] }}", count: "{{ train[3] }}" }
      - capture: { outputs: output, shortest: 30ms }
      - write: { point: pulse_running, value: on }
      - wait: 1500ms
      - for_each: { train: "{{ trains }}" }
        with: { output: "output[{{ train[0] }}]" }
        steps:
          - { do: widths-are, with: { output: "{{ output }}", low: "{{ train[1] }}", high: "{{ train[2] }}" } }
          - measure: { of: pulses, output: "{{ output }}", expect: "{{ train[3] }}" }

  - id: under-load
    title: Pulses must keep their widths while the device answers requests.
    clause: "{{ PULSES }}"
    steps:
      - { do: start, with: { low: 100, high: 100, count: null } }
      - repeat: 200
        steps: [read: counter, read: filter_time, read: counter_running, wait: 5ms]
      - { do: widths-are, with: { output: "output[0]", low: 100, high: 100 } }
