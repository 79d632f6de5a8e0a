# What the JetCon suites share. Cases use inputs 0 and 1 and outputs 0 and 1 wherever those will do, so
# that a small bench runs most of them.
format: 1
include: [common.yaml]
with:
  models:
    jetcon-6330: { appendix: A, inputs: 16, has_outputs: false }
    jetcon-6350: { appendix: B, inputs: 12, has_outputs: true }
  model: "{{ models[profile.behaviour] }}"
  has_outputs: "{{ model.has_outputs }}"
  inputs: "{{ model.inputs }}"
  MANUAL: "{{ profile.manual }},"
  APPENDIX: "{{ MANUAL }} {{ model.appendix }}"

procedures:
  # A bench may have wired the outputs to the inputs, so each side is made plain for the other's sake.
  plain-channels:
    steps:
      - write: { point: filter_enabled, value: off }
      - if: "{{ has_outputs }}"
        steps:
          - write: { point: output_mode, value: level }
          - write: { point: output, value: off }

  # Modbus cannot show a logic rule, and one that was left on the unit may move an output. A case that calls this
  # ends with the action `restore-configuration`.
  without-rules:
    steps:
      - { if: "{{ 'disable-rules' in profile.actions and 'disable-rules' in bench.actions }}", action: disable-rules }

  count-edges:
    takes: [edge]
    steps:
      - write: { point: input_mode, value: counter }
      - write: { point: counter_running, value: off }
      - write: { point: counter_trigger, value: "{{ edge }}" }
      - write: { point: counter_running, value: on }
      - write: { point: counter_clear, value: on }

  pulse:
    takes: [counts]
    steps:
      - for_each: { index: "{{ range(counts | length) }}" }
        drive: { point: input, index: "{{ index }}", pulses: "{{ counts[index] }}" }

  counters-are:
    takes: [counts]
    steps:
      - wait: 200ms
      - poll: { point: counter, index: 0, until: "{{ counts }}", within: "{{ reaction }}", every: 200ms }
        allows_for: reaction

  # Widths are in milliseconds. With a count of none, the pulses repeat.
  set-up-pulses:
    takes: [index, low, high, count]
    steps:
      - write: { point: output_mode, index: "{{ index }}", value: pulse }
      - write: { point: pulse_running, index: "{{ index }}", value: off }
      - write: { point: pulse_low_time, index: "{{ index }}", value: "{{ low }}" }
      - write: { point: pulse_high_time, index: "{{ index }}", value: "{{ high }}" }
      - write: { point: pulse_count, index: "{{ index }}", value: "{{ count or 2 }}" }
      - write: { point: pulse_repeats, index: "{{ index }}", value: "{{ count is none }}" }

  # The manual gives no time for a restart, or for a link to come up.
  answers-again:
    steps:
      - poll: { point: input, until: { reply: normal }, within: "{{ background }}", every: 250ms }
        allows_for: background
