# What a reboot and a power cut keep, and what they set.
format: 1
suite: safe-mode
include: [../jetcon.yaml]
when: "{{ profile.behaviour in ['jetcon-6330', 'jetcon-6350'] }}"
with:
  starts: "{{ ([1, 0, 0, 1] * (inputs // 4)) | list }}"
  opposite: "{{ ([0, 1, 1, 0] * (inputs // 4)) | list }}"
  # Modbus cannot show whether somebody has left safe mode on, and it may begin before the link is up again.
  can_disable_safe_mode: "{{ 'set-watchdog' in bench.actions and 'restore-configuration' in bench.actions }}"

setup:
  - if: "{{ can_disable_safe_mode }}"
    steps:
      - action: { name: set-watchdog, with: { ms: 0 } }
      - { if: "{{ has_outputs }}", do: without-rules }

teardown:
  - { if: "{{ can_disable_safe_mode }}", action: restore-configuration }

procedures:
  # The counters' power-on states show that the restart has happened.
  restart:
    takes: [how]
    steps:
      - write: { point: input_mode, value: counter }
      - write: { point: counter_runs_at_power_on, values: "{{ starts }}" }
      # Safe mode then changes nothing.
      - { if: "{{ not can_disable_safe_mode }}", write: { point: counter_runs_in_safe_mode, values: "{{ starts }}" } }
      - write: { point: counter_running, values: "{{ opposite }}" }
      - if: "{{ how == 'reboot' }}"
        send: { pdu: "05 0070 FF00", expect: { one_of: [{ reply: echo }, silence] }, probe: false }
      - { if: "{{ how == 'power-cut' }}", steps: [power: off, wait: 1s, power: on] }
      - poll: { point: counter_running, until: "{{ starts }}", within: "{{ background }}", every: 500ms }
        allows_for: background

  set-up-outputs:
    steps:
      - write: { point: output_mode, values: [level, level, pulse, pulse] }
      - write: { point: output_at_power_on, index: 0, values: [on, off] }
      - write: { point: output, index: 0, values: [off, on] }
      - { for_each: { index: [2, 3] }, do: set-up-pulses, with: { index: "{{ index }}", low: 100, high: 100, count: null } }
      - write: { point: pulse_runs_at_power_on, index: 2, values: [on, off] }
      - write: { point: "pulse_running[3]", value: on }
      - if: "{{ not can_disable_safe_mode }}"
        steps:
          - write: { point: output_in_safe_mode, index: 0, values: [on, off] }
          - write: { point: pulse_runs_in_safe_mode, index: 2, values: [on, off] }

cases:
  - id: power-on/registers
    for_each: { how: [reboot, power-cut] }
    title: After a restart the settings must be as before, and counters and outputs at their power-on values.
    clause: "{{ MANUAL }} 2.4.2 to 2.4.4"
    with: { times: "{{ range(101, 101 + inputs) | list }}" }
    steps:
      - write: { point: filter_time, values: "{{ times }}" }
      - { if: "{{ has_outputs }}", do: set-up-outputs }
      - { do: restart, with: { how: "{{ how }}" } }
      - read: { point: input_mode, expect: counter }
      - read: { point: filter_time, expect: "{{ times }}" }
      - read: { point: counter_runs_at_power_on, expect: "{{ starts }}" }
      - if: "{{ has_outputs }}"
        steps:
          - read: { point: output, index: 0, expect: [on, off] }
          - read: { point: pulse_running, index: 2, expect: [on, off] }

  - id: power-on/terminals
    for_each: { how: [reboot, power-cut] }
    when: "{{ has_outputs }}"
    title: After a restart each output's terminal must be in its power-on state.
    clause: "{{ MANUAL }} 2.4.3 and 2.4.4"
    steps:
      - do: plain-channels
      - do: set-up-outputs
      - { do: restart, with: { how: "{{ how }}" } }
      - probe: { output: "output[0]", expect: on, within: "{{ reaction }}" }
        allows_for: reaction
      - probe: { output: "output[1]", expect: off, within: "{{ reaction }}" }
        allows_for: reaction
      - capture: { outputs: ["output[2]", "output[3]"], shortest: 50ms }
      - wait: 800ms
      - measure: { of: pulses, output: "output[2]", min: 3 }
      - measure: { of: edges, output: "output[3]", expect: 0 }
