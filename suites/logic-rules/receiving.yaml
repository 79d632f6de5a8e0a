# The JetCon 6350 as a receiver, of its own rules and of a peer's.
format: 1
suite: logic-rules
include: [../jetcon.yaml]
when: "{{ profile.behaviour == 'jetcon-6350' }}"

setup:
  - do: without-rules
  - do: plain-channels
  - write: { point: input_mode, value: level }

teardown:
  - action: restore-configuration

cases:
  - id: own-receiver/level
    title: A device must be able to switch its own output by a rule.
    clause: "{{ MANUAL }} 2.9"
    steps:
      - action: { name: set-rule, with: { number: 1, mode: logic-receiver, from: self, channel: 1 } }
      - action: { name: set-rule, with: { number: 2, mode: logic-transmitter, conditions: "0:on", logic: and, sends: "self:1:on" } }
      - capture: { outputs: "output[1]", shortest: 200ms }
      - wait: 300ms
      - { drive: { point: "input[0]", level: on }, mark: input }
      - wait: 1s
      - measure: { of: first-edge, output: "output[1]", since: input, min: 0ms, max: 640ms, tolerance: rule }

  - id: own-receiver/pulses
    title: A rule must be able to start a pulse output.
    clause: "{{ MANUAL }} 2.9.1"
    steps:
      - { do: set-up-pulses, with: { index: 1, low: 100, high: 100, count: null } }
      - action: { name: set-rule, with: { number: 1, mode: logic-receiver, from: self, channel: 1 } }
      - action: { name: set-rule, with: { number: 2, mode: logic-transmitter, conditions: "0:on", logic: and, sends: "self:1:start" } }
      - capture: { outputs: "output[1]", shortest: 50ms }
      - drive: { point: "input[0]", level: on }
      - wait: 1500ms
      - measure: { of: pulses, output: "output[1]", min: 3 }

  - id: only-a-named-transmitter
    title: An output must react to a peer's event once a receiver rule names that peer, and not before.
    clause: "{{ MANUAL }} 2.9.2"
    teardown: &dismiss [action: peer/restore-configuration]
    steps:
      - action: { name: peer/set-rule, with: { number: 1, mode: logic-transmitter, conditions: "0:on", logic: and, sends: "device:0:on" } }
      - drive: { point: "peer/input[0]", level: on }
      - wait: 1s
      - probe: { output: "output[0]", expect: off }
      - drive: { point: "peer/input[0]", level: off }
      - action: { name: set-rule, with: { number: 1, mode: logic-receiver, from: peer, channel: 0 } }
      - drive: { point: "peer/input[0]", level: on }
      - probe: { output: "output[0]", expect: on, within: "{{ reaction }}" }
        allows_for: reaction

  - id: input-to-output/receiver
    title: An output must follow the peer's input that it is mapped to, and no other.
    clause: "{{ MANUAL }} 2.9.4"
    teardown: *dismiss
    steps:
      - action: { name: set-rule, with: { number: 1, mode: p2p-receiver, from: peer, input: 1, channel: 0 } }
      - action: { name: peer/set-rule, with: { number: 1, mode: p2p-transmitter, to: device } }
      - for_each: { levels: [[on, off], [off, on], [off, off]] }
        steps:
          - { for_each: { index: [0, 1] }, drive: { point: peer/input, index: "{{ index }}", level: "{{ levels[index] }}" } }
          # The manual does not say how often the inputs are sent.
          - wait: "{{ reaction }}"
          - { probe: { output: "output[0]", expect: "{{ levels[1] }}" }, allows_for: reaction }
