# One heating loop that is set to 100 °C: what it measures, what it puts out, and how it starts.
format: 1
suite: rkc-com-jl
include: [shared.yaml]
when: "{{ profile.behaviour == 'rkc-com-jl' }}"
with:
  full: { min: 100 }
  nothing: { max: 0 }

setup:
  - do: plain-loop

cases:
  - id: set-value-monitor
    title: The set value monitor must show the set value.
    clause: "{{ ITEM }} 2"
    steps:
      - poll: { point: set_value_monitor, index: "{{ channel }}", until: 100, within: "{{ sensing }}", every: 500ms }
        allows_for: sensing

  - id: pv-bias
    title: The PV bias must be added to the measured value.
    clause: "{{ ITEM }} 22"
    steps:
      - { do: give, with: { values: { pv_bias: -12.5 } } }
      - { do: sense, with: { degrees: 80 } }
      - { do: shows, with: { values: { measured_value: { value: 67.5, within: 2 } } } }

  - id: pv-filter
    title: The digital filter must slow the measured value down.
    clause: "{{ ITEM }} 23"
    steps:
      - { do: sense, with: { degrees: 50 } }
      - { do: give, with: { values: { pv_filter: 100 } } }
      - { do: sense, with: { degrees: 250 } }
      - { do: shows, with: { values: { measured_value: { min: 50.1, max: 150 } } } }

  - id: burnout
    title: An open sensor must set that channel's burnout monitor, and a sound one clear it.
    clause: "{{ ITEM }} 3"
    steps:
      - set: { point: measured_value, index: "{{ channel }}", wiring: open }
      - poll: { point: burnout, index: "{{ channel }}", until: on, within: "{{ sensing }}", every: 1s }
        allows_for: sensing
      - { do: sense, with: { degrees: 50 } }
      - { do: shows, with: { values: { burnout: off } } }

  - id: control-action
    for_each: { action: [reverse, direct] }
    title: "With {{ action }} action, the output must be full far {{ 'below' if action == 'reverse' else 'above' }} the set value, and off on the other side."
    clause: "{{ ITEM }} 40"
    steps:
      - { do: give, with: { values: { control_action: "{{ action }}" } } }
      - do: run
      - for_each: { degrees: [30, 170] }
        steps:
          - { do: sense, with: { degrees: "{{ degrees }}" } }
          - { do: shows, with: { values: { output: "{{ full if (degrees < 100) == (action == 'reverse') else nothing }}" } } }

  - id: no-output
    for_each: { state: [stopped, monitor, monitor-and-events] }
    title: A channel that is stopped, or only monitors, must put nothing out.
    clause: "{{ ITEM }}s 12 and 45"
    steps:
      - { if: "{{ modules > 1 }}", write: { point: run_stop, index: 0, value: run } }
      - if: "{{ state != 'stopped' }}"
        steps: [{ do: give, with: { values: { operation_mode: "{{ state }}" } } }, do: run]
      - { do: sense, with: { degrees: 30 } }
      - { do: shows, with: { values: { measured_value: { value: 30, within: 2 }, output: "{{ nothing }}" } } }

  - id: manual-mode
    title: In manual mode the output must be the manual output.
    clause: "{{ ITEM }}s 11 and 25"
    steps:
      - do: run
      - { do: give, with: { values: { auto_manual: manual, manual_output: 2.5 } } }
      - poll: { point: output, index: "{{ channel }}", until: 2.5, within: "{{ sensing }}", every: 500ms }
        allows_for: sensing

  - id: "input-error/{{ side.id }}/{{ action }}"
    for_each: { side: [{ id: high, degrees: 350 }, { id: low, degrees: 10 }], action: [manual, auto] }
    title: "At an input error the output must be the one set for it, in {{ action }} mode."
    clause: "{{ ITEM }}s 41 to 43"
    steps:
      - { do: sense, with: { degrees: 30 } }
      - { do: give, with: { values: { input_error_high: 300, input_error_low: 20, output_at_error: 33 } } }
      - write: { point: "action_at_error_{{ side.id }}", index: "{{ channel }}", value: "{{ action }}" }
      - do: run
      - { do: sense, with: { degrees: "{{ side.degrees }}" } }
      - { do: shows, with: { values: { output: 33, auto_manual: "{{ action }}" } } }
      - { do: sense, with: { degrees: 30 } }
      - { do: shows, with: { values: { output: "{{ full if action == 'auto' else 33 }}" } } }

  - id: reaches-the-set-value
    title: With a load that it can heat, the loop must settle at its set value.
    clause: "{{ ITEM }}s 17 to 19"
    steps:
      - action: attach-load
      - { do: give, with: { values: { integral_time: 30 } } }
      - do: run
      - wait: 5min
      - { do: shows, with: { values: { measured_value: { value: 100, within: 1 } } }, warn_only: How soon it settles depends on the load. }

  - id: autotuning
    title: Autotuning must start, and return to 0 when it ends.
    clause: "{{ ITEM }} 10"
    steps:
      - action: attach-load
      - do: run
      - { do: give, with: { values: { autotuning: tuning } } }
      - wait: 3s
      - { do: shows, with: { values: { autotuning: tuning } } }
      # A copy of the profile may lack the tolerance.
      - with:
          known: "{{ 'autotuning' in bench.tolerances }}"
          longest: "{{ bench.tolerances.autotuning.floor if known else 7200 }}"
        poll: { point: autotuning, index: "{{ channel }}", until: pid, within: "{{ longest | seconds }}", every: 10s }
        allows_for: "{{ 'autotuning' if known else none }}"

  - id: "start/{{ start.id }}"
    for_each:
      start:
        - { id: hot-1, mode: hot-1, near: 0, before: manual, after: { auto_manual: manual, manual_output: 40 } }
        - { id: hot-2, mode: hot-2, near: 0, before: manual, after: { auto_manual: manual, manual_output: { max: 0 } } }
        - { id: cold, mode: cold, near: 0, before: auto, after: { auto_manual: manual, manual_output: { max: 0 } } }
        - { id: cold-near-the-set-value, mode: cold, near: 10, before: auto, after: { auto_manual: auto } }
    title: After a power cut, the mode and the output must be those of the chosen start.
    clause: "{{ ITEM }}s 38 and 39"
    warn_only: "{{ usual }}"
    steps:
      - { do: sense, with: { degrees: 95 } }
      - do: give
        with:
          values: { hot_cold_start: "{{ start.mode }}", start_determination_point: "{{ start.near }}", auto_manual: "{{ start.before }}", manual_output: 40 }
      - do: run
      - do: restart
      - { do: shows, with: { values: "{{ start.after }}" } }

  - id: operation-mode-holding
    for_each: { holding: [held, not-held] }
    title: "After a power cut, an operation mode that is {{ holding }} must be {{ 'as before' if holding == 'held' else 'monitor' }}."
    clause: "{{ ITEM }} 50"
    steps:
      - write: { point: operation_mode, index: "{{ 16 * module }}", count: "{{ profile.settings.channels }}", value: monitor-and-events }
      - write: { point: operation_mode_holding, index: "{{ module }}", value: "{{ holding }}" }
      - do: restart
      - { do: shows, with: { values: { operation_mode: "{{ 'monitor-and-events' if holding == 'held' else 'monitor' }}" } } }
