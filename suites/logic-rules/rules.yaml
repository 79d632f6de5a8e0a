# Logic and peer-to-peer rules, judged at the terminals. Only the vendor's program sets them, so that is an
# action; docs/devices/jetcon.md gives its arguments. The peers must have their outputs in level mode.
format: 1
suite: logic-rules
title: A JetCon's logic and peer-to-peer rules, between several devices
include: [../jetcon.yaml]
when: "{{ profile.behaviour in ['jetcon-6330', 'jetcon-6350'] }}"
with:
  LOGIC: "{{ MANUAL }} 2.9.1"
  # The longest that a transmission may take, and half as much again.
  in_time: 1s

setup:
  - do: without-rules
  - do: plain-channels
  - write: { point: input_mode, value: level }

teardown:
  - action: restore-configuration

procedures:
  rule:
    takes: [number, conditions, logic, sends]
    steps:
      - action:
          name: set-rule
          with: { number: "{{ number }}", mode: logic-transmitter, conditions: "{{ conditions }}", logic: "{{ logic }}", sends: "{{ sends }}" }

  # Lets the device under test switch a peer's output, and has it switch that off.
  enlist:
    takes: [peer, channel]
    steps:
      - action: { name: "{{ peer }}/set-rule", with: { number: "{{ channel + 1 }}", mode: logic-receiver, from: device, channel: "{{ channel }}" } }
      - { do: switch-off, with: { peer: "{{ peer }}", channel: "{{ channel }}" } }

  switch-off:
    takes: [peer, channel]
    steps:
      - { do: rule, with: { number: 1, conditions: "3:on", logic: and, sends: "{{ peer }}:{{ channel }}:off" } }
      - drive: { point: "input[3]", level: on }
      - wait: "{{ in_time }}"
      - drive: { point: "input[3]", level: off }
      - probe: { output: "{{ peer }}/output[{{ channel }}]", expect: off }

  peer-is:
    takes: [state]
    steps:
      - wait: "{{ in_time }}"
      - probe: { output: "peer/output[0]", expect: "{{ state }}" }

cases:
  - id: "logic/{{ logic }}/{{ met | join }}"
    for_each: { logic: [and, or], met: [[0, 0, 0], [1, 0, 0], [0, 0, 1], [0, 1, 1], [1, 0, 1], [1, 1, 0], [1, 1, 1]] }
    title: "An {{ logic | upper }} rule must fire when {{ 'all' if logic == 'and' else 'any' }} of its three conditions hold, and only then."
    clause: "{{ LOGIC }}"
    teardown: &dismiss [action: peer/restore-configuration]
    steps:
      - { do: enlist, with: { peer: peer, channel: 0 } }
      # The second condition is that its input is off.
      - for_each: { index: [0, 1, 2] }
        drive: { point: input, index: "{{ index }}", level: "{{ (met[index] == 1) != (index == 1) }}" }
      - { do: rule, with: { number: 2, conditions: "0:on 1:off 2:on", logic: "{{ logic }}", sends: "peer:0:on" } }
      - { do: peer-is, with: { state: "{{ met | min if logic == 'and' else met | max }}" } }

  - id: "counter/{{ test.id }}/{{ count }}"
    for_each:
      test: [{ id: ge, at: [5, 6] }, { id: gt, at: [6] }, { id: eq, at: [5] }, { id: le, at: [4, 5] }, { id: lt, at: [4] }]
      count: [4, 5, 6]
    title: "With a count of {{ count }}, the comparison {{ test.id }} 5 must {{ '' if count in test.at else 'not ' }}fire."
    clause: "{{ LOGIC }}"
    teardown: *dismiss
    steps:
      - { do: enlist, with: { peer: peer, channel: 0 } }
      - write: { point: "input_mode[0]", value: counter }
      - write: { point: "counter_running[0]", value: on }
      - write: { point: "counter_clear[0]", value: on }
      - { do: pulse, with: { counts: ["{{ count }}"] } }
      - { do: rule, with: { number: 2, conditions: "0:{{ test.id }}:5", logic: and, sends: "peer:0:on" } }
      - { do: peer-is, with: { state: "{{ count in test.at }}" } }

  - id: two-receivers
    title: A rule must reach both of its receivers, each with its own reaction, 20 ms apart.
    clause: "{{ LOGIC }}"
    teardown: &dismiss_both [action: peer/restore-configuration, action: second-peer/restore-configuration]
    steps:
      - { do: enlist, with: { peer: peer, channel: 0 } }
      - { do: enlist, with: { peer: second-peer, channel: 1 } }
      - { do: rule, with: { number: 1, conditions: "0:on", logic: and, sends: "peer:0:on second-peer:1:on" } }
      - capture: { outputs: ["peer/output[0]", "second-peer/output[1]"], shortest: 200ms }
      - drive: { point: "input[0]", level: on }
      - wait: "{{ in_time }}"
      - { for_each: { output: ["peer/output[0]", "second-peer/output[1]"] }, measure: { of: pulses, output: "{{ output }}", expect: 1 } }
      - measure: { of: spacing, output: "second-peer/output[1]", from: "peer/output[0]", min: 20ms, tolerance: rule }

  - id: sixteen-rules
    title: With 16 rules for two receivers each, the last transmission must come within 640 ms.
    clause: "{{ LOGIC }}"
    teardown: *dismiss_both
    steps:
      - { do: enlist, with: { peer: peer, channel: 0 } }
      - { do: enlist, with: { peer: second-peer, channel: 1 } }
      - for_each: { number: "{{ range(1, 17) }}" }
        do: rule
        with:
          number: "{{ number }}"
          conditions: "0:on"
          logic: and
          sends: "{{ 'peer:0:on second-peer:1:on' if number == 16 else 'peer:3:off second-peer:3:off' }}"
      - capture: { outputs: ["peer/output[0]", "second-peer/output[1]"], shortest: 200ms }
      - { drive: { point: "input[0]", level: on }, mark: input }
      - wait: 2s
      - for_each: { output: ["peer/output[0]", "second-peer/output[1]"] }
        measure: { of: first-edge, output: "{{ output }}", since: input, max: 640ms, tolerance: rule }

  - id: input-to-output/transmitter
    title: A peer-to-peer receiver's output must follow the input that it is mapped to, and no other.
    clause: "{{ MANUAL }} 2.9.3"
    teardown: *dismiss
    steps:
      - action: { name: peer/set-rule, with: { number: 1, mode: p2p-receiver, from: device, input: 1, channel: 0 } }
      - action: { name: set-rule, with: { number: 1, mode: p2p-transmitter, to: peer } }
      - for_each: { levels: [[on, off], [off, on], [off, off]] }
        steps:
          - { for_each: { index: [0, 1] }, drive: { point: input, index: "{{ index }}", level: "{{ levels[index] }}" } }
          # The manual does not say how often the inputs are sent.
          - wait: "{{ reaction }}"
          - { probe: { output: "peer/output[0]", expect: "{{ levels[1] }}" }, allows_for: reaction }
